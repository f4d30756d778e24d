"""The parameters of an exported material, declared once for every engine."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

RELIEF = 16.0
"""Pixels from the lowest height to the highest, where height stands in for a normal map."""


class Knob(NamedTuple):
    name: str
    default: float | bool | tuple[float, ...]
    """A pair is a vector, and three numbers are a colour."""
    range: tuple[float, float] | None
    help: str
    needs: str = ""
    """The material has this knob only if it has this feature."""

    @property
    def kind(self) -> str:
        if isinstance(self.default, tuple):
            return "vector" if len(self.default) == 2 else "colour"
        return "switch" if isinstance(self.default, bool) else "number"

    @property
    def values(self) -> tuple[float, ...]:
        return self.default if isinstance(self.default, tuple) else (float(self.default),)

    @property
    def title(self) -> str:
        return self.name.title().replace("_", "")


_UNIT = (0.0, 1.0)
GROUPS = {
    "placement": [
        Knob("scale", 1024.0, None, "Pixels of the texture in a unit of UV; if triplanar, a metre"),
        Knob("uv_metres", 1.0, None, "Metres in a unit of UV, to have true size there", "measured"),
        Knob("tiling", (1.0, 1.0), None, "Multiplies the scale along U and along V"),
        Knob("rotation", 0.0, (-180, 180), "Turns the texture anticlockwise, in degrees"),
        Knob("origin", (0.0, 0.0), None, "The pixel of the endless plane at the top left of UV"),
        Knob("scatter", False, None, "Gives each instance its own origin, from where it stands"),
        Knob("triplanar", False, None, "Projects along three axes, and needs no UVs"),
        Knob("object_space", False, None, "The projections move and turn with the object"),
        Knob("sharpness", 8.0, (1, 64), "Narrows the overlap of the projections"),
    ],
    "surface": [
        Knob("tint", (1.0, 1.0, 1.0), None, "Multiplies the colour"),
        Knob("variation", 1.0, (0, 4), "The slow variation of tone; 1 is the photo's own", "tone"),
        Knob("normal_strength", 1.0, (0, 4), "Multiplies the slopes", "tilted"),
        Knob("relief", RELIEF, (0, 128), "Pixels from the lowest height to the highest", "bump"),
        Knob("roughness_min", 0.0, _UNIT, "The roughness where its map is black"),
        Knob("roughness_max", 1.0, _UNIT, "The roughness where its map is white"),
        Knob("occlusion_amount", 1.0, _UNIT, "How much of the occlusion shows", "occlusion"),
        Knob("displacement", 0.0, None, "How far vertices move from lowest to highest", "height"),
        Knob("midlevel", 0.5, _UNIT, "The height at which vertices stay in place", "height"),
    ],
    "blend": [
        Knob("by_slope", True, None, "The second material shows on slopes", "blend"),
        Knob("slope_start", 20.0, (0, 90), "The slope at which it starts, in degrees", "blend"),
        Knob("slope_end", 40.0, (0, 90), "The slope at which it covers all", "blend"),
        Knob("by_vertex_colour", False, None, "It shows where the vertices are red", "blend"),
        Knob("by_mask", False, None, "It shows where the mask is white", "blend"),
        Knob("softness", 0.15, _UNIT, "The width of the fade, in heights of 0 to 1", "blend"),
        Knob("height_offset", 0.0, (-1, 1), "Raises the second material", "blend"),
        Knob("layer_scale", 1.0, (0.1, 10), "Enlarges the second material", "blend"),
    ],
}


def knobs_of(features: Collection[str], defaults: Mapping[str, float]) -> dict[str, list[Knob]]:
    """By group, those that have an effect on a material with these features."""
    groups = {
        group: [
            knob._replace(default=defaults.get(knob.name, knob.default))
            for knob in knobs
            if not knob.needs or knob.needs in features
        ]
        for group, knobs in GROUPS.items()
    }
    return {group: knobs for group, knobs in groups.items() if knobs}
