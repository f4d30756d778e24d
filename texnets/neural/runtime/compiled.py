"""The quick way to sample a graph: c/network.c. ONNX Runtime is its plain twin.

It is optional. Where it has no compiler, no AVX2 or no entry for an operation, the twin runs.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from texnets.core.request import Request
from texnets.core.window import Window
from texnets.kernels.library import Kernel
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph

_INPUT, _POINTWISE, _WINOGRAD, _NEAREST, _BILINEAR = range(5)
_SHUFFLE, _CONCAT, _ADD, _SOFTMAX, _GATE = range(5, 10)
TABLE: dict[type[ops.Node], Callable[[Any], int]] = {
    ops.Noise: lambda node: _INPUT,
    ops.Waves: lambda node: _INPUT,
    ops.Mix: lambda node: _INPUT,
    ops.Conv: lambda node: _WINOGRAD if node.radius else _POINTWISE,
    ops.Upsample: lambda node: _BILINEAR if node.linear else _NEAREST,
    ops.Shuffle: lambda node: _SHUFFLE,
    ops.Concat: lambda node: _CONCAT,
    ops.Add: lambda node: _ADD,
    ops.Gate: lambda node: _GATE,
    ops.Softmax: lambda node: _SOFTMAX,
}

_MOST_DEPTH = 128
"""Each node of a chain takes a frame of the thread's stack, which is small on Windows."""
_TILE = 4
_ROWS_READ = 6
"""The most rows of its input that a layer needs at once."""
_BURST_TILES = 128
"""A layer makes about this many in one turn, to pay for bringing its weights into the cache."""
_INTO_POINTS = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)
"""Winograd's G."""


_KERNEL = Kernel(Path(__file__).parent / "c/network.c")
_Layer = _KERNEL.struct("Layer")


def compile_graph(graph: Graph) -> Program | None:
    if graph.depth > _MOST_DEPTH or not all(type(node) in TABLE for node in graph.nodes):
        return None
    library = _KERNEL.load()
    return Program(graph, library) if library else None


def _padded(values: np.ndarray, lanes: int) -> np.ndarray:
    """The last axis in whole vectors, none of which straddles a cache line."""
    shape = (*values.shape[:-1], -(-values.shape[-1] // lanes) * lanes)
    room = np.zeros(np.prod(shape) + lanes, np.float32)
    result = room[-room.ctypes.data // 4 % lanes :][: len(room) - lanes].reshape(shape)
    result[..., : values.shape[-1]] = values
    return result


class Program:
    def __init__(self, graph: Graph, library: ctypes.CDLL) -> None:
        self._graph, self._library, lanes = graph, library, library.texnets_network_lanes()
        self._kinds = [TABLE[type(node)](node) for node in graph.nodes]
        self._inputs = [np.array(node.inputs, np.int64) for node in graph.nodes]
        self._weights = {}
        for index, node in graph.convolutions:
            weight = node.weight.transpose(2, 3, 1, 0)
            if node.radius:
                weight = np.kron(_INTO_POINTS, _INTO_POINTS) @ weight.reshape(9, -1)
            weight = weight.reshape(-1, len(node.bias))
            self._weights[index] = _padded(weight, lanes), _padded(node.bias, lanes)
        # Tiles lie where they suit an aligned window best. They stay there for every other
        # window, so that a cell is always rounded in the same way, and windows agree bit for bit.
        self._shifts: dict[int, int] = {}
        self._lap = _TILE * graph.stride
        self._layers = lru_cache(maxsize=16)(self._lay_out)
        self._layers(Window(0, 0, self._lap, self._lap))

    def _whole_tiles(self, index: int, window: Window) -> Window:
        if self._kinds[index] != _WINOGRAD:
            return window
        shift = self._shifts.setdefault(index, window.x)
        return _moved(_moved(window, -shift, -shift).aligned(_TILE), shift, shift)

    def _lay_out(self, window: Window) -> tuple[list[Window], ctypes.Array[Any]]:
        graph, windows = self._graph, self._graph.windows(window, self._whole_tiles)
        reads = [source for node in graph.nodes for source in node.inputs]
        looked_around = {source for node in graph.nodes if node.radius for source in node.inputs}
        layers = (_Layer * len(windows))()
        for index, (node, own, kind) in enumerate(
            zip(graph.nodes, windows, self._kinds, strict=True)
        ):
            side = {_WINOGRAD: _TILE, _POINTWISE: 1}.get(kind)
            burst = side * -(-_BURST_TILES * side // own.width) if side else 1
            # Two readers may be far apart, so what they share is kept whole.
            spare = _ROWS_READ - 1 if index in looked_around else 0
            kept = own.height if reads.count(index) > 1 else min(own.height, burst + spare)
            weights, bias = self._weights.get(index, (None, None))
            layers[index] = _Layer(
                kind=kind,
                channels=graph.widths[index],
                **own._asdict(),
                burst=burst,
                kept=kept,
                input_count=len(node.inputs),
                gate_channel=node.channel if isinstance(node, ops.Gate) else 0,
                inputs=self._inputs[index],
                weights=weights,
                bias=bias,
                slope=node.slope if isinstance(node, ops.Conv) else 1.0,
                pitch=0,  # the kernel fills in this and the rest
                row_length=0,
                made=0,
                ring=None,
            )
        return windows, layers

    def __call__(self, request: Request, window: Window) -> np.ndarray:
        """Any window, as HxWxC. The GIL is released while the network runs."""
        graph, near = self._graph, Window(window.x % self._lap, window.y % self._lap, *window[2:])
        windows, template = self._layers(near)
        x, y, finest = window.x - near.x, window.y - near.y, graph.levels[-1]
        windows = [
            _moved(own, (x << finest) >> level, (y << finest) >> level)
            for own, level in zip(windows, graph.levels, strict=True)
        ]
        layers, sources = (
            type(template).from_buffer_copy(template),
            graph.source_values(request, windows),
        )
        for index, values in sources.items():
            sources[index] = np.ascontiguousarray(values, np.float32)
            layers[index].weights = sources[index].ctypes.data
        pixels = np.empty((window.height, window.width, graph.channels), np.float32)
        if self._library.texnets_network(layers, len(layers), *near, pixels.ctypes.data):
            raise MemoryError
        return pixels


def _moved(window: Window, x: int, y: int) -> Window:
    return Window(window.x + x, window.y + y, window.width, window.height)
