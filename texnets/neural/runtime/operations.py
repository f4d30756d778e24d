"""Each operation of a generator, defined once: its fields, shape, margins and stored form.

A back end is a table from these classes to its own way of running them; see `lookup`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from texnets.core import noise
from texnets.core.request import Request
from texnets.core.source import stored_array, whole
from texnets.core.window import Window
from texnets.errors import TexnetsError

MAX_LEVEL = 14
MAX_CHANNELS = 2048
MAX_MIXED = 8
"""The most exemplars that one generator mixes."""
OPERATIONS: dict[str, type[Node]] = {}
"""Every operation, by its name in a model file."""

Entry = TypeVar("Entry")


@dataclass(frozen=True, eq=False)
class Node:
    inputs: tuple[int, ...]
    """The places of earlier nodes in the graph, which all lie at one level."""
    op: ClassVar[str]
    doubles: ClassVar[bool] = False
    """Whether its grid is twice as fine as its inputs'."""

    def __init_subclass__(cls, abstract: bool = False) -> None:
        if not abstract:
            cls.op = cls.__name__.lower()
            OPERATIONS[cls.op] = cls

    @property
    def radius(self) -> int:
        """How far around each of its own cells it looks."""
        return 0

    def width(self, widths: list[int]) -> int:
        """Its channels, given its inputs'; 0 if it does not fit them."""
        raise NotImplementedError

    @staticmethod
    def checked_fields(stored: Mapping[str, Any]) -> tuple[object, ...]:
        """Its fields after `inputs`, from a file that may be a stranger's."""
        return ()

    def window_read(self, window: Window) -> Window:
        """The cells of its inputs that it reads to fill `window`."""
        return window.grown(self.radius).coarser(1 + self.doubles)

    def window_made(self, window: Window) -> Window:
        """The cells that it makes from `window_read(window)`; `window` is cut from them."""
        return self.window_read(window).finer(2) if self.doubles else window


@dataclass(frozen=True, eq=False)
class Input(Node, abstract=True):
    """A function of the request and position alone. An ONNX export leaves it to the host."""

    level: int

    def values(self, request: Request, window: Window, basis: noise.Basis) -> np.ndarray:
        """CxHxW."""
        raise NotImplementedError

    @property
    def host_numbers(self) -> tuple[int, ...]:
        """What a host must know besides its level and channels."""
        return ()


@dataclass(frozen=True, eq=False)
class Noise(Input):
    channels: int

    def width(self, widths: list[int]) -> int:
        return 0 if widths else self.channels

    def values(self, request: Request, window: Window, basis: noise.Basis) -> np.ndarray:
        return noise.white_noise(request, self.level, self.channels, window)

    @staticmethod
    def checked_fields(stored: Mapping[str, Any]) -> tuple[object, ...]:
        return whole(stored["level"], 0, MAX_LEVEL), whole(stored["channels"], 1, MAX_CHANNELS)


@dataclass(frozen=True, eq=False)
class Waves(Input):
    harmonics: tuple[tuple[int, ...], ...]
    """Whole-number combinations of the graph's basis."""

    def width(self, widths: list[int]) -> int:
        return 0 if widths else 2 * len(self.harmonics)

    def values(self, request: Request, window: Window, basis: noise.Basis) -> np.ndarray:
        return noise.plane_waves(request, self.level, basis, self.harmonics, window)

    @property
    def host_numbers(self) -> tuple[int, ...]:
        return tuple(multiple for harmonic in self.harmonics for multiple in harmonic)

    @staticmethod
    def checked_fields(stored: Mapping[str, Any]) -> tuple[object, ...]:
        harmonics = tuple(tuple(whole(n, -4096, 4096) for n in h) for h in stored["harmonics"])
        return whole(stored["level"], 0, MAX_LEVEL), harmonics


