"""Bringing several exemplars to one layout, and leaving out channels that say nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from texnets.errors import TexnetsError
from texnets.images.layout import DEPTHS, Layout
from texnets.images.raster import Raster
from texnets.images.transfer import recode


def unify(names: Sequence[str], exemplars: Sequence[list[Raster]]) -> list[list[Raster]]:
    """Widen each exemplar's float maps until all have the same channels and depth.

    Colours take the encoding of the first exemplar.
    """
    layouts = [Layout(tuple(raster.layout for raster in maps)) for maps in exemplars]
    for name, layout in zip(names, layouts, strict=True):
        if _kind(layout) != _kind(layouts[0]):
            raise TexnetsError(
                f"{names[0]} ({layouts[0].describe()}) and {name} ({layout.describe()}) cannot be "
                "examples of one texture. Give them the same maps, or use 'train --each'."
            )
    for maps in zip(*(layout.maps for layout in layouts), strict=True):
        found = {entry.normal_convention: name for name, entry in zip(names, maps, strict=True)}
        if {"opengl", "directx"} <= set(found):  # their Y would cancel if pooled
            raise TexnetsError(
                f"{found['opengl']} (OpenGL normals) and {found['directx']} (DirectX normals) "
                "cannot be examples of one texture. Invert one's green channel, or correct it "
                "with --role."
            )
    columns = [_widen(column) for column in zip(*exemplars, strict=True)]
    return [list(maps) for maps in zip(*columns, strict=True)]


def simplify(exemplars: Sequence[list[Raster]]) -> list[list[Raster]]:
    """Leave out alpha that is opaque everywhere, and the copies in grey saved as RGB.

    The writer puts them back. So a picture gives one result however it was saved, and
    synthesis cannot tint a grey map or make holes in an opaque one.
    """
    columns = []
    for column in zip(*exemplars, strict=True):
        layout, arrays = column[0].layout, [raster.values for raster in column]
        if layout.alpha and all((array[..., -1] == 1).all() for array in arrays):
            layout = replace(layout, channels=layout.colours, alpha=False, opaque_alpha=True)
            arrays = [array[..., :-1] for array in arrays]
        if layout.colours == 3 and layout.role != "normal" and all(map(_is_grey, arrays)):
            layout = replace(layout, channels=layout.channels - 2, grey_as_rgb=True)
            arrays = [array[..., 2:] for array in arrays]
        columns.append([Raster(array, layout) for array in arrays])
    return [list(maps) for maps in zip(*columns, strict=True)]


def _is_grey(values: np.ndarray) -> bool:
    return all(np.array_equal(values[..., 0], values[..., channel]) for channel in (1, 2))


def _kind(layout: Layout) -> list[object]:
    """What two exemplars must share: each map's meaning, and any unusual channel count."""
    return [
        (
            layout.is_material,
            entry.role,
            entry.suffix.lower() if entry.role == "data" else None,
            None if entry.colours in (1, 3) else entry.colours,
        )
        for entry in layout.maps
    ]


def _widen(column: Sequence[Raster]) -> list[Raster]:
    layouts = [raster.layout for raster in column]
    if len(set(layouts)) == 1:
        return list(column)
    colours = max(layout.colours for layout in layouts)
    alpha = any(layout.alpha for layout in layouts)
    dtypes = {layout.dtype for layout in layouts}
    profiles = {layout.icc for layout in layouts if layout.colours == colours}
    common = replace(
        layouts[0],
        channels=colours + alpha,
        alpha=alpha,
        # Half floats have too few digits for 16-bit integers.
        dtype="float32" if {"uint16", "float16"} <= dtypes else max(dtypes, key=list(DEPTHS).index),
        icc=next(iter(profiles)) if len(profiles) == 1 else None,
        grey_as_rgb=all(layout.grey_as_rgb for layout in layouts),
        opaque_alpha=all(layout.opaque_alpha for layout in layouts),
        signed=layouts[0].signed if len({layout.signed for layout in layouts}) == 1 else "",
        packing=layouts[0].packing if len({layout.packing for layout in layouts}) == 1 else "",
        spare_channel=any(layout.spare_channel for layout in layouts),
    )
    widened = []
    for raster in column:
        layout, values = raster.layout, raster.values
        colour = recode(values[..., : layout.colours], layout.encoding, common.encoding)
        parts = [np.broadcast_to(colour, (*values.shape[:2], colours))]
        if alpha:
            parts.append(values[..., -1:] if layout.alpha else np.ones_like(values[..., :1]))
        widened.append(Raster(np.concatenate(parts, axis=-1), common))
    return widened
