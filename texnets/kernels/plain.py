"""Blocked NumPy twins of the compiled searches, for where they are not built."""

from __future__ import annotations

import numpy as np

BLOCK_VALUES = 1 << 19  # Costs held at a time.


def nearest(
    points: np.ndarray, targets: np.ndarray, potentials: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """See `texnets.kernels.nearest`, which checks the arguments."""
    index = np.zeros(len(points), np.int64)
    value = np.full(len(points), np.nan, np.float32)
    live = np.flatnonzero(np.isfinite(targets).all(axis=1) & np.isfinite(potentials))
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not len(live):
        return index, value

    y, psi = targets[live].astype(np.float64), potentials[live].astype(np.float64)
    handicap = psi.max() - psi
    centre = y.mean(axis=0)
    centred = y - centre
    norms = np.square(centred).sum(axis=1)
    slope, offset = -2 * centred.T, norms + handicap
    rounding = 16 * (y.shape[1] + 4) * np.finfo(np.float64).eps

    step = max(1, BLOCK_VALUES // max(y.shape))
    for start in range(0, len(finite), step):
        rows = finite[start : start + step]
        x = points[rows].astype(np.float64)
        cost = (x - centre) @ slope
        cost += offset
        best = cost.argmin(axis=1)
        # A matrix product's last bits depend on its shape, so close calls are settled directly.
        slack = rounding * (np.square(x - centre).sum(axis=1) + norms.max())
        close = cost <= (cost[np.arange(len(x)), best] + slack)[:, None]
        for i in np.flatnonzero(np.count_nonzero(close, axis=1) > 1):
            rivals = np.flatnonzero(close[i])
            best[i] = rivals[(np.square(x[i] - y[rivals]).sum(axis=1) + handicap[rivals]).argmin()]
        index[rows] = live[best]
        with np.errstate(over="ignore"):
            value[rows] = np.square(x - y[best]).sum(axis=1) - psi[best]
    return index, value


class Cells:
    """See `texnets.kernels.CellIndex`, which checks the arguments.

    Floats hold the integers, exactly, because NumPy has no fast integer matrix product.
    """

    def __init__(
        self,
        targets: np.ndarray,
        centres: np.ndarray,
        cell_of: np.ndarray,
        bias: np.ndarray,
        probes: int,
    ) -> None:
        self.probes = probes
        self.members = np.argsort(cell_of, kind="stable")
        self.starts = np.searchsorted(cell_of[self.members], np.arange(len(centres) + 1))
        self.centres = centres.astype(np.float64)
        self.centre_norms = np.square(self.centres).sum(axis=1)
        self.targets = targets[self.members].astype(np.float64)
        self.offsets = np.square(self.targets).sum(axis=1) - bias[self.members]

    def search(self, points: np.ndarray) -> np.ndarray:
        index = np.empty(len(points), np.int32)
        widest = max(len(self.centres), int(np.diff(self.starts).max()))
        step = max(1, 4 * BLOCK_VALUES // widest)
        for start in range(0, len(points), step):
            index[start : start + step] = self._search_block(-2.0 * points[start : start + step])
        return index

    def _search_block(self, slopes: np.ndarray) -> np.ndarray:
        count = len(self.centres)
        # The cell's number in the low digits sends ties to the lowest.
        rank = (slopes @ self.centres.T + self.centre_norms) * count + np.arange(count)
        probed = np.argpartition(rank, self.probes - 1, axis=1)[:, : self.probes].ravel()
        order = np.argsort(probed)
        bounds = np.searchsorted(probed[order], np.arange(count + 1))

        best = np.full(len(slopes), np.iinfo(np.int64).max)
        for cell in np.flatnonzero(np.diff(bounds)):
            rows = order[bounds[cell] : bounds[cell + 1]] // self.probes
            held = slice(self.starts[cell], self.starts[cell + 1])
            cost = slopes[rows] @ self.targets[held].T + self.offsets[held]
            key = cost.min(axis=1).astype(np.int64) << 32 | self.members[held][cost.argmin(axis=1)]
            best[rows] = np.minimum(best[rows], key)
        return best & 0xFFFFFFFF
