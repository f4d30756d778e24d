"""What a reader found in a file."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

LastChannel = Literal["alpha", "premultiplied", "spare", "data"]


@dataclass(eq=False)
class Decoded:
    values: np.ndarray
    """HxW or HxWxC, upright, in the file's own type."""
    icc: bytes | None = None
    last: LastChannel = "alpha"
    """What a 2nd or 4th channel is. A spare one follows the colours and is declared not to be
    alpha; with "data", the file is no grey or RGB picture at all."""
    names: tuple[str, ...] = ()
    encoding: str = ""
    """As `MapLayout.encoding`, if the file itself says."""
    code_points: tuple[int, int] | None = None
    """The primaries and the transfer function, as numbered by ITU-T H.273, if the file says."""
    notes: list[str] = field(default_factory=list)
    """For the user; each goes on from the file's name."""


class Unsupported(Exception):
    """A sound file that cannot be used. The message gives the cause and the cure."""


def upright(values: np.ndarray, orientation: int) -> np.ndarray:
    """Apply an EXIF orientation, 1 to 8."""
    if orientation in (5, 6, 7, 8):
        values = values.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        values = values[:, ::-1]
    if orientation in (3, 4, 7, 8):
        values = values[::-1]
    return values
