"""Splits a graph into fragment passes, and packs its weights into one texture.

A convolution or a softmax has a pass of its own, and the cheap operations between two share one.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from texnets.core.model import Model
from texnets.core.window import Window
from texnets.errors import TexnetsError
from texnets.export.glsl import glsl
from texnets.export.glsl.glsl import WEIGHTS_BITS, Fragment, Json, groups
from texnets.images import Layout
from texnets.images.layout import MapLayout
from texnets.neural.runtime.graph import Conv, Graph
from texnets.neural.runtime.operations import Softmax
from texnets.neural.runtime.source import Network

FORMAT_VERSION = 1
BLOCK = 256
WEIGHTS_WIDTH = 1 << WEIGHTS_BITS
# What every WebGL2 and OpenGL ES 3.0 device has.
MAX_TEXTURE_SIDE = 2048
MAX_TEXTURE_UNITS = 16


class ShaderPlan(NamedTuple):
    manifest: Json
    weights: np.ndarray
    """The weights texture, as HxWx4 float32."""
    sources: dict[str, str]
    """The text of every shader that the manifest names, by file name."""


def plan_model(model: Model) -> ShaderPlan:
    if not isinstance(model.source, Network):
        raise TexnetsError(
            f"A {model.source.kind} model has no network, so it cannot run as shaders or in the "
            "viewer. Use texnets sample, or train a model with --method ot-net."
        )
    return plan_passes(model.source.graph, model.layout)


def plan_passes(graph: Graph, layout: Layout) -> ShaderPlan:
    """The passes for the largest block whose targets fit every device."""
    block = max(BLOCK, graph.stride)
    while True:
        plan = _Planner(graph, block).plan(layout)
        sizes = [target["size"] for target in plan.manifest["targets"].values()]
        if np.max(sizes) <= MAX_TEXTURE_SIDE:
            break
        if block == graph.stride:
            raise _too_large(f"a target wider than {MAX_TEXTURE_SIDE} texels")
        block //= 2
    if len(plan.weights) > MAX_TEXTURE_SIDE:
        raise _too_large("more weights than one texture holds")
    if any(len(entry["inputs"]) > MAX_TEXTURE_UNITS for entry in plan.manifest["passes"]):
        raise _too_large(f"more than {MAX_TEXTURE_UNITS} textures in one pass")
    return plan


def _too_large(need: str) -> TexnetsError:
    return TexnetsError(
        f"This network is too large for shaders: it needs {need}. "
        "Train a smaller one, or export it with --format onnx."
    )


def _packed(conv: Conv) -> np.ndarray:
    """For each output group, the bias and then a 4x4 matrix for each input group and tap.

    The bias takes a whole matrix's room, so that no matrix straddles two rows of the texture.
    """
    outputs, inputs, size, _ = conv.weight.shape
    weight = np.pad(conv.weight, ((0, -outputs % 4), (0, -inputs % 4), (0, 0), (0, 0)))
    weight = weight.reshape(groups(outputs), 4, groups(inputs), 4, size * size)
    matrices = weight.transpose(0, 2, 4, 3, 1).reshape(groups(outputs), -1, 4)
    bias = np.zeros((groups(outputs), 4, 4), np.float32)
    bias[:, 0] = np.pad(conv.bias, (0, -outputs % 4)).reshape(-1, 4)
    return np.concatenate([bias, matrices], 1).reshape(-1, 4)


def rgba_groups(entry: MapLayout, first: int) -> Iterator[list[int | None]]:
    """The channels that go into R, G, B and A of each of a map's outputs. None stands for 1."""
    channels: list[int | None] = list(range(first, first + entry.channels))
    if entry.colours == 1:
        channels = [first, first, *channels]
    channels += [None] * (-len(channels) % 4)
    for start in range(0, len(channels), 4):
        yield channels[start : start + 4]


