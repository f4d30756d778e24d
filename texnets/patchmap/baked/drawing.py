"""Draws a baked texture on the CPU: gathers its nodes and shifts, for the kernel of `photo`."""

from __future__ import annotations

from collections.abc import Iterator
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
        bounds = np.array(tileset.layout.bounds())
        plain = not tileset.derived and (bounds.T == (0, 1)).all()
        self._channels = None if plain else list(program.channels(tileset))

    def reader(self, tileset: Tileset, period: Period = None) -> Reader:
        """`tileset` is the baked one, with any seed and variation. A period is in whole tiles.

        The pixels are left for `Layout.clip` to clip.
        """
        laps = [side // tileset.tile_side for side in period or (tileset.period,) * 2]
        layers = [] if period else _tone_layers(tileset, self._stored)

        def read(window: Window) -> np.ndarray:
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
            pixels = drawing.draw(self._atlas, nodes, None if tileset.hard else shifts, window)
            return self._completed(pixels) if self._channels else pixels

        return read

    def tile(self, row: int, column: int) -> np.ndarray:
        """One tile's pixels, with no tone, and unclipped. Its top corners' colours make its row."""
        (nodes, shifts), atlas = self._tile(row, column), self._atlas
        window = Window(atlas.inset, atlas.inset, *[self.baked.tileset.tile_side] * 2)
        count = atlas.nodes_for(window).width
        pixels = drawing.draw(atlas, nodes[:count, :count], None if atlas.hard else shifts, window)
        return self._completed(pixels) if self._channels else pixels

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

    def _completed(self, stored: np.ndarray) -> np.ndarray:
        inputs = {
            f"stored_{k}": tuple(stored[..., self._stored.index(at)] for at in bundle)
            for k, bundle in enumerate(self.baked.tileset.bundles)
        }
        values = Evaluation(self._channels or (), ArrayMachine(NumPy(), self.baked), inputs)
        count = self.baked.tileset.layout.channels
        planes = np.empty((count, *stored.shape[:2]), np.float32)
        for at, plane in enumerate(planes):
            plane[:] = values[f"channel_{at}"][0]
        return np.moveaxis(planes, 0, -1)


def reader(baked: Baked) -> Reader:
    read = Drawer(baked).reader(baked.tileset)
    return lambda window: baked.tileset.layout.clip(read(window))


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
