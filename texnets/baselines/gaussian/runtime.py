"""A Gaussian field as a source of texture. `core.spot_noise` has its formula."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from texnets.core.blocks import on_fixed_grid
from texnets.core.model import Model
from texnets.core.quality import Quality
from texnets.core.request import Request
from texnets.core.source import Packed, stored_array
from texnets.core.spot_noise import NOISE_DEVIATION as NOISE_DEVIATION
from texnets.core.spot_noise import fast_length as fast_length
from texnets.core.spot_noise import spot_sums
from texnets.core.window import Reader, Window
from texnets.images.limits import MAX_CHANNELS

MAX_SPOTS = 8
MAX_SPOT_SIDE = 2048
MAX_MAGNITUDE = 1e38
"""Of a stored gain or mean."""
_WIDE_BLOCK = 512


def stored_spots(packed: Packed) -> np.ndarray:
    spots = stored_array(packed.arrays, "spots", np.int16, *[None] * 4)
    count, channels, *sides = spots.shape
    if count > MAX_SPOTS or channels > MAX_CHANNELS or max(sides) > MAX_SPOT_SIDE:
        raise ValueError(f"its spots are too many or too large: {spots.shape}")
    return spots


def stored_by_channel(packed: Packed, name: str, channels: int) -> np.ndarray:
    array = stored_array(packed.arrays, name, np.float64, channels)
    if np.abs(array).max() > MAX_MAGNITUDE:
        raise ValueError(f"the array {name} holds values that are too large")
    return array


def to_pixels(values: np.ndarray, gain: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """`mean + gain * values` as float32, which it may not overflow."""
    largest = np.finfo(np.float32).max
    return (values * gain + mean).clip(-largest, largest).astype(np.float32)


@dataclass(frozen=True, eq=False)
class GaussianField:
    spots: np.ndarray
    """int16 [N, C, h, w]."""
    gain: np.ndarray
    """float64 [C]."""
    mean: np.ndarray
    """float64 [C]."""

    kind: ClassVar[str] = "gaussian"
    holds_pixels: ClassVar[bool] = True  # a spot is the exemplar less its mean

    @property
    def channels(self) -> int:
        return len(self.mean)

    @property
    def stride(self) -> int:
        return 1

    def qualities(self, model: Model) -> list[Quality]:
        return [Quality(model, self)]

    def reader(self, request: Request) -> Reader:
        sums = spot_sums(self.spots, request, 0)

        def read(window: Window) -> np.ndarray:
            return to_pixels(sums(window), self.gain, self.mean)

        if max(self.spots.shape[2:]) < _WIDE_BLOCK:
            return read
        return on_fixed_grid(
            read, request.period, _WIDE_BLOCK
        )  # every block pays for a spot's margin

    def describe(self) -> dict[str, Any]:
        count, _, height, width = self.spots.shape
        return {"spots": count, "spot_size": f"{width}x{height}"}

    def pack(self) -> Packed:
        return Packed({}, {"spots": self.spots, "gain": self.gain, "mean": self.mean})

    @classmethod
    def unpack(cls, packed: Packed) -> GaussianField:
        spots = stored_spots(packed)
        gain, mean = (stored_by_channel(packed, name, spots.shape[1]) for name in ("gain", "mean"))
        return cls(spots, gain, mean)
