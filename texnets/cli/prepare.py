"""`texnets prepare`, and its options for `train --prepare`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from texnets.cli import options as opt

_PANEL = "Preparing a photo"
_FLAGS: dict[str, tuple[Any, str | None, str]] = {
    "corners": (
        str,
        "X,Y,X,Y,X,Y,X,Y",
        "A rectangle on the surface, in pixels, clockwise from the top left.",
    ),
    "tilt": (
        str,
        "DEGREES[,DIRECTION]",
        "From square on; and where it recedes to: 0 top, 90 right.",
    ),
    "no_rectify": (bool, None, "Do not estimate the tilt."),
    "lens": (float, "MM", "Focal length on 35 mm film. Default: EXIF, or 28."),
    "keep": (Path, "MASK", "White marks the part of the photo to use."),
    "keep_all": (bool, None, "Leave out no stray object, blur, highlight or shadow."),
    "delight": (
        float,
        None,
        "How far to even the light, 0 to 1. Default: 1, but 0 for a material.",
    ),
    "light_radius": (float, "PIXELS", "Take all that is wider than this for light."),
    "light_from": (float, "DEGREES", "Where the light was: 0 top, 90 right. Default: estimated."),
    "albedo": (float, None, "How far to take the relief's shading out of the colour, 0 to 1."),
    "exposure": (float, "STOPS", "0 keeps the level. Default: to a usual albedo."),
    "white_balance": (str, "COLOUR", "What grey looks like in the photo, as #b8a890; or keep."),
    "relief": (float, None, "Scale the estimated height."),
    "invert_height": (bool, None, "Swap bumps and hollows."),
    "roughness": (float, None, "Mean roughness, 0 to 1. Default: 0.8."),
    "force": (bool, None, "Replace maps that you made or changed."),
}


def with_prepare_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command that ends in `**preparing` a flag for each option of `prepare_material`."""
    *own, _ = inspect.signature(command, eval_str=True).parameters.values()
    for key, (typed, metavar, text) in _FLAGS.items():
        option = Option(flag_of(key), metavar=metavar, help=text, rich_help_panel=_PANEL)
        flag: Any = Annotated[typed | None, option]
        own.append(
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        )
    command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    command.__annotations__ = {one.name: one.annotation for one in own}
    return command


def flag_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def prepare_keywords(preparing: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as `prepare_material` takes them."""
    given = {key: value for key, value in preparing.items() if value is not None}
    return given | {"rectify": False} if given.pop("no_rectify", False) else given


@with_prepare_options
def prepare(
    photos: Annotated[
        list[Path], Argument(metavar="PHOTO...", help="Photos, or materials that lack some maps.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The folder to write to.")],
    role: opt.Role = None,
    **preparing: Any,
) -> None:
    """Turn a casual photo into a whole material.

    Leaves out what is not texture, rectifies it, takes its light out, and estimates normal,
    height, roughness and occlusion maps.
    """
    import texnets

    texnets.prepare_material(
        photos, output, roles=opt.parse_roles(role), **prepare_keywords(preparing)
    )
