"""The tilt of a photo in shallow focus, whose sharp band runs across the tilt.

Blur confounds the spectra that `tilt.py` compares. But once the direction is known, lines that
converge or grains that shrink need give only the amount.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from texnets.prepare.filters import fitted, resized, size_of
from texnets.prepare.tilt import Perspective, estimate_perspective

_BAND = 2
"""How many times longer than wide the sharp part must be."""
_PIXELS, _WINDOWS = 450**2, 120
_LINED = 0.5
"""The coherence of the gradients, 0 to 1, above which a texture is one of lines."""
_LEAST_GRADIENT, _MOST_GRADIENT, _MOST_SQUASH = 0.2, 5, 2


def tilt_across_focus(
    grey: np.ndarray, blur: np.ndarray
) -> tuple[Perspective, float | None] | None:
    """The perspective, and how many times too flat round grains look, if it has grains."""
    grey = np.maximum(resized(grey, fitted(size_of(grey), _PIXELS), "LANCZOS"), 0)
    sharp = resized(blur, size_of(grey), "BILINEAR") < 0.5
    spreads, axes = np.linalg.eigh(np.cov(np.argwhere(sharp)[:, ::-1].T))
    if spreads[1] < _BAND**2 * spreads[0]:
        return None
    nearer = axes[:, 0] * np.copysign(1, axes[1, 0])
    plane = np.log(grey + np.float32(0.1 * grey.mean() + 1e-6))
    amount, squash = _by_lines(plane, nearer), None
    if amount is None and (found := estimate_perspective(grey, along=nearer)):
        amount, squash = float(found.gradient @ nearer), _squash(plane, sharp, nearer)
    if amount is None or not _LEAST_GRADIENT < abs(amount) < _MOST_GRADIENT:
        return None
    return Perspective(amount * nearer), squash


def _by_lines(plane: np.ndarray, nearer: np.ndarray) -> float | None:
    """Parallel lines meet on the horizon, which runs along the band."""
    down, across = np.gradient(ndimage.gaussian_filter(plane, 1.2))
    grid, size = fitted(size_of(plane), _WINDOWS), np.array(size_of(plane))
    xx, yy, xy = (resized(p, grid, "BOX").ravel() for p in (across**2, down**2, across * down))
    doubled = (xx - yy + 2j * xy) / (xx + yy + 1e-12)
    if np.median(np.abs(doubled)) < _LINED:
        return None
    normals = np.column_stack([f(np.angle(doubled) / 2) for f in (np.cos, np.sin)])
    centres = (
        ((np.argwhere(np.ones(grid[::-1]))[:, ::-1] + 0.5) / grid - 0.5) * size / np.hypot(*size)
    )
    lines = np.column_stack([normals, -(normals * centres).sum(1)])
    weights = np.abs(doubled) ** 2
    for _ in range(5):
        meeting = np.linalg.svd(lines * weights[:, None], full_matrices=False)[2][-1]
        errors = np.abs(lines @ meeting)
        weights = np.abs(doubled) ** 2 / (1 + (errors / (2 * np.median(errors) + 1e-9)) ** 2)
    across_band = meeting[:2] @ nearer
    # Lines that run along the band never reach the horizon.
    return (
        float(-meeting[2] / across_band)
        if abs(across_band) > 0.2 * np.hypot(*meeting[:2])
        else None
    )


def _squash(plane: np.ndarray, sharp: np.ndarray, nearer: np.ndarray) -> float:
    """The stretch across the band after which the picture changes as fast that way as along it."""
    turn = np.degrees(np.arctan2(-nearer[0], nearer[1]))
    plane, inside = (
        ndimage.rotate(p, turn, order=1, mode=m)
        for p, m in ((plane, "reflect"), (sharp, "constant"))
    )
    squash = 1.0
    for _ in range(6):
        down, across = np.gradient(
            ndimage.gaussian_filter(plane, (1.5 / squash**0.5, 1.5 * squash**0.5))
        )
        squash = float(np.clip(down[inside].std() / (across[inside].std() + 1e-9), 1, _MOST_SQUASH))
    return squash
