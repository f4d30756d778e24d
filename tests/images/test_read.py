import os
import struct
import sys
import zlib

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

from texnets.errors import TexnetsError
from texnets.images import is_image_file, read_exemplar, read_exemplars, read_mask

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def png(width, height, lines=b"", depth=8, colour=2, interlaced=0):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = struct.pack(">IIBBBBB", width, height, depth, colour, 0, 0, interlaced)
    bodies = [b"IHDR" + header, b"IDAT" + zlib.compress(lines), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, bodies))


def levels(source, top=255):
    return np.rint(read_exemplar(source).pixels * top)


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA"])
def test_every_lossless_form_gives_the_same_exemplar(mode, tmp_path, rng):
    image = Image.fromarray(rng.integers(0, 256, (9, 13, 4), np.uint8))
    image = image.convert("RGB").quantize(16) if mode == "P" else image.convert(mode)
    plain = {"1": "L", "P": "RGB"}.get(mode, mode)
    expected = np.atleast_3d(image.convert(plain)).astype(np.float32) / 255
    forms = [(image, "PNG"), (image, "TIFF"), (image.convert("RGBA"), "PNG")]
    forms += [(image.convert(plain), kind) for kind in ("TGA", "WEBP")]
    forms += [] if "A" in mode else [(image, "BMP")]
    name = "石 a=1 %d.JPG" if os.name == "nt" else "石 ?a=1 %d.JPG"
    for form, kind in forms:
        path = tmp_path / name  # which says nothing true
        form.save(path, kind, lossless=True, exact=True)
        np.testing.assert_array_equal(read_exemplars(path)[0].pixels, expected, kind)
    np.testing.assert_array_equal(read_exemplar(image).pixels, expected)


def test_interlaced_16_bit_png(tmp_path, rng):
    values = rng.integers(0, 65536, (16, 16, 3)).astype(">u2")
    adam7 = [(0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2)]
    rows = [row for x, y, dx, dy in [*adam7, (0, 1, 1, 2)] for row in values[y::dy, x::dx]]
    lines = b"".join(b"\0" + row.tobytes() for row in rows)
    (tmp_path / "a").write_bytes(png(16, 16, lines, depth=16, interlaced=1))
    np.testing.assert_array_equal(levels(tmp_path / "a", 65535), values)
    assert is_image_file(tmp_path / "a")


def test_16_bit_data_in_a_32_bit_tiff(tmp_path):
    Image.new("I", (1, 1), 30000).save(tmp_path / "a.tif")
    assert levels(tmp_path / "a.tif", 65535) == 30000


def test_a_deeper_copy_has_the_same_pixels():
    values = np.arange(256, dtype=np.uint8).reshape(16, 16)
    deeper = read_exemplar(values.astype(np.uint16) * 257)
    np.testing.assert_array_equal(read_exemplar(values).pixels, deeper.pixels)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_exif_orientation(kind, tmp_path, rng):
    image = Image.fromarray(rng.integers(0, 256, (6, 10, 3), np.uint8))
    for orientation in range(1, 9):
        exif = Image.Exif()
        exif[0x0112] = orientation
        image.save(tmp_path / "a", kind, exif=exif, lossless=True)
        with Image.open(tmp_path / "a") as saved:
            np.testing.assert_array_equal(levels(tmp_path / "a"), ImageOps.exif_transpose(saved))
            np.testing.assert_array_equal(levels(saved), ImageOps.exif_transpose(saved))


def test_premultiplied_tiff_is_made_straight(tmp_path, save):
    path = save(tmp_path / "a.tif", np.array([[[10, 20, 40, 51]]], np.uint8), straight=False)
    assert levels(path).tolist() == [[[50, 100, 200, 51]]]


@pytest.mark.parametrize("kind", ["TIFF", "JPEG"])
def test_cmyk_becomes_rgb(kind, tmp_path):
    Image.new("CMYK", (8, 8), (255, 0, 55, 0)).save(tmp_path / "a", kind)
    np.testing.assert_allclose(levels(tmp_path / "a")[0, 0], [0, 255, 200], atol=2)


def test_lab_tiff_becomes_rgb(tmp_path):
    spaces = ImageCms.createProfile("sRGB"), ImageCms.createProfile("LAB")
    lab = ImageCms.profileToProfile(
        Image.new("RGB", (8, 8), (200, 90, 40)), *spaces, outputMode="LAB"
    )
    lab.save(tmp_path / "a.tif")
    np.testing.assert_allclose(levels(tmp_path / "a.tif")[0, 0], [200, 90, 40], atol=4)


def test_heic(tmp_path, monkeypatch):
    path = tmp_path / "IMG.HEIC"
    path.write_bytes(b"\0\0\0\x18ftypheic" + bytes(40))
    with monkeypatch.context() as patch, pytest.raises(TexnetsError, match="install pillow-heif"):
        patch.setitem(sys.modules, "pillow_heif", None)
        read_exemplar(path)
    heif = pytest.importorskip("pillow_heif")
    heif.from_pillow(Image.new("RGB", (64, 48), (200, 90, 40))).save(path)
    np.testing.assert_allclose(levels(path), np.broadcast_to([200, 90, 40], (48, 64, 3)), atol=4)


