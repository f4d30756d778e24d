"""Converting colours to sRGB, which engines and our networks all assume."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from texnets.errors import notice
from texnets.images.codecs import pillow
from texnets.images.raster import Raster, from_float, to_float
from texnets.images.transfer import from_hlg, from_pq, recode

_PROBES = 51 * np.indices((6, 6, 6), np.uint8).T.reshape(1, -1, 3)
_SAME_COLOURS = 1
"""Copies of the sRGB profile differ by up to so many levels; other spaces by far more."""

# Code points of ITU-T H.273, by which AVIF, HEIC and PNG name a space in place of a profile.
_HDR_CURVES = {16: ("PQ", from_pq), 18: ("HLG", from_hlg)}
_TO_SRGB_PRIMARIES = {
    9: [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]],
    12: [[1.2249, -0.2249, 0.0], [-0.0421, 1.0421, 0.0], [-0.0196, -0.0786, 1.0983]],
}
"""From linear Rec. 2020, and from linear Display P3."""
_UNCLIPPED_PERCENT = 99
"""So much of an HDR picture stays below white; the rest is taken for glints."""


def in_srgb(raster: Raster, name: str) -> Raster:
    """An RGB colour map with its ICC profile applied. Data is never converted."""
    values, layout = raster.values, raster.layout
    if not layout.icc or layout.encoding != "srgb" or layout.colours != 3:
        return raster
    probed = _converted(_PROBES, layout.icc, None)
    if probed is None:
        notice(f"The colour profile of {name} is damaged, so its colours are taken for sRGB.")
        return Raster(values, replace(layout, icc=None))
    if np.abs(probed.astype(int) - _PROBES).max() <= _SAME_COLOURS:
        return raster
    notice(f"{name} is converted from its colour profile to sRGB.")
    values = values.copy()
    values[..., :3] = between_profiles(values[..., :3], layout.icc, None)
    return Raster(values, replace(layout, icc=None))


def between_profiles(colour: np.ndarray, old: bytes | None, new: bytes | None) -> np.ndarray:
    """HxWx3 integers, or floats in 0..1, in the profile `new`. None stands for sRGB.

    Pillow converts only 8 bits, so deeper values are interpolated between two levels.
    """
    if colour.dtype == np.uint8:
        return colour if (result := _converted(colour, old, new)) is None else result
    levels = 255 * to_float(colour).clip(0, 1)
    below = np.minimum(levels, 254).astype(np.uint8)
    low, high = (to_float(between_profiles(own, old, new)) for own in (below, below + 1))
    return from_float(low + (levels - below) * (high - low), colour.dtype.name)


def _converted(colour: np.ndarray, old: bytes | None, new: bytes | None) -> np.ndarray | None:
    from PIL import Image

    image = pillow.converted(Image.fromarray(colour), old, new)
    return None if image is None else np.asarray(image)


def from_code_points(raster: Raster, primaries: int, curve: int, name: object) -> Raster:
    """A picture in wide primaries, or in HDR, as an ordinary one in sRGB."""
    values, layout = raster.values, raster.layout
    # A profile says the same of wide primaries, and is applied to colour maps alone.
    is_wide = primaries in _TO_SRGB_PRIMARIES and not layout.icc
    if layout.colours != 3 or not (is_wide or curve in _HDR_CURVES):
        return raster
    colour = to_float(values[..., :3])
    space, light = _HDR_CURVES.get(curve, ("", lambda signal: recode(signal, "srgb", "linear")))
    colour = light(colour) @ np.array(_TO_SRGB_PRIMARIES.get(primaries, np.eye(3)), np.float32).T
    if space:
        colour /= max(1.0, float(np.percentile(colour.max(-1), _UNCLIPPED_PERCENT)))
    notice(f"{name} is converted from {f'HDR ({space})' if space else 'wide primaries'} to sRGB.")
    values = values.copy()
    values[..., :3] = from_float(recode(colour, "linear", "srgb"), values.dtype.name)
    return Raster(values, replace(layout, icc=None))
