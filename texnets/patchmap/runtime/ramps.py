"""Turns the steps in tone at seams into wide ramps, in the gradient domain.

Blending two pieces so widely would lay each one's forms over the other. Here only the steps are
spread, one octave at a time, as Mallat and Zhong (1992) rebuild a picture from its gradients. It is
Poisson blending with a bounded reach, so windows agree.
"""

from __future__ import annotations

import numpy as np

from texnets.patchmap.runtime.turns import POSITION, TURN_SHIFT


def seam_ramps(
    tones: np.ndarray, places: np.ndarray, steps: np.ndarray, octaves: int, most: np.ndarray
) -> np.ndarray:
    """The shift at each node. Of a step, no more than `most` is taken for light and removed.

    `tones` is [H, W, C], by place. `places` holds 2^octaves - 1 more nodes on each side than the
    result.
    """
    tones, reach = tones.reshape(-1, tones.shape[2]), (1 << octaves) - 1
    slopes = np.zeros((2, *places.shape, tones.shape[1]), np.float32)
    for axis, (slope, step) in enumerate(zip(slopes, steps[::-1], strict=True)):
        following = np.roll(places, -1, axis)
        continued = places + step[places >> TURN_SHIFT]
        at = np.nonzero(continued != following)
        before = following[at] - step[following[at] >> TURN_SHIFT]
        a0, a1, b0, b1 = (
            tones.take(own & POSITION, 0, mode="clip")
            for own in (places[at], continued[at], before, following[at])
        )
        slope[at] = ((a0 - b0 + a1 - b1) / 2).clip(-most, most)

    shifts = np.zeros_like(slopes[0])
    for span in 1 << np.arange(octaves):  # each slope is the rise over `span` nodes
        for axis in range(2):
            shifts += np.roll(slopes[axis], span, axis) - slopes[axis]
            slopes += np.roll(slopes, span, axis + 1)
            slopes += np.roll(slopes, -span, axis + 1)
            slopes /= 4
        for axis in range(2):
            slopes[axis] += np.roll(slopes[axis], -span, axis)
    return shifts[reach:-reach, reach:-reach] / 4
