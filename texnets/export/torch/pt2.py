"""`torch.export`: one traced program that serves every seed, origin, size and period."""

from __future__ import annotations

import contextlib
import io
import warnings
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.fx.experimental.symbolic_shapes import GuardOnDataDependentSymNode

from texnets.errors import TexnetsError
from texnets.export import check
from texnets.export.job import ExportJob
from texnets.export.torch.aligned import Aligned
from texnets.export.torch.baked import BakedTiles
from texnets.export.torch.clip import Clip
from texnets.export.torch.network import Network
from texnets.images import Layout
from texnets.images.limits import MAX_OUTPUT_SIDE
from texnets.neural.runtime import source as network
from texnets.patchmap.baked.bake import bake

METADATA_FILE = "texnets.json"


class _Program(nn.Module):
    """Takes the int64 tensor [seed, x, y, width, height, period_x, period_y], and for a
    mixable model a float32 tensor of shares.

    As plain arguments they would be traced as sizes, which may not be negative or 1.
    """

    def __init__(self, source: Aligned, tile_stride: int, layout: Layout) -> None:
        super().__init__()
        self.source, self.tile_stride, self.clip = source, tile_stride, Clip(layout)

    def forward(self, request: Tensor, mix: Tensor | None = None) -> Tensor:
        stride = self.source.stride
        seed, origin, size, period = request[0], request[1:3], request[3:5], request[5:]
        _require(seed >> 32 == 0, "The seed must be in 0..4294967295.")
        _require(
            (size > 0) & (size <= MAX_OUTPUT_SIDE),
            f"The width and height must be in 1..{MAX_OUTPUT_SIDE}.",
        )
        _require(
            (period >= 0) & (period % self.tile_stride == 0),
            f"A period must be a multiple of {self.tile_stride}, or 0 for the endless plane.",
        )
        if mix is not None:
            _require((mix >= 0) & (mix.sum() > 0), "No share may be negative, nor all of them 0.")
        inset = (origin - self.source.inset) % stride
        across, down = _lengths((inset + size + stride - 1) // stride)
        picture = self.source.mixed(seed, origin - inset, across, down, period, mix)
        width, height = _lengths(size)
        rows = torch.arange(height, device=request.device) + inset[1]
        columns = torch.arange(width, device=request.device) + inset[0]
        picture = self.clip(picture.index_select(1, rows).index_select(2, columns))
        return picture.detach()  # torch 2.9 loads the weights as if they were to be trained


class _Network(Network):
    """torch 2.9 and 2.10 pick a convolution's backend while tracing, for which they need its size,
    unless the batch's size is unknown too. So the batch of one is read from a tensor."""

    def _run(self, inputs: list[Tensor]) -> Tensor:
        (batch,) = _lengths(torch.ones_like(self.anchor, dtype=torch.int64))
        return self.layers([values.expand(batch, -1, -1, -1) for values in inputs])[0]


class _BakedTiles(BakedTiles):
    """With a plain symbol for the nodes' count too."""

    def one_more(self, count: Tensor) -> Tensor:
        (length,) = _lengths(count.max()[None] + 2)
        return torch.arange(length, device=count.device)


def _require(condition: Tensor, message: str) -> None:
    torch._assert_async(condition.all(), message)


def _lengths(pair: Tensor) -> list[int]:
    """Each becomes one plain symbol; shapes as formulas of the request take far longer to load."""
    lengths = pair.tolist()
    for length in lengths:
        torch._check(length >= 1)
    return lengths


def export(job: ExportJob) -> list[Path]:
    model = job.model
    if job.quality == "baked":
        baked = bake(model, 0, job.variation)
        source: Aligned = _BakedTiles(baked)
        stride = baked.tileset.tile_side
    else:
        assert isinstance(model.source, network.Network)
        source, stride = _Network(model.source.graph), model.source.stride
    window, tile = check.trial_window(stride), check.trial_tile(stride)
    request = torch.tensor([check.SEED, *window, 0, 0])
    mix = [torch.tensor(shares)] if (shares := check.trial_mix(job)) else []
    module = _Program(source, stride, model.layout)
    module.to(memory_format=torch.contiguous_format)  # saving warns about channels-last weights
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # a failure prints the whole graph
            program = torch.export.export(module, (request, *mix))
    except GuardOnDataDependentSymNode as error:
        raise TexnetsError(
            f"torch {torch.__version__} cannot export a network whose size is chosen at run time. "
            "Upgrade torch (2.14 can), or use --format torchscript or onnx."
        ) from error
    for node in program.graph.nodes:
        node.meta.pop("stack_trace", None)  # paths on the author's disk, and much of the file
    file = io.BytesIO()
    torch.export.save(program, file, extra_files={METADATA_FILE: check.metadata(job, stride)})

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The given buffer is not writable")  # of torch 2.9's own
        loaded = torch.export.load(io.BytesIO(file.getvalue())).module()
    check.compare(job, loaded(request, *mix).numpy(), window)
    request = torch.tensor([check.SEED, *tile, tile.width, tile.height])
    check.compare(job, loaded(request, *mix).numpy(), tile, tile=True)
    return job.write(file.getvalue())
