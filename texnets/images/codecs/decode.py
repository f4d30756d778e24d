"""Turning a file, an array or a PIL image into upright pixels with straight alpha."""

from __future__ import annotations

import os
import re
import struct
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from texnets.errors import TexnetsError, notice, suggest
from texnets.images.codecs import dds, oiio, pillow, psd, tga, tiff
from texnets.images.codecs.decoded import Decoded, Unsupported
from texnets.images.codecs.formats import HEAD_BYTES, IMAGE_EXTENSIONS, identify, is_zip
from texnets.images.codecs.support import quiet
from texnets.images.limits import MAX_CHANNELS, check_input_size
from texnets.images.profiles import from_code_points
from texnets.images.raster import Raster, from_float, make_raster, to_float


def _read_jpeg(path: Path, kind: str, name: object) -> Decoded:
    """Some phones put a panorama's video straight after its last pixel, with no end marker.

    Pillow insists on that marker. OpenImageIO stops at the last pixel, and says if any is missing.
    """
    try:
        return pillow.read(path, kind, name)
    except OSError:
        with suppress(ValueError), tempfile.TemporaryDirectory() as folder:
            (ended := Path(folder, "ended.jpg")).write_bytes(path.read_bytes() + b"\xff\xd9")
            return oiio.read(ended, kind, name)
        raise


_READERS = {"TIFF": tiff.read, "TGA": tga.read, "DDS": dds.read, "PSD": psd.read}
_READERS["JPEG"] = _read_jpeg
_READERS |= dict.fromkeys(["PNG", "EXR", "HDR"], oiio.read)
_SIZES = {"TIFF": tiff.size, "DDS": dds.size, "PSD": psd.size}


def decode(source: object) -> Raster:
    """Read one image from a path, a NumPy array or a PIL image."""
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source))
    if isinstance(source, np.ndarray):
        return _from_array(source)
    from PIL import Image

    if not isinstance(source, Image.Image):
        raise TexnetsError(
            f"Cannot read an image from a {type(source).__name__}. "
            "Give a path, a NumPy array or a PIL image."
        )
    try:
        return _raster("The PIL image", pillow.from_image("The PIL image", source))
    except (OSError, ValueError) as error:
        raise TexnetsError(f"Cannot read the PIL image: {error}. Open it again.") from error


def peek_size(path: Path) -> tuple[int, ...] | None:
    """A file's sides from its header, shorter first as it may be rotated; None if unreadable."""
    with suppress(Exception), quiet():  # decoders raise nearly every type on damaged files
        kind = identify(_read_head(path)) or ""
        if kind in _SIZES:
            return tuple(sorted(_SIZES[kind](path)))
        if kind in ("EXR", "HDR"):
            with oiio.opened(path) as reader:
                return tuple(sorted((reader.spec().width, reader.spec().height)))
        with pillow.opened(path, kind) as image:
            return tuple(sorted(image.size))
    return None


def _from_array(array: np.ndarray) -> Raster:
    if array.ndim not in (2, 3) or (array.ndim == 3 and array.shape[2] > MAX_CHANNELS):
        raise TexnetsError(
            f"The array has shape {array.shape}. Give HxW or HxWxC, with the channels "
            f"(at most {MAX_CHANNELS}) last."
        )
    raster = make_raster("The array", array)
    values = raster.values
    if not raster.layout.is_float:
        return raster
    if values.min() < 0 or values.max() > 1:
        if values.min() >= 0 and 16 < values.max() <= 255 and (values == np.rint(values)).all():
            notice("The float array looks 8-bit but is taken as HDR; divide it by 255 if it is.")
        return raster
    # Floats in 0..1 are how Python code holds ordinary pictures, so let them be saved as PNG.
    eight_bit = np.abs(to_float(from_float(to_float(values), "uint8")) - values).max() < 1e-6
    encoding = "srgb" if raster.layout.role == "colour" else "data"
    dtype = "uint8" if eight_bit else "uint16"
    return Raster(values, replace(raster.layout, dtype=dtype, encoding=encoding))


