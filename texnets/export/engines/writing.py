"""Writes an engine's folder: the textures, the engine's own files, a preview and instructions."""

from __future__ import annotations

import hashlib
import json
import math
import pkgutil
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from texnets.core.model import Model
from texnets.core.window import Window
from texnets.errors import TexnetsError, notice
from texnets.export.engines import costs, dialects
from texnets.export.engines.folder import MANIFEST, VERSION, png
from texnets.export.engines.functions import Sampler
from texnets.export.engines.knobs import knobs_of
from texnets.export.engines.layers import Layer, height_statistics
from texnets.export.engines.material import Material
from texnets.export.engines.surface import surface
from texnets.export.job import ExportJob, pixels_per_metre
from texnets.folders import plain_name
from texnets.patchmap.baked import drawing
from texnets.patchmap.baked.bake import bake
from texnets.patchmap.baked.tileset import Baked

_PREVIEW = Window(0, 0, 384, 384)
_SHARED = ("lookup", "shifts")


class _Limit(NamedTuple):
    """The textures that a material may read, where the engine takes some units for itself."""

    safe: float
    most: float
    risk: str = ""


_LIMITS = {
    "godot": _Limit(7, 23, "reflection probes fail in the Compatibility renderer"),
    "blender": _Limit(13, math.inf, "EEVEE may fail, though Cycles does not"),
    "three": _Limit(12, 15, "few units are left for shadows and the environment"),
    "unity": _Limit(8, 15, "few units are left for shadows, lightmaps and probes"),
    "unreal": _Limit(13, 13),
}


def export(job: ExportJob) -> list[Path]:
    """Writes the files, all or none, and returns them. The first is the one that a user opens."""
    models = [job.model] if job.blend is None else [job.model, job.blend]
    if models[-1].photo is None:
        raise TexnetsError(
            "The model to blend in holds no indirection map. Train one with --method ot-map."
        )
    baked = [
        bake(model, (job.seed + at) % 2**32, job.variation, job.budget)
        for at, model in enumerate(models)
    ]
    drawn = [drawing.reader(each)(_PREVIEW) for each in baked]
    name, identifier = names_of(job.output)
    samplers, images = _samplers(baked, identifier, job.budget)
    layers, densities = [], _densities(models)
    for at, ((tileset, _), pixels) in enumerate(zip(baked, drawn, strict=True)):
        wired = surface(tileset, identifier + "_blend" * at, samplers[at])
        ratio = densities[at] / densities[0] if densities else 1.0
        layers.append(Layer(wired, *height_statistics(pixels, tileset.layout), ratio))
    features = {feature for layer in layers for feature in layer.surface.features}
    features |= set() if job.blend is None else {"blend"}
    defaults = {"scale": baked[0].tileset.default_scale, "variation": job.variation}
    if density := pixels_per_metre(job.model):
        # Releases before `metres_on_uvs` was recorded had true size only by projection.
        defaults |= {"scale": density, "triplanar": not job.model.record.get("metres_on_uvs")}
        features.add("measured")
    material = Material(name, layers, frozenset(features), knobs_of(features, defaults))
    _check(material, job.format, models)

    texts = pkgutil.resolve_name(f"{__package__}.{job.format}:files")(material, job.output)
    texts[f"README-{job.format}.txt"] = _instructions(material, job.format)
    tileset = baked[0].tileset
    textures = [sampler.texture for sampler in material.samplers]
    manifest: dict[str, object] = {"version": VERSION, "fetches": costs.mean_fetches(baked[0])}
    manifest |= {"video_bytes": costs.video_bytes(textures)}
    manifest |= {"textures": [s.texture._asdict() | {"file": s.file} for s in material.samplers]}
    manifest |= {} if job.blend is None else {"blend": baked[1].tileset.to_json()}
    texts[MANIFEST] = json.dumps(manifest | tileset.to_json(), indent=1) + "\n"
    previews = [model.layout.preview(pixels) for model, pixels in zip(models, drawn, strict=True)]
    images["preview.png"] = np.rint(255 * np.hstack(previews)).astype(np.uint8)
    contents = {file: text.encode() for file, text in texts.items()}
    contents |= {file: png(pixels) for file, pixels in images.items()}
    written = job.write_folder(contents)
    costs.report(baked, textures, job.format)
    return written


