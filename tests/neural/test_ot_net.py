import lightning
import numpy as np
import pytest
import torch
import torch.nn.functional as F
from scipy.ndimage import gaussian_filter
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import texnets
from tests.neural.test_layout import target_of
from tests.support import TINY, blobs, bricks, random_model, train_tiny
from texnets.features.resnet import ResNet18
from texnets.features.weights import WeightsUnavailable
from texnets.neural.architectures import pyramid_generator
from texnets.neural.calibrate import calibrated
from texnets.neural.learners import Learner
from texnets.neural.optimizer import MuonAdam, inverse_roots
from texnets.neural.runtime.source import Network

pytestmark = pytest.mark.filterwarnings("ignore:::lightning")


def band_energies(pixels):
    power = np.abs(np.fft.fft2(pixels - pixels.mean((0, 1)), axes=(0, 1), norm="forward")) ** 2
    radius = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, pixels.shape[1::-1])))
    return np.array([power[(radius > low) & (radius <= 2 * low)].sum() for low in (1 / 16, 1 / 8)])


@pytest.fixture
def resnet():
    try:
        ResNet18()
    except WeightsUnavailable as error:
        pytest.skip(str(error))


def test_the_feature_loss_alone_teaches_the_direction_of_a_grain(resnet):
    def across_over_along(pixels):
        return np.diff(pixels, axis=0).var() / np.diff(pixels, axis=1).var()

    streaks = gaussian_filter(np.random.default_rng(0).normal(size=(96, 96, 1)), (1, 8, 0))
    exemplar = (0.5 + streaks).repeat(3, 2).astype(np.float32)
    settings = ("loss.ot=0", "loss.grain=0", "loss.pattern=0", "network.calibrate=false")
    model = train_tiny(exemplar, *settings, "loss.features=10", "network.widths=[12,12]", steps=80)
    # An untrained network has no direction, and gives 1.
    assert across_over_along(model.sample(128, 128, seed=0, quality="fast")) > 3


def test_training_learns_colour_and_scale():
    exemplar = blobs(96, 96)
    model = train_tiny(
        exemplar,
        "crop=64",
        "network.widths=[16,16,16]",
        "loss.samples=512",
        "loss.moments=4",
        "network.calibrate=false",
        steps=200,
    )
    sample = model.sample(192, 192, seed=0, quality="fast")
    np.testing.assert_allclose(sample.mean((0, 1)), exemplar.mean((0, 1)), atol=0.03)
    np.testing.assert_allclose(sample.std((0, 1)), exemplar.std((0, 1)), rtol=0.25)
    # So small a network gets each octave's energy only to within a factor of about two.
    assert np.abs(np.log2(band_energies(sample) / band_energies(exemplar))).max() < 1.3


def test_courses_run_true_across_a_sample_and_a_tile():
    model = train_tiny(bricks(), "crop=48", "network.widths=[12,12,12,12]", steps=150)
    for quality in model.qualities:
        for tile in (False, True):
            sample = model.sample(512, 256, seed=1, tile=tile, quality=quality).mean(2)
            left, right = sample[:, :100].mean(1), sample[:, -100:].mean(1)
            assert np.corrcoef(left, right)[0, 1] > 0.8
            assert abs(np.abs(np.fft.rfft(left - left.mean()))[:26].argmax() - 256 / 14.6) < 1


