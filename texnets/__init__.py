"""Endless, seamless texture from one photo.

    model = texnets.train("gravel.jpg", seed=0)
    image = model.sample(1024, 512, seed=7)

The names in `__all__` are the public interface; submodules are not. Each is imported on first use,
so that loading and sampling a model never pay for torch.
"""

from __future__ import annotations

import pkgutil
from typing import TYPE_CHECKING, Any

from texnets.errors import TexnetsError as TexnetsError
from texnets.version import __version__ as __version__

if TYPE_CHECKING:
    from texnets.api.evaluate import evaluate as evaluate
    from texnets.api.inpaint import inpaint as inpaint
    from texnets.api.inpaint import make_tileable as make_tileable
    from texnets.api.library import train_each as train_each
    from texnets.api.prepare import prepare_material as prepare_material
    from texnets.api.sample_each import sample_each as sample_each
    from texnets.api.synth import synth as synth
    from texnets.api.train import train as train
    from texnets.config.schema import MethodConfig as MethodConfig
    from texnets.core.model import Model as Model
    from texnets.core.model import load as load
    from texnets.export import export_model as export_model
    from texnets.export.engines.folder import load_export as load_export
    from texnets.images import read_exemplars as read_exemplars
    from texnets.losses.base import TextureLoss as TextureLoss
    from texnets.losses.patch_loss import OTLoss as OTLoss
    from texnets.neural.contract import join as join
    from texnets.neural.module import OTNet as OTNet
    from texnets.registry import load_config as load_config
    from texnets.registry import module_class as module_class
    from texnets.registry import register_method as register_method
    from texnets.report import compare as compare
    from texnets.studio import open_studio as open_studio
    from texnets.training.data import ExemplarDataModule as ExemplarDataModule
    from texnets.training.module import ImageModule as ImageModule

_HOMES = {
    "compare": "report",
    "evaluate": "api.evaluate",
    "module_class": "registry",
    "export_model": "export",
    "make_tileable": "api.inpaint",
    "inpaint": "api.inpaint",
    "open_studio": "studio",
    "prepare_material": "api.prepare",
    "sample_each": "api.sample_each",
    "synth": "api.synth",
    "ExemplarDataModule": "training.data",
    "ImageModule": "training.module",
    "MethodConfig": "config.schema",
    "register_method": "registry",
    "Model": "core.model",
    "OTNet": "neural.module",
    "OTLoss": "losses.patch_loss",
    "TextureLoss": "losses.base",
    "join": "neural.contract",
    "load": "core.model",
    "load_config": "registry",
    "load_export": "export.engines.folder",
    "read_exemplars": "images",
    "train": "api.train",
    "train_each": "api.library",
}

__all__ = sorted(["TexnetsError", "__version__", *_HOMES])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'texnets' has no attribute {name!r}")
    return pkgutil.resolve_name(f"texnets.{_HOMES[name]}:{name}")


def __dir__() -> list[str]:
    return __all__
