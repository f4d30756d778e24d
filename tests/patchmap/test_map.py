"""What `photo` promises: one texture in every window, whole pieces, even use and no seams."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import texnets
from tests.strategies import seeded, seeds
from tests.support import blobs, bricks, small_map, train_tiny
from texnets.core import archive
from texnets.core.source import Packed
from texnets.errors import TexnetsError
from texnets.images import Exemplar, Layout, MapLayout, read_exemplar, read_exemplars


@pytest.fixture(scope="module")
def model():
    return small_map(blobs(200, 180), "steps=6")


def smooth_field(side, sigma, seed):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(side, side)), sigma)
    return (0.5 + 0.1 * field / field.std()).clip(0, 1).astype(np.float32)[..., None]


def test_windows_agree_across_blocks_and_far_away(model):
    for corner in (-40, 472, 2**47 - 40):
        whole = model.sample(96, 80, seed=1, origin=(corner, corner))
        for x, y, width, height in [(0, 0, 41, 39), (38, 37, 5, 4), (45, 47, 51, 33)]:
            part = model.sample(width, height, seed=1, origin=(corner + x, corner + y))
            np.testing.assert_array_equal(part, whole[y : y + height, x : x + width])


@seeded(12)
@given(seeds, st.integers(1, 260), st.integers(1, 260))
def test_a_tile_of_any_size_wraps(model, seed, width, height):
    tile = model.sample(width, height, seed=seed, tile=True)
    moved = model.sample(width, height, seed=seed, tile=True, origin=(-7, 3 * height + 5))
    np.testing.assert_allclose(moved, np.roll(tile, (-5, 7), (0, 1)), atol=1e-6)


@pytest.mark.parametrize("size", [(64, 64), (512, 96), (808, 128)])
def test_a_tile_has_no_seam_at_its_edges_or_between_blocks(model, size):
    """Pieces lie across those lines, as they do across any other."""
    xy = model.coordinates(*size, seed=2, tile=True)[..., :2]
    for axis in (0, 1):
        goes_on = (abs(xy - np.roll(xy, 1, axis)).sum(2) == 1).mean(1 - axis)
        assert goes_on[[0, len(goes_on) // 8 * 4] if len(goes_on) > 768 else 0].min() > 0.7


def test_the_coordinates_give_the_picture():
    exemplars = [blobs(90, 70), blobs(64, 101, seed=1)]
    model = small_map(exemplars, "tone=false", "turns=all")
    picture = model.sample(256, 200, seed=0, origin=(-9, 3))
    x, y, index, _ = np.moveaxis(
        model.coordinates(256, 200, seed=0, origin=(-9, 3)).astype(int), 2, 0
    )
    assert set(index.flat) == {0, 1}
    for number, exemplar in enumerate(exemplars):
        errors = abs(picture[index == number] - exemplar[y[index == number], x[index == number]])
        assert np.median(errors) < 0.01


def test_the_command_writes_the_coordinates(model, cli, tmp_path):
    model.save(tmp_path / "m.texnet")
    common = "sample", tmp_path / "m.texnet", "-o", tmp_path / "a.png", "--size", "70x50"
    assert cli(*common, "--seed", 4, "--coordinates", tmp_path / "map.exr")[0] == 0
    written = read_exemplar(tmp_path / "map.exr").pixels
    np.testing.assert_array_equal(written, model.coordinates(70, 50, seed=4))
    assert ".exr" in cli(*common, "--coordinates", tmp_path / "map.png")[2]
    assert "no fast quality" in cli(*common, "--quality", "fast")[2]


def test_the_whole_exemplar_is_used():
    model = small_map(blobs(200, 180), "steps=12")
    x, y = model.coordinates(1024, 1024, seed=0)[..., :2].reshape(-1, 2).T
    use = np.histogram2d(x, y, 8, [[0, 200], [0, 180]])[0]
    assert (use >= use.mean() / 4).mean() >= 0.9
    assert use.max() < 2.5 * use.mean()


def test_more_variety_makes_smaller_pieces():
    def seams(variety):
        x = small_map(blobs(160, 160), f"variety={variety}", "corrections=[]").coordinates(
            256, 256, seed=0
        )[..., :2]
        return (abs(np.diff(x, axis=1)).sum(2) != 1).mean()

    assert seams(1) > 1.8 * seams(0)


@pytest.mark.parametrize("count", [1, 2])
def test_a_bond_keeps_its_courses_straight(count):
    model = small_map([bricks(200), bricks(200, seed=1)[5:, 11:]][:count])
    joints = (model.sample(768, 512, seed=0)[..., 0] > 0.6).reshape(512, 12, 64).mean(2)
    phases = np.exp(2j * np.pi * np.arange(512) / 14.6) @ joints
    drift = np.angle(phases / phases.mean()) * 14.6 / (2 * np.pi)
    assert abs(drift).max() < 1.5
    assert abs(phases).min() > 0.6 * joints.sum(0).max() * 0.7


@pytest.mark.parametrize("upright", [False, True])
def test_courses_stay_straight_when_a_repeat_is_wider_than_a_piece_can_move(upright):
    bond, size = bricks(256, across=121.3), (4096, 128)
    model = small_map(bond.swapaxes(0, 1) if upright else bond, "variety=0")
    sample = model.sample(*(size[::-1] if upright else size), seed=0)[..., 0]
    joints = ((sample.T if upright else sample) > 0.6).reshape(128, -1, 64).mean(2)
    phases = np.exp(2j * np.pi * np.arange(128) / 14.6) @ joints
    assert abs(np.angle(phases[1:] / phases[:-1])).max() * 14.6 / (2 * np.pi) < 2.5


@pytest.mark.parametrize(("sigma", "with_colour"), [(4, False), (12, False), (8, True)])
def test_a_smooth_height_map_gets_no_steps_and_no_creases(sigma, with_colour):
    height, grey = smooth_field(256, sigma, 0), MapLayout(channels=1, dtype="uint16")
    exemplar = Exemplar(height, Layout((grey,)))
    if with_colour:  # which has nothing to do with the height
        maps = MapLayout(suffix="Color"), MapLayout("height", "Height", 1, "uint16")
        exemplar = Exemplar(np.dstack([blobs(256, 256, seed=3), height]), Layout(maps))
    sample = small_map(exemplar).sample(512, 512, seed=0)[..., -1]
    for (order, allowed), axis in itertools.product([(1, 1.3), (2, 2)], (0, 1)):
        made, real = (np.quantile(abs(np.diff(v, order, axis)), 0.999) for v in (sample, height))
        assert made <= allowed * real


@pytest.mark.parametrize("zoom", [1, 3, 4])
def test_pixel_art_keeps_its_palette_and_its_grid(zoom):
    rng = np.random.default_rng(zoom)
    palette = np.vstack([np.c_[rng.integers(256, size=(7, 3)), [255] * 7], [0] * 4]) / 255
    art = palette[rng.integers(8, size=(32, 32))].astype(np.float32).repeat(zoom, 0).repeat(zoom, 1)
    model = small_map(art)
    sample = model.sample(60 * zoom, 48 * zoom, seed=0)
    np.testing.assert_array_equal(sample, sample[::zoom, ::zoom].repeat(zoom, 0).repeat(zoom, 1))
    for made in (sample, model.sample(50, 47, seed=0, tile=True)):
        assert set(map(tuple, made.reshape(-1, 4))) <= set(map(tuple, art.reshape(-1, 4)))


def test_a_cut_out_keeps_its_hard_alpha_and_a_faint_photo_is_still_blended():
    cut_out = np.dstack([blobs(), blobs(seed=1)[..., 0] > 0.5]).astype(np.float32)
    assert set(small_map(cut_out).sample(96, 96, seed=0)[..., 3].flat) == {0, 1}
    assert not small_map(np.rint(blobs(channels=1) * 30) / 255).photo.hard


def test_what_a_mask_hides_reaches_neither_model_nor_sample():
    pixels, mask = blobs(140, 140), np.ones((140, 140), bool)
    mask[30:70, 50:100] = False
    models = []
    for hidden in ((1, 0, 1), (0, 1, 0)):
        pixels[~mask] = hidden
        models.append(small_map(read_exemplars(pixels, mask=mask)))
    for name, array in models[0].photo.pack().arrays.items():
        np.testing.assert_array_equal(array, models[1].photo.pack().arrays[name])
    x, y = models[0].coordinates(256, 256, seed=0)[..., :2].reshape(-1, 2).astype(int).T
    assert mask[y, x].all()


@pytest.mark.parametrize("size", [(2, 2), (3, 2), (9, 9), (32, 32), (300, 5), (40, 700)])
def test_any_exemplar_gives_a_texture_of_its_own_values(size):
    exemplar = blobs(*size)
    sample = small_map(exemplar).sample(40, 40, seed=0, tile=True)
    assert exemplar.min() - 0.1 <= sample.min() <= sample.max() <= exemplar.max() + 0.1


def test_an_exemplar_with_no_room_is_refused():
    with pytest.raises(TexnetsError, match="no usable patch"):
        small_map(blobs(40, 1))


def test_a_large_exemplar_keeps_its_finest_detail():
    rng = np.random.default_rng(0)
    exemplar = ndimage.zoom(blobs(150, 150), (6, 6, 1), order=1) + rng.normal(
        0, 0.05, (900, 900, 1)
    )
    model = small_map(exemplar.clip(0, 1).astype(np.float32))
    assert model.photo.scale > 1
    grain = np.diff(model.sample(600, 600, seed=0), axis=0).std() / np.diff(exemplar, axis=0).std()
    assert 0.93 < grain < 1.03


def test_corner_tiles_agree_wherever_their_colours_do(model):
    for values in model.photo.corner_tiles(5, 40):
        for a, b, c, d, e, f in itertools.product(range(2), repeat=6):
            np.testing.assert_array_equal(values[a, b, c, d][:, -1], values[b, e, d, f][:, 0])
            np.testing.assert_array_equal(values[a, b, c, d][-1], values[c, d, e, f][0])
        assert len({tile.tobytes() for tile in values.reshape(16, -1)}) == 16


def test_a_default_model_holds_both_qualities_and_samples_without_torch(tmp_path):
    model = train_tiny(blobs())
    assert (model.qualities, model.network_only().qualities) == (("fast", "photo"), ("fast",))
    model.save(tmp_path / "m.texnet")
    script = (
        "import sys, numpy, texnets;"
        "numpy.save('a.npy', texnets.load('m.texnet').sample(90, 70, seed=4));"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), model.sample(90, 70, seed=4))


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("anchors", lambda a: a + 1000),
        ("features", lambda a: a[:-1]),
        ("features", lambda a: a * 0 + 100),
        ("usable", lambda a: a * 0),
        ("usable", lambda a: a * 0 + 255),
        ("atlas", lambda a: a[:-1]),
        ("potentials", lambda a: a * 0 + 2**30),
        ("pitch_x", lambda _: 400),
        ("cell", lambda _: 3),
        ("corrections", lambda _: [100]),
        ("tops", lambda _: []),
        ("turns", lambda _: [0, 8]),
        ("turns", lambda _: [1, 0]),
        ("wraps", lambda _: True),
        ("boards", lambda _: 1),
        ("sight", lambda _: 0),
        ("fine_cell", lambda _: 1),
        ("gain_channels", lambda _: [3]),
        ("rarity", lambda a: a[:-1]),
        ("border_potentials", lambda a: a[:-1]),
        ("normals", lambda _: [[0, 3, True, 0.5, 0.5]]),
        ("tone_planes", lambda a: a[:-1]),
    ],
)
def test_a_map_that_the_kernel_could_not_run_is_refused(model, tmp_path, name, spoil):
    model.save(path := tmp_path / "m.texnet")
    spec, arrays = archive.read_archive(path, "model")
    held, key = (spec["source"], name) if name in spec["source"] else (arrays, f"source.{name}")
    held[key] = spoil(held[key])
    archive.write_archive(path, "model", Packed(spec, arrays))
    with pytest.raises(TexnetsError, match="not a whole"):
        texnets.load(path)
