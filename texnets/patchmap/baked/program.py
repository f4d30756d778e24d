"""The sampling function, written once, in the part of GLSL that Python's parser reads too.

A program is a list of assignments. Beside GLSL's arithmetic it has three reads, whose coordinates
are in texels from a texture's top left corner:

    fetch(texture, texel)             one texel, unfiltered
    blend(texture, place)             bilinear, with no mipmaps
    tap(texture, place, dx, dy)       filtered for a footprint, with mipmaps

Its inputs are `p`, the place on the plane in pixels; `dx` and `dy`, the steps of `p` from one
pixel of the screen to the next; and `variation`, if the tileset varies.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from texnets.patchmap.baked import packing
from texnets.patchmap.baked.tileset import FAR_SCALE, Tileset
from texnets.patchmap.runtime.drawing import Normals
from texnets.patchmap.runtime.tone import SPACING

_ZERO = f"{packing.NO_SHIFT}.0 / 255.0"


class Line(NamedTuple):
    type: str
    name: str
    value: str
    comment: str = ""
    when: str = ""
    """Names a value. Where that is 0, a shader may skip this line and take it for 0."""


def sampling(tileset: Tileset) -> list[Line]:
    """Assigns `channel_0`, `channel_1`, ...: the texture at `p`, with the values of its files."""
    lines = [*_square(tileset), *_taps(tileset), *_shifts(tileset)]
    for at, bundle in enumerate(tileset.bundles):
        gains = [float(channel in tileset.gain_channels) for channel in bundle]
        value = f"mixed_{at}"
        if _is_shifted(tileset, bundle):
            factor = f" * mix(vec3(1.0, 1.0, 1.0), {value}, {_vec3(gains)})" * any(gains)
            value += f" + shift_{at}" + (f" * {value}" if all(gains) else factor)
        lines.append(Line("vec3", f"stored_{at}", value))
    return [*lines, *channels(tileset)]


def channels(tileset: Tileset) -> Iterator[Line]:
    """From each bundle's `stored_N`, in fractions of the ranges, to every `channel_N`."""
    layout = tileset.layout
    lows, highs = layout.bounds()
    for at, bundle in enumerate(tileset.bundles):
        yield Line("vec3", f"clamped_{at}", f"clamp(stored_{at}, 0.0, 1.0)")
        for letter, channel in zip("xyz", bundle, strict=False):
            value, low, high = f"clamped_{at}.{letter}", float(lows[channel]), float(highs[channel])
            if (low, high) != (0, 1):
                value = f"mix({low}, {high}, {value})"
            yield Line("float", f"channel_{channel}", value)
    for channel, original, fraction in tileset.repeats:
        constant = float(lows[channel] + fraction * (highs[channel] - lows[channel]))
        value = f"{constant:.6f}" if original is None else f"channel_{original}"
        yield Line("float", f"channel_{channel}", value)
    stored = [at for at in layout.normal_starts if at not in tileset.derived]
    for at in stored:
        if at + 2 in tileset.derived:
            lean = f"lean_{at}"
            yield Line("vec2", lean, f"vec2(channel_{at}, channel_{at + 1}) - 0.5")
            rest = f"0.25 - {lean}.x * {lean}.x - {lean}.y * {lean}.y"
            yield Line("float", f"channel_{at + 2}", f"0.5 + sqrt(max({rest}, 0.0))")
    for at in layout.normal_starts:
        for axis in range(3 * (at not in stored)):  # the same normals, with green the other way
            yield Line(
                "float",
                f"channel_{at + axis}",
                f"{'1.0 - ' * (axis == 1)}channel_{stored[0] + axis}",
            )


def needed(lines: list[Line], names: list[str]) -> list[Line]:
    """The lines on which these values depend."""
    wanted = set(names)
    for line in reversed(lines):
        if line.name in wanted:
            wanted.update(re.findall(r"\w+", f"{line.value} {line.when}"))
    return [line for line in lines if line.name in wanted]


