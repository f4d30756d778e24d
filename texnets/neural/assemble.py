"""Turns trained generators into the one graph that a model stores."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph


def fold_colours(graph: Graph) -> Graph:
    """Merges the last node, a colour transform, into the last convolution before it."""
    *nodes, colours = graph.nodes
    copies, place = (4, -2) if isinstance(nodes[-1], ops.Shuffle) else (1, -1)
    last = nodes[place]
    assert isinstance(colours, ops.Conv) and isinstance(last, ops.Conv) and last.slope == 1
    matrix = np.kron(colours.weight[:, :, 0, 0], np.eye(copies, dtype=np.float32))
    bias = matrix @ last.bias + colours.bias.repeat(copies)
    nodes[place] = replace(last, weight=np.tensordot(matrix, last.weight, 1), bias=bias)
    return Graph(tuple(nodes), graph.basis)


def with_detail(coarse: Graph, detail: Graph) -> Graph:
    """`coarse`, moved up to the level of `detail`'s node 0 and put in that node's place."""
    shift, first = detail.levels[0], len(coarse.nodes) - 1
    nodes = [
        replace(node, level=node.level + shift) if isinstance(node, ops.Input) else node
        for node in coarse.nodes
    ]
    for node in detail.nodes[1:]:
        nodes.append(replace(node, inputs=tuple(source + first for source in node.inputs)))
    return Graph(tuple(nodes), tuple((x / 2**shift, y / 2**shift) for x, y in coarse.basis))
