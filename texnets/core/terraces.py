"""Smooths away the steps of a height that was stored in 8 bits."""

from __future__ import annotations

import numpy as np

from texnets.core.window import Reader, Window

_RADIUS, _PASSES = 2, 6
REACH = _RADIUS * _PASSES
_HALF_LEVEL = np.float32(0.499 / 255)


def smoothed(rounded: np.ndarray) -> np.ndarray:
    """The smoothest surface nearby, less `REACH` on each side. No value moves half a level."""
    smooth = rounded
    for _ in range(_PASSES):
        for _axis in range(2):
            rows = len(smooth) - 2 * _RADIUS
            total = np.sum([smooth[k : k + rows] for k in range(2 * _RADIUS + 1)], 0)
            smooth = total.swapaxes(0, 1) / np.float32(2 * _RADIUS + 1)
        rounded = rounded[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
        smooth = smooth.clip(rounded - _HALF_LEVEL, rounded + _HALF_LEVEL)
    return smooth


def without_terraces(read: Reader, channels: list[int]) -> Reader:
    def read_smooth(window: Window) -> np.ndarray:
        around = window.grown(REACH)
        pixels = read(around)
        result = pixels[window.within(around)].copy()
        result[..., channels] = smoothed(pixels[..., channels])
        return result

    return read_smooth
