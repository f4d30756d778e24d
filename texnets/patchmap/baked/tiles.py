"""Bakes the map into corner (Wang) tiles, from which a shader lays an endless plane."""

from __future__ import annotations

import itertools
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from texnets.core.blocks import thread_count
from texnets.core.window import Window
from texnets.patchmap.runtime.drawing import Drawable, draw
from texnets.patchmap.runtime.growth import BLOCK, Corner, Grower, GrowthPlan
from texnets.patchmap.runtime.plane import corner_seed
from texnets.patchmap.runtime.rules import SMOOTH_REACH, GrowthRules, box_sums
from texnets.patchmap.runtime.source_table import INVALID, UNIT
from texnets.patchmap.runtime.tone import taken_out
from texnets.patchmap.runtime.turns import TURN_SHIFT

if TYPE_CHECKING:
    from texnets.patchmap.runtime.source import IndirectionMap

Span = tuple[int, int]
_LANDMARK_COST = UNIT // 250  # for each of its cells
_EVENED_BELOW = 0.1  # turns a cell. Any finer, and one corner's objects would haunt the others.
_GAIN_EVENED_BELOW, _MOST_GAIN = 0.025, 0.1  # colours show that sooner, and a change of hue at once


def bend(rules: GrowthRules, cells: int) -> float:
    """By what share of itself the lattice must change, to repeat with a tile of this side."""
    frequencies = np.ravel(rules.basis) * rules.terms.cell
    misfit = frequencies - np.rint(frequencies * cells) / cells
    return float(np.linalg.norm(misfit) / np.linalg.norm(frequencies)) if rules.basis else 0.0


