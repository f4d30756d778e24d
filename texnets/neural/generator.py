"""The torch back end: it trains a graph, and the torch exports are traced from it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.core.request import Request, Shares
from texnets.core.window import Window
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph


class Generator(nn.Module):
    """The eager twin of `runtime.source.Network`: the same picture for a seed and window.

    Args:
        graph: the operations, and the first weights.
        frozen: the convolutions that are not trained. They run in float32 even under autocast.
        normalised: the convolutions (before their activation) and joins that get a batch norm.
    """

    def __init__(
        self, graph: Graph, *, frozen: Collection[int] = (), normalised: Collection[int] = ()
    ) -> None:
        super().__init__()
        self.graph, self.frozen = graph, frozenset(frozen)
        self.weights, self.biases = nn.ParameterDict(), nn.ParameterDict()
        for index, node in graph.convolutions:
            weight = torch.tensor(node.weight).contiguous(memory_format=torch.channels_last)
            self.weights[str(index)] = nn.Parameter(weight, index not in frozen)
            self.biases[str(index)] = nn.Parameter(torch.tensor(node.bias), index not in frozen)
        self.norms = nn.ModuleDict({str(i): nn.BatchNorm2d(graph.widths[i]) for i in normalised})

    @property
    def stride(self) -> int:
        return self.graph.stride

    def trained(self) -> list[tuple[nn.Parameter, nn.Parameter]]:
        """The weight and bias of each convolution that is not frozen, in order."""
        places = (str(index) for index, _ in self.graph.convolutions if index not in self.frozen)
        return [(self.weights[place], self.biases[place]) for place in places]

    def hidden_weights(self) -> list[nn.Parameter]:
        """The trained kernels that feed an activation."""
        hidden = (index for index, node in self.graph.convolutions if node.slope != 1)
        return [self.weights[str(index)] for index in hidden if index not in self.frozen]

    def forward(
        self,
        seed: int,
        window: Window,
        given: Mapping[int, Tensor] | None = None,
        mix: Shares | None = None,
    ) -> Tensor:
        """One window as CxHxW float32.

        `given` holds values, which fill its window, for a node that stands in for all before it.
        """
        start = max(given or [-1])
        windows = self.graph.windows(window, first=max(start, 0))
        first = next(self.parameters())
        device, dtype = first.device, first.dtype
        if torch.is_autocast_enabled(device.type):
            dtype = torch.get_autocast_dtype(device.type)
        arrays = self.graph.source_values(Request(seed, mix=mix), windows, start + 1)
        values = {
            index: torch.from_numpy(array)[None].to(
                device, dtype, memory_format=torch.channels_last
            )
            for index, array in arrays.items()
        }
        values |= {index: value[None] for index, value in (given or {}).items()}
        return self.evaluate(values, windows)[0].float()

    def evaluate(self, sources: Mapping[int, Tensor], windows: list[Window]) -> Tensor:
        """The last node from the sources, all as 1xCxHxW. Of `windows`, only the margins count."""
        values = dict(sources)
        for index, node in enumerate(self.graph.nodes):
            if index > min(sources) and node.inputs:
                read = node.window_read(windows[index])
                inputs = [_crop(values[source], windows[source], read) for source in node.inputs]
                made = ops.lookup(TABLE, node, "torch")(self, node, index, *inputs)
                values[index] = _crop(made, node.window_made(windows[index]), windows[index])
        return values[len(windows) - 1]

    def _normalised(self, index: int, value: Tensor) -> Tensor:
        return self.norms[str(index)](value) if str(index) in self.norms else value

    def _convolve(self, node: ops.Conv, index: int, value: Tensor) -> Tensor:
        weight, bias = self.weights[str(index)], self.biases[str(index)]
        if index in self.frozen:
            with torch.autocast(value.device.type, enabled=False):
                value = F.conv2d(value.float(), weight.float(), bias.float())
        else:
            if self.frozen and weight.dtype != torch.float32:  # the Trainer has converted it
                value = value.to(weight.dtype)
            value = F.conv2d(value, weight, bias)
        value = self._normalised(index, value)
        return value if node.slope == 1 else F.leaky_relu(value, float(node.slope), inplace=True)

    def _upsample(self, node: ops.Upsample, index: int, value: Tensor) -> Tensor:
        if node.linear and torch.is_grad_enabled():
            return _InnerBilinear.apply(value)
        size = [2 * value.size(2), 2 * value.size(3)]  # torch.export keeps this a whole number
        return F.interpolate(value, size, mode="bilinear" if node.linear else "nearest")

    @torch.no_grad()
    def to_graph(self) -> Graph:
        """The graph with the present weights, and the batch norms folded into them."""
        nodes = list(self.graph.nodes)
        for index, node in self.graph.convolutions:
            weight, bias = self.weights[str(index)], self.biases[str(index)]
            source = node.inputs[0]
            if isinstance(nodes[source], ops.Concat) and str(source) in self.norms:
                scale, shift = _affine(self.norms[str(source)])
                weight, bias = weight * scale[:, None, None], bias + weight.sum((2, 3)) @ shift
            if str(index) in self.norms:
                scale, shift = _affine(self.norms[str(index)])
                weight, bias = weight * scale[:, None, None, None], bias * scale + shift
            weight, bias = (
                tensor.detach().float().cpu().numpy().copy() for tensor in (weight, bias)
            )
            nodes[index] = replace(node, weight=weight, bias=bias)
        return Graph(tuple(nodes), self.graph.basis)


TABLE: dict[type[ops.Node], Callable[..., Tensor]] = {
    ops.Conv: Generator._convolve,
    ops.Upsample: Generator._upsample,
    ops.Shuffle: lambda net, node, at, value: F.pixel_shuffle(value, 2),
    ops.Concat: lambda net, node, at, *parts: net._normalised(at, torch.cat(parts, 1)),
    ops.Add: lambda net, node, at, first, second: first + second,
    ops.Gate: lambda net, node, at, value, gains: value * gains[:, node.channel, None],
    ops.Softmax: lambda net, node, at, value: value.softmax(1),
}
"""All but the inputs, which training takes from NumPy."""


class _InnerBilinear(torch.autograd.Function):
    """Bilinear doubling whose outermost cells are never read, as `window_read` ensures.

    Its gradient is then a strided convolution, which is quicker than torch's own, and repeatable.
    """

    @staticmethod
    def forward(context: Any, value: Tensor) -> Tensor:
        return F.interpolate(value, scale_factor=2, mode="bilinear")

    @staticmethod
    def backward(context: Any, *upstream: Tensor) -> Tensor:
        channels, taps = upstream[0].shape[1], upstream[0].new_tensor([0.25, 0.75, 0.75, 0.25])
        kernel = torch.outer(taps, taps).repeat(channels, 1, 1, 1)
        return F.conv2d(upstream[0], kernel, stride=2, padding=1, groups=channels)


def _affine(norm: nn.Module) -> tuple[Tensor, Tensor]:
    assert isinstance(norm, nn.BatchNorm2d)
    assert norm.running_var is not None and norm.running_mean is not None
    scale = norm.weight / (norm.running_var + norm.eps).sqrt()
    return scale, norm.bias - norm.running_mean * scale


def _crop(value: Tensor, held: Window, wanted: Window) -> Tensor:
    if held == wanted:
        return value
    rows = slice(wanted.y - held.y, wanted.bottom - held.bottom or None)
    return value[:, :, rows, wanted.x - held.x : wanted.right - held.right or None]
