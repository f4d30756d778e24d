"""From an evenly lit photo to a base colour: no shading, no cast, and a level that PBR expects."""

from __future__ import annotations

import numpy as np

from texnets.errors import logger, notice
from texnets.images.transfer import recode
from texnets.prepare.filters import LUMINANCE, luminance
from texnets.prepare.options import Options

_USUAL_MEAN = 0.1, 0.45
"""The mean albedo of most surfaces, from moist soil to pale sand. Beyond it, blame the exposure."""
_MOST_STOPS = 2
_DARKEST, _SHOULDER, _BRIGHTEST = 0.012, 0.6, 0.88
"""Charcoal, where highlights begin to be compressed, and snow: sRGB 28, 203 and 241."""
_LEAST_CAST, _MOST_CAST = 0.06, 0.6
"""In log blue over green. A surface that is bluer than the second is itself blue."""
_MOST_LIFT = 1.4
"""In log light. A deeper shadow holds only noise."""


def unshading(shading: np.ndarray, strength: float, channels: int) -> np.ndarray:
    """HxWxC gains that undo 2xHxW shading: the log of its level, and of its blue over its red."""
    level = np.minimum(-strength * shading[0], _MOST_LIFT)
    if channels == 1:
        return np.exp(level)[..., None]
    tint = strength / 2 * shading[1]
    return np.exp(np.dstack([level + tint, level, level - tint]))


def camera_gains(name: str, colours: np.ndarray, options: Options, by_default: float) -> np.ndarray:
    """For each channel of NxC colours: what undoes the cast and the exposure."""
    gains, grey, stops = np.ones(colours.shape[1]), options.grey(), options.exposure
    if len(gains) == 3 and grey:
        gains /= recode(np.divide(grey, 255), "srgb", "linear")
    elif grey:
        notice(f"{name}: --white-balance has no effect on a grey photo.")
    elif len(gains) == 3 and by_default and (cast := _blue_cast(colours)) is not None:
        gains /= cast**by_default
        logger.info(f"{name}: took out a blue cast. `--white-balance keep` keeps it.")
    if np.ptp(gains):
        gains *= luminance(1 / gains[None, None])[0, 0]
    if stops is None:
        stops = round(by_default * _usual_exposure(colours), 1)
    if stops and options.exposure is None:
        logger.info(f"{name}: exposed by {stops:+} stops. `--exposure 0` keeps the level.")
    return (gains * 2.0**stops).astype(np.float32)


def _blue_cast(colours: np.ndarray) -> np.ndarray | None:
    """The colour of the light, if Nx3 colours show that of shade or of a cold lamp.

    Natural surfaces are often warm or green, and hardly ever faintly blue. So only that cast can
    be told from the surface's own colour, and only if the brightest parts have it too.
    """
    grey = colours @ LUMINANCE
    brightest = colours[(grey >= np.quantile(grey, 0.9)) & (colours.max(1) < 0.98)]
    if not len(brightest):
        return None
    casts = [np.log((c + 1e-4) / (c[1] + 1e-4)) for c in (colours.mean(0), brightest.mean(0))]
    cast = min(casts, key=lambda one: one[2])
    is_light = _LEAST_CAST < cast[2] < _MOST_CAST and -_MOST_CAST / 2 < cast[0] < 1.5 * cast[2]
    return np.exp(cast) if is_light else None


def _usual_exposure(colours: np.ndarray) -> float:
    """The stops that bring NxC colours to a usual mean; none if they have one."""
    mean = max(float(luminance(colours[None]).mean()), 1e-6)
    return float(np.clip(np.log2(np.clip(mean, *_USUAL_MEAN) / mean), -_MOST_STOPS, _MOST_STOPS))


def within_pbr_range(linear: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Nothing darker than charcoal or brighter than snow. Hues, and all between, stay.

    Black gaps are raised towards the hue of the `mean` colour, since grey would look like fog.
    """
    top = np.maximum.reduce(list(np.moveaxis(linear, 2, 0))) + np.float32(1e-9)
    room = np.float32(_BRIGHTEST - _SHOULDER)
    softened = np.minimum(top, _SHOULDER) + room * np.tanh(np.maximum(top - _SHOULDER, 0) / room)
    lift = np.square(np.maximum(2 * _DARKEST - top, 0)) / np.float32(4 * _DARKEST)
    return linear * (softened / top)[..., None] + lift[..., None] * np.sqrt(
        (mean + 1e-6) / (mean.max() + 1e-6)
    )
