"""`texnets synth` and `texnets inpaint`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Unpack

from typer import Argument, Option

from texnets.cli import options as opt
from texnets.config.defaults import (
    DEFAULT_DEVICE,
    DEFAULT_INPAINT_METHOD,
    DEFAULT_INPAINT_PRESET,
    DEFAULT_PRESET,
    DEFAULT_SYNTH_METHOD,
)
from texnets.core.sample_keywords import SampleKeywords
from texnets.errors import TexnetsError

_SIZE = "512x512"
_LogDir = Annotated[Path | None, Option(help="A folder for TensorBoard logs.")]


@opt.with_sample_options
def synth(
    arguments: opt.Exemplars,
    output: opt.Output,
    method: Annotated[str, Option(help="See `texnets methods`.")] = DEFAULT_SYNTH_METHOD,
    size: Annotated[
        str | None, Option(metavar="WxH", help=f"Default: the guide's or mask's, else {_SIZE}.")
    ] = None,
    tile: opt.Tile = False,
    preset: opt.Preset = DEFAULT_PRESET,
    config: opt.ConfigFile = None,
    steps: opt.Steps = None,
    seed: opt.Seed = None,
    role: opt.Role = None,
    exemplar_mask: opt.ExemplarMask = None,
    resize: opt.Resize = None,
    crop: opt.Crop = None,
    even_lighting: opt.EvenLighting = False,
    exemplar_guide: opt.ExemplarGuide = None,
    origin: opt.Origin = "0,0",
    coordinates: opt.Coordinates = None,
    map_file: Annotated[
        Path | None, Option("--map", help="With quilt, also write where each pixel came from.")
    ] = None,
    log_dir: _LogDir = None,
    device: opt.Device = DEFAULT_DEVICE,
    **steering: Unpack[SampleKeywords],
) -> None:
    """Make one picture of a texture, by any method."""
    from texnets.api.synth import synthesise

    paths, overrides = opt.split_overrides(arguments)
    width, height = opt.size_or_default(size, _SIZE, steering)
    exemplars = opt.read_and_report(
        paths,
        mask=opt.one_or_each(exemplar_mask),
        resize=resize,
        crop=crop,
        even_lighting=even_lighting,
        roles=opt.parse_roles(role),
        guide=exemplar_guide,
    )
    synthesise(
        exemplars,
        width,
        height,
        method=method,
        preset=preset,
        config=config,
        overrides=overrides,
        steps=steps,
        seed=seed,
        tile=tile,
        device=device,
        output=output,
        log_dir=log_dir,
        map_file=map_file,
        origin=opt.parse_origin(origin),
        coordinates=coordinates,
        **steering,
    )


def inpaint(
    arguments: Annotated[
        list[str],
        Argument(
            metavar="IMAGE [KEY=VALUE...]",
            help="An image or a material folder, then settings of ot-pixel such as patch_size=8.",
        ),
    ],
    output: opt.Output,
    mask: Annotated[
        Path | None, Option(help="White is filled; black is kept. Default: what is transparent.")
    ] = None,
    source: Annotated[
        list[Path] | None, Option("--from", help="Fill with this exemplar's texture instead.")
    ] = None,
    make_tileable: Annotated[
        bool, Option("--make-tileable", help="Heal the edges so that the image wraps; no mask.")
    ] = False,
    method: Annotated[
        str, Option(help="ot-map lays pieces; ot-pixel optimises pixels. auto prefers the first.")
    ] = DEFAULT_INPAINT_METHOD,
    role: opt.Role = None,
    preset: opt.Preset = DEFAULT_INPAINT_PRESET,
    config: opt.ConfigFile = None,
    steps: opt.Steps = None,
    seed: opt.Seed = None,
    log_dir: _LogDir = None,
    device: opt.Device = DEFAULT_DEVICE,
) -> None:
    """Fill a hole in an image with texture, or make the image tile."""
    import texnets
    from texnets.images import gather

    paths, overrides = opt.split_overrides(arguments)
    image, *others = gather(paths) if mask or make_tileable else paths  # else one may be a mask
    if others:
        raise TexnetsError(f"inpaint takes one image. To fill from {others[0]}, use --from.")
    if make_tileable and (mask or source):
        raise TexnetsError("--make-tileable takes no --mask or --from. Do those in a first run.")
    if role:
        (image,) = texnets.read_exemplars(image, roles=opt.parse_roles(role))
    run: dict[str, Any] = {
        "method": method,
        "preset": preset,
        "config": config,
        "overrides": overrides,
    }
    run |= {"steps": steps, "seed": seed, "device": device, "output": output, "log_dir": log_dir}
    if make_tileable:
        texnets.make_tileable(image, **run)
    else:
        texnets.inpaint(image, mask, source=source or None, **run)