def best_side(rules: GrowthRules, most: int) -> int:
    """The tile's side in cells, of at least 0.8 of `most`, that bends the lattice least."""
    return min(range(most, most * 4 // 5 - 1, -1), key=partial(bend, rules))


def _with_plain_borders(photo: IndirectionMap) -> GrowthPlan:
    """Keeps landmarks off the borders, where they would recur in rows and columns."""
    rules, plan = photo.rules, photo.plan
    if rules.rarity is None:
        return plan
    side, cell = 2 * min(plan.filling.core_x, plan.filling.core_y) // 3, rules.terms.cell
    near = box_sums(rules.padded(rules.rarity), side, side) * _LANDMARK_COST // 255
    bias = plan.filling.bias if plan.border_bias is None else plan.border_bias
    return plan._replace(
        border_bias=np.minimum(bias + near.repeat(cell, 0).repeat(cell, 1), INVALID)
    )


def corner_tiles(
    photo: IndirectionMap, seed: int, cells: int, colours: int
) -> tuple[np.ndarray, np.ndarray]:
    """Every tile of `cells` x `cells`, with one more row and column of nodes.

    Both results are indexed by the colours of the top left, top right, bottom left and bottom
    right corner, and then by node. The first holds the int32 x and y in the atlas of each cell's
    top left pixel, and its turn; the second holds each node's shift, float32 for each channel.
    """
    count = max(1, (cells + BLOCK // 2) // BLOCK)
    starts = [k * cells // count for k in range(count + 1)]
    plan = _with_plain_borders(photo)
    grower = Grower(photo.rules, plan, seed, (cells, cells), (cells // count,) * 2)
    guard_x, guard_y = grower.guards
    held = Window(-guard_x, -guard_y, cells + 2 * guard_x, cells + 2 * guard_y)
    nodes = Window(0, 0, cells + 1, cells + 1)

    def corner(own: tuple[int, ...], i: int, j: int) -> Corner:
        """A block's corner on the tile's border knows only the colours along that border."""
        columns, rows = ({0: [0], count: [1]}.get(k, [0, 1]) for k in (i, j))
        seen = [own[2 * row + column] for row, column in itertools.product(rows, columns)]
        key = sum(colour * colours**k for k, colour in enumerate(seen))
        i, j = i % count, j % count
        return Corner(corner_seed(seed, key, j * count + i), starts[i], starts[j])

    def tile(own: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        known = np.empty((held.height, held.width), np.int32)
        for j, i in itertools.product(range(count), repeat=2):
            corners = [corner(own, i + di, j + dj) for dj in (0, 1) for di in (0, 1)]
            block = grower.block(corners, starts[i + 1] - starts[i], starts[j + 1] - starts[j])
            known[starts[j] :, starts[i] :][: len(block), : block.shape[1]] = block
        sources = photo.painter.nodes(known[nodes.within(held)])
        return sources, _shifts(photo, known, held, nodes)

    with ThreadPoolExecutor(thread_count()) as pool:
        tiles = pool.map(tile, itertools.product(range(colours), repeat=4))
        sources, shifts = (np.stack(part) for part in zip(*tiles, strict=True))
    shape = (colours,) * 4 + (cells + 1, cells + 1, -1)
    if not photo.rules.terms.boards:  # which are the same in every tile, by right
        shifts -= _periodic_mean(photo, sources, shifts)
    return sources.reshape(shape), shifts.reshape(shape)


def _periodic_mean(photo: IndirectionMap, nodes: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The low band of what all tiles have in common, at each node. From afar it would be a grid.

    It is far from nothing, as few corners and edges make up the tiles' borders. Being periodic, it
    can be taken from every tile without parting any two.
    """
    cell, cells = photo.rules.terms.cell, nodes.shape[1] - 1
    means = photo.painter.working
    if photo.tone:
        removed = photo.tone.removed().repeat(cell, 0).repeat(cell, 1)
        means = taken_out(means, removed, photo.gain_channels)
    for axis in range(2):
        means = np.mean([np.roll(means, -by, axis) for by in range(cell)], 0)
    atlas = Drawable(means, 1, hard=True, wraps=photo.wraps, normals=photo.normals)
    to_working, inner = np.array([photo.scale, photo.scale, 1]), Window(0, 0, cells, cells)
    total = sum(draw(atlas, tile[:-1, :-1] // to_working, None, inner) for tile in nodes)
    mean, lit = np.asarray(total) / len(nodes), list(photo.gain_channels)
    mean[..., lit] /= mean[..., lit].mean((0, 1)) + 1e-6
    mean = mean + shifts.mean(0)[:-1, :-1]
    limits = np.where(photo.smooth, np.inf, photo.shift_limits)
    if lit:
        mean[..., lit] = mean[..., lit].mean(2, keepdims=True)
        limits[lit] = min(_MOST_GAIN, *limits[lit])

    frequency = np.hypot(np.fft.fftfreq(cells)[:, None], np.fft.rfftfreq(cells))
    lattice = [np.hypot(*wave) * cell for wave in photo.rules.basis]  # which is periodic by right
    finest = _GAIN_EVENED_BELOW if lit else _EVENED_BELOW
    gain = np.exp(-((frequency / min([finest, *(f / 2 for f in lattice)])) ** 4))
    gain[0, 0] = 0
    low = np.fft.irfft2(np.fft.rfft2(mean, axes=(0, 1)) * gain[..., None], (cells,) * 2, (0, 1))
    return np.pad(low.clip(-limits, limits), ((0, 1), (0, 1), (0, 0)), "wrap").astype(np.float32)


def _shifts(photo: IndirectionMap, known: np.ndarray, held: Window, nodes: Window) -> np.ndarray:
    """On the border they may depend only on what the neighbouring tile knows too, so they fade
    there into shifts made from those cells alone."""
    steps, last = photo.rules.table.steps, nodes.width - 1
    fade = max(SMOOTH_REACH, min(photo.rules.terms.tone_reach, last // 2))

    def continued(rows: Span, columns: Span, window: Window) -> np.ndarray:
        j, i = np.ogrid[window.y : window.bottom, window.x : window.right]
        near_j, near_i = j.clip(*rows), i.clip(*columns)
        nearest = known[near_j - held.y, near_i - held.x]
        across, down = steps[:, nearest >> TURN_SHIFT]
        return nearest + (i - near_i) * across + (j - near_j) * down

    def zones(guard: int) -> list[tuple[Span, np.ndarray]]:
        """The nodes that each of three zones on an axis may see, and its weight at each node."""
        start = (1 - np.arange(last + 1, dtype=np.float32) / fade).clip(min=0)
        seen = (-guard, guard - 1), (-guard, last + guard - 1), (last - guard, last + guard - 1)
        return list(zip(seen, (start, 1 - start - start[::-1], start[::-1]), strict=True))

    shifts = np.zeros((nodes.height, nodes.width, photo.channels), np.float32)
    for (rows, down), (columns, across) in itertools.product(zones(-held.y), zones(-held.x)):
        y, x = np.flatnonzero(down).tolist(), np.flatnonzero(across).tolist()
        part = Window.between(x[0], y[0], x[-1] + 1, y[-1] + 1)
        own = photo.painter.shifts(partial(continued, rows, columns), part)
        shifts[part.within(nodes)] += own * np.outer(down, across)[part.within(nodes)][..., None]
    return shifts
