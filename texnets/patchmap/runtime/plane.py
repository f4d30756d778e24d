"""Puts blocks together into the endless map, or into a tile of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from texnets.core import noise
from texnets.core.blocks import made_once
from texnets.core.window import Period, Window
from texnets.patchmap.runtime.growth import BLOCK, Corner, Grower, GrowthPlan
from texnets.patchmap.runtime.recut import Recutter
from texnets.patchmap.runtime.rules import MOST_REACH, REACH, GrowthRules, SynthesisParameters

LEAST_PERIOD = 4
"""In cells."""
CORNER_LEVEL = 254
"""The hash's level."""
_KEPT_BLOCKS = 512
_MOST_MOVE, _LEAST_BLOCK = 24, 80
"""In cells: how far a scattered block's border lies off the grid, and the least that it leaves."""

Places = Callable[[Window], np.ndarray]
"""Gives the place in the table of each cell of a window, as int32 [h, w]."""


class Plane(NamedTuple):
    places: Places
    fine: Places | None
    """The same map by fine cells, if its seams are cut again."""


class _Blocks:
    """Along one axis, `number` blocks take `length` cells."""

    def __init__(
        self, period: int | None, axis: int, seed: int, terms: SynthesisParameters
    ) -> None:
        self._wraps, self._length = period is not None, period or BLOCK
        self._number = max(1, (self._length + BLOCK // 2) // BLOCK)
        even = self._length // self._number
        most = terms.scatter * max(0, min(_MOST_MOVE, (even - _LEAST_BLOCK) // 2))
        self.shortest = even - 2 * most
        # So that a sample at the origin grows no blocks before it, only to blend their tone.
        self._lead = 0 if self._wraps or terms.tone_reach == REACH else MOST_REACH

        @lru_cache(4096)
        def move(index: int) -> int:
            word = int(noise.hash32(seed, CORNER_LEVEL, 1 + axis, index, 0)[0])
            return word % (2 * most + 1) - most if index else 0  # a small sample takes one block

        self._move = move

    def start(self, index: int) -> int:
        return index * self._length // self._number + self._move(self.own(index)) - self._lead

    def own(self, index: int) -> int:
        return index % self._number if self._wraps else index

    def _holding(self, cell: int) -> int:
        index = ((cell + self._lead + 1) * self._number - 1) // self._length
        return index - (cell < self.start(index)) + (cell >= self.start(index + 1))

    def spans(
        self, start: int, stop: int, guard: int, parts: int
    ) -> Iterator[tuple[int, slice, slice]]:
        """The fewest blocks that know these cells: each with its part, and where that goes.

        All is counted in cells of which `parts` make one of the map's.
        """
        ends = min(start + guard, stop - 1), max(stop - 1 - guard, start)
        first, last = (self._holding(end // parts) for end in ends)
        for index in range(first, max(first, last) + 1):
            low = start if index == first else parts * self.start(index)
            high = stop if index >= last else parts * self.start(index + 1)
            known = parts * self.start(index) - guard
            yield (
                self.own(index),
                slice(low - known, high - known),
                slice(low - start, high - start),
            )


def corner_seed(seed: int, i: int, j: int) -> int:
    return int(noise.hash32(seed, CORNER_LEVEL, 0, i, j)[0])


def plane(
    rules: GrowthRules,
    plan: GrowthPlan,
    seed: int,
    period: Period,
    recutter: Recutter | None = None,
) -> Plane:
    """The map of one seed. `period` is in cells."""
    across, down = (
        _Blocks(length, axis, seed, rules.terms)
        for axis, length in enumerate(period or (None, None))
    )
    grower = Grower(rules, plan, seed, period, (across.shortest, down.shortest))

    def corner(i: int, j: int) -> Corner:
        i, j = across.own(i), down.own(j)
        return Corner(corner_seed(seed, i, j), across.start(i), down.start(j))

    def grow(i: int, j: int) -> np.ndarray:
        corners = [corner(i + di, j + dj) for dj in (0, 1) for di in (0, 1)]
        width, height = across.start(i + 1) - across.start(i), down.start(j + 1) - down.start(j)
        return grower.block(corners, width, height)

    def read(
        block: Callable[[int, int], np.ndarray], guards: tuple[int, int], parts: int, cells: Window
    ) -> np.ndarray:
        found = np.empty((cells.height, cells.width), np.int32)
        for j, rows, to_rows in down.spans(cells.y, cells.bottom, guards[1], parts):
            for i, columns, to_columns in across.spans(cells.x, cells.right, guards[0], parts):
                found[to_rows, to_columns] = block(i, j)[rows, columns]
        return found

    grown = made_once(grow, _KEPT_BLOCKS)
    places = partial(read, grown, grower.guards, 1)
    if not recutter:
        return Plane(places, None)
    recut = made_once(
        lambda i, j: recutter.block(grown(i, j), grower.guards), _KEPT_BLOCKS // recutter.parts**2
    )
    return Plane(places, partial(read, recut, (1, 1), recutter.parts))
