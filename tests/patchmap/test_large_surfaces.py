"""What shows from afar: tone, landmarks, the blocks, the torus and boards."""

import numpy as np
import pytest
from scipy import ndimage

import texnets
from tests.support import blobs, small_map
from texnets.core.blocks import strips
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.images import Exemplar, Layout, MapLayout, read_exemplars
from texnets.patchmap.runtime.growth import Grower


def noise(sigma, seed, side=160, mode="reflect"):
    values = np.random.default_rng(seed).normal(size=(side, side))
    values = ndimage.gaussian_filter(values, sigma, mode=mode)
    return (values / values.std()).astype(np.float32)


@pytest.fixture(scope="module")
def stained():
    return 0.5 + 0.06 * noise(1, 0) + 0.04 * noise(16, 1)


@pytest.fixture(scope="module")
def stained_model(stained):
    return small_map(stained)


def test_a_stain_is_made_anew_with_the_contrast_that_it_had(stained, stained_model):
    def slow(picture):
        return ndimage.gaussian_filter(picture.squeeze(), 12)

    samples = {v: stained_model.sample(768, 768, seed=0, variation=v) for v in (0, 1, 3)}
    assert 0.75 < slow(samples[1]).std() / slow(stained).std() < 1.3
    assert slow(samples[0]).std() < 0.6 * slow(samples[1]).std()
    x, y = stained_model.coordinates(768, 768, seed=0)[..., :2].astype(int).T
    assert np.corrcoef(slow(stained[y, x].T).flat, slow(samples[1]).flat)[0, 1] < 0.6
    wide = {v: ndimage.gaussian_filter(s[..., 0], 80).std() for v, s in samples.items()}
    assert wide[3] > 4 * wide[1]


def test_a_strong_stain_comes_back_without_blots():
    model = small_map(0.5 + 0.08 * noise(1, 0) + 0.065 * noise(10, 1))
    flat, varied = (model.sample(768, 768, seed=0, variation=v) for v in (0, 1))
    assert 0.03 < (varied / flat).std() < 0.063


def test_a_tile_with_wide_variation_wraps(stained_model):
    tile = stained_model.sample(200, 132, seed=1, tile=True, variation=2)
    moved = stained_model.sample(200, 132, seed=1, tile=True, variation=2, origin=(-50, 10**9))
    np.testing.assert_allclose(moved, np.roll(tile, (-(10**9), 50), (0, 1)), atol=1e-6)


def test_a_small_tile_has_the_photos_mean(stained, stained_model):
    means = [
        stained_model.sample(128, 128, seed=n, tile=True, variation=2).mean() for n in range(6)
    ]
    assert abs(np.subtract(means, stained.mean())).max() < 0.015


def test_the_tone_of_objects_stays_with_them():
    rng = np.random.default_rng(0)
    points = rng.random((160, 160)) < 0.002
    y, x = ndimage.distance_transform_edt(~points, return_indices=True)[1]
    stones = rng.uniform(0.2, 0.9, points.shape)[y, x] + 0.005 * noise(1, 0)
    assert not small_map(stones.astype(np.float32), "edges=soft").info()["generator"]["tone_field"]


def test_a_landmark_is_found_and_a_marked_one_is_rarer_still():
    spot = np.hypot(*(np.mgrid[:160, :160] - np.array([60, 95])[:, None, None])) < 11
    pixels = np.where(spot, 0.95, 0.4 + 0.06 * noise(1.5, 0)).astype(np.float32)

    def share(exemplar, *settings):
        sample = small_map(exemplar, "steps=16", "corrections=[]", *settings).sample(
            1024, 1024, seed=0
        )
        return (sample > 0.8).mean() / spot.mean()

    plain, found = share(pixels, "landmarks=0"), share(pixels)
    marked = share(read_exemplars(pixels, rare=spot), "landmarks=0")
    assert 0 < marked < found < min(0.9 * plain, 0.75)
    assert marked < 0.4 * plain


def test_seams_fall_everywhere_alike():
    """Unscattered, they gather at the pieces' pitch, in every block at the same place."""

    def unevenness(*settings):
        photo = small_map(blobs(160, 160), "corrections=[]", "turns=none", *settings).photo
        places = photo.places(Request(0)).places(Window(0, 0, 1536, 128))
        seams = (np.diff(places, append=0) != photo.cell)[:, :-128].reshape(-1, 128).mean(0)
        return seams.std() / seams.mean()

    assert unevenness() < 0.5 * unevenness("scatter=false")


