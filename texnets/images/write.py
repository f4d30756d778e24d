"""Writing a texture as one image, or as one image for each map of a material."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

import numpy as np

from texnets.errors import TexnetsError, logger, notice, suggest
from texnets.files import atomic_paths, check_writable
from texnets.images.codecs.encode import encoder
from texnets.images.codecs.formats import OUTPUT_FORMATS, OutputFormat
from texnets.images.layout import DEPTHS, Layout, MapLayout
from texnets.images.limits import check_size
from texnets.images.packing import as_stored
from texnets.images.raster import from_float
from texnets.images.transfer import recode

# Strips are converted in pieces of about this many values, which stay in the CPU's cache.
_PIECE_VALUES = 1 << 18


def output_file(
    output: str | os.PathLike[str], name: str, layout: Layout | None, format: str | None = None
) -> Path:
    """`output`; or if that is a folder, or ends as one does, the file NAME.FORMAT in it.

    The default format is PNG, or EXR for what PNG cannot hold.
    """
    path, extension = Path(output), format and f".{format.lower().lstrip('.')}"
    if extension and extension not in OUTPUT_FORMATS:
        formats = [known[1:] for known in OUTPUT_FORMATS]
        raise TexnetsError(f"Unknown format {format!r}. {suggest(extension[1:], formats)}")
    if not (os.fspath(output).endswith(("/", os.sep)) or os.path.isdir(path)):  # noqa: PTH112
        if extension and OUTPUT_FORMATS.get(path.suffix.lower()) != OUTPUT_FORMATS[extension]:
            raise TexnetsError(
                f"{path} is not named as {format} is. Leave out --format, or end a folder with /."
            )
        return path
    maps = layout.maps if layout else ()
    unfit = [entry for entry in maps if not _able([".png"], [entry], 1, 1)]
    fits = not unfit or (len(unfit) < len(maps) and all(entry.encoding for entry in unfit))
    return path / f"{name}{extension or ('.png' if fits else '.exr')}"


def check_output(
    path: str | Path, layout: Layout, width: int, height: int, inputs: Iterable[str | Path] = ()
) -> list[Path]:
    """The files that writing to `path` would make. Refuses now what would fail or lose data."""
    path, inputs = Path(path), tuple(inputs)
    check_size(width, height)
    paths = _paths(path, as_stored(layout).layout, width, height)
    for each in paths:
        check_writable(each, inputs)
    return paths


def write_image(path: str | Path, pixels: np.ndarray, layout: Layout) -> list[Path]:
    """Write HxWxC float pixels, and return the files. It does not apply `layout.clip`."""
    pixels = np.asarray(pixels)
    if pixels.ndim == 2:
        pixels = pixels[..., None]
    if pixels.ndim != 3:
        raise TexnetsError(f"Cannot write {path}: the pixels are {pixels.shape}, not HxWxC.")
    return write_strips(path, [pixels], pixels.shape[1], pixels.shape[0], layout)


def write_strips(
    path: str | Path,
    strips: Iterable[np.ndarray],
    width: int,
    height: int,
    layout: Layout,
    staging: Callable[[list[Path]], AbstractContextManager[list[Path]]] = atomic_paths,
) -> list[Path]:
    """Write full-width float strips, top to bottom, holding only one at a time.

    `staging` gives the temporary files to write, and deals with them afterwards.
    """
    paths = check_output(path, layout, width, height)
    pieces, repack = _pieces(path, strips, width, height, layout.channels), as_stored(layout)
    layout, formats = repack.layout, [_format(each) for each in paths]
    stored = [chosen.stored(entry) for chosen, entry in zip(formats, layout.maps, strict=True)]
    for each, entry, target in zip(paths, layout.maps, stored, strict=True):
        if changes := _changes(each, Path(path), entry, target, width, height):
            notice(f"{each}: {'; '.join(changes)}.")
        if entry.is_srgb and target.is_float and not entry.encoding:
            logger.info(f"{each}: colours of no recorded encoding are not converted to linear.")
    with _memory_explained(path), staging(paths) as temporaries, ExitStack() as stack:
        encoders = [
            stack.enter_context(encoder(chosen.name, temporary, width, height, target))
            for chosen, temporary, target in zip(formats, temporaries, stored, strict=True)
        ]
        maps = list(zip(encoders, layout.slices(), stored, strict=True))
        for whole in pieces:
            piece = repack(whole)
            for add, (entry, part), target in maps:
                add(_file_values(piece[..., part], entry, target))
    return paths


def _paths(path: Path, layout: Layout, width: int, height: int) -> list[Path]:
    """One file a map. Where the format suits only some maps, the others get one that suits."""
    chosen = _format(path)
    objections = [chosen.objection(entry, width, height) for entry in layout.maps]
    objectors = [pair for pair in zip(layout.maps, objections, strict=True) if pair[1]]
    if all(objections) or any(not entry.encoding for entry, _ in objectors):
        entry, objection = objectors[0]
        where = f" (the {entry.suffix} map)" if entry.suffix else ""
        able = _able((".png", ".tif", ".exr"), layout.maps, width, height)
        raise TexnetsError(
            f"Cannot write {path}: {chosen.name} cannot hold {objection}{where}. "
            f"Use {' or '.join(able)}."
        )
    if not layout.is_material:
        return [path]
    extensions = [
        _able((".png", ".exr"), [entry], width, height)[0] if objection else path.suffix
        for entry, objection in zip(layout.maps, objections, strict=True)
    ]
    pairs = zip(layout.maps, extensions, strict=True)
    return [path.with_name(f"{path.stem}_{entry.suffix}{extension}") for entry, extension in pairs]


def _able(
    extensions: Iterable[str], maps: Sequence[MapLayout], width: int, height: int
) -> list[str]:
    return [
        extension
        for extension in extensions
        if not any(OUTPUT_FORMATS[extension].objection(entry, width, height) for entry in maps)
    ]


def _changes(
    path: Path, asked: Path, entry: MapLayout, target: MapLayout, width: int, height: int
) -> list[str]:
    """How the file differs from what the user gave or asked for."""
    changes, name = [], _format(path).name
    if objection := _format(asked).objection(entry, width, height):
        changes.append(f"written as {name}, since {_format(asked).name} cannot hold {objection}")
    if target.encoding != entry.encoding:
        old, new = ("sRGB", "linear") if target.is_float else ("linear", "sRGB")
        changes.append(f"colours are converted from {old} to {new}")
    elif target.is_float != entry.is_float and (entry.role, entry.encoding) == ("colour", "data"):
        changes.append("the image is taken for data, and is not converted between sRGB and linear")
    if entry.is_float and not target.is_float:
        changes.append(f"floats are rounded to {DEPTHS[target.dtype]} levels from 0 to 1")
    if entry.icc and not target.icc:
        changes.append("the colour profile is left out; .png and .tif keep it")
    if target.channels < entry.channels:
        changes.append("a channel that is not alpha is left out; .tif and .exr keep it")
    return changes


def _file_values(pixels: np.ndarray, entry: MapLayout, target: MapLayout) -> np.ndarray:
    """One map's rows as its file stores them. `pixels` is changed."""
    colour = pixels[..., : entry.colours]
    if target.encoding != entry.encoding:
        colour[...] = recode(colour, entry.encoding, target.encoding)
    if target.signed == "normals":
        colour[...] = 2 * colour - 1
    return from_float(target.to_file_channels(pixels[..., : target.channels]), target.file_dtype)


