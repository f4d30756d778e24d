"""A trained texture: sample it, save it, load it."""

from __future__ import annotations

import os
import pkgutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from texnets import kinds
from texnets.core import archive
from texnets.core.quality import qualities_of
from texnets.core.sample_job import SampleJob
from texnets.core.sample_keywords import SampleKeywords
from texnets.core.sample_options import SampleOptions
from texnets.core.source import Packed, Part, Source, unpack_source
from texnets.errors import TexnetsError
from texnets.images import Layout
from texnets.images.choices import FileChoices, Names
from texnets.resources import find_model


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An endless texture, from `texnets.train` or `texnets.load`."""

    source: Source
    layout: Layout
    record: dict[str, Any] = field(default_factory=dict)
    """How it was made: method, preset, resolved config, seed, steps and library versions."""
    finish: Part | None = None
    """The `photo` quality of a model of format 1."""
    origin_file: Path | None = None
    """The file that it was read from, which no output may overwrite."""
    photo: Source | None = None
    """The `photo` quality. In a model that has no other, this is also the source."""
    format_version: int = archive.FORMAT_VERSION
    """Of the file that it was read from."""

    def __post_init__(self) -> None:
        if self.source.kind == "map":
            object.__setattr__(self, "photo", self.source)

    def __repr__(self) -> str:
        return f"<texnets.Model {self.record.get('method')}, {self.layout.describe()}>"

    @property
    def sources(self) -> dict[str, Part]:
        """What draws each quality that it holds, the best last."""
        return {name: one.source for name, one in qualities_of(self).items() if one.is_stored}

    @property
    def qualities(self) -> tuple[str, ...]:
        """The qualities that it holds, the best last. "baked" is made from "photo"."""
        return tuple(self.sources)

    def sample(
        self,
        width: int | None = None,
        height: int | None = None,
        *,
        seed: int | None = None,
        origin: tuple[int, int] = (0, 0),
        tile: bool = False,
        quality: str | None = None,
        **steering: Unpack[SampleKeywords],
    ) -> np.ndarray:
        """One window of the texture, as HxWxC float32 (0..1 for ordinary images).

        `origin` is the window's top left corner (x, y) on the plane that `seed` picks. With `tile`
        the picture wraps at its edges. `quality` is "fast" or "photo", by default the best held, or
        "baked": the real-time form of "photo", which engines and exported files draw. For those
        two, `variation`, 0 to 4, scales the slow variation of tone; 1 is the exemplar's own.

        `guide` is a picture of what is wanted where, and `guide_strength`, 0 to 1, how closely to
        follow it. `blend` is another model, which shows where `mask` is white; or a list of each,
        the last on top. These pictures are files or arrays, are stretched over the window, and give
        its size if that is left out. `softness` (0 to 1), `height_offset` (-1 to 1) and
        `layer_scale` (0.25 to 8) are for all the blended layers, or lists with one for each.

        `strip`, "x" or "y", is endless along that axis and keeps the photo's own edges. Its breadth
        may be left out, and is then the photo's. `metres` is the true width that the sample covers.
        `mix` is for a mixable model: each exemplar's share, or a picture of the mix at each place.
        """
        return SampleJob(
            self, width, height, origin, tile, quality, SampleOptions.read(steering)
        ).sample(seed)

    def coordinates(
        self,
        width: int | None = None,
        height: int | None = None,
        *,
        seed: int | None = None,
        origin: tuple[int, int] = (0, 0),
        tile: bool = False,
        **steering: Unpack[SampleKeywords],
    ) -> np.ndarray:
        """Where each pixel of `sample` comes from, as HxWx3 float32: x, y, and which exemplar."""
        return SampleJob(
            self, width, height, origin, tile, None, SampleOptions.read(steering)
        ).coordinates(seed)

    def write(
        self,
        path: str | os.PathLike[str],
        width: int | None = None,
        height: int | None = None,
        *,
        seed: int | None = None,
        origin: tuple[int, int] = (0, 0),
        tile: bool = False,
        quality: str | None = None,
        coordinates: str | os.PathLike[str] | None = None,
        format: str | None = None,
        maps: Names = None,
        pack: Names = None,
        normals: str | None = None,
        height_bits: int | None = None,
        **steering: Unpack[SampleKeywords],
    ) -> list[Path]:
        """Streams `sample` to an image file, or one for each map, and returns their paths.

        Args:
            path: a file; or a folder, such as "out/", in which the files take the model's name.
            coordinates: an EXR or TIFF file for the result of that method.
            format: the extension of the files in a folder; "png" by default.
            maps: the only maps to write, by suffix, role or packing: "colour,normal,ORM".
            pack: packings, such as "ORM", to write in place of the maps that they hold.
            normals: "opengl" or "directx".
            height_bits: 8, 16 or 32 (float).
        """
        choices = FileChoices(maps, pack, normals, height_bits)
        job = SampleJob(
            self, width, height, origin, tile, quality, SampleOptions.read(steering), choices
        )
        file = job.output_file(path, format)
        return job.write(file, seed, None if coordinates is None else Path(coordinates))

    def network_only(self) -> Model:
        """The model without its `photo` quality, and so without the exemplar's pixels.

        A layout's sketch of the exemplar stays, since the network needs it.
        """
        if self.source.holds_pixels:
            raise TexnetsError(
                f"A {self.source.kind} model is made of the exemplar's pixels and has no network. "
                "Train one with the method ot-net."
            )
        return replace(self, finish=None, photo=None)

    def info(self) -> dict[str, Any]:
        """What `texnets info --json` prints."""
        return {
            **self.record,
            "format_version": self.format_version,
            "channels": self.layout.channels,
            "layout": self.layout.describe(),
            "qualities": list(self.qualities),
            "contains_exemplar_pixels": self.source.holds_pixels or "photo" in self.qualities,
            "contains_exemplar_sketch": getattr(self.source, "holds_sketch", False),
            "tile_stride": self.source.stride,
            "generator": {"kind": self.source.kind, **self.source.describe()},
            **({"photo": self.photo.describe()} if len(self.qualities) > 1 and self.photo else {}),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model atomically, as one file with no pickle."""
        parts = {"source": self.source.pack()}
        if self.finish:
            parts["finish"] = self.finish.pack()
        if self.photo and self.photo is not self.source:
            parts["photo"] = self.photo.pack()
        spec = {"kind": self.source.kind, "layout": self.layout.to_json(), "record": self.record}
        spec |= {name: part.spec for name, part in parts.items()}
        arrays = {f"{n}.{key}": a for n, part in parts.items() for key, a in part.arrays.items()}
        archive.write_archive(Path(path), "model", Packed(spec, arrays))


def load(path: str | os.PathLike[str]) -> Model:
    """Opens a model file, or one of the ready models by its name. Runs no code from the file."""
    file = find_model(path)
    (spec, arrays), version = archive.read_with_version(file, "model")

    def part(name: str) -> Packed:
        prefix = f"{name}."
        own = {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}
        return Packed(spec[name], own)

    with archive.refusing_damage(file, "model"):
        source = unpack_source(spec["kind"], part("source"))
        layout = Layout.from_json(spec["layout"])
        if source.channels != layout.channels:
            raise ValueError(f"it makes {source.channels} channels but names {layout.channels}")
        finish = photo = None
        if "finish" in spec:
            finish = pkgutil.resolve_name(kinds.FINISH).unpack(part("finish"), source)
        if "photo" in spec:
            photo = unpack_source("map", part("photo"))
            if photo.channels != layout.channels:
                raise ValueError(f"its map makes {photo.channels} channels, not {layout.channels}")
        return Model(source, layout, dict(spec["record"]), finish, file, photo, version)