def test_an_exemplar_that_tiles_is_used_evenly_and_across_its_edges():
    model = small_map(
        0.5 + 0.1 * noise(2, 0, 128, "wrap"), "turns=none", "tone=false", "landmarks=0", "steps=8"
    )
    assert model.photo.wraps and not small_map(0.5 + 0.1 * noise(2, 0, 128)).photo.wraps
    x, y, _ = np.moveaxis(model.coordinates(768, 768, seed=0).astype(int), 2, 0)
    use = np.histogram2d(x.ravel(), y.ravel(), 4, [[0, 128]] * 2)[0]
    assert use.min() > 0.7 * use.mean()
    assert ((x[:, :-1] == 127) & (x[:, 1:] == 0)).sum() > 0.8 * (x == 127).sum()
    errors = model.sample(768, 768, seed=0)[..., 0] - (0.5 + 0.1 * noise(2, 0, 128, "wrap"))[y, x]
    assert np.median(abs(errors[x == 0])) < 0.01


def planks(mode):
    board = np.searchsorted([10, 33, 62, 84, 115, 139], np.arange(160), "right") % 6
    shades = np.array([0.3, 0.7, 0.45, 0.8, 0.2, 0.6])[board]
    return (shades + 0.02 * noise((3, 0.7), 0, mode=mode)).astype(np.float32)


@pytest.mark.parametrize(("mode", "across"), [("wrap", False), ("wrap", True), ("reflect", True)])
def test_boards_run_on_whole(mode, across, tmp_path):
    exemplar = planks(mode) if mode == "wrap" else planks(mode)[:, :150]
    small_map(exemplar.T if across else exemplar).save(tmp_path / "m.texnet")
    model = texnets.load(tmp_path / "m.texnet")
    assert model.info()["generator"]["boards"] and model.photo.wraps == (mode == "wrap")
    sample = model.sample(1100, 1100, seed=0, origin=(-300, -200))[..., 0]
    lengthwise = sample.T if across else sample
    assert np.quantile(lengthwise.std(0), 0.9) < 0.03
    assert lengthwise.mean(0).std() > 0.15
    part = model.sample(9, 7, seed=0, origin=(-4, -3))[..., 0]
    np.testing.assert_array_equal(part, sample[197:204, 296:305])
    for size in ((20, 16), (300, 420)):
        tile = model.sample(*size, seed=0, tile=True)
        moved = model.sample(*size, seed=0, tile=True, origin=(7, 5))
        np.testing.assert_allclose(moved, np.roll(tile, (-5, -7), (0, 1)), atol=1e-6)


def test_regular_stripes_are_a_lattice_and_not_boards():
    awning = np.where(np.arange(160) // 20 % 2, 0.8, 0.3) + 0.02 * noise(1, 0)
    facts = small_map(awning.astype(np.float32)).info()["generator"]
    assert facts["periodic"] and not facts["boards"]


def test_seams_follow_the_valleys_of_a_height_map():
    height = np.sqrt(ndimage.distance_transform_edt(abs(noise(5, 0)) > 0.1)) / 5
    maps = MapLayout(suffix="Color"), MapLayout("height", "Height", 1, "uint16")
    exemplar = Exemplar(np.dstack([blobs(160, 160), height]).astype(np.float32), Layout(maps))

    def height_at_seams(*settings):
        x, y = small_map(exemplar, *settings).coordinates(1024, 1024, seed=0)[..., :2].astype(int).T
        return height[y, x][1:][abs(np.diff(x, axis=0)) + abs(np.diff(y, axis=0)) > 1].mean()

    assert height_at_seams() < 0.95 * height_at_seams("joints=false")


def test_a_moving_window_grows_no_block_twice(stained_model, monkeypatch):
    stained_model.sample(300, 300, seed=77, origin=(-150, -150))
    monkeypatch.setattr(Grower, "block", None)
    assert stained_model.sample(300, 300, seed=77, origin=(-100, -120)).std() > 0


def test_strips_come_in_order_and_stop_when_dropped():
    asked = []

    def read(window):
        asked.append(window.y)
        return np.arange(window.y, window.bottom)[:, None, None] + np.zeros((1, window.width, 1))

    rows = np.concatenate(list(strips(read, Window(0, 5, 3, 3000), 1, 512)))
    np.testing.assert_array_equal(rows[:, 0, 0], np.arange(5, 3005))
    asked.clear()
    endless = strips(read, Window(0, 0, 3, 10**6), 1, 512)
    next(endless)
    endless.close()
    assert max(asked) < 2048
