import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import texnets
from tests.support import TINY, blobs, train_tiny
from texnets.core import archive
from texnets.errors import Interrupted, TexnetsError
from texnets.neural.module import OTNet
from texnets.training import checkpoint

LARGE = "network.working_size=32"  # so that both networks learn


def at_step(patch, step, act):
    advance = OTNet.advance

    def advance_after_acting(module):
        if module.steps_done == step:
            act(module)
        return advance(module)

    patch.setattr(OTNet, "advance", advance_after_acting)


def interrupt(output, number=signal.SIGINT, *overrides):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Interrupted, match="--resume"):
        at_step(patch, 2, lambda _: signal.raise_signal(number))
        train_tiny(blobs(), *overrides, steps=7, seed=5, output=output)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_a_model_and_resuming_ends_the_same(tmp_path, number):
    before, output = signal.getsignal(number), tmp_path / "m.texnet"
    interrupt(output, number, LARGE)
    assert signal.getsignal(number) == before
    partial = texnets.load(output)
    assert (partial.record["steps"], partial.record["finished"]) == (3, False)
    assert partial.sample(16, 16, seed=0).std() > 0

    train_tiny(blobs(), LARGE, steps=None, seed=None, output=output, resume=True)
    train_tiny(blobs(), LARGE, steps=7, seed=5).save(tmp_path / "whole.texnet")
    assert output.read_bytes() == (tmp_path / "whole.texnet").read_bytes()
    assert not (tmp_path / "m.texnet.ckpt").exists()


def test_a_signal_before_the_first_step_acts_at_once(tmp_path, monkeypatch, photo, cli):
    def prepare(*_):
        signal.raise_signal(signal.SIGTERM)
        time.sleep(5)
        pytest.fail("It went on.")

    monkeypatch.setattr(OTNet, "prepare", prepare)
    before = signal.getsignal(signal.SIGINT)
    status, _, errors = cli("train", photo, "-o", tmp_path / "m.texnet")
    assert status == 143 and "before the first step" in errors
    assert signal.getsignal(signal.SIGINT) == before


def test_a_killed_process_resumes_to_the_same_model(tmp_path, photo, cli):
    arguments = ["train", photo, *TINY, "--steps", 80, "--seed", 1, "-o"]
    script = (
        "import sys, texnets.cli, texnets.training.checkpoint as c;"
        "c.INTERVAL_SECONDS = 0; texnets.cli.main(sys.argv[1:])"
    )
    saved = tmp_path / "m.texnet.ckpt"
    command = [sys.executable, "-c", script, *map(str, arguments), tmp_path / "m.texnet"]
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            if (
                saved.exists()
                and archive.read_archive(saved, "checkpoint").spec["progress"]["steps_done"]
            ):
                process.kill()
            time.sleep(0.01)
    assert process.returncode != 0
    assert cli(*arguments, tmp_path / "m.texnet", "--resume")[0] == 0
    assert cli(*arguments, tmp_path / "whole.texnet")[0] == 0
    assert (tmp_path / "m.texnet").read_bytes() == (tmp_path / "whole.texnet").read_bytes()


def test_another_run_is_refused_and_the_checkpoint_kept(tmp_path):
    output, saved = tmp_path / "m.texnet", tmp_path / "m.texnet.ckpt"
    interrupt(output)
    before = saved.read_bytes()
    for arguments, options, message in [
        ([blobs(seed=1)], {}, "another exemplar"),
        ([blobs(), "crop=48"], {}, "crop=32, not 48"),
        ([blobs()], {"seed": 6}, "seed=5, not 6"),
        ([blobs()], {"steps": 9}, "steps=7, not 9"),
    ]:
        with pytest.raises(TexnetsError, match=message):
            train_tiny(*arguments, **{"steps": 7, "seed": 5, **options}, output=output, resume=True)
    assert saved.read_bytes() == before

    saved.write_bytes(before[:-9])
    with pytest.raises(TexnetsError, match="not a whole texnets checkpoint"):
        train_tiny(blobs(), output=output, resume=True)


def test_forgetting_resume_loses_nothing(tmp_path):
    interrupt(tmp_path / "m.texnet")
    before = (tmp_path / "m.texnet.ckpt").read_bytes()
    train_tiny(blobs(), output=tmp_path / "m.texnet")
    assert (tmp_path / "m.texnet.ckpt.old").read_bytes() == before


def test_nan_stops_the_run_and_keeps_the_last_good_state(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
    at_step(monkeypatch, 4, lambda m: m.texture.generator.hidden_weights()[0].data.fill_(np.nan))
    with pytest.raises(TexnetsError, match=r"NaN or infinite at step 5.*\n.*of step 3"):
        train_tiny(blobs(), steps=9, output=tmp_path / "m.texnet")
    assert np.isfinite(texnets.load(tmp_path / "m.texnet").sample(16, 16, seed=0)).all()
    assert (tmp_path / "m.texnet.ckpt").exists()


def test_resuming_a_finished_run_changes_nothing(tmp_path):
    output = tmp_path / "m.texnet"
    train_tiny(blobs(), output=output)
    before = output.read_bytes()
    assert (
        train_tiny(blobs(), seed=None, steps=None, output=output, resume=True).record["steps"] == 4
    )
    with pytest.raises(TexnetsError, match="another exemplar"):
        train_tiny(blobs(seed=1), output=output, resume=True)
    with pytest.raises(TexnetsError, match="crop=32, not 48"):
        train_tiny(blobs(), "crop=48", output=output, resume=True)
    assert output.read_bytes() == before