def test_the_same_seed_gives_the_same_file(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        train_tiny(blobs(), seed=seed).save(tmp_path / name)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c


def test_a_run_leaves_a_preview_and_curves(tmp_path):
    train_tiny(blobs(), output=tmp_path / "m.texnet")
    assert {path.name for path in tmp_path.iterdir()} == {"m.texnet", "m.preview.png", "m_logs"}
    tags = EventAccumulator(str(tmp_path / "m_logs" / "version_0")).Reload().Tags()
    assert {"loss", "ot/scale_0", "ot/scale_1", "marginal_error/scale_0"} <= set(tags["scalars"])
    assert set(tags["images"]) == {"exemplar", "sample"}


def test_under_a_plain_trainer_with_its_own_checkpoints(tmp_path):
    def fit(stop_at=None, **options):
        class Stop(lightning.Callback):
            def on_train_batch_end(self, trainer, module, *_):
                trainer.should_stop |= module.steps_done == stop_at

        module = texnets.OTNet(texnets.load_config("ot-net", overrides=TINY))
        trainer = lightning.Trainer(max_steps=6, default_root_dir=tmp_path, callbacks=[Stop()])
        trainer.fit(module, texnets.ExemplarDataModule(blobs()), **options)
        return module, trainer

    whole, _ = fit()
    fit(stop_at=3)[1].save_checkpoint(tmp_path / "half.ckpt")
    state = torch.load(tmp_path / "half.ckpt", weights_only=True)["state_dict"]
    assert state["texture.patches.scales.0.transport.potentials"].abs().max() > 0
    resumed, trainer = fit(ckpt_path=tmp_path / "half.ckpt")
    assert trainer.global_step == resumed.steps_done == 6
    np.testing.assert_array_equal(*(m.to_model().sample(32, 32, seed=0) for m in (whole, resumed)))


def test_the_paper_preset_is_the_papers():
    config = texnets.load_config("ot-net", preset="paper")
    assert (config.steps, config.crop, config.optimizer.learning_rate) == (10000, 256, 0.0005)
    assert (config.dual.steps, config.dual.step_size, config.loss.scales) == (10, 0.8, 5)
    model = texnets.train(blobs(32, 32), preset="paper", steps=2, seed=0, overrides=["crop=32"])
    assert model.qualities == ("fast",) and np.isfinite(model.sample(40, 40, seed=0)).all()


@pytest.mark.parametrize("shape", [(32, 32, 3), (600, 12, 1), (70, 70, 7), (300, 280, 4)])
def test_the_default_terms_take_any_exemplar(shape, resnet):
    overrides = ["crop=64", "network.widths=[8,8,8]", "network.working_size=128"]
    model = texnets.train(blobs(*shape), steps=3, seed=0, overrides=overrides, progress=False)
    assert model.record["preset"] == "default" and model.qualities == ("fast", "photo")
    for quality in model.qualities:
        sample = model.sample(50, 40, seed=0, quality=quality)
        assert sample.shape == (40, 50, shape[2]) and sample.std() > 0.005


@pytest.fixture
def offline(monkeypatch):
    def refuse(*_):
        raise WeightsUnavailable("No network.")

    monkeypatch.setattr("texnets.neural.resolve.ResNet18", refuse)


def test_offline_it_takes_the_patch_preset_but_keeps_what_was_given(offline, caplog):
    given = ["crop=32", "network.widths=[8,8]", "finish.enabled=false", "loss.patch_size=4"]
    given.append("layout.layers=[]")
    record = texnets.train(blobs(), steps=2, seed=0, overrides=given, progress=False).record
    assert [r.message for r in caplog.records if r.levelname == "WARNING"] == [
        "No network. Training goes on with the preset patch."
    ]
    assert (record["preset"], record["steps"]) == ("patch", 2)
    loss = record["config"]["loss"]
    assert (loss["patch_size"], loss["ot"], loss["features"]) == (4, 6, 0)


def test_offline_it_stops_if_the_given_settings_need_the_weights(offline):
    with pytest.raises(WeightsUnavailable, match="loss settings need them"):
        train_tiny(blobs(), "loss.features=10", steps=2)


def test_a_layer_beyond_the_blocks_that_run_is_refused():
    with pytest.raises(texnets.TexnetsError, match=r"features\.ot_layers"):
        texnets.load_config("ot-net", overrides=["features.ot_layers=[7]"])


def test_a_time_limit_replaces_the_step_count():
    model = train_tiny(blobs(), "steps=1", steps=None, time="1s")
    assert model.record["finished"] and model.record["steps"] > 1


def test_whitened_steps_move_along_faint_inputs_and_plain_ones_along_strong():
    """The gradient on an input of deviation s is s, and whitened by 1 / s^2 it is 1 / s."""

    def faint_over_strong(whiten):
        random, scales = torch.Generator().manual_seed(0), torch.tensor([1.0, 0.5]).repeat(20)
        kernel = torch.nn.Parameter(torch.zeros(4, 40, 1, 1))
        settings = {"rate": 0, "kernel_rate": 1, "momentum": 0, "whiten": whiten}
        optimizer, moves = MuonAdam([kernel], [kernel], **settings), []
        for _ in range(300):
            inputs = torch.randn(1, 40, 8, 8, generator=random) * scales[:, None, None]
            F.conv2d(inputs, kernel).backward(torch.randn(1, 4, 8, 8, generator=random))
            kernel.data.zero_()
            optimizer.step()
            moves.append(kernel.detach().view(-1, 2).norm(dim=0))
        strong, faint = torch.stack(moves[200:]).mean(0)
        return float(faint / strong)

    assert faint_over_strong(False) == pytest.approx(0.5, rel=0.15)
    assert faint_over_strong(True) == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize("others", [(), ("loss.ot=0", "loss.moments=0")])
def test_retired_weights_still_train_and_are_mentioned(others, caplog):
    model = train_tiny(blobs(), "loss.colour=2", *others)
    assert "loss.colour: retired" in caplog.text
    same = train_tiny(blobs(), *others, *(["loss.ot=2"] if others else []))
    np.testing.assert_array_equal(*(one.sample(16, 16, seed=0) for one in (model, same)))


def test_a_term_that_a_checkpoint_lacks_starts_anew_but_weights_must_be_there():
    target, stand_in = target_of(blobs()), texnets.OTLoss()
    stand_in.prepare(target)
    generator = pyramid_generator([4], 2, target.colours.transform, target.random)
    state, learner = (
        Learner(generator, [], target).state_dict(),
        Learner(generator, [stand_in], target),
    )
    assert not learner.load_state_dict(state).missing_keys
    state.popitem()
    with pytest.raises(RuntimeError, match="Missing key"):
        learner.load_state_dict(state)


def test_orthogonalising_evens_out_the_singular_values():
    random = torch.Generator().manual_seed(0)
    matrices = [torch.randn(*shape, generator=random) for shape in [(8, 40), (20, 90), (12, 4)]]
    for matrix, root in zip(matrices, inverse_roots([m @ m.T for m in matrices]), strict=True):
        made = root @ matrix / matrix.norm()
        left, _, right = torch.linalg.svd(matrix, full_matrices=False)
        middle = left.T @ made @ right.T
        assert (middle - torch.eye(len(middle))).abs().max() < 0.35
        torch.testing.assert_close(middle, middle.diag().diag(), atol=1e-3, rtol=0)


def test_calibration_gives_the_exemplars_colour_statistics():
    mixing = np.array([[0.9, 0.08, 0], [0.08, 1.1, 0], [0, 0, 1]], np.float32)
    model = random_model()
    exemplar = (model.sample(256, 256, seed=1) - 0.5) @ mixing + np.float32([0.4, 0.5, 0.6])
    graph = calibrated(model.source.graph, target_of(exemplar), 0)
    made = texnets.Model(Network(graph), model.layout).sample(256, 256, seed=1)
    assert len(graph.nodes) == len(model.source.graph.nodes)
    # A symmetric, positive mixing is its own optimal map, so the picture itself comes back.
    np.testing.assert_allclose(made, exemplar, atol=0.25 * exemplar.std((0, 1)).max())


@pytest.mark.parametrize("preset", ["default", "pyramid"])
def test_a_generator_needs_only_inputs_that_the_first_releases_hosts_make(preset):
    graph = train_tiny(bricks(), "finish.enabled=false", preset=preset, steps=2).source.graph
    assert {graph.nodes[index].op for index in graph.sources} == {"noise", "waves"}
