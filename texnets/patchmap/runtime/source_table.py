"""What pieces are chosen from, and the terms on which they are laid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from texnets.patchmap.runtime import turns

CHANNELS = 8
STATISTICS = 16
MOST_FEATURE = 63
"""So that the difference of two features fits a byte."""
MOST_SIDE = 64
"""Of a piece, in cells."""
MOST_SHORTLIST = 16
UNIT = 16_000
"""The cost of a mismatch whose mean square is the features' variance."""
INVALID = 1 << 29
REPEAT_PENALTY = 1 << 18
SEAM_FLOOR = 20
"""Any seam costs this much a cell, so that of two invisible seams the shorter wins."""
OTHER_TURN = 4
"""In sixteenths: how much it counts as reuse that a source is in use in another turn."""
MIRROR_REACH = 4
"""Cells around a piece in which it may not meet its mirror image."""
EMPTY = -1
ANYTHING = -128
"""In the last channel of a guide on the canvas: nothing in particular is wanted there."""


class Planes(NamedTuple):
    """int8 [H, W, CHANNELS]: features for sampling at every cell, and at every second cell."""

    fine: np.ndarray
    coarse: np.ndarray


@dataclass(frozen=True, eq=False)
class SourceTable:
    """The exemplar as the search sees it, with room around it for pieces that overhang.

    A place is `y * W + x` with a turn in its high bits (see `turns`), and names the cell whose top
    left pixel is there. H and W are multiples of twice the cell. The features are the same in
    every allowed turn, so one table serves them all.
    """

    cell: int
    """Pixels a side: 1, 2 or 4."""
    features: Planes
    seams: np.ndarray
    """int16 [H, W, CHANNELS]: the features that a seam's cost compares."""
    edge: int
    """The squared gradient at which an edge halves the cost of a seam along it."""
    usable: np.ndarray
    """bool [H, W]."""
    statistics: np.ndarray
    """int8 [H / cell, W / cell, STATISTICS], of mean 0: what a block should have its share of."""
    means: np.ndarray
    """Four times their mean over a piece."""
    anchors: np.ndarray
    """int32 [A, 2]: the x and y that are tried for a piece's middle cell."""
    phases: np.ndarray
    """uint32 [A, 2]: each anchor's phase on the lattice, in 2^-32 turns."""
    vectors: np.ndarray
    """int32 [2, 2]: the move (x, y) that adds a turn to each phase, in 1/256 pixels; or zeros."""
    firmness: np.ndarray
    """uint8 [H, W]: the weight of a seam here, in sixteenths. It is low in a joint."""
    rarity: np.ndarray
    """uint8 [H / cell, W / cell]: how much of a landmark each cell is."""
    turns: tuple[int, ...]
    """Those allowed, from 0."""
    phase_maps: np.ndarray
    """int32 [turns, 2, 3]: the affine map from phases on the plane to those in the exemplar."""
    period: tuple[int, int]
    """The pixels after which the exemplar wraps along x and y, or 0."""
    corrections_in_phase: bool
    """Whether a correction keeps to the lattice, as a piece that fills always does."""
    guide: Planes | None = None
    """What is where in the exemplar, if the sample is guided."""
    crossing_cost: int = 0
    """What a seam costs off an outline even where its sides agree, as it may fuse two objects."""
    clone_cost: int = 0
    """The cost of a piece whose whole source also lies right beside it, in any turn."""
    sight: int = 1
    """The distance, in cells, at which that cost has fallen to 0."""

    @property
    def width(self) -> int:
        return self.usable.shape[1]

    @cached_property
    def steps(self) -> np.ndarray:
        return turns.steps(self.cell, self.width)


class SynthesisPass(NamedTuple):
    """The terms for pieces of one size. Costs are in the scale of `UNIT`."""

    bias: np.ndarray
    """int32 [H, W]: minus the dual potential of a piece with its middle here, or INVALID."""
    unary_gain: np.ndarray
    """int32 [H, W]: what a cut gains by keeping the cell from here, in the scale of a seam."""
    anchors: int
    """How many of the table's anchors are searched, from the first. With 0 nothing new is laid:
    each source that lies under the piece takes what a cut gives it."""
    step: int
    """The first search samples every cell (1) or every second one (2)."""
    shortlist: int
    """How many anchors are then fitted to the pixel."""
    cuts: int
    """How many of those are tried by cutting."""
    repeat_radius: int
    """A piece may not repeat what lies under it at a distance of this many pixels or less."""
    fills: bool = False
    """It must be laid, as it fills empty cells. Otherwise it is a correction, and is laid only if
    it lowers the energy. The terms below are for pieces that fill."""
    noise: int = 0
    unmatched_noise: int = 0
    """The scale of the Gumbel noise on the costs; the second is for a piece with no neighbour."""
    reuse: int = 0
    """The cost of a source that is already in use within `reach` cells; farther off, a quarter."""
    balance: int = 0
    """The weight of leaving the canvas's statistics off the exemplar's."""
    reach: int = 0
    core_x: int = 1
    core_y: int = 1
    """The cells that a piece has to fill."""


class Piece(NamedTuple):
    """A rectangle of the canvas, in cells."""

    x: int
    y: int
    width: int
    height: int
    hash: int = 0
    first_phase: int = 0
    second_phase: int = 0
    """The lattice phases that its middle cell should have."""
