"""Quality `fast` in torch: the generator's own code, with inputs that torch makes too."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from texnets.core.window import Window
from texnets.export.torch import noise
from texnets.export.torch.aligned import Aligned
from texnets.neural.generator import Generator
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.source import BLOCK

INPUTS: dict[type[ops.Node], Callable[[Any, Graph], nn.Module]] = {
    ops.Noise: lambda node, graph: noise.Noise(node.level, node.channels),
    ops.Waves: lambda node, graph: noise.Waves(
        node.level, torch.tensor(graph.basis, dtype=torch.float64), torch.tensor(node.harmonics)
    ),
}


class _Input(nn.Module):
    def __init__(self, graph: Graph, index: int, margin: int) -> None:
        super().__init__()
        node = graph.nodes[index]
        self.level, self.margin = graph.levels[index], margin
        self.cells = graph.stride >> self.level
        self.values = ops.lookup(INPUTS, node, "torch")(node, graph)

    def forward(
        self, key: Tensor, corner: Tensor, across: int, down: int, period: Tensor
    ) -> Tensor:
        first = (corner >> self.level) - self.margin
        width, height = across * self.cells + 2 * self.margin, down * self.cells + 2 * self.margin
        x, y = noise.cells(first, width, height, self.level, period)
        values = self.values(key, x, y, period)
        return values[None].contiguous(memory_format=torch.channels_last)


class _Layers(nn.Module):
    """For torch.fx, which unrolls the walk over the graph into code that TorchScript can read."""

    def __init__(self, graph: Graph, windows: list[Window]) -> None:
        super().__init__()
        self.generator, self.windows = Generator(graph).requires_grad_(False), windows

    def forward(self, inputs: list[Tensor]) -> Tensor:
        sources = {index: inputs[at] for at, index in enumerate(self.generator.graph.sources)}
        return self.generator.evaluate(sources, self.windows)


class Network(Aligned):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph.stride, BLOCK)
        windows = graph.windows(Window(0, 0, graph.stride, graph.stride))
        self.inputs = nn.ModuleList(_Input(graph, i, -windows[i].x) for i in graph.sources)
        with torch.no_grad():
            self.layers = torch.fx.symbolic_trace(_Layers(graph, windows))

    def aligned(
        self, seed: Tensor, corner: Tensor, across: int, down: int, period: Tensor
    ) -> Tensor:
        key = noise.seed_word(seed)
        return self.layers([source(key, corner, across, down, period) for source in self.inputs])[0]
