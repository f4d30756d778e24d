"""Which parts of a photo are no sample of its texture, and why."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from texnets.errors import TexnetsError, logger, notice
from texnets.images import read_mask
from texnets.prepare.filters import fitted, luminance, resized, size_of
from texnets.prepare.strays import Likeness

PIXELS = 1.1e6
"""The search sees a copy of this size, so blur that it does not show is no fault."""
_CELLS, _SPOTS_A_CELL = 800, 4
_LEAST_SIDE = 128
_SOFT = 0.7
"""Of the sharpest tenth's sharpness: what is below is out of focus."""
_SMOOTH_FOCUS = 0.86
"""How much of the sharpness a smooth surface must explain. Defocus varies slowly (over 0.9 in
real photos); smooth boards among rough ones do not (under 0.8 in scans)."""
_BURNT, _GLARE, _HALO = 0.9, 5, 2
"""A highlight is this near white and so many times the median; its halo lifts the darks so much."""
_RIM = 1.3
"""Glare is this much above the median all round its rim. A white pebble is not."""
_SHADE, _TWO_LEVELS = 0.55, 5
"""A shadow is so much darker, in log light, and by so many times the spread at each level."""
_LEAST_SHADOW, _SHADOW_TINT = 0.03, 0.16
"""Its share of the photo, and how far its log colour may stray from the lit part's or a bluer."""

_SCENE = 0.38
"""The spread of log hue from part to part, beyond which a photo shows no single surface."""
_LEAST_LEFT = 0.04
"""If less would be left, the search has found no texture to tell the rest from."""
_LITTLE_LEFT = 0.45
"""A photo of which less is usable is worth taking again."""
_BETTER_PHOTO = (
    "For a better one, fill the frame with the surface, face it square on, in shade or under "
    "cloud, with no flash."
)

STRAY, BLUR, HIGHLIGHT, SHADOW = "stray objects", "out of focus", "burnt out", "hard shadow"


class Findings(NamedTuple):
    left_out: dict[str, np.ndarray]
    """By reason: where, on a coarse grid that spans the photo."""
    is_scene: bool = False
    """Its parts differ as those of no single texture do."""

    def report(self, name: str, searched: float) -> None:
        """`searched` is the share of the photo that was looked at."""
        shares = {why: part.mean() / searched for why, part in self.left_out.items()}
        if shares:
            told = ", ".join(f"{max(share, 0.01):.0%} {why}" for why, share in shares.items())
            logger.info(f"{name}: left out {told}. --keep-all uses everything.")
        if self.is_scene:
            notice(
                f"{name} looks like a scene, not one surface. Say which part you mean with "
                f"--corners or --keep, or point at it in `texnets studio`. {_BETTER_PHOTO}"
            )
        elif (left := 1 - sum(shares.values())) < _LITTLE_LEFT:
            notice(f"{name}: only {left:.0%} of the photo is usable. {_BETTER_PHOTO}")


def read_keep(source: object, size: tuple[int, int]) -> np.ndarray:
    """The user's own mask, at its own size."""
    mask = read_mask(source)
    if abs(np.log(mask.shape[1] * size[1] / (len(mask) * size[0]))) > 0.02 + 2 / min(mask.shape):
        raise TexnetsError(
            f"The mask to keep is {mask.shape[1]}x{len(mask)}, and the photo {size[0]}x{size[1]}. "
            "Paint it over the whole photo as it was taken; any size of that shape will do."
        )
    return mask >= 0.5


def search(linear: np.ndarray, within: np.ndarray, is_finished: bool = False) -> Findings:
    """Looks only where HxW `within` is 1. Oddities of a finished texture may be meant."""
    grid = fitted((100 * linear.shape[1], 100 * len(linear)), _CELLS)
    cells = resized(within, grid, "BOX") > 0.9
    if (
        min(within.shape) < _LEAST_SIDE
        or min(grid) < 8
        or cells.mean() < 0.1
        or linear.std() < 1e-4
    ):
        return Findings({})
    spots = _SPOTS_A_CELL * grid[0], _SPOTS_A_CELL * grid[1]

    def outlined(part: np.ndarray) -> np.ndarray:
        return resized(ndimage.gaussian_filter(part.astype(np.float32), 0.5), spots) > 0.45

    inside, likeness = outlined(cells), Likeness(linear, cells)
    strays = likeness.strays(cells, is_finished)
    blur = _out_of_focus(luminance(linear), cells & ~strays) & cells
    if blur.any():  # blur makes all alike, and what is sharp odd
        strays = likeness.strays(cells & ~blur, is_finished)
    found = {BLUR: outlined(blur), HIGHLIGHT: _highlights(linear, inside)}
    found[SHADOW] = _shadows(
        linear, inside & ~found[HIGHLIGHT] & ~outlined(strays), 1 + is_finished
    )
    found[STRAY] = ndimage.binary_dilation(outlined(strays), iterations=2)
    if (inside & ~np.any(list(found.values()), 0)).sum() < _LEAST_LEFT * inside.sum():
        return Findings({}, is_scene=True)
    free, left_out = resized(within, spots, "BOX") > 0, {}
    for reason, part in found.items():
        if (part & free).any():
            left_out[reason], free = part & free, free & ~part
    return Findings(left_out, not is_finished and _spread_of_hue(linear, free) > _SCENE)


