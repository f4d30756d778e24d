"""Writes one pass as GLSL ES 3.00: its constants, then the templates that it needs."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable
from importlib.resources import files
from typing import Any

from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph

Json = dict[str, Any]

WEIGHTS_BITS = 10
_LIBRARIES = ("read.glsl", "noise.glsl", "waves.glsl", "mix.glsl")


def groups(channels: int) -> int:
    """The RGBA texels that hold this many channels."""
    return -(-channels // 4)


def template(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text(encoding="utf-8")


def _list(values: Iterable[object]) -> str:
    return ", ".join(map(str, values))


def _grid(target: Json) -> str:
    columns = target["size"][0] // target["side"]
    return f"Grid({target['margin']}, {target['side']}, {columns}, {groups(target['channels'])})"


class Fragment:
    """A pass being written: call `convolve`, `softmax`, `gather` or `finish`, and then `text`.

    `stored` names the target that holds a node. `shared` nodes are read from theirs, not redone.
    """

    def __init__(
        self, graph: Graph, block: int, shared: Collection[int], stored: Callable[[int], str]
    ) -> None:
        self.graph, self.block, self.shared, self.stored = graph, block, shared, stored
        self.inputs: list[str] = []
        self.lines: list[str] = []
        self.libraries: set[str] = set()
        self.harmonics: list[tuple[int, ...]] = []
        self.main = self.expression = ""

    def convolve(self, node: ops.Conv, first_weight: int) -> None:
        self.main = "conv.glsl"
        self.slot(node.inputs[0])
        self.lines += [
            f"const int RADIUS = {node.radius};",
            f"const float SLOPE = {float(node.slope)};",
            f"const int FIRST_WEIGHT = {first_weight};",
            f"const int WEIGHTS_BITS = {WEIGHTS_BITS}; // log2 of the weights texture's width",
        ]

    def softmax(self, index: int) -> None:
        self.main = "softmax.glsl"
        self.slot(self.graph.nodes[index].inputs[0])
        self.lines.append(f"const int CHANNELS = {self.graph.widths[index]};")

    def gather(self, index: int) -> None:
        self.main, self.expression = "gather.glsl", self._computed(index, 0)

    def finish(self, rgba: list[int | None], normal: bool, *bounds: list[float]) -> None:
        self.main, self.expression = "finish.glsl", self.value(len(self.graph.nodes) - 1, 0)
        self.lines += [
            f"const ivec4 RGBA = ivec4({_list(-1 if c is None else c for c in rgba)});",
            f"const vec4 LOW = vec4({_list(bounds[0])});",
            f"const vec4 HIGH = vec4({_list(bounds[1])});",
            f"const bool NORMAL = {json.dumps(normal)};",
        ]

    def text(self, targets: Json, name: str) -> str:
        head, body = [f"const Grid TARGET = {_grid(targets[name])};"], []
        for slot, source in enumerate(self.inputs):
            head.append(f"const Grid INPUT{slot} = {_grid(targets[source])};")
            head.append(f"uniform sampler2D u_input{slot}; // {source}")
        if self.expression:
            head.append(f"const int LEVEL = {targets[name]['level']};")
            head.append(f"const int BLOCK = {self.block};")
            head.append(f"const int CHANNELS = {targets[name]['channels']};")
            body = [template(library) for library in _LIBRARIES if library in self.libraries]
            signature = "float value(ivec2 cell, int channel)"
            body.append(f"{signature} {{\n    return {self.expression};\n}}\n")
        if self.harmonics:
            table = [turns for harmonic in self.harmonics for turns in harmonic] or [0]
            head.append(f"const int BASIS = {len(self.graph.basis)};")
            head.append(f"const int HARMONICS[{len(table)}] = int[]({_list(table)});")
        return "\n".join(
            [template("grid.glsl"), *head, *self.lines, "", *body, template(self.main)]
        )

    def slot(self, index: int) -> int:
        """The place of a node's target among the inputs, which gain it if need be."""
        if (name := self.stored(index)) not in self.inputs:
            self.inputs.append(name)
        return self.inputs.index(name)

    # The rest give a GLSL expression of `cell` and `channel`, in which the node's own channels
    # start at `first`.

    def value(self, index: int, first: int) -> str:
        if index in self.shared:
            return self.fetch("read", index, first)
        return self._computed(index, first)

    def _computed(self, index: int, first: int) -> str:
        node = self.graph.nodes[index]
        return ops.lookup(TABLE, node, "GLSL")(self, node, index, first)

    def fetch(self, how: str, index: int, first: int, channel: str = "") -> str:
        """Reads a node's target with one of the functions of read.glsl."""
        self.libraries.add("read.glsl")
        slot = self.slot(index)
        return f"{how}Input(u_input{slot}, INPUT{slot}, cell, {channel or _channel(first)})"

    def _noise(self, node: ops.Noise, index: int, first: int) -> str:
        self.libraries.add("noise.glsl")
        return f"whiteNoise(cell, {_channel(first)})"

    def _waves(self, node: ops.Waves, index: int, first: int) -> str:
        self.libraries |= {"noise.glsl", "waves.glsl"}
        self.harmonics += node.harmonics
        return f"wave({len(self.harmonics) - len(node.harmonics)}, cell, {_channel(first)})"

    def _mix(self, node: ops.Mix, index: int, first: int) -> str:
        self.libraries.add("mix.glsl")
        return f"u_mix[{_channel(first)}]"

    def _gate(self, node: ops.Gate, index: int, first: int) -> str:
        gain = self.fetch("read", node.inputs[1], first, str(node.channel))
        return f"({self.value(node.inputs[0], first)} * {gain})"

    def _concat(self, node: ops.Concat, index: int, first: int) -> str:
        branches = []
        for part in node.inputs[:-1]:
            end = first + self.graph.widths[part]
            branches.append(f"channel < {end} ? {self.value(part, first)}")
            first = end
        return "(" + "\n        : ".join([*branches, self.value(node.inputs[-1], first)]) + ")"


def _channel(first: int) -> str:
    return f"channel - {first}" if first else "channel"


TABLE: dict[type[ops.Node], Callable[[Fragment, Any, int, int], str]] = {
    ops.Noise: Fragment._noise,
    ops.Waves: Fragment._waves,
    ops.Mix: Fragment._mix,
    ops.Gate: Fragment._gate,
    ops.Conv: lambda glsl, node, at, first: glsl.fetch("read", at, first),
    ops.Softmax: lambda glsl, node, at, first: glsl.fetch("read", at, first),
    ops.Upsample: lambda glsl, node, at, first: glsl.fetch(
        "bilinear" if node.linear else "nearest", node.inputs[0], first
    ),
    ops.Shuffle: lambda glsl, node, at, first: glsl.fetch("shuffle", node.inputs[0], first),
    ops.Concat: Fragment._concat,
    ops.Add: lambda glsl, node, at, first: (
        f"({' + '.join(glsl.value(part, first) for part in node.inputs)})"
    ),
}
