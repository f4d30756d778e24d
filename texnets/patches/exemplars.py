"""The Gaussian pyramids of one texture's exemplars, and the patches in them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from texnets.errors import TexnetsError
from texnets.images import Exemplar
from texnets.patches.extract import count_patches, sample_patches
from texnets.patches.pyramid import Masked, halve_masked, shrink


class Pyramids:
    """Each level is computed when it is first asked for. `name` is for error messages."""

    def __init__(self, pictures: list[Masked], name: str) -> None:
        self._levels, self.name = [pictures], name

    @classmethod
    def of(cls, exemplars: Sequence[Exemplar]) -> Pyramids:
        names = ", ".join(exemplar.name for exemplar in exemplars)
        return cls([_as_tensors(exemplar) for exemplar in exemplars], names)

    def each(self) -> list[Pyramids]:
        """Each exemplar alone."""
        return [Pyramids([picture], self.name) for picture in self.pictures()]

    def shrunk(self, factor: int) -> Pyramids:
        return Pyramids([shrink(picture, factor) for picture in self.pictures()], self.name)

    def pictures(self, level: int = 0) -> list[Masked]:
        """Each exemplar at one level; those too small for it are left out."""
        levels = self._levels
        while len(levels) <= level:
            levels.append([halve_masked(p) for p in levels[-1] if min(p.image.shape[1:]) >= 4])
        return levels[level]

    def patch_count(self, size: int, level: int = 0) -> int:
        return sum(count_patches(picture, size) for picture in self.pictures(level))

    def scales(self, size: int, wanted: int, least: int = 16) -> int:
        """How many of the `wanted` levels hold at least `least` patches; the finest needs one."""
        if not self.patch_count(size):
            raise TexnetsError(
                f"{self.name} has no usable patch of {size}x{size} pixels. "
                "Use a larger exemplar, or a mask with more white."
            )
        enough = (self.patch_count(size, level) >= least for level in range(1, wanted))
        return 1 + sum(itertools.takewhile(bool, enough))

    def patches(
        self, size: int, count: int | None, random: torch.Generator, level: int = 0
    ) -> Tensor:
        """Up to `count` distinct patches (None: all) from all the exemplars, one a row."""
        return sample_patches(self.pictures(level), size, count, random)

    def crops(self, side: int, count: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
        """Random crops, NxCxHxW, and which of their pixels are usable, NxHxW.

        They are smaller than `side` if an exemplar is. Each is the most usable of a few draws.
        """
        pictures = self.pictures()
        height, width = (min(side, *(p.image.shape[at] for p in pictures)) for at in (1, 2))
        areas = torch.tensor([float(picture.image[0].numel()) for picture in pictures])
        crops = []
        for number in torch.multinomial(areas, count, True, generator=random).tolist():
            image, usable = pictures[number]
            draws = torch.randint(1 << 62, (1 if usable is None else 8, 2), generator=random)
            rooms = torch.tensor(image.shape[1:]) - torch.tensor([height - 1, width - 1])
            cuts = [np.s_[y : y + height, x : x + width] for y, x in (draws % rooms).tolist()]
            whole = torch.ones(height, width, dtype=torch.bool)
            masks = [whole if usable is None else usable[cut] for cut in cuts]
            best = int(np.argmax([int(mask.count_nonzero()) for mask in masks]))
            crops.append((image[:, *cuts[best]], masks[best]))
        return torch.stack([crop for crop, _ in crops]), torch.stack([mask for _, mask in crops])


def _as_tensors(exemplar: Exemplar) -> Masked:
    pixels, mask = exemplar.pixels, exemplar.mask
    if mask is not None:  # so that what the mask hides can reach nothing, not even through a blur
        pixels = np.where(mask[..., None], pixels, pixels[mask].mean(0, dtype=np.float64))
    image = torch.from_numpy(np.array(pixels.transpose(2, 0, 1), np.float32, order="C"))
    return Masked(image, None if mask is None else torch.tensor(mask))
