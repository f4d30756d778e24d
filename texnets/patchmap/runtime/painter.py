"""Turns the map into pixels: four taps of the exemplar, and a smooth shift at each node.

Near a seam, the shift blends the low band widely, which turns a step in tone into a ramp.
Everywhere, it exchanges the exemplar's slow variation for the sample's own (see `tone`).
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from texnets.core.window import Reader, Window
from texnets.patchmap.runtime.drawing import Drawable, draw, heaviest_sources, seam_shifts
from texnets.patchmap.runtime.pieces_plain import rows_at
from texnets.patchmap.runtime.placed import Placed
from texnets.patchmap.runtime.plane import Places
from texnets.patchmap.runtime.ramps import seam_ramps
from texnets.patchmap.runtime.rules import REACH, SMOOTH_REACH, smoothed
from texnets.patchmap.runtime.tone import LEAST_LIGHT, cubic, taken_out
from texnets.patchmap.runtime.turns import POSITION, TURN_SHIFT, steps

if TYPE_CHECKING:
    from texnets.patchmap.runtime.source import IndirectionMap

_BLACK = 0.02
"""Added before the logarithm, so that a step between two blacks asks for no large gain."""
_MOST_STEP = 2.0
"""In deviations of the exemplar's slow tone. It separates a step in light from an object's outline,
which would bleed if it were spread."""


class Placement(NamedTuple):
    """One sample's map."""

    places: Places
    tone: Reader | None = None
    """The slow variation at each node. With None, each piece keeps its own."""
    fine: Places | None = None
    """As in `Plane`. It then says where pixels come from, and `places` only shifts them."""


class _LowBand(NamedTuple):
    """[H, W, channels], by place."""

    tones: np.ndarray
    """Lower still, since shifting an ordinary channel by its shapes would ghost them. Of a
    gain channel it is the logarithm."""
    smooth: np.ndarray
    """Of the smooth channels."""


