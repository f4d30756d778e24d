"""`texnets sample`."""

from __future__ import annotations

import functools
import os
from pathlib import Path
from typing import Annotated, Unpack

from typer import Argument, Option

from texnets.batch import refuse_failures
from texnets.cli import options as opt
from texnets.core.sample_keywords import SampleKeywords
from texnets.errors import TexnetsError, logger
from texnets.resources import find_model


@opt.with_sample_options
def sample(
    model: Annotated[
        list[str],
        Argument(
            metavar="MODEL...",
            help=".texnet files, folders of them, names of ready models, or one engine's folder.",
        ),
    ],
    output: Annotated[
        str, Option("--output", "-o", help="A file, or DIR/ for files named after the model.")
    ],
    size: Annotated[
        str | None,
        Option(
            metavar="WxH",
            help=f"Or such as 4k. Default: the guide's or mask's, else {opt.DEFAULT_SIZE}.",
        ),
    ] = None,
    origin: opt.Origin = "0,0",
    tile: opt.Tile = False,
    count: Annotated[
        int, Option(min=1, help="Write NAME_0, NAME_1, ... with consecutive seeds.")
    ] = 1,
    quality: Annotated[
        str | None,
        Option(help="fast, photo, or baked: what engines draw. Default: photo, if it is held."),
    ] = None,
    seed: opt.Seed = None,
    coordinates: opt.Coordinates = None,
    maps: Annotated[
        list[str] | None, Option(metavar="A,B", help="Write only these, as in colour,normal,ORM.")
    ] = None,
    pack: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Pack maps into one: ORM, RMA, MaskMap, colour+height..."),
    ] = None,
    normals: Annotated[
        str | None, Option(help="opengl or directx. Default: the exemplar's.")
    ] = None,
    height_bits: Annotated[
        int | None, Option(help="8, 16 or 32 (float). Default: the exemplar's.")
    ] = None,
    format: Annotated[
        str | None, Option(help="With -o DIR/: png (the default), exr, tif, tga, jpg...")
    ] = None,
    **steering: Unpack[SampleKeywords],
) -> None:
    """Write a window of a model's endless texture."""
    from texnets.api.sample_each import for_each_model
    from texnets.core.model import Model, load
    from texnets.core.noise import WORD, pick_seed
    from texnets.core.sample_job import SampleJob
    from texnets.core.sample_options import SampleOptions
    from texnets.images import output_file
    from texnets.images.choices import FileChoices

    width, height = opt.size_or_default(size, opt.DEFAULT_SIZE, steering)
    if size is None and steering["strip"] and not _is_export(model[0]):
        width = height = None  # the photo's own breadth
    choices, name = FileChoices(maps or None, pack or None, normals, height_bits), model[0]
    given = {**steering, **choices._asdict()}
    if len(model) == 1 and _is_export(name):
        from texnets.export.engines.folder import load_export

        texture = load_export(name)
        asked = {
            "tile": tile,
            "count": count > 1,
            "quality": quality not in (None, "photo", "baked"),
            "seed": seed not in (None, texture.seed),
            "coordinates": coordinates is not None,
            **{key.replace("_", "-"): value is not None for key, value in given.items()},
        }
        if flag := next(filter(asked.get, asked), None):
            raise TexnetsError(
                f"{name} is an engine's folder, which draws one baked texture (seed "
                f"{texture.seed}). Leave out --{flag}, or sample the model."
            )
        assert width is not None and height is not None
        file = output_file(output, Path(name).resolve().name, None, format)
        written = texture.write(file, width, height, origin=opt.parse_origin(origin))
        logger.info(f"Wrote {', '.join(map(str, written))}.")
        return
    sample_options, corner = SampleOptions.read(steering), opt.parse_origin(origin)
    first = functools.cache(lambda: pick_seed(seed))

    def numbered(path: Path, index: int) -> Path:
        return path.with_stem(f"{path.stem}_{index:0{len(str(count - 1))}}") if count > 1 else path

    def write(one: Model, place: str) -> list[Path]:
        job = SampleJob(one, width, height, corner, tile, quality, sample_options, choices)
        file, written = job.output_file(place, format), []
        job.check_files(file, coordinates)
        for index in range(count):
            own_seed = (first() + index) % WORD
            own = job.write(
                numbered(file, index), own_seed, coordinates and numbered(coordinates, index)
            )
            logger.info(f"Wrote {', '.join(map(str, own))} (seed {own_seed}).")
            written += own
        return written

    if len(model) == 1 and not find_model(name).is_dir():
        write(load(name), output)
    elif coordinates:
        raise TexnetsError("--coordinates belongs to one sample. Leave it out, or give one model.")
    else:
        refuse_failures("No sample was made of:", for_each_model(model, Path(output), write).failed)


def _is_export(name: str) -> bool:
    """Any other folder is left to `load`, since it may share its name with a ready model."""
    return os.path.isfile(Path(name) / "texnets.json")  # noqa: PTH113 (never raises)
