"""Draws a baked texture on the CPU: gathers its nodes and shifts, for the kernel of `photo`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from texnets.core.window import Period, Reader, Window
from texnets.patchmap.baked import packing, program
from texnets.patchmap.baked.arrays import ArrayMachine, Components, NumPy
from texnets.patchmap.baked.evaluate import Evaluation
from texnets.patchmap.baked.tileset import FAR_SCALE, Baked, Tileset
from texnets.patchmap.runtime import drawing, tone


class Drawer:
    """Decodes each tile when it is first needed, and keeps it for every seed."""

    def __init__(self, baked: Baked) -> None:
        tileset, self.baked = baked.tileset, baked
        self._stored = [at for at, slot in enumerate(tileset.slots) if slot]
        normals = tuple(
            normal._replace(x=self._stored.index(normal.x), y=self._stored.index(normal.y))
            for normal in tileset.normals
        )
        pixels = packing.unpack(
            [baked.images[sheet.name] for sheet in tileset.sheets], tileset.slots
        )
        gains = tuple(k for k, at in enumerate(self._stored) if at in tileset.gain_channels)
        self._atlas = drawing.Drawable(
            pixels, tileset.cell, tileset.hard, tileset.wraps, normals, gains
        )
        self._corners = baked.table("tiles")[..., 1] // tileset.colours % tileset.colours
        self._tile = cache(partial(_decoded, baked))
        self._finish = _finish(tileset, self._stored)

    def reader(self, tileset: Tileset, period: Period = None) -> Callable[..., np.ndarray]:
        """Reads a window, into an array if it is given one.

        `tileset` is the baked one, with any seed and variation. A period is in whole tiles.
        """
        laps = [side // tileset.tile_side for side in period or (tileset.period,) * 2]
        layers = [] if period else _tone_layers(tileset, self._stored)

        def read(window: Window, out: np.ndarray | None = None) -> np.ndarray:
            held = self._atlas.nodes_for(window)
            held = held._replace(x=held.x + tileset.start[0], y=held.y + tileset.start[1])
            nodes = np.empty((held.height, held.width, 3), np.int32)
            shifts = np.empty((held.height, held.width, len(self._stored)), np.float32)
            for j, rows, to_rows in _spans(tileset, held, laps, 1):
                for i, columns, to_columns in _spans(tileset, held, laps, 0):
                    (a, b), (c, d) = self._corners[j[:, None], i].tolist()
                    tile = self._tile(a * tileset.colours + b, c * tileset.colours + d)
                    for whole, part in zip((nodes, shifts), tile, strict=True):
                        whole[to_rows, to_columns] = part[rows, columns]
            if layers:
                shifts += self._tone(layers, held)
            used = None if tileset.hard else shifts
            return drawing.draw(self._atlas, nodes, used, window, out, self._finish)

        return read

    def tile(self, row: int, column: int) -> np.ndarray:
        """One tile's pixels, with no tone. Its top corners' colours make its row."""
        (nodes, shifts), atlas = self._tile(row, column), self._atlas
        window = Window(atlas.inset, atlas.inset, *[self.baked.tileset.tile_side] * 2)
        count = atlas.nodes_for(window).width
        used = None if atlas.hard else shifts
        return drawing.draw(atlas, nodes[:count, :count], used, window, finish=self._finish)

    def _tone(self, layers: list[tuple[int, np.ndarray]], nodes: Window) -> np.ndarray:
        """The wide field's grid is part of the other's, so they are added there."""
        table, texels = self.baked.table("tone"), _around(nodes, tone.SPACING)
        side = len(table) - 1
        total = np.zeros((texels.height, texels.width, len(self._stored)), np.float32)
        for scale, mixing in layers:
            own = _around(texels, scale)
            planes = table.take(np.arange(own.y, own.bottom) % side, 0)
            planes = planes.take(np.arange(own.x, own.right) % side, 1)
            planes = planes.astype(np.float32) - packing.NO_SHIFT
            # Not a matrix product, whose rounding may depend on the window's size.
            values = sum(planes[..., k, None] * gains for k, gains in enumerate(mixing))
            total += _enlarged(np.asarray(values), scale, texels)
        return _enlarged(total, tone.SPACING, nodes)


def reader(baked: Baked) -> Reader:
    return Drawer(baked).reader(baked.tileset)


def _finish(tileset: Tileset, stored: list[int]) -> drawing.Finish:
    """`program.channels`, as a table."""
    low, high = tileset.layout.bounds()
    rows: list[tuple[float, ...]] = [(0, 0, 0)] * len(low)  # source, scale and offset
    for k, at in enumerate(stored):
        rows[at] = k, high[at] - low[at], low[at]
    for at, original, value in tileset.repeats:
        constant = 0, 0, low[at] + value * (high[at] - low[at])
        rows[at] = constant if original is None else rows[original]
    starts = tileset.layout.normal_starts
    first, normals = next((at for at in starts if at in stored), 0), []
    for at in starts:
        if at not in stored:  # the first one's normals, with green the other way
            rows[at : at + 3] = rows[first : first + 3]
            rows[at + 1] = rows[first + 1][0], -1, 1
        normals.append((at, (at if at in stored else first) + 2 not in stored))
    sources, scales, offsets = zip(*rows, strict=True)
    arrays = (sources, "i4"), (scales, "f4"), (offsets, "f4"), (np.reshape(normals, (-1, 2)), "i4")
    return drawing.Finish(*(np.array(values, kind) for values, kind in arrays))


def _decoded(baked: Baked, row: int, column: int) -> tuple[np.ndarray, np.ndarray]:
    """One tile's nodes and shifts, as the program reads them."""
    tileset, side = baked.tileset, baked.tileset.cells + 1
    part = np.s_[row * side : (row + 1) * side, column * side : (column + 1) * side]
    inputs: dict[str, Components] = {"fade": (1.0,), "tone": (0.0,) * 3}
    tables = {
        {"nodes": "texel_0", "turns": "turns_0"}.get(name, name): tuple(
            np.moveaxis(baked.table(name)[part], -1, 0) / np.float32(255)
        )
        for name in tileset.regions.keys() - {"tiles", "tone"}
    }
    lines = program.sampling(tileset)
    values = Evaluation(lines, ArrayMachine(NumPy(), baked), inputs | tables)
    (x, y), (low,) = values["source_0"], values["low_0"]
    nodes = np.stack([x, y, low // 2**tileset.marks_seams % 2**tileset.turn_bits], -1)
    planes, names = dict[int, np.ndarray](), {line.name for line in lines}
    for k, bundle in enumerate(tileset.bundles):
        own = values[f"shift_{k}"] if f"shift_{k}" in names else (0.0,) * 3
        planes |= {at: 0 * x + shift for at, shift in zip(bundle, own, strict=False)}
    shifts = [planes[at] for at in sorted(planes)]
    return nodes.astype(np.int32), np.stack(shifts, -1)


def _spans(
    tileset: Tileset, nodes: Window, laps: list[int], axis: int
) -> Iterator[tuple[np.ndarray, slice, slice]]:
    """Each tile along an axis: its two sides in the arrangement, its part, and where that goes."""
    cells, start, stop = tileset.cells, nodes[axis], nodes[axis] + nodes[axis + 2]
    home = tileset.start[axis] // cells
    for tile in range(start // cells, (stop - 1) // cells + 1):
        low, high = max(start, tile * cells), min(stop, (tile + 1) * cells)
        sides = ((tile - home + np.arange(2)) % laps[axis] + home) % tileset.grid
        yield (
            sides,
            slice(low - tile * cells, high - tile * cells),
            slice(low - start, high - start),
        )


def _tone_layers(tileset: Tileset, stored: list[int]) -> list[tuple[int, np.ndarray]]:
    """Each field's scale, and what one step of each plane adds to each channel."""
    if not tileset.tone:
        return []
    near, far = tone.weights(tileset.variation)
    mixing = np.array(tileset.tone)[:, stored] / 255
    layers = (1, near * np.array(tileset.tone_gains)[:, None] * mixing), (FAR_SCALE, far * mixing)
    return [(scale, gains.astype(np.float32)) for scale, gains in layers if gains.any()]


def _around(window: Window, scale: int) -> Window:
    """The points of a coarser grid, between which those of a window lie."""
    coarse = window.coarser(scale)
    return coarse._replace(width=coarse.width + 1, height=coarse.height + 1)


def _enlarged(values: np.ndarray, scale: int, window: Window) -> np.ndarray:
    """Bilinear, from `_around(window, scale)` to the window."""
    shares = np.arange(scale, dtype=np.float32)[:, None] / scale
    for axis in (0, 1):  # each pass leaves its axis first, so the result has rows first
        values = values.swapaxes(0, 1)
        flat = values.reshape(len(values), 1, -1)
        spread = (flat[1:] - flat[:-1]) * shares
        spread += flat[:-1]
        values = spread.reshape(-1, *values.shape[1:])[window[axis] % scale :][: window[axis + 2]]
    return values
