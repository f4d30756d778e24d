"""Lays textures over one another through the greys of masks, by height rather than by fading.

Every object of each exemplar has a height, real or drawn by lot, and the higher object wins, by a
margin that the mask sets. The mask is read at the objects' middles, so that its contours cut none
of them in two. Softness widens that choice into a fade, and joins real heights without a step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from texnets.core.resample import stretched
from texnets.core.window import Reader, Window
from texnets.images import Layout
from texnets.images.materials.merge import Merged
from texnets.patchmap.runtime.objects import MOST_RADIUS
from texnets.patchmap.runtime.painter import Placement
from texnets.patchmap.runtime.placed import Placed
from texnets.patchmap.runtime.rules import smoothed
from texnets.patchmap.runtime.turns import INVERSES, turned

if TYPE_CHECKING:
    from texnets.patchmap.runtime.source import IndirectionMap

Size = tuple[int, int]
HEIGHT_SOFTNESS = 0.15
"""The default between two materials with height maps. Between others it is 0."""
_LEVELS = 256
_FEATHER = 4
"""In cells: how far full softness blurs the outline of objects whose heights are drawn by lot."""


@dataclass(frozen=True, eq=False)
class Layer:
    photo: IndirectionMap
    layout: Layout
    placement: Placement
    mask: Placed | None = None
    """None for the first layer, which lies under the others."""
    softness: float | None = None
    height_offset: float = 0.0
    stretch: tuple[Size, Size] = ((1, 1), (1, 1))
    """So many of its own pixels across and down become so many of the picture's."""

    @property
    def height_channel(self) -> int | None:
        return self.layout.channel_of("height")

    @property
    def zoom(self) -> np.ndarray:
        return np.asarray(np.divide(self.stretch[1], self.stretch[0]))

    def pixels(self, window: Window) -> np.ndarray:
        read = partial(self.photo.painter.pixels, self.placement)
        return self._stretched(read, window, nearest=self.photo.hard)

    def coordinates(self, window: Window) -> np.ndarray:
        return self._stretched(partial(self.photo.coordinates, self.placement), window)

    def objects(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """For each pixel, its object's lot, and the x and y from it to that object's middle."""

        def read(own: Window) -> np.ndarray:
            photo = self.photo
            x, y, turn = photo.painter.nearest(self.placement, own)
            at = y // photo.scale * photo.objects.lots.shape[1] + x // photo.scale
            steps = photo.objects.to_middle.reshape(-1, 2).take(at, 0) * photo.scale
            across, down = turned(INVERSES[turn], steps[..., 0], steps[..., 1])
            return np.stack([photo.objects.lots.take(at), across, down], -1, dtype=np.float32)

        facts = self._stretched(read, window)
        return facts[..., 0], (facts[..., 1:] * self.zoom).astype(np.intp)

    @cached_property
    def some_pixels(self) -> np.ndarray:
        photo = self.photo
        y, x = (index[:: len(index) // 4000 | 1] for index in np.nonzero(photo.rules.usable))
        return photo.atlas[y * photo.scale, x * photo.scale] / photo.painter.counts

    def _stretched(self, read: Reader, window: Window, *, nearest: bool = True) -> np.ndarray:
        own, shown = self.stretch
        if own != shown:
            read = stretched(read, own, shown, nearest=nearest, endless=True)
        return read(window)


class _View:
    """One layer over one window."""

    def __init__(self, layer: Layer, window: Window) -> None:
        self._layer, self._window, self.pixels = layer, window, layer.pixels(window)

    @cached_property
    def objects(self) -> tuple[np.ndarray, np.ndarray]:
        return self._layer.objects(self._window)


class _Contest:
    """Decides between a layer and one under it."""

    def __init__(self, under: Layer, over: Layer, softness: float) -> None:
        self._layers, self._softness = (under, over), softness
        self._are_real = all(layer.height_channel is not None for layer in self._layers)

    def lead(self, views: Sequence[_View], mask: np.ndarray, reach: int) -> np.ndarray:
        """How far the upper layer is ahead at each pixel. `mask` has a margin of `reach`."""
        height, width = views[0].pixels.shape[:2]
        wanted = mask[reach : reach + height, reach : reach + width]
        if not (self._are_real and self._softness):
            j, i = np.ogrid[reach : reach + height, reach : reach + width]
            middles = (view.objects[1] for view in views)
            first, second = (mask[j + steps[..., 1], i + steps[..., 0]] for steps in middles)
            wanted = first * self._says[0] + second * self._says[1]
        under, over = (
            say
            * (
                view.objects[0]
                if layer.height_channel is None
                else self._heights(layer, view.pixels)
            )
            for layer, view, say in zip(self._layers, views, self._says, strict=True)
        )
        # Leads are in half heights. The offset fades out at either end, so that those stay pure.
        lead = over - under + 2 * self._layers[1].height_offset * wanted * (1 - wanted)
        if self._softness:
            margin = np.interp(wanted, np.linspace(0, 1, _LEVELS + 1), self._margins)
            return lead - margin + (wanted - 0.5) * self._softness / 2
        margins = np.concatenate([[1e6], self._margins[1:-1], [-1e6]])
        return lead - margins[np.rint(wanted * _LEVELS).astype(np.intp)]

    def _heights(self, layer: Layer, pixels: np.ndarray) -> np.ndarray:
        """Two real heights are compared as they are, so that the surface does not jump."""
        channel = layer.height_channel
        low, high = (bound[channel] for bound in layer.layout.bounds())
        if not self._are_real:
            low, high = np.quantile(layer.some_pixels[:, channel], [0.02, 0.98])
        return (pixels[..., channel] - low) / max(high - low, 1e-9)

    @cached_property
    def _says(self) -> tuple[float, float]:
        """The texture of bolder objects has most say in the outline, as a cut shows most in it."""
        if self._are_real:
            return 0.5, 0.5
        first, second = (layer.photo.painter.contrast**4 + 1e-12 for layer in self._layers)
        share = float(np.clip(np.rint(64 * first / (first + second)), 2, 62)) / 64
        return share, 1 - share

    @cached_property
    def _margins(self) -> np.ndarray:
        """For each grey, the margin by which the upper is higher on that share of the area."""
        levels = (np.arange(_LEVELS) + 0.5) / _LEVELS
        heights = (
            levels if layer.height_channel is None else self._heights(layer, layer.some_pixels)
            for layer in self._layers
        )
        first, second = (
            say * np.quantile(own, levels) for own, say in zip(heights, self._says, strict=True)
        )
        return np.asarray(np.quantile(second - first[:, None], np.linspace(1, 0, _LEVELS + 1)))


class _Edge(NamedTuple):
    """How a layer meets those under it."""

    softness: float
    joins_heights: bool
    blurs: list[int]
    contests: list[_Contest]


class Blend:
    def __init__(self, layers: Sequence[Layer], merged: Merged) -> None:
        self._layers, self._merged = layers, merged
        self._edges = [_edge(layers[:index], layer) for index, layer in enumerate(layers)]
        cells = (layer.photo.cell * layer.zoom.max() for layer in layers)
        self._reach = int(MOST_RADIUS * max(cells)) + 2
        self._margin = max(sum(edge.blurs) for edge in self._edges)
        self._height = merged.layout.channel_of("height")

    def pixels(self, window: Window) -> np.ndarray:
        around = window.grown(self._margin)
        views = {index: _View(self._layers[index], around) for index in self._shown(around)}
        first = min(views)
        picture = self._converted(first, views[first])
        for index, mask, lead, share in self._shares(views, around):
            edge, upper = self._edges[index], self._converted(index, views[index])
            if edge.joins_heights:
                picture, upper = self._joined(picture, upper, mask, lead)
            for blur in edge.blurs:
                share = smoothed(share, blur)
            picture = picture * (1 - share[..., None]) + upper * share[..., None]
        return picture[window.within(around)]

    def coordinates(self, window: Window) -> np.ndarray:
        """Of the layer that shows most. Each model's exemplars are numbered on from the last's."""
        channels = max(layer.photo.coordinate_channels for layer in self._layers)

        def of(index: int) -> np.ndarray:
            own = self._layers[index].coordinates(window)
            own[..., 2] += sum(len(layer.photo.tops) for layer in self._layers[:index])
            return np.pad(own, [(0, 0), (0, 0), (0, channels - own.shape[2])])

        views = {index: _View(self._layers[index], window) for index in self._shown(window)}
        result = of(min(views))
        for index, _, _, share in self._shares(views, window):
            result = np.where(share[..., None] > 0.5, of(index), result)
        return result

    def _shown(self, window: Window) -> list[int]:
        """A layer need not be made where its mask is all black, or one above it is all white."""
        shown: list[int] = []
        for index, layer in enumerate(self._layers):
            values = layer.mask.under(window.grown(self._reach)) if layer.mask else np.ones(1)
            if values.min() >= 1:
                shown = [index]
            elif values.max() > 0:
                shown.append(index)
        return shown

    def _shares(
        self, views: dict[int, _View], window: Window
    ) -> list[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """For each layer but the lowest: its index, mask, lead, and share of each pixel."""
        lowest, *others = views
        weights: dict[int, np.ndarray | float] = {lowest: 1.0}
        result, around = [], window.grown(self._reach)
        for index in others:
            edge, placed = self._edges[index], self._layers[index].mask
            assert placed
            mask = placed.over(around)[..., 0]
            lead = np.sum(
                [
                    weight * edge.contests[k].lead([views[k], views[index]], mask, self._reach)
                    for k, weight in weights.items()
                ],
                0,
            )
            mask = mask[window.within(around)]
            share = _faded(lead, mask, edge.softness) if edge.softness else lead > 0
            share = share.astype(np.float32)
            weights = {k: weight * (1 - share) for k, weight in weights.items()} | {index: share}
            result.append((index, mask, lead, share))
        return result

    def _converted(self, index: int, view: _View) -> np.ndarray:
        pixels = self._merged.converted(index, view.pixels)
        if (offset := self._layers[index].height_offset) and self._height is not None:
            pixels = pixels.copy()
            pixels[..., self._height] += offset * self._height_range
        return pixels

    def _joined(
        self, under: np.ndarray, over: np.ndarray, mask: np.ndarray, lead: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Both surfaces, moved so that they cross where the lead is 0. The thinner moves more."""
        under, over, at = under.copy(), over.copy(), self._height
        gap = over[..., at] - under[..., at] - 2 * lead * self._height_range
        under[..., at] += mask * gap
        over[..., at] -= (1 - mask) * gap
        return under, over

    @property
    def _height_range(self) -> float:
        low, high = self._merged.layout.bounds()
        return float((high - low)[self._height])


def _edge(under: Sequence[Layer], layer: Layer) -> _Edge:
    layers = [*under, layer]
    are_real = all(one.height_channel is not None for one in layers)
    is_hard, softness = any(one.photo.hard for one in layers), layer.softness
    if softness is None:
        softness = HEIGHT_SOFTNESS if are_real and not is_hard else 0.0
    blurs = [] if is_hard else [1]
    if softness and not are_real:
        radius = softness * _FEATHER * max(one.photo.cell for one in layers)
        blurs += [2**step for step in range(1, 10) if 2**step <= radius]
    contests = [_Contest(one, layer, softness) for one in under]
    return _Edge(softness, are_real and softness > 0, blurs, contests)


def _faded(lead: np.ndarray, mask: np.ndarray, softness: float) -> np.ndarray:
    """A smoothstep over `softness` of the heights' range, which black and white overrule."""
    part = (0.5 + 2 * lead / softness).clip(0, 1)
    share = part * part * (3 - 2 * part) * np.minimum(32 * mask, 1)
    return np.asarray(1 - (1 - share) * np.minimum(32 * (1 - mask), 1))
