"""What a researcher does with Lightning either works, or is refused in our own words."""

import lightning
import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import ModelCheckpoint
from torch import nn
from torch.nn.utils import parametrizations
from torch.optim.lr_scheduler import OneCycleLR, ReduceLROnPlateau

import texnets
from tests.neural.test_own_parts import Net, fitted
from tests.support import blobs
from texnets.errors import TexnetsError

pytestmark = pytest.mark.filterwarnings("ignore:::lightning")
QUIET = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}


@pytest.mark.parametrize("own", [False, True])
def test_a_loaded_module_is_fine_tuned_on_another_photo(own, tmp_path):
    def parts():
        return {"generator": Net()} if own else {}

    first = fitted("steps=3", **parts())
    first.trainer.save_checkpoint(tmp_path / "a.ckpt")
    module = texnets.OTNet.load_from_checkpoint(tmp_path / "a.ckpt", **parts())
    module.config.steps, module.config.optimizer.learning_rate = 40, 0.02
    other, kept = blobs(seed=1) * np.float32([1, 0.4, 0.4]), []

    class Start(lightning.Callback):
        def on_train_start(self, trainer, module):
            pairs = zip(module.parameters(), first.parameters(), strict=True)
            kept.extend(torch.equal(new.cpu(), old) for new, old in pairs if new.requires_grad)

    lightning.Trainer(callbacks=[Start()], **QUIET).fit(module, texnets.ExemplarDataModule(other))
    assert kept and all(kept) and module.steps_done == 40
    sample = module.to_model().sample(64, 64, seed=0)
    assert abs(sample[..., 1:].mean() - other[..., 1:].mean()) < 0.1  # the first photo's is 0.5


def test_the_same_photo_goes_on_and_a_finished_run_says_so(caplog):
    module = fitted("steps=5")
    for _ in range(2):
        lightning.Trainer(**QUIET).fit(module, texnets.ExemplarDataModule(blobs()))
    assert module.steps_done == 5 and caplog.text.count("All 5 steps are taken") == 1


class Validated(texnets.OTNet):
    monitor = "val/epoch"

    def validation_step(self, batch, index):
        assert batch["crops"].shape == (1, 3, 32, 32)
        self.log("val/epoch", 100.0 + self.current_epoch, batch_size=1)

    def configure_optimizers(self):
        adam, self.seen = torch.optim.Adam(self.parameters(), 0.01), []
        plateau = ReduceLROnPlateau(adam, factor=0.5, patience=0)
        return {"optimizer": adam, "lr_scheduler": plateau, "monitor": self.monitor}

    def lr_scheduler_step(self, scheduler, metric):
        self.seen.append(float(metric))
        super().lr_scheduler_step(scheduler, metric)


def test_a_validation_measure_drives_a_plateau_and_a_checkpoint(tmp_path):
    best = ModelCheckpoint(tmp_path, monitor="val/epoch", mode="max")
    options = {"callbacks": [best], "enable_checkpointing": True}
    module = fitted(kind=Validated, steps=4, trainer=options)
    assert module.seen == [100, 101, 102] and best.best_model_score == 103
    assert module.trainer.optimizers[0].param_groups[0]["lr"] == 0.01 / 4
    with pytest.raises(TexnetsError, match="monitors val/other"):
        fitted(kind=type("Other", (Validated,), {"monitor": "val/other"}))


def test_one_cycle_is_given_the_true_number_of_steps():
    class Mine(texnets.OTNet):
        def configure_optimizers(self):
            adam = torch.optim.Adam(self.parameters())
            cycle = OneCycleLR(adam, 0.01, total_steps=self.trainer.estimated_stepping_batches)
            return [adam], [{"scheduler": cycle, "interval": "step"}]

    module = fitted("steps=21", kind=Mine, steps=-1)
    assert module.trainer.estimated_stepping_batches == module.steps_done == 21
    assert module.trainer.optimizers[0].param_groups[0]["lr"] < 1e-3


def test_two_optimisers_do_not_halve_the_run():
    class Mine(texnets.OTNet):
        def configure_optimizers(self):
            weights = [one for one in self.parameters() if one.requires_grad]
            return [torch.optim.Adam(weights[:1]), torch.optim.Adam(weights[1:])]

    assert fitted("steps=6", kind=Mine, steps=-1).steps_done == 6


@pytest.mark.parametrize("trainable", [False, True])
def test_a_losss_weights_are_frozen_unless_it_asks(trainable):
    class Learnt(nn.Sequential):
        def forward(self, generated, real):
            return super().forward(generated - real).square().mean()

    loss = Learnt(nn.Conv2d(3, 4, 3), nn.BatchNorm2d(4))
    loss.trainable, before = trainable, {k: v.clone() for k, v in loss.state_dict().items()}
    fitted(losses=[loss])
    moved = [not torch.equal(value, before[key]) for key, value in loss.state_dict().items()]
    assert all(moved) if trainable else not any(moved)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trainer": {"gradient_clip_val": 2}}, "optimizer.clip=2"),
        ({"trainer": {"accumulate_grad_batches": 2}}, "setting crop"),
        ({"optimizer": torch.optim.LBFGS}, "Use Adam"),
    ],
)
def test_what_cannot_work_names_our_way(options, message):
    with pytest.raises(TexnetsError, match=message):
        fitted(**options)


LAYERS = {
    "spectral_norm": lambda: nn.utils.spectral_norm(nn.Conv2d(8, 8, 1)),
    "parametrised spectral_norm": lambda: parametrizations.spectral_norm(nn.Conv2d(8, 8, 1)),
    "weight_norm": lambda: nn.utils.weight_norm(nn.Conv2d(8, 8, 1)),
    "parametrised weight_norm": lambda: parametrizations.weight_norm(nn.Conv2d(8, 8, 1)),
    "lazy": lambda: nn.Sequential(nn.LazyConv2d(8, 1), nn.LazyBatchNorm2d()),
    "instance norm": lambda: nn.InstanceNorm2d(8, affine=True, track_running_stats=True),
    "compiled": lambda: torch.compile(nn.Conv2d(8, 8, 1), backend="eager"),
}


@pytest.mark.filterwarnings("ignore:.*weight_norm.* is deprecated")
@pytest.mark.parametrize("name", LAYERS)
def test_a_wrapped_layer_trains_and_is_stored_as_a_graph(name):
    module = fitted(generator=Net(LAYERS[name]()), steps=2).eval()
    model, wanted = module.to_model(), module(20, 9)[0].detach().permute(1, 2, 0).clamp(0, 1)
    assert model.source.kind == "network"
    np.testing.assert_allclose(model.sample(20, 9, seed=0), wanted, atol=1e-4)


def test_a_generator_that_cannot_be_stored_is_refused_before_training(monkeypatch):
    class Odd(nn.Module):
        def forward(self, x):
            return torch.special.i0e(x)

    monkeypatch.delattr(texnets.OTNet, "advance")
    with pytest.raises(TexnetsError, match=r"stored neither.*i0e"):
        fitted(generator=Net(Odd()))


def test_an_argument_or_a_label_that_is_never_used_is_mentioned(caplog):
    class Conditional(Net):
        def forward(self, coarse, fine, label=None):
            return super().forward(coarse, fine)

    labelled = [(torch.from_numpy(blobs()).permute(2, 0, 1), 0)]
    fitted(generator=Conditional(), data=torch.utils.data.DataLoader(labelled), steps=1)
    assert "never given label" in caplog.text and "no labels" in caplog.text
