"""The exemplars of one texture as a Lightning data module, and the reading of anyone else's."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeGuard, cast

import numpy as np
import torch
from lightning import LightningDataModule
from lightning.pytorch.utilities.model_helpers import is_overridden
from torch import Tensor
from torch.utils.data import DataLoader

from texnets.errors import TexnetsError, notice
from texnets.images import Exemplar, Layout, read_exemplars
from texnets.images.exemplar import ImageInput
from texnets.patches.exemplars import Pyramids
from texnets.patches.extract import sample_patches
from texnets.patches.pyramid import Masked

if TYPE_CHECKING:
    from texnets.training.module import AnyModule

CROP_SIDE = 128
_PATCH_SIZE, _PATCHES = 4, 256
_EPOCH_STEPS, _LEAST_EPOCHS = 50, 20
_VALIDATION_BATCHES = 4
_MOST_IMAGES, _MOST_PIXELS = 64, 1 << 22


class ExemplarDataModule(LightningDataModule):
    """One or several exemplars: image files, material folders or arrays.

    `mask` (white = use), `resize`, `crop`, `even_lighting` and `guide` are those of
    `read_exemplars`. A batch is a dictionary:

    - "crops": `batch_size` random crops, NxCxHxW, of the size and scale that the method works at;
    - "usable": NxHxW, false where the mask hides a pixel;
    - "patches": up to 256 usable 4x4 patches of those crops, one a row.
    """

    def __init__(
        self,
        exemplars: ImageInput | Sequence[ImageInput],
        *,
        mask: ImageInput | Sequence[ImageInput | None] | None = None,
        resize: str | int | None = None,
        crop: str | None = None,
        even_lighting: bool = False,
        guide: ImageInput | Sequence[ImageInput] | None = None,
        batch_size: int = 1,
    ) -> None:
        super().__init__()
        if batch_size < 1:
            raise TexnetsError(f"batch_size is {batch_size}; it must be at least 1.")
        self.batch_size = batch_size
        self.exemplars: list[Exemplar]
        if _are_read(exemplars) and not even_lighting and mask is resize is crop is guide is None:
            self.exemplars = list(exemplars)  # reading them again would copy them
        else:
            self.exemplars = read_exemplars(
                exemplars,
                mask=mask,
                resize=resize,
                crop=crop,
                even_lighting=even_lighting,
                guide=guide,
            )
        self._pyramids: dict[int, Pyramids] = {}

    @property
    def layout(self) -> Layout:
        return self.exemplars[0].layout

    def pyramids(self, shrunk: int = 0) -> Pyramids:
        """They start from the exemplars at 1 / 2^`shrunk` of their size."""
        if shrunk not in self._pyramids:
            made = self.pyramids().shrunk(1 << shrunk) if shrunk else Pyramids.of(self.exemplars)
            self._pyramids[shrunk] = made
        return self._pyramids[shrunk]

    def pictures(self, level: int = 0, *, shrunk: int = 0) -> list[Masked]:
        return self.pyramids(shrunk).pictures(level)

    def patch_count(self, size: int, level: int = 0, *, shrunk: int = 0) -> int:
        return self.pyramids(shrunk).patch_count(size, level)

    def scales(self, size: int, wanted: int, *, least: int = 16, shrunk: int = 0) -> int:
        return self.pyramids(shrunk).scales(size, wanted, least)

    def patches(
        self,
        size: int,
        count: int | None,
        random: torch.Generator,
        *,
        level: int = 0,
        shrunk: int = 0,
    ) -> Tensor:
        return self.pyramids(shrunk).patches(size, count, random, level)

    def batch(self, side: int, random: torch.Generator, shrunk: int = 0) -> dict[str, Tensor]:
        crops, usable = self.pyramids(shrunk).crops(side, self.batch_size, random)
        masks = [None if mask.all() else mask for mask in usable]
        patches = sample_patches(list(map(Masked, crops, masks)), _PATCH_SIZE, _PATCHES, random)
        return {"crops": crops, "usable": usable, "patches": patches}

    def train_dataloader(self) -> Iterable[dict[str, Tensor]]:
        if self.trainer and hasattr(module := self.trainer.lightning_module, "planned_steps"):
            return _Epoch(self, cast("AnyModule", module), self.trainer.max_epochs)
        return _Epoch(self, None, None)

    @property
    def val_dataloader(self) -> Callable[[], Any]:
        """It has one only for a module with a `validation_step`, or Lightning would warn."""
        module = self.trainer and self.trainer.lightning_module
        if module and is_overridden("validation_step", module):
            return self._validation_batches
        return super().val_dataloader

    def _validation_batches(self) -> Iterable[dict[str, Tensor]]:
        """The same each time, so that a measure moves only when the generator does."""
        assert self.trainer is not None
        module, random = self.trainer.lightning_module, torch.Generator().manual_seed(0)
        side, shrunk = getattr(module, "crop_side", CROP_SIDE), getattr(module, "shrunk", 0)
        batches: Any = [self.batch(side, random, shrunk) for _ in range(_VALIDATION_BATCHES)]
        return DataLoader(batches, batch_size=None)


def _are_read(given: object) -> TypeGuard[list[Exemplar]]:
    return (
        isinstance(given, list)
        and len(given) > 0
        and all(
            isinstance(one, Exemplar)
            and one.layout == given[0].layout
            and one.pixels.dtype == np.float32
            for one in given
        )
    )


class _Epoch:
    """A batch depends on the module's seed, step and rank alone, so a resumed run sees the same.

    A texture has no natural epoch. One is a twentieth of the run and at most 50 steps, or as many
    more as it takes to fit the run into the Trainer's `max_epochs`.
    """

    def __init__(
        self, data: ExemplarDataModule, module: AnyModule | None, max_epochs: int | None
    ) -> None:
        self._data, self._module, self._length = data, module, _EPOCH_STEPS
        if module:
            steps = module.planned_steps if module.time_limit is None else 1 << 31
            self._length = min(_EPOCH_STEPS, math.ceil(steps / _LEAST_EPOCHS))
            if max_epochs and max_epochs > 0:
                self._length = max(self._length, math.ceil(steps / max_epochs))

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[dict[str, Tensor]]:
        module = self._module
        for _ in range(self._length):
            if module is None:
                yield self._data.batch(CROP_SIDE, torch.default_generator)
            else:
                random = module.random(module.steps_done, module.global_rank, 0)
                yield self._data.batch(module.crop_side, random, module.shrunk)

    def state_dict(self) -> dict[str, Any]:
        """Tells Lightning that it may resume within an epoch. The state is the module's."""
        return {}

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        pass


