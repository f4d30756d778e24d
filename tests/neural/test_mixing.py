"""One generator that takes the mix of several exemplars."""

import signal
from functools import partial

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter
from torch import nn

import texnets
from tests.neural.test_layout import discs
from tests.neural.test_own_parts import Net
from tests.support import blobs, bricks, save_picture, train_tiny
from tests.training.test_resume import at_step
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.errors import Interrupted, TexnetsError
from texnets.export.fixed_mix import with_fixed_mix
from texnets.kernels.onnx_session import open_session
from texnets.neural.runtime.onnx_graph import feed

pytestmark = pytest.mark.filterwarnings("ignore:::lightning", "ignore:.*torch.jit")
MIXABLE = ("mixable=true", "network.widths=[12,12,12]", "loss.pattern=0")
COLOURS = np.float32([[0.7, 0.3, 0.3], [0.3, 0.4, 0.7]])


def streaks(number):
    """Red ones that run across, or blue ones that run down."""
    field = gaussian_filter(np.random.default_rng(0).normal(size=(96, 96, 1)), (1, 5, 0))
    field = field.swapaxes(0, 1) if number else field
    return (COLOURS[number] + 0.07 * field / field.std()).astype(np.float32)


def across_over_along(pixels):
    return np.diff(pixels, axis=0).var() / np.diff(pixels, axis=1).var()


@pytest.fixture(scope="module")
def model():
    return train_tiny([streaks(0), streaks(1)], *MIXABLE, steps=120)


def test_a_pure_mix_is_its_exemplar_and_a_half_is_no_cross_fade(model):
    first, second, half = (model.sample(256, 256, seed=1, mix=m) for m in ([1, 0], [0, 3], [1, 1]))
    assert across_over_along(first) > 3 and across_over_along(second) < 1 / 3
    for sample, colour in ((first, COLOURS[0]), (second, COLOURS[1]), (half, COLOURS.mean(0))):
        np.testing.assert_allclose(sample.mean((0, 1)), colour, atol=0.035)
    assert half[..., 1].std() > 1.3 * ((first + second) / 2)[..., 1].std()
    np.testing.assert_array_equal(half, model.sample(256, 256, seed=1))
    assert model.qualities == ("fast",) and not model.info()["contains_exemplar_sketch"]


def test_a_picture_says_the_mix_at_each_place(model, tmp_path, cli):
    grey = np.tile(np.arange(256) >= 128, (40, 1)).astype(np.float32)
    red_green = np.dstack([1 - grey, grey, 0 * grey])
    left, right = (model.sample(256, 40, seed=2, mix=mix) for mix in ("1,0", "0,1"))
    for mix in (grey, red_green, red_green[..., :2], [1 - grey, grey]):
        made = model.sample(seed=2, mix=mix)
        np.testing.assert_allclose(made[:, :80], left[:, :80], atol=1e-5)
        np.testing.assert_allclose(made[:, -80:], right[:, -80:], atol=1e-5)
    model.save(path := tmp_path / "m.texnet")
    for mix, wanted in (("0,1", right), (save_picture(tmp_path / "mix.png", grey), made)):
        options = ["--mix", mix, "--seed", 2, "--size", "256x40"]
        assert cli("sample", path, "-o", tmp_path / "a.png", *options)[0] == 0
        found = texnets.read_exemplars(tmp_path / "a.png")[0].pixels
        np.testing.assert_allclose(found, wanted, atol=1 / 255)


def test_it_is_a_function_of_position_in_every_back_end(model):
    window, request = Window(-37, 2**31, 70, 45), Request(3, mix=(0.4, 0.6))
    whole = model.source.reader(request)(window.grown(50))[50:-50, 50:-50]
    np.testing.assert_array_equal(model.source.reader(request)(window), whole)
    np.testing.assert_allclose(model.source.onnx_reader(request)(window), whole, atol=1e-4)
    tile = model.sample(128, 64, seed=3, mix=np.float32([[0, 1]]), tile=True)
    assert np.abs(tile[:, 0] - tile[:, -1]).mean() < 0.1 < np.abs(tile[:, 32] - tile[:, 96]).mean()


@pytest.mark.parametrize(
    ("mix", "message"),
    [
        ("0.5", "mixes 2 exemplars"),
        ([1, 2, 3], "mixes 2 exemplars"),
        ([-1, 2], "negative"),
        ([0, float("nan")], "negative"),
        ([np.ones((4, 4))] * 3, "3 pictures"),
        (np.full((4, 4, 3), [0.0, 0, 1]), "blue"),
    ],
)
def test_a_bad_mix_is_refused(model, mix, message):
    with pytest.raises(TexnetsError, match=message):
        model.sample(8, 8, seed=0, mix=mix)


