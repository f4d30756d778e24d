"""The `glsl` export: a folder of passes, weights, a manifest and a reference host."""

from __future__ import annotations

import json
import os
from importlib.resources import files
from pathlib import Path

from texnets.core.model import Model
from texnets.export.glsl.glsl import Json
from texnets.export.glsl.plan import plan_model
from texnets.export.job import ExportJob
from texnets.folders import write_files


def export(job: ExportJob) -> list[Path]:
    return write_glsl(job.model, job.output, force=job.force)


def write_glsl(model: Model, path: str | os.PathLike[str], *, force: bool = False) -> list[Path]:
    """Writes the files into the folder `path`, all or none, and returns them, manifest first."""
    manifest, weights, sources = plan_model(model)
    texts = {"manifest.json": _readable(manifest), "host.js": host_source()}
    contents = {name: text.encode() for name, text in (texts | sources).items()}
    contents[manifest["weights"]["file"]] = weights.tobytes()
    return write_files(Path(path), contents, "glsl", force=force, inputs=[model.origin_file])


def host_source() -> str:
    return (files(__package__) / "host.js").read_text(encoding="utf-8")


def _readable(manifest: Json) -> str:
    """JSON with one line for each output, target and pass."""
    fields = []
    for key, value in manifest.items():
        text = json.dumps(value)
        if key == "targets":
            lines = [f"    {json.dumps(name)}: {json.dumps(item)}" for name, item in value.items()]
            text = "{\n" + ",\n".join(lines) + "\n  }"
        elif key in ("outputs", "passes"):
            text = "[\n" + ",\n".join(f"    {json.dumps(item)}" for item in value) + "\n  ]"
        fields.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(fields) + "\n}\n"
