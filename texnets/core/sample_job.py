"""One call for a sample: its arguments checked, and turned into readers."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from texnets import images
from texnets.core import blocks
from texnets.core.framing import Frame
from texnets.core.noise import pick_seed
from texnets.core.quality import Readers, qualities_of, quality_named
from texnets.core.sample_keywords import DECLARED, Declared
from texnets.core.sample_options import SampleOptions
from texnets.core.terraces import without_terraces
from texnets.core.window import Reader
from texnets.errors import TexnetsError
from texnets.images import Layout, MapLayout
from texnets.images.choices import FileChoices, is_height
from texnets.images.materials.merge import Merged

if TYPE_CHECKING:
    from texnets.core.model import Model

_TASKS = DECLARED | {"coordinates": Declared(Path, "", task="give coordinates")}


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
        self._model, self._quality = model, quality_named(model, quality, sample_options.asked)
        self._options, self._merged = sample_options, None
        for option in sample_options.asked:
            self._require(option, model)
        if others := [overlay.model for overlay in sample_options.overlays]:
            for other in others:
                self._require("blend", other)
            self._merged = Merged(model.layout, *(other.layout for other in others))
        self.layout = self._merged.layout if self._merged else model.layout
        self._files = (choices or FileChoices()).repacking(self.layout)
        self._frame = Frame(self._quality, sample_options, (width, height), origin, tile)
        self._window, self._block_side = self._frame.window, self._frame.block_side
        self._inputs = [*sample_options.files, *filter(None, [model.origin_file])]

    def sample(self, seed: int | None) -> np.ndarray:
        read, _, fill = self._readers(seed)
        return blocks.render(read, self._window, self.layout.channels, self._block_side, fill)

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
        self._require("coordinates", self._model)
        channels = self._quality.coordinate_channels(self._options)
        return Layout((MapLayout("data", channels=channels, dtype="float32"),))

    def _require(self, option: str, model: Model) -> None:
        declared = _TASKS[option]
        able = [name for name, quality in qualities_of(model).items() if option in quality.takes]
        if not able:
            name = f"The model {model.origin_file}" if model.origin_file else "This model"
            raise TexnetsError(
                f"{name} {declared.lack}, so it cannot {declared.task}. "
                f"Train one with: texnets train {declared.cure}"
            )
        if self._quality.name not in able:
            cure = (
                "Leave out --quality" if model.qualities[-1] in able else f"Add --quality {able[0]}"
            )
            raise TexnetsError(f"Only quality {' or '.join(able)} can {declared.task}. {cure}.")

    def _readers(self, seed: int | None) -> Readers:
        own = self._frame.readers(pick_seed(seed))
        return own._replace(pixels=lambda block: self.layout.clip(own.pixels(block)))