def _spread_of_hue(linear: np.ndarray, inside: np.ndarray) -> float:
    parts = resized(linear, (6, 6), "BOX")[resized(inside, (6, 6), "BOX") > 0.9]
    if len(parts) < 4:
        return 0
    hues = np.log(parts + 0.05 * parts.mean() + 1e-6)
    return float((hues - hues.mean(1, keepdims=True)).var(0).sum() ** 0.5)


def _out_of_focus(grey: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Sharpness is fine detail over coarse, at the strongest edges of each cell."""
    plane = np.log(grey + np.float32(0.05 * grey.mean() + 1e-6))
    bands = np.diff([ndimage.gaussian_filter(plane, sigma) for sigma in (0.6, 1.6, 4.5)], axis=0)
    fine, coarse = (
        ndimage.gaussian_filter(resized(np.square(band * band), size_of(cells), "BOX") * cells, 1)
        for band in bands
    )
    # The floor keeps a featureless part, whose noise is sharp, from counting as in focus.
    sharpness = np.log((fine + 1e-12) / (coarse + 0.1 * np.median(coarse[cells]) + 1e-12)) / 4
    y, x = (np.linspace(-1, 1, side) for side in cells.shape)
    terms = np.dstack([np.outer(y**i, x**j) for i in range(7) for j in range(7 - i)])
    smooth = terms @ np.linalg.lstsq(terms[cells], sharpness[cells], rcond=1e-4)[0]
    if (sharpness - smooth)[cells].var() > (1 - _SMOOTH_FOCUS) * sharpness[cells].var():
        return np.zeros_like(cells)
    sharp = np.where(cells, sharpness, smooth) > np.quantile(sharpness[cells], 0.9) + np.log(_SOFT)
    labels, _ = ndimage.label(sharp)
    return ~ndimage.binary_fill_holes(
        labels == np.bincount(labels[sharp & cells], minlength=2).argmax()
    )


def _highlights(linear: np.ndarray, inside: np.ndarray) -> np.ndarray:
    grey = resized(luminance(linear), size_of(inside), "BOX")
    usual = np.median(grey[inside])
    burnt = ndimage.binary_opening((grey > max(_BURNT, _GLARE * usual)) & inside, np.ones((2, 2)))
    labels, _ = ndimage.label(grey > _BURNT / 2)
    for label in np.unique(labels[burnt]):
        spot = labels == label
        rim = ndimage.binary_dilation(spot, iterations=2) & ~spot
        if not rim.any() or np.quantile(grey[rim], 0.25) < _RIM * usual:
            burnt &= ~spot
    darks = ndimage.gaussian_filter(ndimage.minimum_filter(grey, 7), 1.5)
    halo = ndimage.binary_propagation(
        burnt, mask=burnt | (darks > _HALO * np.median(darks[inside]))
    )
    near = ndimage.distance_transform_edt(~burnt) < 1.5 * burnt.sum() ** 0.5
    return ndimage.binary_dilation(halo & near, iterations=3)


def _shadows(linear: np.ndarray, inside: np.ndarray, caution: float) -> np.ndarray:
    """A few large regions of the same colour as the rest, or bluer, at a level of their own.

    The lesser of shade and sun is left out. Soft shade has no two levels, and is evened out later.
    """
    colours = np.log(resized(linear, size_of(inside), "BOX") + 0.02 * linear.mean() + 1e-6)
    level, none = ndimage.percentile_filter(colours.mean(2), 70, 9), np.zeros_like(inside)
    if inside.mean() < 0.1 or np.ptp(level[inside]) < _SHADE:
        return none
    splits = [
        level < cut for cut in np.linspace(level[inside].min(), level[inside].max(), 18)[1:-1]
    ]

    def unexplained(dark: np.ndarray) -> float:
        return sum(level[part].var() * part.sum() for part in (inside & dark, inside & ~dark))

    dark = min(splits, key=unexplained)
    step = colours[inside & ~dark].mean(0) - colours[inside & dark].mean(0)
    warmth, greenness = step[0] - step[-1], step[len(step) // 2] - (step[0] + step[-1]) / 2
    if (
        step.mean() < max(_SHADE, caution * _TWO_LEVELS * (unexplained(dark) / inside.sum()) ** 0.5)
        or abs(greenness) > _SHADOW_TINT
        or not -_SHADOW_TINT < warmth < 0.7 * step.mean()
    ):
        return none
    lesser = (dark if dark[inside].mean() < 0.6 else ~dark) & inside
    labels, _ = ndimage.label(lesser)
    large = (np.bincount(labels.ravel()) > _LEAST_SHADOW * inside.sum())[labels] & lesser
    # Many such regions are a pattern, as of tiles.
    is_shadow = large.sum() > 0.8 * lesser.sum() and len(np.unique(labels[large])) <= 3
    return ndimage.binary_dilation(large, iterations=5) if is_shadow else none
