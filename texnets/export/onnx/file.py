"""ONNX for engines. A network has float arithmetic only, and takes its noise as inputs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import onnx

from texnets.core.request import Request
from texnets.core.resample import nearest_period
from texnets.core.window import Window
from texnets.errors import TexnetsError, notice
from texnets.export import check
from texnets.export.job import ExportJob
from texnets.export.onnx import baked as baked_graph
from texnets.export.onnx import host_files
from texnets.images import Layout
from texnets.images.limits import check_size
from texnets.kernels.onnx_session import open_session
from texnets.neural.runtime.graph import Graph, Noise
from texnets.neural.runtime.onnx_graph import PORTABLE_OPERATORS, Builder, feed
from texnets.neural.runtime.onnx_source import OnnxNetwork
from texnets.neural.runtime.source import Network
from texnets.patchmap.baked.bake import bake

MAX_OPSET = 15
_LARGEST_TRIAL = 1 << 20  # pixels

_RECIPE = """\
texnets.inputs has a line "KIND NAME LEVEL CHANNELS MARGIN [MULTIPLES...]" for each input.
For the window (X, Y, W, H), in multiples of the stride, an input is float32 of shape
[1, CHANNELS, H / 2^LEVEL + 2 MARGIN, W / 2^LEVEL + 2 MARGIN], and its first cell is
(x, y) = (X / 2^LEVEL - MARGIN, Y / 2^LEVEL - MARGIN). A tile takes x and y modulo period / 2^LEVEL.
In uint32, mix(v) is: v ^= v >> 16; v *= 0x7FEB352D; v ^= v >> 15; v *= 0x846CA68B; v ^= v >> 16.
hash(seed, level, c, x, y) = mix(mix(mix(mix(mix(seed + 0x9E3779B9) ^ level) ^ c) ^ y) ^ x).
noise: channel c is (hash(seed, LEVEL, c, x, y) >> 8) / 2^23 - 1.
waves: line k of "basis FX FY" has the uint32 phase
hash(seed, 255, k, 0, 0) + (x step(FX) + y step(FY)) 2^LEVEL, where step(f) = floor(f 2^32 + 0.5);
a tile first sets f = floor(f period + 0.5) / period. Each pair of channels has one of MULTIPLES for
each basis line, and is the cosine and sine of 2 pi (uint32(sum of multiple * phase) >> 8) / 2^24.
mix: channel c is exemplar c's share of the cell. A cell's shares sum to 1.
"""


def export(job: ExportJob) -> list[Path]:
    data = _baked_bytes(job) if job.quality == "baked" else _network_bytes(job)
    if not job.hosts:
        return job.write(data)
    beside = zip(host_files.paths(job.output), host_files.contents(data), strict=True)
    return job.write(data, dict(beside))


def _baked_bytes(job: ExportJob) -> bytes:
    size = None if job.size is None else _checked_size(job.size, 1)
    if size and max(size) > baked_graph.MAX_SIDE:
        raise TexnetsError(
            f"An ONNX file of quality baked makes at most {baked_graph.MAX_SIDE} pixels a side. "
            "Ask for a larger picture in pieces, which join without seams."
        )
    baked = bake(job.model, 0, job.variation)
    metadata = {"texnets.layout": check.metadata(job, 1)}
    data = baked_graph.build(baked, size, metadata)
    _check_portable(data, baked_graph.OPERATORS)
    trial = _trial_size(size)
    window = check.trial_window(256)
    window = Window(*window[:2], *(trial or window[2:]))
    inputs = {"seed": [check.SEED], "origin": window[:2]} | ({} if trial else {"size": window[2:]})
    session = open_session(data if trial == size else baked_graph.build(baked, trial, metadata))
    picture = session.run(None, {name: np.array(v, np.int64) for name, v in inputs.items()})[0][0]
    check.compare(job, picture, window)
    return data


def _network_bytes(job: ExportJob) -> bytes:
    if isinstance(job.model.source, OnnxNetwork):
        return _stored_bytes(job, job.model.source)
    assert isinstance(job.model.source, Network)
    graph = job.model.source.graph
    size = None if job.size is None else _checked_size(job.size, graph.stride)
    data, trial = _build(job, graph, size), _trial_size(size)
    _check_portable(data, PORTABLE_OPERATORS)
    _check_pictures(
        job, partial(feed, graph), data if trial == size else _build(job, graph, trial), trial
    )
    return data


def _stored_bytes(job: ExportJob, source: OnnxNetwork) -> bytes:
    """A user's generator as it is stored, with the same inputs, ending and metadata as ours."""
    size = None if job.size is None else _checked_size(job.size, source.stride)
    ending = Builder(Graph((Noise((), 0, source.channels),)))
    tail = onnx.load_from_string(ending.model(_clip(ending, ending.network(), job.model.layout)))
    head = onnx.load_from_string(source.model)
    head.ir_version = tail.ir_version = max(head.ir_version, tail.ir_version)
    tail.opset_import[0].version = head.opset_import[0].version
    tail = onnx.compose.add_prefix(tail, "ending_", rename_outputs=False)
    model = onnx.compose.merge_models(head, tail, [("picture", tail.graph.input[0].name)])
    _check_pictures(job, source.feed, model.SerializeToString(), _trial_size(size))
    lines = [
        (node.op, name, node.level, node.width([]), source.margin >> node.level)
        for name, node in source.inputs.items()
    ]
    if size:
        shapes = [np.add(size, 2 * source.margin) >> node.level for node in source.inputs.values()]
        for value, sides in zip(
            [*model.graph.input, *model.graph.output], [*shapes, size], strict=True
        ):
            dims = value.type.tensor_type.shape.dim
            dims[3].dim_value, dims[2].dim_value = map(int, sides)
    inputs = host_files.listed(source.stride, source.channels, size, lines)
    onnx.helper.set_model_props(model, _metadata(job, inputs))
    if strangers := {node.op_type for node in model.graph.node} - {"Constant", *PORTABLE_OPERATORS}:
        notice(f"Check that your engine has these operators: {', '.join(sorted(strangers))}.")
    return model.SerializeToString()


