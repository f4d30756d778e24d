"""One call for a sample: its arguments checked, and turned into readers."""

from __future__ import annotations

import math
import os
import pkgutil
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from texnets import images
from texnets.core import blocks
from texnets.core.noise import pick_seed
from texnets.core.request import Request
from texnets.core.resample import nearest_period, stretched
from texnets.core.sample_options import SampleOptions
from texnets.core.terraces import without_terraces
from texnets.core.window import Period, Reader, Window
from texnets.errors import TexnetsError, notice, suggest
from texnets.images import Layout, MapLayout
from texnets.images.choices import FileChoices, is_height
from texnets.images.materials.merge import Merged

if TYPE_CHECKING:
    from texnets.core.model import Model
    from texnets.patchmap.baked.source import BakedMap
    from texnets.patchmap.runtime.source import IndirectionMap

QUALITIES = ("fast", "photo")
"""Those that a model can hold."""
BAKED = "baked"
"""The quality that is made from `photo`, for real time."""
MAX_ORIGIN = 1 << 48
_WIDE_BLOCK = 512
_PHOTO_READERS = "texnets.patchmap.runtime.sampling:readers"
_BAKED_MAP = "texnets.patchmap.baked.source:BakedMap"
"""Named, as the kinds of source are, since the features build on the core."""


class _Readers(NamedTuple):
    pixels: Reader
    coordinates: Reader | None = None