class _Planner:
    def __init__(self, graph: Graph, block: int) -> None:
        self.graph, self.block = graph, block
        self.windows = graph.windows(Window(0, 0, block, block))
        self.targets: Json = {}
        self.passes: list[Json] = []
        self.texels = [np.zeros((0, 4), np.float32)]
        self.sources = {"triangle.vert": glsl.template("triangle.vert")}
        readers = Counter(source for node in graph.nodes for source in node.inputs)
        self.shared = {index for index, count in readers.items() if count > 1}

    def plan(self, layout: Layout) -> ShaderPlan:
        for index, _ in self.graph.convolutions:
            self._stored(index)
        outputs = list(self._outputs(layout))
        texels = np.concatenate(self.texels)
        rows = max(1, -(-len(texels) // WEIGHTS_WIDTH))
        weights = np.pad(texels, ((0, rows * WEIGHTS_WIDTH - len(texels)), (0, 0)))
        manifest = {
            "format_version": FORMAT_VERSION,
            "block": self.block,
            "stride": self.graph.stride,
            "channels": layout.channels,
            "basis": [list(frequency) for frequency in self.graph.basis],
            **({"mix": [1 / count] * count} if (count := self.graph.mix_count) else {}),
            "vertex_shader": "triangle.vert",
            "weights": {"file": "weights.bin", "size": [WEIGHTS_WIDTH, rows]},
            "outputs": outputs,
            "targets": self.targets,
            "passes": self.passes,
        }
        return ShaderPlan(
            manifest, weights.reshape(rows, WEIGHTS_WIDTH, 4).astype("<f4"), self.sources
        )

    def _outputs(self, layout: Layout) -> Iterator[Json]:
        low, high = layout.bounds()
        parts = [(m, rgba) for m, part in layout.slices() for rgba in rgba_groups(m, part.start)]
        for number, (entry, rgba) in enumerate(parts):
            fragment = self._fragment()
            bounds = ([1.0 if c is None else float(side[c]) for c in rgba] for side in (low, high))
            fragment.finish(rgba, entry.role == "normal", *bounds)
            self._add(f"output{number}", fragment, level=0, channels=4, margin=0)
            yield {
                "target": f"output{number}",
                "role": entry.role,
                "suffix": entry.suffix,
                "rgba": rgba,
                "alpha": entry.alpha,
                "range": [entry.low, entry.high],
            }

    def _fragment(self) -> Fragment:
        return Fragment(self.graph, self.block, self.shared, self._stored)

    def _stored(self, index: int) -> str:
        """The target that holds a node. Its pass is added when it is first asked for."""
        graph, name = self.graph, f"node{index}"
        if name not in self.targets:
            node, fragment, work = graph.nodes[index], self._fragment(), 0
            if isinstance(node, Conv):
                fragment.convolve(node, first_weight=sum(map(len, self.texels)))
                self.texels.append(_packed(node))
                work = 4 * (len(self.texels[-1]) - 4 * groups(len(node.bias)))
            elif isinstance(node, Softmax):
                fragment.softmax(index)
                work = graph.widths[index] * groups(graph.widths[index])
            else:
                fragment.gather(index)
            margin = -self.windows[index].x
            self._add(name, fragment, graph.levels[index], graph.widths[index], margin, work)
        return name

    def _add(
        self, name: str, fragment: Fragment, level: int, channels: int, margin: int, work: int = 0
    ) -> None:
        """`work` is the multiply-adds for one cell."""
        side = (self.block >> level) + 2 * margin
        columns = -(-groups(channels) // max(1, MAX_TEXTURE_SIDE // side))
        rows = -(-groups(channels) // columns)
        self.targets[name] = {
            "size": [columns * side, rows * side],
            "level": level,
            "channels": channels,
            "margin": margin,
            "side": side,
        }
        file = f"pass{len(self.passes):02}.frag"
        self.sources[file] = fragment.text(self.targets, name)
        reads = {"inputs": fragment.inputs, "multiply_adds": work * side**2}
        self.passes.append({"shader": file, "target": name, **reads})
