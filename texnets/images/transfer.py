"""Transfer functions. sRGB's (IEC 61966-2-1) is continued beyond 0 to 1, so it loses nothing."""

from __future__ import annotations

import numpy as np

_WHITE_NITS = 203
"""White paper in an HDR picture (ITU-R BT.2408)."""


def recode(values: np.ndarray, old: str, new: str) -> np.ndarray:
    """Float colours in the encoding `new`. Only "srgb" and "linear" are ever converted."""
    if (old, new) == ("srgb", "linear"):
        curve = ((np.maximum(values, 0.04045) + 0.055) / 1.055) ** 2.4
        return np.where(values <= 0.04045, values / 12.92, curve)
    if (old, new) == ("linear", "srgb"):
        curve = 1.055 * np.maximum(values, 0.0031308) ** (1 / 2.4) - 0.055
        return np.where(values <= 0.0031308, values * 12.92, curve)
    return values


def from_pq(signal: np.ndarray) -> np.ndarray:
    """The light of ITU-R BT.2100's PQ signal, where white is 1."""
    root = signal ** (32 / 2523)
    ratio = np.maximum(root - 107 / 128, 0) / (2413 / 128 - 299 / 16 * root)
    return ratio ** (8192 / 1305) * (10_000 / _WHITE_NITS)


def from_hlg(signal: np.ndarray) -> np.ndarray:
    """The light of BT.2100's HLG signal, HxWx3, on its reference display of 1000 nits."""
    bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    scene = np.where(signal <= 0.5, signal * signal / 3, bright)
    luminance = scene @ np.array([[0.2627], [0.6780], [0.0593]], np.float32)
    return scene * luminance**0.2 * (1000 / _WHITE_NITS)
