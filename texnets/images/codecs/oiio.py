"""The formats that can be deeper than 8 bits, which Pillow would cut down."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from texnets.images.codecs.decoded import Decoded, upright
from texnets.images.codecs.support import ENCODING_ATTRIBUTE, utf8_name
from texnets.images.limits import check_input_size

_KEPT_TYPES = ("uint8", "uint16", "uint", "int8", "int16", "int", "half")


def read(path: Path, kind: str, name: object) -> Decoded:
    import OpenImageIO as oiio

    with opened(path) as reader:
        spec = oiio.ImageSpec(reader.spec())
        check_input_size(name, spec.width, spec.height, spec.nchannels)
        check_input_size(f"A tile of {name}", spec.tile_width or 1, spec.tile_height or 1)
        if spec.deep or spec.depth > 1:
            raise ValueError("it holds deep or volume data")
        wanted = str(spec.format) if str(spec.format) in _KEPT_TYPES else "float"
        values = reader.read_image(0, 0, 0, spec.nchannels, oiio.TypeDesc(wanted))
        if values is None or (kind == "JPEG" and reader.has_error):  # it fills gaps with grey
            raise ValueError(reader.geterror())
        more_parts = kind == "EXR" and reader.seek_subimage(1, 0)
    profile = spec.getattribute("ICCProfile")
    values = upright(values, spec.get_int_attribute("Orientation", 1))
    decoded = Decoded(values, None if profile is None else bytes(profile))
    if code_points := spec.getattribute("CICP"):
        decoded.code_points = code_points[:2]
    if kind == "EXR":
        decoded.last = "alpha" if spec.alpha_channel == spec.nchannels - 1 else "data"
        decoded.names = tuple(spec.channelnames)
        decoded.encoding = spec.get_string_attribute(ENCODING_ATTRIBUTE)
    if more_parts:
        decoded.notes.append("has several parts; only the first is read.")
    return decoded


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import OpenImageIO as oiio

    config = oiio.ImageSpec()
    config.attribute("oiio:UnassociatedAlpha", 1)
    with utf8_name(path) as file_name:
        reader: Any = oiio.ImageInput.open(file_name, config)
        if reader is None:
            raise ValueError(oiio.geterror().replace(file_name, path.name))
        oiio.geterror()  # a wrong extension leaves the first reader's complaint behind
        try:
            yield reader
        finally:
            reader.close()
            reader.geterror()
