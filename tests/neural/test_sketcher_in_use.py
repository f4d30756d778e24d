"""A model with a layout, through the paths that `TINY` takes without one."""

import signal

import lightning
import numpy as np
import pytest

import texnets
from tests.neural.test_layout import SMALL, discs
from tests.support import TINY, random_model, train_tiny
from tests.training.test_resume import at_step
from texnets.errors import Interrupted

SETTINGS = (*SMALL, "layout.entries=32", "layout.size=8", "loss.pattern=0")


@pytest.fixture(scope="module")
def model():
    return train_tiny(discs(96), *SETTINGS)


def test_a_stopped_run_resumes_to_the_same_model(model, tmp_path):
    output = tmp_path / "m.texnet"
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Interrupted):
        at_step(patch, 1, lambda _: signal.raise_signal(signal.SIGINT))
        train_tiny(discs(96), *SETTINGS, output=output)
    train_tiny(discs(96), *SETTINGS, output=output, resume=True)
    model.save(tmp_path / "whole.texnet")
    assert output.read_bytes() == (tmp_path / "whole.texnet").read_bytes()


@pytest.mark.filterwarnings("ignore:::lightning")
def test_it_comes_back_from_a_lightning_checkpoint(tmp_path):
    module = texnets.OTNet(texnets.load_config("ot-net", overrides=[*TINY, *SETTINGS, "steps=2"]))
    trainer = lightning.Trainer(max_epochs=1, logger=False, enable_checkpointing=False)
    trainer.fit(module, texnets.ExemplarDataModule(discs(96)))
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    loaded = texnets.OTNet.load_from_checkpoint(tmp_path / "a.ckpt").to_model()
    assert loaded.source.holds_sketch
    np.testing.assert_array_equal(*(m.sample(40, 40, seed=0) for m in (loaded, module.to_model())))


def test_a_large_exemplar_keeps_its_layout_under_the_detail_network():
    exemplar = np.tile(discs(96), 2).repeat(2, 0).repeat(2, 1)
    large = train_tiny(exemplar, *SETTINGS, "network.working_size=96", steps=1)
    assert large.source.holds_sketch and large.source.stride == 32
    whole, part = large.sample(64, 64, seed=1), large.sample(9, 7, seed=1, origin=(31, 40))
    np.testing.assert_allclose(part, whole[40:47, 31:40], atol=1e-5)


def test_layers_that_share_a_codebook_store_it_once(tmp_path):
    model = train_tiny(discs(96), *SETTINGS, "layout.layers=[3]")  # the last adds its lots
    model.save(tmp_path / "m.texnet")
    stored = [a.tobytes() for name, a in model.source.pack().arrays.items() if "weight" in name]
    assert len(set(stored)) == len(stored) < len(list(model.source.graph.convolutions))
    loaded = texnets.load(tmp_path / "m.texnet")
    np.testing.assert_array_equal(*(m.sample(40, 40, seed=0) for m in (loaded, model)))


def test_the_user_is_told_of_the_sketch(tmp_path, cli, caplog):
    train_tiny(discs(96), *SETTINGS, steps=1, output=tmp_path / "m.texnet")
    assert "network will hold a sketch" in caplog.text
    facts = texnets.load(tmp_path / "m.texnet").info()
    assert facts["contains_exemplar_sketch"] and not facts["contains_exemplar_pixels"]
    assert not random_model().info()["contains_exemplar_sketch"]
    assert "a blurred exemplar can be recovered" in cli("info", tmp_path / "m.texnet")[1]
    assert "holds a sketch" in cli("export", tmp_path / "m.texnet", "-o", tmp_path / "m.html")[2]