def names_of(folder: Path) -> tuple[str, str]:
    """For files, and for code. Engines want ASCII, so a hash stands for any other letters."""
    given, name = unicodedata.normalize("NFC", folder.resolve().name), plain_name(folder)
    distinct = name
    if not given.isascii() or not re.search("[A-Za-z0-9]", given):
        letters = unicodedata.normalize("NFKD", given).encode("ascii", "ignore").decode()
        digest = hashlib.sha256(given.encode(errors="replace")).hexdigest()[:6]
        distinct = "_".join([*(re.findall("[A-Za-z0-9]+", letters) or ["texture"]), digest])
    identifier = "_".join(re.findall("[A-Za-z0-9]+", distinct))
    if re.match(r"\d|(gl|webgl)(_|$)", identifier):
        identifier = f"material_{identifier}"
    is_in_use = any((folder / f"{name}{suffix}").is_file() for suffix in (".tres", ".mat"))
    return (name if is_in_use else distinct), identifier  # scenes refer to the file


def _samplers(
    baked: Sequence[Baked], identifier: str, budget: str
) -> tuple[list[dict[str, Sampler]], dict[str, np.ndarray]]:
    """Each layer's samplers, and each file's pixels. Two layers share their tables' textures."""
    samplers: list[dict[str, Sampler]] = []
    images = {}
    for prefix, (tileset, pixels) in zip(("", "blend_"), baked, strict=False):
        samplers.append({})
        for key, texture in costs.imported(tileset, budget).items():
            file = texture._replace(name=prefix + key).file
            name = dialects.uniform(f"{identifier}_{prefix}{key}")
            samplers[-1][key], images[file] = Sampler(name, file, texture), pixels[key]
    for key in (key for key in _SHARED if sum(key in own for own in samplers) == 2):
        first, second = (own[key] for own in samplers)
        parts = images[first.file], images.pop(second.file)
        width = max(part.shape[1] for part in parts)
        padded = [np.pad(part, ((0, 0), (0, width - part.shape[1]), (0, 0))) for part in parts]
        images[first.file] = both = np.vstack(padded)
        first = first._replace(texture=first.texture._replace(width=width, height=len(both)))
        samplers[0][key], samplers[1][key] = first, first._replace(top=len(parts[0]))
    return samplers, images


def _densities(models: Sequence[Model]) -> list[float] | None:
    known = [density for density in map(pixels_per_metre, models) if density]
    if known and len(known) < len(models):
        notice("Only one of the two models was trained with --metres. Set layer_scale by eye.")
    return known if len(known) == len(models) else None


def _check(material: Material, engine: str, models: Sequence[Model]) -> None:
    count, limit = len(material.samplers) + ("blend" in material.features), _LIMITS[engine]
    if count > limit.most:
        raise TexnetsError(
            f"This material needs {count} textures, and in {engine} a shader can read "
            f"{limit.most}. Train on a material with fewer maps."
        )
    if count > limit.safe:
        has_mask = engine == "godot" and "blend" in material.features and count == limit.safe + 1
        notice(
            f"This material reads {count} textures. Above {limit.safe}, on a device with 16 "
            f"texture units (such as a Mac), {limit.risk}."
            + " To fit, delete WITH_MASK from the shader."
            * has_mask
        )
    if spare := [name for layer in material.layers for name in layer.surface.spare]:
        notice(
            f"The material has no use for some channels of {', '.join(spare)}. "
            "The shader's function returns them, for you to connect."
        )
    if any(entry.icc for model in models for entry in model.layout.maps):
        notice("Engines read no colour profile, so the material takes the colours for sRGB.")


def _instructions(material: Material, engine: str) -> str:
    return dialects.template(
        "README.txt",
        {engine, *material.features},
        name=material.name,
        functions=" and ".join(layer.surface.function.name for layer in material.layers),
        knobs="\n".join(f"  {knob.name:18}{knob.help}." for knob in material.knobs),
    )
