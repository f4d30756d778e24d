"""One model and seed give one picture of quality baked, in every host."""

import json
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch

import texnets
from tests.export.engines.mock import MATERIAL, pieces_model
from texnets.export.onnx.baked import OPERATORS
from texnets.images import Layout
from texnets.kernels.onnx_session import open_session
from texnets.neural.runtime.onnx_graph import PORTABLE_OPERATORS

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.*")

MODELS = {
    "material": lambda: pieces_model(
        MATERIAL, tone=True, turns=tuple(range(8)), wraps=True, cell=6
    ),
    "cut-out": lambda: pieces_model(Layout.plain(4), hard=True, cell=1, turns=(0, 1)),
}
WINDOWS = [
    (0, 0, 0, 64, 32),
    (2**32 - 1, -(2**48), 2**31 - 9, 37, 21),
    (0x01020304, 250, -3, 530, 9),
]


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return MODELS[request.param]()


def run_onnx(session, seed, x, y, *size):
    inputs = {"seed": [seed], "origin": [x, y], "size": size}
    feed = {value.name: np.array(inputs[value.name], np.int64) for value in session.get_inputs()}
    return session.run(None, feed)[0][0].transpose(1, 2, 0)


def test_torchscript_gives_any_window_and_any_tile(model, tmp_path, caplog, assert_sampled):
    (path,) = texnets.export_model(model, tmp_path / "m.pt", quality="photo", variation=2.5)
    assert "draws quality baked" in caplog.text
    script = torch.jit.load(path)
    facts = json.loads(script.metadata)
    assert facts["quality"] == "baked"
    with torch.jit.optimized_execution(False):
        for request in WINDOWS:
            picture = script(*request).permute(1, 2, 0).numpy()
            assert_sampled(picture, model, *request, quality="baked", variation=2.5)
        for size in ((3 * facts["stride"], 2 * facts["stride"]), (70, 23)):
            picture = script.tile(900, *size).permute(1, 2, 0).numpy()
            assert_sampled(picture, model, 900, 0, 0, *size, tile=True, quality="baked")
        with pytest.raises(torch.jit.Error, match="width and height must be"):
            script(1, 0, 0, 8, 70_000)
        with pytest.raises(torch.jit.Error, match="needs float32"):
            script.to(torch.bfloat16)(1, 0, 0, 8, 8)


def test_pt2_serves_any_request(tmp_path, assert_sampled):
    model = pieces_model(
        Layout.plain(1), hard=True
    )  # tracing is slow, and this has the fewest steps
    module = torch.export.load(texnets.export_model(model, tmp_path / "m.pt2")[0]).module()
    for request in WINDOWS:
        picture = module(torch.tensor([*request, 0, 0])).permute(1, 2, 0).numpy()
        assert_sampled(picture, model, *request, quality="baked")
    with pytest.raises(RuntimeError, match="multiple of 84"):
        module(torch.tensor([9, 0, 0, 8, 8, 8, 8]))


def test_onnx_gives_any_window_from_a_seed(model, tmp_path, assert_sampled):
    (path,) = texnets.export_model(model, tmp_path / "m.onnx", variation=1.5)
    session = open_session(path.read_bytes())
    for request in WINDOWS:
        assert_sampled(run_onnx(session, *request), model, *request, quality="baked", variation=1.5)
    as_int32 = run_onnx(session, -5, 1, 2, 1, 1)
    np.testing.assert_array_equal(as_int32, run_onnx(session, 2**32 - 5, 1, 2, 1, 1))
    for width in (0, -2, 4097):
        with pytest.raises(Exception, match=r"width and height must be in 1\.\.4096"):
            run_onnx(session, 1, 0, 0, width, 8)


def test_onnx_of_a_fixed_size_has_every_shape_known(model, tmp_path, assert_sampled):
    (path,) = texnets.export_model(model, tmp_path / "m.onnx", size=(45, 22))
    graph = onnx.shape_inference.infer_shapes(onnx.load(path)).graph
    shapes = (value.type.tensor_type.shape for value in graph.value_info)
    assert all(shape.dim and all(side.dim_value for side in shape.dim) for shape in shapes)
    lacking = {"BitShift", "If", "Loop", "Pad", "Range", "Expand", "Tile", "Where"}
    assert not lacking & {node.op_type for node in graph.node}
    session = open_session(path.read_bytes())
    for x in range(-6, 0):
        assert_sampled(run_onnx(session, 7, x, 2 * x), model, 7, x, 2 * x, 45, 22, quality="baked")


def test_what_baked_onnx_cannot_do_is_refused(tmp_path):
    for options, message in (({"hosts": True}, "Leave out --hosts"), ({"size": (5000, 8)}, "4096")):
        with pytest.raises(texnets.TexnetsError, match=message):
            texnets.export_model(pieces_model(), tmp_path / "m.onnx", **options)
    assert not list(tmp_path.iterdir())


def test_an_engines_folder_draws_the_same(model, tmp_path):
    texnets.export_model(model, tmp_path / "m", "three", seed=77, variation=2)
    expected = model.sample(90, 40, seed=77, origin=(-7, 9), quality="baked", variation=2)
    drawn = texnets.load_export(tmp_path / "m").sample(90, 40, origin=(-7, 9))
    np.testing.assert_array_equal(drawn, expected)


def test_the_flyover_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(texnets, "load", lambda name: pieces_model())
    monkeypatch.setattr(sys, "argv", ["flyover.py", "mine", "baked", "2"])
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples/flyover.py"))
    assert "frames a second" in capsys.readouterr().out and (tmp_path / "flyover.png").is_file()
    assert names["screen"].shape == (360, 640, 3) and names["screen"].std() > 0.02


@pytest.mark.parametrize(("quality", "start"), [("baked", "Its"), ("fast", "The network's")])
def test_the_manual_lists_the_operators_of_a_real_export(quality, start, tmp_path):
    page = (Path(__file__).parents[2] / "docs/export.md").read_text()
    listed = set(re.findall(r"[A-Z]\w+", page.split(f"{start} operators are")[1].split(".")[0]))
    model = MODELS["material"]() if quality == "baked" else "rock"
    (path,) = texnets.export_model(model, tmp_path / "m.onnx", quality=quality)
    used = {node.op_type for node in onnx.load(path).graph.node} - {"Constant"}
    assert used <= listed == (OPERATORS if quality == "baked" else PORTABLE_OPERATORS)
