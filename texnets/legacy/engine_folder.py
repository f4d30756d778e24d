"""Engine folders of version 1, with a texture for each table, and 2, with one for them all."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

import numpy as np

from texnets.patchmap.baked import packing
from texnets.patchmap.baked.tileset import Baked, Texture, Tileset

_ADDED_SINCE_2 = {"marks_seams": False, "gain_channels": ()}
_ADDED_SINCE_1 = {
    "colours": 2,
    "start": (0, 0),
    "turn_bits": 0,
    "turns_apart": False,
    "wraps": False,
    "normals": (),
    "derived": (),
    "repeats": (),
    "tone": (),
    "tone_gains": (),
    "variation": 1.0,
}


def upgraded(manifest: Mapping[str, Any], read: Callable[[Texture], np.ndarray]) -> Baked:
    """The same picture in today's format. Raises as `Tileset.from_json` and `read` do."""
    if manifest["version"] == 1:
        grid = {1: 512, 2: 256, 3: 256}.get(manifest["cell"], 128)
        tileset = Tileset.from_json({**manifest, **_ADDED_SINCE_1, **_ADDED_SINCE_2, "grid": grid})
        tables, slots = _separate_tables(tileset, read), tileset.slots
        sheets = [sheet._replace(name=f"maps_{at}") for at, sheet in enumerate(tileset.sheets)]
    else:
        tileset = Tileset.from_json({**manifest, **_ADDED_SINCE_2})
        places = (packing.Byte(*divmod(k, 3)) for k in count())
        slots = [tuple(next(places) for _ in slot) for slot in tileset.slots]
        tables, sheets = _shared_tables(tileset, slots, read), tileset.sheets
    old = dict(tables)
    for slot, new_slot in zip(slots, tileset.shift_slots, strict=True):
        for byte, new in zip(slot, new_slot, strict=False):
            name, plane = f"shifts_{new.sheet}", old[f"shifts_{byte.sheet}"][..., byte.component]
            if tables.get(name) is old.get(name):
                tables[name] = np.zeros((*plane.shape, 3), np.uint8)
            tables[name][..., new.component] = plane
    return Baked.of(tileset, tables, list(map(read, sheets)))


def _separate_tables(
    tileset: Tileset, read: Callable[[Texture], np.ndarray]
) -> dict[str, np.ndarray]:
    side = tileset.regions["nodes"].window.width
    tables = {
        "tiles": read(Texture("tiles", tileset.grid, tileset.grid)),
        "nodes": read(Texture("sources", side, side)),
    }
    sheets = [] if tileset.hard else packing.sheet_components(tileset.slots)
    for at, components in enumerate(sheets):
        tables[f"shifts_{at}"] = read(Texture(f"shifts_{at}", side, side, components))
    return tables


def _shared_tables(
    tileset: Tileset, slots: list[packing.Slot], read: Callable[[Texture], np.ndarray]
) -> dict[str, np.ndarray]:
    shifts = 0 if tileset.hard else len(packing.sheet_components(slots))
    names = ["nodes", *["turns"] * tileset.turns_apart, *(f"shifts_{k}" for k in range(shifts))]
    side = tileset.regions["nodes"].window.width
    small = ({"tone": tileset.tone_side + 1} if tileset.tone else {}) | {"tiles": tileset.grid}
    columns = -(-(len(names) * side + max(small.values())) // 4096)
    width, x, y, right, bottom, parts = max(columns * side, *small.values()), 0, 0, 0, 0, {}
    for name, own in (dict.fromkeys(names, side) | small).items():
        if x + own > width:
            x, y = 0, bottom
        parts[name] = np.s_[y : y + own, x : x + own]
        x, right, bottom = x + own, max(right, x + own), max(bottom, y + own)
    lookup = read(Texture("lookup", right, bottom))
    return {name: lookup[part] for name, part in parts.items()}