def _metadata(job: ExportJob, inputs: str) -> dict[str, str]:
    layout = check.metadata(job, job.model.source.stride)
    return {"texnets.layout": layout, "texnets.recipe": _RECIPE, "texnets.inputs": inputs}


def _trial_size(size: tuple[int, int] | None) -> tuple[int, int] | None:
    """One run of a large fixed size may not fit in memory here, so its dynamic twin stands in."""
    return size if size and size[0] * size[1] <= _LARGEST_TRIAL else None


def _checked_size(size: tuple[int, int], stride: int) -> tuple[int, int]:
    if not isinstance(size, tuple | list) or len(size) != 2:
        raise TexnetsError(f"The size is {size!r}; give a width and a height.")
    check_size(*size)
    width, height = map(int, size)
    if width % stride or height % stride:
        nearest = "x".join(str(nearest_period(side, stride)) for side in (width, height))
        raise TexnetsError(
            f"This model's ONNX file makes multiples of {stride} pixels a side, so not "
            f"{width}x{height}. Try {nearest}."
        )
    return width, height


def _build(job: ExportJob, graph: Graph, size: tuple[int, int] | None) -> bytes:
    builder = Builder(graph, size)
    metadata = _metadata(job, host_files.input_list(graph, size))
    return builder.model(_clip(builder, builder.network(), job.model.layout), metadata)


def _clip(builder: Builder, picture: str, layout: Layout) -> str:
    """`Layout.clip`."""
    low, high = (bound.reshape(1, -1, 1, 1) for bound in layout.bounds())
    picture = builder.apply("Min", builder.apply("Max", picture, low), high)
    if not layout.normal_starts:
        return picture
    parts = []
    for entry, channels in layout.slices():
        start = channels.start
        if entry.role == "normal":
            parts.append(_unit(builder, builder.slice(picture, [start], [start + 3], [1])))
            start += 3
        if start < channels.stop:
            parts.append(builder.slice(picture, [start], [channels.stop], [1]))
    return builder.apply("Concat", *parts, axis=1) if len(parts) > 1 else parts[0]


def _unit(builder: Builder, normals: str) -> str:
    def scalar(value: float) -> np.ndarray:
        return np.full((1, 1, 1, 1), value, np.float32)

    half = builder.apply("Add", normals, scalar(-0.5))
    squares = builder.apply("Mul", half, half)
    sum_of_fourfolds = np.full((1, 3, 1, 1), 4, np.float32)
    length = builder.apply("Conv", squares, sum_of_fourfolds, kernel_shape=(1, 1))
    length = builder.apply("Max", builder.apply("Sqrt", length), scalar(1e-6))
    return builder.apply("Add", builder.apply("Div", half, length), scalar(0.5))


def _check_portable(data: bytes, operators: frozenset[str]) -> None:
    read = onnx.load_from_string(data)
    try:
        onnx.checker.check_model(read, full_check=True)
    except (onnx.checker.ValidationError, onnx.shape_inference.InferenceError) as error:
        raise check.failure(str(error).partition("\n")[0]) from error
    if any(opset.domain or opset.version > MAX_OPSET for opset in read.opset_import):
        raise check.failure(f"it needs more than opset {MAX_OPSET}")
    if strangers := {node.op_type for node in read.graph.node} - operators:
        raise check.failure(f"engines lack its operator {min(strangers)}")


def _check_pictures(
    job: ExportJob,
    inputs: Callable[[Request, Window], dict[str, np.ndarray]],
    data: bytes,
    size: tuple[int, int] | None,
) -> None:
    session, stride = open_session(data), job.model.source.stride
    window, tile = check.trial_window(stride).aligned(stride), check.trial_tile(stride)
    if size:
        window, tile = Window(window.x, window.y, *size), Window(0, 0, *size)
    for place, period in ((window, None), (tile, (tile.width, tile.height))):
        request = Request(check.SEED, period, check.trial_mix(job))
        picture = session.run(None, inputs(request, place))[0][0]
        check.compare(job, picture, place, tile=period is not None)
