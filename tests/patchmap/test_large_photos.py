"""What shows at a real photo's size: seams, clones and fog."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, spatial

import texnets
from tests.support import blobs, small_map
from texnets import kernels
from texnets.images import read_exemplars


def stones(side, radius, seed=0):
    """Flat stones of much the same grey, with thin dark gaps."""
    rng = np.random.default_rng(seed)
    middles = rng.uniform(0, side, (int((side / radius) ** 2 / 4), 2))
    away, nearest = spatial.KDTree(middles).query(np.indices((side, side)).transpose(1, 2, 0), 2)
    grey = rng.uniform(0.6, 0.7, len(middles))[nearest[..., 0]]
    grey *= (np.diff(away)[..., 0] / 5).clip(0.1, 1)
    return (grey + rng.normal(0, 0.005, grey.shape)).astype(np.float32)


@pytest.fixture(scope="module")
def photo():
    return stones(512, 20)


@pytest.fixture(scope="module")
def model(photo):
    return small_map(photo, "scale=4", "tone=false")


def with_terms(model, **terms):
    rules = model.photo.rules
    photo = replace(model.photo, rules=replace(rules, terms=rules.terms._replace(**terms)))
    return replace(model, source=photo, photo=photo)


def test_seams_run_in_the_gaps_and_fade_over_few_pixels(photo, model):
    def measures(model):
        x, y = model.coordinates(768, 768, seed=0)[..., :2].astype(int).transpose(2, 0, 1)
        at_seam = abs(np.diff(x)) + abs(np.diff(y)) > 1
        near_gap = ndimage.minimum_filter(photo, 5)[y, x] < 0.4
        errors = abs(model.sample(768, 768, seed=0)[..., 0] - photo[y, x])
        return (near_gap[:, 1:] | near_gap[:, :-1])[at_seam].mean(), (errors > 0.06).mean()

    (along, ghosts), coarse = measures(model), measures(with_terms(model, fine_cell=0))
    assert along > max(0.8, coarse[0] + 0.15)
    assert ghosts < 0.6 * coarse[1]


def test_recut_windows_agree_and_tiles_wrap_after_saving(tmp_path):
    small_map(ndimage.zoom(blobs(130, 130), (2, 2, 1)), "scale=2").save(tmp_path / "m.texnet")
    model = texnets.load(tmp_path / "m.texnet")
    assert model.photo.recutter.parts == 2
    whole = model.sample(400, 90, seed=1, origin=(-200, -40))
    for x, y, width, height in [(0, 0, 201, 41), (199, 39, 3, 2), (203, 37, 197, 53)]:
        part = model.sample(width, height, seed=1, origin=(x - 200, y - 40))
        np.testing.assert_array_equal(part, whole[y : y + height, x : x + width])
    for size in ((32, 40), (328, 200)):
        tile, moved = (model.sample(*size, seed=0, tile=True, origin=(n, n)) for n in (0, -13))
        np.testing.assert_allclose(moved, np.roll(tile, (13, 13), (0, 1)), atol=1e-6)


def test_every_instruction_set_recuts_as_numpy_does(model, monkeypatch):
    maps = []
    for level in kernels.LEVELS:
        monkeypatch.setenv("TEXNETS_KERNEL", level)
        maps.append(with_terms(model).coordinates(384, 384, seed=3, tile=True))
    for other in maps[1:]:
        np.testing.assert_array_equal(other, maps[0])
    coarse = with_terms(model, fine_cell=0).coordinates(384, 384, seed=3, tile=True)
    assert (maps[0] != coarse).any(2).mean() > 0.03


def test_a_recut_takes_nothing_that_a_mask_hides(photo):
    mask = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=photo.shape), 40) > 0
    model = small_map(read_exemplars(photo, mask=mask), "scale=4")
    assert model.photo.recutter
    x, y = model.coordinates(640, 640, seed=0)[..., :2].reshape(-1, 2).astype(int).T
    assert mask[y, x].all()


def test_copies_are_kept_apart():
    def shown_twice(model):
        sources = model.coordinates(768, 768, seed=0)[4::8, 4::8, :2].reshape(-1, 2)
        places = 8 * np.indices((96, 96)).reshape(2, -1).T
        pairs = spatial.KDTree(sources).query_pairs(4, np.inf, output_type="ndarray")
        apart = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
        return len(np.unique(pairs[(apart > 24) & (apart < 128)])) / len(places)

    model = small_map(blobs(340, 256))
    assert shown_twice(model) < min(0.2, 0.5 * shown_twice(with_terms(model, clone_cost=0)))


def test_under_a_tone_field_black_stays_black_and_hues_stay():
    rng = np.random.default_rng(0)
    fine, slow = (ndimage.gaussian_filter(rng.normal(size=(192, 192)), s) for s in (0.7, 20))
    grey = (0.4 + 0.25 * fine / fine.std()).clip(0) * (1 + 0.11 * slow / slow.std())
    exemplar = (grey[..., None] * [0.7, 0.5, 0.2]).astype(np.float32)
    model = small_map(exemplar, "edges=soft")
    assert model.info()["generator"]["tone_field"]
    sample = model.sample(512, 512, seed=0, variation=2)
    assert np.quantile(sample[..., 0].reshape(8, 64, 8, 64), 0.02, (1, 3)).max() < 1 / 255
    lit = sample[(sample[..., 0] > 0.1) & (sample[..., 0] < 1)]
    assert np.quantile(abs(lit[:, 2] / lit[:, 0] - 2 / 7), 0.99) < 0.01
