"""Writes a model in forms that other programs run. A format's libraries load only when used."""

from __future__ import annotations

import os
import pkgutil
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
FORMATS = {
    **dict.fromkeys(ENGINES, Format(None, "engines.writing:export", ("baked",))),
    "torchscript": Format(".pt", "torch.torchscript:export", ("fast", "photo", "baked")),
    "pt2": Format(".pt2", "torch.pt2:export", ("fast", "baked")),
    "onnx": Format(".onnx", "onnx.file:export", ("fast", "baked")),
    "glsl": Format(None, "glsl.folder:export", ("fast",)),
    "html": Format(".html", "job:html", ("baked", "fast")),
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
    force: bool = False,
) -> list[Path]:
    """Writes a model for another program to run, and returns the paths written.

    A TorchScript, pt2 or ONNX file is compared with `model.sample` first, and if they differ,
    nothing is written.

    Args:
        model: a model, a model file, the name of a ready model, or a folder of models.
        output: a file; for an engine, glsl or a folder of models, a folder.
        format: godot, blender, three, unity or unreal for a material; or
            torchscript, pt2, onnx, glsl or html. By default, `output`'s suffix decides.
        size: for ONNX, a fixed width and height in place of dynamic ones.
        hosts: for a network in ONNX, also write the C++, JavaScript and C# that make its inputs.
        quality: "fast" or "baked". The default is fast where the model and the format have it,
            but html holds both. "photo" means baked, but for TorchScript of a model of format 2.
        seed: for an engine or html. The other formats take theirs when they run.
        variation: scales the slow variation of tone in baked quality, 0 to 4. For an engine it is
            the default of the material's parameter.
        blend: for an engine, a second model to mix with the first on one surface.
        force: in a folder, replace files that no export wrote, or that were changed since.
    """
    from texnets.core.model import Model, load
    from texnets.core.noise import pick_seed
    from texnets.core.sample_options import checked_variation
    from texnets.export.onnx import host_files

    output = Path(output)
    format = _format_name(format, output)
    if format != "onnx" and (size is not None or hosts):
        option = "--hosts" if hosts else "--size"
        raise TexnetsError(f"{option} is only for the onnx format. Leave it out for {format}.")
    if blend is not None and format not in ENGINES:
        raise TexnetsError(f"--blend is only for an engine's material. Leave it out for {format}.")
    if not isinstance(model, Model) and is_library(model):
        each = partial(export_model, format=format, size=size, hosts=hosts, quality=quality)
        each = partial(each, seed=seed, variation=variation, blend=blend, force=force)
        return export_library(Path(model), output, FORMATS[format].suffix, each)
    if isinstance(model, Model):
        name = str(model.origin_file or f"{output.stem}.texnet")
    else:
        name, model = os.fspath(model), load(model)
    chosen = chosen_quality(model, format, quality)
    if seed is not None and (chosen == "fast" or format not in (*ENGINES, "html")):
        raise TexnetsError(f"This {format} export takes its seed when it runs. Leave out --seed.")
    if variation is not None and chosen != "baked":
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
    if quality != "baked" and chosen == "baked" and format not in (*ENGINES, "html"):
        notice("This export draws quality baked, the real-time form of photo.")

    variation = checked_variation(variation)
    job = ExportJob(
        model=model,
        output=output,
        format=format,
        name=name,
        quality=chosen,
        seed=pick_seed(seed if format in ENGINES else seed or 0),
        size=size,
        hosts=hosts,
        variation=1.0 if variation is None else variation,
        blend=blend if blend is None or isinstance(blend, Model) else load(blend),
        force=force,
    )
    return pkgutil.resolve_name(f"{__name__}.{FORMATS[format].function}")(job)


def chosen_quality(model: Model, format: str, asked: str | None) -> str:
    """The quality to export. Refuses a model that the format cannot serve."""
    from texnets.core.quality import check_quality_name, qualities_of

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
