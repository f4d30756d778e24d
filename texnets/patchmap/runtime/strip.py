"""A strip: endless along one axis, and the photo itself, edges and all, across the other.

It is a row of slices of the photo's whole breadth, which slide along the axis and never across it.
A span of slices starts and ends with ones that its position picks, so no span knows of another.
Between those lies the cheapest sequence (Viterbi), and each two slices meet along their best cut.
Every cost is a whole number, so that all processors choose alike.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from texnets.core import noise
from texnets.core.blocks import made_once
from texnets.core.request import Request
from texnets.core.window import Reader, Window
from texnets.errors import TexnetsError
from texnets.patchmap.runtime.mincut import source_side
from texnets.patchmap.runtime.painter import Placement

if TYPE_CHECKING:
    from texnets.patchmap.runtime.source import IndirectionMap

_LEVEL = 247
"""The hash's level."""
_SLICES_A_PHOTO, _SLICES_A_SPAN = 5, 8
_MOST_OVERLAP = 24
"""In cells."""
_MOST_STARTS = 512
"""Past this many places for a slice to start, only every second or fourth is tried."""
_KEPT_SPANS = 16
_BAND = 4
"""Rows of cells over which a seam is taken to run straight, when slices are compared."""
_CHANCE, _STUTTER, _UNUSABLE = 0.75, 3.0, 100
"""In units of a typical seam: the noise; the shortest step back, which repeats what has just been
shown; and a slice that is wholly masked."""


