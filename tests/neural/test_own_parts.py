"""A generator, losses, features, an optimiser and data from outside the package."""

from functools import partial

import lightning
import numpy as np
import pytest
import torch
import torch.nn.functional as F
from torch import nn

import texnets
from tests.support import TINY, blobs
from texnets.core.archive import read_archive, write_archive
from texnets.errors import TexnetsError
from texnets.neural.contract import OwnGenerator

pytestmark = pytest.mark.filterwarnings("ignore:::lightning")


class Net(nn.Module):
    """Every operation that the graph has. `odd` stands in the middle."""

    def __init__(self, odd=None):
        super().__init__()
        torch.manual_seed(0)
        self.noise = {3: 4, 1: 2}
        self.coarse = nn.Sequential(
            nn.Conv2d(4, 8, 3, groups=2),
            nn.BatchNorm2d(8),
            nn.LeakyReLU(0.2),
            nn.Upsample(None, 2),
        )
        self.location = nn.Identity() if odd is None else odd
        self.residual, self.last = nn.Conv2d(8, 8, 3, bias=False), nn.Conv2d(10, 12, 3)

    def forward(self, coarse, fine):
        x = self.location(self.coarse(coarse))
        y = self.residual(x)
        x = F.relu(x[:, :, 1:-1, 1:-1] + y) + y.relu()
        x = F.interpolate(x, scale_factor=2, mode="bilinear")[..., 1:-1, 1:-1]
        return 0.5 + F.pixel_shuffle(self.last(texnets.join(x, fine)), 2) * 0.3


def fitted(*overrides, kind=texnets.OTNet, data=None, steps=3, trainer=None, **parts):
    tiny = [one for one in TINY if not one.startswith("network")]
    tiny += ["finish.enabled=false", "network.calibrate=false", "network.widths=[8,8]"]
    module = kind(texnets.load_config("ot-net", overrides=[*tiny, *overrides]), **parts)
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = lightning.Trainer(max_steps=steps, **quiet | (trainer or {}))
    trainer.fit(module, data or texnets.ExemplarDataModule(blobs()))
    return module


@pytest.mark.parametrize(
    ("odd", "kind"), [(None, "network"), (nn.GELU(), "onnx"), (nn.Conv2d(8, 8, 5), "onnx")]
)
def test_a_saved_generator_draws_what_the_module_draws(odd, kind, tmp_path):
    module = fitted(generator=Net(odd)).eval()
    module.to_model().save(tmp_path / "m.texnet")
    model = texnets.load(tmp_path / "m.texnet")
    assert model.source.kind == kind and model.record["own_parts"]["generator"].endswith(".Net")
    wanted = module(300, 41, seed=4, origin=(-13, 7))[0].detach().permute(1, 2, 0).clamp(0, 1)
    np.testing.assert_allclose(model.sample(300, 41, seed=4, origin=(-13, 7)), wanted, atol=1e-4)
    tile = model.sample(64, 32, seed=1, tile=True)
    inner = np.abs(np.diff(tile, axis=1))[:, 7::8].mean()
    assert np.abs(tile[:, 0] - tile[:, -1]).mean() < 1.5 * inner


def test_a_stored_onnx_generator_may_name_no_other_file(tmp_path):
    path = tmp_path / "m.texnet"
    fitted(generator=Net(nn.Tanh()), steps=1).to_model().save(path)
    packed = read_archive(path, "model")
    for model, message in ((b"\n\x08location", "another file"), (b"junk", "cannot run")):
        packed.arrays["source.model"] = np.frombuffer(model, np.uint8)
        write_archive(path, "model", packed)
        with pytest.raises(TexnetsError, match=message):
            texnets.load(path).sample(8, 8, seed=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"location": nn.Conv2d(8, 8, 3, padding=1), "residual": nn.Conv2d(8, 8, 3)}, "padding=0"),
        ({"location": nn.InstanceNorm2d(8)}, "two windows"),
        ({"noise": None}, "attribute `noise`"),
        ({"noise": {3: 4}}, "fails on one"),
        ({"last": nn.Conv2d(10, 16, 3)}, "needs 1x3xHxW"),
        ({"last": nn.Sequential(nn.Conv2d(10, 12, 3), nn.Upsample(None, 2))}, "one cell a pixel"),
    ],
)
def test_a_generator_that_breaks_the_contract_is_refused(change, message):
    net = Net()
    nn.init.zeros_(net.last.weight)  # its picture is flat until it is trained
    for name, value in change.items():
        setattr(net, name, value)
    with pytest.raises(TexnetsError, match=message):
        OwnGenerator(net, 3)


