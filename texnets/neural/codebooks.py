"""Coarse descriptions of places in the exemplar, and the linear maps between neighbouring ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from texnets.analysis.axes import covariance, principal_axes
from texnets.losses.base import Target
from texnets.patches.pyramid import Masked

STEP = 4
"""Pixels between described places: place (i, j) is the pixel corner (4 i, 4 j)."""
PIECE = 32
"""The side of the square that an entry stands for, which fades into its neighbours'."""
_COPIES = ((0.86, 0.1), (1.16, -0.1), (0.96, -0.2), (1.04, 0.2))
"""Each one's zoom, and its tilt in radians."""
_EDGE_WEIGHT = 1.4
_STATISTIC_PLACES = 3000
_RIDGE = 1.0
_OWN_RIDGE = 10.0
"""A cell that trusted its own last choice would never give way to its neighbours."""


class Region(NamedTuple):
    """The part of one exemplar that the codebooks describe."""

    cues: np.ndarray
    """CxHxW: up to three principal colours, and edge strength."""
    pixels: np.ndarray
    """CxHxW: all its channels, normalised."""
    usable: np.ndarray
    """HxW bool."""


def regions_of(pictures: Sequence[Masked], target: Target, most_pixels: int) -> list[Region]:
    """Whole pictures if they fit in `most_pixels`, or else the same share of each."""
    share = min(1, math.sqrt(most_pixels / sum(p.image[0].numel() for p in pictures)))
    parts = []
    for image, mask in pictures:
        usable = np.ones(image.shape[1:], bool) if mask is None else mask.numpy()
        if not usable.any():
            continue
        sides = np.ceil(np.array(usable.shape) * share).astype(int)
        middle = np.array(ndimage.center_of_mass(usable))
        y, x = (middle - sides / 2).clip(0, usable.shape - sides).astype(int).tolist()
        cut = np.s_[y : y + sides[0], x : x + sides[1]]
        pixels = target.colours(image[:, *cut]).numpy()
        parts.append(Region(pixels, pixels, usable[cut]))
    pixels = np.hstack([part.cues.reshape(len(part.cues), -1) for part in parts]).T
    variances, axes = principal_axes(covariance(pixels)).leading(3)
    axes = (axes / math.sqrt(variances.mean() + 1e-6)).astype(np.float32)
    colours = [np.tensordot(axes.T, part.cues, 1) for part in parts]
    edges = [_edge_strength(planes) for planes in colours]
    pooled = np.concatenate([edge.ravel() for edge in edges])
    gain = _EDGE_WEIGHT / (pooled.std() + 1e-3)
    return [
        part._replace(cues=np.vstack([planes, (edge[None] - pooled.mean()) * gain]))
        for part, planes, edge in zip(parts, colours, edges, strict=True)
    ]


def with_copies(regions: Sequence[Region], count: int, most_pixels: int) -> list[Region]:
    """Adds up to `count` copies of each that fit in `most_pixels`, each zoomed and tilted a little.

    Mirrored copies would put the light on the wrong side, and make symmetric blots.
    """
    room = most_pixels // sum(region.usable.size for region in regions) - 1
    changes = _COPIES[: max(0, min(count, room))]
    return [*regions, *(_copied(region, *change) for change in changes for region in regions)]


def _copied(region: Region, zoom: float, tilt: float) -> Region:
    cos, sin, sides = math.cos(tilt), math.sin(tilt), np.array(region.usable.shape)
    matrix, shape = np.array([[cos, -sin], [sin, cos]]) / zoom, np.ceil(sides * min(zoom, 1))
    offset = (sides - 1 - matrix @ (shape - 1)) / 2
    moved = partial(
        ndimage.affine_transform, matrix=matrix, offset=offset, output_shape=shape.astype(int)
    )
    cues, pixels = (np.stack([moved(p, mode="reflect") for p in planes]) for planes in region[:2])
    return Region(cues, pixels, moved(region.usable, order=0, mode="grid-constant"))


def _edge_strength(planes: np.ndarray) -> np.ndarray:
    slopes = [ndimage.gaussian_filter(planes, (0, 1, 1), (0, y, 1 - y)) for y in (0, 1)]
    return ndimage.gaussian_filter(np.square(slopes).sum(0).sum(0) ** 0.25, 1.5)


def coarse_share(regions: Sequence[Region], cell: int) -> float:
    """The share of the pixels' variance that is left in their means over `cell` by `cell`."""
    coarse = total = 0.0
    for region in (region for region in regions if region.usable.any()):
        means = ndimage.uniform_filter(region.pixels, (1, cell, cell))
        coarse += float(means[:, region.usable].var(1).sum())
        total += float(region.pixels[:, region.usable].var(1).sum())
    return coarse / (total + 1e-6)


