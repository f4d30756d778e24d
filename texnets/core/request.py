"""What picks one texture out of a model."""

from __future__ import annotations

from dataclasses import dataclass

from texnets.core.window import Period


@dataclass(frozen=True)
class Request:
    seed: int
    period: Period = None
