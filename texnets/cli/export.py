"""`texnets export` and `texnets view`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from texnets.cli import options as opt
from texnets.errors import logger
from texnets.export import ENGINES, FORMATS, export_model
from texnets.export.library import is_library


def export(
    model: opt.ModelName,
    output: opt.Output,
    format: Annotated[
        str | None, Option(help=f"{', '.join(FORMATS)}. Default: by the output's suffix.")
    ] = None,
    size: Annotated[
        str | None,
        Option(
            metavar="WxH",
            help="Of a tile. Default: 2048, and for tiled 256, or 32 for pixel art. ONNX: fix it.",
        ),
    ] = None,
    hosts: Annotated[
        bool,
        Option("--hosts", help="ONNX: also write C++, JavaScript and C# that fill its inputs."),
    ] = False,
    quality: Annotated[
        str | None,
        Option(help="Default: baked for engines, the best for a tile, both for html, else fast."),
    ] = None,
    seed: Annotated[
        int | None,
        Option(help="Engines, tiles and html: as for sample. Default: random, and 0 for html."),
    ] = None,
    variation: opt.Variation = None,
    blend: Annotated[
        str | None, Option(metavar="MODEL", help="Engines: a second model, for the same surface.")
    ] = None,
    budget: Annotated[
        str | None, Option(help="Engines: normal, or small, with less variety in less memory.")
    ] = None,
    mix: Annotated[
        str | None, Option(metavar="SHARES", help="Fix a mixable model's mix, such as 0.3,0.7.")
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Folders: replace files that you wrote or changed.")
    ] = False,
) -> None:
    """Write a model, or a folder of them, for an engine, a browser or your own program to run."""
    sides = None if size is None else opt.parse_size(size)
    written = export_model(
        model,
        output,
        format,
        size=sides,
        hosts=hosts,
        quality=quality,
        seed=seed,
        variation=variation,
        blend=blend,
        budget=budget,
        mix=mix,
        force=force,
    )
    if is_library(model):
        logger.info(f"Wrote {output}.")
    elif format in (*ENGINES, "materialx", "tiled"):
        logger.info(f"Wrote {output}. Copy it into your project, and use {written[0].name}.")
    else:
        logger.info(f"Wrote {', '.join(map(str, written))}.")


def view(model: opt.ModelName) -> None:
    """Explore a model's endless texture in the browser."""
    from texnets.core.model import load
    from texnets.export.viewer import open_viewer

    open_viewer(load(model), model)
