"""Lays pieces of the exemplar on a canvas: the compiled twin of `pieces_plain`."""

from __future__ import annotations

import ctypes
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from texnets.kernels.library import Kernel
from texnets.patchmap.runtime import pieces_plain
from texnets.patchmap.runtime.source_table import (
    CHANNELS,
    MOST_SHORTLIST,
    MOST_SIDE,
    Piece,
    Planes,
    SourceTable,
    SynthesisPass,
)

_KERNEL = Kernel(Path(__file__).parent / "c/pieces.c")
_KEPT_JOBS = 8


class PatchPlacer:
    """Lays pieces from one table. Threads may share it."""

    def __init__(self, table: SourceTable) -> None:
        self.table = table
        self._fields = _table_fields(table)
        self._jobs: dict[int, tuple[SynthesisPass, ctypes.Structure]] = {}

    def __reduce__(self) -> tuple[type[PatchPlacer], tuple[SourceTable]]:
        return PatchPlacer, (self.table,)  # a copy has addresses of its own

    def lay(
        self,
        canvas: np.ndarray,
        pieces: Sequence[Piece],
        terms: SynthesisPass,
        wanted: np.ndarray | None,
    ) -> None:
        """Lays each piece in turn on `canvas`, int32 [h, w] places or EMPTY.

        `wanted` is the guide on the canvas, int8 [h, w, CHANNELS], if the table has one.
        """
        height, width = canvas.shape
        if not (
            canvas.flags.c_contiguous
            and canvas.dtype == np.int32
            and terms.shortlist <= MOST_SHORTLIST
        ) or terms.anchors > len(self.table.anchors):
            raise ValueError("the canvas or the round is not as described")
        for x, y, across, down, *_ in pieces:
            inside = 0 <= x <= width - across and 0 <= y <= height - down
            if not (inside and 0 < across <= MOST_SIDE and 0 < down <= MOST_SIDE):
                raise ValueError(f"a piece of {across}x{down} at {x},{y} does not fit the canvas")
        if (compiled := _KERNEL.load()) is None:
            for piece in pieces:
                pieces_plain.lay(self.table, canvas, piece, terms, wanted)
            return
        job = self._job(terms)
        rows = np.fromiter(itertools.chain.from_iterable(pieces), np.uint32)
        wanted = None if wanted is None else np.ascontiguousarray(wanted)
        arrays = canvas.ctypes.data, None if wanted is None else wanted.ctypes.data
        if not compiled.texnets_lay_pieces(
            ctypes.addressof(job), *arrays, width, height, rows.ctypes.data, len(pieces)
        ):
            raise MemoryError("no memory to lay pieces")

    def seam_faults(self, canvas: np.ndarray, terms: SynthesisPass) -> np.ndarray:
        """int32: the cost of the seams to the right of each cell and below it."""
        if (compiled := _KERNEL.load()) is None:
            return pieces_plain.seam_faults(self.table, canvas)
        job, canvas = self._job(terms), np.ascontiguousarray(canvas, np.int32)
        costs = np.zeros_like(canvas)
        compiled.texnets_seam_faults(
            ctypes.addressof(job), canvas.ctypes.data, *canvas.shape[::-1], costs.ctypes.data
        )
        return costs

    def _job(self, terms: SynthesisPass) -> ctypes.Structure:
        """Filling one takes as long as laying a piece. Its pass is kept too, so no id is reused."""
        if (known := self._jobs.get(id(terms))) is None:
            if len(self._jobs) >= _KEPT_JOBS:
                self._jobs.clear()
            fields = terms._asdict() | self._fields | {"anchor_count": terms.anchors}
            known = self._jobs[id(terms)] = terms, _KERNEL.struct("Job")(**fields)
        return known[1]


def _table_fields(table: SourceTable) -> dict[str, object]:
    """Those fields of the kernel's `Job` that are the same in every pass."""
    fine, coarse = _with_sorted(table.features, table.cell)
    guide = _with_sorted(table.guide, table.cell) if table.guide else (fine, coarse)
    arrays = ["seams", "usable", "statistics", "means", "anchors", "phases", "firmness", "rarity"]
    arrays += ["phase_maps", "steps"]
    return {name: np.ascontiguousarray(getattr(table, name)) for name in arrays} | {
        "fine": fine,
        "coarse": coarse,
        "guide_fine": guide[0],
        "guide_coarse": guide[1],
        "turns": np.array(table.turns, np.int32),
        "width": table.width,
        "height": len(table.usable),
        "cell": table.cell,
        "edge": table.edge,
        "crossing_cost": table.crossing_cost,
        "clone_cost": table.clone_cost,
        "sight": table.sight,
        "turn_count": len(table.turns),
        "period": tuple(table.period),
        "vectors": tuple(table.vectors.ravel().tolist()),
        "corrections_in_phase": table.corrections_in_phase,
    }


def _with_sorted(planes: Planes, cell: int) -> tuple[ctypes.Structure, ctypes.Structure]:
    def with_columns(plane: np.ndarray, stride: int) -> ctypes.Structure:
        plane = np.ascontiguousarray(plane)
        columns = plane.view(f"V{CHANNELS}").reshape(len(plane), -1, stride).swapaxes(1, 2)
        return _KERNEL.struct("Plane")(plain=plane, sorted=columns.copy().view(np.int8))

    fine, coarse = planes
    return with_columns(fine, cell), with_columns(coarse, 2 * cell)
