"""Lays boards that run the exemplar's whole length, where any piece would end one in mid-air.

The plane is divided into lanes, which depend only on a block's column. Each holds one board for
ever, and jumps along it between rows that look alike. Here boards run down; those that run across
are transposed.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from texnets.core import noise
from texnets.patchmap.runtime.rules import GrowthRules
from texnets.patchmap.runtime.turns import TURN_SHIFT

if TYPE_CHECKING:
    from texnets.patchmap.runtime.growth import Corner

_LEVEL = 248
_TRIES = 8
_NEVER = 1 << 40


class _Lane(NamedTuple):
    """In pixels: where it starts on the plane, and its board's extent in the exemplar."""

    start: int
    left: int
    right: int
    turn: int


class Boards:
    def __init__(self, rules: GrowthRules, seed: int) -> None:
        assert rules.joints is not None
        self._recipe, self._seed, self._cell = rules, seed, rules.terms.cell
        self._across = rules.terms.boards == 2
        usable, self._features = rules.usable, rules.features
        if self._across:
            usable, self._features = usable.T, self._features.swapaxes(0, 1)
        self._joints: list[int] = rules.joints.tolist()
        self._rows = np.flatnonzero(usable.any(1))[:: self._cell]
        self._columns = np.flatnonzero(usable.any(0))[[0, -1]]
        self._turns = [turn for turn in rules.turns if turn < 4]
        self._jumps = lru_cache(None)(self._jump_costs)

    def block(
        self, corners: Sequence[Corner], size: tuple[int, int], guards: tuple[int, int]
    ) -> np.ndarray:
        """As `Grower.block`."""
        (a, b, c, d), rules, cell, axis = corners, self._recipe, self._cell, int(self._across)
        if self._across:
            b, c, size, guards = c, b, size[::-1], guards[::-1]
        lanes = self._lanes(a[1 + axis], b[1 + axis], size[0] * cell, guards[0] * cell)
        at = np.arange(-guards[0], size[0] + guards[0]) * cell
        owners = np.searchsorted([lane.start for lane in lanes[1:]], at + cell // 2, "right")
        places = np.empty((size[1] + 2 * guards[1], len(at)), np.int32)
        for index in np.unique(owners).tolist():
            # A lane on the border may know only that border's corners.
            ends = {0: [(a, a), (c, c)], len(lanes) - 1: [(b, b), (d, d)]}.get(index)
            own = 0 if ends else index
            seeds = [self._words(p.seed ^ own, q.seed, 1)[0] for p, q in ends or [(a, b), (c, d)]]
            start, left, right, turn = lane = lanes[index]
            x = at[owners == index] - start
            x = right - cell - x if turn >> axis & 1 else left + x
            x = x % self._features.shape[1] if rules.wraps else x.clip(*self._columns)
            y = self._path(lane, seeds, size[1], guards[1])[:, None]
            x, y = (y, x) if self._across else (x, y)
            position = (y + rules.pad) * rules.table.width + x + rules.pad
            places[:, owners == index] = turn << TURN_SHIFT | position
        return places.T.copy() if self._across else places

    def _words(self, first: int, second: int, count: int) -> np.ndarray:
        return noise.hash32(self._seed, _LEVEL, np.arange(count), first, second).astype(np.int64)

    def _lanes(self, first: int, second: int, width: int, guard: int) -> list[_Lane]:
        """From the corner at the cell `first` to that at `second`, `width` pixels on."""
        joints, count = self._joints, len(self._joints) - 1
        pairs = [(left, right) for k, left in enumerate(joints) for right in joints[k + 1 :]]
        wide = {
            left: right for left, right in pairs[::-1] if right - left >= 2 * (guard + self._cell)
        }
        ends = []
        for at, middle in ((first, 0), (second, width)):
            pick, turn = self._words(at, 0, 2).tolist()
            left, right = list(wide.items())[pick % len(wide)] if wide else pairs[count - 1]
            ends.append(_Lane(middle - (right - left) // 2, left, right, self._turn(turn)))
        start = ends[0].start + ends[0].right - ends[0].left
        room = ends[1].start - start
        if room <= 0:  # a tiny tile
            shift, (_, left, right, turn) = width // 2 - ends[1].start, ends[1]
            left, right = (
                (left, right - shift) if turn >> self._across & 1 else (left + shift, right)
            )
            return [ends[0], _Lane(width // 2, left, right, turn)]
        # Each try deals out all the boards, again and again. The one that fits best is taken.
        deals = room // (joints[-1] - joints[0]) + 1
        words = self._words(first, 1, _TRIES * deals * count).reshape(_TRIES, deals, count)
        orders = words.argsort(2, kind="stable").reshape(_TRIES, -1)
        edges = np.diff(joints)[orders].cumsum(1)
        best = np.where(edges >= room, edges, _NEVER).min(1).argmin()
        starts = [0, *edges[best][edges[best] < room].tolist()]
        between = zip(starts, orders[best].tolist(), words[best].ravel().tolist(), strict=False)
        inner = [_Lane(start + x, joints[k], joints[k + 1], self._turn(w)) for x, k, w in between]
        return [ends[0], *inner, ends[1]]

    def _turn(self, word: int) -> int:
        return self._turns[word % len(self._turns)]

    def _jump_costs(self, left: int, right: int) -> np.ndarray:
        """[rows, rows]: the cost of going on from one row of a board to another, downwards."""
        columns = np.arange(left, right, self._cell)
        rows = self._features[self._rows].take(columns, 1, mode="wrap").astype(float)
        rows = rows.reshape(len(rows), -1)
        squares = np.square(rows).sum(1)  # whole numbers, so any BLAS gives the same sums
        gaps = (squares[:, None] + squares - 2 * rows @ rows.T).astype(np.int64)
        gaps = gaps + np.roll(gaps, (1, 1), (0, 1)) + np.roll(gaps, (-1, -1), (0, 1))
        # A short jump back would show the same knot twice, and one on the spot is no jump.
        back = np.subtract.outer(*[np.arange(len(rows))] * 2) + len(rows) // 16
        back = back % len(rows) if self._recipe.wraps else np.where(back < 0, len(rows), back)
        return gaps + 4 * int(gaps.mean()) * (2 * len(rows) // 3 - back).clip(min=0) // len(rows)

    def _path(self, lane: _Lane, seeds: list[int], height: int, guard: int) -> np.ndarray:
        """The exemplar's y for each cell down a lane: the cheapest jumps, by Viterbi's rule."""
        count, wraps, costs = len(self._rows), self._recipe.wraps, self._jumps(*lane[1:3])
        way, rows = 1 - 2 * (lane.turn >> (1 - self._across) & 1), np.arange(count)
        costs = costs if way > 0 else costs.T
        first, last = (
            seed % count if wraps else count // 3 + seed % (count // 3) for seed in seeds
        )
        jumps = -(-(1 if wraps else 3) * height // count)
        words = self._words(seeds[0], seeds[1], (jumps + 1) * (count + 1)).reshape(jumps + 1, -1)
        cuts = (5 * np.arange(jumps) * 256 + 256 + words[1:, -1] % 768) * height // (1280 * jumps)
        ends = [0, *cuts.clip(guard, height - guard).tolist(), height]
        jitter = words[:, :-1] % (int(costs.min(1).mean()) + 1)
        totals, choices = np.where(rows == first, 0, _NEVER), []
        for k in range(jumps):  # `totals` is by the row at which stretch k starts
            reached = rows + way * (ends[k + 1] - ends[k])
            totals = totals + _NEVER * (not wraps) * ((reached < 0) | (reached >= count))
            table = totals[:, None] + costs[reached % count]
            choices.append(table.argmin(0))
            totals = table.min(0) + jitter[k]
        starts = [(last - way * (height - ends[-2])) % count]
        for choice in choices[::-1]:
            starts.insert(0, choice[starts[0]])
        j = np.arange(-guard, height + guard)
        stretch = np.searchsorted(ends[1:-1], j, "right")
        return self._rows[(np.take(starts, stretch) + way * (j - np.take(ends, stretch))) % count]
