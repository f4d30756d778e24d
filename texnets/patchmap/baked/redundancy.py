"""Finds the channels that need neither storing nor fetching. They come as fractions of range."""

from __future__ import annotations

import numpy as np

from texnets.images import Layout
from texnets.patchmap.baked import packing
from texnets.patchmap.baked.tileset import Repeat

_SAME = 0.02  # the mean difference that compression leaves between two copies of a map
_PLAIN = ("roughness", "gloss", "metalness", "occlusion", "specular")


def find_repeats(layout: Layout, channels: list[np.ndarray]) -> tuple[Repeat, ...]:
    """Downloads often hold roughness twice, alone and in a packed map, beside a black metalness."""
    contents = [content for entry in layout.maps for content in entry.holds]
    kinds, found = list(zip(contents, *layout.bounds(), strict=True)), list[Repeat]()
    for at, plane in enumerate(channels):
        if at == 0 or contents[at] not in _PLAIN:
            continue
        first, mean = kinds.index(kinds[at]), float(plane.mean())
        is_stored = first < at and all(repeat.channel != first for repeat in found)
        # A black metalness in a JPEG picks up noise from the channels beside it.
        noise = 0.11 if contents[at] == "metalness" and mean < 0.01 else 2 / 255
        if np.quantile(np.abs(plane - mean), 0.9999) < noise:
            found.append(Repeat(at, None, round(mean, 5)))
        elif is_stored and np.abs(plane - channels[first]).mean() < _SAME:
            found.append(Repeat(at, first))
    return tuple(found)


def derivable(layout: Layout, channels: list[np.ndarray], repeats: list[int]) -> tuple[int, ...]:
    """`repeats`; a normal map that only mirrors another's green; and z, if that saves a sheet.

    Of a pair, the OpenGL one is stored. Normals that lose their z are made of unit length in place.
    """
    maps = [(e, part.start) for e, part in layout.slices() if e.role == "normal"]
    maps.sort(key=lambda pair: pair[0].normal_convention == "directx")
    if not maps or len(maps) > 2 or any((e.low, e.high, e.alpha) != (0, 1, False) for e, _ in maps):
        return tuple(repeats)
    derived, at = list(repeats), maps[0][1]
    x, y, z = channels[at : at + 3]
    for _, other in maps[1:]:
        pairs = zip((x, 1 - y, z), channels[other : other + 3], strict=True)
        if all(np.abs(own - its).mean() < _SAME for own, its in pairs):
            derived += range(other, other + 3)

    def sheets(dropped: list[int]) -> int:
        return len(packing.sheet_components(packing.slots(layout, dropped)))

    if np.mean(z < 0.55) < 0.001 and sheets([*derived, at + 2]) < sheets(derived):
        length = np.maximum(2 * np.sqrt(sum(np.square(part - 0.5) for part in (x, y, z))), 1e-6)
        channels[at : at + 2] = ((part - 0.5) / length + 0.5 for part in (x, y))
        derived.append(at + 2)
    return tuple(sorted(derived))
