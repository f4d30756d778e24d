"""What the user has pointed at and set. Places are shares of the photo's width and height."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

PREPARE_SETTINGS = ("delight", "albedo", "relief", "roughness")
MAP_SETTINGS = ("variety", "turns")
_MARKS = {"leave": 0, "keep": 1, "rare": 2}


@dataclass(frozen=True)
class Edits:
    corners: list[list[float]] | None = None
    tilt: list[float] | None = None
    rectify: bool = True
    strokes: list[dict[str, Any]] = field(default_factory=list)
    """Each has a `mark`, `points`, and a `radius` as a share of the width."""
    settings: dict[str, Any] = field(default_factory=dict)
    """Only those that the user has changed, so that the library's defaults hold for the rest."""
    # These do not change the model that is previewed.
    line: list[list[float]] | None = field(default=None, compare=False)
    metres: float | None = field(default=None, compare=False)
    """The line's true length."""
    seed: int = field(default=0, compare=False)
    variation: float = field(default=1.0, compare=False)

    def chosen(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.settings[name] for name in names if name in self.settings}

    def painted(self, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The masks of what to keep and of what is rare: the strokes, over what was found."""
        marks = Image.fromarray(found.astype(np.uint8))
        draw = ImageDraw.Draw(marks)
        for stroke in self.strokes:
            mark, radius = _MARKS[stroke["mark"]], stroke["radius"] * marks.width
            points = [(x * marks.width, y * marks.height) for x, y in stroke["points"]]
            draw.line(points, mark, round(2 * radius))
            for point in points:
                draw.circle(point, radius, mark)
        values = np.asarray(marks)
        return values != _MARKS["leave"], values == _MARKS["rare"]