class Painter:
    def __init__(self, photo: IndirectionMap) -> None:
        self._photo, self._cell, rules = photo, photo.cell, photo.rules
        self._width = rules.usable.shape[1] + 2 * rules.pad
        self._steps = steps(rules.terms.cell, self._width)
        self._smooth = np.flatnonzero(photo.smooth)
        self._gains = list(photo.gain_channels)
        self.atlas = Drawable(
            photo.atlas, photo.cell, photo.hard, rules.wraps, photo.normals, photo.gain_channels
        )
        self.counts = np.float32(self.atlas.full_scale)

    def nodes(self, places: np.ndarray) -> np.ndarray:
        """int32 [..., 3]: the x and y in the atlas of each cell's top left pixel, and its turn."""
        rules, (y, x) = self._photo.rules, np.divmod(places & POSITION, self._width)
        x, y = x - rules.pad, y - rules.pad
        if rules.wraps:
            x, y = x % rules.usable.shape[1], y % len(rules.usable)
        return np.stack([x * self._photo.scale, y * self._photo.scale, places >> TURN_SHIFT], -1)

    def pixels(self, placement: Placement, window: Window) -> np.ndarray:
        (places, tone, fine), (atlas, held, own) = placement, self._sources(placement, window)
        cells = self.atlas.nodes_for(window.grown(atlas.cell)) if fine else held
        low, nodes = self._flat_low if tone else self._own_low, self.nodes(own)
        shifts, added = self._tone_shifts(low, places, cells), tone and tone(cells)
        if fine and (recutter := self._photo.recutter):

            def spread(values: np.ndarray) -> np.ndarray:
                return Placed(values, cells.finer(recutter.parts), False).over(held)

            # The blended tone is smooth, and each fine cell is shifted to it from its own.
            coarse, limits = places(cells), self._photo.shift_limits
            changed = spread(abs(shifts).sum(2, keepdims=True))[..., 0] > 0
            changed |= own != recutter.divided(coarse)[held.within(cells.finer(recutter.parts))]
            own = own - recutter.to_cell
            shifts = spread(shifts + rows_at(low.tones, coarse)) - rows_at(low.tones, own)
            shifts = shifts.clip(-limits, limits) * changed[..., None]
            added = added if added is None else spread(added)
        if added is not None:
            removed = rows_at(self._removed, own)
            shifts += added - removed
            if self._gains:  # (1 + shift) / (1 + removed) - 1
                shifts[..., self._gains] /= (1 + removed[..., self._gains]).clip(min=LEAST_LIGHT)
        picture = draw(atlas, nodes, shifts, window)
        if len(self._smooth):
            # Four taps alone would leave creases, which lighting shows in a height map.
            around = self.atlas._replace(hard=False).nodes_for(window).grown(1)
            band = self._smooth_shifts(low, places, around) + rows_at(low.smooth, places(around))
            if tone:
                band += tone(around)[..., self._smooth]
            high = atlas._replace(pixels=self.smooth_high, normals=(), gains=())
            picture[..., self._smooth] = draw(high, nodes, None, window) + _spread(
                band, around, self._cell, window
            )
        return picture

    def shifts(self, places: Places, nodes: Window) -> np.ndarray:
        """What hides the seams of `flattened` at each node, [h, w, C], given only four taps."""
        shifts = self._tone_shifts(self._flat_low, places, nodes)
        if len(self._smooth):
            shifts[..., self._smooth] = self._smooth_shifts(self._flat_low, places, nodes)
        return shifts

    def flattened(self, channel: int) -> np.ndarray:
        """One channel of the atlas less its slow variation, as HxW float32."""
        values = self._photo.atlas[..., channel, None] / self.counts
        if self._photo.tone:
            removed = self._at_pixels(self._removed[..., channel, None])
            values = taken_out(values, removed, [0] * (channel in self._gains))
        return values[..., 0]

    def nearest(self, placement: Placement, window: Window) -> np.ndarray:
        """[3, h, w]: the x and y in the atlas, and the turn, of each pixel's heaviest source."""
        atlas, _, places = self._sources(placement, window)
        return heaviest_sources(atlas, self.nodes(places), window)

    def _sources(self, placement: Placement, window: Window) -> tuple[Drawable, Window, np.ndarray]:
        """For the finest map: the atlas with its cell, a window's nodes, and their places."""
        atlas = self.atlas
        if placement.fine:
            atlas = atlas._replace(cell=self._photo.rules.terms.fine_cell * self._photo.scale)
        held = atlas.nodes_for(window)
        return atlas, held, (placement.fine or placement.places)(held)

    @cached_property
    def working(self) -> np.ndarray:
        """The atlas at the working resolution, as float32."""
        (height, width), scale = self._photo.rules.usable.shape, self._photo.scale
        rows = self._photo.atlas.reshape(height, scale, -1).sum(1, dtype=np.float32)
        return rows.reshape(height, width, scale, -1).sum(2) / (self.counts * scale**2)

    @cached_property
    def _low(self) -> np.ndarray:
        """The blurred mean of the cell at each place of the table."""
        cell, low = (
            self._photo.rules.terms.cell,
            self._photo.rules.padded(self.working, "symmetric"),
        )
        for axis in range(2):
            low = _over_cell(low, cell, axis)
        return np.ascontiguousarray(smoothed(low, cell), np.float32)

    @cached_property
    def _removed(self) -> np.ndarray:
        """The slow variation of the cell at each place of the table."""
        assert self._photo.tone
        rules, cell = self._photo.rules, self._photo.rules.terms.cell
        cells = rules.padded(self._photo.tone.removed(), "edge")
        for axis in range(2):
            cells = _over_cell(cells.repeat(cell, axis), cell, axis)
        return np.ascontiguousarray(cells, np.float32)

    def _tones_of(self, low: np.ndarray) -> np.ndarray:
        cell = self._photo.rules.terms.cell
        return smoothed(smoothed(low, 2 * cell), 3 * cell)

    def _low_band(self, low: np.ndarray) -> _LowBand:
        tones = self._tones_of(low)
        tones[..., self._gains] = np.log(tones[..., self._gains].clip(min=0) + _BLACK)
        return _LowBand(*map(np.ascontiguousarray, (tones, low[..., self._smooth])))

    @cached_property
    def _own_low(self) -> _LowBand:
        return self._low_band(self._low)

    @cached_property
    def _flat_low(self) -> _LowBand:
        if not self._photo.tone:
            return self._own_low
        return self._low_band(taken_out(self._low, self._removed, self._gains))

    @cached_property
    def _most_step(self) -> np.ndarray:
        rules, cell = self._photo.rules, self._photo.rules.terms.cell
        slow = smoothed(smoothed(self._flat_low.tones[::cell, ::cell], 16), 24)
        return _MOST_STEP * slow[rules.table.usable[::cell, ::cell]].std(0)

    @property
    def tones(self) -> np.ndarray:
        return self._own_low.tones

    @property
    def smooth_low(self) -> np.ndarray:
        return self._own_low.smooth

    @cached_property
    def contrast(self) -> float:
        """Of the first channels, at the scale of objects."""
        band = (self._low - self._tones_of(self._low))[..., :3][self._photo.rules.table.usable]
        return float(band.std())

    @cached_property
    def smooth_high(self) -> np.ndarray:
        """The smooth channels, less what their low band puts back."""
        high = np.ascontiguousarray(self._photo.atlas[..., self._smooth] / self.counts)
        high -= self._at_pixels(self._low[..., self._smooth])
        return high

    def _at_pixels(self, by_place: np.ndarray) -> np.ndarray:
        """Values of the cells at each place, interpolated to the pixels of the atlas."""
        photo, pad = self._photo, self._photo.rules.pad
        values = np.empty((*photo.atlas.shape[:2], by_place.shape[2]), np.float32)
        whole, held = Window(0, 0, values.shape[1], len(values)), Window(-pad, -pad, 0, 0)
        for strip in whole.split(whole.width, 256):
            values[strip.within(whole)] = _spread(by_place, held, self._cell, strip, photo.scale)
        return values

    def _tone_shifts(self, low: _LowBand, places: Places, nodes: Window) -> np.ndarray:
        limits = self._photo.shift_limits
        if not limits.any():
            return np.zeros((nodes.height, nodes.width, len(limits)), np.float32)
        reach = self._photo.rules.terms.tone_reach
        if reach == REACH:
            shifts = seam_shifts(low.tones, places(nodes.grown(reach)), self._steps, reach)
        else:
            octaves = reach.bit_length()
            around = places(nodes.grown((1 << octaves) - 1))
            shifts = seam_ramps(low.tones, around, self._steps, octaves, self._most_step)
        # By whole rows, as NumPy is slow along a last axis of three.
        rows, limits = shifts.reshape(nodes.height, -1), np.tile(limits, nodes.width)
        np.clip(rows, -limits, limits, out=rows)
        return shifts

    def _smooth_shifts(self, low: _LowBand, places: Places, nodes: Window) -> np.ndarray:
        return seam_shifts(low.smooth, places(nodes.grown(SMOOTH_REACH)), self._steps, SMOOTH_REACH)


