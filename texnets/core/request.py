"""What picks one texture out of a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from texnets.core.window import Period, Window

Shares = tuple[float, ...] | Callable[[Window, int], np.ndarray]
"""Each exemplar's share everywhere, or as KxHxW for a window of cells that are 2^level wide."""


@dataclass(frozen=True)
class Request:
    seed: int
    period: Period = None
    mix: Shares | None = None
