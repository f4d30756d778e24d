"""Runs the network that estimates relief and shading. `tools/train_relief.py` trains it."""

from __future__ import annotations

from functools import cache
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from texnets.kernels.onnx_session import open_session
from texnets.prepare.filters import blurred, in_threads, luminance, resized, size_of

if TYPE_CHECKING:
    from texnets.kernels.onnx_session import InferenceSession

RELIEF_NETWORK = Path(__file__).with_name("relief.onnx")
MOST_PIXELS = 3.2e6
"""A larger photo is reduced for the network: its finest octave is mostly noise."""
_FEWEST_PIXELS, _MIRRORED_PIXELS = 220**2, 1.2e6
"""The smallest copy to run on, and the largest that is also run as its mirror image."""
_COARSER = 0.55
"""The say of the next smaller copy, in all that is large enough for it to show."""
_DEPTH = 1.4
"""The network flattens what it is unsure of. This gives a usual surface its true slopes."""
_TILE, _MARGIN, _STRIDE = 1152, 64, 16
_USUAL_SLANT = 0.8
_LIGHT_IN_DOUBT, _BOLDER = np.array([0, 0.2], np.float32), 2.2
"""The network learnt on small crops, so it stays near its first guess of a light from above. A
whole photo bears out this many times its departure from that."""
_MIRRORED_MAPS = np.array([-1, 1, 1, 1], np.float32)[:, None, None]
_MIRRORED_LIGHT = np.array([-1, 1, 1, -1, 1, 1], np.float32)
_LOCAL_MEAN_SIGMA = 32
_FLOOR = 0.03


class Estimate(NamedTuple):
    normals: np.ndarray
    """2xHxW: x, and y, which is up."""
    shading: np.ndarray
    """2xHxW: the log of the light that reaches each pixel, and of its blue over its red."""


def log_planes(linear: np.ndarray) -> np.ndarray:
    """3xHxW: log luminance, and the logs of red and of blue over green.

    Each is less its local mean, so exposure and white balance tell the network nothing.
    """
    grey = luminance(linear)
    floor = np.float32(_FLOOR * grey.mean() + 1e-6)
    planes = np.zeros((3, *grey.shape), np.float32)
    planes[0] = np.log(grey + floor)
    if linear.shape[2] == 3:
        red, green, blue = (linear[..., c] + (0.1 * grey + 0.2 * floor) for c in range(3))
        planes[1], planes[2] = np.log(red / green), np.log(blue / green)
    for plane in planes:
        plane -= blurred(plane, _LOCAL_MEAN_SIGMA)
    return planes


def network_input(linear: np.ndarray) -> tuple[np.ndarray, float]:
    """4xHxW: the log planes, and the luminance that the colours explain; and their unit.

    Shading hardly changes hue, so the last plane is a guess at the surface's own markings.
    """
    planes = log_planes(linear)
    unit = 0.7 * float(planes[0].std()) ** 0.5 + 0.02  # leaves a hint of the contrast
    planes /= unit
    step = 1 + int(planes[0].size ** 0.5) // 256
    values = planes[:, ::step, ::step].reshape(3, -1).astype(np.float64)
    moments = values @ values.T / values.shape[1]
    weights = np.linalg.solve(moments[1:, 1:] + 3e-4 * np.eye(2), moments[0, 1:])
    markings = float(weights[0]) * planes[1] + float(weights[1]) * planes[2]
    return np.concatenate([planes, markings[None]]), unit


@cache
def _session() -> InferenceSession:
    return open_session(RELIEF_NETWORK.read_bytes())


