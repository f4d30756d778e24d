"""What the user may ask of `prepare`, checked. `texnets.prepare_material` explains each."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from PIL import ImageColor

from texnets.errors import TexnetsError

if TYPE_CHECKING:
    import numpy as np

USUAL_ROUGHNESS = 0.8
USUAL_ALBEDO = 0.7
LIMITS = {
    "lens": (8, 2000),
    "delight": (0, 1),
    "albedo": (0, 1),
    "exposure": (-8, 8),
    "light_radius": (1, 100_000),
    "light_from": (-360, 360),
    "relief": (0, 20),
    "roughness": (0, 1),
}
STEEPEST_TILT = 89
_CONFLICTS = (
    ("corners", "tilt"),
    ("corners", "no-rectify"),
    ("tilt", "no-rectify"),
    ("keep", "keep-all"),
)


@dataclass(frozen=True, eq=False)
class Options:
    corners: str | Sequence[float] | Sequence[Sequence[float]] | np.ndarray | None = None
    tilt: str | float | Sequence[float] | None = None
    rectify: bool = True
    lens: float | None = None
    keep: str | os.PathLike[str] | np.ndarray | None = None
    keep_all: bool = False
    delight: float | None = None
    light_radius: float | None = None
    light_from: float | None = None
    albedo: float | None = None
    exposure: float | None = None
    white_balance: str | None = None
    relief: float = 1.0
    invert_height: bool = False
    roughness: float | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in LIMITS.items():
            value, what = getattr(self, name), name.replace("from", "direction").replace("_", " ")
            if value is not None and not low <= value <= high:
                raise TexnetsError(f"The {what} is {value:g}; it must be in {low}..{high}.")
        given = {name: getattr(self, name) is not None for name in ("corners", "tilt", "keep")}
        given |= {"no-rectify": not self.rectify, "keep-all": self.keep_all}
        for one, other in _CONFLICTS:
            if given[one] and given[other]:
                raise TexnetsError(f"--{one} and --{other} disagree. Leave out one of them.")
        if self.light_radius is not None and self.delight == 0:
            raise TexnetsError("A light radius needs --delight above 0. Leave out one of them.")
        self.tilt_and_direction()
        self.grey()

    def tilt_and_direction(self) -> tuple[float, float] | None:
        if self.tilt is None:
            return None
        parts = self.tilt.split(",") if isinstance(self.tilt, str) else self.tilt
        try:
            degrees, *rest = map(float, parts if isinstance(parts, Sequence) else [parts])
            (direction,) = rest or [0.0]
            if 0 <= degrees <= STEEPEST_TILT and abs(direction) <= 360:
                return degrees, direction
        except (TypeError, ValueError):
            pass
        raise TexnetsError(
            f"The tilt is '{self.tilt}'. Give degrees in 0..{STEEPEST_TILT}, as in 40; or 40,90 if "
            "the surface recedes to the right and not to the top."
        )

    def grey(self) -> tuple[int, ...] | None:
        """The sRGB levels, in the photo, of what is to become grey."""
        if self.white_balance is None:
            return None
        try:
            colour = ImageColor.getrgb(
                "white" if self.white_balance == "keep" else self.white_balance
            )
            if all(0 < level <= 255 for level in colour[:3]):
                return colour[:3]
        except ValueError:
            pass
        raise TexnetsError(
            f"The white balance is '{self.white_balance}'. Give 'keep', or the colour that "
            "something grey has in the photo, as in '#b8a890'."
        )
