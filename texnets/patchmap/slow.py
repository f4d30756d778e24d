"""Splits off an exemplar's slow variation, as far as it is independent of the objects."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, special

from texnets.analysis.axes import covariance, principal_axes
from texnets.images import Layout
from texnets.patchmap.atlas import Atlas
from texnets.patchmap.features import weighted
from texnets.patchmap.runtime.tone import PLANES, SPACING, Tone, taken_out
from texnets.patchmap.runtime.turns import turned_picture

_SIGMA = 6.0
"""In cells: what is slower than this blur is slow."""
_SLOW_CHANNELS = ("colour", "height", "roughness", "gloss", "occlusion", "data")
_OBJECTS, _STAINS = 0.35, 0.75
"""The values of `_independence` at which none and all of a plane is taken out."""
_LEAST_SHARE = 0.45
"""Taking out less would hide little, and still add most of a field."""
_FIELD_PARTS = (1, 0.85, 0.7, 0.55)
"""A weaker field is tried before less is taken out, as it is the exemplar's own that repeats."""
_FAINT = 0.08
"""A plane under this share of the exemplar's contrast is not seen."""
_MOST_STAIN, _MOST_HUE = 0.1, 0.025
"""Slow variation is no stain if it changes the brightness by more than the first share, as large
forms do, or the hue by more than the second, as rust on bare metal does."""
_MOST_FIELD = 0.06
"""The largest share by which the new field varies the brightness. More shows as blots."""
_EVEN, _UNEVEN = 0.12, 0.17
"""The shares of slow variance below which an exemplar is even, and above which it is uneven."""
_MOST_COLOUR_ERROR = 0.12
"""How far the exchange may move the quantiles of the values, over their spread."""
_LEVELS = np.linspace(0.005, 0.995, 50)
_MOST_SPOT = 64


