"""Chooses a map's rules from the exemplar: piece size, anchors, lattice and blending."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from texnets.analysis.lattice import find_periods
from texnets.core.noise import WORD
from texnets.errors import notice
from texnets.images import Layout
from texnets.patchmap.atlas import Atlas
from texnets.patchmap.config import MapConfig
from texnets.patchmap.features import Description
from texnets.patchmap.runtime.pieces_plain import distances
from texnets.patchmap.runtime.rules import (
    EVEN_PITCH,
    MOST_PITCH,
    MOST_REACH,
    MOST_SIGHT,
    REACH,
    GrowthRules,
    SynthesisParameters,
    fitting,
)
from texnets.patchmap.runtime.source_table import MOST_FEATURE, UNIT
from texnets.patchmap.symmetry import CHOICES, largest_group, phase_maps, statistical_turns

_ANCHORS = 4096
_USUAL_PITCH, _USUAL_VARIETY = 32, 0.25
_MOST_SHARE = 0.52
_SCATTERED = 0.05
"""Scattered pieces fall short of the pitch, so it is as large as with this much less variety."""
_LARGE_FORMS = 0.35
"""An uneven exemplar's pieces are as large as with this much less variety."""
_ASPECT = 0.82
_RECUT = 0.2
"""Seams that are cut again show less, so the pieces are as small as with this much more variety."""
_LEAST_FADE = 4
"""In pixels: a small exemplar's cell. No fine cell is smaller, or sampling would be slower."""
_CLONE_COST = 2.5 * UNIT
_SIGHT = 0.6
"""As a share of the exemplar's side. Much farther, and it would have no other source to offer."""
_SMOOTH_SHARE = 0.04
"""A channel with less than this share of its variance in detail finer than a cell is smooth."""
_MOST_GAIN = 0.5
"""The largest share of its value by which a colour may change, to hide a seam."""


class Lattice(NamedTuple):
    basis: np.ndarray
    """[1 or 2, 2]: its frequencies (x, y), in turns a pixel."""
    shifts: np.ndarray
    """[H, 2]: for each row of the atlas, the (x, y) of its exemplar's pattern."""

    def phases(self, places: np.ndarray) -> np.ndarray:
        """At each (x, y), from 0 to 1."""
        return (places - self.shifts[places[:, 1]]) @ self.basis.T % 1


