"""Runs a program's lines on Blender's sockets, and so collects the nodes of a group."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from texnets.export.engines.functions import TO_SRGB, Function
from texnets.patchmap.baked.evaluate import Evaluation
from texnets.patchmap.baked.program import Line

_OPERATIONS = {
    "abs": "ABSOLUTE",
    "acos": "ARCCOSINE",
    "cos": "COSINE",
    "cross": "CROSS_PRODUCT",
    "dot": "DOT_PRODUCT",
    "fract": "FRACTION",
    "log": "LOGARITHM",
    "max": "MAXIMUM",
    "min": "MINIMUM",
    "pow": "POWER",
    "sin": "SINE",
}
_FOLDED: dict[str, Callable[..., Any]] = {
    "length": np.linalg.norm,
    "max": np.maximum,
    "min": np.minimum,
    "clamp": np.clip,
}
_ARITHMETIC = ("add", "subtract", "multiply", "divide")
Json = dict[str, Any]


class Socket(NamedTuple):
    """An output of a node, or a constant. A vec2 is a vector whose z means nothing."""

    size: int
    node: int | None = None
    output: int | str = 0
    constant: float | tuple[float, ...] = 0.0


def _constant(values: Any, size: int) -> Socket:
    padded = np.broadcast_to(values, 3).tolist()
    return Socket(size, constant=padded[0] if size == 1 else tuple(padded))


class Tree:
    """Collects the nodes of one group. Node 0 is the group's input.

    Cycles interprets nodes one by one, so this joins what it can. Cycles itself leaves out what a
    knob multiplies by 0, but only behind a plain product, so such a product is never fused.
    """

    def __init__(self, function: Function) -> None:
        self.nodes: list[Json] = [{"type": "NodeGroupInput", "set": {}, "inputs": []}]
        self._samplers = function.samplers
        self._affine: dict[Socket, tuple[Socket, Any, Any]] = {}
        """Those sockets that are another times a constant, plus a constant."""
        self._alphas: dict[Socket, Socket] = {}
        """The image that each encoded colour came from."""
        self._parts: dict[Socket, list[Socket]] = {}
        self._whole: dict[Socket, tuple[Socket, int]] = {}

    def add(self, kind: str, size: int, inputs: Sequence[Socket] = (), **settings: Any) -> Socket:
        node = {"type": kind, "set": settings, "inputs": list(map(wire, inputs))}
        if node not in self.nodes:
            self.nodes.append(node)
        return Socket(size, self.nodes.index(node))

    def number(self, value: float) -> Socket:
        return Socket(1, constant=value)

    def swizzle(self, value: Socket, components: list[int]) -> Socket:
        if components == [3]:
            return Socket(1, self._alphas.get(value, value).node, 1)  # an image's second output
        if len(components) > 1:
            return self._vector([self.swizzle(value, [at]) for at in components])
        (at,) = components
        if value.node is None:
            return _constant(np.broadcast_to(value.constant, 3)[at], 1)
        if value in self._parts:
            return self._parts[value][at]
        # Cycles never frees the unused outputs of Separate XYZ.
        part = self.call("dot", [value._replace(size=3), _constant(np.eye(3)[at], 3)])
        self._whole[part] = value, at
        return part

    def _vector(self, parts: list[Socket]) -> Socket:
        size, (whole, _) = len(parts), self._whole.get(parts[0], (None, 0))
        if all(part.node is None for part in parts):
            return _constant([part.constant for part in parts] + [0.0] * (3 - size), size)
        if whole and all(self._whole.get(part) == (whole, at) for at, part in enumerate(parts)):
            return whole._replace(size=size)
        vector = self.add("ShaderNodeCombineXYZ", size, parts)
        self._parts[vector] = parts
        return vector

    def call(self, function: str, arguments: list[Socket]) -> Socket:
        size = max(argument.size for argument in arguments)
        if function.startswith("vec"):
            return self._vector(
                [
                    a if a.size == 1 else self.swizzle(a, [k])
                    for a in arguments
                    for k in range(a.size)
                ]
            )
        if function in _FOLDED and all(argument.node is None for argument in arguments):
            value = _FOLDED[function](*(argument.constant for argument in arguments))
            return _constant(value, 1 if function == "length" else size)
        if function in _ARITHMETIC:
            return self._arithmetic(function, *arguments)
        if function == "clamp" and size == 1:
            return self.add("ShaderNodeClamp", 1, arguments)
        if function == "clamp":
            return self.call("min", [self.call("max", arguments[:2]), arguments[2]])
        if function == "mix":
            start, end, share = arguments
            pairs = [start, self.call("subtract", [self.number(1.0), share])], [end, share]
            return self.call("add", [self.call("multiply", pair) for pair in pairs])
        if function == "log":
            arguments = [*arguments, self.number(2.718281828)]
        if size == 2 and function in ("length", "dot", "normalize"):
            flat = _constant((1, 1, 0), 3)
            arguments = [self.call("multiply", [arguments[0], flat]), *arguments[1:]]
        if (function, size) == ("pow", 3):  # only sRGB's curves, with one exponent
            return self.add("ShaderNodeGamma", 3, [arguments[0], self.swizzle(arguments[1], [0])])
        if size > 1 and function in ("sign", "sqrt"):  # not for vectors
            each = (self.swizzle(arguments[0], [at]) for at in range(size))
            return self._vector([self.call(function, [part]) for part in each])
        return self._math(function, arguments)

    def _math(self, function: str, arguments: list[Socket]) -> Socket:
        size = max(argument.size for argument in arguments)
        operation = "FRACT" if (function, size) == ("fract", 1) else _OPERATIONS.get(function)
        operation = operation or function.upper()
        if function == "multiply" and size > 1 and min(each.size for each in arguments) == 1:
            factor, vector = sorted(arguments, key=lambda each: each.size)
            operation, arguments = "SCALE", [vector, Socket(1), Socket(1), factor]
        kind = "ShaderNodeMath" if size == 1 else "ShaderNodeVectorMath"
        result = self.add(kind, size, arguments, operation=operation)
        return Socket(1, result.node, "Value") if function in ("length", "dot") else result

    def _arithmetic(self, function: str, left: Socket, right: Socket) -> Socket:
        size = max(left.size, right.size)
        if function == "divide" and right.node is None:
            function, right = "multiply", _constant(1 / np.array(right.constant), right.size)
        if function == "subtract" and (None in (left.node, right.node) or right in self._affine):
            function, right = "add", self.scaled(right, -1, 0, right.size)
        if function in ("add", "multiply"):
            for value, other in ((left, right), (right, left)):
                if other.node is None:
                    if function == "add":
                        return self.scaled(value, 1, other.constant, size)
                    return self.scaled(value, other.constant, 0, size)
            for value, other in ((left, right), (right, left)) * (function == "add"):
                base, factor, term = self._affine.get(value, (value, 1, 1))
                if not np.any(term):
                    return self._math("multiply_add", [base, _constant(factor, size), other])
        return self._math(function, [left, right])

    def scaled(self, value: Socket, factor: Any, term: Any, size: int) -> Socket:
        """`value` times a constant, plus another. A run of these makes one node."""
        if value.node is None or not np.any(factor):
            return _constant(np.multiply(value.constant, factor) + term, size)
        base, own_factor, own_term = self._affine.get(value, (value, 1, 0))
        factor, term = np.multiply(own_factor, factor), np.multiply(own_term, factor) + term
        if (factor != 1).any():
            constants = [_constant(each, size) for each in (factor, term)[: 1 + bool(term.any())]]
            result = self._math("multiply" + "_add" * bool(term.any()), [base, *constants])
        elif term.any() or base.size != size:
            result = self._math("add", [base, _constant(term, size)])
        else:
            return base
        self._affine[result] = base, factor, term
        return result

    def after(self, value: Socket, earlier: Socket) -> Socket:
        """The same value, but one that waits for another.

        Cycles would otherwise start every call at once, and run out of its 255 floats of stack.
        """
        zero = self.call("greater_than", [earlier._replace(size=1), self.number(1e30)])
        return self.call("add", [value, zero])

    def read(self, kind: str, texture: str, place: Socket) -> Socket:
        sampler = self._samplers[texture]
        image, half = sampler.texture, 0.5 * (kind == "fetch")
        across, down = 1 / image.width, -1 / image.height
        offset = half * across, 1 + (half + sampler.top) * down, 0.0
        found = self.add(
            "ShaderNodeTexImage",
            4,
            [self.scaled(place, (across, down, 0.0), offset, 2)],
            image=(sampler.file, image.srgb),
            interpolation="Linear" if image.smooth else "Closest",
            extension="REPEAT" if image.repeat else "EXTEND",
        )
        if not image.srgb:
            return found
        line = Line("vec3", "encoded", TO_SRGB.format("linear"))
        encoded = Evaluation([line], self, {"linear": found._replace(size=3)})[line.name]
        self._alphas[encoded] = found
        return encoded


def wire(socket: Socket) -> object:
    if socket.node is None:
        return socket.constant
    return {"node": socket.node, "output": socket.output, "size": socket.size}
