"""Strips, and samples of a true size."""

import numpy as np
import pytest
from PIL import Image

import texnets
from tests.support import blobs
from texnets.errors import TexnetsError

LENGTH, BREADTH = 150, 70


def trained(pixels, *overrides, **options):
    overrides = ["features=edges", *overrides]
    return texnets.train(
        pixels, method="ot-map", overrides=overrides, steps=1, seed=0, progress=False, **options
    )


def road():
    pixels = 0.2 + 0.4 * blobs(LENGTH, BREADTH)
    pixels[:6, :, 1] = pixels[-4:, :, 0] = pixels[33:36] = 0.95
    return pixels


@pytest.fixture(scope="module")
def model():
    return trained(road(), metres=1.5)


@pytest.mark.parametrize("axis", ["x", "y"])
@pytest.mark.parametrize("setting", ["scale=1", "scale=2", "edges=hard"])
def test_every_row_of_a_strip_comes_from_that_row_of_the_photo(axis, setting):
    def upright(array):
        return array.swapaxes(0, 1) if axis == "y" else array

    model = trained(upright(road()), setting)
    strip = upright(model.sample(seed=1, strip=axis))
    assert strip.shape == (BREADTH, 4 * BREADTH, 3)
    np.testing.assert_allclose(strip.mean(1), road().mean(1), atol=0.08)
    sources = upright(model.coordinates(seed=1, strip=axis))
    along, across = sources[..., int(axis == "y")], sources[..., int(axis == "x")]
    assert (across == np.arange(BREADTH)[:, None]).all() and np.ptp(along) > LENGTH / 2


def test_windows_of_a_strip_agree_and_seeds_and_places_differ(model):
    for x in (-130, 10**12):
        whole = model.sample(900, seed=3, strip="x", origin=(x, 0))
        assert np.array_equal(
            model.sample(77, seed=3, strip="x", origin=(x + 411, 0)), whole[:, 411:488]
        )
    assert not np.array_equal(whole, model.sample(900, seed=4, strip="x", origin=(x, 0)))
    sources = model.coordinates(3000, seed=3, strip="x")[..., 0]
    assert all((sources[:, lag:] != sources[:, :-lag]).mean() > 0.2 for lag in range(1, 1000))


@pytest.mark.parametrize("length", [9, 100, 333, 1000])
def test_a_tiled_strip_wraps_lengthwise(model, length):
    tile = model.sample(length, seed=2, strip="x", tile=True)
    moved = model.sample(length, seed=2, strip="x", tile=True, origin=(5, 0))
    np.testing.assert_allclose(moved, np.roll(tile, -5, 1), atol=1e-5)
    steps = np.abs(tile - np.roll(tile, 1, 1)).mean((0, 2))
    assert steps[0] <= steps[1:].max() * 1.1


def resized(pixels, *size):
    planes = [
        Image.fromarray(plane).resize(size, Image.LANCZOS) for plane in pixels.transpose(2, 0, 1)
    ]
    return np.dstack(planes).clip(0, 1)


def test_a_strip_is_scaled_to_fill_its_size(model):
    large = model.sample(400, 2 * BREADTH, seed=1, strip="x")
    wanted = resized(model.sample(200, seed=1, strip="x"), 400, 2 * BREADTH)
    np.testing.assert_allclose(large[8:-8, 8:-8], wanted[8:-8, 8:-8], atol=0.02)


def test_the_finer_cuts_of_a_large_photo_keep_rows_and_wrap():
    model = trained(blobs(640, 512), "scale=4")
    assert model.photo.recutter
    sources = model.coordinates(1600, seed=0, strip="x", tile=True, origin=(-300, 0))
    assert (sources[..., 1] == np.arange(512)[:, None]).all()
    unmoved = model.coordinates(1600, seed=0, strip="x", tile=True)
    assert np.array_equal(sources, np.roll(unmoved, 300, 1))


def test_a_strip_avoids_what_is_masked():
    mask = np.ones((BREADTH, 400), bool)
    mask[20:50, 300:330] = False
    model = trained(texnets.read_exemplars(blobs(400, BREADTH), mask=mask))
    x, y, _ = model.coordinates(2000, seed=0, strip="x")[..., :3].astype(int).transpose(2, 0, 1)
    assert mask[y, x].all()


@pytest.mark.parametrize("tile", [False, True])
def test_metres_say_how_much_of_the_plane_a_sample_covers(model, tile):
    made = model.sample(100, 60, seed=5, metres=3, tile=tile)  # at 100 pixels a metre
    wanted = resized(model.sample(300, 180, seed=5, tile=tile), 100, 60)
    np.testing.assert_allclose(made[4:-4, 4:-4], wanted[4:-4, 4:-4], atol=0.02)
    part = model.sample(50, 60, seed=5, metres=1.5, origin=(50, 0))
    assert tile or np.allclose(part, made[:, 50:], atol=1e-5)


def test_the_command_takes_both(model, cli, tmp_path):
    model.save(file := tmp_path / "m.texnet")
    assert cli("sample", file, "-o", tmp_path / "s.png", "--strip", "x", "--tile")[0] == 0
    assert Image.open(tmp_path / "s.png").size == (4 * BREADTH, BREADTH)
    _, _, said = cli(
        "sample", file, "-o", tmp_path / "t.png", "--size", 64, "--tile", "--metres", 1.01
    )
    assert Image.open(tmp_path / "t.png").size == (64, 64) and "this one covers 1" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strip": "z"}, "x or y"),
        ({"strip": "x", "origin": (0, 3)}, "only along x"),
        ({"strip": "x", "quality": "baked"}, "Only quality photo"),
        ({"strip": "x", "guide": np.eye(2)}, "--guide"),
        ({"strip": "x", "metres": 1}, "--metres"),
        ({"metres": 0}, "must be from"),
        ({"metres": 100}, "shrink"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(TexnetsError, match=message):
        model.sample(64, 64, **options)


def test_metres_need_a_model_that_knows_its_size():
    with pytest.raises(TexnetsError, match="Train it with --metres"):
        texnets.load("demo").sample(8, 8, metres=1)
    with pytest.raises(TexnetsError, match="train --metres"):
        texnets.synth(blobs(), 8, 8, metres=1)
