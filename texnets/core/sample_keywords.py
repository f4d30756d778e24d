"""The options that say what goes where in a sample, declared once for Python and the commands.

A new one is an entry in each of the two tables here. A quality then lists it in `takes`, and finds
its value in `SampleOptions.given`. This file imports no NumPy, since `--help` reads it.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypedDict

if TYPE_CHECKING:
    from texnets.core.model import Model
    from texnets.images import ImageInput

    ModelSource: TypeAlias = Model | str | os.PathLike[str]


class SampleKeywords(TypedDict, total=False):
    """As the user gives them."""

    strip: str | None
    metres: float | None
    guide: ImageInput | None
    guide_strength: float | None
    blend: ModelSource | Sequence[ModelSource] | None
    mask: ImageInput | Sequence[ImageInput] | None
    softness: float | Sequence[float | None] | None
    height_offset: float | Sequence[float | None] | None
    layer_scale: float | Sequence[float | None] | None
    variation: float | None
    mix: Sequence[float] | ImageInput | Sequence[ImageInput] | None


class Declared(NamedTuple):
    typed: Any
    """Its type on the command line."""
    help: str
    limits: tuple[float, float] = (-math.inf, math.inf)
    metavar: str | None = None
    task: str = ""
    """What it asks of a quality, after "it cannot". Empty if it only tunes another option."""
    lack: str = "has no indirection map"
    """What is wrong with a model in which no quality takes it."""
    cure: str = "PHOTO --method ot-map"
    """The arguments of `texnets train` that make a model that does."""


DECLARED = {
    "strip": Declared(
        str,
        "Endless along one axis, with the photo's own edges.",
        metavar="x|y",
        task="make a strip",
    ),
    "metres": Declared(float, "The true width that the picture covers.", (1e-6, 1e6)),
    "guide": Declared(
        Path, "What is wanted where: labels, a ramp or a painting.", task="be guided"
    ),
    "guide_strength": Declared(float, "How closely to follow the guide, 0 to 1.", (0, 1)),
    "blend": Declared(
        list[str],
        "A model to lay on top. Repeat for more layers.",
        metavar="MODEL",
        task="be blended",
    ),
    "mask": Declared(list[Path], "For each --blend: white is that model."),
    "softness": Declared(
        list[float], "Of a blend's edge, 0 to 1. Default: 0.15 between height maps, else 0.", (0, 1)
    ),
    "height_offset": Declared(list[float], "Raise a blended layer: -1 to 1.", (-1, 1)),
    "layer_scale": Declared(list[float], "Enlarge a blended layer: 0.25 to 8.", (0.25, 8)),
    "variation": Declared(
        float,
        "Slow variation of tone, 0 to 4. Default: 1, the exemplar's own.",
        (0, 4),
        task="take --variation",
    ),
    "mix": Declared(
        list[str],
        "For a mixable model: shares, such as 0.3,0.7, or a picture of the mix at each place.",
        metavar="SHARES|PICTURE",
        task="be mixed",
        lack="is not mixable",
        cure="A B --mixable",
    ),
}


def mix_pictures(mix: object) -> list[Any]:
    """Those that a mix consists of; none if it gives shares."""
    return [
        one
        for one in (mix if isinstance(mix, list | tuple) else [mix])
        if not (one is None or isinstance(one, Real) or getattr(one, "ndim", 2) < 2)
        if not (isinstance(one, str) and re.fullmatch(r"[-+.,\s\de]*", one))
    ]
