"""Finds the joints of something built, along which pieces should be cut."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from texnets.images import Layout
from texnets.patchmap.atlas import Atlas
from texnets.patchmap.features import weighted

_LEAST_BOARD = 3.5
"""In cells."""
_BY_BOARD = 0.55
"""The share of the colours' variance that must lie between the boards, and not along them."""
_SHARP = 1.2
"""A joint's mean step, over the exemplar's mean step."""


def find_boards(atlas: Atlas, layout: Layout) -> tuple[int, np.ndarray | None]:
    """Which way the boards run, and `GrowthRules.joints`, if straight joints span the exemplar."""
    part = atlas.parts[0]
    if (
        len(atlas.parts) > 1
        or not atlas.usable[part].all()
        or min(atlas.usable.shape) < 24 * atlas.cell
    ):
        return 0, None
    colours = ndimage.gaussian_filter(layout.preview(atlas.working[part]), (3, 3, 0))
    spread = colours.var((0, 1)).sum()
    for axis in (0, 1):
        if colours.mean(axis).var(0).sum() <= _BY_BOARD * spread:
            continue
        if _repeats(colours.mean(axis)):
            continue
        channels = weighted(atlas, layout, False)[part].swapaxes(0, axis)
        steps = ndimage.gaussian_filter(channels, (2, 1, 0), (0, 1, 0), mode=atlas.beyond)
        straight = np.linalg.norm(steps.mean(0), axis=1) / np.linalg.norm(steps, axis=2).mean()
        straight = ndimage.gaussian_filter1d(straight, 1.5, mode=atlas.beyond)
        span = 2 * int(_LEAST_BOARD * atlas.cell) + 1
        peaks = straight == ndimage.maximum_filter1d(straight, span, mode=atlas.beyond)
        joints = np.flatnonzero(peaks & (straight > _SHARP))
        if len(joints) < 4:
            continue
        # Rows of bricks have such joints too, but one row has the same colours as the next.
        middles = colours.swapaxes(0, axis)[:, (joints[1:] + joints[:-1]) // 2]
        if middles.mean(0).var(0).sum() > _BY_BOARD * max(middles.var((0, 1)).sum(), spread / 2):
            joints = np.append(joints, joints[0] + len(straight)) if atlas.wraps else joints
            return 1 + axis, joints.astype(np.int32)
    return 0, None


def _repeats(profile: np.ndarray) -> bool:
    """Whether [n, 3] colours come again in the same order, as stripes do: that is a lattice."""
    lags = range(1, len(profile) * 6 // 10)
    gaps = np.array([np.square(profile[lag:] - profile[:-lag]).sum(1).mean() for lag in lags])
    return bool((gaps < 0.1 * np.maximum.accumulate(gaps)).any())


def find_firmness(atlas: Atlas, layout: Layout) -> np.ndarray | None:
    """`GrowthRules.firmness`: seams are cheap in the height's valleys, and dear on its hills."""
    if not layout.is_material or (channel := layout.channel_of("height")) is None:
        return None
    height, cell = atlas.working[..., channel], atlas.cell
    near, around = (
        ndimage.gaussian_filter(height, n * cell, mode=atlas.beyond) for n in (0.3, 1.5)
    )
    raised = np.roll(near - around, (-(cell // 2),) * 2, (0, 1))
    depth = -np.quantile(raised[atlas.usable], 0.1)
    if depth <= 1e-4 * np.ptp(height):
        return None
    return np.rint(np.interp(raised / depth, [-1, 0, 0.5], [5, 20, 26])).astype(np.uint8)