def _run(planes: np.ndarray, light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The four maps and the light that they suggest, in tiles whose margins hold nearly all that
    a pixel looks at.
    """
    rows, columns = planes.shape[1:]
    padded = np.pad(planes, [(0, 0), (0, -rows % _STRIDE), (0, -columns % _STRIDE)], "edge")
    result = np.empty((4, rows, columns), np.float32)

    def tile(corner: tuple[int, int]) -> np.ndarray:
        top, left = corner
        up, back = min(top, _MARGIN), min(left, _MARGIN)
        part = padded[:, top - up : top + _TILE + _MARGIN, left - back : left + _TILE + _MARGIN]
        maps, seen = session.run(None, {"picture": part[None].copy(), "given": light[None]})
        target = result[:, top : top + _TILE, left : left + _TILE]
        target[...] = maps[0, :, up:, back:][:, : target.shape[1], : target.shape[2]]
        return np.append(seen[0], 1) * target.size / result.size

    session = _session()
    seen = in_threads(tile, product(range(0, rows, _TILE), range(0, columns, _TILE)))
    return result, np.array(seen, np.float32).sum(0)


def _both_ways(planes: np.ndarray, light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The errors on a mirror image differ, so the mean of the two is better than either."""
    if planes[0].size > _MIRRORED_PIXELS:
        return _run(planes, light)
    ways = (planes, light), (planes[..., ::-1], light * _MIRRORED_LIGHT)
    (maps, seen), (mirror, seen_in_mirror) = in_threads(lambda way: _run(*way), ways)
    maps += mirror[..., ::-1] * _MIRRORED_MAPS
    return maps / 2, (seen + seen_in_mirror * _MIRRORED_LIGHT) / 2


def _light_of(copies: list[np.ndarray]) -> np.ndarray:
    """The light's x and y, from the inputs of the smaller copies."""
    small = [planes for planes in copies if planes[0].size < _MIRRORED_PIXELS / 2] or copies[-1:]
    seen = np.mean([_both_ways(planes, np.zeros(6, np.float32))[1][:2] for planes in small], 0)
    light = _BOLDER * (seen - _LIGHT_IN_DOUBT) + _LIGHT_IN_DOUBT
    return light * min(1, _USUAL_SLANT / (np.hypot(*light) + 1e-6))


def estimate(linear: np.ndarray, light_from: float | None = None, wraps: bool = False) -> Estimate:
    """`light_from` is in degrees, clockwise from the picture's top; None has it estimated.

    The network sees about a hundred pixels at a time, so large stones get their shape from
    smaller copies of the photo.
    """
    margin = min(_MARGIN, min(linear.shape[:2]) // 2) * wraps
    copies = [np.pad(linear, [(margin, margin)] * 2 + [(0, 0)], "wrap") if wraps else linear]
    while copies[-1][..., 0].size >= 4 * _FEWEST_PIXELS and min(copies[-1].shape[:2]) >= 128:
        width, height = size_of(copies[-1])
        copies.append(np.maximum(resized(copies[-1], (width // 2, height // 2)), 0))
    inputs = in_threads(network_input, copies)
    if light_from is None:
        x, y = _light_of([planes for planes, _ in inputs])
    else:
        x, y = (_USUAL_SLANT * wave(np.radians(light_from)) for wave in (np.sin, np.cos))
    light = np.array([x, y, x * x, 2 * x * y, y * y, 1], np.float32)
    coarse: np.ndarray | None = None
    for planes, unit in reversed(inputs):
        maps = _both_ways(planes, light)[0]
        maps[2:] *= unit
        for own, other in zip(maps, () if coarse is None else coarse, strict=False):
            own += _COARSER * resized(other - resized(own, size_of(other)), size_of(own))
        coarse = maps
    if wraps:
        maps = _folded(_folded(maps, margin).swapaxes(1, 2), margin).swapaxes(1, 2)
    return Estimate(_DEPTH * maps[:2], maps[2:])


def _folded(maps: np.ndarray, margin: int) -> np.ndarray:
    """Without the rows that were wrapped round, which fade into their twins so that it tiles."""
    fade = np.linspace(-1, 2, 2 * margin, dtype=np.float32).clip(0, 1)[:, None]
    join = maps[:, : 2 * margin] * fade + maps[:, -2 * margin :] * (1 - fade)
    return np.hstack([join[:, margin:], maps[:, 2 * margin : -2 * margin], join[:, :margin]])
