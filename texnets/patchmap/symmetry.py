"""Finds which of the square's symmetries leave an exemplar's statistics alone.

Grain and a diagonal vein show in the squares of the gradients, and an up in their skew: light from
one side, drips, or tiles that overlap. Each statistic is a complex number that a turn rotates, so
none is computed twice. A lattice must also fall on itself.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from texnets.core.noise import WORD
from texnets.images import Layout
from texnets.patchmap.atlas import Atlas
from texnets.patchmap.runtime.drawing import Normals
from texnets.patchmap.runtime.turns import MATRICES, is_mirror, turned_picture

CHOICES = {"none": (0,), "upright": (0, 1), "half": (0, 3), "all": tuple(range(8))}
_GROUPS = (
    CHOICES["all"],
    (0, 3, 5, 6),
    (0, 1, 2, 3),
    (0, 3, 4, 7),
    (0, 3),
    (0, 1),
    (0, 2),
    (0, 4),
    (0, 7),
)
_SIGMAS = (1.0, 2.0, 4.0)
_TOLERANCES = {1: 0.02, 2: 0.08, 4: 0.12}
"""By a statistic's order: how far a turn may move it, beyond `_ERRORS` standard errors."""
_ERRORS = {1: 2, 2: 1.5, 4: 1.5}
_LEAST_PIXELS = 48**2
"""A smaller exemplar, such as a tile of pixel art, could not show that a turn is wrong."""
_BLOCKS = 5
_PATCH, _ASKED, _KNOWN = 8, 600, 3000
_MOST_HIGHLIGHTS, _MOST_STREAKS = 0.04, 0.04
_MOST_DRIFT = 0.015
"""Pixels that a turned lattice may be off, for each pixel along it."""
_LEAST_LIKENESS, _FOLD = 0.85, 32


class Moment(NamedTuple):
    order: int
    by_block: np.ndarray
    """Complex: its value in each part of the exemplar."""

    def is_kept_by(self, turn: int, lenient: bool) -> bool:
        rotation = complex(*MATRICES[turn][:, 0]) ** self.order
        moved = rotation * (self.by_block.conj() if is_mirror(turn) else self.by_block)
        gaps = (moved - self.by_block) / 2
        # The eye minds far less if left and right change than if up and down do.
        parts = np.array([gaps.real / 3, gaps.imag] if self.order == 1 else [gaps])
        doubt = _ERRORS[self.order] * parts.std(1) / np.sqrt(max(len(gaps) - 1, 1))
        return all(abs(parts.mean(1)) < _TOLERANCES[self.order] + lenient * doubt)


def statistical_turns(atlas: Atlas, layout: Layout, lenient: bool = True) -> set[int]:
    """Those that change neither the grain nor which way is up. `lenient` allows for chance."""
    if any(entry.colours > 1 and set(entry.holds) == {"data"} for entry in layout.maps):
        return {0}  # it may be a vector, such as a flow, that we do not know how to turn
    if atlas.usable.sum() < _LEAST_PIXELS:
        return {0}
    moments = list(_moments(atlas, layout))
    allowed = {turn for turn in range(8) if all(one.is_kept_by(turn, lenient) for one in moments)}
    colours = layout.preview(atlas.working)
    grey, contrast = np.log(colours.mean(2) + 0.1), np.sqrt(colours[atlas.usable].var(0).mean())
    # Means miss what is sparse or faint: the same highlight on every bead, or streaks among rust.
    allowed -= _strange(grey, atlas.usable, allowed - {0}, 3, _MOST_HIGHLIGHTS / (contrast + 1e-6))
    return allowed - _strange(grey, atlas.usable, allowed - {0, 1, 2, 3}, 1, _MOST_STREAKS)


def _strange(
    grey: np.ndarray, usable: np.ndarray, turns: set[int], stride: int, most: float
) -> set[int]:
    """The turns in which a patch lies farther from its like elsewhere than it does upright, by
    more than the share `most`. A patch has a value every `stride` pixels."""
    places = np.argwhere(ndimage.minimum_filter(usable, stride * _PATCH + 1, mode="constant"))
    if not turns or len(places) < 4096:
        return set()
    places = places[np.random.default_rng(0).integers(len(places), size=_ASKED + _KNOWN)]
    span = stride * np.arange(_PATCH) - stride * _PATCH // 2
    grey = ndimage.gaussian_filter(grey, 0.6 * stride)
    patches = grey[places[:, 0] + span[:, None, None], places[:, 1] + span[:, None]]
    patches -= patches.mean((0, 1))
    energies = np.square(patches).sum((0, 1))
    patches /= np.sqrt(energies + energies.mean() / 2 + 1e-12)
    asked, known = patches[..., :_ASKED], patches[..., _ASKED:].reshape(_PATCH**2, -1)
    gaps = (abs(at[:_ASKED, None] - at[_ASKED:]) for at in places.T.astype(np.int32))
    offsets = np.square(known).sum(0) + np.float32(1e3) * (np.maximum(*gaps) < 3 * _PATCH)

    def distance(turn: int) -> float:
        rows = turned_picture(asked, turn).reshape(_PATCH**2, -1).T
        return float((offsets - 2 * rows @ known).min(1).mean() + np.square(rows).sum(1).mean())

    upright = distance(0) + 1e-9
    return {turn for turn in turns if distance(turn) > (1 + most) * upright}


def largest_group(allowed: set[int]) -> tuple[int, ...]:
    return next((group for group in _GROUPS if allowed.issuperset(group)), (0,))


