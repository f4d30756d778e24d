import numpy as np
import pytest
from scipy import ndimage

from texnets.prepare import network, relief
from texnets.prepare.filters import resized
from texnets.prepare.poisson import integrate_differences
from tools.relief.scenes import Light, render
from tools.relief.surfaces import Surface, procedural

Y, X = np.mgrid[:96, :128].astype(np.float32)
HILLS = 3 * np.sin(X / 7) * np.cos(Y / 5) + 6 * np.exp(-((X - 40) ** 2 + (Y - 50) ** 2) / 200)


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def test_differences_integrate_exactly():
    field = np.random.default_rng(0).normal(size=(9, 14))
    found = integrate_differences(np.diff(field, axis=0), np.diff(field, axis=1))
    np.testing.assert_allclose(found, field - field.mean(), atol=1e-4)


def test_height_is_the_integral_of_the_normals():
    found = relief.height_from_normals(relief.normal_map(HILLS))
    assert np.std(found - HILLS) < 0.1 * HILLS.std()


def test_normals_follow_opengl():
    """Ground that falls towards the picture's top right faces that way."""
    normal = 2 * relief.normal_map(Y - X)[5, 5] - 1
    np.testing.assert_allclose(normal, np.ones(3) / 3**0.5, atol=1e-6)


def test_occlusion_is_that_of_a_cone():
    pit = np.hypot(X - 64, Y - 48)
    assert relief.occlusion_map(pit)[48, 64] == pytest.approx(1 - 0.5**0.5, abs=1e-4)
    assert relief.occlusion_map(-pit)[48, 64] == 1


@pytest.fixture(scope="module")
def surfaces():
    rng = np.random.default_rng(2024)
    return [procedural(rng) for _ in range(6)]


def test_the_network_beats_brightness_as_height(surfaces):
    scores = []
    for surface in surfaces:
        photo = render(surface, Light(120, 45))
        heights = relief.height_from_estimate(*network.estimate(photo).normals), photo.mean(2)
        truth = surface.normals[..., :2]
        scores.append([correlation(relief.normal_map(h)[..., :2], truth) for h in heights])
    ours, rule = np.mean(scores, 0)
    assert ours > max(0.5, rule + 0.2)


def test_a_known_light_tells_bumps_from_hollows():
    hills = np.random.default_rng(0).normal(size=(2, *X.shape))
    down, across = np.gradient(relief.height_from_slopes(*hills.astype("f4"), longest=0.2))
    surface = Surface(np.full((96, 128, 3), 0.3, "f4"), np.dstack([-across, down]) / 2, X, X)
    from_the_right = render(surface, Light(0, 45))
    right, left = (
        correlation(network.estimate(from_the_right, a).normals[0], -across) for a in (90, 270)
    )
    assert right > 0.5 > 0 > left


def test_tiles_do_not_show(surfaces, monkeypatch):
    photo = render(surfaces[0], Light(90, 50))[:211, :203]
    whole = network.estimate(photo).normals
    monkeypatch.setattr(network, "_TILE", 112)
    assert np.abs(network.estimate(photo).normals - whole).max() < 0.3 * whole.std()


def test_a_large_photo_takes_its_shapes_from_a_reduced_copy(surfaces):
    photo = render(surfaces[0], Light(90, 50))
    large = network.estimate(np.maximum(resized(photo, (448, 448)), 0)).normals
    assert correlation(resized(large[1], (224, 224)), network.estimate(photo).normals[1]) > 0.9


def test_a_mirror_image_gives_the_mirrored_maps(surfaces):
    photo = render(surfaces[1], Light(130, 40))[:96, :96]
    ours, mirrored = (np.vstack(network.estimate(p)) for p in (photo, photo[:, ::-1]))
    mirrored[0] *= -1
    np.testing.assert_allclose(mirrored[..., ::-1], ours, atol=0.05)


def test_round_cobbles_are_domes():
    """Halfway to its rim, a hemisphere's normal leans by 0.5, and a biscuit's not at all."""
    y, x = np.mgrid[:480, :480].astype(np.float32)
    u, v = (x + y // 120 * 60) % 120 / 60 - 1, y % 120 / 60 - 1
    height = ndimage.gaussian_filter(60 * np.sqrt(np.maximum(1 - u * u - v * v, 0)), 1)
    down, across = np.gradient(height)
    grain = np.exp(0.1 * np.random.default_rng(0).standard_normal((480, 480, 1), np.float32))
    surface = Surface(grain * np.float32([0.3, 0.28, 0.25]), np.dstack([-across, down]), height, x)
    photo = render(surface, Light(120, 50, occlusion=0.5, shadows=True), 44)
    found = 2 * relief.normal_map(relief.height_from_estimate(*network.estimate(photo).normals)) - 1
    halfway = np.abs(np.hypot(u, v) - 0.5) < 0.1
    assert (2 * (found[..., 0] * u - found[..., 1] * v))[halfway].mean() > 0.25


def test_the_weights_are_small():
    assert network.RELIEF_NETWORK.stat().st_size < 8e6


def test_a_training_step_reaches_every_weight_of_the_u_net():
    from torch.utils.data import DataLoader

    from tools.relief.module import ReliefModule
    from tools.relief.scenes import Scenes

    module = ReliefModule()
    module.log_dict = lambda _: None
    module.training_step(next(iter(DataLoader(Scenes([], 0, count=2), 4)))).backward()
    for name, weight in module.network.named_parameters():
        assert 0 < weight.grad.abs().max() < np.inf, name
