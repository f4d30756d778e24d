"""What every exporter is given."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from texnets.files import atomic_paths
from texnets.folders import write_files

if TYPE_CHECKING:
    from texnets.core.model import Model


@dataclass(frozen=True)
class ExportJob:
    """The arguments of `export_model`, checked against the format and with defaults filled in."""

    model: Model
    output: Path
    format: str
    name: str = ""
    """The model as the user named it."""
    quality: str = "baked"
    seed: int = 0
    size: tuple[int, int] | None = None
    hosts: bool = False
    variation: float = 1.0
    blend: Model | None = None
    budget: str = "normal"
    force: bool = False

    def write(self, data: bytes, beside: Mapping[Path, bytes] | None = None) -> list[Path]:
        """Writes the output file and those beside it, all or none."""
        contents = {self.output: data, **(beside or {})}
        with atomic_paths(list(contents)) as temporaries:
            for temporary, content in zip(temporaries, contents.values(), strict=True):
                temporary.write_bytes(content)
        return list(contents)

    def write_folder(self, contents: Mapping[str, bytes]) -> list[Path]:
        """Writes files in the output folder, and replaces only those of an earlier export."""
        inputs = [model.origin_file for model in (self.model, self.blend) if model]
        return write_files(self.output, contents, self.format, force=self.force, inputs=inputs)


def pixels_per_metre(model: Model) -> float | None:
    value = model.record.get("pixels_per_metre")
    return float(value) if isinstance(value, int | float) and 0 < value < math.inf else None


def html(job: ExportJob) -> list[Path]:
    from texnets.export.viewer import write_html

    return write_html(job.model, job.output, job.name, job.quality, job.seed, job.variation)
