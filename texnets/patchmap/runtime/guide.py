"""Guided synthesis: what is wanted where becomes more channels for the search to match.

The exemplar's guide and the wanted one get the same encoding, of one of three kinds: labels, a
smooth ramp, or the exemplar's own colours. A painting in flat colours labels the exemplar itself.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from texnets.config.defaults import DEFAULT_STRENGTH
from texnets.core.window import Window
from texnets.errors import notice
from texnets.patchmap.runtime.growth import GrowthPlan
from texnets.patchmap.runtime.painting import MOST_PAINTS, Gamut, opponent, regions_for
from texnets.patchmap.runtime.pieces import PatchPlacer
from texnets.patchmap.runtime.placed import Placed, resized
from texnets.patchmap.runtime.rules import EVEN_PITCH, smoothed
from texnets.patchmap.runtime.source_table import (
    ANYTHING,
    CHANNELS,
    INVALID,
    MOST_FEATURE,
    UNIT,
    SynthesisPass,
)

if TYPE_CHECKING:
    from texnets.patchmap.runtime.source import IndirectionMap

_PITCH_SHARE = 0.55
_ROUNDS = (10, 6, 4)
_LABEL_GAIN, _PAINT_GAIN, _GAIN = 100, 55, 70
"""The size of the encoded guide at full strength. A feature's spread is about 32."""
_MOST_LABELS = 16
_SAME, _DIFFERENT = 0.045, 0.15
"""Colours, in 0..1, are one label within the first distance, and surely not beyond the second."""
_MARGIN = 4
"""Cells that the blur of the labels reaches."""
_STRIP_PIXELS, _STRIP_MARGIN = 1 << 19, 2


class Guide(NamedTuple):
    """What is wanted, as HxWx4 RGBA in 0..1, and the window that it is stretched over."""

    picture: np.ndarray
    window: Window
    strength: float = DEFAULT_STRENGTH
    colours: np.ndarray | None = None
    """The exemplar as RGB at the working resolution, for a map that has no guide of its own."""


class _Encoding(NamedTuple):
    own: np.ndarray
    """The exemplar's channels."""
    encode: Callable[[np.ndarray], np.ndarray]
    """From rows of the wanted picture to the same channels, and last whether anything is wanted."""
    is_labels: bool = False