def _over_cell(values: np.ndarray, cell: int, axis: int) -> np.ndarray:
    """The mean of the `cell` values that start at each place."""
    total = values.copy()
    for by in range(1, cell):
        total += np.roll(values, -by, axis)
    total /= cell
    return total


def _spread(
    values: np.ndarray,
    held: Window,
    cell: int,
    window: Window,
    spacing: int | None = None,
) -> np.ndarray:
    """Interpolates values that stand for cells of `cell` pixels, one every `spacing` pixels."""
    spacing = spacing or cell
    radius = 2 * cell // spacing

    def taps(start: int, count: int, first: int) -> list[tuple[np.ndarray, np.ndarray]]:
        twice = 2 * (np.arange(count) + start - first * spacing) + 1 - cell
        before, rest = np.divmod(twice, 2 * spacing)
        return [
            (before + by, cubic(abs(rest / 2 - by * spacing) / cell) * spacing / cell)
            for by in range(1 - radius, radius + 1)
        ]

    rows, columns = taps(window.y, window.height, held.y), taps(window.x, window.width, held.x)
    top, channels = max(0, rows[0][0][0]), values.shape[2]
    values = values[top : rows[-1][0][-1] + 1]
    wide = np.zeros((len(values), window.width * channels), np.float32)
    for at, weights in columns:
        weights = weights.astype(np.float32).repeat(channels)
        wide += values.take(at, 1, mode="clip").reshape(wide.shape) * weights
    total = np.zeros((window.height, wide.shape[1]), np.float32)
    for at, weights in rows:
        part = wide.take(at - top, 0, mode="clip")
        part *= weights.astype(np.float32)[:, None]
        total += part
    return total.reshape(window.height, window.width, channels)
