"""Stores a user's generator: as the graph that every export compiles, or failing that as ONNX."""

from __future__ import annotations

import io
import operator
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import fx, nn

from texnets.core.request import Request
from texnets.core.window import Window
from texnets.errors import TexnetsError, notice
from texnets.neural.contract import OwnGenerator, join
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.onnx_source import OnnxNetwork
from texnets.neural.runtime.source import Network

_OPSET = 15


class _Inexpressible(Exception):
    """The graph has no operation for something that the module does."""


def stored_form(generator: OwnGenerator, *, trial: bool = False) -> Network | OnnxNetwork:
    """Either is compared with the module itself before it is trusted.

    A `trial` finds out, before training, whether the result could be stored.
    """
    generator = generator.checked_copy(shaken=trial)
    try:
        return _verified(Network(_Lowering(generator).graph()), generator)
    except Exception as error:  # tracing runs the user's code on stand-ins, so anything can come
        reason = _first_line(error)
    try:
        source = _verified(_as_onnx(generator), generator)
    except Exception as error:
        raise TexnetsError(
            f"The generator {generator.name} can be stored neither as a graph ({reason}) nor as "
            f"ONNX ({_first_line(error)}). Use layers that ONNX opset {_OPSET} has."
        ) from error
    if not trial:
        notice(f"{generator.name} is stored as ONNX, which shaders cannot run: {reason}.")
    return source


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")[:200]


def _verified(source: Any, generator: OwnGenerator) -> Any:
    window = Window(-5, 3, 3 * generator.stride + 20, generator.stride + 11)
    wanted = generator(1, window).permute(1, 2, 0).numpy()
    if np.abs(source.reader(Request(1))(window) - wanted).max() > 1e-3 * np.abs(wanted).max():
        raise _Inexpressible("its picture would differ")
    return source


class _Lowering:
    """Walks torch.fx's trace back from the result. Each method gives the place of a node.

    The graph's grids are endless and centred on one another, so a cut of the margins is no
    operation there. A cut that is off centre shows when the pictures are compared.
    """

    def __init__(self, generator: OwnGenerator) -> None:
        self.traced = fx.symbolic_trace(_Call(generator.module, len(generator.inputs)))
        self.inputs = list(generator.inputs.values())
        self.nodes: list[ops.Node] = []
        self.widths: list[int] = []
        self.places: dict[fx.Node, int] = {}

    def graph(self) -> Graph:
        self.place(list(self.traced.graph.nodes)[-1].args[0])
        return Graph(tuple(self.nodes))

    def add(self, node: ops.Node) -> int:
        self.nodes.append(node)
        self.widths.append(node.width([self.widths[source] for source in node.inputs]))
        if not self.widths[-1]:
            raise _Inexpressible(f"the graph's {node.op} does not take these shapes")
        return len(self.nodes) - 1

    def place(self, value: Any) -> int:
        if not isinstance(value, fx.Node):
            raise _Inexpressible(f"the graph has no constant {value!r}")
        if value not in self.places:
            if value.op == "call_module":
                self.places[value] = self.layer(self.traced.get_submodule(str(value.target)), value)
            elif value.op != "get_attr" and value.target in _FUNCTIONS:
                self.places[value] = _FUNCTIONS[value.target](self, *value.args, **value.kwargs)
            else:
                name = getattr(value.target, "__name__", value.target)
                raise _Inexpressible(f"the graph has no {name}")
        return self.places[value]

    def layer(self, layer: nn.Module, call: fx.Node) -> int:
        value = call.args[0]
        match layer:
            case nn.Conv2d(stride=(1, 1), dilation=(1, 1), kernel_size=(1, 1) | (3, 3)):
                blocks = layer.weight.chunk(layer.groups)
                weight = layer.weight.new_zeros(
                    len(layer.weight), layer.in_channels, *layer.kernel_size
                )
                for at, block in enumerate(blocks):
                    rows, columns = (slice(at * n, (at + 1) * n) for n in block.shape[:2])
                    weight[rows, columns] = block
                bias = weight.new_zeros(len(weight)) if layer.bias is None else layer.bias
                return self.add(ops.Conv((self.place(value),), weight.numpy(), bias.numpy().copy()))
            case nn.BatchNorm2d() | nn.InstanceNorm2d() if layer.running_var is not None:
                ends = layer(torch.arange(2.0).expand(1, layer.num_features, 1, 2))[0, :, 0].numpy()
                return self.affine(value, ends[:, 1] - ends[:, 0], ends[:, 0])
            case nn.ReLU() | nn.LeakyReLU():
                return self.affine(value, slope=getattr(layer, "negative_slope", 0.0))
            case nn.Upsample():
                return self.upsample(value, layer.size, layer.scale_factor, layer.mode)
            case nn.PixelShuffle(upscale_factor=2):
                return self.add(ops.Shuffle((self.place(value),)))
            case nn.Identity() | nn.Dropout() | nn.Dropout2d():
                return self.place(value)
        raise _Inexpressible(f"the graph has no {layer}")

    def affine(self, value: Any, gain: Any = 1.0, shift: Any = 0.0, slope: float = 1.0) -> int:
        """`leaky_relu(gain * value + shift)`, within the convolution before it if that is free."""
        if isinstance(gain, fx.Node) or isinstance(shift, fx.Node) or not 0 <= slope <= 1:
            raise _Inexpressible("the graph has only constant factors, and slopes in 0..1")
        at = self.place(value)
        node, width = self.nodes[at], self.widths[at]
        sharers = [one for one, place in self.places.items() if place == at]
        if not (
            isinstance(node, ops.Conv)
            and node.slope == 1
            and all(len(s.users) == 1 for s in sharers)
        ):
            node = ops.Conv((at,), np.eye(width)[..., None, None], np.zeros(width))
            at = self.add(node)
        gains = np.broadcast_to(gain, width)
        weight, bias = node.weight * gains[:, None, None, None], node.bias * gains + shift
        weight, bias = weight.astype(np.float32), bias.astype(np.float32)
        self.nodes[at] = replace(node, weight=weight, bias=bias, slope=float(slope))
        return at

    def upsample(
        self,
        value: Any,
        size: Any = None,
        scale_factor: Any = None,
        mode: str = "nearest",
        **_: Any,
    ) -> int:
        if scale_factor not in (2, (2, 2)) or mode not in ("nearest", "bilinear"):
            raise _Inexpressible("the graph upsamples only by 2, nearest or bilinear")
        return self.add(ops.Upsample((self.place(value),), mode == "bilinear"))

    def item(self, value: fx.Node, index: Any) -> int:
        if value.op == "placeholder":
            return self.add(self.inputs[index])
        if not (isinstance(index, tuple) and index[:-2] in ((...,), (slice(None),) * 2)):
            raise _Inexpressible("the graph cannot pick channels")
        return self.place(value)

    def concat(self, tensors: Any, dim: int = 0) -> int:
        places = tuple(map(self.place, tensors))
        return places[0] if len(places) == 1 else self.add(ops.Concat(places))

    def plus(self, first: Any, second: Any) -> int:
        if isinstance(first, fx.Node) and isinstance(second, fx.Node):
            return self.add(ops.Add((self.place(first), self.place(second))))
        value, shift = (first, second) if isinstance(first, fx.Node) else (second, first)
        return self.affine(value, shift=shift)

    def times(self, first: Any, second: Any) -> int:
        return self.affine(*((first, second) if isinstance(first, fx.Node) else (second, first)))