@dataclass(frozen=True, eq=False)
class Mix(Input):
    """Each exemplar's share of each cell. They sum to 1, and are equal by default."""

    channels: int

    def width(self, widths: list[int]) -> int:
        return 0 if widths else self.channels

    def values(self, request: Request, window: Window, basis: noise.Basis) -> np.ndarray:
        if callable(request.mix):
            return request.mix(window, self.level)
        shares = np.array(request.mix or [1 / self.channels] * self.channels, np.float32)
        return np.tile(shares[:, None, None], (1, window.height, window.width))

    @staticmethod
    def checked_fields(stored: Mapping[str, Any]) -> tuple[object, ...]:
        return whole(stored["level"], 0, MAX_LEVEL), whole(stored["channels"], 2, MAX_MIXED)


@dataclass(frozen=True, eq=False)
class Conv(Node):
    """A centred 1x1 or 3x3 correlation as in torch, a bias, and a leaky ReLU (slope 1: none)."""

    weight: np.ndarray
    bias: np.ndarray
    slope: float = 1.0

    @property
    def radius(self) -> int:
        return self.weight.shape[-1] // 2

    def width(self, widths: list[int]) -> int:
        shapes = [(*self.bias.shape, *widths, size, size) for size in (1, 3)]
        return len(self.bias) if len(widths) == 1 and self.weight.shape in shapes else 0

    @staticmethod
    def checked_fields(stored: Mapping[str, Any]) -> tuple[object, ...]:
        if not 0 <= stored["slope"] <= 1:
            raise ValueError(f"a convolution has the slope {stored['slope']}")
        weight = stored_array(stored, "weight", np.float32, *[None] * 4)
        return weight, stored_array(stored, "bias", np.float32, len(weight)), float(stored["slope"])


@dataclass(frozen=True, eq=False)
class Upsample(Node):
    """Nearest, or bilinear between cell centres (weights 3/4 and 1/4)."""

    linear: bool
    doubles = True

    @property
    def radius(self) -> int:
        return int(self.linear)

    def width(self, widths: list[int]) -> int:
        return widths[0] if len(widths) == 1 else 0

    @staticmethod
    def checked_fields(stored: Mapping[str, Any]) -> tuple[object, ...]:
        return (bool(stored["linear"]),)


@dataclass(frozen=True, eq=False)
class Shuffle(Node):
    """out[c, 2y + j, 2x + i] = in[4c + 2j + i, y, x]."""

    doubles = True

    def width(self, widths: list[int]) -> int:
        return widths[0] // 4 if len(widths) == 1 and widths[0] % 4 == 0 else 0


@dataclass(frozen=True, eq=False)
class Concat(Node):
    """Joins its inputs' channels."""

    def width(self, widths: list[int]) -> int:
        return sum(widths) if len(widths) > 1 else 0


@dataclass(frozen=True, eq=False)
class Add(Node):
    """Sums two inputs."""

    def width(self, widths: list[int]) -> int:
        return widths[0] if len(widths) == 2 and widths[0] == widths[1] else 0


@dataclass(frozen=True, eq=False)
class Gate(Node):
    """Its first input, times one channel of its second."""

    channel: int

    def width(self, widths: list[int]) -> int:
        return widths[0] if len(widths) == 2 and self.channel < widths[1] else 0

    @staticmethod
    def checked_fields(stored: Mapping[str, Any]) -> tuple[object, ...]:
        return (whole(stored["channel"], 0, MAX_CHANNELS),)


@dataclass(frozen=True, eq=False)
class Softmax(Node):
    """Over the channels of each cell."""

    def width(self, widths: list[int]) -> int:
        return widths[0] if len(widths) == 1 else 0


def lookup(table: Mapping[type[Node], Entry], node: Node, back_end: str) -> Entry:
    """A back end's entry for a node. One that it lacks is refused, never guessed."""
    if type(node) not in table:
        raise TexnetsError(f"{back_end} cannot run this network's {node.op} operation.")
    return table[type(node)]
