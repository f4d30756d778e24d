"""Reading masks, however a paint program saved them."""

from __future__ import annotations

import functools
import os

import numpy as np

from texnets.errors import TexnetsError
from texnets.images.codecs.decode import decode
from texnets.images.raster import Raster, to_float


def read_mask(source: object, width: int | None = None, height: int | None = None) -> np.ndarray:
    """A mask as HxW float32, from 0 (black or transparent) to 1 (white).

    Where only alpha varies, the mask is the alpha, whatever colour it was painted in.
    """
    name = f"The mask {source}" if isinstance(source, str | os.PathLike) else "The mask"
    raster = decode_mask(source)
    if width and raster.size != (width, height):
        raise TexnetsError(
            f"{name} is {raster.size[0]}x{raster.size[1]} but its image is {width}x{height}. "
            "Make them the same size."
        )
    return as_mask(raster)


def as_mask(raster: Raster) -> np.ndarray:
    planes, colours = np.moveaxis(raster.values, -1, 0), raster.layout.colours
    # The brightest channel, so that a stroke of pure red counts in full.
    brightness = _unit(functools.reduce(np.maximum, planes[:colours]))
    if not raster.layout.alpha or ((alpha := _unit(planes[-1])) == 1).all():
        return brightness
    visible = alpha > 0
    spread = brightness.max(where=visible, initial=0) - brightness.min(where=visible, initial=1)
    if np.ptp(alpha) > 0 and spread < 0.5:
        return alpha
    brightness *= alpha
    return brightness


def decode_mask(source: object) -> Raster:
    if isinstance(source, np.ndarray) and source.dtype.kind in "iuf" and source.size:
        # Arrays come as 0 to 1 or as 0 to 255, in any type.
        if source.max() <= 1:
            source = source.astype(np.float32)
        elif source.dtype != np.uint16 and 2 <= source.max() <= 255:
            source = source.astype(np.float32) / 255
    return decode(source)


def _unit(plane: np.ndarray) -> np.ndarray:
    values = to_float(plane)
    return values.clip(0, 1, out=values)
