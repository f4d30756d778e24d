"""Draws pixels from a table of nodes: the compiled twin of `drawing_plain`, which explains it."""

from __future__ import annotations

import ctypes
from pathlib import Path

import numpy as np

from texnets.core.window import Window
from texnets.kernels.library import Kernel
from texnets.patchmap.runtime import drawing_plain
from texnets.patchmap.runtime.drawing_plain import Drawable, Finish, Normals
from texnets.patchmap.runtime.turns import MATRICES, turned

__all__ = ["Drawable", "Finish", "Normals", "draw", "heaviest_sources", "seam_shifts"]

_TYPES = np.uint8, np.uint16, np.float32
_KERNEL = Kernel(Path(__file__).parent / "c/drawing.c")


def draw(
    atlas: Drawable,
    nodes: np.ndarray,
    shifts: np.ndarray | None,
    window: Window,
    out: np.ndarray | None = None,
    finish: Finish | None = None,
) -> np.ndarray:
    """A window, as HxWxC float32, in `out` if that is given: its rows may lie apart.

    `nodes` is [h, w, 3] and `shifts` [h, w, C], both for `atlas.nodes_for(window)`.
    """
    held, (height, width, channels) = atlas.nodes_for(window), atlas.pixels.shape
    size = held.height, held.width
    shape = window.height, window.width, len(finish.sources) if finish else channels
    out = np.empty(shape, np.float32) if out is None else out
    if (
        nodes.shape != (*size, 3)
        or (shifts is not None and shifts.shape != (*size, channels))
        or not (out.shape == shape and out.dtype == np.float32 and out[0].flags.c_contiguous)
        or not all(0 <= at < channels for normal in atlas.normals for at in normal[:2])
    ):
        raise ValueError("the nodes, shifts or normals do not fit the window or the atlas")
    if (compiled := _KERNEL.load()) is None:
        drawn = drawing_plain.draw(atlas, nodes, shifts, window)
        out[:] = finish(drawn) if finish else drawn
        return out
    pixels, nodes = np.ascontiguousarray(atlas.pixels), np.ascontiguousarray(nodes, np.int32)
    shifts = None if shifts is None else np.ascontiguousarray(shifts, np.float32)
    normals = np.array([(*n[:2], 2 * n.green_is_down - 1, *n[3:]) for n in atlas.normals], "f4")
    gains = np.zeros(channels + 3, np.float32)  # the kernel reads four at once
    gains[list(atlas.gains)] = 1
    job = _KERNEL.struct("Atlas")(
        pixels=pixels,
        normals=normals,
        gains=gains,
        type=_TYPES.index(pixels.dtype.type),
        width=width,
        height=height,
        channels=channels,
        cell=atlas.cell,
        hard=atlas.hard,
        wraps=atlas.wraps,
        normal_count=len(normals),
    )
    last = finish and _KERNEL.struct("Finish")(
        **finish._asdict(),
        channels=len(finish.sources),
        normal_count=len(finish.normals),
        is_clip_alone=finish.sources.tolist() == list(range(channels))
        and bool((finish.scales == 1).all() and not finish.offsets.any()),
    )
    x, y = ((start - atlas.inset) % atlas.cell for start in window[:2])
    structs = ctypes.addressof(job), None if last is None else ctypes.addressof(last)
    tables = nodes.ctypes.data, None if shifts is None else shifts.ctypes.data, held.width
    if not compiled.texnets_draw(
        *structs, *tables, x, y, *window[2:], out.ctypes.data, out.strides[0] // 4
    ):
        raise MemoryError("no memory to draw")
    return out


def seam_shifts(low: np.ndarray, places: np.ndarray, steps: np.ndarray, reach: int) -> np.ndarray:
    if (compiled := _KERNEL.load()) is None:
        return drawing_plain.seam_shifts(low, places, steps, reach)
    rows, columns = (side - 2 * reach for side in places.shape)
    shifts = np.zeros((rows, columns, low.shape[2]), np.float32)
    arrays = [np.ascontiguousarray(*pair) for pair in ((low, "f4"), (places, "i4"), (steps, "i4"))]
    sizes = len(low) * low.shape[1], low.shape[2], columns, rows, reach
    compiled.texnets_seam_shifts(*(a.ctypes.data for a in arrays), *sizes, shifts.ctypes.data)
    return shifts


def heaviest_sources(atlas: Drawable, nodes: np.ndarray, window: Window) -> np.ndarray:
    """int32 [3, h, w]: for each pixel, the x, y and turn of the source that weighs most there."""
    cell, count = atlas.cell, 1 if atlas.hard else 2
    rows, columns = (side + 1 - count for side in nodes.shape[:2])
    # Each node's source for the first pixel of each square that it touches, and its turn.
    own = np.stack(
        [
            _moved(
                nodes[j : j + rows, i : i + columns], atlas.inset - np.array([i, j]) * cell, cell
            )
            for j, i in np.ndindex(count, count)
        ],
        2,
    )
    chosen = np.empty((rows, cell, columns, cell, 3), np.int32)
    pixel = np.moveaxis(np.indices((cell, cell))[::-1], 0, -1)
    moves = np.zeros((8, cell, cell, 3), np.int32)
    moves[..., :2] = np.einsum("tab,jib->tjia", MATRICES, pixel)
    chosen.swapaxes(1, 2)[:] = own[:, :, 0, None, None] + moves[own[:, :, 0, 2]]
    j, i = np.nonzero((own != own[:, :, :1]).any((2, 3)))
    if len(j):
        far, own = (np.arange(cell) + 0.5) / cell, own[j, i]
        weights = np.stack([np.outer(a, b) for a in (1 - far, far) for b in (1 - far, far)])
        shares = np.tensordot((own[:, :, None] == own[:, None]).all(3), weights, 1)
        best = own[np.arange(len(own))[:, None, None], shares.argmax(1)]
        chosen[j, :, i] = best + moves[best[..., 2], pixel[..., 1], pixel[..., 0]]
    held = atlas.nodes_for(window).finer(cell)
    held = held._replace(x=held.x + atlas.inset, y=held.y + atlas.inset)
    found = np.moveaxis(chosen.reshape(rows * cell, -1, 3)[window.within(held)], 2, 0)
    if atlas.wraps:
        found[:2] %= np.array(atlas.pixels.shape[1::-1], np.int32)[:, None, None]
    return found


def _moved(nodes: np.ndarray, pixel: np.ndarray, cell: int) -> np.ndarray:
    """Nodes, with the source of this (x, y) of their cell in place of the cell's own."""
    moves = np.stack([*turned(np.arange(8), pixel[0], pixel[1], cell, cell), np.zeros(8, int)], 1)
    return nodes + moves.astype(np.int32)[nodes[..., 2]]
