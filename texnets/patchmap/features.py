"""Describes each place of the exemplar by a few small integers, which sampling compares.

Only the exemplar ever passes through a network: a sample's features are read through the map.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from texnets.analysis.axes import covariance, principal_axes
from texnets.images import Layout
from texnets.patchmap.atlas import Atlas
from texnets.patchmap.landmarks import find_rarity
from texnets.patchmap.runtime.source_table import CHANNELS, MOST_FEATURE, STATISTICS, UNIT
from texnets.patchmap.runtime.turns import INVERSES, turned_picture

_SHAPES_IN_SEAMS = 0.3
"""What shows at a seam is mostly a step in colour, so the other features count less there."""
_BORDER = 32
_RARE_SHARE = 0.1
_STRIP = 1024
_MOST_PIXELS = 1 << 17
"""From which principal axes are found."""

Network = Callable[[np.ndarray], Sequence[np.ndarray]]
"""From an HxWx3 picture to ResNet-18's second stage, and the first block of its third."""


class Description(NamedTuple):
    """The first three are as in `GrowthRules`."""

    features: np.ndarray
    seam_gains: np.ndarray
    statistics: np.ndarray
    colours: np.ndarray
    """float32 [H, W, k]: the channels' principal axes, of total variance 1."""
    rarity: np.ndarray
    """From 0 to 1 for each cell."""

    @property
    def shares(self) -> np.ndarray:
        """How much each cell is to be used, where 1 is an even share."""
        return _shares(self.rarity)


def _shares(rarity: np.ndarray) -> np.ndarray:
    return 1 - (1 - _RARE_SHARE) * rarity


def describe(
    atlas: Atlas, layout: Layout, network: Network | None, turns: Sequence[int], landmarks: float
) -> Description:
    """Without a network, edge strengths stand in.

    The features say nothing of directions that `turns` would change.
    """
    usable, cell = atlas.usable, atlas.cell
    count = 3 if layout.channels <= 4 else 5
    colours = _unit(_on_axes(weighted(atlas, layout, len(turns) > 1), usable, count), usable)
    if network:
        shapes, objects = _deep_features(network, atlas, layout, turns)
    else:
        shapes = objects = _edge_strengths(colours, turns)
    shapes = _unit(_on_axes(shapes, usable, CHANNELS - count), usable)
    features = np.concatenate([colours, shapes], -1)
    # Each place gets the value at the very middle of its cell, which a turn leaves where it is.
    taps = np.exp(-np.square((np.arange(-cell, 2 * cell) - (cell - 1) / 2) / (0.3 * cell)) / 2)
    for axis in range(2):
        origin = cell - len(taps) // 2
        features = ndimage.correlate1d(features, taps, axis, mode=atlas.beyond, origin=origin)
    features = _unit(features, usable) * np.float32(np.sqrt(UNIT / 16))
    gains = np.where(np.arange(CHANNELS) < count, 1, _SHAPES_IN_SEAMS)
    gains = gains / np.sqrt(np.square(features[usable] * gains).sum(1).mean() * 16 / UNIT + 1e-9)

    moments = _moments(colours[..., :3], usable)
    objects = _unit(_on_axes(objects, usable, STATISTICS - moments.shape[2]), usable)
    statistics = np.concatenate([moments, objects / 2], -1)
    statistics, rarity = atlas.by_cell(statistics), find_rarity(atlas, colours, landmarks)
    statistics -= np.average(statistics, (0, 1), atlas.by_cell(usable) * _shares(rarity))
    return Description(
        np.rint(features).clip(-MOST_FEATURE, MOST_FEATURE).astype(np.int8),
        np.rint(16 * gains).clip(0, 32).astype(np.int16),
        np.rint(32 * statistics).clip(-127, 127).astype(np.int8),
        colours,
        rarity,
    )


def leading_axis(atlas: Atlas, layout: Layout) -> np.ndarray:
    """HxW: the first principal axis of all the channels."""
    return _unit(_on_axes(weighted(atlas, layout, False), atlas.usable, 1), atlas.usable)[..., 0]


def weighted(atlas: Atlas, layout: Layout, turning: bool) -> np.ndarray:
    """Each map with the same variance, but for colour and height, in which seams show most."""
    maps = []
    for entry, part in layout.slices():
        values = atlas.working[..., part] - atlas.working[..., part][atlas.usable].mean(0)
        if entry.alpha and entry.holds[-1] == "opacity":  # what is transparent has no colour
            values[..., :-1] *= atlas.working[..., part.stop - 1, None]
        at = [k for k, holds in enumerate(entry.holds) if holds == "normal"][:2]
        if turning and len(at) == 2:  # how steep it is, but not which way
            steep = np.hypot(values[..., at[0]], values[..., at[1]])
            values[..., at[0]], values[..., at[1]] = steep - steep[atlas.usable].mean(), 0
        weight = 1.0 if entry.role in ("colour", "height") else 0.5
        maps.append(weight * _unit(values, atlas.usable, 0.01 * (entry.high - entry.low)))
    return np.concatenate(maps, -1)