class SampleJob:
    """Refuses all that it can when it is made, before a seed is drawn or any work is done."""

    def __init__(
        self,
        model: Model,
        width: int | None,
        height: int | None,
        origin: tuple[int, int],
        tile: bool,
        quality: str | None,
        sample_options: SampleOptions,
        choices: FileChoices | None = None,
    ) -> None:
        self._model, self._tile, self._quality = model, tile, _checked_quality(model, quality)
        self._options, self._merged = sample_options, None
        if sample_options.guide is not None:
            self._map_of(model, "be guided")
        if self._quality == BAKED:
            self._map_of(model, "be baked", BAKED)
        if sample_options.variation is not None:
            self._map_of(model, "take --variation", BAKED)
        self._models = [model, *(overlay.model for overlay in sample_options.overlays)]
        if sample_options.overlays:
            for one in self._models:
                self._map_of(one, "be blended")
            self._merged = Merged(*(one.layout for one in self._models))
        self.layout = self._merged.layout if self._merged else model.layout
        self._files = (choices or FileChoices()).repacking(self.layout)
        self._window = checked_window(*sample_options.size(width, height), origin)
        self._inputs = [*sample_options.files, *filter(None, [model.origin_file])]

    def sample(self, seed: int | None) -> np.ndarray:
        read = self._readers(seed).pixels
        return blocks.render(read, self._window, self.layout.channels, self._block_side)

    def coordinates(self, seed: int | None) -> np.ndarray:
        channels = self._coordinates_layout.channels
        read = self._readers(seed).coordinates
        assert read
        return blocks.render(read, self._window, channels, self._block_side)

    def output_file(self, output: str | os.PathLike[str], format: str | None) -> Path:
        """In a folder, the file is named after the model."""
        name = self._model.origin_file.stem if self._model.origin_file else "texture"
        return images.output_file(output, name, self._files.layout, format)

    def check_files(self, path: Path | None, coordinates: Path | None) -> None:
        size = self._window[2:]
        layout = self._files.layout
        written = images.check_output(path, layout, *size, self._inputs) if path else []
        if coordinates is None:
            return
        layout = self._coordinates_layout
        if coordinates.suffix.lower() not in (".exr", ".tif", ".tiff"):
            raise TexnetsError(f"Coordinates are floats. Name {coordinates} .exr or .tif instead.")
        images.check_output(coordinates, layout, *size, self._inputs)
        if coordinates.resolve() in [file.resolve() for file in written]:
            raise TexnetsError(f"The picture and its coordinates are both {path}. Give two names.")

    def write(self, path: Path | None, seed: int | None, coordinates: Path | None) -> list[Path]:
        self.check_files(path, coordinates)
        written: list[Path] = []
        readers, files = self._readers(seed), self._files
        pixels = self._smoothed(readers.pixels)
        outputs = [(path, lambda block: files(pixels(block)), files.layout)]
        if coordinates and readers.coordinates:
            outputs.append((coordinates, readers.coordinates, self._coordinates_layout))
        for file, read, layout in outputs:
            if file:
                strips = blocks.strips(read, self._window, layout.channels, self._block_side)
                written += images.write_strips(file, strips, *self._window[2:], layout)
        return written

    def _smoothed(self, read: Reader) -> Reader:
        """An 8-bit height that is written in more bits is given values between its levels."""
        own, new = (
            [(entry, what) for entry in layout.maps for what in entry.holds]
            for layout in (self.layout, self._files.layout)
        )
        deepened = [
            channel.source
            for channel, (entry, what) in zip(self._files.channels, new, strict=True)
            if is_height(entry) and (what == "height" or entry.channels == 1)
            if channel.source is not None and own[channel.source][0].dtype == "uint8" != entry.dtype
        ]
        return without_terraces(read, deepened) if deepened else read

    @property
    def _coordinates_layout(self) -> Layout:
        maps = [self._map_of(model, "give coordinates") for model in self._models]
        channels = max(photo.coordinate_channels for photo in maps)
        return Layout((MapLayout("data", channels=channels, dtype="float32"),))

    @property
    def _block_side(self) -> int:
        """Wide blocks waste less on margins, if there are enough for all the cores."""
        share = self._window.width * self._window.height // blocks.thread_count()
        enough = share >= _WIDE_BLOCK**2
        shrinks = any((overlay.scale or 1) < 0.7 for overlay in self._options.overlays)
        has_layout = self._quality == "fast" and getattr(self._model.source, "holds_sketch", False)
        if has_layout and share >= (2 * _WIDE_BLOCK) ** 2 and not self._options.overlays:
            return 2 * _WIDE_BLOCK  # a layout's margins are hundreds of pixels
        is_wide = (enough or self._quality == "photo") and not shrinks
        return _WIDE_BLOCK if is_wide else _WIDE_BLOCK // 2

    def _map_of(self, model: Model, task: str, *also: str) -> IndirectionMap:
        """`also` names the qualities besides photo that can do the task."""
        if model.photo is None:
            name = f"The model {model.origin_file}" if model.origin_file else "This model"
            raise TexnetsError(
                f"{name} has no indirection map, so it cannot {task}. "
                "Train one from the photo with: texnets train PHOTO --method ot-map"
            )
        if self._quality not in (able := ("photo", *also)):
            raise TexnetsError(f"Only quality {' or '.join(able)} can {task}. Leave out --quality.")
        return model.photo

    def _readers(self, seed: int | None) -> _Readers:
        model, seed = self._model, pick_seed(seed)
        maps = [one.photo for one in self._models if one.photo and self._quality == "photo"]
        baked = [pkgutil.resolve_name(_BAKED_MAP)(model)] if self._quality == BAKED else []
        drawn: list[IndirectionMap | BakedMap] = [*maps, *baked]
        period, size = self._period(drawn), (self._window.width, self._window.height)
        variation = self._options.variation
        request = Request(seed, period, variation=1.0 if variation is None else variation)
        if maps:
            read, locate = pkgutil.resolve_name(_PHOTO_READERS)(
                self._models, request, self._window, self._options, self._merged
            )
        elif baked:
            read, locate = baked[0].reader(request), None
        else:
            read, locate = model.sources[self._quality].reader(request), None
        if period and period != size:
            read = stretched(read, period, size, nearest=any(photo.hard for photo in drawn))
            locate = locate and stretched(locate, period, size, nearest=True)
        return _Readers(lambda block: self.layout.clip(read(block)), locate)

    def _period(self, maps: list[IndirectionMap | BakedMap]) -> Period:
        if not self._tile:
            return None
        stride = math.lcm(*(photo.stride for photo in maps)) if maps else self._model.source.stride
        least = max((photo.least_period for photo in maps), default=1)
        width, height = self._window[2:]
        period = nearest_period(width, stride, least), nearest_period(height, stride, least)
        if period != (width, height):
            notice(
                f"This model's tiles are multiples of {stride} pixels a side, so {width}x{height} "
                f"is resampled from {period[0]}x{period[1]}."
            )
        return period


def _checked_quality(model: Model, quality: str | None) -> str:
    if quality is None:
        return model.qualities[-1]
    if quality not in (known := (*QUALITIES, BAKED)):
        raise TexnetsError(f"Unknown quality {quality!r}. {suggest(str(quality), known)}")
    if quality not in (*model.qualities, BAKED):
        cure = (
            "--method ot-net" if quality == "fast" else "--method ot-map, or without --network-only"
        )
        raise TexnetsError(
            f"This model has no {quality} quality. Use quality {model.qualities[0]}, "
            f"or train one with {cure}."
        )
    return quality


def checked_window(width: int | None, height: int | None, origin: tuple[int, int]) -> Window:
    if not (isinstance(width, Integral) and isinstance(height, Integral)):
        raise TexnetsError(f"The size is {width!r} by {height!r}; give whole numbers of pixels.")
    images.check_size(int(width), int(height))
    corner = list(origin) if np.iterable(origin) else []
    if len(corner) != 2 or not all(
        isinstance(v, Integral) and abs(v) <= MAX_ORIGIN for v in corner
    ):
        raise TexnetsError(
            f"The origin is {origin!r}; give two whole numbers, x and y, within 2^48 of zero."
        )
    return Window(int(corner[0]), int(corner[1]), int(width), int(height))
