"""The wide blend of an uneven exemplar's tone."""

import numpy as np
import pytest
from scipy import ndimage

import texnets
from tests.patchmap.test_large_photos import with_terms
from tests.support import small_map
from texnets.patchmap.runtime.ramps import seam_ramps
from texnets.patchmap.runtime.turns import steps

WIDTH, SIDE = 200, 60


def pieces(seed):
    """A map of a few pieces of any outline, and which piece each node is of."""
    rng = np.random.default_rng(seed)
    which = ndimage.gaussian_filter(rng.normal(size=(4, SIDE, SIDE)), (0, 6, 6)).argmax(0)
    j, i = np.indices(which.shape)
    x, y = rng.integers(1, WIDTH - SIDE - 1, (2, 4))
    return ((y[which] + j) * WIDTH + x[which] + i).astype(np.int32), x[which], y[which]


@pytest.mark.parametrize("octaves", [2, 3, 4])
def test_ramps_blur_the_steps_in_light_and_leave_its_slope(octaves):
    y, x = np.indices((WIDTH, WIDTH), np.float32)
    places, left, top = pieces(octaves)
    light = (0.01 * x - 0.02 * y)[..., None]
    shifts = seam_ramps(light, places, steps(1, WIDTH), octaves, np.inf)[..., 0]

    offsets, reach = 0.01 * left - 0.02 * top, 2**octaves - 1
    tent = np.convolve(*np.ones((2, reach + 1))) / (reach + 1) ** 2
    blurred = ndimage.convolve(offsets, np.outer(tent, tent))
    assert abs(shifts - (blurred - offsets)[reach:-reach, reach:-reach]).max() < 1e-5


def test_a_large_step_is_removed_only_in_part():
    light = np.indices((WIDTH, WIDTH), np.float32)[1, ..., None]
    j, i = np.indices((20, 20))
    places = ((j + 1) * WIDTH + i + np.where(i < 10, 1, 101)).astype(np.int32)
    row = seam_ramps(light, places, steps(1, WIDTH), 3, np.float32([8]))[0, :, 0]
    assert row[2] - row[3] == pytest.approx(8 * 7 / 8)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Grain under a light that falls off, as it is after saving."""
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 160)), 1)
    grey = (0.3 + 0.03 * grain) * np.linspace(1, 2, 160)[:, None]
    path = tmp_path_factory.mktemp("ramps") / "m.texnet"
    small_map(np.dstack([grey] * 3).astype(np.float32), "edges=soft").save(path)
    return texnets.load(path)


def test_an_uneven_exemplar_does_not_part_into_blocks(model):
    def steepest(model):
        picture = model.sample(640, 640, seed=0)[..., 0]
        return np.quantile(ndimage.gaussian_gradient_magnitude(picture, 6), 0.98)

    assert model.photo.rules.terms.tone_reach == 15
    assert steepest(model) < 0.7 * steepest(with_terms(model, tone_reach=2))


def test_windows_agree_and_tiles_wrap(model):
    whole = model.sample(300, 200, seed=1, origin=(-150, -90))
    part = model.sample(77, 31, seed=1, origin=(-47, 11))
    np.testing.assert_array_equal(part, whole[101:132, 103:180])
    tile = model.sample(200, 160, seed=1, tile=True)
    moved = model.sample(200, 160, seed=1, tile=True, origin=(100, 80))
    np.testing.assert_array_equal(moved, np.roll(tile, (-80, -100), (0, 1)))
