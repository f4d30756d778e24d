"""A user's generator that is stored as ONNX, translated back into torch for TorchScript."""

from collections.abc import Callable
from functools import partial
from typing import Any

import onnx
import torch
import torch.nn.functional as F
from onnx import helper, numpy_helper
from torch import Tensor, fx, nn

from texnets.errors import TexnetsError
from texnets.export.torch.aligned import Aligned
from texnets.export.torch.network import Network, _Input
from texnets.neural.runtime.onnx_source import OnnxNetwork
from texnets.neural.runtime.source import BLOCK


def _slice(value: Tensor, starts: Tensor, ends: Tensor, axes: Tensor, steps: Tensor) -> Tensor:
    for at in range(len(axes)):
        cut = int(axes[at]), int(starts[at]), int(ends[at]), int(steps[at])
        value = torch.ops.aten.slice(value, cut[0], cut[1], cut[2], cut[3])
    return value


def _resize(value: Tensor, scales: Tensor, mode: str) -> Tensor:
    size = [int(value.size(2) * float(scales[2])), int(value.size(3) * float(scales[3]))]
    return F.interpolate(value, size, mode=mode)


def _shape(value: Tensor) -> Tensor:
    return torch.tensor(value.shape)


def _divide(first: Tensor, second: Tensor) -> Tensor:
    return first / second if first.is_floating_point() else first.div(second, rounding_mode="trunc")


def _unsqueeze(value: Tensor, axes: Tensor) -> Tensor:
    for axis in axes:
        value = value.unsqueeze(int(axis))
    return value


def _plain(function: Callable[..., Tensor], _: object, *inputs: Tensor) -> Tensor:
    return function(*inputs)


def _traced(function: Callable[..., Tensor], *arguments: Any) -> fx.Proxy:
    """A call that TorchScript compiles as it stands, since it looks at its arguments' values."""
    return arguments[0].tracer.create_proxy("call_function", function, arguments, {})


_MODES = {b"nearest": "nearest", b"linear": "bilinear", b"cubic": "bicubic"}
_PLAIN = "Add Sub Mul Pow Neg Abs Exp Log Sqrt Erf Sin Cos Tanh Sigmoid Relu Floor MatMul"
_OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: partial(_plain, getattr(torch, name.lower())) for name in _PLAIN.split()},
    "Identity": lambda _, x: x,
    "Cast": lambda a, x: x.to(torch.int64 if a["to"] == onnx.TensorProto.INT64 else torch.float32),
    "Div": lambda _, x, y: _traced(_divide, x, y),
    "Min": lambda _, x, y: torch.minimum(x, y),
    "Max": lambda _, x, y: torch.maximum(x, y),
    "Clip": lambda _, x, low=None, high=None: torch.clamp(x, low, high),
    "LeakyRelu": lambda a, x: F.leaky_relu(x, a["alpha"]),
    "PRelu": lambda _, x, slope: torch.where(x > 0, x, x * slope),
    "Elu": lambda a, x: F.elu(x, a["alpha"]),
    "Softplus": lambda _, x: F.softplus(x),
    "Softmax": lambda a, x: torch.softmax(x, a["axis"]),
    "ReduceMean": lambda a, x: x.mean(a["axes"], bool(a.get("keepdims", 1))),
    "Transpose": lambda a, x: x.permute(a["perm"]),
    "Concat": lambda a, *xs: torch.cat(xs, a["axis"]),
    "Shape": lambda _, x: _traced(_shape, x),
    "Gather": lambda a, x, at: x.transpose(0, a.get("axis", 0))[at],
    "Unsqueeze": lambda _, x, axes: _traced(_unsqueeze, x, axes),
    "Slice": lambda _, x, starts, ends, axes, steps=None: _traced(
        _slice, x, starts, ends, axes, torch.ones_like(axes) if steps is None else steps
    ),
    "Resize": lambda a, x, _, scales: _traced(_resize, x, scales, _MODES[a["mode"]]),
    "DepthToSpace": lambda a, x: F.pixel_shuffle(x, a["blocksize"]),
    "AveragePool": lambda a, x: F.avg_pool2d(x, a["kernel_shape"], a["strides"]),
    "MaxPool": lambda a, x: F.max_pool2d(x, a["kernel_shape"], a["strides"]),
    "BatchNormalization": lambda a, x, gain, shift, mean, variance: F.batch_norm(
        x, mean, variance, gain, shift, eps=a["epsilon"]
    ),
    "Conv": lambda a, x, weight, bias=None: F.conv2d(
        x, weight, bias, a["strides"], a["pads"][:2], a["dilations"], a["group"]
    ),
    "ConvTranspose": lambda a, x, weight, bias=None: F.conv_transpose2d(
        x, weight, bias, a["strides"], a["pads"][:2], [0, 0], a["group"], a["dilations"]
    ),
}
"""Each takes the node's attributes, then its inputs. An export is compared with the model before
it is written, so a use that an entry does not cover is refused there."""


class _Layers(nn.Module):
    """For torch.fx, which unrolls the walk over the nodes into code that TorchScript can read."""

    def __init__(self, source: OnnxNetwork) -> None:
        super().__init__()
        self.onnx = onnx.load_from_string(source.model).graph
        self.inputs = list(source.inputs)
        stored = {tensor.name: tensor for tensor in self.onnx.initializer}
        stored |= {n.output[0]: n.attribute[0].t for n in self.onnx.node if n.op_type == "Constant"}
        self.names = list(stored)
        self.constants = nn.ParameterList(
            nn.Parameter(torch.tensor(numpy_helper.to_array(tensor)), requires_grad=False)
            for tensor in stored.values()
        )

    def forward(self, inputs: list[Tensor]) -> Tensor:
        values = {name: inputs[at] for at, name in enumerate(self.inputs)}
        values |= {name: self.constants[at] for at, name in enumerate(self.names)}
        for node in (node for node in self.onnx.node if node.op_type != "Constant"):
            attributes = {one.name: helper.get_attribute_value(one) for one in node.attribute}
            try:
                operator = _OPERATORS[node.op_type]
                values[node.output[0]] = operator(attributes, *map(values.get, node.input))
            except (KeyError, TypeError) as error:
                raise TexnetsError(
                    f"TorchScript cannot run this generator's {node.op_type} operation. "
                    "Export it as onnx."
                ) from error
        return values[self.onnx.output[0].name]


class TranslatedNetwork(Network):
    def __init__(self, source: OnnxNetwork) -> None:
        Aligned.__init__(self, source.stride, BLOCK)
        self.mix_count = source.mix_count
        self.inputs = nn.ModuleList(
            _Input(node, (), source.stride, source.margin >> node.level)
            for node in source.inputs.values()
        )
        self.layers = fx.symbolic_trace(_Layers(source))