class GuidedPlans:
    """Makes the plans for guided samples of one map."""

    def __init__(self, photo: IndirectionMap) -> None:
        self._photo, self._cell = photo, photo.rules.terms.cell

    def plan(self, guide: Guide, wraps: bool) -> GrowthPlan:
        cell, rules = self._photo.cell, self._photo.rules
        own, encode, is_labels = self._encoded(guide)
        across, down = (-(-side // cell) for side in guide.window[2:])
        placed = Placed(_reduced(guide.picture, encode, across, down), guide.window, wraps)
        gain = np.float32(guide.strength)

        def quantised(values: np.ndarray) -> np.ndarray:
            return np.rint(values * gain).clip(-MOST_FEATURE, MOST_FEATURE).astype(np.int8)

        def wanted_on(cells: Window) -> np.ndarray:
            around = cells.grown(_MARGIN)
            values = placed.over(around, cell)
            values, cares = values[..., :-1], values[..., -1] >= 0.5
            values = quantised(_with_halo(values, 1) if is_labels else values)
            values[~cares, -1] = ANYTHING
            return values[cells.within(around)]

        own = _at_cell_centres(smoothed(own, self._cell), self._cell)
        planes = rules.planes(quantised(_with_halo(own, self._cell) if is_labels else own))
        return GrowthPlan(
            PatchPlacer(replace(rules.table, guide=planes, clone_cost=0)),
            *self._rounds,
            2 * rules.terms.tolerance,
            wanted_on,
        )

    @cached_property
    def _rounds(self) -> tuple[SynthesisPass, list[tuple[int, SynthesisPass]]]:
        """Smaller pieces, to follow the guide; and no potentials, as even use must give way."""
        rules = self._photo.rules
        pitch = (
            max(2, round(min(p, EVEN_PITCH) * _PITCH_SHARE))
            for p in (rules.terms.pitch_x, rules.terms.pitch_y)
        )
        filling = rules.filling_for(*pitch)
        # The guide alone would ask for its one best piece again and again.
        filling = _unbiased(filling)._replace(
            balance=0,
            noise=UNIT // 10,
            unmatched_noise=UNIT // 10,
            anchors=min(filling.anchors, rules.terms.correction_anchors),
            cuts=2,
            shortlist=3,
            reuse=4 * filling.reuse,
        )
        largest = max(4, min(filling.core_x, filling.core_y))
        sides = [min(side, largest) for side in _ROUNDS]
        rounds = {
            side: _unbiased(rules.correcting(side))._replace(repeat_radius=self._cell)
            for side in set(sides)
        }
        return filling, [(side, rounds[side]) for side in sides]

    def _encoded(self, guide: Guide) -> _Encoding:
        usable, picture = self._photo.rules.usable, guide.picture
        if self._photo.labels is None:
            assert guide.colours is not None
            return self._by_colour(guide.colours, _some_pixels(picture, cared=True))
        own = self._photo.labels.astype(np.float32) / 255
        is_clear = bool((own[usable, 3] < 0.5).any())  # then transparency is a label like any other

        def plain(rows: np.ndarray) -> np.ndarray:
            return _premultiplied(rows) if is_clear else rows[..., :3]

        def cares(rows: np.ndarray) -> np.ndarray:
            return np.ones_like(rows[..., 3:]) if is_clear else rows[..., 3:]

        own = plain(own)
        some = _some(own[usable])
        _notice_strangers(plain(_some_pixels(picture, cared=not is_clear)), some)
        labels, share = _modes(some)
        if share > 0.8 and len(labels) > 1:
            codes = _codes(len(labels)) * _LABEL_GAIN
            return _Encoding(
                codes[_labelled(own, labels)],
                lambda rows: _widened(codes[_labelled(plain(rows), labels)], cares(rows)),
                is_labels=True,
            )
        middle, span = (some.min(0) + some.max(0)) / 2, max(np.ptp(some, axis=0).max(), 0.05)

        def ramp(values: np.ndarray) -> np.ndarray:
            return np.tile((values - middle) * np.float32(2 * _GAIN / span), 2)

        return _Encoding(_widened(ramp(own)), lambda rows: _widened(ramp(plain(rows)), cares(rows)))

    def _by_colour(self, colours: np.ndarray, painted: np.ndarray) -> _Encoding:
        """For a map with no guide of its own. `painted` holds some of the wanted colours."""
        usable = self._photo.rules.usable
        own = opponent(smoothed(smoothed(colours, 2 * self._cell), self._cell))
        gamut = Gamut.of(_some(own[usable]), opponent(painted))
        paints, share = _modes(painted[:, :3])
        if share > 0.8 and len(paints) <= MOST_PAINTS:
            # Regions as wide as pieces, held loosely: or the purest piece would be laid everywhere.
            for cells in (3, 4, 6):
                own = smoothed(own, cells * self._cell)
            regions = regions_for(gamut.fitted(opponent(paints)), own, _some(own[usable]))
            codes = _codes(len(paints) + 1) * _PAINT_GAIN
            return _Encoding(
                codes[regions],
                lambda rows: _widened(codes[_labelled(rows[..., :3], paints)], rows[..., 3:]),
                is_labels=True,
            )

        def channels(values: np.ndarray) -> np.ndarray:
            return gamut.scaled(values)[..., [0, 0, 0, 1, 1, 2, 2]] * _GAIN

        return _Encoding(
            _widened(channels(own)),
            lambda rows: _widened(channels(gamut.fitted(opponent(rows))), rows[..., 3:]),
        )


def _reduced(
    picture: np.ndarray, encode: Callable[[np.ndarray], np.ndarray], across: int, down: int
) -> np.ndarray:
    """The encoded picture, no larger than this. It is wide, so it is made a strip at a time."""
    height, width = picture.shape[:2]
    step, strips = max(16, _STRIP_PIXELS // width), []
    for top in range(0, height, step):
        start = max(0, top - _STRIP_MARGIN)
        rows = encode(picture[start : top + step + _STRIP_MARGIN])[top - start :][:step]
        strips.append(resized(rows, min(width, across), len(rows)))
    return resized(np.concatenate(strips), min(width, across), min(height, down))


def _some_pixels(picture: np.ndarray, *, cared: bool) -> np.ndarray:
    """With `cared`, only where something is wanted."""
    rows = picture.reshape(-1, 4)
    return rows[_some(np.flatnonzero(rows[:, 3] >= 0.5))] if cared else _some(rows)


def _unbiased(terms: SynthesisPass) -> SynthesisPass:
    return terms._replace(
        bias=(terms.bias == INVALID) * np.int32(INVALID), unary_gain=0 * terms.unary_gain
    )


def _at_cell_centres(values: np.ndarray, cell: int) -> np.ndarray:
    """Gives each pixel the value at the centre of the cell that starts there."""
    for axis in range(2):
        at = np.arange(values.shape[axis])
        first, second = (values.take(at + by // 2, axis, mode="clip") for by in (cell - 1, cell))
        values = (first + second) / 2
    return values


def _widened(values: np.ndarray, *more: np.ndarray) -> np.ndarray:
    spare = np.zeros((*values.shape[:2], CHANNELS - values.shape[2]))
    return np.concatenate([values, spare, *more], -1, dtype=np.float32)


def _premultiplied(picture: np.ndarray) -> np.ndarray:
    return np.concatenate([picture[..., :3] * picture[..., 3:], picture[..., 3:]], -1)


def _some(rows: np.ndarray) -> np.ndarray:
    return rows[:: len(rows) // 20_000 | 1]


def _with_halo(codes: np.ndarray, cell: int) -> np.ndarray:
    """Adds a wide blur, so that what lies near a border in the exemplar goes near one."""
    return 0.85 * codes + 0.15 * smoothed(smoothed(codes, 2 * cell), 4 * cell)


def _modes(rows: np.ndarray) -> tuple[np.ndarray, float]:
    """The few colours that stand apart and recur, and the share of `rows` that they account for."""
    modes: list[np.ndarray] = []
    share, left = 0.0, rows
    while len(left) and len(modes) < _MOST_LABELS:
        bins = np.rint(left * 15).astype(np.int64) @ 16 ** np.arange(rows.shape[1])
        mode = np.median(left[bins == np.bincount(bins).argmax()], 0)
        away = abs(left - mode).max(1)
        same, near = (away <= _SAME).sum(), (away <= 2 * _SAME).sum()
        if same < 0.003 * len(rows):
            break
        if same > 0.75 * near:  # a ramp has as many colours beside a mode as on it
            modes.append(mode)
            share += near / len(rows)
        left = left[away > 2 * _SAME]
    return np.array(modes), share


def _labelled(picture: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The nearest label at each pixel. An edge between two may have a third's colour, so where the
    colour is changing, the label comes from a flat place nearby."""
    nearest = np.zeros(picture.shape[:2], np.int8)
    least = np.full(picture.shape[:2], np.inf, np.float32)
    for index, label in enumerate(labels):
        gaps = picture - label
        away = np.einsum("hwc,hwc->hw", gaps, gaps)
        nearest[away < least], least = index, np.minimum(least, away)
    if len(labels) > 2:
        sure = least <= 3 * _SAME**2
        for by, axis in [(1, 0), (-1, 0), (1, 1), (-1, 1)] * 2:
            at = (np.arange(sure.shape[axis]) + by).clip(0, sure.shape[axis] - 1)
            gained = ~sure & sure.take(at, axis)
            nearest, sure = np.where(gained, nearest.take(at, axis), nearest), sure | gained
    return nearest


def _codes(count: int) -> np.ndarray:
    """Rows of a Hadamard matrix and their negatives: any two differ in half the channels or all."""
    rows = np.arange(count)[:, None]
    signs = (-1.0) ** (np.bitwise_count(rows % CHANNELS & np.arange(CHANNELS)) + rows // CHANNELS)
    return signs.astype(np.float32) / 2


def _notice_strangers(wanted: np.ndarray, own: np.ndarray) -> None:
    """Names the wanted colours that the exemplar's guide does not come near."""
    known = np.unique(np.rint(own * 31), axis=0) / 31
    bins, counts = np.unique(np.rint(wanted * 15), return_counts=True, axis=0)
    strangers = []
    for index in np.argsort(-counts)[:64]:
        colour = np.median(wanted[(np.rint(wanted * 15) == bins[index]).all(1)], 0)
        if counts[index] >= 0.004 * len(wanted) and abs(known - colour).max(1).min() > _DIFFERENT:
            strangers.append("#{:02x}{:02x}{:02x}".format(*np.rint(colour[:3] * 255).astype(int)))
    if strangers:
        notice(
            f"The guide asks for {', '.join(strangers[:6])}, which the exemplar's guide does not "
            "have. The nearest colour that it has is used there."
        )
