"""An approximate index over quantised patches, fast enough for real-time sampling."""

from __future__ import annotations

import ctypes
import weakref

import numpy as np

from texnets.kernels import build, library, plain
from texnets.kernels.exact import nearest

# Together these keep every sum inside an int32.
MAX_BIAS = 1 << 30
MAX_VALUES = 8192

KMEANS_ROUNDS = 10
KMEANS_SAMPLES_PER_CELL = 64

_KERNEL = library.Kernel(build.SHARED_SOURCES / "cells.c")


class CellIndex:
    """Minimises the integer `|x - y_j|^2 - bias_j` over the targets of the cells nearest to x.

    All arithmetic is exact and ties go to the lowest index, among cells and among targets, so
    every machine gives the same answers. Empty cells are passed over: they use up no probe.

    For 60,000 texture patches on 24 to 48 principal axes, 512 cells and 4 probes are a good
    choice: the mean distance found is about 1% above the true nearest's. 2 probes give up to 3%,
    and 8 about 0.5%. The cells know nothing of the bias, so a large one wants more probes.

    Args:
        targets: int8 [m, d], values in -127..127.
        centres: int8 [k, d], values in -127..127.
        cell_of: int32 [m], each target's cell.
        bias: int32 [m], at most `MAX_BIAS` in size.
        probes: how many cells a query visits; more than there are means all.

    Raises:
        ValueError: if an argument is not as described. The arrays are copied.
    """

    def __init__(
        self,
        targets: np.ndarray,
        centres: np.ndarray,
        cell_of: np.ndarray,
        bias: np.ndarray,
        probes: int,
    ) -> None:
        targets = _checked_rows("targets", targets)
        self._width = targets.shape[1]
        centres = _checked_rows("centres", centres, self._width)
        if not len(targets) or not len(centres):
            raise ValueError("an index needs at least one target and one centre")
        cell_of = _checked_column("cell_of", cell_of, len(targets), 0, len(centres) - 1)
        bias = _checked_column("bias", bias, len(targets), -MAX_BIAS, MAX_BIAS)
        probes = _checked_count("probes", probes)

        centres, cell_of = _without_empty_cells(centres, cell_of)
        arguments = (targets, centres, cell_of, bias, min(probes, len(centres)))
        compiled = _KERNEL.load()
        self._cells = _Compiled(compiled, *arguments) if compiled else plain.Cells(*arguments)

    def search(self, points: np.ndarray) -> np.ndarray:
        """Each point's best target: int8 [n, d] -> int32 [n]. Threads may call this at once.

        Pass a thousand or more: those that visit one cell share the cost of reading it.
        """
        return self._cells.search(_checked_rows("points", points, self._width))


class _Compiled:
    """Owns an index built by c/cells.c, from checked arguments."""

    def __init__(
        self,
        compiled: ctypes.CDLL,
        targets: np.ndarray,
        centres: np.ndarray,
        cell_of: np.ndarray,
        bias: np.ndarray,
        probes: int,
    ) -> None:
        arrays = (array.ctypes.data for array in (targets, centres, cell_of, bias))
        self._compiled = compiled
        self._handle = compiled.texnets_cells_new(*arrays, len(targets), *centres.shape, probes)
        if not self._handle:
            raise MemoryError(f"no memory to index {len(targets)} targets")
        # Not at exit, when a daemon thread may still be searching.
        weakref.finalize(self, compiled.texnets_cells_free, self._handle).atexit = False

    def search(self, points: np.ndarray) -> np.ndarray:
        index = np.empty(len(points), np.int32)
        arguments = (self._handle, points.ctypes.data, len(points), index.ctypes.data)
        if not self._compiled.texnets_cells_search(*arguments):
            raise MemoryError("no memory to search the index")
        return index


def cluster(
    targets: np.ndarray, cells: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A quick k-means of int8 [m, d] targets: (centres int8 [k, d], cell_of int32 [m]).

    k is `min(cells, m)`. Each target lies in the cell of its nearest centre. About
    `2 * sqrt(m)` cells suit `CellIndex`: 512 for 60,000 targets.
    """
    data = _checked_rows("targets", targets).astype(np.float32)
    if not len(data):
        raise ValueError("there must be at least one target to cluster")
    cells = min(_checked_count("cells", cells), len(data))
    sample = data[rng.permutation(len(data))[: KMEANS_SAMPLES_PER_CELL * cells]]
    columns = np.ascontiguousarray(sample.T, np.float64)
    centres = sample[:cells].copy()
    for _ in range(KMEANS_ROUNDS):
        cell_of, _ = nearest(sample, centres)
        sizes = np.bincount(cell_of, minlength=cells)
        sums = np.stack([np.bincount(cell_of, column, cells) for column in columns], axis=1)
        centres = np.rint(sums / np.maximum(sizes, 1)[:, None]).astype(np.float32)
        empty = np.flatnonzero(sizes == 0)
        centres[empty] = sample[rng.integers(len(sample), size=len(empty))]
    return centres.astype(np.int8), nearest(data, centres)[0].astype(np.int32)


def _without_empty_cells(centres: np.ndarray, cell_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    used = np.bincount(cell_of, minlength=len(centres)) > 0
    return centres[used], (np.cumsum(used) - 1).astype(np.int32)[cell_of]


def _checked_rows(name: str, rows: np.ndarray, width: int | None = None) -> np.ndarray:
    rows = np.asarray(rows)
    if rows.dtype != np.int8 or rows.ndim != 2:
        raise ValueError(f"{name} must be an int8 matrix, not {rows.dtype} {list(rows.shape)}")
    if width is not None and rows.shape[1] != width:
        raise ValueError(f"{name} must have {width} values a row, not {rows.shape[1]}")
    if not 1 <= rows.shape[1] <= MAX_VALUES:
        raise ValueError(f"{name} must have 1 to {MAX_VALUES} values a row, not {rows.shape[1]}")
    if rows.min(initial=0) < -127:
        raise ValueError(f"{name} must lie in -127..127")
    return np.ascontiguousarray(rows)


def _checked_column(name: str, column: np.ndarray, length: int, low: int, high: int) -> np.ndarray:
    column = np.asarray(column)
    if column.dtype.kind not in "iu" or column.shape != (length,):
        raise ValueError(
            f"{name} must be {length} integers, not {column.dtype} {list(column.shape)}"
        )
    if int(column.min()) < low or int(column.max()) > high:
        raise ValueError(f"{name} must lie in {low}..{high}")
    return column.astype(np.int32)


def _checked_count(name: str, count: int) -> int:
    if not isinstance(count, int | np.integer) or count < 1:
        raise ValueError(f"{name} must be a whole number of at least 1, not {count!r}")
    return int(count)
