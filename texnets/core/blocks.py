"""Block-wise reading: in parallel, in strips, and from a fixed grid."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache, lru_cache
from typing import ParamSpec

import numpy as np
from threadpoolctl import ThreadpoolController

from texnets.core.window import Period, Reader, Window

P = ParamSpec("P")
Filler = Callable[[Window, np.ndarray], object]
"""Draws a window straight into its part of a picture."""
_STRIP_BYTES = 64 << 20
_USUAL_STRIDE = 64
_MAX_THREADS = 16  # each holds a block's working memory


def thread_count() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MAX_THREADS)


@cache
def _native_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """While our own threads share out the work, NumPy's would only fight them."""
    return _native_pools().limit(limits=1, user_api="blas")


def _blocks(window: Window, side: int) -> list[Window]:
    """Cut where the generators' coarse grids are, so that no cell is computed for two blocks."""
    grid = window.aligned(_USUAL_STRIDE).split(side, side)
    return [block.overlap(window) for block in grid]


def render(
    read: Reader, window: Window, channels: int, side: int, in_place: Filler | None = None
) -> np.ndarray:
    """A window of any size, made by all cores in blocks of `side` pixels."""
    pixels = np.empty((window.height, window.width, channels), np.float32)
    if in_place:  # it has no margins and takes a millisecond, so threads are few and start once
        own, *rest = window.split(window.width, -(-window.height // thread_count()))
        with ThreadPoolExecutor(thread_count()) as pool:
            done = pool.map(in_place, rest, [pixels[band.within(window)] for band in rest])
            in_place(own, pixels[own.within(window)])
            list(done)
        return pixels

    def fill(block: Window) -> None:
        pixels[block.within(window)] = read(block)

    # Neighbours share work and would wait for each other, so the threads work far apart.
    blocks, pool = _blocks(window, side), ThreadPoolExecutor(thread_count())
    run = -(-len(blocks) // thread_count())
    spread = [block for first in range(run) for block in blocks[first::run]]
    try:
        with one_blas_thread():
            list(pool.map(fill, spread))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C need not wait for the whole picture
    return pixels


def strips(read: Reader, window: Window, channels: int, side: int) -> Iterator[np.ndarray]:
    """The window as full-width strips, top to bottom, of bounded memory.

    Each is made while the caller is busy with the one before, such as in writing it to a file.
    """
    rows = _STRIP_BYTES // (4 * channels * window.width)
    height = min(rows // side * side, 1024) or max(32, rows // 32 * 32)
    parts = window.split(window.width, height)
    with ThreadPoolExecutor(1) as ahead:
        made = render(read, next(parts), channels, side)
        for part in parts:
            coming = ahead.submit(render, read, part, channels, side)
            yield made
            del made
            made = coming.result()
        yield made


def made_once(make: Callable[P, np.ndarray], kept: int) -> Callable[P, np.ndarray]:
    """Keeps the last `kept` results. Of threads that ask for the same one, only one makes it."""

    @lru_cache(kept)
    def slot_of(*_: object) -> tuple[threading.Lock, list[np.ndarray]]:
        return threading.Lock(), []

    def made(*arguments: P.args, **options: P.kwargs) -> np.ndarray:
        lock, results = slot_of(*arguments)
        with lock:
            if not results:
                results.append(make(*arguments, **options))
            return results[0]

    return made


def on_fixed_grid(read: Reader, period: Period, side: int, shift: int = 0) -> Reader:
    """The same texture, with each pixel always computed within the same block.

    A nearest-patch search can flip on the last bit of its input, and a library may round
    differently for another array shape. Fixed blocks make every window agree bit for bit, and make
    a tile wrap exactly. Blocks start at `shift` pixels before the multiples of `side`.
    """
    block_at = made_once(read, 48)

    def spans(start: int, stop: int, length: int | None) -> Iterator[tuple[int, int, slice, slice]]:
        """Each block's start and end on one axis, the part of it wanted, and where that goes."""
        at = start
        while at < stop:
            inside = at if length is None else (at + shift) % length - shift
            first = (inside + shift) // side * side - shift
            end = first + side if length is None else min(first + side, length - shift)
            count = min(end - inside, stop - at)
            taken = slice(inside - first, inside - first + count)
            yield first, end, taken, slice(at - start, at - start + count)
            at += count

    def read_blocks(window: Window) -> np.ndarray:
        width, height = period or (None, None)
        pixels = None
        for top, bottom, rows, to_rows in spans(window.y, window.bottom, height):
            for left, right, columns, to_columns in spans(window.x, window.right, width):
                part = block_at(Window.between(left, top, right, bottom))[rows, columns]
                if pixels is None:
                    pixels = np.empty((window.height, window.width, part.shape[2]), np.float32)
                pixels[to_rows, to_columns] = part
        assert pixels is not None
        return pixels

    return read_blocks
