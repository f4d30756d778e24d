"""The maps that follow from one height field, and so agree. Heights are in pixels."""

from __future__ import annotations

import numpy as np

from texnets.core import terraces
from texnets.prepare.filters import fitted, resized, size_of
from texnets.prepare.poisson import integrate_slopes

_USUAL_SLOPE = 0.35
_STEEPEST_ESTIMATE = 0.5
"""The least z of an estimated normal: an error beyond it would raise a spike."""
_OCCLUSION_PIXELS = 2e6
_ROUGHNESS_SPREAD = 0.06
_COMPASS = [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y]


def height_from_slopes(
    x: np.ndarray, y: np.ndarray, longest: float, wraps: bool = False
) -> np.ndarray:
    """From a normal's x / z and y / z, with y up; waves over `longest` sides fade out."""
    return integrate_slopes(y - y.mean(), x.mean() - x, longest * max(x.shape), wraps)


def height_from_estimate(x: np.ndarray, y: np.ndarray, wraps: bool = False) -> np.ndarray:
    """From a normal's x and y. The network is not to be trusted over long distances."""
    z = np.sqrt(np.maximum(1 - x * x - y * y, _STEEPEST_ESTIMATE**2))
    return height_from_slopes(x / z, y / z, 0.4, wraps)


def height_from_normals(normal_map: np.ndarray, wraps: bool = False) -> np.ndarray:
    x, y, z = (2 * normal_map[..., axis] - 1 for axis in range(3))
    z = np.maximum(z, 0.2)
    return height_from_slopes(x / z, y / z, 2, wraps)


def height_from_map(height_map: np.ndarray, wraps: bool = False) -> np.ndarray:
    """A height map has no unit, so it is given the steepness of a usual surface."""
    levels = 255 * height_map
    if np.abs(levels - np.rint(levels)).max() < 1e-3:  # 8 bits, whose steps would be contour lines
        padded = np.pad(height_map, terraces.REACH, "wrap" if wraps else "edge")
        height_map = terraces.smoothed(padded)
    slope = float(np.sqrt(sum(np.mean(np.square(part)) for part in np.gradient(height_map))))
    return (height_map - height_map.mean()) * (_USUAL_SLOPE / slope if slope else 0)


def normal_map(height: np.ndarray, wraps: bool = False) -> np.ndarray:
    """HxWx3 in 0..1, in OpenGL's convention."""
    if wraps:
        return normal_map(np.pad(height, 1, "wrap"))[1:-1, 1:-1]
    down, across = np.gradient(height)
    half_z = 0.5 / np.sqrt(1 + down * down + across * across)
    return np.dstack([0.5 - across * half_z, 0.5 + down * half_z, 0.5 + half_z])


def height_map(height: np.ndarray, relief: float) -> tuple[np.ndarray, float]:
    """In 0..1 about one half, with room for twice the usual relief; and what 1 is in pixels."""
    highest = max(float(np.abs(height).max()), relief)  # so that flat ground stays grey
    span = 2 * highest * max(1, 2 / relief) if relief else 0
    return 0.5 + height / (span or 1), span


def occlusion_map(height: np.ndarray, wraps: bool = False) -> np.ndarray:
    """The share of the sky above the horizon, which is sought in eight directions."""
    size = size_of(height)
    small = size if wraps else fitted(size, _OCCLUSION_PIXELS)
    height = resized(height, small) * (small[0] / size[0])
    distances = [d for d in (1, 2, 4, 7, 12, 20, 33, 54) if d <= max(12, max(small) / 24)]
    reach, hidden = distances[-1], np.zeros_like(height)
    padded = np.pad(height, reach, "wrap" if wraps else "edge")
    for x, y in _COMPASS:
        horizon = np.zeros_like(height)
        for distance in distances:
            other = padded[reach + y * distance :, reach + x * distance :][: small[1], : small[0]]
            np.maximum(horizon, (other - height) / float(distance * np.hypot(x, y)), out=horizon)
        hidden += horizon / np.sqrt(1 + horizon * horizon)
    return np.clip(resized(1 - hidden / len(_COMPASS), size), 0, 1)


def roughness_map(grey: np.ndarray, level: float) -> np.ndarray:
    """From linear luminance: dark is rough. On unseen scans, the network did worse than this."""
    brightness = np.sqrt(grey)
    spread = min(_ROUGHNESS_SPREAD, level / 2, (1 - level) / 2)
    standard = (brightness.mean() - brightness) / (brightness.std() + 0.005)
    return level + 2 * spread * np.tanh(standard / 2)
