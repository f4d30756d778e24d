"""A texture's channels as the maps of a standard material."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from texnets.core.quality import quality_named
from texnets.core.resample import nearest_period
from texnets.core.sample_options import SampleOptions
from texnets.errors import notice
from texnets.export.job import ExportJob, pixels_per_metre
from texnets.images import Layout
from texnets.images.raster import from_float
from texnets.images.transfer import recode

_USUAL_SIDE = 2048
_CONTENTS = ("colour", "emission", "normal", "roughness", "gloss", "metalness", "occlusion")


class Tile(NamedTuple):
    maps: dict[str, np.ndarray]
    metres: tuple[float, float] | None
    """The width and height that it covers, if the model knows its size."""
    hard: bool


def seamless_tile(job: ExportJob) -> Tile:
    model, variation = job.model, None if job.variation == 1 else job.variation
    grid = quality_named(model, job.quality).tile_grid(SampleOptions.read({}))
    periods = [nearest_period(s, grid.stride, grid.least) for s in job.size or [_USUAL_SIDE] * 2]
    width, height = job.size or periods
    pixels = model.sample(
        width, height, seed=job.seed, tile=True, quality=job.quality, variation=variation
    )
    density = pixels_per_metre(model)
    metres = (periods[0] / density, periods[1] / density) if density else None
    if not metres:
        notice("The model was trained without --metres, so the tile is taken to be 1 m wide.")
    return Tile(standard_maps(pixels, model.layout), metres, grid.hard)


def standard_maps(pixels: np.ndarray, layout: Layout) -> dict[str, np.ndarray]:
    """By role, as for PNG files: colours in sRGB, opacity as the colour's alpha, normals with green
    up, and height over the whole of 16 bits. All are HxWxC."""
    owners, (lows, highs) = [e for e in layout.maps for _ in range(e.channels)], layout.bounds()
    maps: dict[str, np.ndarray] = {}
    for content in (*_CONTENTS, "height", "opacity"):
        at = 0 if content == "colour" and not layout.is_material else layout.channel_of(content)
        if at is None or (content == "normal" and owners[at].role != "normal"):
            continue
        entry, values = owners[at], pixels[..., at : at + 1]
        if content in ("colour", "emission", "normal"):
            values = pixels[..., at : at + 3] if entry.colours >= 3 else values.repeat(3, -1)
        if content in ("colour", "emission") and not entry.is_srgb:
            if values.max() > 1:
                notice(f"The {content} is brighter than white in places, which is clipped.")
            values = recode(values.clip(0, 1), "linear", "srgb")
        elif content == "normal" and entry.normal_convention == "directx":
            values = np.abs(np.array([0, 1, 0], np.float32) - values)
        elif content == "height":
            values = (values - lows[at]) / (highs[at] - lows[at])
        elif content == "gloss":
            content, values = "roughness", 1 - values
        maps.setdefault(content, from_float(values, "uint16" if content == "height" else "uint8"))
    if unused := [e.suffix for e in layout.maps if e.suffix and not {*maps, "gloss"} & {*e.holds}]:
        notice(f"A standard material has no place for {', '.join(unused)}. Use texnets sample.")
    maps.setdefault("colour", np.full((*pixels.shape[:2], 3), 231, np.uint8))  # 0.8 in linear light
    if "opacity" in maps:
        maps["colour"] = np.dstack([maps["colour"], maps.pop("opacity")])
    return maps
