"""Joins the generators of several exemplars into one graph that takes their mix.

Each exemplar has a branch of its own. Branches are never averaged, since two sets of outlines would
show through each other. One wins each pixel: the one whose height there, plus the logarithm of its
share, is greatest. So the tops of objects come first, and the gaps between them last.

Branches share no weights, and learn no mixes. docs/appendix/generator.md has what either cost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy import ndimage

from texnets.core.request import Request
from texnets.core.window import Window
from texnets.images import Layout
from texnets.neural.architectures import Draft
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.source import Network

_LEVEL = 2
"""Of the mix and the heights."""
_TRIAL = Window(0, 0, 128, 128)
"""The cells on which a branch's height and mean colour are fitted."""
_TINT = 0.35
"""How far objects take on the mean colour of the mix, so that they turn before they give way."""
_SHARPNESS = 9.0
"""Less fades the borders between exemplars, and more makes them jagged."""
_HEIGHT_BLUR = 3.0
"""In pixels. It separates objects from the grain on them."""
_CLUMP_LEVEL, _CLUMP_GAIN = 4, 2.0
"""Noise that joins the heights, so that low objects have their chance too."""
_KNOTS = 2.0 ** -np.arange(6)
"""The logarithm is a line through these shares."""
_LOG_OF_NOTHING = -24.0
"""No height makes up for it, so a share of 0 never shows."""


def mixed_graph(graphs: Sequence[Graph], layout: Layout) -> Graph:
    draft, count = Draft(torch.Generator()), len(graphs)
    mix = draft.add(ops.Mix((), _LEVEL, count), count)
    basis = tuple(wave for graph in graphs for wave in graph.basis)
    pictures, heights, means, first_wave = [], [], [], 0
    for graph in graphs:
        start = len(draft.nodes)
        pictures.append(_copied(draft, graph, first_wave, len(basis)))
        first_wave += len(graph.basis)
        coarse = max(at for at, level in enumerate(graph.levels) if level == _LEVEL)
        values = Network(graph.up_to(coarse)).reader(Request(0))(_TRIAL)
        trial = np.nan_to_num(Network(graph).reader(Request(0))(_TRIAL.finer(1 << _LEVEL)))
        heights.append(draft.affine(start + coarse, *_height_map(values, trial, layout)))
        means.append(trial.mean((0, 1), dtype=np.float64))

    scores = draft.upsample(_scores(draft, mix, heights), True)
    chosen = draft.add(ops.Softmax((scores,)), count)
    tints = _TINT * np.transpose(means)
    tints[[part.stop - 1 for entry, part in layout.slices() if entry.alpha]] = 0
    both = draft.join([draft.upsample(mix, True), chosen])
    tint = draft.affine(both, np.hstack([tints, -tints]), np.zeros(len(tints)))
    tint, weights = draft.upsample(tint, True), draft.upsample(chosen, True)
    draft.sum([tint, *_gated(draft, pictures, weights)])
    return Graph(tuple(draft.nodes), basis)


def _copied(draft: Draft, graph: Graph, first_wave: int, waves: int) -> int:
    """The graph's basis is that part of a longer one which starts at `first_wave`."""
    start, padding = len(draft.nodes), (first_wave, waves - first_wave - len(graph.basis))
    for node, width in zip(graph.nodes, graph.widths, strict=True):
        if isinstance(node, ops.Waves):
            harmonics = tuple(tuple(np.pad(one, padding).tolist()) for one in node.harmonics)
            node = replace(node, harmonics=harmonics)
        draft.add(replace(node, inputs=tuple(start + source for source in node.inputs)), width)
    return len(draft.nodes) - 1


def _gated(draft: Draft, values: Sequence[int], gains: int) -> list[int]:
    return [draft.add(ops.Gate((v, gains), at), draft.widths[v]) for at, v in enumerate(values)]


def _height_map(
    values: np.ndarray, picture: np.ndarray, layout: Layout
) -> tuple[np.ndarray, np.ndarray]:
    """The affine map from a branch's coarse values to its picture's height, with variance 1.

    Where there is no true height, what is bright is high: the gaps between objects are mostly dark.
    """
    channel, cell = layout.channel_of("height"), 1 << _LEVEL
    height = picture[..., :3].mean(2) if channel is None else picture[..., channel]
    height = ndimage.gaussian_filter(height, _HEIGHT_BLUR)[cell // 2 :: cell, cell // 2 :: cell]
    rows = np.nan_to_num(values.reshape(height.size, -1)).astype(np.float64)
    centred = rows - rows.mean(0)
    weights = np.linalg.lstsq(centred, height.ravel(), rcond=1e-2)[0]
    weights /= (centred @ weights).std() + 1e-6
    return weights[None], -(rows.mean(0) @ weights)[None]


def _scores(draft: Draft, mix: int, heights: Sequence[int]) -> int:
    count, eye = len(heights), np.eye(len(heights))
    below_knots = np.kron(eye, -np.ones((len(_KNOTS), 1)))[..., None, None]
    shortfalls = draft.fixed(mix, below_knots, np.tile(_KNOTS, count), 0.0)
    slopes = np.diff([*np.log(_KNOTS), _LOG_OF_NOTHING]) / np.diff([*_KNOTS, 0])
    logs = np.kron(eye, -np.diff(slopes, prepend=0))
    # 0 for a share of 0, so that nothing needs its branch, which the kernel then skips.
    present = draft.affine(
        shortfalls, np.kron(eye, -np.eye(len(_KNOTS))[-1] / _KNOTS[-1]), np.ones(count)
    )
    heights = _gated(draft, heights, present)
    clumps = draft.noise(_CLUMP_LEVEL, count)
    for _ in range(_CLUMP_LEVEL - _LEVEL):
        clumps = draft.upsample(clumps, True)
    gains = _SHARPNESS * np.hstack([logs, _CLUMP_GAIN * eye, eye])
    return draft.affine(draft.join([shortfalls, clumps, *heights]), gains, np.zeros(count))
