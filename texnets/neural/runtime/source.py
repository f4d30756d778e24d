"""A trained network as a source of texture, run by our kernel or by ONNX Runtime."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from texnets.core.model import Model
from texnets.core.quality import WIDE_BLOCK, Quality
from texnets.core.request import Request
from texnets.core.sample_options import SampleOptions
from texnets.core.source import Packed, whole
from texnets.core.window import Reader, Window
from texnets.kernels.onnx_session import open_session
from texnets.neural.runtime.compiled import Program, compile_graph
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.mix import GeneratorQuality
from texnets.neural.runtime.onnx_graph import feed, to_onnx
from texnets.neural.runtime.operations import OPERATIONS, Conv, Node, Softmax

BLOCK = 256
"""Pixels a side in one run of ONNX Runtime or torch: cheap margins, yet within the cache."""


def read_in_blocks(run: Callable[[Window], np.ndarray], stride: int, channels: int) -> Reader:
    """A reader of any window, from `run`, which gives CxHxW for windows aligned to `stride`."""
    side = max(BLOCK, stride)

    def read(window: Window) -> np.ndarray:
        outer = window.aligned(stride)
        pixels = np.empty((outer.height, outer.width, channels), np.float32)
        for block in outer.split(side, side):
            for channel, plane in enumerate(run(block)):
                pixels[(*block.within(outer), channel)] = plane
        return pixels[window.within(outer)]

    return read


class NetworkQuality(GeneratorQuality):
    source: Network

    def exports_as(self, format: str) -> bool:
        return True

    def block_side(self, share: int, options: SampleOptions) -> int:
        if self.source.holds_sketch and share >= (2 * WIDE_BLOCK) ** 2:
            return 2 * WIDE_BLOCK  # a sketcher's margins are hundreds of pixels
        return super().block_side(share, options)


class Network:
    kind: ClassVar[str] = "network"
    holds_pixels: ClassVar[bool] = False

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    @property
    def channels(self) -> int:
        return self.graph.channels

    @property
    def stride(self) -> int:
        return self.graph.stride

    @property
    def mix_count(self) -> int:
        return self.graph.mix_count

    @property
    def holds_sketch(self) -> bool:
        """Whether it has a sketcher, whose codebooks give away a blurred exemplar."""
        choices = bool(self.mix_count)  # one softmax picks among the exemplars of a mix
        return sum(isinstance(node, Softmax) for node in self.graph.nodes) > choices

    @cached_property
    def _session(self) -> Any:
        return open_session(to_onnx(self.graph))

    @cached_property
    def _program(self) -> Program | None:
        return compile_graph(self.graph)

    def __getstate__(self) -> dict[str, Any]:
        return {"graph": self.graph}

    def qualities(self, model: Model) -> list[Quality]:
        return [NetworkQuality(model, self)]

    def reader(self, request: Request) -> Reader:
        """Windows are in cells of the graph's output; the request's period is in pixels."""
        return partial(self._program, request) if self._program else self.onnx_reader(request)

    def onnx_reader(self, request: Request) -> Reader:
        """The same texture but for its last bits, which here never depend on the compiler."""
        graph, session = self.graph, self._session

        def run(block: Window) -> np.ndarray:
            return session.run(None, feed(graph, request, block))[0][0]

        return read_in_blocks(run, graph.stride, graph.channels)

    def describe(self) -> dict[str, Any]:
        return {
            "weights": self.graph.weight_count,
            "multiply_adds_per_pixel": round(self.graph.multiply_adds),
            "periodic": bool(self.graph.basis),
            **({"mixes": self.mix_count} if self.mix_count else {}),
        }

    def pack(self) -> Packed:
        nodes = []
        arrays: dict[str, np.ndarray] = {}
        holders: dict[object, int] = {}  # a sketcher's layers share their codebooks
        for index, node in enumerate(self.graph.nodes):
            own = {name: v for name, v in vars(node).items() if isinstance(v, np.ndarray)}
            nodes.append({"op": node.op} | {k: v for k, v in vars(node).items() if k not in own})
            if isinstance(node, Conv):
                holder = holders.setdefault((node.weight.shape, node.weight.tobytes()), index)
                if holder != index:
                    nodes[-1]["weight_of"] = holder
                    del own["weight"]
            arrays |= {f"{index}.{name}": array for name, array in own.items()}
        return Packed({"nodes": nodes, "basis": self.graph.basis}, arrays)

    @classmethod
    def unpack(cls, packed: Packed) -> Network:
        nodes = (_unpack_node(i, spec, packed) for i, spec in enumerate(packed.spec["nodes"]))
        basis = tuple((float(x), float(y)) for x, y in packed.spec["basis"])
        graph = Graph(tuple(nodes), basis)
        if graph.levels[-1] != 0:
            raise ValueError("the network stops short of full resolution")
        return cls(graph)


def _unpack_node(index: int, spec: dict[str, Any], packed: Packed) -> Node:
    if spec["op"] not in OPERATIONS:
        raise ValueError(f"node {index} is not a known operation")
    operation, prefix = OPERATIONS[spec["op"]], f"{index}."
    arrays = {k.removeprefix(prefix): a for k, a in packed.arrays.items() if k.startswith(prefix)}
    if "weight_of" in spec:
        arrays["weight"] = packed.arrays[f"{whole(spec['weight_of'], 0, index - 1)}.weight"]
    inputs = tuple(whole(source, 0, index - 1) for source in spec["inputs"])
    return operation(inputs, *operation.checked_fields(spec | arrays))