def _from_file(path: Path) -> Raster:
    head = _read_head(path)
    kind = identify(head)
    if kind is None:
        raise TexnetsError(f"Cannot read {path}: {_why_unknown(head, path)}")
    if kind == "RAW":
        raise TexnetsError(f"Cannot read {path}: {tiff.RAW_ADVICE}")
    if kind == "PNG" and head[12:16] == b"IHDR" and len(head) >= 24:
        # libpng has a limit of its own, which it reports as a damaged header.
        check_input_size(path, *struct.unpack(">II", head[16:24]))
    try:
        with quiet():
            decoded = _READERS.get(kind, pillow.read)(path, kind, path)
        return _raster(path, decoded)
    except TexnetsError:
        raise
    except Unsupported as error:
        raise TexnetsError(f"Cannot read {path}: {error}") from None
    except MemoryError:
        raise TexnetsError(f"Not enough memory to read {path}. Scale it down first.") from None
    except Exception as error:  # decoders raise nearly every type on damaged files
        detail = re.sub(r"[^ -~]", "?", str(error).strip().partition("\n")[0])[:160].rstrip(". ")
        raise TexnetsError(
            f"Cannot read {path}: the {kind} file is damaged, cut off or of an unusual kind "
            f"({detail or 'no detail'}). Download or export it again."
        ) from error


def _read_head(path: Path) -> bytes:
    try:
        if not path.exists():
            raise TexnetsError(f"Cannot read {path}: no such file or folder. {_near_miss(path)}")
        if not path.is_file():
            kind = "a folder" if path.is_dir() else "not a regular file"
            raise TexnetsError(f"Cannot read {path}: it is {kind}. Give an image file.")
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError as error:
        raise TexnetsError(
            f"Cannot read {path}: {error.strerror}. Check its name and permissions."
        ) from error


def _near_miss(path: Path) -> str:
    with suppress(OSError):
        hint = suggest(path.name, (other.name for other in path.parent.iterdir() if other != path))
        if hint.endswith("?"):
            return hint
    return "Check the path."


def _why_unknown(head: bytes, path: Path) -> str:
    if not head:
        return "the file is empty. Download or export it again."
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return "it is a web page or other markup, not an image. Save the picture itself."
    if head.startswith(b"version https://git-lfs"):
        return "it is a Git LFS pointer, not the image. Run 'git lfs pull'."
    if is_zip(path):
        return "it is a zip archive, where one image is needed. Unpack it and give the image."
    if head.startswith((b"Rar!", b"7z\xbc\xaf", b"\x1f\x8b")):
        return "it is an archive, but not a zip. Unpack it and give the folder."
    if path.suffix.lower() in IMAGE_EXTENSIONS:
        return "its signature is damaged or it is not an image. Download or export it again."
    return "it is not an image in a known format. Use PNG, JPEG, TIFF, TGA, DDS, PSD or EXR."


def _raster(name: object, decoded: Decoded) -> Raster:
    for note in decoded.notes:
        notice(f"{name} {note}")
    values, signed = _usable_type(np.atleast_3d(decoded.values))
    last = decoded.last if values.shape[2] in (2, 4) and not signed else "data"
    if last == "premultiplied":
        values = _straighten(values)
    elif last == "spare" and (values[..., -1] == values[0, 0, -1]).all():
        notice(f"{name} has a constant channel that is not alpha; it is left out.")
        values, last = values[..., :-1], "data"
    elif last == "spare" and (values[..., -1].min() < 0 or to_float(values[..., -1]).max() > 1):
        last = "data"  # alpha's place holds only 0 to 1
    raster = make_raster(name, values, decoded.icc, alpha=last != "data")
    if decoded.code_points:
        raster = from_code_points(raster, *decoded.code_points, name)
    names = decoded.names
    usual = names == raster.layout.usual_names or not all(map(str.isprintable, names))
    layout = replace(
        raster.layout,
        channel_names=() if usual else names,
        spare_channel=last == "spare",
        signed=signed,
    )
    if decoded.encoding == "data" or signed:
        layout = replace(layout, encoding="data")
    return Raster(raster.values, layout, declared_colour=decoded.encoding == "linear")


def _usable_type(values: np.ndarray) -> tuple[np.ndarray, str]:
    """The values in a type of `DEPTHS`, and their own type if they are signed integers."""
    if values.dtype.kind not in "iu":
        return values, ""
    if values.dtype.itemsize == 4 and values.min() >= 0 and values.max() <= 65535:
        return values.astype(np.uint16), ""  # Python tools often keep 16-bit data in 32 bits
    if values.dtype.kind == "i":  # elevations, which count metres and not shares of a range
        return values.astype(np.float32), values.dtype.name
    return (to_float(values) if values.dtype.itemsize == 4 else values), ""


def _straighten(values: np.ndarray) -> np.ndarray:
    pixels = to_float(values)
    colour, alpha = pixels[..., :-1], pixels[..., -1:]
    np.divide(colour, alpha, out=colour, where=alpha > 0)
    return pixels if not np.isfinite(pixels).all() else from_float(pixels, values.dtype.name)
