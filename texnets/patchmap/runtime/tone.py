"""The exemplar's slow variation, which is taken out of its pieces and put back as a Gaussian field.

Cut into pieces, a light and a dark half of a photo would come back as a pattern. A field with the
same spectrum (Galerne's spot noise) has the same look, and never repeats. On colours both act as
a gain, as light does: black stays black, and objects keep their hue.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from texnets.core import noise
from texnets.core.request import Request
from texnets.core.source import Packed, stored_array
from texnets.core.spot_noise import NOISE_DEVIATION, spot_sums
from texnets.core.window import Period, Reader, Window

PLANES = 3
SPACING = 4
"""Cells from one value of the field to the next."""
WIDE = 7
"""Variation above 1 adds a second field, this many times as large."""
_LEVEL = 250
LEAST_LIGHT = 0.25
"""A place that is darker than this share of the mean holds too little to be lifted further."""
_SMALL, _MOST_SPOT = 64, 256


@dataclass(frozen=True, eq=False)
class Tone:
    """The slow variation is `planes @ colours`, where each plane has a variance of 1, or is 0."""

    planes: np.ndarray
    """float16 [h, w, PLANES], at each cell of the exemplar."""
    colours: np.ndarray
    """float32 [PLANES, C]. On a gain channel it is a share of the value."""
    shares: np.ndarray
    """float32 [PLANES]: how much of each plane is taken out. The rest belongs to the objects."""
    gains: np.ndarray
    """float32 [PLANES]: of each plane of the field, to give back the variance taken out."""
    spots: np.ndarray
    """int16 [PLANES, n, n]: white noise convolved with each has its plane's spectrum."""

    def removed(self) -> np.ndarray:
        """float32 [h, w, C]: what is taken out of each cell of the exemplar."""
        return self.planes.astype(np.float32) * self.shares @ self.colours

    def field(self, seed: int, period: Period = None) -> Reader:
        """Reads the planes, of variance 1, on their own grid. `period` counts its values."""
        diagonal = self.spots[:, None] * np.eye(PLANES, dtype=np.int16)[..., None, None]
        sums = spot_sums(diagonal, Request(seed, period), 0)
        norms = np.sqrt(np.square(self.spots, dtype=float).sum((1, 2))).clip(min=1)
        # A small tile would otherwise be lighter or darker than the photo as a whole.
        mean = sums(Window(0, 0, *period)).mean((0, 1)) if period and max(period) <= _SMALL else 0
        return lambda window: ((sums(window) - mean) / (norms * NOISE_DEVIATION)).astype("f4")

    def reader(self, seed: int, period: Period, variation: float) -> Reader:
        """Reads what is added at each node, as [h, w, C]. `period` is in cells."""
        near, wide = weights(variation)
        layers = []
        for index, (spacing, gains) in enumerate(
            [(SPACING, near * self.gains), (SPACING * WIDE, wide)]
        ):
            if np.any(gains):
                counts = period and (
                    max(1, round(period[0] / spacing)),
                    max(1, round(period[1] / spacing)),
                )
                field = self.field(int(noise.hash32(seed, _LEVEL, index, 0, 0)[0]), counts)
                mixing = (gains * self.colours.T).T.astype(np.float32)
                layers.append((field, period or (spacing, spacing), counts or (1, 1), mixing))

        def read(nodes: Window) -> np.ndarray:
            total = np.zeros((nodes.height, nodes.width, self.colours.shape[1]), np.float32)
            for field, lengths, counts, mixing in layers:
                (left, x), (top, y) = map(_taps, nodes[:2], nodes[2:], lengths, counts)
                planes = field(Window(left, top, x[-1][0][-1] + 1, y[-1][0][-1] + 1))
                # Not a matrix product, whose rounding may depend on the window's size.
                values = np.sum([planes[..., k, None] * mixing[k] for k in range(PLANES)], 0)
                values = np.sum([values.take(at, 1) * weight[:, None] for at, weight in x], 0)
                for at, weight in y:
                    total += values.take(at, 0) * weight[:, None, None]
            return total

        return read

    def pack(self) -> dict[str, np.ndarray]:
        return {f"tone_{name}": array for name, array in vars(self).items()}

    @classmethod
    def unpack(cls, packed: Packed, cells: tuple[int, ...], channels: int) -> Tone:
        tone = cls(
            stored_array(packed.arrays, "tone_planes", np.float16, *cells, PLANES),
            stored_array(packed.arrays, "tone_colours", np.float32, PLANES, channels),
            stored_array(packed.arrays, "tone_shares", np.float32, PLANES),
            stored_array(packed.arrays, "tone_gains", np.float32, PLANES),
            stored_array(packed.arrays, "tone_spots", np.int16, PLANES, None, None),
        )
        if max(tone.spots.shape) > _MOST_SPOT or abs(tone.shares - 0.5).max() > 0.5:
            raise ValueError("the map's tone is out of range")
        return tone


def taken_out(values: np.ndarray, removed: np.ndarray, gain_channels: Sequence[int]) -> np.ndarray:
    """[..., C] values without their slow variation."""
    is_gain = np.isin(np.arange(values.shape[-1]), gain_channels)
    return (values - removed * ~is_gain) / np.maximum(1 + removed * is_gain, LEAST_LIGHT)


def weights(variation: float) -> tuple[float, float]:
    """Of the field and of the wide one. Together they have `variation` times the contrast."""
    if variation <= 1:
        return variation, 0.0
    return math.sqrt(variation), math.sqrt(variation**2 - variation)


def cubic(away: np.ndarray) -> np.ndarray:
    """The cubic B-spline."""
    return ((2 - away).clip(min=0) ** 3 - 4 * (1 - away).clip(min=0) ** 3) / 6


def _taps(
    start: int, size: int, length: int, count: int
) -> tuple[int, list[tuple[np.ndarray, np.ndarray]]]:
    """For `size` nodes, where `count` values span `length` nodes: the first value that they need,
    and each tap's index from there and its weight."""
    first, rest = divmod(start * count, length)
    before, rest_of = np.divmod(rest + np.arange(size) * count, length)
    return first, [
        (before + by, cubic(abs(rest_of / length + 1 - by)).astype(np.float32)) for by in range(4)
    ]