def test_own_losses_alone_are_minimised_and_logged():
    class Red(texnets.TextureLoss):
        def prepare(self, target):
            self.register_buffer("wanted", target.pyramids.pictures()[0].image[0].mean() - 0.3)

        def forward(self, image, step):
            return (image[0].mean() - self.wanted) ** 2

    def green(generated, real):
        assert generated.shape == real.shape == (1, 3, 32, 32)
        return (generated[:, 1].mean() - real[:, 1].mean() - 0.3) ** 2

    adam = partial(torch.optim.Adam, lr=0.02)
    module = fitted(generator=Net(), losses=[Red(2), green], optimizer=adam, steps=60)
    shift = module.to_model().sample(64, 64, seed=0).mean((0, 1)) - blobs().mean((0, 1))
    np.testing.assert_allclose(shift[:2], [-0.3, 0.3], atol=0.05)
    logged = module.trainer.callback_metrics
    assert {name for name in logged if "/" in name} == {"terms/Red", "terms/green"}
    assert type(module.trainer.optimizers[0]) is torch.optim.Adam


def test_own_features_are_used_recorded_and_asked_for_again(tmp_path):
    features = nn.Sequential(nn.Conv2d(3, 6, 3), nn.ReLU())
    before = features[0].weight.clone()
    module = fitted("loss.features=1", features=features, losses=["default", F.mse_loss])
    assert {"terms/features", "terms/mse_loss"} <= set(module.trainer.callback_metrics)
    assert module.to_model().record["config"]["features"]["backbone"] == "own"
    assert module.hparams.features.endswith("Sequential") and module.hparams.config["crop"] == 32
    assert torch.equal(features[0].weight, before)

    module.trainer.save_checkpoint(path := tmp_path / "a.ckpt")
    with pytest.raises(TexnetsError, match="Pass it again"):
        texnets.OTNet.load_from_checkpoint(path)
    again = texnets.OTNet.load_from_checkpoint(path, features=features, losses=["default"])
    assert torch.equal(again(16, 16), module(16, 16))
    with pytest.raises(TexnetsError, match="No loss uses"):
        fitted(features=features)


def test_a_subclass_may_bring_an_optimiser_and_its_scheduler():
    class Mine(texnets.OTNet):
        def configure_optimizers(self):
            adam = torch.optim.Adam(self.parameters(), 0.01)
            halving = torch.optim.lr_scheduler.ExponentialLR(adam, 0.5)
            return {"optimizer": adam, "lr_scheduler": {"scheduler": halving, "interval": "step"}}

    assert fitted(kind=Mine).trainer.optimizers[0].param_groups[0]["lr"] == 0.01 / 8


def test_any_loader_of_pictures_will_do():
    pictures = torch.stack([torch.from_numpy(blobs(seed=n)).permute(2, 0, 1) for n in range(4)])
    seen = []

    class Data(lightning.LightningDataModule):
        def train_dataloader(self):
            labelled = torch.utils.data.TensorDataset(pictures, torch.arange(4))
            return torch.utils.data.DataLoader(labelled, 2)

    def watch(generated, real):
        seen.append(real.cpu())
        return 0 * generated.sum()

    module = fitted(data=Data(), losses=["default", watch], steps=4)
    assert len(module.data.exemplars) == 4 and module.to_model().record["finished"]
    assert torch.equal(torch.cat(seen), pictures[:, :, :32, :32].repeat(2, 1, 1, 1))
    with pytest.raises(TexnetsError, match="no pictures"):
        fitted(data=torch.utils.data.DataLoader(range(3)))


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize(
    ("precision", "dtype"),
    [("bf16-true", torch.bfloat16), ("64-true", torch.float64), ("bf16-mixed", torch.float32)],
)
def test_the_trainers_precision_reaches_the_generator(precision, dtype, own):
    module = fitted(
        "network.working_size=32",
        "network.widths=[8,8,8]",
        "loss.features=1",
        features=nn.Conv2d(3, 4, 3),
        generator=Net() if own else None,
        trainer={"precision": precision},
    )
    assert {parameter.dtype for parameter in module.parameters()} == {dtype}
    assert module.to_model().sample(16, 16, seed=0).std() > 0.01


def test_early_stopping_stops_early_and_the_map_is_fitted_by_then(monkeypatch):
    stop = lightning.pytorch.callbacks.EarlyStopping("loss", min_delta=1e9, patience=2)
    module = fitted("steps=60", "finish.enabled=true", steps=-1, trainer={"callbacks": [stop]})
    assert module.steps_done == 9
    monkeypatch.delattr("texnets.patchmap.fitting.MapFit.advance")
    assert module.to_model().qualities == ("fast", "photo")


def test_the_transport_loss_works_alone_in_a_plain_loop():
    exemplar = torch.from_numpy(blobs()).permute(2, 0, 1)
    loss = texnets.OTLoss(scales=2).bound_to(exemplar, 32)
    picture = torch.rand(1, 3, 32, 32, generator=torch.Generator().manual_seed(0)).requires_grad_()
    adam, values = torch.optim.Adam([picture], 0.03), []
    for _ in range(60):
        adam.zero_grad()
        values.append(loss(picture))
        values[-1].backward()
        adam.step()
    assert values[-1] < 0.1 * values[0]
