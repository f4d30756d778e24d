"""Turns photos into material folders."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from texnets.errors import TexnetsError, logger
from texnets.files import check_writable, scratch_paths
from texnets.folders import write_files
from texnets.images import ImageInput, check_output, gather, read_exemplars, write_strips
from texnets.images.materials.roles import Overrides
from texnets.images.materials.sources import FileSet

if TYPE_CHECKING:
    from texnets.prepare.material import Material

_STRIP_ROWS = 256


def prepare_material(
    photos: ImageInput | Sequence[ImageInput],
    output: str | os.PathLike[str],
    *,
    corners: str | Sequence[float] | Sequence[Sequence[float]] | None = None,
    tilt: str | float | Sequence[float] | None = None,
    rectify: bool = True,
    lens: float | None = None,
    keep: str | os.PathLike[str] | np.ndarray | None = None,
    keep_all: bool = False,
    delight: float | None = None,
    light_radius: float | None = None,
    light_from: float | None = None,
    albedo: float | None = None,
    exposure: float | None = None,
    white_balance: str | None = None,
    relief: float = 1.0,
    invert_height: bool = False,
    roughness: float | None = None,
    roles: Mapping[str, str] | None = None,
    force: bool = False,
) -> list[os.PathLike[str]]:
    """Finds the texture in each photo, rectifies it, takes its light out and estimates its maps.

    Writes NAME_Color, NAME_NormalGL, NAME_Displacement, NAME_Roughness, NAME_AmbientOcclusion, the
    mask NAME_Usable and the sheet NAME_preview into the folder `output`. Returns the materials, as
    `train` takes them.

    Args:
        photos: an image file or an array, or a material that lacks some maps; or a list of them.
            A material's own maps are kept.
        corners: x and y of the corners of a rectangle on the surface, in pixels, clockwise from
            the top left.
        tilt: in place of corners, the degrees from square on; or those and where the surface
            recedes to, in degrees clockwise from the picture's top.
        rectify: without either, estimate a photo's tilt from its texture.
        lens: the focal length in mm, as on 35 mm film. Default: from EXIF, or else 28.
        keep: a mask over the photo as it was taken, white on the part to use. Default: all but
            stray objects, blur, burnt-out highlights and hard shadows.
        keep_all: leave nothing out.
        delight: how far to even the light, 0 to 1. Default: 1 for a photo, 0 for a material. It
            also scales the defaults of the albedo, the exposure and the white balance.
        light_radius: take all that is wider than so many pixels for light. Default: only
            gradients, vignettes and soft spots that stand out from the texture.
        light_from: where the light came from, in degrees clockwise from the picture's top.
            Default: estimated, and probably from above.
        albedo: how far to take the relief's own shading out of the colour, 0 to 1. Default: 0.7.
        exposure: in stops; 0 keeps the level. Default: to a usual albedo, if it has none.
        white_balance: the colour that something grey has in the photo, as in "#b8a890"; or "keep".
            Default: take out only a blue cast.
        relief: scales the estimated height, and with it the normals and the occlusion.
        invert_height: swap bumps and hollows.
        roughness: the mean roughness, 0 to 1. Default: 0.8.
        roles: as for `read_exemplars`.
        force: also replace files that `prepare` did not write, or that were changed since.
    """
    given = locals()
    from texnets.prepare import sheet
    from texnets.prepare.material import STEPS, Material
    from texnets.prepare.options import Options

    options = Options(**{field.name: given[field.name] for field in fields(Options)})
    several = isinstance(photos, Sequence) and not isinstance(photos, str)
    sources = gather(list(photos) if several else [photos], Overrides(roles))  # type: ignore[arg-type]
    if not sources:
        raise TexnetsError("No photo was given. Give an image or a material folder.")
    if sources[1:] and not (corners is None and keep is None):
        what = "Corners belong" if keep is None else "A mask to keep belongs"
        raise TexnetsError(f"{what} to one photo. Prepare each photo by itself.")
    inputs = [path for source in sources for path in getattr(source, "paths", ())]
    inputs += [Path(keep)] if isinstance(keep, str | os.PathLike) else []
    materials: list[os.PathLike[str]] = []
    for source, name in zip(sources, _names(sources), strict=True):
        material = Material.of(*read_exemplars(source, roles=roles))
        stem, mask, preview = (
            Path(output) / f"{name}{end}.png" for end in ("", "_Usable", "_preview")
        )
        inputs += material.files
        for path in (mask, preview):
            check_writable(path, inputs)
        check_output(stem, material.planned_layout, *material.size, inputs)
        before = sheet.shown(material), material.size
        for step in STEPS:
            material = step(material, options)
        contents = {mask.name: _mask_file(material), preview.name: sheet.as_png(*before, material)}
        files = _encode_maps(material, stem, contents)
        record, writer = f"prepared {name}", "run of `prepare`"
        write_files(Path(output), contents, record, force=force, inputs=inputs, writer=writer)
        logger.info(
            f"Wrote {len(files)} maps of {'x'.join(map(str, material.size))}. See {preview}."
        )
        materials.append(FileSet((*files, mask), str(Path(output) / name)))
    return materials


def _mask_file(material: Material) -> bytes:
    usable = np.ones(material.size[::-1], bool) if material.usable is None else material.usable
    Image.fromarray(usable * np.uint8(255)).save(file := BytesIO(), "PNG", compress_level=1)
    return file.getvalue()


def _encode_maps(material: Material, stem: Path, contents: dict[str, bytes]) -> list[Path]:
    """Adds each map's file to `contents`, and returns their paths."""
    width, height = material.size
    strips = (
        np.dstack([raster.values[top : top + _STRIP_ROWS] for raster in material.maps])
        for top in range(0, height, _STRIP_ROWS)
    )
    staging = partial(_read_into, contents)
    return write_strips(stem, strips, width, height, material.planned_layout, staging)


@contextmanager
def _read_into(contents: dict[str, bytes], paths: list[Path]) -> Iterator[list[Path]]:
    with scratch_paths(paths) as temporaries:
        yield temporaries
        for path, temporary in zip(paths, temporaries, strict=True):
            contents[path.name] = temporary.read_bytes()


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
