"""Compiled code on the CPU, and the tuned nearest-patch searches. NumPy in and out; no torch."""

from texnets.kernels.cells import CellIndex, cluster
from texnets.kernels.exact import nearest
from texnets.kernels.library import LEVELS, available, level

__all__ = ["LEVELS", "CellIndex", "available", "cluster", "level", "nearest"]
