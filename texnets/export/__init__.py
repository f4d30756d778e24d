"""Writes a model in forms that other programs run. A format's libraries load only when used."""

from __future__ import annotations

import os
import pkgutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from texnets.errors import TexnetsError, notice, suggest
from texnets.export.job import ExportJob
from texnets.export.library import export_library, is_library
from texnets.files import check_writable

if TYPE_CHECKING:
    from texnets.core.model import Model


class Format(NamedTuple):
    suffix: str | None
    """None for a folder."""
    function: str
    """Takes an `ExportJob`, and returns the paths that it wrote."""
    qualities: tuple[str, ...]
    """Those that it can give, the default first."""


ENGINES = ("godot", "blender", "three", "unity", "unreal")
SAMPLED = ("gltf", "materialx")
"""These hold one seamless tile, of any quality that the model can draw."""
BUDGETS = ("normal", "small")
FORMATS = {
    **dict.fromkeys(ENGINES, Format(None, "engines.writing:export", ("baked",))),
    "gltf": Format(".glb", "plain.gltf:export", ("photo", "baked", "fast")),
    "materialx": Format(None, "plain.materialx:export", ("photo", "baked", "fast")),
    "tiled": Format(None, "plain.tiled:export", ("baked",)),
    "torchscript": Format(".pt", "torch.torchscript:export", ("fast", "photo", "baked")),
    "pt2": Format(".pt2", "torch.pt2:export", ("fast", "baked")),
    "onnx": Format(".onnx", "onnx.file:export", ("fast", "baked")),
    "glsl": Format(None, "glsl.folder:export", ("fast",)),
    "html": Format(".html", "job:html", ("baked", "fast")),
}
_DRAWN = (*ENGINES, *SAMPLED, "tiled")  # their seed is fixed as they are written
_ONLY_FOR = {
    "size": (("onnx", *SAMPLED, "tiled"), "the onnx format, gltf, materialx and tiled"),
    "hosts": (("onnx",), "the onnx format"),
    "blend": (ENGINES, "an engine's material"),
    "budget": (ENGINES, "an engine's material"),
}


def export_model(
    model: Model | str | os.PathLike[str],
    output: str | os.PathLike[str],
    format: str | None = None,
    *,
    size: tuple[int, int] | None = None,
    hosts: bool = False,
    quality: str | None = None,
    seed: int | None = None,
    variation: float | None = None,
    blend: Model | str | os.PathLike[str] | None = None,
    budget: str | None = None,
    mix: Sequence[float] | str | None = None,
    force: bool = False,
) -> list[Path]:
    """Writes a model for another program to run, and returns the paths written.

    A TorchScript, pt2 or ONNX file is compared with `model.sample` first, and if they differ,
    nothing is written.

    Args:
        model: a model, a model file, the name of a ready model, or a folder of models.
        output: a file; for an engine, materialx, tiled, glsl or a folder of models, a folder.
        format: godot, blender, three, unity or unreal for an endless material; gltf or materialx
            for a seamless tile; tiled for a set of tiles; or torchscript, pt2, onnx, glsl or html.
            By default, `output`'s suffix decides.
        size: a tile's width and height; or for ONNX, fixed ones in place of dynamic ones.
        hosts: for a network in ONNX, also write the C++, JavaScript and C# that make its inputs.
        quality: "fast" or "baked". The default is fast where the model and the format have it,
            but html holds both. "photo" means baked, but for TorchScript of a model of format 2.
            gltf and materialx take the qualities of `Model.sample`, with its default.
        seed: for an engine, tiles or html. The other formats take theirs when they run.
        variation: scales the slow variation of tone in baked quality, 0 to 4. For an engine it is
            the default of the material's parameter.
        blend: for an engine, a second model to mix with the first on one surface.
        budget: for an engine, "small" has 16 tiles in place of 81, and compresses further.
        mix: for a mixable model, the shares to fix. Otherwise a network takes them when it runs.
        force: in a folder, replace files that no export wrote, or that were changed since.
    """
    from texnets.core.model import Model, load
    from texnets.core.noise import pick_seed
    from texnets.core.sample_options import checked_variation
    from texnets.export.fixed_mix import with_fixed_mix
    from texnets.export.onnx import host_files

    output = Path(output)
    format = _format_name(format, output)
    given = {"size": size, "hosts": hosts or None, "blend": blend, "budget": budget}
    for option, (able, whom) in _ONLY_FOR.items():
        if given[option] is not None and format not in able:
            raise TexnetsError(f"--{option} is only for {whom}. Leave it out for {format}.")
    if budget not in (None, *BUDGETS):
        raise TexnetsError(f"Unknown budget {budget!r}. {suggest(str(budget), BUDGETS)}")
    if not isinstance(model, Model) and is_library(model):
        each = partial(export_model, format=format, size=size, hosts=hosts, quality=quality)
        each = partial(
            each, seed=seed, variation=variation, blend=blend, budget=budget, mix=mix, force=force
        )
        return export_library(Path(model), output, FORMATS[format].suffix, each)
    if isinstance(model, Model):
        name = str(model.origin_file or f"{output.stem}.texnet")
    else:
        name, model = os.fspath(model), load(model)
    needs_map = quality in ("baked", "photo") or "fast" not in FORMATS[format].qualities
    model = with_fixed_mix(model, mix, needs_map=needs_map)
    chosen = chosen_quality(model, format, quality)
    if seed is not None and format not in _DRAWN and (format, chosen) != ("html", "baked"):
        raise TexnetsError(f"This {format} export takes its seed when it runs. Leave out --seed.")
    if variation is not None and format == "tiled":
        raise TexnetsError("Tiles that fit anywhere have no slow variation. Leave out --variation.")
    if variation is not None and chosen != "baked" and format not in SAMPLED:
        raise TexnetsError("Only quality baked can take --variation. Leave it out.")
    if hosts and chosen == "baked":
        raise TexnetsError("Quality baked needs no code to make its inputs. Leave out --hosts.")
    paths = [output, *(host_files.paths(output) if hosts else ())]
    if output in paths[1:]:
        raise TexnetsError(f"--hosts writes a file named {output.name} too. Choose another name.")
    for path in paths if FORMATS[format].suffix else [output / "manifest.json"]:
        check_writable(path, [model.origin_file] if model.origin_file else [])
    if quality is None and chosen == "fast" and "photo" in model.qualities:
        cure = " For the photo's look, add --quality baked." if format != "glsl" else ""
        notice(f"This export runs the network alone, as --quality fast does.{cure}")
    if quality != "baked" and chosen == "baked" and format not in (*_DRAWN, "html"):
        notice("This export draws quality baked, the real-time form of photo.")

    variation = checked_variation(variation)
    job = ExportJob(
        model=model,
        output=output,
        format=format,
        name=name,
        quality=chosen,
        seed=pick_seed(seed if format in _DRAWN else seed or 0),
        size=size,
        hosts=hosts,
        variation=1.0 if variation is None else variation,
        blend=blend if blend is None or isinstance(blend, Model) else load(blend),
        budget=budget or "normal",
        force=force,
    )
    return pkgutil.resolve_name(f"{__name__}.{FORMATS[format].function}")(job)