@contextmanager
def _memory_explained(path: str | Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise TexnetsError(
            f"Not enough memory to write {path}. Ask for a smaller size, as .png or .tif."
        ) from None


def _format(path: Path) -> OutputFormat:
    if path.suffix.lower() not in OUTPUT_FORMATS:
        raise TexnetsError(
            f"Cannot write {path}: the name must end in an image format, "
            f"one of {', '.join(OUTPUT_FORMATS)}."
        )
    return OUTPUT_FORMATS[path.suffix.lower()]


def _pieces(
    path: str | Path, strips: Iterable[np.ndarray], width: int, height: int, channels: int
) -> Iterator[np.ndarray]:
    """The strips, checked and cut into small float32 pieces."""
    step, rows = max(1, _PIECE_VALUES // (width * channels)), 0
    for strip in strips:
        if strip.shape[1:] != (width, channels) or strip.dtype.kind != "f":
            raise TexnetsError(
                f"Cannot write {path}: it needs float rows of {width}x{channels}, "
                f"but got {strip.dtype} of shape {strip.shape}."
            )
        rows += len(strip)
        if rows > height:
            break
        for top in range(0, len(strip), step):
            # A copy, so that no piece keeps its strip alive while the next is being made.
            piece = strip[top : top + step].astype(np.float32, order="C")
            if not np.isfinite(piece).all():
                raise TexnetsError(
                    f"Cannot write {path}: the result holds NaN or infinite values. "
                    "Train again, with a lower learning rate or another seed."
                )
            yield piece
        del strip
    if rows != height:
        raise TexnetsError(f"Cannot write {path}: it needs {height} rows but got {rows}.")