def test_what_cannot_be_mixed_is_refused():
    with pytest.raises(TexnetsError, match="not mixable"):
        texnets.load("demo").sample(8, 8, seed=0, mix=[1, 0])
    with pytest.raises(TexnetsError, match="2 to 8 exemplars"):
        train_tiny(blobs(), "mixable=true")
    with pytest.raises(TexnetsError, match="attribute `mix`"):
        train_tiny([blobs(), blobs()], "mixable=true", generator=Net())


def test_exports_take_the_mix_as_they_run(model, tmp_path):
    wanted = model.sample(32, 16, seed=5, mix=[0.9, 0.1]).transpose(2, 0, 1)
    for name in ("m.pt", "m.onnx"):
        texnets.export_model(model, tmp_path / name)
    mix, request = torch.tensor([9.0, 1]), Request(5, mix=(0.9, 0.1))
    inputs = feed(model.source.graph, request, Window(0, 0, 32, 16))
    for made in (
        torch.jit.load(tmp_path / "m.pt")(5, 0, 0, 32, 16, mix),
        open_session((tmp_path / "m.onnx").read_bytes()).run(None, inputs)[0][0],
    ):
        np.testing.assert_allclose(made, wanted, atol=1e-3)
    assert inputs["mix"].shape[1] == 2


def test_another_format_takes_a_fixed_mix(model, tmp_path, monkeypatch):
    fixed = with_fixed_mix(model, "1,3", needs_map=False)
    wanted = model.sample(40, 40, seed=0, mix=[1, 3])
    np.testing.assert_allclose(fixed.sample(40, 40, seed=0), wanted, atol=1e-5)
    assert not fixed.source.mix_count
    with pytest.raises(TexnetsError, match="with --mix"):
        texnets.export_model(model, tmp_path / "godot", "godot")
    monkeypatch.setattr("texnets.export.fixed_mix._SAMPLE_SIDE", 64)
    quickly = partial(texnets.train, overrides=["features=edges", "steps=1"], progress=False)
    monkeypatch.setattr("texnets.api.train.train", quickly)
    mapped = with_fixed_mix(model, [0, 1], needs_map=True).sample(32, 32, seed=0, quality="photo")
    np.testing.assert_allclose(mapped.mean((0, 1)), COLOURS[1], atol=0.05)


def test_a_sketcher_and_two_lattices_mix_at_any_size_and_resume(tmp_path):
    exemplars = [discs(160), bricks(), bricks().swapaxes(0, 1)]
    settings = [*MIXABLE[:2], "layout.layers=[1]", "layout.entries=32", "layout.size=8"]
    settings += ["network.working_size=80", "network.calibrate=false"]
    whole, output = train_tiny(exemplars, *settings, steps=4), tmp_path / "m.texnet"
    assert whole.source.holds_sketch and len(whole.source.graph.basis) > 2
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Interrupted):
        at_step(patch, 2, lambda _: signal.raise_signal(signal.SIGINT))
        train_tiny(exemplars, *settings, steps=4, output=output)
    train_tiny(exemplars, *settings, steps=4, output=output, resume=True)
    samples = (one.sample(40, 40, seed=0, mix=[1, 2, 3]) for one in (whole, texnets.load(output)))
    np.testing.assert_array_equal(*samples)


class Conditional(nn.Module):
    def __init__(self, activation):
        super().__init__()
        torch.manual_seed(0)
        self.noise, self.mix = {0: 2}, {0: 2}
        self.layers = nn.Sequential(nn.Conv2d(4, 8, 3), activation, nn.Conv2d(8, 3, 1))

    def forward(self, noise, mix):
        return 0.5 + self.layers(texnets.join(noise, mix))


@pytest.mark.parametrize(("activation", "kind"), [(nn.ReLU(), "network"), (nn.GELU(), "onnx")])
def test_a_users_generator_takes_the_mix(activation, kind, tmp_path):
    exemplars, settings = [streaks(0), streaks(1)], ("mixable=true", "loss.scales=1")
    generator = Conditional(activation)
    train_tiny(
        exemplars, *settings, "optimizer.learning_rate=0.02", generator=generator, steps=80
    ).save(tmp_path / "m.texnet")
    model = texnets.load(tmp_path / "m.texnet")
    assert model.source.kind == kind
    for mix, colour in (([1, 0], COLOURS[0]), ([0, 1], COLOURS[1]), ([1, 1], COLOURS.mean(0))):
        red, _, blue = model.sample(64, 64, seed=0, mix=mix).mean((0, 1))
        assert red - blue == pytest.approx(colour[0] - colour[2], abs=0.07)
    # Each is compared with the model, at an unequal mix.
    for name in ["m.pt2"] if kind == "network" else ["m.pt", "m.onnx"]:
        texnets.export_model(model, tmp_path / name)
