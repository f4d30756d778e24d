"""Bakes a model's indirection map into corner tiles, as 8-bit textures.

That is done once for a model. A seed only says where on the paved plane the origin lies.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from texnets.core.source import Packed
from texnets.core.window import Window
from texnets.errors import TexnetsError, logger, notice
from texnets.images import Layout
from texnets.patchmap.baked import cache, packing
from texnets.patchmap.baked.arrangement import arrange_tiles
from texnets.patchmap.baked.redundancy import derivable, find_repeats
from texnets.patchmap.baked.tiles import bend
from texnets.patchmap.baked.tileset import MAX_SIDE, Baked, Tileset
from texnets.patchmap.runtime.tone import Tone
from texnets.patchmap.runtime.turns import MATRICES

if TYPE_CHECKING:
    from texnets.core.model import Model
    from texnets.patchmap.runtime.source import IndirectionMap

_MOST_CELLS = 128
UNSEEN_BEND = 0.01  # the share by which a lattice may change to fit a tile, and not show it
_TONE_SPAN = 9.0  # standard deviations, from the lowest byte to the highest


def bake(model: Model, seed: int = 0, variation: float = 1.0, budget: str = "normal") -> Baked:
    """The `budget` "small" has 16 tiles, and 8 bits for every map that is not of floats. A "draft"
    has tiles of half the side too, which are quick to make, and is not cached."""
    photo, layout = cast("IndirectionMap", model.photo), model.layout
    for entry in layout.maps:
        if packing.is_rounded(entry) or (budget == "small" and entry.dtype == "uint16"):
            notice(f"The {entry.suffix or entry.role} map is rounded to 8 bits in quality baked.")
    if budget == "small":
        maps = (replace(e, dtype="uint8") if e.dtype == "uint16" else e for e in layout.maps)
        layout = Layout(tuple(maps))

    def make() -> Baked:
        return bake_tiles(photo, layout, *_tile_shape(photo, budget))

    if budget == "draft":
        tileset, images = make()
    else:
        spec, arrays = photo.pack()
        settings = {"map": spec, "layout": layout.to_json(), "cells": _MOST_CELLS, "budget": budget}
        tileset, images = cache.kept(Packed(settings, arrays), make)
    return Baked(seeded(tileset, seed, variation), images)


def seeded(tileset: Tileset, seed: int, variation: float) -> Tileset:
    if variation != 1 and not tileset.varies:
        notice("This model has no tone field, so the variation has no effect.")
    x, y = (pixels // tileset.cell for pixels in tileset.offset(seed))
    return replace(tileset, seed=seed, start=(x, y), variation=variation)


def bake_tiles(photo: IndirectionMap, layout: Layout, colours: int, cells: int) -> Baked:
    """A tile of `cells` a side for every four of these many corner colours."""
    height, width = photo.atlas.shape[:2]
    if max(width, height) > MAX_SIDE:
        raise _too_large(width, height)
    logger.info("Baking the model's tiles, which takes some seconds the first time.")
    low, high = layout.bounds()
    channels = [
        (photo.painter.flattened(at) - low[at]) / (high - low)[at] for at in range(len(low))
    ]
    repeats = find_repeats(layout, channels)
    derived = derivable(layout, channels, [repeat.channel for repeat in repeats])
    slots = packing.slots(layout, derived)
    nodes, shifts = map(_side_by_side, photo.corner_tiles(0, cells, colours))
    gain_channels = photo.gain_channels
    ranges = high - low
    ranges[list(gain_channels)] = 1  # a gain has no unit
    shifts = shifts / ranges
    spans = np.maximum(np.abs(shifts).max((0, 1)) * 255 / 127, 0.01).round(4)
    coding, tables = _coded(nodes, photo)
    normals = [
        normal._replace(
            mean_x=round(float(channels[normal.x].mean()), 5),
            mean_y=round(float(channels[normal.y].mean()), 5),
        )
        for normal in photo.normals
    ]
    tileset = Tileset(
        layout=layout,
        seed=0,
        cell=photo.cell,
        cells=cells,
        colours=colours,
        grid=512 if photo.cell == 1 else 256,
        hard=bool(photo.hard),
        atlas_width=width,
        atlas_height=height,
        shift_spans=tuple(round(float(span), 4) for span in spans * shifts.any((0, 1))),
        wraps=photo.wraps,
        normals=tuple(normal for normal in normals if normal.x not in derived),
        derived=derived,
        repeats=repeats,
        gain_channels=gain_channels,
        **coding,
    )
    if tone := photo.tone:
        mixing = (tone.colours * _TONE_SPAN / ranges).astype(float).round(5).tolist()
        gains = tone.gains.astype(float).round(4).tolist()
        tileset = replace(tileset, tone=tuple(map(tuple, mixing)), tone_gains=tuple(gains))
        tables["tone"] = _tone_table(tone, tileset.tone_side)
    row, column = np.divmod(arrange_tiles(tileset.grid, colours), colours**2)
    tables["tiles"] = np.stack([column, row, 0 * row], -1)
    packed = packing.pack(np.moveaxis(shifts / spans, -1, 0), tileset.shift_slots, packing.NO_SHIFT)
    tables |= {f"shifts_{at}": table for at, table in enumerate(packed)}
    return Baked.of(tileset, tables, packing.pack(channels, slots))


def _too_large(width: int, height: int) -> TexnetsError:
    return TexnetsError(
        f"This model's exemplars take {width}x{height} pixels together, which is more than one "
        "texture of an engine can hold. Train on fewer or smaller exemplars."
    )


def _tile_shape(photo: IndirectionMap, budget: str) -> tuple[int, int]:
    """The corners' colours, and the cells of a tile's side.

    Three colours show less of a grid than two. But 16 tiles can be twice as wide as 81, which may
    fit a lattice better.
    """
    if budget != "normal":
        return 2, photo.tile_cells(_MOST_CELLS // (2 if budget == "draft" else 1))
    small, large = (photo.tile_cells(most) for most in (_MOST_CELLS, 2 * _MOST_CELLS))
    is_bent = bend(photo.rules, small) > bend(photo.rules, large) + UNSEEN_BEND
    return (2, large) if is_bent else (3, small)


def _side_by_side(tiles: np.ndarray) -> np.ndarray:
    """KxKxKxKxNxNxC as one image. The top corners pick the row, and the bottom ones the column."""
    across, (nodes, channels) = len(tiles) ** 2, tiles.shape[-2:]
    square = tiles.reshape(across, across, nodes, nodes, channels)
    return square.swapaxes(1, 2).reshape(across * nodes, across * nodes, channels)


def _seams(nodes: np.ndarray, photo: IndirectionMap) -> np.ndarray:
    """Whether the nodes to the right of and below each do anything but continue it."""
    seams, sides = np.zeros(nodes.shape[:2], bool), np.array(photo.atlas.shape[1::-1], np.int32)
    for step in list(product(range(2), repeat=2))[1:]:
        apart = np.roll(nodes, np.negative(step), (1, 0)) - nodes
        gap = apart[..., :2] - (photo.cell * MATRICES @ step).astype(np.int32)[nodes[..., 2]]
        gap = gap % sides if photo.wraps else gap
        seams |= (gap[..., 0] | gap[..., 1] | apart[..., 2]) != 0
    return seams


def _coded(
    nodes: np.ndarray, photo: IndirectionMap
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The nodes as bytes: the tileset's fields that say how, and the tables."""
    sources, turns, marks = nodes[..., :2], nodes[..., 2], not photo.hard
    first = sources.min((0, 1))
    step = int(np.gcd.reduce(sources - first, axis=None)) or 1
    x, y = np.moveaxis((sources - first) // step, -1, 0)
    split, bits = int(x.max()) // 256 + 1, int(turns.max()).bit_length()
    high = (y >> 8) * split + (x >> 8)
    if high.max() > 255:
        raise _too_large(*photo.atlas.shape[1::-1])
    low = turns << 1 | _seams(nodes, photo) if marks else turns
    apart = bool(high.max() << (bits + marks) > 255)
    blue = high if apart else high << (bits + marks) | low
    fields = {"source_low": (int(first[0]), int(first[1])), "source_step": step}
    fields |= {"source_split": split, "turn_bits": bits, "turns_apart": apart, "marks_seams": marks}
    return fields, {"nodes": np.stack([x & 255, y & 255, blue], -1), "turns": low[..., None]}


def _tone_table(tone: Tone, side: int) -> np.ndarray:
    """One period of the field, and its first row and column again.

    It is read bilinearly, which keeps more contrast than the B-spline of `photo`. That makes up for
    what goes with the tiles' common mean.
    """
    planes = tone.field(0, (side, side))(Window(0, 0, side, side))
    codes = np.rint(planes * 255 / _TONE_SPAN + packing.NO_SHIFT).clip(0, 255)
    return np.pad(codes, ((0, 1), (0, 1), (0, 0)), "wrap")
