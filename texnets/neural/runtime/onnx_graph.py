"""Compiles a graph to ONNX, for sampling and for export."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from texnets.core.request import Request
from texnets.core.window import Window
from texnets.kernels import onnx_wire as wire
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph

OUTPUT = "image"
_TO_THE_END = 2**31 - 1  # Unity reads int64 constants as int32
_LANES = 16
"""ONNX Runtime keeps channels in groups of up to this many between convolutions."""


def input_name(graph: Graph, index: int) -> str:
    node = graph.nodes[index]
    return node.op if isinstance(node, ops.Mix) else f"{node.op}_{index}"


def feed(graph: Graph, request: Request, window: Window) -> dict[str, np.ndarray]:
    """The model's inputs for a window that is aligned to the graph's stride."""
    sources = graph.source_values(request, graph.windows(window))
    return {input_name(graph, index): values[None] for index, values in sources.items()}


class Builder:
    """Collects ONNX nodes and constants; each method returns the name of what it made.

    The model serves any window that is aligned to the graph's stride, or only those of `size`.
    """

    def __init__(self, graph: Graph, size: tuple[int, int] | None = None) -> None:
        self._graph, self._fixed = graph, size is not None
        self._windows = graph.windows(Window(0, 0, *(size or (graph.stride, graph.stride))))
        self._nodes: list[bytes] = []
        self._constants: list[bytes] = []
        self._shapes: list[bytes] = []
        self._values: dict[int, str] = {}

    def apply(self, operator: str, *inputs: str | np.ndarray, **attributes: wire.Attribute) -> str:
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        output = f"{operator.lower()}_{len(self._nodes)}"
        self._nodes.append(wire.node(operator, names, output, attributes))
        return output

    def slice(self, value: str, starts: list[int], ends: list[int], axes: list[int]) -> str:
        return self.apply("Slice", value, *(np.array(v, np.int64) for v in (starts, ends, axes)))

    def network(self) -> str:
        """The whole graph."""
        for index, node in enumerate(self._graph.nodes):
            if not isinstance(node, ops.Concat):  # a convolution may rather read a join's parts
                self._read(index, self._windows[index])
        return self._read(len(self._windows) - 1, self._windows[-1])

    def model(self, picture: str, metadata: Mapping[str, str] | None = None) -> bytes:
        """The file's contents, with `picture` as the output."""
        body = wire.graph(
            [*self._nodes, wire.node("Identity", [picture], OUTPUT, {})],
            self._constants,
            [self._declare(input_name(self._graph, i), i) for i in self._graph.sources],
            self._declare(OUTPUT, len(self._windows) - 1),
            self._shapes,
        )
        return wire.model(body, metadata or {})

    def _constant(self, value: np.ndarray) -> str:
        name = f"constant_{len(self._constants)}"
        self._constants.append(wire.tensor(name, value))
        return name

    def _declare(self, name: str, index: int) -> bytes:
        """Says that a value has the shape of a node."""
        window = self._windows[index]
        named: wire.Shape = [f"height_{index}", f"width_{index}"]
        sides = [window.height, window.width] if self._fixed else named
        return wire.value_info(name, [1, self._graph.widths[index], *sides])

    def _crop(self, value: str, held: Window, wanted: Window) -> str:
        """Cuts by margins rather than by size, so that one model serves every aligned window."""
        if held == wanted:
            return value
        starts = [wanted.y - held.y, wanted.x - held.x]
        ends = [wanted.bottom - held.bottom, wanted.right - held.right]
        return self.slice(value, starts, [end or _TO_THE_END for end in ends], [2, 3])

    def _read(self, index: int, window: Window) -> str:
        if index not in self._values:
            node, own = self._graph.nodes[index], self._windows[index]
            made = ops.lookup(TABLE, node, "ONNX")(self, node, index)
            self._values[index] = self._crop(made, node.window_made(own), own)
        return self._crop(self._values[index], self._windows[index], window)

    def _plain(
        self, index: int, operator: str, *more: str | np.ndarray, **attributes: wire.Attribute
    ) -> str:
        """One operator on the node's inputs."""
        node = self._graph.nodes[index]
        inputs = [self._read(part, node.window_read(self._windows[index])) for part in node.inputs]
        return self.apply(operator, *inputs, *more, **attributes)

    def _input(self, node: ops.Input, index: int) -> str:
        return input_name(self._graph, index)

    def _upsample(self, node: ops.Upsample, index: int) -> str:
        scales, mode = np.array([1, 1, 2, 2], np.float32), "linear" if node.linear else "nearest"
        return self._plain(index, "Resize", "", scales, mode=mode)

    def _gate(self, node: ops.Gate, index: int) -> str:
        value, gains = (self._read(part, self._windows[index]) for part in node.inputs)
        return self.apply("Mul", value, self.slice(gains, [node.channel], [node.channel + 1], [1]))

    def _convolve(self, node: ops.Conv, index: int) -> str:
        """A join of whole groups and a few more channels is convolved part by part, and summed.

        Convolved at once, 48 channels and 4 of noise would cost as much as 64.
        """
        graph, parts, read = self._graph, node.inputs, node.window_read(self._windows[index])
        source = graph.nodes[parts[0]]
        if isinstance(source, ops.Concat) and graph.widths[source.inputs[0]] % _LANES == 0:
            parts = source.inputs
        ends = np.cumsum([graph.widths[part] for part in parts])
        total = ""
        for part, weight in zip(parts, np.split(node.weight, ends[:-1], axis=1), strict=True):
            bias = [] if total else [node.bias]
            value = self._read(part, read)
            value = self.apply("Conv", value, weight, *bias, kernel_shape=weight.shape[2:])
            # The runtime folds a sum into a convolution only if it knows that the shapes agree.
            self._shapes.append(self._declare(value, index))
            if total:
                value = self.apply("Add", value, total)
                self._shapes.append(self._declare(value, index))
            total = value
        return total if node.slope == 1 else self.apply("LeakyRelu", total, alpha=float(node.slope))


TABLE: dict[type[ops.Node], Callable[[Builder, Any, int], str]] = {
    ops.Noise: Builder._input,
    ops.Waves: Builder._input,
    ops.Mix: Builder._input,
    ops.Conv: Builder._convolve,
    ops.Upsample: Builder._upsample,
    ops.Shuffle: lambda onnx, _, at: onnx._plain(at, "DepthToSpace", blocksize=2, mode="CRD"),
    ops.Concat: lambda onnx, _, at: onnx._plain(at, "Concat", axis=1),
    ops.Add: lambda onnx, _, at: onnx._plain(at, "Add"),
    ops.Gate: Builder._gate,
    ops.Softmax: lambda onnx, _, at: onnx._plain(at, "Softmax", axis=1),
}
PORTABLE_OPERATORS = frozenset(
    {"Conv", "LeakyRelu", "Resize", "DepthToSpace", "Slice", "Concat", "Identity"}
    | {"Add", "Mul", "Div", "Min", "Max", "Sqrt", "Softmax"}
)
"""Listed by both Unity and Unreal. Not Clip: Unreal's shaders have only its opset 6 form."""


def to_onnx(graph: Graph) -> bytes:
    builder = Builder(graph)
    return builder.model(builder.network())
