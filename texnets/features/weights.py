"""Pretrained weights as torch's tensors: from a user's file, or the published ones."""

from __future__ import annotations

import contextlib
import io
import os
import warnings
from collections.abc import Mapping
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import Tensor

from texnets.features.download import DINOV2_SMALL as DINOV2_SMALL
from texnets.features.download import INCEPTION_V3 as INCEPTION_V3
from texnets.features.download import RESNET50 as RESNET50
from texnets.features.download import (
    Pretrained,
    WeightsUnavailable,
    failures_explained,
    hub_file,
    watched,
)


class Weights(dict[str, Tensor]):
    """A network's tensors by name."""

    def __init__(self, state: object, network: Pretrained, origin: object) -> None:
        entries = state.items() if isinstance(state, Mapping) else ()
        super().__init__((name, value) for name, value in entries if isinstance(value, Tensor))
        self._network, self._origin = network, origin

    def checked(self, name: str, *shape: int) -> Tensor:
        """One tensor as float32, or an error if the file is of another network."""
        value = self.get(name)
        if value is None or value.shape != shape or not value.isfinite().all():
            raise WeightsUnavailable(
                f"{self._origin} has no finite {name} of shape {list(shape)}. "
                f"Give {self._network.title}, laid out as {self._network.name} is."
            )
        return value.float()


def load_weights(network: Pretrained, file: str | os.PathLike[str] | None = None) -> Weights:
    """The weights in `file` (.pth or .safetensors), or else the published ones.

    Only the first use of published weights needs the network. That download is announced, and
    given up when nothing has arrived for some seconds.
    """
    if file is not None:
        return Weights(_read(Path(file).expanduser(), network), network, file)
    if network.on_hub:
        return Weights(_read(hub_file(network), network), network, "The download")
    with failures_explained(network):
        return Weights(_from_torchvision(network), network, "The download")


def _read(path: Path, network: Pretrained) -> object:
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if file.read(9)[8:] == b"{":
                return load_file(path)
            file.seek(0)
            return torch.load(file, map_location="cpu", weights_only=True)
    except OSError as error:
        raise WeightsUnavailable(
            f"Cannot read the weights {path}: {error.strerror or error}. Check the path."
        ) from error
    except Exception as error:  # a damaged pickle can raise anything
        raise WeightsUnavailable(
            f"{path} is not a file of plain weights. "
            f"Replace it with {network.title}'s, as .pth or .safetensors."
        ) from error


def _from_torchvision(network: Pretrained) -> object:
    from torchvision.models import get_weight

    published, folder = get_weight(network.name), Path(torch.hub.get_dir(), "checkpoints")
    if (cached := folder / published.url.rpartition("/")[2]).is_file():
        return _read(cached, network)

    def download() -> object:
        return published.get_state_dict(progress=False, check_hash=True, weights_only=True)

    with contextlib.redirect_stdout(io.StringIO()):  # torch's own announcement; stdout is --json's
        return watched(download, network, folder)
