"""Quality `baked` as an ONNX graph: the shaders' own program, from a seed, an origin and a size."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from texnets.kernels.onnx_wire import IR_VERSION, OPSET
from texnets.neural.runtime.onnx_graph import OUTPUT
from texnets.patchmap.baked import arrays
from texnets.patchmap.baked.tileset import Baked, Tileset

MAX_SIDE = 4096
"""The graph makes a window all at once, at some hundred bytes a pixel."""
OPERATORS = frozenset(
    {"Abs", "Add", "Cast", "Concat", "DepthToSpace", "Div", "Floor", "Gather", "Identity", "Max"}
    | {"Min", "Mod", "Mul", "Reshape", "Slice", "Sqrt", "Sub"}
)
"""Listed by both Unity and Unreal."""
_NAMES = {"subtract": "Sub", "multiply": "Mul", "divide": "Div"}
_TO_THE_END = 2**31 - 1  # Unity reads int64 as int32


class _Graph:
    """A value is its name. Every value is float32 or int64, and the latter fit in an int32."""

    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        self._numbers: dict[str, str] = {}

    def constant(self, array: np.ndarray) -> str:
        name = f"constant_{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(array, name))
        return name

    def node(self, operator: str, *inputs: Any, name: str = "", **attributes: Any) -> str:
        names, output = list(map(self._named, inputs)), f"{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [output], name or output, **attributes))
        return output

    def needed(self) -> list[NodeProto]:
        wanted = {OUTPUT}
        for node in reversed(self.nodes):
            if node.output[0] in wanted:
                wanted.update(node.input)
        self.constants = [constant for constant in self.constants if constant.name in wanted]
        return [node for node in self.nodes if node.output[0] in wanted]

    def apply(self, function: str, *arguments: Any) -> str:
        if function == "whole":
            return self.node("Cast", *arguments, to=TensorProto.INT64)
        if function == "cut":
            value, axis, start, stop = arguments
            return self.node("Slice", value, (start,), (stop or _TO_THE_END,), (axis,))
        return self.node(_NAMES.get(function, function.title()), *arguments)

    def _named(self, value: str | float | tuple[int, ...]) -> str:
        if isinstance(value, str):
            return value
        if (key := repr(value)) not in self._numbers:
            kind = np.float32 if isinstance(value, float) else np.int64
            self._numbers[key] = self.constant(np.array(value, kind, ndmin=1))
        return self._numbers[key]


def build(baked: Baked, size: tuple[int, int] | None, metadata: Mapping[str, str]) -> bytes:
    """With a `size`, every shape is fixed and there is no input of that name."""
    graph, tileset = _Graph(), baked.tileset
    node, cell = graph.node, tileset.cell
    inset = 0 if tileset.hard else cell // 2
    corner = node("Mod", node("Sub", "origin", inset), tileset.period)
    first, margin = node("Div", corner, cell), node("Mod", corner, cell)
    lengths = size or _checked_size(graph)
    nodes = []
    for axis, shape in enumerate(((1, 1, 1, -1), (1, 1, -1, 1))):
        # Enough for any margin, so that the shapes do not depend on the origin.
        most = ((size[axis] if size else MAX_SIDE) + 3 * cell - 2) // cell
        steps = graph.constant(np.arange(most, dtype=np.float32).reshape(shape))
        if not size:
            count = node("Div", node("Add", _part(graph, lengths, axis), 3 * cell - 2), cell)
            steps = node("Slice", steps, (0,), count, (3 - axis,))
        nodes.append(node("Add", steps, _float(graph, _part(graph, first, axis))))
    start = _float(graph, _start(graph, tileset))
    starts = _part(graph, start, 0), _part(graph, start, 1)
    squares = arrays.Squares(tuple(nodes), starts, (float(tileset.grid),) * 2, tileset.variation)
    planes = node("Concat", *arrays.draw(graph, baked, squares), axis=0)
    depth = tileset.layout.channels * cell**2
    picture = node("Reshape", planes, (1, depth, 0, 0))
    picture = node("DepthToSpace", picture, blocksize=cell, mode="CRD") if cell > 1 else picture
    if size:  # a Slice whose bounds are computed would leave the shapes unknown
        for axis in range(2):
            pixels = node("Add", graph.constant(np.arange(size[axis])), _part(graph, margin, axis))
            picture = node("Gather", picture, pixels, axis=3 - axis)
    else:
        picture = node("Slice", picture, margin, node("Add", margin, lengths), (3, 2))
    graph.nodes.append(helper.make_node("Identity", [picture], [OUTPUT]))

    inputs = {"seed": 1, "origin": 2} | ({} if size else {"size": 2})
    sides = size[::-1] if size else ("height", "width")
    body = helper.make_graph(
        graph.needed(),
        "texnets",
        [helper.make_tensor_value_info(k, TensorProto.INT64, [n]) for k, n in inputs.items()],
        [helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, [1, depth // cell**2, *sides])],
        graph.constants,
    )
    opsets = [helper.make_opsetid("", OPSET)]
    model = helper.make_model(
        body, opset_imports=opsets, ir_version=IR_VERSION, producer_name="texnets"
    )
    helper.set_model_props(model, dict(metadata))
    return model.SerializeToString()


def _checked_size(graph: _Graph) -> str:
    """ONNX cannot raise an error, but a runtime names the node whose index is out of range."""
    less = graph.node("Sub", "size", 1)
    beyond = graph.node("Min", graph.node("Max", graph.node("Mul", less, -1), 0), 1)
    index = graph.node("Add", graph.node("Abs", less), graph.node("Mul", beyond, MAX_SIDE))
    sides = graph.constant(np.arange(1, MAX_SIDE + 1))
    return graph.node("Gather", sides, index, name=f"The width and height must be in 1..{MAX_SIDE}")


def _start(graph: _Graph, tileset: Tileset) -> str:
    """`Tileset.offset`, in cells. Only a seed's low 32 bits count, as an int32 has them."""
    rest, total = "seed", ""
    for x, y in tileset.seed_steps:
        digit = graph.node("Mod", rest, 256)
        rest = graph.node("Div", graph.node("Sub", rest, digit), 256)
        step = graph.node("Mul", digit, (x // tileset.cell, y // tileset.cell))
        total = graph.node("Add", total, step) if total else step
    return graph.node("Mod", total, tileset.grid * tileset.cells)


def _part(graph: _Graph, pair: object, axis: int) -> str:
    return graph.node("Slice", pair, (axis,), (axis + 1,))


def _float(graph: _Graph, value: str) -> str:
    return graph.node("Cast", value, to=TensorProto.FLOAT)