def fetches(tileset: Tileset, seam_share: float = 1.0) -> float:
    """How many times a pixel reads a texture, for all its maps, if this share lie in a seam."""
    shares = {"": 1.0, "seam": seam_share, "far_gain": float(tileset.variation > 1)}
    reads = (line for line in sampling(tileset) if re.match(r"(fetch|blend|tap)\(", line.value))
    return sum(shares[line.when] for line in reads)


def _vec3(parts: Iterable[object]) -> str:
    return "vec3({}, {}, {})".format(*parts, 0.0, 0.0)


def _plus(text: str, x: float, y: float) -> str:
    return f"{text} + vec2({float(x)}, {float(y)})" if x or y else text


def _in(tileset: Tileset, region: str, place: str, inset: float = 0) -> str:
    """The arguments that read one of the tables."""
    texture, window = tileset.regions[region]
    return f"{texture}, {_plus(place, window.x + inset, window.y + inset)}"


def _square(tileset: Tileset) -> Iterator[Line]:
    """Assigns `square`, the node to the top left of `p`; `within`, the pixels from there to `p`;
    and `texel`, that node's place in the tables. All that follows depends on `p` through these."""
    cell, cells, grid = float(tileset.cell), float(tileset.cells), float(tileset.grid)
    note = "The plane is paved with corner tiles. Each is a grid of nodes that point into the maps."
    yield Line("vec2", "from_node", "p" if tileset.hard else f"p - {cell / 2}", note)
    yield Line("vec2", "square", f"floor(from_node / {cell})")
    yield Line("vec2", "within", f"from_node - {cell} * square")
    yield Line("vec2", "seeded", _plus("square", *tileset.start))
    yield Line("vec2", "tile", f"floor((seeded + 0.5) / {cells})")
    place = f"tile - {grid} * floor(tile / {grid})"
    yield Line("vec4", "kind", f"fetch({_in(tileset, 'tiles', place)})")
    corner = f"{cells + 1} * floor(255.0 * kind.xy + 0.5)"
    yield Line("vec2", "texel", f"{corner} + (seeded - {cells} * tile)")


def _taps(tileset: Tileset) -> Iterator[Line]:
    """Assigns each bundle's `mixed_N`: the taps of the nodes near `p`, blended."""
    bundles, cell = range(len(tileset.bundles)), float(tileset.cell)
    if tileset.hard:
        yield from _tap(tileset, 0, "texel", f"within - {cell / 2}")
        yield from (Line("vec3", f"mixed_{at}", f"value_{at}_0") for at in bundles)
        return
    yield Line("vec2", "inside", f"within / {cell}")
    yield Line("vec2", "first", "vec2(0.0, 0.0)", "Which of the square's four nodes is read first.")
    yield from _tap(tileset, 0, "texel + first", f"within - {cell} * first")
    note = "Inside a piece all four agree. From afar a seam is too narrow to be worth fading."
    marked = "2.0 * fract(0.5 * low_0)" if tileset.marks_seams else "1.0"
    yield Line("float", "marked", marked, note)
    narrowest = f"min(length(dx), length(dy)) / {cell / 2}"
    yield Line("float", "nearness", f"clamp(2.0 - {narrowest}, 0.0, 1.0)")
    yield Line("float", "seam", "marked * nearness")
    seam = [
        Line("vec2", "last", "1.0 - first"),
        Line("vec2", "to_last", "abs(inside - first)"),
        Line("vec2", "to_first", "1.0 - to_last"),
    ]
    for n, (x, y) in enumerate((("last", "first"), ("first", "last"), ("last", "last")), 1):
        seam.append(Line("vec2", f"node_{n}", f"vec2({x}.x, {y}.y)"))
        seam += _tap(tileset, n, f"texel + node_{n}", f"within - {cell} * node_{n}")
        seam.append(Line("float", f"weight_{n}", f"nearness * to_{x}.x * to_{y}.y"))
    seam.append(Line("float", "others_weight", "weight_1 + weight_2 + weight_3"))
    for at in bundles:
        total = " + ".join(f"weight_{n} * value_{at}_{n}" for n in (1, 2, 3))
        seam.append(Line("vec3", f"others_{at}", total))
    yield from (line._replace(when="seam") for line in seam)
    for at in bundles:
        yield Line("vec3", f"mixed_{at}", f"(1.0 - others_weight) * value_{at}_0 + others_{at}")


