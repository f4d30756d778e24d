"""`texnets prepare`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from texnets.cli import options as opt


def prepare(
    photos: Annotated[
        list[Path], Argument(metavar="PHOTO...", help="Photos, or materials that lack some maps.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The folder to write to.")],
    corners: Annotated[
        str | None,
        Option(
            metavar="X,Y,X,Y,X,Y,X,Y",
            help="A rectangle on the surface, in pixels, clockwise from the top left.",
        ),
    ] = None,
    no_rectify: Annotated[bool, Option("--no-rectify", help="Do not estimate the tilt.")] = False,
    lens: Annotated[
        float | None, Option(metavar="MM", help="Focal length on 35 mm film. Default: EXIF, or 28.")
    ] = None,
    delight: Annotated[
        float | None,
        Option(help="How far to even the light, 0 to 1. Default: 1, but 0 for a material."),
    ] = None,
    light_radius: Annotated[
        float | None, Option(metavar="PIXELS", help="Take all that is wider than this for light.")
    ] = None,
    light_from: Annotated[
        float | None,
        Option(metavar="DEGREES", help="Where the light was: 0 top, 90 right. Default: estimated."),
    ] = None,
    relief: Annotated[float, Option(help="Scale the estimated height.")] = 1.0,
    invert_height: Annotated[
        bool, Option("--invert-height", help="Swap bumps and hollows.")
    ] = False,
    roughness: Annotated[float | None, Option(help="Mean roughness, 0 to 1. Default: 0.8.")] = None,
    role: opt.Role = None,
    force: Annotated[bool, Option("--force", help="Replace your own or changed files.")] = False,
) -> None:
    """Turn a casual photo into a whole material.

    Rectifies it, evens its light, and estimates normal, height, roughness and occlusion maps.
    """
    import texnets

    texnets.prepare_material(
        photos,
        output,
        corners=corners,
        rectify=not no_rectify,
        lens=lens,
        delight=delight,
        light_radius=light_radius,
        light_from=light_from,
        relief=relief,
        invert_height=invert_height,
        roughness=roughness,
        roles=opt.parse_roles(role),
        force=force,
    )
