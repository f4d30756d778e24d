"""Grows one block of the map: its corners, then its edges, then what lies between them.

A corner depends on its own seed, an edge on its two corners, and the inside on the four edges.
So neighbouring blocks agree along their border without knowing of each other, as corner (Wang)
tiles do. Each stage lays large pieces, and then corrects their worst seams with ever smaller ones.
"""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from texnets.core import noise
from texnets.core.blocks import made_once
from texnets.core.window import Period, Window
from texnets.patchmap.runtime.boards import Boards
from texnets.patchmap.runtime.pieces import PatchPlacer
from texnets.patchmap.runtime.pieces_plain import misses
from texnets.patchmap.runtime.rules import GrowthRules
from texnets.patchmap.runtime.source_table import EMPTY, Piece, SynthesisPass
from texnets.patchmap.runtime.turns import POSITION, TURN_SHIFT

BLOCK = 128
"""Cells a side."""
GUARD = 3
"""The cells on each side of a border that both blocks know alike."""
SCATTER_LEVEL, PHASE_LEVEL, PIECE_LEVEL = 249, 252, 253
"""The hash's levels."""

Span = tuple[int, int]
Waves = Sequence[tuple[int, int, int]]
"""Each phase of the lattice at a canvas's first cell, and its gain a cell along x and y."""


class Corner(NamedTuple):
    seed: int
    x: int
    y: int
    """Where it stands, in cells: that sets the lattice's phase, and the guide."""


class GrowthPlan(NamedTuple):
    """What a block is grown with, apart from its corners."""

    placer: PatchPlacer
    filling: SynthesisPass
    corrections: Sequence[tuple[int, SynthesisPass]]
    """The side of the pieces, and the terms, of each round."""
    tolerance: int
    """A fault is corrected where it costs more than this a cell."""
    wanted: Callable[[Window], np.ndarray] | None = None
    """The guide on any cells of the plane, as int8 [h, w, CHANNELS]."""
    border_bias: np.ndarray | None = None
    """Takes the place of the filling's bias in corners and edges."""