def _tap(tileset: Tileset, n: int, texel: str, away: str) -> Iterator[Line]:
    """Assigns each bundle's `value_BUNDLE_N`: what one node would put at `p`."""
    yield from _node(tileset, n, texel)
    yield Line("vec2", f"away_{n}", away)
    centre, steps = f"source_{n} + {tileset.cell / 2}", "dx, dy"
    if tileset.turn_bits:
        note = "" if n else "A turn swaps x and y, or not, and then negates either."
        rates = (0.5 ** (k + 1 + tileset.marks_seams) for k in range(tileset.turn_bits))
        yield Line("vec3", f"bits_{n}", f"floor(2.0 * fract(low_{n} * {_vec3(rates)}))", note)
        yield Line("vec2", f"signs_{n}", f"1.0 - 2.0 * bits_{n}.xy")
        yield Line("vec2", f"across_{n}", f"signs_{n} * bits_{n}.z")
        yield Line("vec2", f"along_{n}", f"signs_{n} - across_{n}")
        yield Line("vec2", f"place_{n}", f"{centre} + {_turned(n, f'away_{n}')}")
        yield from (Line("vec2", f"{step}_{n}", _turned(n, step)) for step in ("dx", "dy"))
        steps = f"dx_{n}, dy_{n}"
    else:
        yield Line("vec2", f"place_{n}", f"{centre} + away_{n}")
    for at, sheet in enumerate(tileset.sheets):
        note = "" if at or n else "The derivatives are those of the plane, which has no seams."
        yield Line("vec4", f"tap_{at}_{n}", f"tap({sheet.name}, place_{n}, {steps})", note)
    values = {at: _joined(slot, f"tap_{{}}_{n}") for at, slot in enumerate(tileset.slots) if slot}
    for normal in tileset.normals if tileset.turn_bits else ():
        yield from _turned_back(normal, n, values[normal.x], values[normal.y])
        values[normal.x], values[normal.y] = (f"normal_{normal.x}_{n}.{axis}" for axis in "xy")
    for at, bundle in enumerate(tileset.bundles):
        yield Line("vec3", f"value_{at}_{n}", _vec3(values[channel] for channel in bundle))


def _node(tileset: Tileset, n: int, texel: str) -> Iterator[Line]:
    """Assigns `source_N`, the top left of the node's cell in the atlas; and `low_N`, whose low
    bits are the node's mark and turn."""
    yield Line("vec4", f"texel_{n}", f"fetch({_in(tileset, 'nodes', texel)})")
    yield Line("vec3", f"code_{n}", f"floor(255.0 * texel_{n}.xyz + 0.5)")
    high, low = f"code_{n}.z", f"code_{n}.z"
    if tileset.turns_apart:
        yield Line("vec4", f"turns_{n}", f"fetch({_in(tileset, 'turns', texel)})")
        low = f"floor(255.0 * turns_{n}.x + 0.5)"
    elif bits := tileset.turn_bits + tileset.marks_seams:
        high = f"floor({high} / {2.0**bits})"
    yield Line("float", f"low_{n}", low)
    yield Line("float", f"high_{n}", high)
    split = float(tileset.source_split)
    yield Line("float", f"band_{n}", f"floor((high_{n} + 0.5) / {split})")
    source = f"code_{n}.xy + 256.0 * vec2(high_{n} - {split} * band_{n}, band_{n})"
    if tileset.source_step != 1:
        source = f"{float(tileset.source_step)} * ({source})"
    yield Line("vec2", f"source_{n}", _plus(source, *tileset.source_low))


def _turned(n: int, step: str) -> str:
    return f"along_{n} * {step} + across_{n} * vec2({step}.y, {step}.x)"