def _moments(atlas: Atlas, layout: Layout) -> Iterator[Moment]:
    inner = ndimage.minimum_filter(atlas.usable, 7, mode="constant")
    y, x = np.nonzero(inner)
    if len(y) < 256:
        return
    y, x = (at[:: len(at) // 30_000 | 1] for at in (y, x))
    rank = np.arange(len(y)) * _BLOCKS // len(y)
    blocks = np.unique(rank * _BLOCKS + x * _BLOCKS // (x.max() + 1), return_inverse=True)[1]

    def moment(order: int, values: np.ndarray, size: np.ndarray) -> Moment:
        sums = np.bincount(blocks, values.real) + 1j * np.bincount(blocks, values.imag)
        return Moment(order, sums * len(sums) / (size.sum() + 1e-9))

    def skew(slope: np.ndarray) -> Moment:
        """Each axis by itself, or the ribs of a roof would drown the steps of its tiles."""
        across, down = (
            moment(1, part * abs(part), part**2).by_block for part in (slope.real, slope.imag)
        )
        return Moment(1, across + 1j * down)

    for normal in find_normals(atlas, layout):
        lean = atlas.working[y, x][:, normal[:2]] - normal[3:]
        yield skew(lean @ [1, 1j if normal.green_is_down else -1j])
    fields = [np.log(layout.preview(atlas.working).mean(2) + 0.05)]  # in which shadows weigh most
    if layout.is_material and (height := layout.channel_of("height")) is not None:
        fields.append(atlas.working[..., height])
    for sigma, last in zip(_SIGMAS, (0, *_SIGMAS), strict=False):
        fields = [ndimage.gaussian_filter(field, np.sqrt(sigma**2 - last**2)) for field in fields]
        slopes = [f[y, x + 1] - f[y, x - 1] + 1j * (f[y + 1, x] - f[y - 1, x]) for f in fields]
        for slope, order in itertools.product(slopes, (2, 4)):
            size = abs(slope) + 1e-9
            yield moment(order, (slope / size) ** order * size**2, size**2)
        yield from map(skew, slopes)
        light = (fields[0] - ndimage.uniform_filter(fields[0], int(8 * sigma) + 1))[y, x]
        for slope in slopes[1:]:  # baked light brightens the slopes that face it
            yield moment(1, light * slope, abs(slope))


def phase_maps(
    pattern: np.ndarray, phases: np.ndarray, basis: np.ndarray, anyhow: bool
) -> dict[int, np.ndarray]:
    """`SourceTable.phase_maps` for each turn that lays a lattice on itself.

    Args:
        pattern: [n, k], what repeats, at n places.
        phases: [n, len(basis)], their phases in turns.
        anyhow: also the turns that keep the lattice but change the look of a repeat.
    """
    count, maps = len(basis), {0: np.eye(2, 3, dtype=np.int32)}

    def folded(turns: np.ndarray) -> np.ndarray:
        """The spectrum of the mean repeat, without its finest detail."""
        bins = (turns % 1 * _FOLD).astype(int) % _FOLD @ _FOLD ** np.arange(count)[::-1]
        sums = [np.bincount(bins, cue - cue.mean(), _FOLD**count) for cue in pattern.T]
        means = np.reshape(
            sums / np.bincount(bins, None, _FOLD**count).clip(min=1), (-1, *[_FOLD] * count)
        )
        return fft.fftn(ndimage.gaussian_filter(means, (0, *[0.7] * count), mode="wrap"), axes=axes)

    axes = tuple(range(1, count + 1))
    own = folded(phases)
    for turn in range(1, 8):
        # A step d on the plane is T d in the exemplar, so it gains `basis @ T` there.
        gained = basis @ MATRICES[turn]
        matrix = np.rint(gained @ np.linalg.pinv(basis))
        drift = np.linalg.pinv(gained) @ (gained - matrix @ basis)
        if np.linalg.norm(drift, 2) > _MOST_DRIFT or abs(round(np.linalg.det(matrix))) != 1:
            continue
        other = folded(phases @ np.linalg.inv(matrix).T)
        fine = fft.ifftn(
            fft.ifftshift(np.pad(fft.fftshift((other * own.conj()).sum(0)), _FOLD * 3 // 2))
        ).real
        if anyhow or fine.max() * fine.size > _LEAST_LIKENESS * np.linalg.norm(
            own
        ) * np.linalg.norm(other):
            shift = matrix @ np.unravel_index(fine.argmax(), fine.shape) / len(fine)
            maps[turn] = np.zeros((2, 3), np.int32)
            maps[turn][:count, :count] = matrix
            maps[turn][:count, 2] = (shift % 1 * WORD).astype(np.int64).astype(np.int32)
    return maps


def find_normals(atlas: Atlas, layout: Layout) -> tuple[Normals, ...]:
    """Where a file's name does not say which way green points, the way with less curl is taken:
    true normals are the slopes of a surface."""
    found = []
    for entry, part in layout.slices():
        at = [part.start + k for k, holds in enumerate(entry.holds) if holds == "normal"][:2]
        if len(at) == 2:
            x, y = (atlas.working[..., channel] for channel in at)
            turning = (np.gradient(x, axis=0) * np.gradient(y, axis=1))[atlas.usable].sum()
            down = {"opengl": False, "directx": True, None: turning > 0}[entry.normal_convention]
            means = (float(values[atlas.usable].mean()) for values in (x, y))
            found.append(Normals(at[0], at[1], bool(down), *means))
    return tuple(found)
