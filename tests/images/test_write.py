import sys
import tracemalloc

import numpy as np
import pytest
from PIL import Image, ImageCms

from texnets.errors import TexnetsError
from texnets.images import (
    Layout,
    MapLayout,
    check_output,
    check_size,
    read_exemplar,
    read_exemplars,
    write_image,
    write_strips,
)

MATERIAL = Layout((MapLayout("colour", "col"), MapLayout("height", "disp", 1, "uint16")))
LOSSLESS = {
    "png": (["uint8", "uint16"], [1, 2, 3, 4]),
    "tif": (["uint8", "uint16", "float16", "float32"], [1, 2, 3, 4, 12]),
    "exr": (["uint8", "uint16", "float16", "float32"], [1, 2, 3, 4, 12]),
    "tga": (["uint8"], [1, 2, 3, 4]),
    "bmp": (["uint8"], [1, 3]),
    "webp": (["uint8"], [3, 4]),
}


@pytest.mark.parametrize("extension", LOSSLESS)
def test_values_survive_any_division_into_strips(extension, tmp_path, rng):
    dtypes, counts = LOSSLESS[extension]
    for dtype in dtypes:
        for channels in counts:
            height, width = rng.integers(2, 70, 2)
            top = np.iinfo(dtype).max + 1 if "int" in dtype else 9
            source = read_exemplar((rng.random((height, width, channels)) * top).astype(dtype))
            strips = np.split(source.pixels, np.sort(rng.integers(0, height, 3)))
            (path,) = write_strips(
                tmp_path / f"a.{extension}", strips, width, height, source.layout
            )
            result = read_exemplar(path)
            if extension == "exr" and source.layout.maps[0].is_srgb:
                back = read_exemplars([source, path])[1]  # in the encoding of the first
                np.testing.assert_allclose(back.pixels, source.pixels, atol=1e-6)
                continue
            np.testing.assert_array_equal(result.pixels, source.pixels)
            if extension != "exr" or "float" in dtype:
                assert result.layout == source.layout
            if dtype == "uint8" and channels <= 4 and extension != "exr":
                # By name, Pillow would map the file, and Windows could not replace it.
                with path.open("rb") as file, Image.open(file) as image:
                    np.testing.assert_array_equal(
                        np.atleast_3d(image), np.rint(source.pixels * 255)
                    )


def test_every_16_bit_level_survives(tmp_path):
    values = np.arange(65536, dtype=np.uint16).reshape(256, 256)
    source = read_exemplar(values)
    with Image.open(write_image(tmp_path / "a.PNG", source.pixels, source.layout)[0]) as image:
        np.testing.assert_array_equal(image, values)


def test_values_are_clipped_and_rounded(tmp_path):
    pixels = np.array([[-1, 0.4 / 255, 0.6 / 255, 3]])
    with Image.open(write_image(tmp_path / "a.png", pixels, Layout.plain(1))[0]) as image:
        assert np.asarray(image).tolist() == [[0, 0, 1, 255]]


@pytest.mark.parametrize("extension", ["png", "tif", "jpg", "webp"])
def test_the_colour_profile_is_carried_through(extension, tmp_path):
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    path = tmp_path / f"a.{extension}"
    Image.new("RGB", (8, 8), (200, 90, 40)).save(path, icc_profile=icc)
    source = read_exemplar(path)
    with Image.open(write_image(path, source.pixels, source.layout)[0]) as image:
        assert image.info["icc_profile"] == icc
        np.testing.assert_allclose(image.getpixel((3, 3)), (200, 90, 40), atol=4)


def test_opaque_alpha_is_restored_where_the_format_has_alpha(tmp_path):
    layout = Layout((MapLayout(opaque_alpha=True),))
    for name, mode in {"a.png": "RGBA", "a.jpg": "RGB"}.items():
        with Image.open(write_image(tmp_path / name, np.zeros((2, 2, 3)), layout)[0]) as image:
            assert (image.mode, image.convert("RGBA").getpixel((0, 0))) == (mode, (0, 0, 0, 255))


@pytest.mark.parametrize(
    ("name", "layout", "width", "words"),
    [
        ("a.jpg", Layout.plain(4), 8, "alpha. Use .png or"),
        ("a.jpg", MATERIAL, 8, r"16-bit values \(the disp map\). Use .png"),
        ("a.png", Layout((MapLayout(dtype="float16"),)), 8, "float values. Use .tif or .exr"),
        ("a.png", Layout.plain(5), 8, "5 channels. Use .tif or .exr"),
        ("a.webp", Layout.plain(3), 16384, "16383 pixels a side. Use .png"),
        ("a.gif", Layout.plain(3), 8, "must end in an image format"),
    ],
)
def test_a_format_that_would_lose_data_is_refused(name, layout, width, words, tmp_path):
    with pytest.raises(TexnetsError, match=words):
        check_output(tmp_path / name, layout, width, 8)


def test_size_limits():
    check_size(65536, np.int64(1))
    for width in (0, -4, 65537, 2.5, "8", True):
        with pytest.raises(TexnetsError, match="1 to 65536"):
            check_size(width, 8)


@pytest.mark.parametrize("extension", ["png", "tif"])
def test_a_material_appears_together_or_not_at_all(extension, tmp_path, capfd):
    old = tmp_path / f"a_col.{extension}"
    old.write_text("old")
    good = np.zeros((2, 4, 4), np.float32)
    for strips in ([good], [good] * 3, [good, good * np.nan], [good, good[:, :3]]):
        with pytest.raises(TexnetsError):
            write_strips(tmp_path / f"a.{extension}", strips, 4, 4, MATERIAL)
        assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")
    assert capfd.readouterr().err == ""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a file size limit")
def test_running_out_of_space_at_any_point_leaves_the_old_file(tmp_path, run_python):
    code = """
        import pathlib, resource, sys, numpy
        from texnets.errors import TexnetsError
        from texnets.images import Layout, write_image
        folder = pathlib.Path(sys.argv[1])
        pixels = numpy.random.default_rng(0).random((70, 90, 3))
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)
        for extension in "png tif exr jpg tga bmp webp".split():
            (path,) = write_image(folder / f"a.{extension}", pixels, Layout.plain(3))
            old = path.read_bytes()
            for room in (2, 300, len(old) // 2, len(old) - 200, len(old) - 20, len(old) - 1):
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
                try:
                    write_image(path, pixels, Layout.plain(3))
                    print("unnoticed:", extension, room)
                except TexnetsError as error:
                    assert "File too large" in str(error), error
                resource.setrlimit(resource.RLIMIT_FSIZE, usual)
                assert path.read_bytes() == old and list(folder.iterdir()) == [path]
            path.unlink()
    """
    assert run_python(code, tmp_path) == ""


def test_memory_does_not_grow_with_height(tmp_path):
    strips = (np.zeros((64, 1024, 3), np.float32) for _ in range(64))
    tracemalloc.start()
    try:
        write_strips(tmp_path / "a.png", strips, 1024, 4096, Layout.plain(3))
        assert tracemalloc.get_traced_memory()[1] < 6e6  # the 8-bit image alone is 12.6 MB
    finally:
        tracemalloc.stop()


def test_writing_a_png_imports_no_codec(tmp_path, run_python):
    code = """
        import sys, numpy
        from texnets.images import Layout, write_image
        write_image(sys.argv[1], numpy.zeros((2, 2, 3)), Layout.plain(3))
        print(*{"OpenImageIO", "PIL", "scipy", "torch"} & set(sys.modules))
    """
    assert run_python(code, tmp_path / "a.png").strip() == ""
