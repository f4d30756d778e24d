"""Drawing pixels from nodes, in plain NumPy. This is the definition; c/drawing.c is its twin.

There is a node at the middle of each cell. It holds the x and y of its source cell's top left pixel
in the atlas, and its turn. A pixel blends what its four nearest nodes would put there, so inside a
piece it is exactly a pixel of the atlas. Each node also has a shift, which is added or is a gain.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from texnets.core.window import Window
from texnets.patchmap.runtime.turns import POSITION, TURN_SHIFT, turned


class Normals(NamedTuple):
    """The channels of a normal map. They turn about their mean, or each piece would be a facet."""

    x: int
    y: int
    green_is_down: bool
    mean_x: float
    mean_y: float


class Drawable(NamedTuple):
    pixels: np.ndarray
    """HxWxC uint8, uint16 or float32. Integers span 0 to 1."""
    cell: int
    hard: bool = False
    """A pixel comes from its own cell's node alone."""
    wraps: bool = False
    """The atlas is a torus. Otherwise taps stop at its edge."""
    normals: tuple[Normals, ...] = ()
    gains: tuple[int, ...] = ()
    """The channels that are multiplied by 1 + their shift. None of them is a normal's."""

    @property
    def full_scale(self) -> int:
        return np.iinfo(self.pixels.dtype).max if self.pixels.dtype.kind == "u" else 1

    @property
    def inset(self) -> int:
        """From a cell's corner to that of the square which its node and the next three share."""
        return 0 if self.hard else self.cell // 2

    def nodes_for(self, window: Window) -> Window:
        """The nodes that a window's pixels depend on."""
        first = window._replace(x=window.x - self.inset, y=window.y - self.inset).coarser(self.cell)
        more = not self.hard
        return first._replace(width=first.width + more, height=first.height + more)


class Finish(NamedTuple):
    """Makes each of a picture's channels from a drawn one: clipped to 0..1, scaled and offset."""

    sources: np.ndarray
    """int32, and the next two float32, with a value for each channel of the picture."""
    scales: np.ndarray
    offsets: np.ndarray
    normals: np.ndarray
    """int32 [n, 2]: a normal's first channel, and whether its z is to be worked out. Each is then
    given unit length."""

    def __call__(self, drawn: np.ndarray) -> np.ndarray:
        pixels = drawn.clip(0, 1)[..., self.sources] * self.scales + self.offsets
        for at, lacks_z in self.normals:
            vectors = 2 * pixels[..., at : at + 3] - 1
            if lacks_z:
                vectors[..., 2] = np.sqrt((1 - np.square(vectors[..., :2]).sum(-1)).clip(0))
            lengths = np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-6)
            pixels[..., at : at + 3] = vectors / (2 * lengths) + 0.5
        return pixels


class Tap(NamedTuple):
    """What one of its nodes says of each pixel of a window."""

    node: tuple[np.ndarray, np.ndarray]
    source: np.ndarray
    """int32 [3, h, w]: x, y and turn."""
    weight: np.ndarray


def taps(atlas: Drawable, nodes: np.ndarray, window: Window) -> Iterator[Tap]:
    cell, (height, width) = atlas.cell, atlas.pixels.shape[:2]
    rows, columns = (
        np.divmod((index + (start - atlas.inset) % cell).astype(np.int32), cell)
        for index, start in zip(
            np.ogrid[: window.height, : window.width], window[1::-1], strict=True
        )
    )
    for down, across in [(0, 0)] if atlas.hard else itertools.product((0, 1), repeat=2):
        node = rows[0] + down, columns[0] + across
        x, y, turn = (nodes[..., k][node] for k in range(3))
        i, j = columns[1] + atlas.inset - across * cell, rows[1] + atlas.inset - down * cell
        dx, dy = turned(turn, i, j, cell, cell)
        x, y = (
            at % length if atlas.wraps else at.clip(0, length - 1)
            for at, length in ((x + dx, width), (y + dy, height))
        )
        weight = abs(1 - down - (rows[1] + 0.5) / cell) * abs(
            1 - across - (columns[1] + 0.5) / cell
        )
        yield Tap(node, np.stack([x, y, turn]), (weight ** (not atlas.hard)).astype(np.float32))


def draw(
    atlas: Drawable, nodes: np.ndarray, shifts: np.ndarray | None, window: Window
) -> np.ndarray:
    picture, shift = np.zeros((2, window.height, window.width, atlas.pixels.shape[2]))
    for node, (x, y, turn), weight in taps(atlas, nodes, window):
        values = atlas.pixels[y, x] / atlas.full_scale
        for normal in atlas.normals:
            u = (values[..., normal.x] - normal.mean_x) * (1 - 2 * (turn & 1))
            v = (values[..., normal.y] - normal.mean_y) * (1 - (turn & 2))
            sign = 1 if normal.green_is_down else -1
            values[..., normal.x] = np.where(turn & 4, sign * v, u) + normal.mean_x
            values[..., normal.y] = np.where(turn & 4, sign * u, v) + normal.mean_y
        picture += weight[..., None] * values
        if shifts is not None:
            shift += weight[..., None] * shifts[node]
    shift[..., atlas.gains] *= picture[..., atlas.gains]
    return (picture + shift).astype(np.float32)


def seam_shifts(low: np.ndarray, places: np.ndarray, steps: np.ndarray, reach: int) -> np.ndarray:
    """What the pieces within `reach` would put at each node, less what its own piece does.

    `low` is [H, W, C], by place. `places` holds `reach` more nodes on each side than the result.
    """
    low, (height, width) = low.reshape(-1, low.shape[2]), np.subtract(places.shape, 2 * reach)
    own = low.take(places[reach : reach + height, reach : reach + width] & POSITION, 0)
    total, (across, down) = np.zeros_like(own), steps[:, places >> TURN_SHIFT]
    for dj, di in itertools.product(range(-reach, reach + 1), repeat=2):
        part = np.s_[reach + dj : reach + dj + height, reach + di : reach + di + width]
        at = (places[part] & POSITION) - di * across[part] - dj * down[part]
        weight = (reach + 1 - abs(dj)) * (reach + 1 - abs(di))
        total += (low.take(at, 0, mode="clip") - own) * weight
    return total / (reach + 1) ** 4
