"""Quality `fast` in torch: the generator's own code, with inputs that torch makes too."""

from collections.abc import Callable
from typing import Any, Final

import torch
from torch import Tensor, nn

from texnets.core.noise import Basis
from texnets.core.window import Window
from texnets.export.torch import noise
from texnets.export.torch.aligned import Aligned
from texnets.neural.generator import Generator
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.source import BLOCK

INPUTS: dict[type[ops.Node], Callable[[Any, Basis], nn.Module]] = {
    ops.Noise: lambda node, basis: noise.Noise(node.level, node.channels),
    ops.Mix: lambda node, basis: nn.Identity(),
    ops.Waves: lambda node, basis: noise.Waves(
        node.level, torch.tensor(basis, dtype=torch.float64), torch.tensor(node.harmonics)
    ),
}


class _Input(nn.Module):
    is_mix: Final[bool]

    def __init__(self, node: ops.Input, basis: Basis, stride: int, margin: int) -> None:
        super().__init__()
        self.level, self.margin, self.is_mix = node.level, margin, isinstance(node, ops.Mix)
        self.cells = stride >> self.level
        self.values = ops.lookup(INPUTS, node, "torch")(node, basis)

    def forward(
        self, key: Tensor, corner: Tensor, across: int, down: int, period: Tensor, mix: Tensor
    ) -> Tensor:
        first = (corner >> self.level) - self.margin
        width, height = across * self.cells + 2 * self.margin, down * self.cells + 2 * self.margin
        if self.is_mix:
            values = mix[:, None, None].expand(-1, height, width)
        else:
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
        self.mix_count, self.inputs = graph.mix_count, nn.ModuleList()
        for node, window in zip(graph.nodes, windows, strict=True):
            if isinstance(node, ops.Input):
                self.inputs.append(_Input(node, graph.basis, graph.stride, -window.x))
        with torch.no_grad():
            self.layers = torch.fx.symbolic_trace(_Layers(graph, windows))

    def mixed(
        self,
        seed: Tensor,
        corner: Tensor,
        across: int,
        down: int,
        period: Tensor,
        mix: Tensor | None,
    ) -> Tensor:
        key = noise.seed_word(seed)
        shares = self.anchor.new_ones(self.mix_count) if mix is None else mix.to(self.anchor)
        shares = shares / shares.sum()
        return self._run([one(key, corner, across, down, period, shares) for one in self.inputs])

    def _run(self, inputs: list[Tensor]) -> Tensor:
        return self.layers(inputs)[0]