def _turned_back(normal: Normals, n: int, x: str, y: str) -> Iterator[Line]:
    """By the turn's inverse, about the mean. With green up, y runs against the image's rows."""
    lean, mean = f"lean_{normal.x}_{n}", f"vec2({normal.mean_x}, {normal.mean_y})"
    yield Line("vec2", lean, f"vec2({x}, {y}) - {mean}")
    swapped = f"vec2(across_{n}.y * {lean}.y, across_{n}.x * {lean}.x)"
    value = f"{mean} + along_{n} * {lean} {'+' if normal.green_is_down else '-'} {swapped}"
    yield Line("vec2", f"normal_{normal.x}_{n}", value)


def _is_shifted(tileset: Tileset, bundle: tuple[int, ...]) -> bool:
    toned = (plane[channel] for plane in tileset.tone for channel in bundle)
    return not tileset.hard and (any(toned) or any(tileset.shift_slots[at] for at in bundle))


def _shifts(tileset: Tileset) -> Iterator[Line]:
    """Assigns `shift_N` for each bundle that has one. It is bilinear between the nodes."""
    if tileset.hard:
        return
    note = "Shifts hide the seams between pieces. From afar they would only flicker."
    yield Line("float", "footprint", "max(length(dx), length(dy))", note)
    yield Line("float", "fade", _fade(16 * tileset.cell))
    for region in tileset.regions:
        if region.startswith("shifts"):
            yield Line("vec4", region, f"blend({_in(tileset, region, 'texel + inside', 0.5)})")
    if tileset.tone:
        yield from _tone(tileset)
    for at, bundle in enumerate(tileset.bundles):
        slots = [tileset.shift_slots[channel] for channel in bundle]
        codes = _vec3(_joined(slot, "shifts_{}") if slot else 0.0 for slot in slots)
        spans = _vec3(tileset.shift_spans[channel] for channel in bundle)
        terms = [f"fade * ({spans} * ({codes} - {_ZERO}))"] * any(slots)
        for axis, plane in zip("xyz", tileset.tone, strict=False):
            if any(gains := [plane[channel] for channel in bundle]):
                terms.append(f"{_vec3(gains)} * tone.{axis}")
        if terms:
            yield Line("vec3", f"shift_{at}", " + ".join(terms))


def _tone(tileset: Tileset) -> Iterator[Line]:
    """The slow variation: one periodic field, at its own scale and at a far larger one."""
    side, gains = float(tileset.tone_side), _vec3(tileset.tone_gains)
    note = "Slow variation of tone, which the maps lack."
    yield Line("vec3", "near_gain", f"min(variation, sqrt(variation)) * {gains}", note)
    yield Line("float", "far_gain", "sqrt(max(variation * variation - variation, 0.0))")
    for name, scale, when in (("near", SPACING, ""), ("far", SPACING * FAR_SCALE, "far_gain")):
        lap = f"{side * scale} * floor((seeded + 0.5) / {side * scale})"
        gain = f"{name}_gain * {_fade(8 * scale * tileset.cell)}"
        lines = [
            Line("vec2", f"{name}_at", f"(seeded - {lap} + inside) / {float(scale)}"),
            Line("vec4", f"{name}_codes", f"blend({_in(tileset, 'tone', f'{name}_at', 0.5)})"),
            Line("vec3", f"{name}_tone", f"{gain} * ({name}_codes.xyz - {_ZERO})"),
        ]
        yield from (line._replace(when=when) for line in lines)
    yield Line("vec3", "tone", "near_tone + far_tone")


def _fade(pixels: int) -> str:
    """1 close by, and a half where a pixel of the screen covers this many."""
    return f"clamp(1.5 - footprint / {float(pixels)}, 0.0, 1.0)"


def _joined(slot: packing.Slot, name: str) -> str:
    """`name` has a place for the sheet's number."""
    parts = [f"{name.format(byte.sheet)}.{'xyzw'[byte.component]}" for byte in slot]
    return parts[0] if len(parts) == 1 else f"(256.0 * {parts[0]} + {parts[1]}) / 257.0"
