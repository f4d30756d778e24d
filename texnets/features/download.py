"""The published networks, and their download on first use. It needs no torch."""

from __future__ import annotations

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass
from pathlib import Path

from texnets.errors import TexnetsError, logger

PATIENCE_VARIABLE = "TEXNETS_DOWNLOAD_PATIENCE"
_PATIENCE_SECONDS = 12.0
_HUB_FILE = "model.safetensors"
_HUB_SETTINGS = {
    # By default the client writes in pieces of 10 MB or more, which would pass for silence.
    "DOWNLOAD_CHUNK_SIZE": 1 << 16,
    "HF_HUB_DISABLE_XET": True,
    # With telemetry on, even a look into the cache calls the hub.
    "HF_HUB_DISABLE_TELEMETRY": True,
}


class WeightsUnavailable(TexnetsError):
    """Pretrained weights are neither in the cache nor to be downloaded."""


@dataclass(frozen=True)
class Pretrained:
    title: str
    megabytes: int
    name: str
    """A repository on the Hugging Face hub, or a set of weights in torchvision."""

    @property
    def on_hub(self) -> bool:
        return "/" in self.name

    @property
    def host(self) -> str:
        return "huggingface.co" if self.on_hub else "download.pytorch.org"


RESNET18 = Pretrained("ResNet-18", 47, "timm/resnet18.a1_in1k")
RESNET50 = Pretrained("ResNet-50", 102, "timm/resnet50.a1_in1k")
DINOV2_SMALL = Pretrained("DINOv2-small", 88, "facebook/dinov2-small")
VGG_19 = Pretrained("VGG-19", 575, "VGG19_Weights.IMAGENET1K_V1")
INCEPTION_V3 = Pretrained("Inception v3", 109, "Inception_V3_Weights.IMAGENET1K_V1")


def hub_file(network: Pretrained) -> Path:
    """The network's safetensors file in the hub's cache, downloaded first if it is not there."""
    from huggingface_hub import constants, hf_hub_download

    def download(*, cached: bool = False) -> str:
        defaults = {name: getattr(constants, name) for name in _HUB_SETTINGS}
        vars(constants).update(_HUB_SETTINGS)
        chatter = logging.getLogger("huggingface_hub")
        level = chatter.level
        chatter.setLevel(logging.CRITICAL)
        try:
            return hf_hub_download(network.name, _HUB_FILE, local_files_only=cached)
        finally:
            chatter.setLevel(level)
            vars(constants).update(defaults)

    with failures_explained(network):
        with contextlib.suppress(OSError):
            return Path(download(cached=True))
        if constants.HF_HUB_OFFLINE:
            raise _Silence("HF_HUB_OFFLINE is set")
        folder = Path(constants.HF_HUB_CACHE, f"models--{network.name.replace('/', '--')}")
        return Path(str(watched(download, network, folder)))


@contextlib.contextmanager
def failures_explained(network: Pretrained) -> Iterator[None]:
    try:
        yield
    except TexnetsError:
        raise
    except Exception as error:  # no network, a proxy's page or a full disk share no base error
        cause = str(error) if isinstance(error, _Silence) else type(error).__name__
        raise WeightsUnavailable(
            f"The weights {network.name} cannot be had from {network.host} ({cause})."
        ) from error


class _Silence(OSError):
    """Nothing comes from the server."""


def watched(download: Callable[[], object], network: Pretrained, folder: Path) -> object:
    """Runs `download` for as long as `folder` keeps growing.

    Both clients can wait for minutes on a server that says nothing, and neither can be cancelled,
    so the download has a thread that can be left behind.
    """
    patience = _patience()
    logger.info(f"Downloading {network.title} ({network.megabytes} MB, once) from {network.host}.")
    outcome: Future[object] = Future()

    def run() -> None:
        try:
            outcome.set_result(download())
        except BaseException as error:
            outcome.set_exception(error)

    size, heard_at = _bytes_in(folder), time.monotonic()
    threading.Thread(target=run, name="texnets download", daemon=True).start()
    while not wait([outcome], timeout=0.1).done:
        if size != (size := _bytes_in(folder)):
            heard_at = time.monotonic()
        elif time.monotonic() - heard_at > patience:
            raise _Silence(f"no answer for {patience:g} s")
    return outcome.result()


def _bytes_in(folder: Path) -> int:
    total = 0
    for path in folder.rglob("*"):
        with contextlib.suppress(OSError):  # renamed meanwhile
            total += path.stat().st_size
    return total


def _patience() -> float:
    text = os.environ.get(PATIENCE_VARIABLE)
    with contextlib.suppress(ValueError):
        if (seconds := float(text or _PATIENCE_SECONDS)) > 0:
            return seconds
    raise TexnetsError(f"{PATIENCE_VARIABLE} is {text!r}; give a number of seconds, such as 60.")
