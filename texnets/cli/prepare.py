"""`texnets prepare`, and its options for `train --prepare`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from texnets.cli import options as opt

_FLAGS: dict[str, opt.Flag] = {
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
with_prepare_options = opt.with_flags(_FLAGS)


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