def chosen_quality(model: Model, format: str, asked: str | None) -> str:
    """The quality to export. Refuses a model that the format cannot serve."""
    from texnets.core.quality import check_quality_name, qualities_of, quality_named

    if format in SAMPLED:
        return quality_named(model, asked).name
    offered, kind = FORMATS[format].qualities, model.source.kind
    check_quality_name(asked)
    wanted = {None: offered, "photo": ("photo", "baked")}.get(asked, (str(asked),))
    if not (wanted := tuple(quality for quality in wanted if quality in offered)):
        own = "baked" if asked == "photo" else asked
        able = ", ".join(name for name, entry in FORMATS.items() if own in entry.qualities)
        raise TexnetsError(f"The {format} format has no {asked} quality. These have: {able}.")
    held = qualities_of(model)
    for name in wanted:
        if name in held and held[name].exports_as(format):
            return name
    if "fast" not in wanted:
        older = " (its photo quality is of an older kind)" if model.finish else ""
        raise TexnetsError(
            f"Quality {asked or 'baked'} in the {format} format needs an indirection map, and this "
            f"model holds none{older}. Train one with --method ot-map, which takes seconds."
        )
    if kind == "onnx":
        raise TexnetsError(
            f"This model's generator is stored as ONNX, since it has operations that the {format} "
            "format lacks. Export it as onnx or torchscript."
        )
    if kind == "map":
        raise TexnetsError(
            "This model has no network, so it has no fast quality. Export it with --quality "
            "baked in any format but glsl, or train a network with --method ot-net."
        )
    raise TexnetsError(
        f"The {format} format cannot run a {kind} model. "
        "Export it as torchscript, or train a model with --method ot-net."
    )


def _format_name(format: str | None, output: Path) -> str:
    if format is None:
        for name, entry in FORMATS.items():
            if output.suffix.lower() == entry.suffix:
                return name
        raise TexnetsError(
            f"The name {output} does not tell the format. Add --format {'|'.join(FORMATS)}."
        )
    if format not in FORMATS:
        raise TexnetsError(f"Unknown format {format!r}. {suggest(str(format), FORMATS)}")
    return format
