"""Wide colour spaces, HDR and trailing data, as phones and raw converters write them."""

import io
import logging
import struct
import zlib

import numpy as np
import OpenImageIO as oiio
import pytest
from PIL import Image, ImageCms

from texnets.errors import TexnetsError
from texnets.images import read_exemplar, read_exemplars
from texnets.images.transfer import recode

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
TO_P3 = np.array([[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]])
CLAY = np.full((16, 16, 3), (170, 80, 50)) / 255


def display_p3():
    icc = bytearray(SRGB)
    primaries = [(0.5151, 0.2412, -0.0011), (0.2920, 0.6922, 0.0419), (0.1571, 0.0666, 0.7841)]
    for tag, xyz in zip([b"rXYZ", b"gXYZ", b"bXYZ"], primaries, strict=True):
        (offset,) = struct.unpack_from(">I", icc, icc.index(tag) + 4)
        struct.pack_into(">3i", icc, offset + 8, *(round(65536 * value) for value in xyz))
    return bytes(icc)


def in_p3(colour):
    return recode(recode(colour, "srgb", "linear") @ TO_P3.T, "linear", "srgb")


def in_hdr(colour, curve, gain=1):
    """By OpenColorIO, whose unit of light is 100 nits."""
    to_xyz = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
    light = 2.03 * gain * recode(colour, "srgb", "linear") @ np.transpose(to_xyz)
    return oiio.ImageBufAlgo.colorconvert(
        oiio.ImageBuf(light.astype(np.float32)),
        "CIE XYZ-D65 - Display-referred",
        f"Rec.2100-{curve} - Display",
        colorconfig="ocio://studio-config-latest",
    ).get_pixels()


def levels(colour, dtype=np.uint8):
    return np.rint(colour * np.iinfo(dtype).max).astype(dtype)


def with_chunk(path, kind, data):
    body, chunk = path.read_bytes(), kind + data
    whole = struct.pack(">I", len(data)) + chunk + struct.pack(">I", zlib.crc32(chunk))
    path.write_bytes(body[:33] + whole + body[33:])
    return path


def with_profile(path, icc):
    return with_chunk(path, b"iCCP", b"profile\0\0" + zlib.compress(icc))


@pytest.fixture
def colours(rng):
    return rng.uniform(0.25, 0.9, (32, 32, 3))


@pytest.mark.parametrize("extension", ["jpg", "png", "tif", "webp", "avif"])
def test_display_p3_becomes_srgb(tmp_path, extension, caplog):
    path = tmp_path / f"clay.{extension}"
    Image.fromarray(levels(in_p3(CLAY))).save(path, icc_profile=display_p3(), quality=100)
    (exemplar,) = read_exemplars(path)
    np.testing.assert_allclose(exemplar.pixels, CLAY, atol=3 / 255)
    assert exemplar.layout.maps[0].icc is None and "to sRGB" in caplog.text


def test_sixteen_bits_keep_their_depth_and_alpha(tmp_path, save, colours):
    rgba = levels(np.dstack([in_p3(colours), colours[..., 0]]), np.uint16)
    (exemplar,) = read_exemplars(with_profile(save(tmp_path / "a.png", rgba), display_p3()))
    np.testing.assert_allclose(exemplar.pixels[..., :3], colours, atol=2.5 / 255)
    assert np.array_equal(levels(exemplar.pixels[..., 3], np.uint16), rgba[..., 3])
    assert exemplar.layout.maps[0].dtype == "uint16"
    assert len(np.unique(exemplar.pixels[..., 1])) > 800


def test_only_a_materials_colour_is_converted(tmp_path, save, colours):
    for suffix in ("color", "orm"):
        with_profile(save(tmp_path / f"rock_{suffix}.png", levels(in_p3(colours))), display_p3())
    (exemplar,) = read_exemplars(tmp_path)
    np.testing.assert_allclose(exemplar.pixels[..., :3], colours, atol=3 / 255)
    assert np.array_equal(levels(exemplar.pixels[..., 3:]), levels(in_p3(colours)))
    (alone,) = read_exemplars(tmp_path / "rock_orm.png")
    assert np.array_equal(levels(alone.pixels), levels(in_p3(colours)))


def test_an_srgb_profile_changes_nothing_in_silence(tmp_path, save, colours, caplog):
    values = levels(colours, np.uint16)
    with caplog.at_level(logging.INFO, "texnets"):
        (exemplar,) = read_exemplars(with_profile(save(tmp_path / "a.png", values), SRGB))
    assert np.array_equal(levels(exemplar.pixels, np.uint16), values) and not caplog.text


def test_a_damaged_profile_is_said(tmp_path, caplog):
    Image.fromarray(levels(CLAY)).save(tmp_path / "a.tif", icc_profile=SRGB[:140])
    np.testing.assert_allclose(read_exemplars(tmp_path / "a.tif")[0].pixels, CLAY, atol=1e-6)
    assert "damaged" in caplog.text


@pytest.mark.parametrize("extension", ["avif", "heic", "png"])
@pytest.mark.parametrize("space", ["PQ", "HLG", "P3"])
def test_code_points_are_applied(tmp_path, save, extension, space, caplog):
    path = tmp_path / f"clay.{extension}"
    points = {"PQ": (9, 16), "HLG": (9, 18), "P3": (12, 13)}[space]
    signal = in_p3(CLAY) if space == "P3" else in_hdr(CLAY, space)
    if extension == "png":
        with_chunk(save(path, levels(signal, np.uint16)), b"cICP", bytes([*points, 0, 1]))
    else:
        pytest.importorskip("pillow_heif").register_heif_opener()
        Image.fromarray(levels(signal)).save(path, quality=100)
        before, mark, after = path.read_bytes().partition(b"nclx")
        path.write_bytes(before + mark + struct.pack(">HH", *points) + after[4:])
    tolerance = 0.5 if extension == "png" else 5
    np.testing.assert_allclose(read_exemplar(path).pixels, CLAY, atol=tolerance / 255)
    assert ("wide" if space == "P3" else f"HDR ({space})") in caplog.text


def test_bright_hdr_is_darkened_and_not_clipped(tmp_path, save):
    path = save(tmp_path / "a.png", levels(in_hdr(CLAY, "PQ", gain=10), np.uint16))
    found = read_exemplar(with_chunk(path, b"cICP", bytes([9, 16, 0, 1]))).pixels
    expected = recode(CLAY, "srgb", "linear")
    np.testing.assert_allclose(recode(found, "srgb", "linear"), expected / expected.max(), 0.02)


@pytest.mark.parametrize("trailer", [0, 20_000])
@pytest.mark.parametrize("orientation", [1, 6])
def test_a_jpeg_needs_its_pixels_but_no_end_marker(tmp_path, rng, colours, trailer, orientation):
    exif, file, path = Image.Exif(), io.BytesIO(), tmp_path / "wall.jpg"
    exif[0x0112] = orientation
    Image.fromarray(levels(colours[:24])).save(file, "JPEG", exif=exif, icc_profile=display_p3())
    whole, video = file.getvalue(), b"\0\0\xe1\x08Panorama" * bool(trailer) + rng.bytes(trailer)
    path.write_bytes(whole)
    (expected,) = read_exemplars(path)
    path.write_bytes(whole[:-2] + video)
    assert np.array_equal(read_exemplars(path)[0].pixels, expected.pixels)
    for lost in (10, 100, 300) if not trailer else (300,):
        path.write_bytes(whole[:-lost] + b"\xff\xe1" * bool(trailer) + video)
        with pytest.raises(TexnetsError, match="cut off"):
            read_exemplars(path)