def images_in(batch: object) -> Tensor | None:
    """A batch's NxCxHxW pictures as float32: the batch itself, or its first entry of that shape."""
    if isinstance(batch, Tensor):
        if batch.ndim != 4:
            return None
        return batch.float() / 255 if batch.dtype == torch.uint8 else batch.float()
    entries = batch.values() if isinstance(batch, Mapping) else batch
    if not isinstance(entries, Iterable) or isinstance(entries, str):
        return None
    return next((found for one in entries if (found := images_in(one)) is not None), None)


def exemplars_from(loader: Iterable[object], seed: int) -> ExemplarDataModule:
    """Takes the first pictures that another data loader serves as the exemplars.

    Semi-discrete transport has one potential for each target, so the targets must stay fixed.
    """
    pictures: list[Tensor] = []
    has_labels = False
    with torch.random.fork_rng(devices=[]):  # a shuffled loader gives the same ones on resuming
        torch.default_generator.manual_seed(seed)
        for batch in loader:
            images = images_in(batch)
            if images is None:
                raise TexnetsError(
                    f"A batch is a {type(batch).__name__} with no pictures in it. Serve NxCxHxW "
                    "tensors in 0..1, alone or in a tuple or dictionary."
                )
            has_labels |= isinstance(batch, list | tuple | Mapping) and len(batch) > 1
            area = sum(picture[0].numel() for picture in pictures)
            if len(pictures) >= _MOST_IMAGES or area >= _MOST_PIXELS:
                notice(f"The first {len(pictures)} pictures of the data serve as the exemplars.")
                break
            pictures += list(images.detach().cpu())
    if not pictures:
        raise TexnetsError("The data loader is empty. Serve at least one batch of pictures.")
    if has_labels:
        notice(
            "Only the pictures of a batch are read, and no labels. For a texture of each class, "
            "serve one picture of each and set mixable=true."
        )
    return ExemplarDataModule([picture.permute(1, 2, 0).numpy() for picture in pictures])
