"""Cuts an exemplar into objects, so that a blend can keep or drop each one whole."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from texnets.core import noise
from texnets.patchmap.runtime.rules import GrowthRules, smoothed

MOST_RADIUS = 8
"""Of an object, in cells."""
_MERGES = 10


class Objects(NamedTuple):
    """At the working resolution."""

    lots: np.ndarray
    """float32 [H, W] in 0..1: one number for each object."""
    to_middle: np.ndarray
    """int32 [H, W, 2]: the x and y from each place to its object's middle."""

    @classmethod
    def of(cls, rules: GrowthRules) -> Objects:
        """The watershed of edges and dark gaps, with the basins joined where their ridge is low."""
        cell = rules.terms.cell
        colours = np.roll(rules.features[..., :3], (cell // 2,) * 2, (0, 1)).astype(np.float32)
        edges = np.sqrt(sum(np.square(slope).sum(2) for slope in np.gradient(colours, axis=(0, 1))))
        gaps = smoothed(smoothed(colours[..., 0], cell), 2 * cell) - colours[..., 0]
        relief = edges / (edges.std() + 1e-6) + gaps.clip(min=0) / (gaps.std() + 1e-6)
        labels = _basins(smoothed(smoothed(relief, 1), cell))
        ridge = np.quantile(relief[rules.usable], 0.65)
        for _ in range(_MERGES):
            labels = _merged(labels, relief, ridge, (1.5 * MOST_RADIUS * cell) ** 2)

        areas, most = np.bincount(labels.ravel()).clip(min=1), MOST_RADIUS * cell
        steps = [
            (np.bincount(labels.ravel(), at.ravel()) / areas)[labels] - at
            for at in np.indices(labels.shape)[::-1]
        ]
        lots = (noise.hash32(0, 0, 0, labels, 0) / noise.WORD).astype(np.float32)
        return cls(lots, np.rint(np.stack(steps, -1)).clip(-most, most).astype(np.int32))


def _basins(relief: np.ndarray) -> np.ndarray:
    """Each place's label is the lowest place that it drains to."""
    height, width = relief.shape
    downhill = np.arange(relief.size).reshape(relief.shape)
    around = np.pad(downhill, 1, "edge")
    for j, i in np.ndindex(3, 3):
        beside = around[j : j + height, i : i + width]
        downhill = np.where(relief.take(beside) < relief.take(downhill), beside, downhill)
    for _ in range(8):
        downhill = downhill.take(downhill)
    return downhill


def _merged(labels: np.ndarray, relief: np.ndarray, ridge: float, most_area: float) -> np.ndarray:
    """Joins each two regions whose border is the lowest that either has, if it is under `ridge`."""
    keys, heights = [], []
    for names, values in ((labels, relief), (labels.T, relief.T)):
        differ = names[1:] != names[:-1]
        first, second = names[1:][differ], names[:-1][differ]
        keys.append(np.minimum(first, second) * labels.size + np.maximum(first, second))
        heights.append(np.maximum(values[1:], values[:-1])[differ])
    pairs, which = np.unique(np.concatenate(keys), return_inverse=True)
    means = np.bincount(which, np.concatenate(heights)) / np.bincount(which)
    (first, second), areas = np.divmod(pairs, labels.size), np.bincount(labels.ravel())
    means[areas[first] + areas[second] > most_area] = np.inf
    lowest = np.full(labels.size, np.inf)
    for side in (first, second):
        np.minimum.at(lowest, side, means)
    joined = (means < ridge) & (means == lowest[first]) & (means == lowest[second])
    renamed = np.arange(labels.size)
    renamed[second[joined]] = first[joined]
    return renamed[labels]
