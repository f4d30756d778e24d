"""A trained generator as a short list of operations, which every back end and export compiles.

Each node is an endless grid of channels. At level L a cell is 2^L pixels wide. No operation pads
or sees the size of the image, so a node's value depends on seed and position alone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from texnets.core.request import Request
from texnets.core.window import Window
from texnets.neural.runtime.operations import (
    MAX_CHANNELS,
    MAX_LEVEL,
    Add,
    Concat,
    Conv,
    Input,
    Mix,
    Node,
    Noise,
    Shuffle,
    Upsample,
    Waves,
)

__all__ = ["Add", "Concat", "Conv", "Graph", "Node", "Noise", "Shuffle", "Upsample", "Waves"]

MAX_NODES = 1024
MAX_BASIS = 16
_NOTHING = Window(0, 0, 0, 0)


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes in order of evaluation; the last is the picture. A bad graph raises ValueError."""

    nodes: tuple[Node, ...]
    basis: tuple[tuple[float, float], ...] = ()
    """The frequencies (x, y), in turns a pixel, that `Waves` nodes combine."""
    levels: list[int] = field(init=False, default_factory=list)
    widths: list[int] = field(init=False, default_factory=list)
    """Each node's channel count."""

    def __post_init__(self) -> None:
        if not 0 < len(self.nodes) <= MAX_NODES:
            raise ValueError(f"the graph has {len(self.nodes)} nodes")
        if len(self.basis) > MAX_BASIS or not all(
            abs(x) <= 1 and abs(y) <= 1 for x, y in self.basis
        ):
            raise ValueError("the waves' basis is out of range")
        for index, node in enumerate(self.nodes):
            if not all(0 <= source < index for source in node.inputs):
                raise ValueError(f"node {index} reads a node that does not come before it")
            level, width = self._infer(node)
            if not (0 <= level <= MAX_LEVEL and 0 < width <= MAX_CHANNELS):
                raise ValueError(f"node {index} has level {level} and {width} channels")
            self.levels.append(level)
            self.widths.append(width)
        if sum(isinstance(node, Mix) for node in self.nodes) > 1:
            raise ValueError("the graph takes more than one mix")
        used = {source for node in self.nodes for source in node.inputs}
        if len(used) != len(self.nodes) - 1:
            raise ValueError("the graph has nodes that nothing reads")

    def _infer(self, node: Node) -> tuple[int, int]:
        levels = {self.levels[source] for source in node.inputs}
        width = node.width([self.widths[source] for source in node.inputs])
        if isinstance(node, Waves) and {len(h) for h in node.harmonics} != {len(self.basis)}:
            raise ValueError("the waves do not fit their basis")
        if not width or len(levels) > 1:
            raise ValueError(f"a {type(node).__name__} node does not fit its inputs")
        return node.level if isinstance(node, Input) else levels.pop() - node.doubles, width

    @property
    def channels(self) -> int:
        return self.widths[-1]

    @property
    def stride(self) -> int:
        """Output cells to a cell of the coarsest grid. A tile's sides are multiples of it."""
        return 1 << (max(self.levels) - self.levels[-1])

    @property
    def convolutions(self) -> list[tuple[int, Conv]]:
        return [(index, node) for index, node in enumerate(self.nodes) if isinstance(node, Conv)]

    @property
    def weight_count(self) -> int:
        return sum(node.weight.size + node.bias.size for _, node in self.convolutions)

    @property
    def multiply_adds(self) -> float:
        """Multiply-adds a pixel in the convolutions, without the margins."""
        return sum(node.weight.size / 4 ** self.levels[i] for i, node in self.convolutions)

    @property
    def depth(self) -> int:
        """The nodes in its longest chain."""
        depths: list[int] = []
        for node in self.nodes:
            depths.append(1 + max((depths[source] for source in node.inputs), default=0))
        return depths[-1]

    @property
    def mix_count(self) -> int:
        """The exemplars that it mixes; 0 if it takes no mix."""
        return next((node.channels for node in self.nodes if isinstance(node, Mix)), 0)

    @cached_property
    def sources(self) -> list[int]:
        """The places of the inputs, whose values a host supplies."""
        return [index for index, node in enumerate(self.nodes) if not node.inputs]

    def windows(
        self, window: Window, widen: Callable[[int, Window], Window] | None = None, first: int = 0
    ) -> list[Window]:
        """The window that each node must fill, on its own grid, for the output to fill `window`.

        For windows aligned to `stride`, each node's margins are the same whatever the window.
        With `widen`, a back end may have a node fill more than is read of it. Nodes before
        `first` get empty windows.
        """
        needed = {len(self.nodes) - 1: window}
        for index, node in reversed(list(enumerate(self.nodes))[first:]):
            if widen:
                needed[index] = widen(index, needed[index])
            read = node.window_read(needed[index])
            for source in node.inputs:
                needed[source] = read.union(needed.get(source, read))
        return [_NOTHING] * first + [needed[index] for index in range(first, len(self.nodes))]

    def source_values(
        self, request: Request, windows: Sequence[Window], first: int = 0
    ) -> dict[int, np.ndarray]:
        """The CxHxW values of each source from node `first` on, by its place."""
        return {
            index: node.values(request, windows[index], self.basis)
            for index, node in enumerate(self.nodes)
            if isinstance(node, Input) and index >= first
        }

    def with_mix(self, shares: np.ndarray) -> Graph:
        """The graph of one mix, which it no longer takes: a convolution makes the constant."""
        at, mix = next((at, node) for at, node in enumerate(self.nodes) if isinstance(node, Mix))
        nodes = [replace(node, inputs=tuple(i + 1 for i in node.inputs)) for node in self.nodes]
        zeros = np.zeros((len(shares), 1, 1, 1), np.float32)
        nodes[at] = Conv((0,), zeros, shares.astype(np.float32))
        return Graph((Noise((), mix.level, 1), *nodes), self.basis)

    def up_to(self, index: int) -> Graph:
        """The graph whose picture is the node at `index`."""
        return Graph(self.nodes[: index + 1], self.basis)
