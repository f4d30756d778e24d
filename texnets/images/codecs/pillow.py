"""The 8-bit formats. Pillow notices a cut-off JPEG, and applies colour profiles."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from texnets.images.codecs.decoded import Decoded, Unsupported, upright
from texnets.images.limits import check_input_size

if TYPE_CHECKING:
    from PIL.Image import Image

_EXIF_ORIENTATION = 0x0112
_CODE_POINTS = re.compile(rb"colrnclx\0(.)\0(.)", re.DOTALL)
_HEIF_HEAD_BYTES = 1 << 16


def read(path: Path, kind: str, name: object) -> Decoded:
    with opened(path, kind) as image:
        decoded = from_image(name, image)
        if kind in ("GIF", "WEBP", "AVIF") and getattr(image, "is_animated", False):
            decoded.notes.append("is an animation; its first frame is read.")
    # Pillow does not tell these. Beside a profile they may be those of a phone's gain map.
    if kind in ("AVIF", "HEIF") and not decoded.icc:
        with path.open("rb") as file:
            found = _CODE_POINTS.search(file.read(_HEIF_HEAD_BYTES))
        decoded.code_points = (ord(found[1]), ord(found[2])) if found else None
    return decoded


@contextmanager
def opened(path: Path, kind: str) -> Iterator[Image]:
    from PIL import Image

    if kind == "HEIF":
        _enable_heif()
    # Pillow's own limit is lower than ours, which is checked before decoding.
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        # Given a name, Pillow maps the file into memory, and then scrambles a rotated TIFF.
        with path.open("rb") as file, Image.open(file, formats=[kind]) as image:
            yield image
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def from_image(name: object, image: Image) -> Decoded:
    check_input_size(name, *image.size)
    image.load()
    icc = image.info.get("icc_profile")
    orientation = 1
    with suppress(Exception):  # damaged EXIF is no reason to refuse good pixels
        orientation = int(image.getexif().get(_EXIF_ORIENTATION, 1))
    if image.mode == "CMYK" and icc:
        image, icc = converted(image, icc, None) or image, None
    if not image.mode.startswith(("I", "F")):
        mode = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
        mode += "A" if image.has_transparency_data else ""
        image = image if image.mode == mode else image.convert(mode)
    return Decoded(upright(np.asarray(image), orientation), icc)


def converted(image: Image, old: bytes | None, new: bytes | None) -> Image | None:
    """`image` as RGB in the ICC profile `new`, where None is sRGB; None if one is unusable."""
    from PIL import ImageCms

    first, last = (io.BytesIO(icc) if icc else ImageCms.createProfile("sRGB") for icc in (old, new))
    try:
        return ImageCms.profileToProfile(image, first, last, outputMode="RGB")
    except ImageCms.PyCMSError:
        return None


def _enable_heif() -> None:
    try:
        import pillow_heif
    except ImportError:
        raise Unsupported(
            "HEIC needs a plug-in. Run 'pip install pillow-heif', "
            "or export the photo as JPEG or PNG."
        ) from None
    pillow_heif.register_heif_opener()
