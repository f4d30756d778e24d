"""The shapes of the generators, with their first weights."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import torch

from texnets.losses.colours import ColourTransform
from texnets.losses.pattern import Lattice
from texnets.neural.generator import Generator
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph

SLOPE = 0.2
COARSEST_NOISE = 16
"""The coarsest level has nothing but noise to draw on, so it gets more."""
POINT_LEVELS = (2, 3, 4)
"""Where points join: about 12, 24 and 48 pixels apart."""
_POINT_GAIN = 6.0
_POINT_SHARPNESS = 30.0


class Draft:
    """A graph being written; each method returns the place of the node that it adds."""

    def __init__(self, random: torch.Generator) -> None:
        self.random = random
        self.nodes: list[ops.Node] = []
        self.widths: list[int] = []
        self.frozen: list[int] = []

    def add(self, node: ops.Node, width: int) -> int:
        self.nodes.append(node)
        self.widths.append(width)
        return len(self.nodes) - 1

    def adopt(self, graph: Graph, coarsest: int) -> int:
        """Begins with a finished graph, enlarged if its level is above `coarsest`."""
        self.nodes, self.widths = list(graph.nodes), list(graph.widths)
        self.frozen = [index for index, _ in graph.convolutions]
        for _ in range(graph.levels[-1] - coarsest):
            self.upsample(len(self.nodes) - 1, True)
        return len(self.nodes) - 1

    def noise(self, level: int, channels: int) -> int:
        return self.add(ops.Noise((), level, channels), channels)

    def upsample(self, source: int, linear: bool) -> int:
        return self.add(ops.Upsample((source,), linear), self.widths[source])

    def shuffle(self, source: int) -> int:
        return self.add(ops.Shuffle((source,)), self.widths[source] // 4)

    def sum(self, sources: Sequence[int]) -> int:
        total = sources[0]
        for source in sources[1:]:
            total = self.add(ops.Add((total, source)), self.widths[total])
        return total

    def join(self, sources: Sequence[int]) -> int:
        if len(sources) == 1:
            return sources[0]
        return self.add(ops.Concat(tuple(sources)), sum(self.widths[i] for i in sources))

    def _weight(self, source: int, width: int, size: int, gain: float) -> np.ndarray:
        weight = torch.randn(width, self.widths[source], size, size, generator=self.random)
        return (weight * gain / math.sqrt(weight[0].numel())).numpy()

    def conv(self, source: int, width: int, size: int, slope: float, gain: float) -> int:
        weight = self._weight(source, width, size, gain)
        return self.add(ops.Conv((source,), weight, np.zeros(width, np.float32), slope), width)

    def level(self, sources: Sequence[int], width: int, last: bool) -> int:
        return self.hidden(self.hidden(self.join(sources), width, 3), width, 1 if last else 3)

    def hidden(self, source: int, width: int, size: int) -> int:
        return self.conv(source, width, size, SLOPE, math.sqrt(2 / (1 + SLOPE**2)))

    def pixels(self, source: int, channels: int, gain: float) -> int:
        """Four pixels a cell, which start out alike: unlike ones would start a checkerboard."""
        weight = self._weight(source, channels, 3, gain).repeat(4, axis=0)
        bias = np.zeros(len(weight), np.float32)
        return self.shuffle(self.add(ops.Conv((source,), weight, bias), len(weight)))

    def fixed(self, source: int, weight: np.ndarray, bias: np.ndarray, slope: float) -> int:
        node = ops.Conv((source,), weight.astype(np.float32), bias.astype(np.float32), slope)
        self.frozen.append(self.add(node, len(bias)))
        return self.frozen[-1]

    def points(self, noise: int) -> int:
        """A marked Matérn hard-core point process, as two convolutions that every export can run.

        There is a point wherever the noise's first channel tops its eight neighbours, so no two
        touch. The result is 0 elsewhere. At a point, its first channel is constant, and the others
        are the positive and negative parts of the other noise channels there.
        """
        marks = np.arange(self.widths[noise] - 1)
        # By how much each neighbour is higher; then the marks, lifted clear of the ReLU.
        compare = np.zeros((8 + len(marks), 1 + len(marks), 9))
        compare[range(8), 0, [0, 1, 2, 3, 5, 6, 7, 8]], compare[:8, 0, 4] = 1, -1
        compare[8 + marks, 1 + marks, 4] = 1
        lifts = np.repeat([0, 1], [8, len(marks)])
        compared = self.fixed(noise, compare.reshape(len(compare), -1, 3, 3), lifts, 0.0)

        signs = np.vstack([np.zeros(len(marks)), np.kron(np.eye(len(marks)), [[1], [-1]])])
        select = np.hstack([np.full((len(signs), 8), -_POINT_SHARPNESS), signs])
        bias = np.append(1, -signs[1:].sum(1))
        return self.fixed(compared, _POINT_GAIN * select[..., None, None], _POINT_GAIN * bias, 0.0)

    def affine(self, source: int, matrix: np.ndarray, shift: np.ndarray) -> int:
        return self.fixed(source, matrix[:, :, None, None], shift, 1.0)


def pyramid_generator(
    widths: Sequence[int],
    noise_channels: int,
    colours: ColourTransform,
    random: torch.Generator,
    *,
    smooth: bool = True,
    lattice: Lattice | None = None,
    points: bool = False,
    lean: bool = False,
    shuffle: bool = False,
    sketcher: Graph | None = None,
) -> Generator:
    """Wide where the grid is coarse, and nothing but a pixel shuffle at full resolution.

    `widths` run from the coarsest level to level 1. Bilinear upsampling (`smooth`) hides from
    each level where the coarser cells lie, so motifs have no grid to lock to.

    Convolutions of white noise give blobs that run together. With `points`, some levels also get
    scattered impulses, around each of which the network can draw one object.

    The finest level takes most of the time. If `lean`, it has one convolution, and the level before
    ends no wider than leaves room in it for the noise.

    A `sketcher` comes first among the nodes, is never trained, and joins at the coarsest level.
    With `shuffle`, a pixel shuffle enlarges that level. Without a sketch, it would stamp a grid.
    """
    draft = Draft(random)
    value, sketch, top = None, {}, len(widths)
    if sketcher:
        sketch = {top: draft.adopt(sketcher, top)}
    shuffled = top if sketcher and shuffle and top > 2 else 0
    for level, width in zip(range(top, 0, -1), widths, strict=True):
        sources: list[int] = []
        if value is not None:
            sources.append(
                draft.shuffle(value) if level + 1 == shuffled else draft.upsample(value, smooth)
            )
        sources += [sketch[level]] if level in sketch else []
        sources.append(draft.noise(level, noise_channels if sources else COARSEST_NOISE))
        if points and level in POINT_LEVELS:
            sources.insert(-1, draft.points(sources[-1]))
        if lattice and (harmonics := lattice.seen_at(level)):
            sources.append(draft.add(ops.Waves((), level, harmonics), 2 * len(harmonics)))
        value = draft.hidden(draft.join(sources), width, 3)
        if lean and level == 2:
            width = max(widths[-1] - noise_channels, widths[-1] // 2, 1)
        if level == shuffled:
            width = 4 * max(2 * widths[1] // 3 - noise_channels, widths[1] // 2, 1)
        if not lean or level > 1:
            value = draft.hidden(value, width, 3 if level > 1 else 1)
    assert value is not None
    draft.affine(draft.pixels(value, len(colours.mean), gain=0.6), *colours)
    graph = Graph(tuple(draft.nodes), lattice.basis if lattice else ())
    return Generator(graph, frozen=draft.frozen)


def detail_generator(
    levels: int, noise_channels: int, colours: ColourTransform, random: torch.Generator
) -> Generator:
    """Enlarges a picture 2^`levels` times and adds detail. Node 0 stands for that picture."""
    draft = Draft(random)
    channels = len(colours.mean)
    coarse = draft.noise(levels, channels)
    inverse = np.linalg.pinv(colours.matrix)
    value = draft.affine(coarse, inverse, -inverse @ colours.mean)
    for level in range(levels, 0, -1):
        value = value if level == levels else draft.upsample(value, True)
        sources = [value, draft.noise(level, noise_channels)]
        value = draft.level(sources, 32 if level == 1 else 48, last=level == 1 and levels > 1)
    detail = draft.affine(draft.pixels(value, channels, 0.1), colours.matrix, np.zeros(channels))
    for _ in range(levels):
        coarse = draft.upsample(coarse, True)
    draft.add(ops.Add((coarse, detail)), channels)
    return Generator(Graph(tuple(draft.nodes)), frozen=draft.frozen)


def ulyanov_generator(
    colours: ColourTransform, random: torch.Generator, step: int = 8
) -> Generator:
    """Ulyanov's texture network: noise at six sizes, `step` channels wider at each finer one."""
    draft = Draft(random)
    normalised = []
    gain = 1 / math.sqrt(3)  # the spread of torch's default weights

    def block(value: int, width: int) -> int:
        for size in (3, 3, 1):
            value = draft.conv(value, width, size, 0.01, gain)
            normalised.append(value)
        return value

    value = block(draft.noise(5, 3), step)
    for level in range(4, -1, -1):
        joined = draft.join([draft.upsample(value, False), block(draft.noise(level, 3), step)])
        normalised.append(joined)
        value = block(joined, draft.widths[joined])
    draft.affine(draft.conv(value, len(colours.mean), 1, 1.0, gain), *colours)
    return Generator(Graph(tuple(draft.nodes)), frozen=draft.frozen, normalised=normalised)
