"""Turns photos into material folders."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from texnets.errors import TexnetsError, logger
from texnets.files import check_writable, scratch_paths
from texnets.folders import write_files
from texnets.images import ImageInput, check_output, gather, read_exemplars, write_strips
from texnets.images.materials.roles import Overrides
from texnets.images.materials.sources import FileSet

_STRIP_ROWS = 256


def prepare_material(
    photos: ImageInput | Sequence[ImageInput],
    output: str | os.PathLike[str],
    *,
    corners: str | Sequence[float] | Sequence[Sequence[float]] | None = None,
    rectify: bool = True,
    lens: float | None = None,
    delight: float | None = None,
    light_radius: float | None = None,
    light_from: float | None = None,
    relief: float = 1.0,
    invert_height: bool = False,
    roughness: float | None = None,
    roles: Mapping[str, str] | None = None,
    force: bool = False,
) -> list[os.PathLike[str]]:
    """Rectifies each photo, evens its light and estimates its other maps.

    Writes NAME_Color, NAME_NormalGL, NAME_Displacement, NAME_Roughness, NAME_AmbientOcclusion and
    the sheet NAME_preview into the folder `output`. Returns the materials, as `train` takes them.

    Args:
        photos: an image file or an array, or a material that lacks some maps; or a list of them.
            A material's own maps are kept.
        corners: x and y of the corners of a rectangle on the surface, in pixels, clockwise from
            the top left.
        rectify: without corners, estimate a photo's tilt from its texture.
        lens: the focal length in mm, as on 35 mm film. Default: from EXIF, or else 28.
        delight: how far to even the light, 0 to 1. Default: 1 for a photo, 0 for a material.
        light_radius: take all that is wider than so many pixels for light. Default: only
            gradients, vignettes and soft spots that stand out from the texture.
        light_from: where the light came from, in degrees clockwise from the picture's top.
            Default: estimated, and probably from above.
        relief: scales the estimated height, and with it the normals and the occlusion.
        invert_height: swap bumps and hollows.
        roughness: the mean roughness, 0 to 1. Default: 0.8.
        roles: as for `read_exemplars`.
        force: also replace files that `prepare` did not write, or that were changed since.
    """
    from texnets.prepare.material import Material, Options
    from texnets.prepare.rectify import parse_corners

    _check_range("lens", lens, 8, 2000)
    _check_range("delight", delight, 0, 1)
    _check_range("light radius", light_radius, 1, 100_000)
    _check_range("light's direction", light_from, -360, 360)
    _check_range("relief", relief, 0, 20)
    _check_range("roughness", roughness, 0, 1)
    if corners is not None and not rectify:
        raise TexnetsError("Corners are for rectifying. Leave out --corners, or --no-rectify.")
    if light_radius is not None and delight == 0:
        raise TexnetsError("A light radius needs --delight above 0. Leave out one of them.")
    points = None if corners is None else parse_corners(corners)
    options = Options(
        points, rectify, lens, delight, light_radius, light_from, relief, invert_height, roughness
    )
    several = isinstance(photos, Sequence) and not isinstance(photos, str)
    sources = gather(list(photos) if several else [photos], Overrides(roles))  # type: ignore[arg-type]
    if not sources:
        raise TexnetsError("No photo was given. Give an image or a material folder.")
    if corners is not None and sources[1:]:
        raise TexnetsError("Corners belong to one photo. Prepare each photo by itself.")
    inputs = [path for source in sources for path in getattr(source, "paths", ())]
    materials: list[os.PathLike[str]] = []
    for source, name in zip(sources, _names(sources), strict=True):
        (exemplar,) = read_exemplars(source, roles=roles)
        stem, sheet = Path(output) / f"{name}.png", Path(output) / f"{name}_preview.png"
        inputs += exemplar.files
        material = Material(exemplar, options)
        del exemplar
        check_writable(sheet, inputs)
        check_output(stem, material.planned_layout, *material.maps[0].size, inputs)
        material.rectify()
        material.even_light()
        material.derive()
        width, height = material.maps[0].size
        strips = (
            np.dstack([raster.values[top : top + _STRIP_ROWS] for raster in material.maps])
            for top in range(0, height, _STRIP_ROWS)
        )
        contents = {sheet.name: material.sheet()}
        staging = partial(_read_into, contents)
        files = write_strips(stem, strips, width, height, material.planned_layout, staging)
        record, writer = f"prepared {name}", "run of `prepare`"
        write_files(Path(output), contents, record, force=force, inputs=inputs, writer=writer)
        logger.info(f"Wrote {len(files)} maps of {width}x{height}. See {sheet}.")
        materials.append(FileSet(tuple(files), str(Path(output) / name)))
    return materials


@contextmanager
def _read_into(contents: dict[str, bytes], paths: list[Path]) -> Iterator[list[Path]]:
    with scratch_paths(paths) as temporaries:
        yield temporaries
        for path, temporary in zip(paths, temporaries, strict=True):
            contents[path.name] = temporary.read_bytes()


def _check_range(what: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise TexnetsError(f"The {what} is {value:g}; it must be in {low}..{high}.")


def _names(sources: list[object]) -> list[str]:
    """Each file's stem or folder's name. Arrays are numbered."""
    names = []
    for number, source in enumerate(sources, 1):
        if isinstance(source, FileSet):
            path = Path(os.path.abspath(source))  # noqa: PTH100 (a link keeps its own name)
            names.append(path.stem if path.is_file() else path.name)
        else:
            names.append(getattr(source, "name", "array") + str(number) * (len(sources) > 1))
    for name, count in Counter(name.casefold() for name in names).items():
        if count > 1:
            raise TexnetsError(
                f"{count} photos are named {name}, so their maps would overwrite each other. "
                "Rename one, or prepare each into a folder of its own."
            )
    return names
