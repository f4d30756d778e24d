"""What a model stores for growing its map, and the search tables that follow from it.

All of it is whole numbers, so every processor derives the same tables and grows the same map.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from texnets.core import noise
from texnets.core.source import Packed, stored_array, whole
from texnets.patchmap.runtime.source_table import (
    CHANNELS,
    INVALID,
    MOST_FEATURE,
    MOST_SHORTLIST,
    MOST_SIDE,
    STATISTICS,
    UNIT,
    Planes,
    SourceTable,
    SynthesisPass,
)
from texnets.patchmap.runtime.turns import POSITION

EVEN_PITCH, MOST_PITCH = 40, 52
"""The longest pitch in an even exemplar, and in any."""
MOST_MARGIN = 12
MOST_CORRECTION = 24
MOST_SIGHT = 64
REACH, MOST_REACH = 2, 15
"""The least and most `tone_reach`."""
SMOOTH_REACH = 6
"""The same for smooth channels."""
MOST_POTENTIAL = 16 * UNIT
PAD = 36
"""Cells around the exemplar, enough for half the largest piece."""
_RARE_COST = 200
_MOST_ANCHORS = 1 << 14
_MOST_WORKING_PIXELS = 1 << 24


class SynthesisParameters(NamedTuple):
    """Sizes are in cells. `SynthesisPass` explains the costs."""

    cell: int
    pitch_x: int
    pitch_y: int
    """The most that a piece has to fill."""
    margin: int
    """How far it reaches beyond that, to overlap its neighbours."""
    shortlist: int
    cuts: int
    noise: int
    unmatched_noise: int
    reuse: int
    balance: int
    edge: int
    overhang: int
    """The last feature outside the exemplar, where the others are 0."""
    potential_weight: int
    """The weight of the potentials in a cut, in sixteenths."""
    tolerance: int
    """A seam is corrected where it costs more than this a cell."""
    correction_anchors: int
    scatter: int = 0
    """1 if the pieces lie off the grid, and the corners are chosen as other pieces are."""
    corrections_in_phase: int = 0
    """1 if the corrections keep to the lattice too."""
    boards: int = 0
    """1 if boards run down the whole exemplar, and 2 if across it."""
    clone_cost: int = 0
    sight: int = 1
    """These two are as in `SourceTable`."""
    fine_cell: int = 0
    """The cell at which `recut` cuts the seams again, or 0."""
    tone_reach: int = REACH
    """The cells on each side of a seam over which the tone is blended. Above `REACH` it is
    rounded up to 3, 7 or 15, and `seam_ramps` does that."""
    grows_tiles: int = 0
    """1 if a small tile of quality baked is grown for its seed."""


_LIMITS = SynthesisParameters(
    4, MOST_PITCH, MOST_PITCH, MOST_MARGIN, MOST_SHORTLIST, MOST_SHORTLIST, UNIT, UNIT, 8 * UNIT,
    256, 1 << 24, MOST_FEATURE, 64, 1 << 24, _MOST_ANCHORS, 1, 1, 2, 16 * UNIT, MOST_SIGHT, 2,
    MOST_REACH, 1,
)  # fmt: skip
_LEAST = SynthesisParameters(1, 2, 2, 0, 1, 1, 0, 0, 0, 0, 1, 0, 0, 0, 1)
_STORED_AS = {"shortlist": "kept", "unmatched_noise": "lone_noise", "potential_weight": "worth"}


@dataclass(frozen=True, eq=False)
class GrowthRules:
    """Planes are at the working resolution, and describe the cell with its corner at each pixel."""

    terms: SynthesisParameters
    corrections: tuple[int, ...]
    """The side of the pieces in each round of corrections."""
    basis: tuple[tuple[float, float], ...]
    """The lattice's frequencies (x, y) in turns a pixel: none, one for stripes, or two."""
    features: np.ndarray
    """int8 [H, W, CHANNELS]."""
    seam_gains: np.ndarray
    """int16 [CHANNELS]: each feature's weight in a seam's cost, in sixteenths."""
    usable: np.ndarray
    """bool [H, W]."""
    statistics: np.ndarray
    """int8 [H / cell, W / cell, STATISTICS]."""
    potentials: np.ndarray
    """int32 [H / cell, W / cell]: the dual potential of each cell. A piece has their mean."""
    anchors: np.ndarray
    phases: np.ndarray
    vectors: np.ndarray
    """These three are as in `SourceTable`, but with no padding."""
    turns: tuple[int, ...] = (0,)
    wraps: bool = False
    """The exemplar is a torus."""
    phase_maps: np.ndarray | None = None
    firmness: np.ndarray | None = None
    rarity: np.ndarray | None = None
    """These three are as in `SourceTable`. None is the same everywhere, and in every turn."""
    border_potentials: np.ndarray | None = None
    """Those for a block's corners and edges. With fewer neighbours to match, the same potentials
    would give them all that is hard to fit in, and the blocks would show."""
    joints: np.ndarray | None = None
    """int32: where the boards meet, in order. On a torus the first comes again at the end."""
    fine_features: np.ndarray | None = None
    """int8 [H, W, CHANNELS or fewer]: the colours of each fine cell, if there are any."""

    @property
    def pad(self) -> int:
        """The pixels that the table adds on each side."""
        return PAD * self.terms.cell

    def padded(self, plane: np.ndarray, mode: str = "constant") -> np.ndarray:
        """A plane of pixels or of cells, with the table's room: zeros, or more of the torus."""
        pad = self.pad if len(plane) == len(self.usable) else PAD
        return np.pad(plane, [(pad, pad)] * 2 + [(0, 0)] * (plane.ndim - 2), self.beyond(mode))

    def beyond(self, mode: Any) -> Any:
        """`np.pad`'s mode for what lies outside the exemplar."""
        return "wrap" if self.wraps else mode

    def planes(self, values: np.ndarray) -> Planes:
        """Padded copies of an int8 plane, the second blurred for sampling at every other cell."""
        cell = self.terms.cell
        coarse = np.rint(smoothed(smoothed(values.astype(np.float32), cell), cell))
        return Planes(self.padded(values), self.padded(coarse.astype(np.int8)))

    @cached_property
    def table(self) -> SourceTable:
        terms, usable = self.terms, self.padded(self.usable)
        planes = self.planes(self.features)
        for plane in planes:
            plane[~usable] = [0] * (CHANNELS - 1) + [terms.overhang]
        seams = self.padded((self.features * self.seam_gains + 8) >> 4, "edge")
        statistics = self.padded(self.statistics)
        means = 4 * box_sums(statistics, terms.pitch_x, terms.pitch_y) + self._core_area // 2
        means = (means // self._core_area).clip(-127, 127).astype(np.int8)
        firmness, rarity, maps = self.firmness, self.rarity, self.phase_maps
        return SourceTable(
            *(terms.cell, planes, seams, terms.edge, usable, statistics, means),
            *(self.anchors + np.int32(self.pad), self.phases, self.vectors),
            np.full(usable.shape, 16, np.uint8)
            if firmness is None
            else self.padded(firmness, "edge"),
            np.zeros(means.shape[:2], np.uint8) if rarity is None else self.padded(rarity),
            self.turns,
            np.array([np.eye(2, 3)] * len(self.turns), np.int32) if maps is None else maps,
            (self.usable.shape[1], len(self.usable)) if self.wraps else (0, 0),
            bool(terms.corrections_in_phase),
            clone_cost=terms.clone_cost,
            sight=terms.sight,
        )

    @property
    def _core_area(self) -> int:
        return self.terms.pitch_x * self.terms.pitch_y

    def bias(self, width: int, height: int, potentials: np.ndarray | None = None) -> np.ndarray:
        """The bias for pieces whose middle `width` x `height` cells must all be usable."""
        cell, potentials = self.terms.cell, self.potentials if potentials is None else potentials
        if self.rarity is not None:  # not in the potentials, or the cuts would trim landmarks
            potentials = potentials - _RARE_COST * self.rarity.astype(np.int32)
        sums = box_sums(self.padded(potentials), width, height)
        bias = (-sums // (width * height)).astype(np.int32).repeat(cell, 0).repeat(cell, 1)
        fits = self.usable if self.wraps else fitting(self.usable, cell, width, height)
        bias[~np.pad(fits, self.pad)] = INVALID
        return bias

    @cached_property
    def unary_gain(self) -> np.ndarray:
        cell = self.terms.cell
        unary_gain = self.padded(self.potentials // 16 * self.terms.potential_weight >> 4)
        return unary_gain.repeat(cell, 0).repeat(cell, 1)

    @property
    def filling(self) -> SynthesisPass:
        return self.filling_for(self.terms.pitch_x, self.terms.pitch_y)

    @property
    def border_bias(self) -> np.ndarray | None:
        if self.border_potentials is None:
            return None
        return self.bias(self.terms.pitch_x, self.terms.pitch_y, self.border_potentials)

    def filling_for(self, width: int, height: int) -> SynthesisPass:
        terms, short = self.terms, min(width, height)
        return SynthesisPass(
            self.bias(width, height),
            self.unary_gain,
            anchors=len(self.anchors),
            step=1 + (short >= 12),
            shortlist=terms.shortlist,
            cuts=terms.cuts,
            repeat_radius=short * terms.cell * 5 // 8,
            fills=True,
            noise=terms.noise,
            unmatched_noise=terms.unmatched_noise,
            reuse=terms.reuse,
            balance=terms.balance,
            reach=7 * max(width, height) // 4,
            core_x=width,
            core_y=height,
        )

    def correcting(self, side: int) -> SynthesisPass:
        terms, inner = self.terms, max(1, side - 2)
        return SynthesisPass(
            self.bias(inner, inner),
            self.unary_gain,
            anchors=min(len(self.anchors), terms.correction_anchors),
            step=1 + (side > 8),
            shortlist=3,
            cuts=2,
            repeat_radius=min(terms.pitch_x, terms.pitch_y) * terms.cell // 2,
        )

    def wave_steps(self, period: tuple[int, int] | None) -> list[tuple[int, int]]:
        """Both phases' gain a cell along x and y, in 2^-32 turns. `period` is in cells."""
        across, down = period or (None, None)
        cell = self.terms.cell
        steps = [
            (noise.wave_step(x * cell, across), noise.wave_step(y * cell, down))
            for x, y in self.basis
        ]
        return steps + [(0, 0)] * (2 - len(steps))

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    def pack(self) -> Packed:
        arrays = {name: value for name, value in self.__getstate__().items() if value is not None}
        spec = {name: arrays.pop(name) for name in ("corrections", "basis", "turns", "wraps")}
        arrays["usable"] = np.packbits(self.usable)
        terms = arrays.pop("terms")._asdict().items()
        return Packed(spec | {_STORED_AS.get(name, name): value for name, value in terms}, arrays)

    @classmethod
    def unpack(cls, packed: Packed) -> GrowthRules:
        """The kernel checks no bounds, so all that it relies on is checked here."""
        spec, arrays = packed

        def bounded(name: str, most: int, dtype: type, *shape: int | None) -> np.ndarray:
            array = stored_array(arrays, name, dtype, *shape)
            if array.min() < -most or array.max() > most:
                raise ValueError(f"the array {name} holds values beyond {most}")
            return array

        def optional(name: str, dtype: type, *shape: int) -> np.ndarray | None:
            return stored_array(arrays, name, dtype, *shape) if name in arrays else None

        spec = {**SynthesisParameters._field_defaults, "turns": [0], "wraps": False, **spec}
        stored = (spec[_STORED_AS.get(name, name)] for name in SynthesisParameters._fields)
        terms = SynthesisParameters(*map(whole, stored, _LEAST, _LIMITS))
        if max(terms.pitch_x, terms.pitch_y) + 2 * terms.margin > MOST_SIDE:
            raise ValueError("the map's pieces are too large")
        features = bounded("features", MOST_FEATURE, np.int8, None, None, CHANNELS)
        (height, width), cell = features.shape[:2], terms.cell
        if cell == 3 or (height | width) % (2 * cell) or not _fits_a_place(height, width):
            raise ValueError("the map's features do not fit its cells")
        bits = np.unpackbits(stored_array(arrays, "usable", np.uint8, -(-height * width // 8)))
        anchors = stored_array(arrays, "anchors", np.int32, None, 2)
        count = whole(len(anchors), 1, _MOST_ANCHORS)
        basis = tuple((float(x), float(y)) for x, y in spec["basis"])
        if len(basis) > 2 or not all(abs(x) <= 1 and abs(y) <= 1 for x, y in basis):
            raise ValueError("the map's lattice is out of range")
        if anchors.min() < 0 or (anchors.max(0) >= [width, height]).any():
            raise ValueError("an anchor lies outside the exemplar")
        whole(len(spec["corrections"]), 0, 32)
        cells = height // cell, width // cell
        turns = tuple(whole(turn, 0, 7) for turn in spec["turns"])
        if list(turns) != sorted({0, *turns}) or (turns[-1] > 3 and terms.pitch_x != terms.pitch_y):
            raise ValueError("the map's turns do not fit its pieces")
        rules = cls(
            terms,
            tuple(whole(side, 3, MOST_CORRECTION) for side in spec["corrections"]),
            basis,
            features,
            bounded("seam_gains", 32, np.int16, CHANNELS),
            bits[: height * width].reshape(height, width).astype(bool),
            bounded("statistics", 127, np.int8, *cells, STATISTICS),
            bounded("potentials", MOST_POTENTIAL, np.int32, *cells),
            anchors,
            stored_array(arrays, "phases", np.uint32, count, 2),
            bounded("vectors", 1 << 20, np.int32, 2, 2),
            turns,
            bool(spec["wraps"]),
            optional("phase_maps", np.int32, len(turns), 2, 3),
            optional("firmness", np.uint8, height, width),
            optional("rarity", np.uint8, *cells),
            bounded("border_potentials", MOST_POTENTIAL, np.int32, *cells)
            if terms.scatter
            else None,
        )
        if terms.boards:
            joints = bounded("joints", 2 * max(height, width), np.int32, None)
            ranges = [np.flatnonzero(rules.usable.any(axis)) for axis in (1, 0)]
            too_small = min(map(len, ranges)) < 16 * cell or len(joints) < 2
            if too_small or np.diff(joints).min() < 1 or not rules.usable[np.ix_(*ranges)].all():
                raise ValueError("the boards do not fit the exemplar")
            rules = replace(rules, joints=joints)
        if terms.fine_cell:
            fine = bounded("fine_features", MOST_FEATURE, np.int8, height, width, None)
            if terms.fine_cell >= cell or fine.shape[2] > CHANNELS:
                raise ValueError("the map's fine features do not fit its cells")
            rules = replace(rules, fine_features=fine)
        fits = fitting(rules.usable, cell, terms.pitch_x, terms.pitch_y)[*anchors.T[::-1]]
        if not (rules.usable.all() if rules.wraps else fits.any()):
            raise ValueError("no piece fits in the exemplar")
        return rules


def box_sums(values: np.ndarray, width: int, height: int) -> np.ndarray:
    """The int32 sum over the box with its middle at each place, counting 0 beyond the array."""
    for size in (height, width):
        ends = [(size // 2 + 1, size - size // 2 - 1)] + [(0, 0)] * (values.ndim - 1)
        running = np.pad(values, ends).cumsum(0, dtype=np.int32)
        values = (running[size:] - running[:-size]).swapaxes(0, 1)
    return values


def fitting(usable: np.ndarray, cell: int, width: int, height: int) -> np.ndarray:
    """Whether the cells of a piece, with its middle cell at each pixel, are all usable."""
    by_cell = usable.reshape(len(usable) // cell, cell, -1, cell).swapaxes(1, 2)
    whole_pieces = box_sums(by_cell, width, height) == width * height
    return whole_pieces.swapaxes(1, 2).reshape(usable.shape)


def _fits_a_place(height: int, width: int) -> bool:
    return (
        height * width <= _MOST_WORKING_PIXELS and (height + 8 * PAD) * (width + 8 * PAD) < POSITION
    )


def smoothed(values: np.ndarray, cell: int) -> np.ndarray:
    """Blurs floats by taps of 1/4, 1/2 and 1/4, half a cell apart: exact for small integers."""
    for axis in range(2):
        at, by = np.arange(values.shape[axis]), (cell + 1) // 2
        before, after = (values.take(at + move, axis, mode="clip") for move in (-by, by))
        values = (before + after) / 4 + values / 2
    return values