def describe(
    regions: Sequence[Region], spacing: int, samples: int, size: int, whitening: float
) -> list[Tensor]:
    """For each region, `size` numbers at every place, whose total variance is 1.

    They are principal components of a tapered square of `samples` by `samples` blurred cues,
    `spacing` pixels apart.
    """
    taper = torch.hann_window(samples + 2, periodic=False)[1:-1].sqrt()
    taper, span = torch.outer(taper, taper), (samples - 1) * spacing + 1
    every = 1 + sum(region.usable.size for region in regions) // (_STATISTIC_PLACES * STEP**2)
    border, planes, squares = (span // 2 - spacing % 2, span // 2 + 1), [], []
    for region in regions:
        blurred = ndimage.gaussian_filter(region.cues, (0, 0.45 * spacing, 0.45 * spacing))
        planes.append(torch.from_numpy(np.pad(blurred, ((0, 0), border, border), "symmetric")))
        around = planes[-1].unfold(1, span, STEP).unfold(2, span, STEP)[..., ::spacing, ::spacing]
        y, x = np.divmod(np.arange(0, around.shape[1] * around.shape[2], every), around.shape[2])
        squares.append((around.permute(1, 2, 0, 3, 4)[y, x] * taper).flatten(1))
    rows = torch.cat(squares)
    mean = rows.mean(0)
    rows -= mean
    axes = principal_axes(rows.T @ rows / len(rows)).leading(size)
    matrix = rows.new_tensor(axes.whitening(whitening, floor=1e-4))
    matrix /= (rows @ matrix).square().sum(1).mean().sqrt() + 1e-6
    kernel = matrix.T.unflatten(1, (-1, samples, samples)) * taper
    return [F.conv2d(one, kernel, -mean @ matrix, STEP, dilation=spacing) for one in planes]


def sketches(regions: Sequence[Region], size: int) -> list[Tensor]:
    """Descriptions of the 16x16 pixels about each place, with a mean variance of 1."""
    return [one * math.sqrt(size) for one in describe(regions, 2, 8, size, 0.5)]


def entries(regions: Sequence[Region], margin: int, most: int) -> Tensor:
    """Places as rows of (region, i, j), at least `margin` pixels from a border.

    They lie 16 pixels apart, so with a margin of half a cell, a level's entries hold each one's
    neighbours and the quarters of each coarser one. That is what lets cells continue one object.
    """
    found = []
    for number, region in enumerate(regions):
        clear = ndimage.minimum_filter(region.usable, 17, mode="nearest")
        along = [np.arange(margin, side - margin + 1, 16) for side in clear.shape]
        y, x = np.meshgrid(*along, indexing="ij")
        found.append(np.stack([np.full_like(y, number), y // STEP, x // STEP], 2)[clear[y, x]])
    return torch.from_numpy(np.concatenate(found)[:most])


def looked_up(maps: Sequence[Tensor], places: Tensor) -> Tensor:
    """The descriptions at `places`, one a row. `places` are in order of region."""
    own = (places[places[:, 0] == number] for number in range(len(maps)))
    return torch.cat([one[:, at[:, 1], at[:, 2]].T for one, at in zip(maps, own, strict=True)])


def changes(maps: Sequence[Tensor], places: Tensor, cell: int) -> Tensor:
    """Each place's mean squared distance from its four neighbours: 2 if they are unrelated."""
    reach, own = cell // STEP, looked_up(maps, places)
    padded = [F.pad(one, (reach,) * 4, value=torch.nan) for one in maps]
    sides = reach * torch.tensor([[0, 0, 1], [0, 2, 1], [0, 1, 0], [0, 1, 2]])
    steps = torch.stack([looked_up(padded, places + side) - own for side in sides])
    return steps.square().sum(2).nanmean(0).nan_to_num(2)


def predictor(known: Sequence[Tensor], wanted: Sequence[Tensor], cell: int) -> Tensor:
    """The 3x3 kernel that best predicts `wanted` from `known` at cells `cell` pixels apart.

    If they are the same maps it predicts the middle cell, and otherwise that cell's four quarters,
    in the order of a pixel shuffle. The ridge makes it average over neighbours that disagree.
    """
    reach, same = cell // STEP, known is wanted
    shifts = [0] if same else [-reach // 4, reach // 4]
    inputs, outputs = [], []
    for source, goal in zip(known, wanted, strict=True):
        height, width = (side - 2 * reach for side in source.shape[1:])
        if min(height, width) > 0:
            inputs.append(F.unfold(source, 3, dilation=reach).T)
            parts = [goal[:, reach + y :, reach + x :] for y in shifts for x in shifts]
            outputs.append(torch.stack([p[:, :height, :width] for p in parts], 1).flatten(2))
    rows, goals = torch.cat(inputs), torch.cat(outputs, 2).flatten(0, 1).T
    ridge = torch.full((len(known[0]), 9), _RIDGE)
    ridge[:, 4] = _OWN_RIDGE if same else _RIDGE
    products = rows.T @ rows / len(rows)
    products += torch.diag(products.diag() * ridge.flatten() + 1e-7)
    solved = torch.linalg.solve(products, rows.T @ goals / len(rows))
    return solved.T.reshape(-1, len(known[0]), 3, 3)


def pieces(regions: Sequence[Region], places: Tensor) -> Tensor:
    """[n, C + 1, PIECE, PIECE]: the pixels about each place, and 1 where they are masked."""
    border = ((0, 0), *[(PIECE // 2, PIECE // 2)] * 2)
    planes = [np.vstack([region.pixels, ~region.usable[None]]) for region in regions]
    padded = [torch.from_numpy(np.pad(one, border, "symmetric")) for one in planes]
    squares = [one.unfold(1, PIECE, STEP).unfold(2, PIECE, STEP) for one in padded]
    return torch.stack([squares[number][:, i, j] for number, i, j in places.tolist()])
