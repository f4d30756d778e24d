"""The loss on a frozen network's features, which gives a texture its shapes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.errors import TexnetsError
from texnets.features.views import colour_views
from texnets.losses.base import Collage, Step, Target, TextureLoss
from texnets.losses.config import FeatureConfig, LossConfig
from texnets.losses.feature_transport import FeatureTransport
from texnets.losses.gram import Weighting, gram_error, gram_matrix, gram_metric
from texnets.losses.moments import MomentLoss
from texnets.patches.extract import choose
from texnets.patches.pyramid import Masked

_MOST_CROPS = 24
_MASK_MARGIN = 4


def _rows(maps: Sequence[Tensor]) -> list[Tensor]:
    return [one.permute(0, 2, 3, 1).flatten(0, 2) for one in maps]


def pooled_to(planes: Tensor, maps: Tensor) -> Tensor:
    """Adaptive average pooling to the size of `maps`. Apple's MPS has it only if sizes divide."""

    def means(old: int, new: int) -> Tensor:
        cell, pixel = torch.arange(new)[:, None], torch.arange(old)
        overlaps = (pixel * new < (cell + 1) * old) & ((pixel + 1) * new > cell * old)
        return (overlaps / overlaps.sum(1, keepdim=True)).to(planes)

    down, across = map(means, planes.shape[2:], maps.shape[2:])
    return down @ planes @ across.T


class _Layer(nn.Module):
    """The terms that compare the statistics of one map, as rows [n, d], with the exemplar's."""

    gram: Tensor
    metric: Tensor

    def __init__(self, target: Tensor, config: LossConfig) -> None:
        super().__init__()
        self.config = config
        self.moments = MomentLoss(target, config.memory) if config.features else None
        gram = gram_matrix(target)
        weighting: Weighting = "whitened" if config.whiten_gram else "relative"
        self.register_buffer("gram", gram, persistent=False)
        self.register_buffer("metric", gram_metric(gram, weighting, 1), persistent=False)

    def forward(self, rows: Tensor, reference: Tensor | None) -> Tensor:
        total = rows.new_zeros((), dtype=torch.float32)
        if self.moments:
            total = total + self.config.features * self.moments(rows, reference)
        if self.config.gram:
            wanted = self.gram if reference is None else gram_matrix(reference)
            total = total + self.config.gram * gram_error(gram_matrix(rows), wanted, self.metric)
        return total


