"""What a Lightning checkpoint needs besides its state, so that it can rebuild its module alone.

Only tensors and plain values are stored, which `torch.load(weights_only=True)` reads.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, TypeVar

import numpy as np
import torch

from texnets.config.defaults import PARTS
from texnets.config.loading import stored_config
from texnets.config.schema import MethodConfig, values_of
from texnets.errors import TexnetsError
from texnets.images import Exemplar, Layout
from texnets.images.exemplar import ImageInput
from texnets.training.data import ExemplarDataModule
from texnets.transport.threads import one_thread

if TYPE_CHECKING:
    from texnets.training.module import TextureModule

Module = TypeVar("Module", bound="TextureModule[Any]")
KEY = "texnets"


def read(path: str | os.PathLike[str] | IO[bytes], *, weights_only: bool) -> dict[str, Any]:
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=weights_only)
        checkpoint["state_dict"].keys()
    except (FileNotFoundError, PermissionError) as error:
        raise TexnetsError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except Exception as error:  # a damaged pickle can raise anything
        raise TexnetsError(
            f"{path} is not a whole Lightning checkpoint of plain values. If `texnets train` "
            "wrote it, go on with --resume; open a model with texnets.load."
        ) from error
    return checkpoint


def rebuilt(
    cls: type[Module],
    checkpoint: Mapping[str, Any],
    path: str,
    exemplars: ExemplarDataModule | ImageInput | Sequence[ImageInput] | None,
    arguments: dict[str, Any],
) -> Module:
    """The checkpoint's module, prepared and ready for its state."""
    stored = checkpoint.get(KEY, {})
    if stored.get("method", cls.method) != cls.method:
        raise TexnetsError(
            f"{path} is a checkpoint of {stored['method']}, not of {cls.method}. "
            f"Load it with texnets.module_class('{stored['method']}')."
        )
    if exemplars is None and not stored:
        raise TexnetsError(
            f"{path} is from texnets 0.1.0, and holds no exemplar or settings. Give "
            "those of its run: load_from_checkpoint(path, exemplars=..., config=..., seed=...)."
        )
    config = arguments.pop("config", stored.get("config", {}))
    if not isinstance(config, MethodConfig | None):
        config = stored_config(cls.method, cls.config_class, config)
    arguments = unpack_arguments(stored.get("arguments", {})) | arguments
    module = cls(config, **arguments)
    for name, part in stored.get("own_parts", {}).items():
        if name != "optimizer" and name not in module.own_parts:
            raise TexnetsError(
                f"{path} was trained with {name}={part}, and a checkpoint imports "
                f"nothing. Pass it again: load_from_checkpoint(path, {name}=...)."
            )
    module.preset, module.time_limit = stored.get("preset"), stored.get("time_limit")
    module.has_own_loader = stored.get("has_own_loader", False)
    module.given = frozenset(values_of(module.config))
    if exemplars is None:
        exemplars = unpack_exemplars(stored["exemplars"])
    if not isinstance(exemplars, ExemplarDataModule):
        exemplars = ExemplarDataModule(exemplars)
    with one_thread():
        module._take(exemplars)
    return module


def pack_arguments(module: object) -> dict[str, Any]:
    """The constructor's plain arguments, from the attributes of the same names."""
    names = inspect.signature(type(module)).parameters.keys() - {"config", *PARTS}
    return {name: _packed(getattr(module, name)) for name in names if hasattr(module, name)}


def unpack_arguments(packed: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _unpacked(value) for name, value in packed.items()}


def pack_exemplars(exemplars: Sequence[Exemplar]) -> list[dict[str, Any]]:
    return [
        {name: _packed(value) for name, value in vars(one).items() if name != "files"}
        for one in exemplars
    ]


def unpack_exemplars(packed: Sequence[Mapping[str, Any]]) -> list[Exemplar]:
    fields = [unpack_arguments(one) for one in packed]
    for one in fields:
        one["layout"] = Layout.from_json(one["layout"])
    return [Exemplar(**one) for one in fields]


def _packed(value: object) -> object:
    if isinstance(value, np.ndarray):
        return torch.from_numpy(value.copy())
    if isinstance(value, tuple):
        return tuple(map(_packed, value))
    if isinstance(value, np.generic):
        return value.item()
    return value.to_json() if isinstance(value, Layout) else value


def _unpacked(value: object) -> Any:
    return value.cpu().numpy() if isinstance(value, torch.Tensor) else value
