"""Functions in the language of `patchmap.baked.program`, and the textures that they read."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from texnets.patchmap.baked.program import Line
from texnets.patchmap.baked.tileset import Texture

ZEROS = {"float": "0.0", "vec3": "vec3(0.0, 0.0, 0.0)"}
# Both take a vec3. They choose the curve or its linear toe with no comparison, which Blender lacks.
TO_SRGB = (
    "min(12.92 * {0}, "
    "1.055 * pow(max({0}, 0.0031308), vec3(0.4166667, 0.4166667, 0.4166667)) - 0.055)"
)
FROM_SRGB = (
    "min({0}, 0.04045) / 12.92"
    " + max(pow(({0} + 0.055) / 1.055, vec3(2.4, 2.4, 2.4)) - 0.0031308, 0.0)"
)


class Sampler(NamedTuple):
    """One image of the folder, as a shader knows it."""

    name: str
    file: str
    texture: Texture
    top: int = 0
    """The row at which the reader's part of the image starts, where two materials share it."""


class Function(NamedTuple):
    """A name that is neither an input nor assigned is one of the material's knobs."""

    name: str
    result: str
    """The name of the struct that holds the outputs."""
    inputs: Mapping[str, str]
    """The type of each. Those that end in dx or dy are derivatives on the screen."""
    steps: Sequence[Line | Call]
    outputs: Mapping[str, str]
    samplers: Mapping[str, Sampler] = {}
    comment: str = ""


class Call(NamedTuple):
    """Assigns NAME_OUTPUT for each output. Unless `when` is above 0, it is skipped: all are 0."""

    name: str
    function: Function
    arguments: Sequence[str]
    when: str = ""

    @property
    def results(self) -> dict[str, str]:
        return {f"{self.name}_{output}": output for output in self.function.outputs}


def renamed(text: str, names: Mapping[str, str]) -> str:
    """Replaces whole words, but not the members of a struct or a vector, and not in a comment."""
    return re.sub(r"//.*|(?<![\w.])\w+", lambda match: names.get(match[0], match[0]), text)


def number(value: float) -> str:
    """A literal that every language takes for a float."""
    return re.sub(r"(?<=\d)0+$", "", f"{value:.7f}")
