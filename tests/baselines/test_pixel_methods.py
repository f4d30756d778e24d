"""What every method that optimises pixels promises, and each one's own check."""

import lightning
import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

import texnets
from tests.support import blobs
from texnets.api.synth import synthesise
from texnets.features.resnet import ResNet18, WeightsUnavailable
from texnets.images import read_exemplars

PATCH_METHODS = ["ot-pixel", "sinkhorn", "bidirectional", "nearest"]
METHODS = [*PATCH_METHODS, "gram-random", "gram-vgg"]
SMALL = {"gram-random": ["filters.count=24"], "gram-vgg": ["features.backbone=resnet18"]}


@pytest.fixture(params=METHODS)
def method(request):
    if request.param == "gram-vgg":
        try:
            ResNet18(1)
        except WeightsUnavailable as error:
            pytest.skip(str(error))
    return request.param


def make(method, exemplar, width=24, height=20, steps=3, seed=0, **options):
    options = {"overrides": SMALL.get(method, []), "progress": False, **options}
    return texnets.synth(exemplar, width, height, method=method, steps=steps, seed=seed, **options)


def prepared(method, exemplar, overrides, size=(10, 9), **options):
    config = texnets.load_config(method, preset="paper", overrides=overrides)
    module = texnets.module_class(method)(config, size=size, **options)
    module._data = texnets.ExemplarDataModule(exemplar)
    module.prepare(module.data)
    return module


def patches_of(image, wrap):
    """Of a CxHxW picture: each 4x4 patch's place, and its values."""
    height, width = image.shape[1:]
    places = [
        np.ix_(range(len(image)), np.arange(y, y + 4) % height, np.arange(x, x + 4) % width)
        for y, x in np.ndindex(height - 3 * (not wrap), width - 3 * (not wrap))
    ]
    return places, np.array([image[place].ravel() for place in places])


def nearest_average(image, exemplar):
    (places, own), (_, targets) = patches_of(image, True), patches_of(exemplar, False)
    average = np.zeros_like(image)
    for place, index in zip(places, cdist(own, targets).argmin(1), strict=True):
        average[place] += targets[index].reshape(-1, 4, 4) / 16
    return average


def test_with_zero_potentials_a_gradient_step_is_the_nearest_patch_average():
    exemplar = blobs(14, 12)
    module = prepared("ot-pixel", exemplar, ["dual.steps=0", "scales=1"], tile=True)
    (image,) = module.canvases
    module.loss(image, 0).backward()
    stepped = (image - 90 / 16 * image.grad).detach()  # Houdard's (11) with eta = 1
    wanted = nearest_average(image.detach().numpy(), exemplar.transpose(2, 0, 1))
    assert np.allclose(stepped, wanted, atol=1e-5)


def test_a_step_of_nearest_is_the_nearest_patch_average():
    exemplar = blobs(13, 12)  # as many patches as the picture, so that all are drawn
    module = prepared("nearest", exemplar, ["share=1", "scales=1"], tile=True)
    wanted = nearest_average(module.canvases[0].numpy().copy(), exemplar.transpose(2, 0, 1))
    module.advance()
    assert np.allclose(module.canvases[0], wanted, atol=1e-5)


@pytest.mark.parametrize(("relative", "step_size"), [(False, 0.8), (True, 0.1)])
def test_dual_steps_spread_the_matches(relative, step_size):
    settings = {"scales": 1, "dual.relative": relative, "dual.step_size": step_size}
    module = prepared("ot-pixel", blobs(13, 12), settings, tile=True)
    term, image = module.term(0), module.canvases[0].detach()
    before, after = (term.match(image, module.random(), n)[1].unique() for n in (0, 200))
    assert len(after) > 1.5 * len(before)


@pytest.mark.parametrize("seed", range(4))
def test_any_shapes_and_channels(method, seed):
    rng = np.random.default_rng([seed, METHODS.index(method)])
    channels = (1, 2, 4, 7)[seed]
    width, height = [(1, 7), (37, 2), rng.integers(1, 50, 2), (1, 1)][(seed + len(method)) % 4]
    sides = [(1, 1), (60, 2), (5, 33), (30, 27)][(seed + METHODS.index(method)) % 4]
    exemplar = rng.random((*sides, channels), np.float32)
    picture = make(method, exemplar, width, height, steps=2, tile=bool(rng.integers(2)))
    assert (picture.shape, picture.dtype) == ((height, width, channels), np.float32)
    assert exemplar.min() <= picture.min() <= picture.max() <= exemplar.max()


