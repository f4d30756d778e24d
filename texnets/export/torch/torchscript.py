"""TorchScript. It is deprecated upstream, so this is the only file that touches `torch.jit`."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

import torch

from texnets.baselines.gaussian.runtime import GaussianField
from texnets.baselines.texto.runtime import TextoField
from texnets.errors import TexnetsError
from texnets.export import check
from texnets.export.job import ExportJob
from texnets.export.torch import fields
from texnets.export.torch.baked import BakedTiles
from texnets.export.torch.from_onnx import TranslatedNetwork
from texnets.export.torch.network import Network
from texnets.export.torch.texture import Texture, Tiling
from texnets.legacy.torch_photo.painter import Photo
from texnets.neural.runtime import source as network
from texnets.neural.runtime.onnx_source import OnnxNetwork
from texnets.patchmap.baked.bake import bake
from texnets.patchmap.runtime.source import map_of


def export(job: ExportJob) -> list[Path]:
    source, tiling = _source(job)
    stride = tiling.stride
    texture = Texture(source, tiling, job.model.layout, check.metadata(job, stride))
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*torch.jit.*(deprecated|not supported)")
        try:
            torch.jit.export(Texture.tile)
            torch.jit.save(torch.jit.script(texture.eval()), file)
        except (AttributeError, RuntimeError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise TexnetsError(
                f"torch {torch.__version__} on this Python cannot compile TorchScript: {cause}\n"
                "Use --format pt2 or onnx, or Python 3.13 or older."
            ) from error
        loaded = torch.jit.load(io.BytesIO(file.getvalue()))
    window, tile = check.trial_window(stride), check.trial_tile(stride)
    if job.quality == "photo":  # within one block of the map, since each takes seconds
        window = window._replace(x=window.x - window.width - 16 * stride, y=16 * stride + 1)
    with torch.jit.optimized_execution(False):  # the optimiser takes longer than both pictures
        mix = torch.tensor(shares) if (shares := check.trial_mix(job)) else None
        picture, wrapping = (
            loaded(check.SEED, *window, mix),
            loaded.tile(check.SEED, *tile[2:], mix),
        )
    check.compare(job, picture.numpy(), window)
    check.compare(job, wrapping.numpy(), tile, tile=True)
    return job.write(file.getvalue())


def _source(job: ExportJob) -> tuple[torch.nn.Module, Tiling]:
    source = job.model.source
    if job.quality == "baked":
        baked = bake(job.model, 0, job.variation)
        side = baked.tileset.tile_side
        return BakedTiles(baked), Tiling(side, side, baked.tileset.hard)
    if job.quality == "photo":
        photo = map_of(job.model)
        return Photo(photo), Tiling(photo.stride, photo.least_period, photo.hard)
    tiling = Tiling(source.stride, source.stride)
    match source:
        case GaussianField():
            return fields.Gaussian(source), tiling
        case TextoField():
            return fields.Texto(source), tiling
        case OnnxNetwork():
            return TranslatedNetwork(source), tiling
    assert isinstance(source, network.Network)
    return Network(source.graph), tiling