class _Axis(NamedTuple):
    """How the pieces lie along x or y, in cells."""

    pitch: int
    half: int
    """A corner fills this much on each side of its point."""
    margin: int
    guard: int

    @classmethod
    def of(cls, pitch: int, margin: int, shortest: int) -> _Axis:
        half = max(1, min(pitch // 2, shortest // 4))
        guard = min(GUARD, (half + 1) // 2)
        return cls(pitch, half, min(margin, half - guard), guard)

    @property
    def reach(self) -> int:
        return self.half + self.margin

    @property
    def corner(self) -> list[Span]:
        return [(-self.half, self.half)]

    def between(self, length: int, words: np.ndarray | None = None) -> list[Span]:
        """The spans that the pieces between two corners fill: even, or scattered by the hashes."""
        room = length - 2 * self.half
        count = -(-room // self.pitch)
        ends = [k * room // count for k in range(count + 1)] if count else [0]
        if words is not None and count:
            # No span may pass the pitch, so what is shared out is how far they fall short of it.
            slack = count * self.pitch - room
            free = min(slack, self.pitch // 2)
            for k, word in enumerate(sorted(words[: count - 1].tolist()), 1):
                ends[k] = k * self.pitch - (word * (free + 1) >> 32) - k * (slack - free) // count
        return list(itertools.pairwise(self.half + end for end in ends))


class Grower:
    """Grows blocks for one seed. `period`, in cells, is what the lattice must repeat after."""

    def __init__(
        self,
        rules: GrowthRules,
        plan: GrowthPlan,
        seed: int,
        period: Period,
        shortest: tuple[int, int],
    ) -> None:
        """`shortest` is the least width and height of any block."""
        self._plan, self._scatters = plan, bool(rules.terms.scatter)
        bias = plan.filling.bias if plan.border_bias is None else plan.border_bias
        self._border_filling = plan.filling._replace(bias=bias)
        self._x = _Axis.of(plan.filling.core_x, rules.terms.margin, shortest[0])
        self._y = _Axis.of(plan.filling.core_y, rules.terms.margin, shortest[1])
        starts = noise.hash32(seed, PHASE_LEVEL, [0, 1], 0, 0).tolist()
        self._waves = list(zip(starts, rules.wave_steps(period), strict=True))
        self._boards = Boards(rules, seed) if rules.terms.boards and not plan.wanted else None
        own = weakref.proxy(self)  # a cycle would keep the plan's tables long after their use
        self._corner = made_once(partial(Grower._grow_corner, own), 512)
        self._edge = made_once(partial(Grower._grow_edge, own), 512)

    @property
    def guards(self) -> tuple[int, int]:
        return self._x.guard, self._y.guard

    def block(self, corners: Sequence[Corner], width: int, height: int) -> np.ndarray:
        """The places of a block's cells, and of `guards` more on each side.

        The corners are top left, top right, bottom left, bottom right.
        """
        if self._boards:
            return self._boards.block(corners, (width, height), self.guards)
        (a, b, c, d), x, y = corners, self._x, self._y
        area = Window(-x.reach, -y.reach, width + 2 * x.reach, height + 2 * y.reach)
        rows, columns = np.full((2, area.height, area.width), EMPTY, np.int32)
        rows[: 2 * y.reach] = self._edge(a, b, width, 0)
        columns[:, : 2 * x.reach] = self._edge(a, c, 0, height)
        rows[-2 * y.reach :] = self._edge(c, d, width, 0)
        columns[:, -2 * x.reach :] = self._edge(b, d, 0, height)
        # Near a corner both edges have a say, and each cell goes to the nearer.
        j, i = np.ogrid[area.y : area.bottom, area.x : area.right]
        to_row = np.minimum(abs(2 * j + 1), abs(2 * (j - height) + 1)) - 2 * y.guard
        to_column = np.minimum(abs(2 * i + 1), abs(2 * (i - width) + 1)) - 2 * x.guard
        canvas = np.where((rows >= 0) & ((to_row <= to_column) | (columns < 0)), rows, columns)
        inside = Window.between(x.guard, y.guard, width - x.guard, height - y.guard)
        self._grow(canvas, area, inside, corners, width, height)
        known = Window.between(-x.guard, -y.guard, width + x.guard, height + y.guard)
        return canvas[known.within(area)].copy()

    def _grow_corner(self, corner: Corner) -> np.ndarray:
        x, y = self._x, self._y
        area = Window(-x.reach, -y.reach, 2 * x.reach, 2 * y.reach)
        canvas = np.full((area.height, area.width), EMPTY, np.int32)
        self._grow(canvas, area, area, [corner], 0, 0)
        return canvas

    def _grow_edge(self, first: Corner, second: Corner, width: int, height: int) -> np.ndarray:
        """One of `width` and `height` is 0."""
        x, y = self._x, self._y
        area = Window(-x.reach, -y.reach, width + 2 * x.reach, height + 2 * y.reach)
        canvas = np.full((area.height, area.width), EMPTY, np.int32)
        canvas[: 2 * y.reach, : 2 * x.reach] = self._corner(first)
        canvas[-2 * y.reach :, -2 * x.reach :] = self._corner(second)
        if width:
            inside = Window(x.guard, area.y, width - 2 * x.guard, area.height)
        else:
            inside = Window(area.x, y.guard, area.width, height - 2 * y.guard)
        self._grow(canvas, area, inside, [first, second], width, height)
        return canvas

    def _grow(
        self,
        canvas: np.ndarray,
        area: Window,
        inside: Window,
        corners: Sequence[Corner],
        across: int,
        down: int,
    ) -> None:
        """Fills between the corners and corrects the seams, changing only the cells `inside`.

        `canvas` holds `area`. Positions count from the first corner, and the last is at
        (`across`, `down`).
        """
        plan, origin, seed = self._plan, corners[0], corners[0].seed
        columns = self._x.between(across) if across else self._x.corner
        rows = self._y.between(down) if down else self._y.corner
        for corner in corners:
            seed = int(noise.hash32(seed, PIECE_LEVEL, corner.seed, len(columns), len(rows))[0])
        wanted = None
        if plan.wanted:
            wanted = plan.wanted(area._replace(x=area.x + origin.x, y=area.y + origin.y))
        spans = list(itertools.product(rows, columns))
        if self._scatters:
            spans = self._scattered(seed, across, down)
        hashes = noise.hash32(seed, PIECE_LEVEL, np.arange(len(spans)), 0, 0).tolist()
        left, top, pieces = origin.x + area.x, origin.y + area.y, []
        waves = [(start + left * dx + top * dy, dx, dy) for start, (dx, dy) in self._waves]
        for ((top, bottom), (left, right)), word in zip(spans, hashes, strict=True):
            x, y = left - self._x.margin, top - self._y.margin
            width, height = right - left + 2 * self._x.margin, bottom - top + 2 * self._y.margin
            pieces.append(phased(Piece(x - area.x, y - area.y, width, height, word), waves))
        filling = plan.filling if across and down else self._border_filling
        plan.placer.lay(canvas, pieces, filling, wanted)

        if len(corners) == 1 and wanted is None:  # one piece has no seams
            if self._scatters:
                self._choose_again(canvas, pieces[0])
            return
        # A piece leaves its outermost cells as they are.
        bounds = inside.grown(1).overlap(area)
        bounds = bounds._replace(x=bounds.x - area.x, y=bounds.y - area.y)
        # What is not on a border can be corrected later, with more of its surroundings known.
        urgent = np.ones(canvas.shape, bool)
        if len(corners) < 4:
            j, i = np.ogrid[area.y : area.bottom, area.x : area.right]
            urgent &= (len(rows) > 1) | (abs(2 * j + 1) < 2 * self._y.guard + 2)
            urgent &= (len(columns) > 1) | (abs(2 * i + 1) < 2 * self._x.guard + 2)
        correct(plan, canvas, bounds, urgent, wanted, waves)

    def _scattered(self, seed: int, across: int, down: int) -> list[tuple[Span, Span]]:
        """The rows and columns of each piece. They lie in lines that each have their own breaks;
        which way the lines run, and where the laying starts, is drawn too."""
        lots = np.arange(max(across, down) // 2 + 2)
        words = noise.hash32(seed, SCATTER_LEVEL, 0, lots, lots[:, None])
        way = int(words[-1, -1])
        upright = way >> 31

        def spans(axis: int, line: int) -> list[Span]:
            own, length = ((self._y, down), (self._x, across))[axis]
            return (own.between(length, words[line]) if length else own.corner)[
                :: 1 - 2 * (way >> axis & 1)
            ]

        return [
            (span, line) if upright else (line, span)
            for number, line in enumerate(spans(upright, 0), 1)
            for span in spans(1 - upright, number)
        ]

    def _choose_again(self, canvas: np.ndarray, piece: Piece) -> None:
        """With nothing to match, the potentials would give every corner the same few sources.

        So the first piece is only the surroundings for a second, chosen as all others are.
        """
        plan, table, (x, y) = self._plan, self._plan.placer.table, (self._x, self._y)
        canvas[y.margin : y.margin + 2 * y.half, x.margin : x.margin + 2 * x.half] = EMPTY
        plan.placer.lay(
            canvas, [piece._replace(hash=piece.hash ^ 1 << 31)], self._border_filling, None
        )
        middle = canvas[y.reach, x.reach]
        j, i = np.ogrid[-y.reach : y.reach, -x.reach : x.reach]
        right, below = table.steps[:, middle >> TURN_SHIFT]
        whole = middle + i * right + j * below
        canvas[:] = np.where(table.usable.take(whole & POSITION), whole, EMPTY)


def phased(piece: Piece, waves: Waves) -> Piece:
    x, y = piece.x + piece.width // 2, piece.y + piece.height // 2
    phases = [(start + x * dx + y * dy) % noise.WORD for start, dx, dy in waves]
    return Piece._make([*piece[:5], *phases, *piece[5 + len(phases) :]])


def correct(
    plan: GrowthPlan,
    canvas: np.ndarray,
    bounds: Window,
    urgent: ArrayLike,
    wanted: np.ndarray | None,
    waves: Waves = (),
) -> None:
    """Lays smaller and smaller pieces within `bounds`, on the worst of the `urgent` faults."""
    for number, (side, terms) in enumerate(plan.corrections):
        faults = _faults(plan, canvas, wanted) * urgent
        if pieces := _sites(faults, bounds, side, number, plan.tolerance):
            if plan.placer.table.vectors.any():
                pieces = [phased(piece, waves) for piece in pieces]
            plan.placer.lay(canvas, pieces, terms, wanted)


def _faults(plan: GrowthPlan, canvas: np.ndarray, wanted: np.ndarray | None) -> np.ndarray:
    """The cost of the seams and of the guide's misses, summed over 3x3 cells."""
    costs = plan.placer.seam_faults(canvas, plan.filling)
    if wanted is not None:
        costs += (canvas >= 0) * misses(plan.placer.table, canvas.clip(min=0), wanted)
    for _ in range(2):
        sums = costs.copy()
        sums[1:] += costs[:-1]
        sums[:-1] += costs[1:]
        costs = sums.T
    return costs


def _sites(
    faults: np.ndarray, bounds: Window, side: int, number: int, tolerance: int
) -> list[Piece]:
    """A piece on the worst fault in each square of a grid, if that is past the tolerance."""
    width, height = min(side, bounds.width), min(side, bounds.height)
    faults, start = faults[bounds.within(Window(0, 0, 0, 0))], number % 2 * (side // 2)
    rows, columns = (-(-(start + length) // side) for length in faults.shape)
    grid = np.zeros((rows * side, columns * side), faults.dtype)
    grid[start : start + len(faults), start : start + faults.shape[1]] = faults
    squares = grid.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)
    row, column = np.nonzero(squares.max(2) > 3 * tolerance)
    j, i = np.divmod(squares[row, column].argmax(1), side)
    x = (column * side + i - start - width // 2 + 1).clip(0, bounds.width - width) + bounds.x
    y = (row * side + j - start - height // 2 + 1).clip(0, bounds.height - height) + bounds.y
    return [Piece(*corner, width, height) for corner in zip(x.tolist(), y.tolist(), strict=True)]
