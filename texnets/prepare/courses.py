"""Levels the rows of bricks or planks that hand-picked corners left slightly askew."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import ndimage, optimize

from texnets.prepare.filters import blurred

_STRIPS = 16
_MOST_SLOPE = 0.12
_CLEAR = 2.5
"""How many times better than at a usual slope the strips must agree, for there to be rows."""
_LEVEL_ENOUGH = 0.006
"""A drop from side to side below this share of the height is left alone."""


def level_corners(grey: np.ndarray) -> np.ndarray | None:
    """4x2 corners, in shares of the picture, whose sides follow its rows and its columns.

    None if it has none, or they are straight already.
    """
    if min(grey.shape) < 8 * _STRIPS:
        return None
    plane = np.log(grey + np.float32(0.1 * grey.mean() + 1e-6))
    plane -= blurred(plane, 8)
    (top, bottom), (left, right) = _drops(plane), _drops(plane.T)
    if not (top or bottom or left or right):
        return None
    corners = np.array([[-left, -top], [-right, top], [right, bottom], [left, -bottom]]) / 2
    corners += [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]
    return 0.5 + corners / max(1, 2 * np.abs(corners).max())


def _drops(plane: np.ndarray) -> tuple[float, float]:
    """How far the top row and the bottom row fall from left to right, in heights."""
    height, width = plane.shape
    strips = np.stack([part.mean(1) for part in np.array_split(plane, _STRIPS, axis=1)])
    rows, across = np.arange(height), (np.arange(_STRIPS)[:, None] + 0.5) / _STRIPS - 0.5

    def agreement(drops: np.ndarray) -> float:
        at = rows + across * (drops[0] * (height - rows) + drops[1] * rows)
        places = np.broadcast_arrays(np.arange(_STRIPS)[:, None], at)
        return float(ndimage.map_coordinates(strips, places, order=1).mean(0).var())

    most = min(_MOST_SLOPE * width / height, 0.2)
    tried = np.array(list(product(np.linspace(-most, most, 21), repeat=2)))
    scores = np.array([agreement(drops) for drops in tried])
    if scores.max() <= _CLEAR * np.median(scores):
        return 0, 0
    start = tried[scores.argmax()] + most / 20 * np.array([[0, 0], [1, 0], [0, 1]])
    options = {"initial_simplex": start, "xatol": 3e-4}
    best = optimize.minimize(
        lambda d: -agreement(d), start[0], method="Nelder-Mead", options=options
    ).x
    return (best[0], best[1]) if np.abs(best).max() > _LEVEL_ENOUGH else (0, 0)
