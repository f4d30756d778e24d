"""The shaders' program on arrays, at one texel a pixel: for NumPy, torch and ONNX alike.

Values are laid out [row in a square, column in a square, row of squares, column of squares].
Broadcasting then works out what depends only on the square, which is most of the program, once for
all of its pixels.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from texnets.patchmap.baked import program
from texnets.patchmap.baked.evaluate import Evaluation
from texnets.patchmap.baked.program import Line
from texnets.patchmap.baked.tileset import Baked, Tileset

Components = tuple[Any, ...]
"""For each component of a vector, a Python float or a value of the backend."""

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor": np.floor,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "max": np.maximum,
    "min": np.minimum,
    "whole": lambda value: value.astype(np.int32),
    "gather": lambda table, index: table.take(index, mode="clip"),
    "cut": lambda value, axis, start, stop: value[(slice(None),) * axis + (slice(start, stop),)],
}
"""What a backend must do, as NumPy does it. Arithmetic is on float32, or on int32 and an `int`."""


class Backend(Protocol):
    def constant(self, array: np.ndarray) -> Any: ...

    def apply(self, function: str, *arguments: Any) -> Any:
        """One of `FUNCTIONS`."""


class NumPy:
    def constant(self, array: np.ndarray) -> np.ndarray:
        return array

    def apply(self, function: str, *arguments: Any) -> Any:
        return FUNCTIONS[function](*arguments)


class Squares(NamedTuple):
    """Which part of which texture to draw. Each pair is (x, y), and all are floats."""

    nodes: Components
    """The nodes around the squares, shaped [1, 1, 1, W + 1] and [1, 1, H + 1, 1]."""
    start: Components
    """As `Tileset.start`."""
    laps: Components
    """The tiles after which the arrangement wraps; the tileset's `grid` for the endless plane."""
    variation: Any


