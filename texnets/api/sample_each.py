"""Samples every model of a library."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from texnets.batch import for_each
from texnets.core.model import Model, load
from texnets.core.noise import pick_seed
from texnets.errors import TexnetsError, logger
from texnets.images.codecs.formats import OUTPUT_FORMATS
from texnets.resources import list_models

Library = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class SampledLibrary(NamedTuple):
    written: list[Path]
    failed: dict[Path, str]
    """Each model that gave no picture, and why."""


def sample_each(
    library: Library,
    folder: str | os.PathLike[str],
    width: int | None = None,
    height: int | None = None,
    *,
    seed: int | None = None,
    **options: Any,
) -> SampledLibrary:
    """Writes a sample of each model in `library` (files, or folders of them) into `folder`.

    Each is named after its model, in the same sub-folder. A model that fails does not stop the
    others. `options` are those of `Model.write`.
    """
    if options.get("coordinates") is not None:
        raise TexnetsError("Coordinates belong to one sample. Leave them out, or give one model.")
    seed = pick_seed(seed)

    def write(model: Model, place: str) -> list[Path]:
        written = model.write(place, width, height, seed=seed, **options)
        logger.info(f"Wrote {', '.join(map(str, written))} (seed {seed}).")
        return written

    return for_each_model(library, Path(folder), write)


def for_each_model(
    library: Library, folder: Path, write: Callable[[Model, str], list[Path]]
) -> SampledLibrary:
    """`write` is given each model, and its folder with a separator at the end."""
    if folder.is_file() or (folder.suffix.lower() in OUTPUT_FORMATS and not folder.is_dir()):
        raise TexnetsError(f"Several models cannot share {folder}. Name a folder for them.")
    places = {file: folder / name.parent for name, file in list_models(library).items()}
    done, failed = for_each(places, lambda file, place: write(load(file), f"{place}{os.sep}"))
    return SampledLibrary([path for written in done.values() for path in written], failed)