def test_flat_stays_flat(method):
    assert np.allclose(make(method, np.full((24, 24, 3), [0, 0.3, 1], np.float32)), [0, 0.3, 1])


def test_the_seed_decides_and_masked_pixels_do_not(method):
    exemplar, mask = blobs(32, 32), np.ones((32, 32), bool)
    mask[:9, 20:] = False
    spoilt = np.where(mask[..., None], exemplar, np.float32([1, 0, 1]))
    first, again, other = (
        make(method, read_exemplars(pixels, mask=mask), seed=seed)
        for pixels, seed in ((exemplar, 0), (spoilt, 0), (exemplar, 1))
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_bright_tile_wraps_and_has_the_exemplars_colours(method):
    exemplar = 40 * blobs(40, 40)
    picture = make(method, exemplar, 45, 38, steps=24, tile=True)
    assert np.allclose(picture.mean((0, 1)), exemplar.mean((0, 1)), atol=0.3 * exemplar.std())
    assert np.allclose(picture.std((0, 1)), exemplar.std((0, 1)), rtol=0.25)
    for axis in (0, 1):
        jumps = np.abs(picture - np.roll(picture, 1, axis)).mean((1 - axis, 2))
        assert jumps[0] < 1.25 * jumps[1:].max()
        assert jumps.mean() < 1.5 * np.abs(np.diff(exemplar, axis=axis)).mean()


@pytest.mark.parametrize("name", [*PATCH_METHODS, "gram-random"])
def test_several_exemplars_pool(name):
    picture = make(name, [blobs(24, 30) / 2, 0.5 + blobs(30, 24, seed=1) / 2], 64, 64, steps=6)
    assert 0.15 < np.mean(picture > 0.5) < 0.85


def test_a_plain_trainer_gives_the_same_picture(method):
    config = texnets.load_config(method, overrides=[*SMALL.get(method, []), "steps=3"])
    module = texnets.module_class(method)(config, size=(24, 20))
    trainer = lightning.Trainer(
        accelerator="cpu", max_epochs=1, logger=False, enable_checkpointing=False
    )
    trainer.fit(module, texnets.ExemplarDataModule(blobs(32, 32)))
    assert np.array_equal(module.result(), make(method, blobs(32, 32), device="cpu"))


@pytest.mark.parametrize(
    ("name", "preset"),
    [*((name, "paper") for name in [*PATCH_METHODS, "gram-random"]), ("nearest", "kwatra")],
)
def test_presets_make_a_texture_of_noise(name, preset):
    exemplar = blobs(28, 28)
    overrides = {"ot-pixel": ["dual.steps=2"], "gram-random": ["filters.count=128"]}.get(name, [])
    steps = 100 if name == "gram-random" else 30
    picture = make(name, exemplar, 28, 28, steps, preset=preset, overrides=overrides, tile=True)
    assert np.abs(np.diff(picture, axis=0)).mean() < 1.7 * np.abs(np.diff(exemplar, axis=0)).mean()
    if (name, preset) != ("nearest", "paper"):  # it settles on a few dull patches, as Webster says
        assert picture.std() > 0.4 * exemplar.std()


def test_callbacks_see_each_step():
    seen = []

    class Watch(lightning.Callback):
        def on_train_batch_end(self, trainer, module, *_):
            seen.append(module.snapshot().shape)

    done = synthesise(blobs(), 20, 10, method="nearest", steps=4, seed=0, callbacks=[Watch()])
    assert seen == [(10, 20, 3)] * 4
    assert isinstance(done.module, torch.nn.Module)


@pytest.mark.parametrize("name", PATCH_METHODS)
def test_a_materials_maps_stay_correlated(name, shared_data):
    folder = min(path for path in (shared_data / "materials").iterdir() if path.is_dir())
    (material,) = read_exemplars(folder, resize=96)
    picture = make(name, material, 96, 96, steps=20)
    lively = material.pixels.std((0, 1)) > 0.01
    before, after = (
        np.corrcoef(p[..., lively].reshape(96**2, -1).T) for p in (material.pixels, picture)
    )
    assert np.abs(after - before).max() < 0.1
