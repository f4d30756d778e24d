"""Reads a mix as the user gives it: shares, or pictures that say the shares at each place."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from texnets.core.quality import Quality, Readers
from texnets.core.request import Request, Shares
from texnets.core.sample_keywords import mix_pictures
from texnets.core.sample_options import SampleOptions
from texnets.core.window import Window
from texnets.errors import TexnetsError
from texnets.images import read_mask
from texnets.images.guides import read_guide
from texnets.patchmap.runtime.placed import Placed

if TYPE_CHECKING:
    from texnets.neural.runtime.onnx_source import OnnxNetwork
    from texnets.neural.runtime.source import Network

_MOST_CHROMA = 0.1
"""Between a pixel's channels. It separates a grey picture, even a JPEG, from one in colour."""


class GeneratorQuality(Quality):
    """`fast`, for a generator that may take a mix."""

    source: Network | OnnxNetwork

    @property
    def takes(self) -> Collection[str]:
        return ("mix",) if self.source.mix_count else ()

    def readers(self, request: Request, window: Window, options: SampleOptions) -> Readers:
        if "mix" in options.asked:
            given, count = options.given["mix"], self.source.mix_count
            request = replace(request, mix=_read(given, count, window, bool(request.period)))
        return super().readers(request, window, options)


def shares_of(numbers: Any, count: int) -> tuple[float, ...]:
    """Scaled to sum to 1."""
    shares = np.atleast_1d(numbers)
    if shares.dtype.kind == "U":  # from the command line
        numbers = ",".join(shares.ravel())
        with suppress(ValueError):
            shares = np.array(numbers.split(","), float)
    if shares.dtype.kind not in "biuf" or shares.shape != (count,):
        example = ",".join(["1", *"0" * (count - 1)])
        raise TexnetsError(
            f"The mix is {numbers!r}, but this model mixes {count} exemplars. "
            f"Give a share for each, such as {example}."
        )
    if not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise TexnetsError(f"The mix is {numbers!r}; no share may be negative, nor all of them 0.")
    return tuple((shares / shares.sum()).tolist())


def _read(given: Any, count: int, window: Window, wraps: bool) -> Shares:
    """Pictures are stretched over `window`."""
    if not (pictures := mix_pictures(given)):
        return shares_of(given, count)
    if isinstance(given, list | tuple) and len(given) > len(pictures):
        raise TexnetsError("The mix has both shares and pictures. Give one or the other.")
    if len(pictures) not in (1, count):
        raise TexnetsError(
            f"The mix has {len(pictures)} pictures, but this model mixes {count} exemplars. "
            "Give one picture, or one for each."
        )
    masks = (
        [read_mask(one)[..., None] for one in pictures]
        if pictures[1:]
        else [_planes(pictures[0], count)]
    )
    placed = [Placed(mask, window, wraps) for mask in masks]

    def shares(cells: Window, level: int) -> np.ndarray:
        planes = np.dstack([one.over(cells, 1 << level) for one in placed]).transpose(2, 0, 1)
        if len(planes) == 1:  # from black to white, it runs through the exemplars in order
            steps = np.arange(count, dtype=np.float32)[:, None, None]
            return (1 - abs(planes * (count - 1) - steps)).clip(0)
        planes[0] += (1 - planes.sum(0)).clip(0)  # what is left unpainted is the first
        return np.ascontiguousarray(planes / planes.sum(0))

    return shares


def _planes(picture: Any, count: int) -> np.ndarray:
    """HxWx1 if it is grey, and else HxWx`count`."""
    if isinstance(picture, np.ndarray) and picture.shape[2:] == (count,) and count != 3:
        return np.dstack([read_mask(picture[..., at]) for at in range(count)])
    rgba = read_guide(picture)
    colours = rgba[..., :3] * rgba[..., 3:]
    if np.ptp(colours, axis=2).max() < _MOST_CHROMA:
        return read_mask(picture)[..., None]
    if colours[..., count:].max(initial=0) > 0.5:
        raise TexnetsError(
            "The mix has blue in it, which stands for a third exemplar, and this model has two. "
            "Paint it in grey, or in red and green."
        )
    return np.pad(colours, ((0, 0), (0, 0), (0, max(count - 3, 0))))[..., :count]