def _unit(values: np.ndarray, usable: np.ndarray, least: float = 1e-4) -> np.ndarray:
    return values / np.float32(max(np.sqrt(np.square(values[usable]).sum(1).mean()), least))


def _on_axes(values: np.ndarray, usable: np.ndarray, count: int) -> np.ndarray:
    """The centred values on their first `count` principal axes; zeros where there are fewer."""
    rows = values[usable]
    rows = rows[:: len(rows) // _MOST_PIXELS | 1]
    axes = principal_axes(covariance(rows)).leading(count).directions.astype(np.float32)
    return (values - rows.mean(0)) @ np.pad(axes, ((0, 0), (0, count - axes.shape[1])))


def _moments(colours: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Polynomials, scaled so that a gap in their means is about the Wasserstein distance."""
    spreads, axes = colours[usable].std(0) + 0.02, np.moveaxis(colours, -1, 0)
    terms = list(axes)
    for i in range(3):
        for j in range(i + 1):
            terms.append(
                axes[i] * axes[j] / np.hypot(spreads[i], spreads[j]) / 2 ** (i == j and 0.5)
            )
    terms += [axes[i] ** 3 / (4 * spreads[i] ** 2) - 0.75 * axes[i] for i in range(2)]
    return np.stack(terms, -1).clip(-4, 4)


def _edge_strengths(colours: np.ndarray, turns: Sequence[int]) -> np.ndarray:
    """Along four directions, and of spots, at two scales."""
    planes = []
    for sigma in (1, 2.5):
        grey = ndimage.gaussian_filter(colours[..., 0], sigma)
        dy, dx = (sigma * ndimage.correlate1d(grey, [-0.5, 0, 0.5], axis) for axis in range(2))
        slopes = dx, dy, (dx + dy) / np.sqrt(2), (dx - dy) / np.sqrt(2), ndimage.laplace(grey)
        sizes = np.abs(slopes)
        if max(turns) > 3:
            sizes[:2] = sizes[:2].mean(0)
        if not {0, 3, 4, 7}.issuperset(turns):
            sizes[2:4] = sizes[2:4].mean(0)
        planes += [ndimage.gaussian_filter(size, 1.5 * sigma) for size in sizes]
    return np.stack(planes, -1).astype(np.float32)


def _deep_features(
    network: Network, atlas: Atlas, layout: Layout, turns: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """At every pixel, the leading axes of the second stage (a mean over turns) and the third."""
    height, width = atlas.usable.shape
    # With 8n + 1 pixels a side, every turn has its features at the same places.
    margins = [(_BORDER, _BORDER + 1 + -side % 8) for side in (height, width)]
    mode: Any = "wrap" if atlas.wraps else "symmetric"
    picture = np.pad(layout.preview(atlas.working), [*margins, (0, 0)], mode)

    def stages(turn: int) -> list[np.ndarray]:
        """In strips, so that memory does not grow with the number of exemplars."""
        strips = []
        for top in range(0, len(picture) - 2 * _BORDER - 1, _STRIP):
            shown = turned_picture(picture[top : top + _STRIP + 2 * _BORDER + 1], turn).copy()
            strips.append([turned_picture(own, INVERSES[turn]) for own in network(shown)])
        return [
            np.concatenate(
                [
                    strip[k][
                        bool(n) * _BORDER // stride : None
                        if n == len(strips) - 1
                        else (_STRIP + _BORDER) // stride
                    ]
                    for n, strip in enumerate(strips)
                ]
            )
            for k, stride in enumerate((8, 16))
        ]

    def at_pixels(values: np.ndarray, stride: int) -> np.ndarray:
        covered = ndimage.maximum_filter(np.pad(atlas.usable, margins), stride)[::stride, ::stride]
        values = _on_axes(values, covered, CHANNELS)
        for length in (height, width):
            values = _enlarged(values, stride, _BORDER + np.arange(length)).swapaxes(0, 1)
        return values

    second, third = stages(0)
    for turn in (0, 3, 5, 6)[1:] if len(turns) == 8 else turns[1:]:
        second += stages(turn)[0]
    return at_pixels(second, 8), at_pixels(third, 16)


def _enlarged(values: np.ndarray, stride: int, rows: np.ndarray) -> np.ndarray:
    """These rows of a map that has one every `stride`, by Keys' cubic with a = -3/4."""
    total = np.zeros((len(rows), *values.shape[1:]), np.float32)
    for by in range(-1, 3):
        away = abs(rows % stride / stride - by)
        cubics = np.polyval([1.25, -2.25, 0, 1], away), np.polyval([-0.75, 3.75, -6, 3], away)
        weights = np.where(away <= 1, *cubics).astype(np.float32)
        total += weights[:, None, None] * values.take(rows // stride + by, 0, mode="clip")
    return total
