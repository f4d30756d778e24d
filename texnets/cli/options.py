"""The arguments that several commands share, and their parsing."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from texnets.core.sample_keywords import DECLARED, SampleKeywords, mix_pictures
from texnets.errors import TexnetsError, logger

if TYPE_CHECKING:
    from texnets.images import Exemplar

ModelName = Annotated[
    str, Argument(metavar="MODEL", help="A .texnet file, or the name of a ready model.")
]
Exemplars = Annotated[
    list[str],
    Argument(
        metavar="EXEMPLAR... [KEY=VALUE...]",
        help="Images, materials or zips of one texture, then settings such as loss.scales=4.",
    ),
]
Output = Annotated[Path, Option("--output", "-o", help="Where to write.")]
Size = Annotated[str, Option(metavar="WxH", help="Width and height in pixels, or such as 4k.")]
Seed = Annotated[int | None, Option(help="The same seed gives the same result. Default: random.")]
Tile = Annotated[bool, Option("--tile", help="Make the picture wrap at its edges.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Preset = Annotated[str, Option(help="A set of settings; `texnets methods` lists them.")]
ConfigFile = Annotated[Path | None, Option("--config", help="A YAML file of settings.")]
Steps = Annotated[int | None, Option(help="How many steps to take.")]
Device = Annotated[str, Option(help="auto, cpu, cuda, cuda:N or mps.")]
ExemplarMask = Annotated[
    list[Path] | None, Option(help="Use only the white parts. One mask, or one an exemplar.")
]
Resize = Annotated[str | None, Option(help="Resize the exemplar: 512 (longer side), WxH or 50%.")]
Crop = Annotated[str | None, Option(help="Crop the exemplar first: WxH (centred) or X,Y,W,H.")]
EvenLighting = Annotated[bool, Option("--even-lighting", help="Even out the photo's lighting.")]
Role = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=ROLE",
        help="Say what a file or a map is, such as Fuzz=roughness, N=normal-dx or x.png=ignore.",
    ),
]

Origin = Annotated[str, Option(metavar="X,Y", help="The top left corner on the endless plane.")]
ExemplarGuide = Annotated[
    list[Path] | None, Option(help="What is where in the exemplar: labels, or a smooth ramp.")
]
Variation = Annotated[float | None, Option(help=DECLARED["variation"].help)]
Coordinates = Annotated[
    Path | None, Option(metavar="MAP.exr", help="Also write where each pixel came from.")
]

DEFAULT_SIZE = "1024x1024"

Command = Callable[..., None]
Flag = tuple[Any, str | None, str]
"""Its type, the name of its value, and its help."""


def flag_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def with_flags(flags: Mapping[str, Flag]) -> Callable[[Command], Command]:
    """Gives a command that ends in `**keywords` a flag for each, which is None unless given."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command, eval_str=True).parameters.values()
        for key, (typed, metavar, text) in flags.items():
            flag: Any = Annotated[typed | None, Option(flag_of(key), metavar=metavar, help=text)]
            kind = inspect.Parameter.KEYWORD_ONLY
            own.append(inspect.Parameter(key, kind, default=None, annotation=flag))
        command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in own}
        return command

    return decorate


with_sample_options = with_flags({k: (d.typed, d.metavar, d.help) for k, d in DECLARED.items()})


def parse_size(text: str) -> tuple[int, int]:
    """ "1024x512", "1024", or in artists' units of 1024 pixels: "4k", "2kx0.5k"."""
    side = r"\s*(\d{1,18}|\d{1,9}(?:\.\d{1,9})?k)\s*"
    match = re.fullmatch(f"{side}(?:[x\u00d7]{side})?", text.lower())
    if not match:
        raise TexnetsError(
            f"--size is '{text}'; write it as WIDTHxHEIGHT, such as 1024x512, or as 4k."
        )
    width, height = (
        round(1024 * float(own[:-1])) if own.endswith("k") else int(own)
        for own in (match[1], match[2] or match[1])
    )
    return width, height


def size_or_default(
    text: str | None, default: str, steering: SampleKeywords
) -> tuple[int, int] | tuple[None, None]:
    """None, where a guide, a mask or a mix gives the size."""
    pictures = steering.get("guide") or steering.get("mask") or mix_pictures(steering.get("mix"))
    if text is None and pictures:
        return None, None
    return parse_size(default if text is None else text)


def parse_origin(text: str) -> tuple[int, int]:
    try:
        x, y = (int(part) for part in text.split(","))
    except ValueError:
        raise TexnetsError(
            f"--origin is '{text}'; write it as two whole numbers X,Y, such as -512,2048."
        ) from None
    return x, y


def split_overrides(arguments: list[str]) -> tuple[list[Path], list[str]]:
    """The paths and the KEY=VALUE settings among a command's arguments."""
    overrides = [a for a in arguments if re.match(r"[\w.-]+=", a) and not Path(a).exists()]
    paths = [Path(argument) for argument in arguments if argument not in overrides]
    if not paths:
        raise TexnetsError("No exemplar is given. Name an image or a material folder.")
    refuse_repeats(tuple(text.split("=", 1)) for text in overrides)
    return paths, overrides


def refuse_repeats(pairs: Iterable[tuple[str, ...]]) -> None:
    seen: dict[str, str] = {}
    for name, value in pairs:
        if seen.setdefault(name, value) != value:
            raise TexnetsError(f"{name} is given twice, as {seen[name]} and as {value}. Keep one.")


def parse_roles(texts: list[str] | None) -> dict[str, str]:
    """A role with no name is for every file."""
    pairs = [(name or "*", role) for name, _, role in (t.rpartition("=") for t in texts or ())]
    refuse_repeats((f"--role {name}", role) for name, role in pairs)
    return dict(pairs)


def read_and_report(paths: Path | list[Path], **options: Any) -> list[Exemplar]:
    """`read_exemplars`, which says what it took each file for unless there is just one photo."""
    from texnets.images import read_exemplars

    exemplars = read_exemplars(paths, **options)
    lines = [pair for exemplar in exemplars for pair in exemplar.taken_for.items()]
    if [role for _, role in lines] != ["colour"]:
        for file, role in lines:
            logger.info(f"  {file:{max(len(name) for name, _ in lines)}}  {role}")
    return exemplars


def one_or_each(masks: list[Path] | None) -> Path | list[Path] | None:
    return masks[0] if masks and len(masks) == 1 else masks or None
