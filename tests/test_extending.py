"""The examples, configs that name classes, and methods from other packages."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

import texnets
from tests.support import TINY, blobs
from tests.test_install import FULL, LIGHT, packages
from tests.training.test_resume import at_step
from texnets import registry
from texnets.errors import TexnetsError

pytestmark = pytest.mark.filterwarnings("ignore:::lightning")
EXAMPLES = Path(__file__).parents[1] / "examples"
QUICK = [one for one in TINY if not one.startswith("network")] + ["finish.enabled=false"]


@pytest.fixture(autouse=True)
def own_registry(monkeypatch, tmp_path):
    monkeypatch.setattr(registry.METHODS, "known", dict(registry.METHODS.known))
    monkeypatch.setattr(registry.METHODS, "_searched", False)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "path",
    [*sorted(EXAMPLES.glob("own_*.py")), EXAMPLES / "plain_loop.py"],
    ids=lambda path: path.stem,
)
def test_an_example_runs(path, photo, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(path), str(photo), "2", *QUICK])
    runpy.run_path(str(path), run_name="__main__")
    assert np.array(Image.open("mine.png")).std() > 1 and len(path.read_text().splitlines()) <= 40


def test_an_example_with_no_arguments_takes_the_built_in_exemplar(monkeypatch):
    class Reached(Exception):
        pass

    def reach(exemplar, *_, **__):
        assert Path(exemplar).is_file()
        raise Reached

    for name in ("train", "synth", "ExemplarDataModule"):
        monkeypatch.setattr(texnets, name, reach)
    monkeypatch.setattr(texnets.OTLoss, "bound_to", staticmethod(reach))
    for path in [*EXAMPLES.glob("own_*.py"), EXAMPLES / "plain_loop.py"]:
        monkeypatch.setattr(sys, "argv", [str(path)])
        with pytest.raises(Reached):
            runpy.run_path(str(path), run_name="__main__")


def test_a_generator_named_in_yaml_trains_samples_without_torch_and_exports(photo, cli):
    command = ["train", photo, *QUICK, "--steps", 3, "--seed", 1, "--config"]
    command += [EXAMPLES / "own_generator.yaml", "-o"]
    sys.modules.pop("own_generator", None)
    status, _, errors = cli(*command, "m.texnet")
    assert status == 1 and "--trust-config" in errors and "own_generator" not in sys.modules

    def stop(_):
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        at_step(patch, 2, stop)
        patch.setattr("texnets.training.checkpoint.INTERVAL_SECONDS", 0)
        assert cli(*command, "m.texnet", "--trust-config")[0] == 130
    assert "not no own parts" in cli("train", photo, "-o", "m.texnet", "--resume")[2]
    assert cli(*command, "m.texnet", "--trust-config", "--resume")[0] == 0
    assert cli(*command, "whole.texnet", "--trust-config")[0] == 0
    assert Path("m.texnet").read_bytes() == Path("whole.texnet").read_bytes()

    script = (
        "import sys, json; sys.modules |= dict.fromkeys(json.loads(sys.argv[1]));"
        "import numpy, texnets; numpy.save('a', texnets.load('m.texnet').sample(40, 30, seed=2))"
    )
    absent = json.dumps(sorted(packages(FULL) - packages(LIGHT)))
    environment = os.environ | {"PYTHONPATH": str(EXAMPLES.parent)}
    subprocess.run([sys.executable, "-c", script, absent], check=True, env=environment)
    for name in ("m.onnx", "m.pt"):  # each is compared with the model before it is written
        assert cli("export", "m.texnet", "-o", name)[0] == 0
    exported = torch.jit.load("m.pt")(2, 0, 0, 40, 30).permute(1, 2, 0)
    np.testing.assert_allclose(exported, np.load("a.npy"), atol=1e-4)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"generator": {"class_path": "nowhere.Net"}}, "Cannot import nowhere.Net"),
        ({"generator": {"class_path": "torch.nn.Conv2d"}}, "Check its init_args"),
        ({"generator": {"class_path": "torch.nn.ReLU", "width": 3}}, "generator.width"),
        ({"losses": [{"class_path": "torch.nn.L1Loss", "weight": 1}]}, "under init_args"),
        ({"losses": ["usual"]}, "is not a loss"),
    ],
)
def test_a_part_that_cannot_be_made_is_named(config, message):
    with pytest.raises(TexnetsError, match=message):
        texnets.train(blobs(), config=config, trust_config=True)


def test_only_train_takes_parts_and_only_for_a_method_that_has_them():
    config = {"losses": ["default", {"class_path": "torch.nn.L1Loss"}]}
    with pytest.raises(TexnetsError, match="names a class"):
        texnets.load_config("ot-net", config=config)
    with pytest.raises(TexnetsError, match="gaussian takes no losses"):
        texnets.train(blobs(), method="gaussian", config=config, trust_config=True)


PLUGIN = '''
import numpy, texnets

class Grey(texnets.ImageModule):
    """All grey."""
    total_steps = 1
    def prepare(self, data): pass
    def advance(self): return {"loss": 0}
    def snapshot(self): return numpy.full((*self.size[::-1], 3), 0.25, "float32")
'''


def test_an_entry_point_adds_a_method_to_the_commands(tmp_path, monkeypatch, photo, cli):
    (tmp_path / "grey_plugin.py").write_text(PLUGIN)
    (info := tmp_path / "grey-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: grey\nVersion: 1\n")
    entries = "[texnets.methods]\ngrey = grey_plugin:Grey\nbroken = absent:Method\n"
    (info / "entry_points.txt").write_text(entries)
    monkeypatch.syspath_prepend(tmp_path)
    _, listing, errors = cli("methods")
    assert "All grey." in listing and "broken (absent:Method) is left out" in errors
    assert cli("synth", photo, "--method", "grey", "--size", "8x4", "-o", "a.png")[0] == 0
    assert np.array(Image.open("a.png")).tolist() == np.full((4, 8, 3), 64).tolist()
    monkeypatch.setattr("texnets.metrics.meter.Meter._backbone", unmeasurable)
    assert cli("compare", photo, "--methods", "grey", "--size", 32, "-o", "report")[0] == 0
    assert "All grey." in Path("report/index.html").read_text()


def unmeasurable(*_):
    from texnets.metrics.pictures import Unmeasurable

    raise Unmeasurable("Skipped.")


def test_a_class_is_a_method_with_its_bases_presets():
    class Mine(texnets.OTNet):
        pass

    model = texnets.train(blobs(), method=Mine, preset="draft", overrides=QUICK, steps=1)
    assert model.record["method"] == "Mine" and texnets.OTNet.method == "ot-net"
    drafted = texnets.load_config("ot-net", preset="draft").network.widths
    assert model.record["config"]["network"]["widths"] == drafted
    for name, method, message in [("quilt", Mine, "built-in"), ("x", dict, "not a method")]:
        with pytest.raises(TexnetsError, match=message):
            texnets.register_method(name, method)