_FUNCTIONS: dict[object, Callable[..., int]] = {
    operator.getitem: _Lowering.item,
    **dict.fromkeys([operator.add, torch.add], _Lowering.plus),
    **dict.fromkeys([operator.mul, torch.mul], _Lowering.times),
    operator.truediv: lambda to, value, divisor: to.affine(value, 1 / divisor),
    **dict.fromkeys([torch.cat, torch.concat], _Lowering.concat),
    join: lambda to, *maps: to.concat(maps),
    **dict.fromkeys([F.relu, torch.relu, "relu"], lambda to, value, **_: to.affine(value, slope=0)),
    F.leaky_relu: lambda to, value, negative_slope=0.01, **_: to.affine(
        value, slope=negative_slope
    ),
    F.interpolate: _Lowering.upsample,
    F.pixel_shuffle: lambda to, value, upscale_factor: to.add(ops.Shuffle((to.place(value),))),
}


class _Call(nn.Module):
    """Spreads a list over the module's arguments, however that names them."""

    def __init__(self, module: nn.Module, count: int) -> None:
        super().__init__()
        self.module, self.count = module, count

    def forward(self, noise: list[torch.Tensor]) -> torch.Tensor:
        return self.module(*(noise[at] for at in range(self.count)))


class _Aligned(nn.Module):
    def __init__(self, generator: OwnGenerator) -> None:
        super().__init__()
        self.generator = generator

    def forward(self, *noise: torch.Tensor) -> torch.Tensor:
        return self.generator.aligned(*noise)


def _as_onnx(generator: OwnGenerator) -> OnnxNetwork:
    import onnx

    side = 2 * generator.margin + max(32, 2 * generator.stride)
    noise = generator.zeros(side)
    axes = {name: {2: f"{name}_height", 3: f"{name}_width"} for name in [*noise, "picture"]}
    file: Any = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            _Aligned(generator).eval(),
            tuple(noise.values()),
            file,
            input_names=list(noise),
            output_names=["picture"],
            dynamic_axes=axes,
            opset_version=_OPSET,
            dynamo=False,
        )
    model = onnx.load_from_string(file.getvalue())
    graph, names = model.graph, {name: name for name in ["", *axes]}

    def numbered(name: str) -> str:
        """The user's own names, and the paths of their source files, stay out of the model."""
        return names.setdefault(name, f"value_{len(names)}")

    for tensor in graph.initializer:
        tensor.name = numbered(tensor.name)
    for node in graph.node:
        node.name = node.doc_string = ""
        node.input[:], node.output[:] = map(numbered, node.input[:]), map(numbered, node.output[:])
    del graph.value_info[:]
    if unread := noise.keys() - {entry.name for entry in graph.input}:
        raise _Inexpressible(f"it never reads {min(unread)}")
    channels = generator.aligned(*noise.values()).shape[1]
    return OnnxNetwork(
        model.SerializeToString(), generator.levels, generator.margin, channels, generator.mix
    )
