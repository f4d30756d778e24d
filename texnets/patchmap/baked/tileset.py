"""The numbers and the textures that make up a baked texture."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from texnets.core.source import whole
from texnets.core.window import Window
from texnets.images import Layout
from texnets.patchmap.baked import packing
from texnets.patchmap.runtime.drawing import Normals
from texnets.patchmap.runtime.tone import PLANES, SPACING

MAX_SIDE = 16384
"""The largest texture that desktop graphics cards must take."""
PHONE_SIDE = 4096
"""The largest that phones must take."""
BLOCK = 4
"""Engines compress a texture in squares of this side."""
TONE_TILES = 16
"""The tone repeats after this many tiles."""
FAR_SCALE = 8
"""How much larger the variation is that a `variation` above 1 adds. It divides the period."""
# The R2 sequence (Roberts 2018): multiples of this step cover a torus evenly.
_SEED_STEP = 0.7548776662466927, 0.5698402909980532


class Texture(NamedTuple):
    """One 8-bit PNG file in textures/, and how an engine should import it."""

    name: str
    width: int
    height: int
    components: int = 3
    smooth: bool = False
    """Filtered linearly when magnified."""
    mipmaps: bool = False
    repeat: bool = False
    """Its coordinates wrap. Otherwise they are clamped."""
    compression: str = "none"
    """Or "high" for BC7 and its like, or "low" for BC1."""
    srgb: bool = False
    """The engine decodes it before filtering."""

    @property
    def file(self) -> str:
        return f"textures/{self.name}.png"


class Region(NamedTuple):
    """Where a table lies."""

    texture: str
    window: Window


def _in_blocks(length: int) -> int:
    return -(-length // BLOCK) * BLOCK


def _shelved(texture: str, sides: Mapping[str, int]) -> dict[str, Region]:
    """Squares in rows that a phone can take, with no two in one block."""
    x, y, bottom, found = 0, 0, 0, {}
    for name, side in sides.items():
        if x + side > PHONE_SIDE:
            x, y = 0, bottom
        found[name] = Region(texture, Window(x, y, side, side))
        x, bottom = x + _in_blocks(side), max(bottom, y + _in_blocks(side))
    return found


class Repeat(NamedTuple):
    """A channel that holds what another does, or else one value everywhere."""

    channel: int
    original: int | None
    value: float = 0.0


@dataclass(frozen=True)
class Tileset:
    """A set of corner tiles, and how its textures code them. Values are fractions of a range."""

    layout: Layout
    seed: int
    cell: int
    """Pixels between the map's nodes."""
    cells: int
    """Cells along a tile's side. It holds one more node than that."""
    hard: bool
    atlas_width: int
    atlas_height: int
    source_low: tuple[int, int]
    source_step: int
    """A node's source is `source_low + source_step * code`."""
    source_split: int
    """Red and green are the low bytes of the x and y codes. Blue is high y * this + high x."""
    shift_spans: tuple[float, ...]
    """For each channel, what a full-scale shift adds. At 0, none is stored."""
    grid: int
    """The arrangement of tiles repeats after this many."""
    colours: int
    """Of the tiles' corners. There is a tile for every four."""
    start: tuple[int, int] = (0, 0)
    """The cell of the baked plane that the seed brings to the origin."""
    marks_seams: bool = False
    """Blue's lowest bit is set where the square below and right of the node holds a seam."""
    turn_bits: int = 0
    """The next bits of blue, which hold the node's turn."""
    turns_apart: bool = False
    """Blue has no room for either, so they have a region of their own."""
    wraps: bool = False
    """The atlas is a torus."""
    normals: tuple[Normals, ...] = ()
    derived: tuple[int, ...] = ()
    """The channels that are not stored: a normal's z, a second normal map, and `repeats`."""
    repeats: tuple[Repeat, ...] = ()
    tone: tuple[tuple[float, ...], ...] = ()
    """For each of the tone's planes, what its full scale adds to each channel."""
    tone_gains: tuple[float, ...] = ()
    """Each plane's share in the field at its own scale. The wide field has them all in full."""
    variation: float = 1.0
    gain_channels: tuple[int, ...] = ()
    """Those that are multiplied by 1 + their shift. To the others it is added."""

    @property
    def tile_side(self) -> int:
        """In pixels."""
        return self.cells * self.cell

    @property
    def period(self) -> int:
        """In pixels."""
        return self.grid * self.tile_side

    @property
    def default_scale(self) -> float:
        """Pixels a unit of UV: enough to show that nothing repeats."""
        return 4.0 * self.atlas_width

    @property
    def varies(self) -> bool:
        """Whether the program reads `variation`."""
        return bool(self.tone)

    @property
    def tone_side(self) -> int:
        return TONE_TILES * self.cells // SPACING

    @property
    def seed_steps(self) -> list[tuple[int, int]]:
        """What each byte of a seed, lowest first, moves the plane by. In pixels; whole cells."""
        side = self.grid * self.cells
        x, y = (
            [int(256**k * step % 1 * side) * self.cell for k in range(4)] for step in _SEED_STEP
        )
        return list(zip(x, y, strict=True))

    def offset(self, seed: int) -> tuple[int, int]:
        """A seed's picture at p is seed 0's at p plus this."""
        x, y = np.dot(list(seed.to_bytes(4, "little")), self.seed_steps) % self.period
        return int(x), int(y)

    @cached_property
    def slots(self) -> list[packing.Slot]:
        return packing.slots(self.layout, self.derived)

    @cached_property
    def sheets(self) -> list[Texture]:
        size, names = (self.atlas_width, self.atlas_height), packing.sheet_names
        return [
            Texture(name, *size, components, not self.hard, mipmaps=True, repeat=self.wraps)
            for name, components in zip(
                names(self.layout, self.slots), packing.sheet_components(self.slots), strict=True
            )
        ]

    @cached_property
    def bundles(self) -> list[tuple[int, ...]]:
        """The stored channels, up to three at a time and sheet by sheet. Each is one vector."""
        sheets: dict[int, list[int]] = {}
        for channel, slot in enumerate(self.slots):
            if slot:
                sheets.setdefault(slot[0].sheet, []).append(channel)
        return [tuple(own[at : at + 3]) for own in sheets.values() for at in range(0, len(own), 3)]

    @cached_property
    def shift_slots(self) -> list[packing.Slot]:
        """As `slots`, but three bytes to a table. Low bytes come last: they compress as noise."""
        places = (packing.Byte(*divmod(k, 3)) for k in range(2 * self.layout.channels))
        pairs = zip(self.slots, self.shift_spans, strict=True)
        depths = [len(slot) if span and not self.hard else 0 for slot, span in pairs]
        highs, lows = ([(next(places),) if d > k else () for d in depths] for k in range(2))
        return [high + low for high, low in zip(highs, lows, strict=True)]

    @cached_property
    def regions(self) -> dict[str, Region]:
        """Engines allow few textures, so the square tables share two: `lookup` holds those that
        must stay exact, and `shifts` those that may be compressed."""
        side = self.colours**2 * (self.cells + 1)
        exact = dict.fromkeys(["nodes", *["turns"] * self.turns_apart], side) | {"tiles": self.grid}
        lossy = {f"shifts_{byte.sheet}": side for slot in self.shift_slots for byte in slot}
        lossy = dict(sorted(lossy.items())) | ({"tone": self.tone_side + 1} if self.tone else {})
        return _shelved("lookup", exact) | _shelved("shifts", lossy)

    def textures(self) -> dict[str, Texture]:
        found = {}
        for name in dict.fromkeys(region.texture for region in self.regions.values()):
            own = [region.window for region in self.regions.values() if region.texture == name]
            width, height = max(each.right for each in own), max(each.bottom for each in own)
            size = _in_blocks(width), _in_blocks(height)
            found[name] = Texture(name, *size, smooth=name == "shifts")
        return found | {sheet.name: sheet for sheet in self.sheets}

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"layout": self.layout.to_json()}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Tileset:
        """Checks every value. Raises ValueError, KeyError or TypeError."""
        layout = Layout.from_json(data["layout"])

        def numbers(values: Any, count: int = layout.channels) -> tuple[float, ...]:
            found = tuple(map(float, values))
            if len(found) != count or not all(map(math.isfinite, found)):
                raise ValueError(f"{values!r} is not {count} finite numbers")
            return found

        def pair(name: str, low: int, high: int) -> tuple[int, int]:
            x, y = (whole(value, low, high) for value in data[name])
            return x, y

        sizes = ("cell", "cells", "atlas_width", "atlas_height", "source_step", "source_split")
        checked: dict[str, Any] = {key: whole(data[key], 1, MAX_SIDE) for key in sizes}
        checked |= {key: bool(data[key]) for key in ("hard", "marks_seams", "turns_apart", "wraps")}
        last, planes = layout.channels - 1, PLANES if data["tone"] else 0
        derived = tuple(whole(at, 0, last) for at in data["derived"])
        normals = tuple(
            Normals(whole(x, 0, last), whole(y, 0, last), bool(down), *numbers(means, 2))
            for x, y, down, *means in data["normals"]
        )
        repeats = tuple(
            Repeat(
                whole(at, 1, last),
                None if original is None else whole(original, 0, last),
                *numbers([value], 1),
            )
            for at, original, value in data["repeats"]
        )
        if any(at not in derived or original in derived for at, original, _ in repeats):
            raise ValueError("a channel repeats one that is not stored")
        starts = set(layout.normal_starts)
        copies = starts & set(derived)
        allowed = {at + 2 for at in starts} | {at + k for at in copies for k in (0, 1)}
        allowed |= {repeat.channel for repeat in repeats}
        turned = {at for normal in normals for at in normal[:2]}
        whole_copies = all({at + 1, at + 2} <= set(derived) for at in copies)
        if (
            not set(derived) <= allowed - turned
            or not whole_copies
            or (copies and copies == starts)
        ):
            raise ValueError("a channel is neither stored nor derived from others")
        whole(len(data["tone"]), planes, planes)
        return cls(
            layout=layout,
            seed=whole(data["seed"], 0, 2**32 - 1),
            source_low=pair("source_low", -MAX_SIDE, MAX_SIDE),
            shift_spans=numbers(data["shift_spans"]),
            grid=whole(data["grid"], 1, 1024),
            colours=whole(data["colours"], 1, 8),
            start=pair("start", 0, 2**24),
            turn_bits=whole(data["turn_bits"], 0, 3),
            normals=normals,
            derived=derived,
            repeats=repeats,
            tone=tuple(map(numbers, data["tone"])),
            tone_gains=numbers(data["tone_gains"], planes),
            variation=numbers([data["variation"]], 1)[0],
            gain_channels=tuple(whole(at, 0, last) for at in data["gain_channels"]),
            **checked,
        )


class Baked(NamedTuple):
    tileset: Tileset
    images: dict[str, np.ndarray]
    """HxWx3 or HxWx4 uint8, by the names of `Tileset.textures`."""

    @classmethod
    def of(
        cls, tileset: Tileset, tables: Mapping[str, np.ndarray], sheets: list[np.ndarray]
    ) -> Baked:
        """`tables` has an image for each of the tileset's regions."""
        images = {
            name: np.full((texture.height, texture.width, 3), packing.NO_SHIFT, np.uint8)
            for name, texture in tileset.textures().items()
            if texture not in tileset.sheets
        }
        images |= {sheet.name: pixels for sheet, pixels in zip(tileset.sheets, sheets, strict=True)}
        baked = cls(tileset, images)
        for name in tileset.regions:
            baked.table(name)[:] = tables[name]
        return baked

    def table(self, name: str) -> np.ndarray:
        texture, window = self.tileset.regions[name]
        return self.images[texture][window.y : window.bottom, window.x : window.right]