def design_turns(
    atlas: Atlas, layout: Layout, lattice: Lattice | None, choice: str
) -> tuple[tuple[int, ...], np.ndarray | None]:
    """`GrowthRules.turns` and `phase_maps`."""
    allowed = statistical_turns(atlas, layout) if choice == "auto" else set(CHOICES[choice])
    if lattice is None or len(allowed) == 1:
        return largest_group(allowed), None
    grey, before = layout.preview(atlas.working).mean(2), (atlas.cell - 1) / 2
    cues = np.dstack([grey - ndimage.gaussian_filter(grey, 8), np.hypot(*np.gradient(grey))])
    places = np.argwhere(atlas.usable)[:: int(atlas.usable.sum()) // 60_000 | 1, ::-1]
    # A cell has the phase of its top left pixel, but it turns about its middle.
    phases = lattice.phases(places) - before * lattice.basis.sum(1)
    cues = cues[*places.T[::-1]]
    maps = phase_maps(cues / (cues.std(0) + 1e-9), phases, lattice.basis, choice != "auto")
    if choice != "auto" and not allowed <= set(maps):
        notice(
            f"Some turns of turns={choice} would not lay the exemplar's lattice on itself, and are "
            "left out. To have them all, set lattice=false."
        )
    turns = largest_group(allowed & set(maps))
    return turns, np.stack([maps[turn] for turn in turns])


def design_rules(
    atlas: Atlas,
    description: Description,
    lattice: Lattice | None,
    turns: tuple[int, ...],
    config: MapConfig,
    seed: int,
    unevenness: float,
    first_row: int,
) -> GrowthRules:
    """With no potentials yet. Pieces come only from `first_row` down."""
    cell, square = atlas.cell, max(turns) > 3
    span = cell if atlas.hard else 2 * cell  # blending reaches half a cell beyond a cell
    usable = ndimage.minimum_filter(atlas.usable, span, mode="constant", origin=-(cell // 2))
    usable |= atlas.wraps
    sources = usable.copy()
    sources[:first_row] = False
    fine = _fine_cell(atlas) if config.outlines else 0
    variety = config.variety - _SCATTERED * config.scatter
    variety += _RECUT * bool(fine) - _LARGE_FORMS * unevenness
    longest = round(np.interp(unevenness, [0, 1], [EVEN_PITCH, MOST_PITCH]))
    pitch = _pitch(sources, description.colours, cell, variety, longest, square)
    if lattice and not atlas.wraps:
        pitch = _reaching_every_phase(pitch, sources, cell, lattice, square)
    anchors = _anchors(sources, cell, pitch, len(turns), seed)
    phases, vectors = np.zeros(anchors.shape, np.uint32), np.zeros((2, 2), np.int32)
    if lattice:
        phases[:, : len(lattice.basis)] = np.floor(lattice.phases(anchors) * WORD).astype(np.int64)
        vectors[: len(lattice.basis)] = np.rint(256 * np.linalg.pinv(lattice.basis).T)

    seams = (description.features * description.seam_gains + 8) >> 4
    gradients = distances(seams, np.roll(seams, cell, 0)) + distances(
        seams, np.roll(seams, cell, 1)
    )
    spacing = 0 if lattice else config.spacing  # shunning copies pushes pieces out of phase
    terms = SynthesisParameters(
        cell,
        *pitch,
        margin=min(6, max(1, round(max(pitch) / 3.5))),
        shortlist=8,
        cuts=5,
        noise=UNIT // 100,
        unmatched_noise=UNIT if config.scatter else UNIT // 12,
        reuse=UNIT * 3 // 20,
        balance=12,
        edge=int(2 * max(50, gradients[usable].mean())),
        overhang=36,
        potential_weight=3,  # with 0, seams show less, but borders and landmarks lose their shares
        tolerance=400,
        correction_anchors=_ANCHORS // (4 if spacing else 3),  # which pays for its time
        scatter=int(config.scatter),
        corrections_in_phase=int(config.joints),
        clone_cost=int(_CLONE_COST * spacing),
        sight=min(MOST_SIGHT, int(_SIGHT * np.sqrt(sources.sum()) / cell) + 1),
        tone_reach=round(np.interp(unevenness, [0, 1], [REACH, MOST_REACH])),
        fine_cell=fine,
        grows_tiles=1,
    )
    fine_features = None
    if fine:
        colours = ndimage.uniform_filter(
            description.colours, (fine, fine, 1), origin=(1 - fine, 1 - fine, 0)
        )
        fine_features = np.rint(colours * np.sqrt(UNIT / 16)).clip(-MOST_FEATURE, MOST_FEATURE)
        fine_features = fine_features.astype(np.int8)
    largest = max(4, min(pitch) * 2 // 3)
    return GrowthRules(
        terms,
        tuple(min(side, largest) for side in config.corrections),
        tuple((float(x), float(y)) for x, y in (lattice.basis if lattice else ())),
        description.features,
        description.seam_gains,
        usable,
        description.statistics,
        np.zeros(description.statistics.shape[:2], np.int32),
        anchors,
        phases,
        vectors,
        turns,
        atlas.wraps,
        border_potentials=np.zeros(description.rarity.shape, np.int32) if config.scatter else None,
        rarity=np.rint(255 * description.rarity).astype(np.uint8),
        fine_features=fine_features,
    )


def _fine_cell(atlas: Atlas) -> int:
    """The smallest that is no finer, in pixels, than a small exemplar's cell; or 0 for none."""
    sizes = (size for size in (1, 2) if size < atlas.cell and size * atlas.scale >= _LEAST_FADE)
    return 0 if atlas.hard else next(sizes, 0)


def _pitch(
    usable: np.ndarray, colours: np.ndarray, cell: int, variety: float, longest: int, square: bool
) -> tuple[int, int]:
    """The largest pieces that `variety` allows, and that leave a choice of places.

    They are longer along the grain, since a seam across it shows more; but `square` if they may be
    turned by a quarter.
    """
    side = min(_USUAL_PITCH, _MOST_SHARE * np.sqrt(usable.sum()) / cell) * 3 ** (
        _USUAL_VARIETY - variety
    )
    most = [min(longest, 0.7 * usable.sum(axis).max() / cell) for axis in (1, 0)]
    low = ndimage.gaussian_filter(colours, (2, 2, 0))
    down, across = (np.square(low - np.roll(low, 1, axis))[usable].sum() for axis in range(2))
    shape = (1, _ASPECT) if down >= across else (_ASPECT, 1)
    if square:
        shape, most = (_ASPECT**0.5,) * 2, [min(most)] * 2
    while True:
        sides = zip(shape, most, strict=True)
        width, height = (max(2, round(min(side * ratio, limit))) for ratio, limit in sides)
        if side < 2 or fitting(usable, cell, width, height).sum() >= 0.12 * usable.sum():
            return width, height
        side *= 0.9


def _reaching_every_phase(
    pitch: tuple[int, int], usable: np.ndarray, cell: int, lattice: Lattice, square: bool
) -> tuple[int, int]:
    """The largest pieces, down to half of `pitch`, that have a source at every phase.

    A piece with none is laid out of phase, and the courses jump there.
    """
    bins = (0.5 / np.linalg.norm(lattice.basis, axis=1)).astype(int).clip(1)  # two pixels each
    sides = ({max(2, round(side * tenths / 10)) for tenths in range(5, 11)} for side in pitch)
    for width, height in sorted(itertools.product(*sides), key=lambda size: -size[0] * size[1]):
        if square and width != height:
            continue
        # The spare cell covers gaps that are too narrow to empty a bin.
        places = np.argwhere(fitting(usable, cell, width + 1, height + 1))[:, ::-1]
        if np.histogramdd(lattice.phases(places), bins, [(0, 1)] * len(bins))[0].all():
            return width, height
    return pitch


def _anchors(
    usable: np.ndarray, cell: int, pitch: tuple[int, int], turns: int, seed: int
) -> np.ndarray:
    """A grid of one a cell, thinned at random in a large exemplar."""
    chosen = np.zeros_like(usable)
    sure = int(fitting(usable, cell, *pitch).argmax())  # one place where a piece fits
    chosen[sure // usable.shape[1] % cell :: cell, sure % cell :: cell] = True
    places = np.flatnonzero(chosen & usable)
    if len(places) > _ANCHORS:
        some = np.random.default_rng(seed).choice(places, _ANCHORS - 1, replace=False)
        places = np.union1d(some, [sure])
    y, x = np.divmod(places, usable.shape[1])
    # Corrections search only the first ones, which are therefore spread over the whole exemplar.
    order = np.argsort((x // cell + 2 * (y // cell)) % 3, kind="stable")
    if turns > 1:  # and so is each turn's run of them, here and among all
        order = np.argsort(
            np.random.default_rng(seed).permutation(len(x)) % (3 * turns), kind="stable"
        )
    return np.stack([x, y], 1)[order].astype(np.int32)


def find_lattice(atlas: Atlas, grey: np.ndarray) -> Lattice | None:
    """The largest exemplar's, with the others aligned to it."""
    first = max(atlas.parts, key=lambda part: atlas.usable[part].sum())
    periods = find_periods(grey[first], atlas.usable[first])
    if periods is None:
        return None
    if atlas.wraps:  # a torus holds whole repeats
        basis = np.rint(periods.basis * grey.shape[::-1]) / grey.shape[::-1]
        return (
            Lattice(basis, np.zeros((len(grey), 2)))
            if np.linalg.matrix_rank(basis) == len(basis)
            else None
        )
    fine = (grey - ndimage.gaussian_filter(grey, 8)) * atlas.usable
    size = [2 * max(fine[part].shape[axis] for part in atlas.parts) for axis in range(2)]
    pattern, shifts = fft.rfft2(fine[first], size).conj(), np.zeros((len(grey), 2))
    for part in atlas.parts:
        correlation = fft.irfft2(fft.rfft2(fine[part], size) * pattern, size)
        peak = np.unravel_index(correlation.argmax(), size)
        y, x = (
            (at + length // 2) % length - length // 2 for at, length in zip(peak, size, strict=True)
        )
        shifts[part[0]] = x, y + part[0].start
    return Lattice(periods.basis, shifts - shifts[0])


class Blending(NamedTuple):
    """As in `IndirectionMap`."""

    shift_limits: np.ndarray
    smooth: np.ndarray
    gain_channels: tuple[int, ...]


def design_blending(atlas: Atlas, layout: Layout, turning: bool, by_gain: bool) -> Blending:
    """Normals that turn are neither shifted nor smooth."""
    values = atlas.working[atlas.usable]
    low = ndimage.gaussian_filter(atlas.working, (atlas.cell / 2, atlas.cell / 2, 0))
    fine, spreads = np.square(values - low[atlas.usable]).mean(0), values.var(0)
    smooth = np.zeros(layout.channels, bool)
    for entry, part in layout.slices():
        for channel, holds in zip(range(part.start, part.stop), entry.holds, strict=True):
            is_data = holds not in ("opacity", "colour") or entry.channels == 1
            looks_smooth = is_data and fine[part].sum() < _SMOOTH_SHARE * spreads[part].sum()
            if atlas.hard:  # then only the height of a cut-out may be blended
                smooth[channel] = holds == "height" and len(np.unique(values[:, channel])) > 64
            else:
                smooth[channel] = holds == "height" or looks_smooth

    # Shifts are for uneven tone. Objects on a plain ground have none, and would only be ghosted.
    ground = (abs(values - np.median(values, 0)) <= np.sqrt(spreads.max()) / 4).all(1).mean()
    cells = np.s_[:: atlas.cell, :: atlas.cell]
    tones = ndimage.median_filter(atlas.working[cells], (9, 9, 1))[atlas.usable[cells]]
    limits = 2.5 * np.median(abs(tones - np.median(tones, 0)), 0)
    kinds = np.array([what for entry in layout.maps for what in entry.holds])
    free = (kinds != "normal") | (not turning)
    limits *= free * ~smooth * (ground < 0.35 and not atlas.hard)
    gains = (kinds == "colour") & ~smooth & (layout.bounds()[0] == 0) & (by_gain and not atlas.hard)
    limits[gains] = np.minimum(limits / (values.mean(0) + 1e-6), _MOST_GAIN)[gains]
    return Blending(limits.astype(np.float32), smooth & free, tuple(np.flatnonzero(gains).tolist()))
