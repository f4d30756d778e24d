"""Fills holes and heals wrapping edges with the map's pieces, cuts and corrections."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from texnets.core.noise import WORD, hash32
from texnets.core.window import Window
from texnets.images import Exemplar
from texnets.patchmap.config import MapConfig
from texnets.patchmap.fitting import first_map
from texnets.patchmap.runtime.growth import GrowthPlan, correct
from texnets.patchmap.runtime.painter import Placement
from texnets.patchmap.runtime.pieces import PatchPlacer
from texnets.patchmap.runtime.rules import GrowthRules
from texnets.patchmap.runtime.source_table import EMPTY, Piece, SynthesisPass

_KEPT = 1 << 22
"""The unary gain of a cell that may not change: more than any seam."""
_ROUNDS = (16, 12, 12, 8, 8, 6, 6, 4)
_EDGE_FADE = 2.0
"""In cells: how far into the hole what is left of a mismatch at its edge is spread."""


def filled(
    picture: Exemplar,
    empty: np.ndarray,
    free: np.ndarray,
    sources: Sequence[Exemplar],
    config: MapConfig,
    seed: int,
) -> np.ndarray:
    """The picture's pixels with `empty` made anew, and with no change outside `free`.

    The picture joins the atlas as a first exemplar from which no piece may come, so that what is
    known of it is a part of the map like any other.
    """
    photo, *_ = first_map([replace(picture, mask=~empty), *sources], config, seed, context=True)
    rules, size = photo.rules, photo.cell
    whole = Window(0, 0, empty.shape[1], len(empty))
    area = whole.coarser(size).grown(rules.terms.margin + 8)
    j, i = np.mgrid[area.y : area.bottom, area.x : area.right] * rules.terms.cell + rules.pad
    own = (j * rules.table.width + i).astype(np.int32)

    def cells_with(mask: np.ndarray) -> np.ndarray:
        held = np.zeros((area.height * size, area.width * size), bool)
        held[whole.within(area.finer(size))] = mask
        return held.reshape(area.height, size, area.width, size).max((1, 3))

    inside = cells_with(np.ones_like(empty))
    known = inside & rules.table.usable.take(own)
    wanted = ndimage.binary_dilation(cells_with(free), np.ones((3, 3)), 2) & ~known
    canvas = np.where(known, own, np.int32(EMPTY))
    unary_gain = np.zeros_like(rules.unary_gain)
    unary_gain.ravel()[own[known & ~cells_with(free)]] = _KEPT

    def keeping(terms: SynthesisPass) -> SynthesisPass:
        return terms._replace(
            unary_gain=unary_gain,
            anchors=len(rules.anchors),
            shortlist=12,
            cuts=8,
            balance=0,
            repeat_radius=rules.terms.cell,
        )

    largest = max(4, min(rules.terms.pitch_x, rules.terms.pitch_y) * 2 // 3)
    rounds = {side: keeping(rules.correcting(min(side, largest))) for side in set(_ROUNDS)}
    corrections = [(min(side, largest), rounds[side]) for side in _ROUNDS]
    plan = GrowthPlan(
        PatchPlacer(rules.table), keeping(rules.filling_for(largest, largest)), corrections, 0
    )
    pieces = _pieces(rules, wanted, area, min(largest, *rules.terms[1:3]), seed)
    plan.placer.lay(canvas, pieces, plan.filling, None)
    correct(plan, canvas, Window(0, 0, area.width, area.height), np.True_, None)

    # Cells that are neither known nor wanted are not drawn from; any usable place will do.
    canvas[canvas < 0] = canvas.max()
    made = photo.painter.pixels(Placement(lambda cells: canvas[cells.within(area)]), whole)
    changed = (
        free
        & ndimage.binary_dilation(canvas != own, np.ones((3, 3)))
        .repeat(size, 0)
        .repeat(size, 1)[whole.within(area.finer(size))]
    )
    if not photo.hard:
        made += _membrane(picture.pixels - made, changed, _EDGE_FADE * size)
    return np.where(changed[..., None], picture.layout.clip(made), picture.pixels)


def healed(picture: Exemplar, band: tuple[int, int], config: MapConfig, seed: int) -> np.ndarray:
    """The picture, changed within `band` (rows, columns) of its edges so that it wraps.

    The left and right edges are rolled together and joined. The join of top and bottom must itself
    wrap, so it is made in two overlapping halves.
    """
    pixels, (height, width) = picture.pixels, picture.pixels.shape[:2]
    j, i = (
        abs(2 * index + 1 - side) / 2
        for index, side in zip(np.ogrid[:height, :width], (height, width), strict=True)
    )
    everywhere = np.ones((height, width), bool)
    joins = [
        ((0, width // 2), i < 1.5, i < band[1] - 0.5),
        ((height // 2, 0), (j < 1.5) & (i < width / 4), (j < band[0] - 0.5) & (i < 0.4 * width)),
        (
            (height // 2, width // 2),
            (j < 1.5) & (i < 0.3 * width),
            (j < band[0] - 0.5) & (i < 0.4 * width),
        ),
    ]
    for number, (shift, empty, free) in enumerate(joins):
        rolled = replace(picture, pixels=np.roll(pixels, shift, (0, 1)), mask=None)
        own_seed = (seed + number) % WORD
        made = filled(rolled, empty & everywhere, free & everywhere, [picture], config, own_seed)
        pixels = np.roll(made, np.negative(shift), (0, 1))
    return pixels


def _pieces(
    rules: GrowthRules, wanted: np.ndarray, area: Window, pitch: int, seed: int
) -> list[Piece]:
    """One on each square of a grid that has cells to fill, those with the fewest first."""

    def spans(filled: np.ndarray) -> list[tuple[int, int]]:
        start, stop = np.flatnonzero(filled)[[0, -1]] + [0, 1]
        cuts = np.linspace(start, stop, -(-(stop - start) // pitch) + 1).astype(int)
        return list(itertools.pairwise(cuts.tolist()))

    squares = [
        Window.between(left, top, right, bottom)
        for (top, bottom), (left, right) in itertools.product(
            spans(wanted.max(1)), spans(wanted.max(0))
        )
    ]
    counts = {square: wanted[square.within(Window(0, 0, 0, 0))].sum() for square in squares}
    pieces = []
    for square in sorted(filter(counts.get, squares), key=counts.__getitem__):
        x, y, width, height = square.grown(rules.terms.margin)
        at_x, at_y = area.x + x + width // 2, area.y + y + height // 2
        phases = [(at_x * dx + at_y * dy) % WORD for dx, dy in rules.wave_steps(None)]
        pieces.append(Piece(x, y, width, height, int(hash32(seed, 0, 0, x, y)[0]), *phases))
    return pieces


def _membrane(errors: np.ndarray, changed: np.ndarray, reach: float) -> np.ndarray:
    """The errors just outside `changed`, carried inwards and faded out."""
    rim = ndimage.binary_dilation(changed) & ~changed
    if not rim.any():
        return np.zeros_like(errors)
    away, (y, x) = ndimage.distance_transform_edt(~rim, return_indices=True)
    total = np.zeros_like(errors)
    # Fine errors are carried only a little way, as they would otherwise draw streaks.
    coarser: np.ndarray | float = 0
    for sigma in (reach, reach / 4):
        weights = ndimage.gaussian_filter(rim * np.float32(1), sigma)[..., None] + 1e-9
        mean = ndimage.gaussian_filter(errors * rim[..., None], (sigma, sigma, 0)) / weights
        total += (mean - coarser)[y, x] * np.exp(-away / (1.5 * sigma))[..., None]
        coarser = mean
    return total
