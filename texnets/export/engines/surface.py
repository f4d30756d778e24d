"""From a texture's channels to what an engine lights: the function that users can include."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from texnets.export.engines.functions import FROM_SRGB, Call, Function, Sampler
from texnets.export.engines.knobs import RELIEF
from texnets.images import Layout
from texnets.patchmap.baked.program import Line, needed, sampling
from texnets.patchmap.baked.tileset import Tileset

PLAIN = {
    "colour": "vec3(0.8, 0.8, 0.8)",
    "alpha": "1.0",
    "normal": "vec3(0.0, 0.0, 1.0)",
    "roughness": "0.8",
    "metalness": "0.0",
    "height": "0.5",
    "occlusion": "1.0",
    "emission": "vec3(0.0, 0.0, 0.0)",
}
"""Each output, where no map gives it."""

_INPUTS = {"p": "vec2", "dx": "vec2", "dy": "vec2", "variation": "float"}
_COMMENT = """p is the place on the endless plane in pixels, with y down, and dx and dy are its
derivatives on the screen. A variation of 1 is the photo's own. Colours are linear, the normal is
in tangent space with green up, and height is in 0..1."""


class Surface(NamedTuple):
    function: Function
    """Its outputs are those of `PLAIN`, and any channels that no role takes."""
    features: frozenset[str]
    """The outputs that come from a map, with "bump", "tilted", "tone", "hard" and "soft"."""
    spare: list[str]
    """The maps that have such channels."""


def surface(tileset: Tileset, name: str, samplers: Mapping[str, Sampler]) -> Surface:
    layout = tileset.layout
    wiring, values = _wire(layout)
    features = {*values, "hard" if tileset.hard else "soft"}
    outputs = {key: "vec3" if plain.startswith("vec3") else "float" for key, plain in PLAIN.items()}
    wiring += [Line(kind, key, values.get(key, PLAIN[key])) for key, kind in outputs.items()]
    lines = sampling(tileset) + wiring
    if tileset.varies:
        features.add("tone")
    if "height" in values and "normal" not in values:  # a normal map holds the slopes already
        features.add("bump")
    if features & {"normal", "bump"}:
        features.add("tilted")

    used, spare = re.findall(r"channel_\d+", " ".join(line.value for line in wiring)), []
    for entry, part in layout.slices():
        # A second map of one kind, as in a download with both normal maps, is no loss.
        left = [
            f"channel_{at}"
            for at, content in enumerate(entry.holds, part.start)
            if f"channel_{at}" not in used and content not in values
        ]
        if left:
            outputs |= dict.fromkeys(left, "float")
            spare.append(entry.suffix or "the image")
    steps: list[Line | Call] = [*needed(lines, list(outputs))]
    if "bump" in features:
        names = f"{name}_height_at", f"{name}_Height"
        height = Function(*names, _INPUTS, needed(lines, ["height"]), {"height": "float"}, samplers)
        steps = [*(step for step in steps if step.name != "normal"), *_bump(height)]
    names = f"{name}_surface", f"{name}_Surface"
    function = Function(*names, _INPUTS, steps, outputs, samplers, _COMMENT)
    return Surface(function, frozenset(features), spare)


def _bump(height: Function) -> Iterator[Line | Call]:
    """Assigns `normal` from two more heights. The screen's derivatives fail inside a branch."""
    yield Line("float", "bump_step", "max(1.0, max(length(dx), length(dy)))")
    for side, offset in (("right", "bump_step, 0.0"), ("below", "0.0, bump_step")):
        yield Call(side, height, (f"p + vec2({offset})", "dx", "dy", "variation"))
    tilt = f"height - right_height, below_height - height, bump_step / {RELIEF}"
    yield Line("vec3", "normal", f"normalize(vec3({tilt}))")


def _wire(layout: Layout) -> tuple[list[Line], dict[str, str]]:
    """Working lines, and the value of each role that a map fills."""
    lines: list[Line] = []
    values: dict[str, str] = {}
    owners = [entry for entry in layout.maps for _ in range(entry.channels)]
    lows, highs = layout.bounds()
    for content in (*PLAIN, "opacity", "gloss"):
        at = layout.channel_of(content)
        if content == "colour" and not layout.is_material:
            at = 0  # whatever a lone image holds, it is to be seen
        if at is None:
            continue
        entry = owners[at]
        channels = [f"channel_{at + step}" for step in range(3 if entry.colours >= 3 else 1)]
        value = channels[0]
        if content in ("colour", "emission"):
            value = f"vec3({', '.join((3 * channels)[:3])})"
            if entry.is_srgb:  # after the blend, which `photo` also does on the file's values
                lines.append(Line("vec3", f"encoded_{content}", value))
                value = FROM_SRGB.format(f"encoded_{content}")
        elif content == "normal":
            if entry.role != "normal":
                continue  # it has only two channels
            x, y, z = channels
            y = f"1.0 - {y}" if entry.normal_convention == "directx" else y
            value = f"normalize(2.0 * vec3({x}, {y}, {z}) - 1.0)"
        elif content == "height" and (lows[at], highs[at]) != (0, 1):
            value = f"({value} - {float(lows[at])}) / {float(highs[at] - lows[at])}"
        elif content == "gloss":
            value = f"1.0 - {value}"
        values.setdefault({"opacity": "alpha", "gloss": "roughness"}.get(content, content), value)
    return lines, values
