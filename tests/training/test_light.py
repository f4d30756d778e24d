"""A map with no torch, and a run that a function watches."""

import subprocess
import sys

import numpy as np
import pytest

import texnets
from tests.support import TINY, blobs, save_picture

WITHOUT_TORCH = """
import sys
sys.modules.update(dict.fromkeys(["torch", "lightning", "torchvision", "tensorboard", "rich"]))
from texnets.cli import main
run = ["--method", "ot-map", "--seed", "3", "steps=3", "features=edges"]
assert not main(["train", "in/a.png", "-o", "light.texnet", *run])
assert not main(["train", "in", "-o", "each", "--each", *run])
assert not main(["inpaint", "in/a.png", "--mask", "hole.png", "-o", "filled.png", *run[:4], run[5]])
assert main(["train", "in/a.png", "-o", "net.texnet"]) == 1
"""


def test_the_light_install_makes_the_map_that_the_full_one_makes(tmp_path):
    (tmp_path / "in").mkdir()
    photo = save_picture(tmp_path / "in/a.png", blobs(80, 80))
    save_picture(tmp_path / "hole.png", np.pad(np.ones((10, 10, 3)), [(35, 35)] * 2 + [(0, 0)]))
    command = [sys.executable, "-c", WITHOUT_TORCH]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert said.returncode == 0 and "light install leaves out" in said.stderr, said.stderr
    run = {"method": "ot-map", "seed": 3, "overrides": ["steps=3", "features=edges"]}
    full = texnets.train(photo, output=tmp_path / "full.texnet", **run)
    assert (tmp_path / "full_logs").is_dir() and (tmp_path / "light.preview.png").is_file()
    for name in ("light.texnet", "each/a.texnet"):
        light = texnets.load(tmp_path / name)
        assert np.array_equal(light.sample(90, 70, seed=1), full.sample(90, 70, seed=1))
        assert light.record["config"] == full.record["config"] and light.record["finished"]


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("method", ["ot-map", "ot-net"])
def test_a_watcher_sees_each_step_and_can_stop_the_run(tmp_path, method, saved):
    overrides = [*TINY, "store_map=false"] if method == "ot-net" else ["features=edges"]
    run = {"method": method, "overrides": overrides, "steps": 4, "seed": 0}
    run["output"], seen = tmp_path / "m.texnet" if saved else None, []

    def watch(step):
        seen.append((step.step, step.done))
        return step.step == 2 and step.picture().shape[2] == 3

    model = texnets.train(blobs(64, 64), progress=watch, **run)
    assert seen == [(1, 0.25), (2, 0.5)] and not model.record["finished"]
    if saved:
        assert texnets.train(blobs(64, 64), progress=watch, resume=True, **run).record["finished"]
        assert seen[2:] == [(3, 0.75), (4, 1)]
