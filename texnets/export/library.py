"""Exports every model of a folder."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from texnets.batch import for_each, refuse_failures
from texnets.errors import TexnetsError, logger
from texnets.resources import find_model, list_models


def is_library(model: str | os.PathLike[str]) -> bool:
    return find_model(model).is_dir()


def export_library(
    library: Path, output: Path, suffix: str | None, export: Callable[[Path, Path], list[Path]]
) -> list[Path]:
    """Writes `output`/NAME for each model, and goes on past one that fails."""
    models = list_models(library)
    # An engine names its assets after the last folder alone, so sub-folders go into the name.
    targets = [output / (f"{name}{suffix}" if suffix else "_".join(name.parts)) for name in models]
    if len({str(target).casefold() for target in targets}) < len(targets):
        raise TexnetsError(f"Two models in {library} would be exported under one name. Rename one.")

    def export_one(file: Path, target: Path) -> list[Path]:
        logger.info(f"Exporting {file} to {target}.")
        return export(file, target)

    done, failed = for_each(dict(zip(models.values(), targets, strict=True)), export_one)
    refuse_failures(f"Exported {len(done)} of {len(models)} models. Not exported:", failed)
    return [path for written in done.values() for path in written]
