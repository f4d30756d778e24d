"""Joins the generators of several exemplars into one graph that takes their mix.

Each exemplar has a trunk of its own, which places its objects, and all share the fine levels, which
draw them. Trunks are never averaged, since two sets of outlines would show through each other.
Instead one wins each cell: the one whose height there, plus the logarithm of its share, is
greatest. The winner is told the mix, and so draws its objects part of the way to the others'.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy import ndimage
from torch import nn

from texnets.core.request import Request
from texnets.core.window import Window
from texnets.losses.colours import ColourTransform
from texnets.neural.architectures import TRUNK_LEVEL, Draft
from texnets.neural.generator import Generator
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.source import Network

MORPH = 0.7
"""How far an exemplar's objects turn towards the mix, from 0 (they only lie among the others)."""
_TINT = 0.4
_SHARPNESS = 3.5
_HEIGHT_GAIN, _HEIGHT_BLUR = 1.0, 4.0
_CLUMP_LEVEL, _CLUMP_GAIN = 4, 2.0
_LOG_GAIN = 1.0
_KNOTS = 2.0 ** -np.arange(6)
_LOG_OF_NOTHING = -24.0
"""Stands for log 0. No height makes up for it."""


def _trunk_end(graph: Graph) -> int:
    """The place of the last node that is one exemplar's own, but for its colours."""
    return max(at for at, level in enumerate(graph.levels) if level == TRUNK_LEVEL)


def morph_weights(generator: Generator) -> list[nn.Parameter]:
    """Those of the trunk's last convolution, which has no part in a pure mix."""
    graph = generator.graph
    place = str(max(at for at, _ in graph.convolutions if at < _trunk_end(graph)))
    return [generator.weights[place], generator.biases[place]]


def share_finest_level(generators: Sequence[Generator]) -> None:
    def shared(generator: Generator) -> list[str]:
        end = _trunk_end(generator.graph)
        return [str(index) for index, _ in generator.graph.convolutions[:-1] if index > end]

    first = generators[0]
    for generator in generators[1:]:
        for own, common in zip(shared(generator), shared(first), strict=True):
            generator.weights[own] = first.weights[common]
            generator.biases[own] = first.biases[common]


def mixed_graph(
    graphs: Sequence[Graph], palettes: Sequence[ColourTransform], height_channel: int | None
) -> Graph:
    """`graphs` each end in a colour transform, whose place `palettes` take."""
    draft, count = Draft(torch.Generator()), len(graphs)
    mix = draft.add(ops.Mix((), TRUNK_LEVEL, count), count)
    basis = tuple(wave for graph in graphs for wave in graph.basis)
    trunks, heights, first_wave, eye = [], [], 0, np.eye(count)
    for pure, graph in zip(eye, graphs, strict=True):
        told = draft.affine(mix, MORPH * eye, (1 - MORPH) * pure)
        places = {at: told for at, node in enumerate(graph.nodes) if isinstance(node, ops.Mix)}
        waves = first_wave, len(basis) - first_wave - len(graph.basis)
        trunks.append(_copy(draft, graph, range(_trunk_end(graph) + 1), places, waves))
        unmorphed = graph.nodes[_trunk_end(graph)].inputs[0]
        height = _height(graph, unmorphed, tuple(pure), height_channel)
        heights.append(draft.affine(places[unmorphed], *height))
        first_wave += len(graph.basis)
    chosen = _choice(draft, mix, heights)

    graph, end = graphs[0], _trunk_end(graphs[0])
    fine = range(end + 1, len(graph.nodes) - 2)  # up to the pixel shuffle
    cells = _copy(draft, graph, fine, {end: _weighted(draft, trunks, chosen)}, (0, 0))
    both = draft.join([chosen, mix])
    shown = draft.affine(both, np.hstack([(1 - _TINT) * eye, _TINT * eye]), np.zeros(count))
    coloured = [
        draft.affine(cells, np.kron(matrix, np.eye(4)), mean.repeat(4)) for matrix, mean in palettes
    ]
    draft.add(ops.Shuffle((_weighted(draft, coloured, draft.upsample(shown, True)),)), 0)
    return Graph(tuple(draft.nodes), basis)


def _copy(
    draft: Draft, graph: Graph, indices: range, places: dict[int, int], waves: tuple[int, int]
) -> int:
    """Adds the nodes that `places` lacks. `waves` counts the basis before and after the graph's."""
    for index in (index for index in indices if index not in places):
        node = graph.nodes[index]
        node = replace(node, inputs=tuple(places[source] for source in node.inputs))
        if isinstance(node, ops.Waves):
            before, after = ((0,) * length for length in waves)
            node = replace(node, harmonics=tuple(before + h + after for h in node.harmonics))
        places[index] = draft.add(node, graph.widths[index])
    return places[indices[-1]]


def _weighted(draft: Draft, values: Sequence[int], weights: int) -> int:
    width = draft.widths[values[0]]
    return draft.sum([draft.add(ops.Gate((v, weights), at), width) for at, v in enumerate(values)])


def _height(
    graph: Graph, trunk: int, pure: tuple[float, ...], channel: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The affine map from a trunk's values to the height of its picture, with variance 1.

    Without a height map, what is bright is high: the gaps between objects are mostly dark.
    """
    request, cells, cell = Request(0, mix=pure), Window(0, 0, 128, 128), 1 << TRUNK_LEVEL
    values = Network(graph.up_to(trunk)).reader(request)(cells)
    picture = Network(graph).reader(request)(cells.finer(cell))
    height = picture[..., :3].mean(2) if channel is None else picture[..., channel]
    height = ndimage.gaussian_filter(height, _HEIGHT_BLUR)[cell // 2 :: cell, cell // 2 :: cell]
    rows = np.nan_to_num(values.reshape(height.size, -1)).astype(np.float64)
    centred = rows - rows.mean(0)
    weights = np.linalg.lstsq(centred, np.nan_to_num(height).ravel(), rcond=1e-2)[0]
    weights /= (centred @ weights).std() + 1e-6
    return weights[None], -(rows.mean(0) @ weights)[None]


def _choice(draft: Draft, mix: int, heights: Sequence[int]) -> int:
    """Each trunk's weight in each cell, nearly always 0 or 1."""
    count, eye = len(heights), np.eye(len(heights))
    # The logarithm, as a line through `_KNOTS`: by how far a share falls short of each.
    short = np.kron(eye, -np.ones((len(_KNOTS), 1)))[..., None, None]
    shortfalls = draft.fixed(mix, short, np.tile(_KNOTS, count), 0.0)
    slopes = np.diff([*np.log(_KNOTS), _LOG_OF_NOTHING]) / np.diff([*_KNOTS, 0])
    logs = _LOG_GAIN * np.kron(eye, -np.diff(slopes, prepend=0))
    clumps = draft.noise(_CLUMP_LEVEL, count)
    for _ in range(_CLUMP_LEVEL - TRUNK_LEVEL):
        clumps = draft.upsample(clumps, True)
    gains = _SHARPNESS * np.hstack([logs, _CLUMP_GAIN * eye, _HEIGHT_GAIN * eye])
    scores = draft.affine(draft.join([shortfalls, clumps, *heights]), gains, np.zeros(count))
    return draft.add(ops.Softmax((scores,)), count)