class ArrayMachine:
    """Works out what is constant, and hands the rest to the backend, once each."""

    def __init__(self, backend: Backend, baked: Baked) -> None:
        self._backend, self._baked = backend, baked
        self._tables: dict[str, list[Any]] = {}
        self._made: dict[object, tuple[Any, object]] = {}
        self._pad = 2 * baked.tileset.cell  # as far as a tap reaches beyond the atlas

    def number(self, value: float) -> Components:
        return (value,)

    def swizzle(self, value: Components, components: list[int]) -> Components:
        return tuple(value[at] for at in components)

    def call(self, function: str, arguments: list[Components]) -> Components:
        if function.startswith("vec"):
            return sum(arguments, ())
        if function == "length":  # of the derivatives alone
            return (0.0,)
        size = max(map(len, arguments))
        spread = (argument * (size // len(argument)) for argument in arguments)
        return tuple(self.apply(function, *values) for values in zip(*spread, strict=True))

    def apply(self, function: str, *values: Any) -> Any:
        if function == "clamp":
            return self.apply("min", self.apply("max", *values[:2]), values[2])
        if function == "fract":
            return self.apply("subtract", *values, self.apply("floor", *values))
        if function == "mix":
            start, end, share = values
            gain = self.apply("multiply", self.apply("subtract", end, start), share)
            return self.apply("add", start, gain)
        if all(isinstance(value, float) for value in values):
            return float(FUNCTIONS[function](*values))
        neutral = {"add": 0, "subtract": 0, "multiply": 1, "divide": 1}.get(function)
        if function in ("add", "multiply") and isinstance(values[0], float):
            values = values[::-1]
        if isinstance(values[-1], float) and values[-1] == neutral:
            return values[0]
        if isinstance(values[-1], float) and (function, values[-1]) == ("multiply", 0):
            return 0.0
        key = function, *(repr(v) if isinstance(v, int | float) else id(v) for v in values)
        if key not in self._made:  # the values are kept too, or their ids could be used again
            self._made[key] = self._backend.apply(function, *values), values
        return self._made[key][0]

    def read(self, kind: str, texture: str, place: Components) -> Components:
        if kind == "tap":  # it falls on a texel's centre
            return self._texels(texture, self.call("add", [place, (float(self._pad),)]))
        if kind == "fetch":
            return self._texels(texture, place)
        place = self.call("subtract", [place, (0.5,)])
        first = self.call("floor", [place])
        right, down = self.call("subtract", [place, first])
        a, b, c, d = (
            self.read("fetch", texture, self.call("add", [first, (i, j)]))
            for j, i in product((0.0, 1.0), repeat=2)
        )
        top, bottom = (self.call("mix", [*pair, (right,)]) for pair in ((a, b), (c, d)))
        return self.call("mix", [top, bottom, (down,)])

    def _texels(self, texture: str, place: Components) -> Components:
        """Three bytes share a float, which holds them exactly, since a gather is the slow step."""
        image, pad = self._baked.images[texture], self._pad
        if texture not in self._tables:
            mode: Any = "wrap" if self._baked.tileset.wraps else "edge"
            planes = [image[..., :3] @ np.array([65536, 256, 1], "f4"), *image.T[3:].swapaxes(1, 2)]
            margins = (0, 2 * pad) if texture in ("lookup", "shifts") else pad
            flat = (np.pad(plane, margins, mode).astype(np.float32).ravel() for plane in planes)
            self._tables[texture] = list(map(self._backend.constant, flat))
        x, y = self.call("whole", [place])
        index = self.apply("add", self.apply("multiply", y, image.shape[1] + 2 * pad), x)
        rest, *alpha = (self.apply("gather", table, index) for table in self._tables[texture])
        parts = []
        for weight in (65536.0, 256.0):
            parts.append(self.apply("floor", self.apply("multiply", rest, 1 / weight)))
            rest = self.apply("subtract", rest, self.apply("multiply", parts[-1], weight))
        return self.call("multiply", [(*parts, rest, *alpha), (1 / 255,)])


def draw(backend: Backend, baked: Baked, squares: Squares) -> list[Any]:
    """Each channel as [cell, cell, H, W], with normals of unit length."""
    tileset, machine = baked.tileset, ArrayMachine(backend, baked)
    lines = [*program.sampling(tileset), *_wrapping(tileset), *_unit_normals(tileset)]
    inputs: dict[str, Components] = {"start": squares.start, "laps": squares.laps}
    inputs |= {"variation": (squares.variation,), "dx": (0.0, 0.0), "dy": (0.0, 0.0)}

    def values(known: Mapping[str, Components]) -> Evaluation[Components]:
        return Evaluation(lines, machine, inputs | dict(known))

    steps = np.arange(tileset.cell, dtype=np.float32) + 0.5
    within = tuple(backend.constant(steps.reshape(s)) for s in ((1, -1, 1, 1), (-1, 1, 1, 1)))
    first = (backend.apply("cut", squares.nodes[k], 3 - k, 0, -1) for k in range(2))
    known = {"square": tuple(first), "within": within}
    if not tileset.hard:  # shifts are bilinear, so they too need working out only at the nodes
        at_nodes = values({"square": squares.nodes, "within": (0.0, 0.0)})
        shares = machine.call("divide", [within, (float(tileset.cell),)])

        def spread(shift: Any) -> Any:
            for axis, share in zip((3, 2), shares, strict=True):
                ends = (backend.apply("cut", shift, axis, *end) for end in ((0, -1), (1, None)))
                shift = machine.apply("mix", *ends, share)
            return shift

        for name in (line.name for line in lines if line.name.startswith("shift_")):
            known[name] = tuple(s if isinstance(s, float) else spread(s) for s in at_nodes[name])
    pixels = values(known)
    unit = {at + axis for at in tileset.layout.normal_starts for axis in range(3)}
    names = (f"{'unit' if at in unit else 'channel'}_{at}" for at in range(tileset.layout.channels))
    planes = [pixels[name][0] for name in names]
    zeros = machine.apply("subtract", planes[0], planes[0])  # the first is never a constant
    return [machine.apply("add", zeros, p) if isinstance(p, float) else p for p in planes]


def _wrapping(tileset: Tileset) -> list[Line]:
    """Takes the place of the program's `seeded` and `kind`, with the seed and the period as inputs.

    There is a tile for any four corners, so any part of the arrangement can be closed into a torus.
    """
    cells, grid, colours = float(tileset.cells), float(tileset.grid), float(tileset.colours)
    lines = [
        Line("vec2", "seeded", "square + start"),
        Line("vec2", "home", f"floor((start + 0.5) / {cells})"),
    ]
    for k in (0, 1):
        tile = f"tile + {k}.0"
        lines += [
            Line("vec2", f"lap_{k}", f"{tile} - laps * floor(({tile} - home + 0.5) / laps)"),
            Line("vec2", f"side_{k}", f"lap_{k} - {grid} * floor(lap_{k} / {grid})"),
        ]
    x, y = map(float, tileset.regions["tiles"].window[:2])
    for j, i in product(range(2), repeat=2):
        row = f"255.0 * fetch(lookup, vec2(side_{i}.x + {x}, side_{j}.y + {y})).y"
        lines.append(Line("float", f"corner_{j}{i}", f"floor(({row} + 0.5) / {colours})"))
    pairs = (f"{colours} * corner_{j}0 + corner_{j}1" for j in (1, 0))
    return [*lines, Line("vec2", "kind", f"vec2({', '.join(pairs)}) / 255.0")]


def _unit_normals(tileset: Tileset) -> list[Line]:
    """`Layout.clip`."""
    lines = []
    for at in tileset.layout.normal_starts:
        half, parts = f"half_{at}", ", ".join(f"channel_{at + axis}" for axis in range(3))
        squares = " + ".join(f"{half}.{axis} * {half}.{axis}" for axis in "xyz")
        lines += [
            Line("vec3", half, f"vec3({parts}) - 0.5"),
            Line("vec3", f"whole_{at}", f"{half} / max(2.0 * sqrt({squares}), 1.0e-6) + 0.5"),
            *(Line("float", f"unit_{at + k}", f"whole_{at}.{'xyz'[k]}") for k in range(3)),
        ]
    return lines
