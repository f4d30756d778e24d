"""`texnets train`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from texnets.batch import refuse_failures
from texnets.cli import options as opt
from texnets.cli.prepare import prepare_keywords, with_prepare_options
from texnets.config.defaults import DEFAULT_DEVICE, DEFAULT_METHOD, DEFAULT_PRESET
from texnets.errors import TexnetsError, logger, notice

if TYPE_CHECKING:
    from texnets.images import Exemplar


@with_prepare_options
def train(
    context: Context,
    arguments: opt.Exemplars,
    output: opt.Output,
    method: Annotated[str, Option(help="See `texnets methods`.")] = DEFAULT_METHOD,
    preset: opt.Preset = DEFAULT_PRESET,
    config: opt.ConfigFile = None,
    trust_config: Annotated[
        bool, Option("--trust-config", help="Let --config name classes. This runs their code.")
    ] = False,
    steps: opt.Steps = None,
    time: Annotated[str | None, Option(help="Train for this long instead: 90s, 5m, 1h.")] = None,
    seed: opt.Seed = None,
    resume: Annotated[bool, Option("--resume", help="Go on with a run that was stopped.")] = False,
    network_only: Annotated[
        bool,
        Option(
            "--network-only",
            help="Store no photo quality, so no exemplar pixels. "
            "A blurred sketch stays, unless you add --preset pyramid.",
        ),
    ] = False,
    mixable: Annotated[
        bool, Option("--mixable", help="Learn 2 to 8 textures in one generator, for sample --mix.")
    ] = False,
    each: Annotated[
        bool, Option("--each", help="Make one model an exemplar, in the folder that -o names.")
    ] = False,
    prepare: Annotated[
        bool,
        Option(
            "--prepare",
            help="Run `texnets prepare` first, into the folder MODEL-material. "
            "It takes the options from --corners on.",
        ),
    ] = False,
    role: opt.Role = None,
    exemplar_mask: opt.ExemplarMask = None,
    guide: opt.ExemplarGuide = None,
    rare: Annotated[
        list[Path] | None,
        Option(metavar="MASK", help="White marks landmarks to show seldom. One, or one each."),
    ] = None,
    metres: Annotated[
        float | None, Option(help="The photo's true width, so that materials have their true size.")
    ] = None,
    resize: opt.Resize = None,
    crop: opt.Crop = None,
    even_lighting: opt.EvenLighting = False,
    device: opt.Device = DEFAULT_DEVICE,
    threads: Annotated[
        int | None, Option(help="CPU threads for torch. Default: 1. More pay only on large crops.")
    ] = None,
    **preparing: Any,
) -> None:
    """Train a model on a photo or a material."""
    import texnets

    paths, overrides = opt.split_overrides(arguments)
    if each and (guide or rare):
        what, flag = ("guide", "--guide") if guide else ("rare mask", "--rare")
        raise TexnetsError(f"A {what} belongs to one texture. Leave out --each, or {flag}.")
    if network_only:
        if not hasattr(texnets.load_config(method), "finish"):
            raise TexnetsError(f"{method} has no network. Leave out --network-only.")
        overrides.append("store_map=false")
    given = [opt.flag_of(key) for key, value in preparing.items() if value is not None]
    if given and not prepare:
        raise TexnetsError(f"{given[0]} says how to prepare the photo. Add --prepare.")
    roles, preparing = opt.parse_roles(role), prepare_keywords(preparing)
    if prepare and (crop or exemplar_mask or guide or rare):
        if preparing.keys() & {"corners", "tilt"}:
            logger.info("Your crop, masks and guides are taken to lie over the rectified material.")
        else:
            notice("The photo is not rectified, so that your crop, masks and guides still fit it.")
            preparing["rectify"] = False
    read_as_given: Callable[[Any], list[Exemplar]] = partial(
        opt.read_and_report,
        mask=opt.one_or_each(exemplar_mask),
        resize=resize,
        guide=guide,
        rare=opt.one_or_each(rare),
        crop=crop,
        even_lighting=even_lighting,
        roles=None if prepare else roles,
    )

    def read(given: Path | list[Path]) -> list[Exemplar]:
        if not prepare:
            return read_as_given(given)
        model = output / given.name if isinstance(given, Path) else output
        folder = model.parent / f"{model.stem}-material"
        return read_as_given(texnets.prepare_material(given, folder, roles=roles, **preparing))

    run: dict[str, Any] = {"method": method, "preset": preset, "config": config, "seed": seed}
    run |= {"overrides": overrides, "steps": steps, "time": time, "device": device}
    run |= {"threads": threads, "metres": metres, "mixable": mixable, "trust_config": trust_config}
    for name in ("method", "preset"):  # a checkpoint supplies those that are not given
        if getattr(context.get_parameter_source(name), "name", None) == "DEFAULT":
            del run[name]
    if not each:
        texnets.train(read(paths), output=output, resume=resume, **run)
        return
    trained, skipped, failed = texnets.train_each(paths, output, read=read, **run)
    logger.info(f"Trained {len(trained)}, skipped {len(skipped)} finished, failed {len(failed)}.")
    refuse_failures("No model was made for:", failed)