def fit_tone(
    atlas: Atlas,
    layout: Layout,
    turns: Sequence[int],
    gain_channels: Sequence[int],
    exchanges: bool,
) -> Tone | None:
    """None where pixels must keep their values, or where nothing varies.

    Unless it `exchanges`, nothing is taken out, and it serves only for a variation above 1.
    """
    holds = [what for entry in layout.maps for what in entry.holds]
    inside, values = atlas.by_cell(atlas.usable) == 1, atlas.by_cell(atlas.working)
    if atlas.hard or inside.sum() < 64:
        return None
    units, relative = np.ones((2, layout.channels), np.float32)
    if lit := list(gain_channels):  # only their brightness varies, so that no hue does
        relative[lit] = values[inside][:, lit].mean(0) + 1e-6
        brightness = values[..., lit].sum(2, keepdims=True) / relative[lit].sum()
        hues = atlas.blurred(values[..., lit] / relative[lit] - brightness, _SIGMA, inside)
        exchanges &= hues[inside].var(0).mean() < _MOST_HUE**2
        values[..., lit] = brightness * relative[lit]
    for entry, part in layout.slices():
        spread = np.sqrt(values[inside][:, part].var(0).sum()) + 0.01 * (entry.high - entry.low)
        units[part] = spread * (1 if entry.role in ("colour", "height") else 2)
    values = (values - values[inside].mean(0)) / units * np.isin(holds, _SLOW_CHANNELS)
    slow = atlas.blurred(values, _SIGMA, inside)
    axes = principal_axes(covariance(slow[inside])).leading(PLANES)
    live = axes.variances > max(1e-6, 0.003 * axes.variances[0])
    if not live.any():
        return None
    directions, spreads = axes.directions[:, live], np.sqrt(axes.variances[live])
    planes = ((slow - slow[inside].mean(0)) @ directions / spreads).clip(-8, 8)
    mixing = (directions * spreads).T

    y, x = (at[:: len(at) // 4000 | 1] for at in np.nonzero(inside))
    pixels = atlas.working[y * atlas.cell, x * atlas.cell]
    shares, gains = np.zeros((2, PLANES), np.float32)
    colours, is_lit = mixing * units / relative, np.isin(range(layout.channels), lit)
    contrasts = abs(colours[:, lit]).max(1, initial=1e-6)
    exchanges &= contrasts.max() < _MOST_STAIN
    wholes = values @ directions / spreads
    normal = special.ndtri((np.random.default_rng(0).permutation(len(y)) + 0.5) / len(y))
    for k in np.flatnonzero(exchanges & (spreads > _FAINT)):
        whole, plane = wholes[..., k], planes[..., k]
        most = np.interp(_independence(whole, plane, inside), [_OBJECTS, _STAINS], [0, 1])
        for share, part in itertools.product(np.arange(most, _LEAST_SHARE, -0.15), _FIELD_PARTS):
            lost = whole[inside].var() - (whole - share * plane)[inside].var()
            gain = min(part * np.sqrt(max(lost, 0)), _MOST_FIELD / contrasts[k])
            flat = taken_out(pixels, np.outer(share * plane[y, x], colours[k]), lit)
            moved = flat + np.outer(gain * normal, colours[k]) * np.where(is_lit, flat, 1)
            if _keeps_quantiles(*(rows / units @ mixing[k] for rows in (pixels, moved))):
                shares[k], gains[k] = share, gain
                break
        else:
            break  # the fainter planes belong to the same objects
    spare = [(0, 0), (0, 0), (0, PLANES - len(mixing))]
    # What is left of the exemplar has also lost some of the band just above the slow one.
    spots, kept = _spots(
        atlas, np.pad(atlas.blurred(wholes, _SIGMA / 2, inside), spare), inside, turns
    )
    return Tone(
        np.pad(planes, spare).astype(np.float16),
        np.pad(colours, spare[:0:-1]).astype(np.float32),
        shares,
        (gains / kept).astype(np.float32),
        spots,
    )


def flattened(atlas: Atlas, tone: Tone | None, gain_channels: Sequence[int]) -> Atlas:
    if tone is None:
        return atlas
    removed = tone.removed().repeat(atlas.cell, 0).repeat(atlas.cell, 1)
    removed = ndimage.uniform_filter(removed, (atlas.cell | 1,) * 2 + (1,), mode=atlas.beyond)
    return atlas._replace(working=taken_out(atlas.working, removed, gain_channels))


def find_unevenness(atlas: Atlas, layout: Layout) -> float:
    """From 0 to 1, by the share of the variance that lies in forms as wide as a piece."""
    values, inside = atlas.by_cell(weighted(atlas, layout, True)), atlas.by_cell(atlas.usable) > 0
    slow = atlas.blurred(values, _SIGMA, inside)
    share = slow[inside].var(0).sum() / (values[inside].var(0).sum() + 1e-6)
    return float(np.interp(share, [_EVEN, _UNEVEN], [0, 1]))


def _independence(values: np.ndarray, slow: np.ndarray, inside: np.ndarray) -> float:
    """About 1 for a stain, and 0 for flat objects, whose blur is all there is to their slow part.

    Both kinds have steps that go along with the slow part's. But in objects those are only the few
    large ones at their outlines, which a robust regression ignores and a plain one does not.
    """
    at = inside[1:, 1:] & inside[:-1, 1:] & inside[1:, :-1]
    own, smooth = (
        np.stack([np.diff(v, axis=0)[:, 1:], np.diff(v)[1:]])[:, at] for v in (values, slow)
    )
    own, smooth = (v[:, :: v.shape[1] // 8000 | 1] for v in (own, smooth))
    plain = (own * smooth).sum() / (np.square(smooth).sum() + 1e-12)
    tried = np.linspace(0, 1, 21)
    costs = np.sqrt(np.sqrt(np.square(own - tried[:, None, None] * plain * smooth).sum(1))).sum(1)
    return float(tried[costs.argmin()])


def _keeps_quantiles(before: np.ndarray, after: np.ndarray) -> bool:
    own, moved = (np.quantile(values, _LEVELS) for values in (before, after))
    return bool(np.square(moved - own).mean() <= _MOST_COLOUR_ERROR**2 * own.var())


def _spots(
    atlas: Atlas, planes: np.ndarray, inside: np.ndarray, turns: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The roots of each plane's spectrum, pooled over the exemplars and their turns; and the share
    of each one's contrast that is left once a cubic spline has interpolated it."""
    pictures = []
    for part in atlas.parts:
        cells = tuple(
            slice((span.start or 0) // atlas.cell, span.stop // atlas.cell) for span in part
        )
        own = (planes * inside[..., None])[cells][::SPACING, ::SPACING][:_MOST_SPOT, :_MOST_SPOT]
        # A border would put lines along both axes of the spectrum.
        taper = np.outer(*(np.sqrt(np.hanning(side + 2)[1:-1]) for side in own.shape[:2]))
        pictures.append(own * taper[..., None])
    side = max(max(picture.shape[:2]) for picture in pictures) | 1
    power = sum(
        abs(fft.fft2(turned_picture(picture, turn), (side, side), (0, 1))) ** 2
        for picture in pictures
        for turn in turns
    )
    power = ndimage.gaussian_filter(power, (0.7, 0.7, 0), mode="wrap")
    spots = fft.fftshift(fft.ifft2(np.sqrt(power), axes=(0, 1)).real, (0, 1))
    spots = np.moveaxis(spots / (abs(spots).max((0, 1)) + 1e-12), 2, 0)
    spline = np.sinc(fft.fftfreq(side)) ** 8
    kept = (spline @ (spline @ power) + 1e-12) / (power.sum((0, 1)) + 1e-12)
    return np.rint(32767 * spots).astype(np.int16), np.sqrt(kept)