def extent(photo: IndirectionMap, axis: int) -> tuple[int, int]:
    """Where the first exemplar starts and ends along x (0) or y (1), at the working resolution."""
    rules, cell = photo.rules, photo.rules.terms.cell
    usable = rules.usable[: photo.tops[1] // photo.scale if photo.tops[1:] else None]
    if not usable.any():
        raise TexnetsError("The first exemplar is too small for a strip. Train on a larger one.")
    if rules.wraps:
        return 0, usable.shape[1 - axis]
    first, last = np.flatnonzero(usable.any(axis))[[0, -1]].tolist()
    blended = 0 if photo.hard else cell // 2
    return max(0, first - blended), min(usable.shape[1 - axis], last + cell + blended)


class Strip:
    """Its arrays are [across, along], whichever `axis` it runs along."""

    def __init__(self, photo: IndirectionMap, axis: int, request: Request) -> None:
        rules, self._photo, self._axis, self._seed = photo.rules, photo, axis, request.seed
        self._cell = cell = rules.terms.cell
        (self._first, end), (self._top, bottom) = extent(photo, axis), extent(photo, 1 - axis)
        cells = (end - self._first) // cell
        if cells < 3 * _SLICES_A_PHOTO:
            raise TexnetsError("The exemplar is too short for a strip. Train on a longer one.")
        self._rows = np.arange(self._top, bottom, cell)
        part = np.s_[self._rows + rules.pad, self._first + rules.pad : end + rules.pad]
        self._features = self._upright(rules.table.seams)[part].astype(np.float32)
        unusable = ~self._upright(rules.table.usable)[part]

        self._slice, self._wraps = cells // _SLICES_A_PHOTO, request.period is not None
        self._length = self._slice * _SLICES_A_SPAN
        if request.period:
            self._length = request.period[axis] // photo.cell
        count = -(-self._length // self._slice)
        self._ends = np.arange(count + 1) * self._length // count
        self._overlap = min(self._length // count, _MOST_OVERLAP)
        self._step = next((n for n in (1, 2) if n <= cell and end <= n * _MOST_STARTS), cell)
        reach = (self._slice + self._overlap) * cell
        self._starts = np.arange(0, end - self._first - reach + 1, self._step)

        self._seams = self._seam_costs()
        self._unit = float(np.median(self._seams)) + 1
        masked = np.cumsum([0, *unusable.sum(0)])
        masked = (masked[self._starts + reach] - masked[self._starts]) / (reach * len(self._rows))
        self._masked = np.rint(masked * _UNUSABLE * self._unit)

    def _upright(self, plane: np.ndarray) -> np.ndarray:
        return plane.swapaxes(0, 1) if self._axis else plane

    def _seam_costs(self) -> np.ndarray:
        """Of an overlap that starts at each place, against one that starts at each other place."""
        features, hop = self._features[:, :: self._step], self._cell // self._step
        count = features.shape[1] - (self._overlap - 1) * hop
        total = np.zeros((count, count))
        for row in range(0, len(features), _BAND):
            band = np.hstack(list(features[row : row + _BAND]))
            norms = np.square(band).sum(1)
            gaps = np.sqrt(norms[:, None] + norms - 2 * band @ band.T).round()
            cuts = [gaps[at:, at:][:count, :count] for at in range(0, self._overlap * hop, hop)]
            # The best cut alone would let a lucky line hide that two patterns are out of step.
            total += np.min(cuts, 0) + np.sum(cuts, 0) // len(cuts)
        return total

    def _own_costs(self, span: int, number: int) -> np.ndarray:
        """Whole stretches of the photo share their luck, or the best of many starts would win."""
        stretches = self._starts // (self._slice * self._cell // 2)
        words = noise.hash32(self._seed, _LEVEL, stretches, span, number)
        return self._masked + np.rint(words / noise.WORD * _CHANCE * self._unit)

    def _opening(self, span: int) -> int:
        """The start of a span's first slice, which keeps to the phase of any lattice."""
        span, cell = 0 if self._wraps else span, self._cell
        costs = self._own_costs(span, 0)
        for wave in self._photo.rules.basis:
            turns = wave[self._axis] * (self._starts - span * self._length * cell)
            costs += np.rint(abs(turns - np.rint(turns)) * self._unit)
        return int(costs.argmin())

    def _sequence(self, span: int) -> np.ndarray:
        """Where each slice starts, and then the next span's first."""
        starts, count = self._starts, len(self._starts)
        best, choices = np.where(np.arange(count) == self._opening(span), 0, np.inf), []
        for number, cells in enumerate(np.diff(self._ends), 1):
            shift = cells * self._cell
            back = starts[:, None] + shift - starts
            soon = (back > 0) * (1 - back / back.max())
            costs = self._seams[shift // self._step :][:count, :count] + best[:, None]
            costs += np.rint(soon * _STUTTER * self._unit)
            choices.append(costs.argmin(0))
            best = costs.min(0) + self._own_costs(span, number)
        chosen = [self._opening(span + 1)]
        for choice in reversed(choices):
            chosen.insert(0, choice[chosen[0]])
        return starts[chosen]

    def _grow_span(self, span: int) -> np.ndarray:
        """The places from the first overlap's end to the last's, with a row more on each side."""
        cell, overlap, parts = self._cell, np.arange(self._overlap) * self._cell, []
        pairs = itertools.pairwise(self._sequence(span))
        for cells, (start, following) in zip(np.diff(self._ends), pairs, strict=True):
            own = start + np.arange(self._overlap, cells) * cell
            old, new = start + cells * cell + overlap, following + overlap
            gaps = np.square(self._features[:, old] - self._features[:, new]).sum(2)
            gaps = np.sqrt(gaps).round().astype(np.int32) + 1
            terminals = np.zeros_like(gaps)
            terminals[:, 0], terminals[:, -1] = 1 << 16, -1 << 16
            links = [(gaps[:, 1:] + gaps[:, :-1],) * 2, (gaps[1:] + gaps[:-1],) * 2]
            joined = np.where(source_side(terminals, links), old, new)
            parts += [np.tile(own, (len(gaps), 1)), joined]
        rules, rows = self._photo.rules, np.arange(-1, len(self._rows) + 1)
        along = np.hstack(parts).take(rows, 0, mode="clip") + self._first
        across = self._top + rows[:, None] * cell
        x, y = (across, along) if self._axis else (along, across)
        return (y + rules.pad) * rules.table.width + x + rules.pad

    def _read(self, span: Callable[[int], np.ndarray], parts: int, cells: Window) -> np.ndarray:
        """`span` gives places by cells that are `parts` times as fine as the map's."""
        axis, length = self._axis, self._length * parts
        spans, inside = np.divmod(np.arange(cells[2 + axis]) + cells[axis], length)
        grown = [span(0 if self._wraps else n) for n in range(spans[0], spans[-1] + 1)]
        places = np.hstack(grown)[:, inside + (spans - spans[0]) * length]
        places = places.take(np.arange(cells[3 - axis]) + cells[1 - axis] + 1, 0, mode="clip")
        return np.ascontiguousarray(self._upright(places), np.int32)

    def placement(self) -> Placement:
        places, fine = partial(self._read, made_once(self._grow_span, _KEPT_SPANS), 1), None
        if recutter := self._photo.recutter:

            def recut(span: int) -> np.ndarray:
                along, across = (span * self._length, self._length), (0, len(self._rows))
                (x, width), (y, height) = (across, along) if self._axis else (along, across)
                block = recutter.block(places(Window(x, y, width, height).grown(1)), (1, 1))
                return self._upright(block)[:, 1:-1]

            fine = partial(self._read, made_once(recut, _KEPT_SPANS), recutter.parts)
        return Placement(places, self._tone(), fine)

    def _tone(self) -> Reader | None:
        """The photo's slow variation stays across the strip, and is evened out along it."""
        if not self._photo.tone:
            return None
        removed, cell = self._upright(self._photo.tone.removed()), self._cell
        along = np.s_[self._first // cell : (self._first + self._features.shape[1]) // cell]
        profile, axis = removed[self._rows // cell, along].mean(1, keepdims=True), self._axis

        def tone(nodes: Window) -> np.ndarray:
            rows = profile.take(np.arange(nodes[3 - axis]) + nodes[1 - axis], 0, mode="clip")
            return self._upright(rows.repeat(nodes[2 + axis], 1))

        return tone