@linux
def test_a_name_that_is_not_utf8(tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9.png")
    path.write_bytes(png(1, 1, b"\0abc"))
    assert levels(path).tolist() == [[[97, 98, 99]]]


def test_arrays(rng):
    unit = rng.random((5, 4, 3))
    assert read_exemplar(unit).layout.describe() == "16-bit RGB"
    assert read_exemplar(np.rint(unit * 255) / 255).layout.describe() == "8-bit RGB"
    np.testing.assert_array_equal(read_exemplar(unit).pixels, unit.astype(np.float32))
    bright = read_exemplar(unit * 9 - 1)
    np.testing.assert_array_equal(bright.layout.clip(bright.pixels), bright.pixels)
    assert read_exemplar(bright) is bright
    for bad in (np.zeros(3), np.zeros((0, 4)), np.zeros((3, 99, 99)), np.zeros((4, 4), int), 7):
        with pytest.raises(TexnetsError):
            read_exemplar(bad)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n<!DOCTYPE html><html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"hello", "not an image"),
    ],
)
def test_what_is_not_an_image(content, cause, tmp_path):
    (tmp_path / "rock.jpg").write_bytes(content)
    with pytest.raises(TexnetsError, match=f"rock.jpg.*{cause}"):
        read_exemplar(tmp_path / "rock.jpg")
    with pytest.raises(TexnetsError, match=r"no such file.*'rock\.jpg'"):
        read_exemplar(tmp_path / "rok.jpg")


def test_nan_is_located(tmp_path, save):
    values = np.ones((4, 5, 3), np.float32)
    values[2, 3, 1] = np.nan
    with pytest.raises(TexnetsError, match=r"a\.exr holds NaN.*x=3, y=2"):
        read_exemplar(save(tmp_path / "a.exr", values))


@pytest.mark.parametrize("extension", ["png", "jpg", "tif", "tga", "bmp", "webp", "exr"])
def test_damage_gives_one_line_and_no_noise(extension, tmp_path, save, rng, capfd):
    values = rng.integers(0, 256, (24, 24, 3), np.uint8)
    path = save(tmp_path / f"a.{extension}", values)
    whole = path.read_bytes()
    for share in (0.01, 0.1, 0.3, 0.5, 0.7):
        path.write_bytes(whole[: int(len(whole) * share)])
        with pytest.raises(TexnetsError, match=path.name):
            read_exemplar(path)
    for _ in range(20):
        altered = np.frombuffer(whole, np.uint8).copy()
        altered[rng.integers(len(whole), size=3)] = rng.integers(256, size=3)
        path.write_bytes(altered.tobytes())
        try:
            assert np.isfinite(read_exemplar(path).pixels).all()
        except TexnetsError as error:
            assert path.name in str(error) and "\n" not in str(error)
    assert capfd.readouterr() == ("", "")


@linux
def test_oversize_headers_are_refused_under_a_memory_cap(tmp_path, run_python, save):
    side = 60000
    (tmp_path / "a.png").write_bytes(png(side, side))
    (tmp_path / "b.png").write_bytes(png(2**31 - 1, 1))
    patches = {
        "jpg": (struct.pack(">HH", 23, 29), struct.pack(">HH", side, side)),
        "bmp": (struct.pack("<II", 29, 23), struct.pack("<II", side, side)),
        "tga": (struct.pack("<HH", 29, 23), struct.pack("<HH", side, side)),
        "exr": (struct.pack("<II", 28, 22), struct.pack("<II", side, side)),
        "tif": (struct.pack("<IH", 1, 29), struct.pack("<IH", 1, 0) + b"\x10"),
    }
    for extension, (old, new) in patches.items():
        path = tmp_path / f"c.{extension}"
        if extension == "tif":
            Image.new("RGB", (29, 23)).save(path)
            old += b"\0"
        else:
            save(path, np.zeros((23, 29, 3), np.uint8))
        path.write_bytes(path.read_bytes().replace(old, new))
    code = """
        import pathlib, resource, sys
        from texnets.errors import TexnetsError
        from texnets.images import read_exemplar
        import OpenImageIO, PIL.Image
        OpenImageIO.attribute("threads", 1)
        OpenImageIO.attribute("exr_threads", 1)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + (200 << 20),) * 2)
        for path in pathlib.Path(sys.argv[1]).iterdir():
            try:
                read_exemplar(path)
            except TexnetsError as error:
                print(error)
    """
    lines = run_python(code, tmp_path).splitlines()
    assert len(lines) == 7
    # OpenImageIO itself refuses a header that promises far more than the file could hold.
    assert all("is too large" in line or "header claims" in line for line in lines), lines


def test_masks_however_they_were_painted(tmp_path):
    shape = np.zeros((4, 6), np.uint8)
    shape[1:3, 2:5] = 255
    black, white = np.zeros_like(shape), np.full_like(shape, 255)
    Image.fromarray(shape).convert("1").save(tmp_path / "a.png")
    layers = [(black, shape), (white, shape), (shape, white), (shape, shape), (shape, black, black)]
    arrays = [shape, shape > 0, shape / 255, shape // 255, shape.astype(int), shape * 1.0]
    for mask in [tmp_path / "a.png", *arrays, *map(np.dstack, layers)]:
        np.testing.assert_array_equal(read_mask(mask, 6, 4), shape / 255)
    assert read_mask(np.full((1, 1), 51, np.uint8), 1, 1) == pytest.approx(0.2)
    with pytest.raises(TexnetsError, match=r"a\.png is 6x4.* 4x6"):
        read_mask(tmp_path / "a.png", 4, 6)
