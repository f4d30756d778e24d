"""Where each channel of a texture lies in 8-bit sheets, the only images that all engines keep."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import count
from typing import NamedTuple

import numpy as np

from texnets.images import Layout, MapLayout

NO_SHIFT = 128
"""The byte that stands for a shift of zero."""


class Byte(NamedTuple):
    """One component of one sheet: red, green, blue or alpha, as 0 to 3."""

    sheet: int
    component: int


Slot = tuple[Byte, ...]
"""A channel's one byte, or its high and its low byte. Filtering is linear, so it keeps the sum.
A channel that is derived from others has none."""


def is_rounded(entry: MapLayout) -> bool:
    """Whether a deep map is kept in 8 bits. Heights and HDR colours are not: steps would show."""
    bounded = entry.role == "normal" or not entry.is_float
    return entry.dtype != "uint8" and entry.colours == 3 and bounded


def slots(layout: Layout, derived: Collection[int] = ()) -> list[Slot]:
    """Each channel's bytes. A colour map has a sheet to itself, and the others share theirs.

    Only opacity goes in an alpha component, which importers like to alter.
    """
    found: list[Slot] = []
    sheets, free = count(), list[Byte]()

    def shared_byte() -> Byte:
        if not free:
            sheet = next(sheets)
            free.extend(Byte(sheet, component) for component in range(3))
        return free.pop(0)

    for entry, part in layout.slices():
        depth = 1 if entry.dtype == "uint8" or is_rounded(entry) else 2
        whole = entry.colours == 3 and not any(part.start + at in derived for at in range(3))
        together = 3 + (entry.holds[3:] == ("opacity",)) if whole else 0
        own = [next(sheets) for _ in range(depth if together else 0)]
        found += [tuple(Byte(sheet, at) for sheet in own) for at in range(together)]
        for channel in range(part.start + together, part.stop):
            found.append(() if channel in derived else tuple(shared_byte() for _ in range(depth)))
    return found


def sheet_components(slots: list[Slot]) -> list[int]:
    """For each sheet, 3 for RGB or 4 for RGBA."""
    used = {byte for slot in slots for byte in slot}
    return [3 + (Byte(sheet, 3) in used) for sheet in range(len({b.sheet for b in used}))]


def sheet_names(layout: Layout, slots: list[Slot]) -> list[str]:
    """By what each holds, such as "normal_roughness_map"."""
    contents = [content for entry in layout.maps for content in entry.holds]
    names: list[str] = []
    for sheet in range(len(sheet_components(slots))):
        held = (c for c, slot in zip(contents, slots, strict=True) if sheet in dict(slot))
        stem = "_".join(dict.fromkeys(held))
        choices = (f"{stem}_map" if k == 1 else f"{stem}_{k}_map" for k in count(1))
        names.append(next(name for name in choices if name not in names))
    return names


def pack(fractions: Iterable[np.ndarray], slots: list[Slot], zero: int = 0) -> list[np.ndarray]:
    """HxW channels, as fractions of full scale, in uint8 sheets where the byte `zero` is 0."""
    sheets: list[np.ndarray] = []
    for slot, fraction in zip(slots, fractions, strict=True):
        sheets = sheets or [
            np.full((*fraction.shape, size), zero, np.uint8) for size in sheet_components(slots)
        ]
        top = 256 ** len(slot) - 1
        codes = (np.rint(fraction * top).astype(np.int32) + zero * top // 255).clip(0, top)
        for place, byte in enumerate(reversed(slot)):
            sheets[byte.sheet][..., byte.component] = (codes >> 8 * place) & 255
    return sheets


def unpack(sheets: list[np.ndarray], slots: list[Slot]) -> np.ndarray:
    """The stored channels side by side: uint8, or uint16 if any has two bytes."""
    deep = max(map(len, slots)) == 2
    planes = []
    for slot in filter(None, slots):
        high, low = (sheets[byte.sheet][..., byte.component] for byte in (slot[0], slot[-1]))
        planes.append(high.astype(np.uint16) << 8 | low if deep else high)
    return np.stack(planes, -1)
