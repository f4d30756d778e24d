"""Cuts a large exemplar's seams again on a finer grid, so that they run along its outlines.

A cell of a large photo is tens of pixels wide, and a fade of that width fuses two stones. So each
cell is divided, and around each seam the pieces that meet there are cut against each other anew.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from texnets.core.window import Window
from texnets.patchmap.runtime.growth import GrowthPlan, correct
from texnets.patchmap.runtime.pieces import PatchPlacer
from texnets.patchmap.runtime.pieces_plain import distances
from texnets.patchmap.runtime.rules import GrowthRules
from texnets.patchmap.runtime.source_table import CHANNELS, UNIT
from texnets.patchmap.runtime.turns import TURN_SHIFT, turned

# These are part of the model format.
_ROUNDS = (6, 4)
"""The side, in cells, of the squares cut in each round. Twice that gains a tenth, at 2.5 times the
cost."""
_MOST_SOURCES = 4
_CROSSING_COST = UNIT // 16
_EDGE_SHARE = 0.6
"""Of the mean squared step between neighbours: the step at which a seam costs half."""
_TOLERANCE = 100


class Recutter:
    def __init__(self, rules: GrowthRules) -> None:
        assert rules.fine_features is not None
        table, cell, fine = rules.table, rules.terms.cell, rules.terms.fine_cell
        self.parts = cell // fine
        """The fine cells along a cell's side."""
        j, i = np.indices((self.parts,) * 2)
        x, y = turned(np.arange(8)[:, None, None], i, j, self.parts, self.parts)
        self._moves = (fine * (y * table.width + x)).astype(np.int32)
        self.to_cell = (cell - fine) // 2 * (table.width + 1)
        """A fine cell's place, less that of the cell that has about the same middle."""

        seams = np.zeros((*rules.usable.shape, CHANNELS), np.int16)
        seams[..., : rules.fine_features.shape[2]] = rules.fine_features
        steps = sum(distances(seams, np.roll(seams, fine, axis)) for axis in range(2))
        usable = np.any([np.roll(table.usable, move) for move in self._moves[0].flat], 0)
        table = replace(
            table,
            cell=fine,
            seams=rules.padded(seams, "edge"),
            edge=1 + int(_EDGE_SHARE * np.mean(np.asarray(steps)[rules.usable])),
            usable=usable,
            firmness=np.roll(table.firmness, self.to_cell),
            crossing_cost=_CROSSING_COST,
        )
        terms = rules.filling._replace(anchors=0, cuts=_MOST_SOURCES)
        terms = terms._replace(unary_gain=0 * terms.unary_gain)
        rounds = [(side * self.parts, terms) for side in _ROUNDS]
        self._plan = GrowthPlan(PatchPlacer(table), terms, rounds, _TOLERANCE)

    def divided(self, places: np.ndarray) -> np.ndarray:
        """The same map, with a place for each fine cell."""
        fine = places[..., None, None] + self._moves[places >> TURN_SHIFT]
        return fine.swapaxes(1, 2).reshape(len(places) * self.parts, -1)

    def block(self, places: np.ndarray, guards: tuple[int, int]) -> np.ndarray:
        """`Grower.block`'s places as fine cells, with a guard of one. Its outermost stay as they
        are, so neighbouring blocks still agree."""
        canvas = self.divided(places)
        x, y = (guard * self.parts - 1 for guard in guards)
        canvas = canvas[y : len(canvas) - y, x : canvas.shape[1] - x].copy()
        correct(self._plan, canvas, Window(0, 0, *canvas.shape[::-1]).grown(-1), np.True_, None)
        return canvas