class FeatureLoss(TextureLoss):
    """Compares the features of square crops with those of the exemplar's crops of the same size.

    The extractor pads with zeros, which marks the features near a crop's edge. Crops of one size
    are marked alike, so every feature can count.

    The loss is the mean of the moment and Gram terms over `features.moment_layers`, plus
    the mean transport cost over `features.ot_layers`.

    The extractor sees three channels at a time: one such view a step, the colour map's every other
    step. It is not stored with the module's state.
    """

    name = "features"
    uses_features = True

    def __init__(
        self, loss: LossConfig, features: FeatureConfig, crop: int, search: str = "auto"
    ) -> None:
        super().__init__()
        self.loss, self.features, self.crop, self.search = loss, features, crop, search

    def prepare(self, target: Target) -> None:
        assert target.extractor is not None
        pictures, random, self.dtype = target.pyramids.pictures(), target.random, target.dtype
        self._extractor = [target.extractor]  # in a list, so that checkpoints leave its weights out
        self.views = views = colour_views(target.layout)
        if self.features.backbone == "random":
            self.views = views = [list(range(target.layout.channels))]
        self.shape = [min(self.crop, *(p.image.shape[at] for p in pictures)) for at in (1, 2)]
        crops, usable = _covering_crops(pictures, self.shape, random)
        # Float maps can hold any values; the extractor knows 0..1.
        self.ranges = [_displayed_range(crops[:, view]) for view in views]
        loss, features = self.loss, self.features
        self.ot_weight = loss.features * loss.feature_ot
        self.layers, self.transports = nn.ModuleList(), nn.ModuleList()
        for number in range(len(views)):
            with torch.no_grad():
                maps = [self._maps(crop[None], number) for crop in crops]
            targets = [_usable_rows(torch.cat(layer), usable) for layer in zip(*maps, strict=True)]
            self.measured, self.transported = (
                (chosen if features.backbone == "resnet18" else []) or range(len(targets))
                for chosen in (features.moment_layers, features.ot_layers)
            )
            layers = (_Layer(targets[at], loss) for at in self.measured)
            self.layers.append(nn.ModuleList(layers))
            transports = (
                FeatureTransport(
                    targets[at], features, random, search=self.search, keep_spread=loss.keep_spread
                )
                for at in self.transported
            )
            self.transports.append(nn.ModuleList(transports if self.ot_weight else ()))

    def _maps(self, crops: Tensor, number: int) -> list[Tensor]:
        extractor, (low, high) = self._extractor[0], self.ranges[number]
        if self.views[number] != list(range(crops.shape[1])):
            crops = crops[:, self.views[number]]
        if (low, high) != (0, 1):
            crops = (crops - low) / (high - low)
        first = next(iter([*extractor.parameters(), *extractor.buffers()]), None)
        if first is not None and (first.device, first.dtype) != (crops.device, self.dtype):
            extractor.to(crops.device, self.dtype)
        made = extractor(crops.to(self.dtype))
        maps = (
            made.values()
            if isinstance(made, Mapping)
            else [made]
            if isinstance(made, Tensor)
            else made
        )
        if not all(isinstance(one, Tensor) and one.ndim == 4 for one in maps):
            raise TexnetsError("The feature network must return NxKxHxW maps: one, or a list.")
        return list(maps)

    def forward(self, image: Tensor, step: Step) -> Tensor:
        others, random = len(self.views) - 1, step.random
        number = 1 + step.number // 2 % others if others and step.number % 2 else 0
        height, width = self.shape
        # A random offset, lest the generator fit the extractor's own strides.
        top, left = (
            int(torch.randint(total % side + 1, (), generator=random))
            for total, side in zip(image.shape[1:], self.shape, strict=True)
        )

        def crops(picture: Tensor) -> Tensor:
            rows, columns = picture.shape[1] // height, picture.shape[2] // width
            picture = picture[:, top : top + rows * height, left : left + columns * width]
            tiles = picture.reshape(-1, rows, height, columns, width)
            return tiles.permute(1, 3, 0, 2, 4).flatten(0, 1)

        def features(picture: Tensor) -> list[Tensor]:
            return _rows(self._maps(crops(picture), number))

        layers, transports = self.layers[number], self.transports[number]
        assert isinstance(layers, nn.ModuleList) and isinstance(transports, nn.ModuleList)
        made = features(image)
        wanted = [None] * len(made) if step.reference is None else features(step.reference)
        pairs = zip(layers, self.measured, strict=True)
        total = _mean([layer(made[at], wanted[at]) for layer, at in pairs])
        if transports:
            collages: list[Collage | None] = [None] * len(made)
            if step.collage:
                maps, trust = (
                    self._maps(crops(step.collage.wanted), number),
                    crops(step.collage.trust),
                )
                for at in self.transported:
                    collages[at] = Collage(*_rows([maps[at], pooled_to(trust, maps[at])]))
            pairs = zip(transports, self.transported, strict=True)
            costs = [
                transport(made[at], random, step.reduce, collages[at]) for transport, at in pairs
            ]
            step.figures["terms/feature_ot"] = cost = self.ot_weight * _mean(costs)
            total = total + cost
        return total


def _mean(scalars: list[Tensor]) -> Tensor:
    return torch.stack(scalars).mean()


def _covering_crops(
    pictures: Sequence[Masked], shape: list[int], random: torch.Generator
) -> tuple[Tensor, Tensor]:
    """Crops that cover the pictures evenly, in two phases of the strides, and their masks."""
    places, whole = [], torch.ones(shape, dtype=torch.bool)
    for picture in pictures:
        rooms = [total - side for total, side in zip(picture.image.shape[1:], shape, strict=True)]
        tops, lefts = (
            torch.linspace(0, room, math.ceil(room / side) + 1).long().tolist()
            for room, side in zip(rooms, shape, strict=True)
        )
        for top, left, nudge in ((t, x, n) for t in tops for x in lefts for n in (0, 3)):
            y, x = min(abs(top - nudge), rooms[0]), min(abs(left - nudge), rooms[1])
            cut = (slice(y, y + shape[0]), slice(x, x + shape[1]))
            usable = whole if picture.usable is None else picture.usable[cut]
            if usable is whole or usable.any():
                places.append((picture.image[(slice(None), *cut)], usable))
    kept = [places[index] for index in choose(len(places), _MOST_CROPS, random)]
    crops, masks = zip(*kept, strict=True)
    return torch.stack(crops), torch.stack(masks).float()


def _usable_rows(maps: Tensor, usable: Tensor) -> Tensor:
    rows = _rows([maps])[0].float()
    if usable.all():
        return rows
    blocked = F.max_pool2d(1 - usable[:, None], 2 * _MASK_MARGIN + 1, 1, _MASK_MARGIN)
    blocked = pooled_to(blocked, maps).flatten()
    return rows[blocked <= blocked.min() + 1e-6]


def _displayed_range(crops: Tensor) -> tuple[float, float]:
    if crops.min() >= 0 and crops.max() <= 1:
        return 0.0, 1.0
    values = crops.flatten()[:: max(1, crops.numel() // 100_003)]
    low, high = values.quantile(torch.tensor([0.01, 0.99])).tolist()
    return low, max(high, low + 1e-3 * max(1.0, abs(low)))
