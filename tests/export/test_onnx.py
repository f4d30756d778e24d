import json

import numpy as np
import onnx
import pytest
import torch

import texnets
from tests.support import ARCHITECTURES, random_graph, random_model
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.export.onnx import file as onnx_file
from texnets.kernels.onnx_session import open_session
from texnets.neural.generator import Generator
from texnets.neural.runtime.onnx_graph import feed, to_onnx
from texnets.neural.runtime.source import Network

# From Unity's table of supported operators and the registry of Unreal's HLSL runtime, at opset 13.
IN_BOTH_ENGINES = {"Add", "Concat", "Conv", "DepthToSpace", "Div", "Identity", "LeakyRelu"}
IN_BOTH_ENGINES |= {"Max", "Min", "Mul", "Resize", "Slice", "Sqrt"}


def metadata(file):
    return {entry.key: entry.value for entry in file.metadata_props}


def lengths(value):
    return [length.dim_value or None for length in value.type.tensor_type.shape.dim]


def run(path, model, seed, window):
    graph, session = model.source.graph, open_session(path.read_bytes())
    return session.run(["image"], feed(graph, Request(seed), window))[0][0].transpose(1, 2, 0)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_the_sampling_graph_is_valid_and_equals_eager_torch(architecture):
    """Widths of 16 take the path that convolves a join part by part; the others do not."""
    graph, window = random_graph(architecture, widths=(16, 12, 16, 16, 8)), Window(-70, 9, 300, 41)
    data = to_onnx(graph)
    assert onnx.load_from_string(data).SerializeToString() == data
    onnx.checker.check_model(data, full_check=True)
    with torch.no_grad():
        expected = Generator(graph)(5, window).permute(1, 2, 0).numpy()
    np.testing.assert_allclose(Network(graph).onnx_reader(Request(5))(window), expected, atol=1e-5)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_every_architecture_exports(architecture, tmp_path, assert_sampled):
    model = random_model(architecture)
    (path,) = texnets.export_model(model, tmp_path / "m.onnx")
    for window in (Window(-128, 2**40, 128, 256), Window(0, 0, 384, 128)):
        assert_sampled(run(path, model, 3, window), model, 3, *window)


def test_the_file_suits_engines(material, tmp_path):
    (path,) = texnets.export_model(material, tmp_path / "m.onnx")
    file = onnx.load(path, load_external_data=False)
    assert [(opset.domain, opset.version) for opset in file.opset_import] == [("", 13)]
    assert {node.op_type for node in file.graph.node} == IN_BOTH_ENGINES
    for constant in file.graph.initializer:
        assert constant.raw_data and np.abs(onnx.numpy_helper.to_array(constant)).max() < 2**31
    assert {i.type.tensor_type.elem_type for i in file.graph.input} == {onnx.TensorProto.FLOAT}
    assert [lengths(output) for output in file.graph.output] == [[1, 8, None, None]]
    maps = json.loads(metadata(file)["texnets.layout"])["maps"]
    spans = [(entry["role"], entry["first_channel"], entry["channels"]) for entry in maps]
    assert spans == [("colour", 0, 4), ("normal", 4, 3), ("height", 7, 1)]


def test_a_fixed_size_has_the_shapes_that_the_metadata_gives(material, tmp_path, assert_sampled):
    path, listed, *_ = texnets.export_model(
        material, tmp_path / "m.onnx", size=(96, 64), hosts=True
    )
    file = onnx.load(path)
    assert listed.read_text() == metadata(file)["texnets.inputs"]
    shapes = {}
    for kind, *words in map(str.split, listed.read_text().splitlines()):
        if kind in ("noise", "waves"):
            level, channels, margin = map(int, words[1:4])
            shapes[words[0]] = [1, channels, (64 >> level) + 2 * margin, (96 >> level) + 2 * margin]
    assert {value.name: lengths(value) for value in file.graph.input} == shapes
    assert lengths(file.graph.output[0]) == [1, 8, 64, 96]
    pixels = run(path, material, 1, Window(32, -64, 96, 64))
    assert_sampled(pixels, material, 1, 32, -64, 96, 64)
    np.testing.assert_allclose(np.linalg.norm(2 * pixels[..., 4:7] - 1, axis=2), 1, atol=1e-5)
    assert (pixels[..., 7].min(), pixels[..., 7].max()) == pytest.approx((0.45, 0.55))


def test_an_operator_that_engines_lack_fails_the_check(material, tmp_path, monkeypatch):
    monkeypatch.setattr(onnx_file, "_clip", lambda builder, x, _: builder.apply("Clip", x))
    with pytest.raises(texnets.TexnetsError, match="engines lack its operator Clip"):
        texnets.export_model(material, tmp_path / "m.onnx")
