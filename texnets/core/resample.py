"""Stretches a texture to another scale, or a tile to a size that does not fit the stride."""

from __future__ import annotations

import math

import numpy as np

from texnets.core.window import Reader, Window

_LOBES = 3


def nearest_period(size: int, stride: int, least: int = 1) -> int:
    return max(-(-least // stride), (size + stride // 2) // stride) * stride


def _taps(
    start: int, count: int, period: int, size: int, nearest: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Lanczos source positions and weights, each of shape count x taps, along one axis."""
    laps, inside = np.divmod(np.arange(count) + start, size)
    if period == size or nearest:
        inside = (2 * inside + 1) * period // (2 * size)
        return (inside + laps * period)[:, None], np.ones((count, 1), np.float32)
    centres = (inside + 0.5) * period / size - 0.5
    spread = max(1.0, period / size)
    reach = math.ceil(_LOBES * spread)
    positions = np.floor(centres).astype(np.int64)[:, None] + np.arange(1 - reach, reach + 1)
    distances = (positions - centres[:, None]) / spread
    weights = np.sinc(distances) * np.sinc(distances / _LOBES) * (np.abs(distances) < _LOBES)
    weights /= weights.sum(1, keepdims=True)
    return positions + laps[:, None] * period, weights.astype(np.float32)


def stretched(
    read: Reader,
    period: tuple[int, int],
    size: tuple[int, int],
    *,
    nearest: bool = False,
    endless: bool = False,
) -> Reader:
    """A texture in which each `period` of the given takes `size`. It wraps unless `endless`."""

    def read_stretched(window: Window) -> np.ndarray:
        if not endless:
            window = window._replace(x=window.x % size[0], y=window.y % size[1])
        x, x_weights = _taps(window.x, window.width, period[0], size[0], nearest)
        y, y_weights = _taps(window.y, window.height, period[1], size[1], nearest)
        left, top = int(x.min()), int(y.min())
        pixels = read(Window.between(left, top, int(x.max()) + 1, int(y.max()) + 1))
        for positions, weights in ((y - top, y_weights), (x - left, x_weights)):
            taps = zip(positions.T, weights.T, strict=True)
            pixels = np.asarray(sum(pixels[at] * weight[:, None, None] for at, weight in taps))
            pixels = pixels.swapaxes(0, 1)
        return pixels

    return read_stretched
