"""The corner tiles of `baked` as a sheet of pictures: a Wang set for Tiled, and a Godot TileSet."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
from PIL import Image

from texnets.errors import TexnetsError, notice
from texnets.export.engines.dialects import template
from texnets.export.engines.folder import png
from texnets.export.engines.writing import names_of
from texnets.export.job import ExportJob
from texnets.export.plain.maps import standard_maps
from texnets.patchmap.baked.arrangement import arrange_tiles
from texnets.patchmap.baked.bake import UNSEEN_BEND, bake_tiles
from texnets.patchmap.baked.drawing import Drawer
from texnets.patchmap.baked.tiles import bend

if TYPE_CHECKING:
    from texnets.patchmap.runtime.source import IndirectionMap

_COLOURS = 3
_ACROSS = _COLOURS**2
_SIDES = range(8, 513)
_LEAST_CELLS = 32  # a photo's smaller tile is all border, and recurs as a grid
_MOST_MORE_CELLS = 128
_MAP_SIDE = 32
_CORNERS = ("top_left", "top_right", "bottom_left", "bottom_right")


def export(job: ExportJob) -> list[Path]:
    photo, (name, _) = cast("IndirectionMap", job.model.photo), names_of(job.output)
    side, height = job.size or (32 if photo.hard else 256,) * 2
    if side != height or side not in _SIDES:
        raise TexnetsError(f"A tile is a square of {_SIDES[0]} to {_SIDES[-1]} pixels a side.")
    drawer = Drawer(bake_tiles(photo, job.model.layout, _COLOURS, _cells(photo, side)))
    rows = []
    for row in range(_ACROSS):
        tiles = [_resized(drawer.tile(row, column), side) for column in range(_ACROSS)]
        rows.append(job.model.layout.clip(np.hstack(tiles)))
    maps = standard_maps(np.vstack(rows), job.model.layout)

    # A tile's number has its corners' colours as digits, and is its place on the sheet.
    corners = list(product(range(_COLOURS), repeat=4))
    x, y = np.random.default_rng(job.seed).integers(_MAP_SIDE, size=2)
    example = 1 + arrange_tiles(2 * _MAP_SIDE, _COLOURS)[y:, x:][:_MAP_SIDE, :_MAP_SIDE]
    fields = {"name": name, "side": side, "sheet": _ACROSS * side, "map_side": _MAP_SIDE}
    fields["wang_tiles"] = "\n".join(
        f'   <wangtile tileid="{at}" wangid="0,{b + 1},0,{d + 1},0,{c + 1},0,{a + 1}"/>'
        for at, (a, b, c, d) in enumerate(corners)
    )
    fields["terrains"] = "\n".join(_terrains(corners))
    fields["rows"] = ",\n".join(",".join(map(str, row)) for row in example.tolist())
    features = ["hard"] * photo.hard
    contents = {
        f"{name}.{suffix}": template(f"tiles_{suffix}.txt", features, **fields).encode()
        for suffix in ("tsx", "tmx", "tres", "tscn", "gd")
    }
    contents |= {f"{name}_{role}.png": png(pixels) for role, pixels in maps.items()}
    return job.write_folder(contents)


def _cells(photo: IndirectionMap, side: int) -> int:
    """Of a tile that has the photo's own pixels, or as few more as a regular pattern needs."""
    if photo.hard and side % photo.cell:
        raise TexnetsError(f"This pixel art needs a --size that is a multiple of {photo.cell}.")
    least = side // photo.cell if photo.hard else max(round(side / photo.cell), _LEAST_CELLS)
    choices = range(least, least + _MOST_MORE_CELLS)
    cells = min(choices, key=lambda count: max(bend(photo.rules, count), UNSEEN_BEND))
    if photo.hard:
        if cells != least:
            notice(f"This pattern fits tiles of --size {cells * photo.cell} better.")
        return least
    if cells * photo.cell != side:
        notice(f"Each tile is resampled from {cells * photo.cell} pixels of the texture.")
    return cells


def _resized(tile: np.ndarray, side: int) -> np.ndarray:
    if len(tile) == side:
        return tile
    planes = (Image.fromarray(np.ascontiguousarray(plane)) for plane in np.moveaxis(tile, -1, 0))
    resized = (plane.resize((side, side), Image.Resampling.LANCZOS) for plane in planes)
    return np.dstack(list(map(np.asarray, resized)))


def _terrains(corners: list[tuple[int, ...]]) -> Iterator[str]:
    for at, colours in enumerate(corners):
        tile = f"{at % _ACROSS}:{at // _ACROSS}/0"
        yield f"{tile} = 0\n{tile}/terrain_set = 0\n{tile}/terrain = {colours[0]}"
        for corner, colour in zip(_CORNERS, colours, strict=True):
            yield f"{tile}/terrains_peering_bit/{corner}_corner = {colour}"
