"""Generators from outside the package, whether they are stored as a graph or as ONNX."""

import numpy as np
import pytest
import torch
from torch import nn

import texnets
from tests.neural.test_own_parts import Net
from texnets.core.noise import white_noise
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.images import Layout
from texnets.kernels.onnx_session import open_session
from texnets.neural.contract import OwnGenerator
from texnets.neural.lowering import stored_form

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit")


class Gated(nn.Module):
    """It measures its input, and splits its channels."""

    def forward(self, x):
        x = x[:, :, 1 : x.shape[2] - 1, 1 : x.shape[3] - 1]
        return torch.cat([x[:, :4].sigmoid() * x[:, 4:], x[:, 4:].tanh()], 1)


def model_of(odd):
    layers = Net(odd)
    return texnets.Model(stored_form(OwnGenerator(layers, 3)), Layout.plain(3))


def test_one_that_is_stored_as_onnx_exports_to_onnx_and_torchscript(tmp_path):
    odd = nn.Sequential(nn.Conv2d(8, 8, 5), nn.GELU(), Gated(), nn.BatchNorm2d(8), nn.PReLU())
    model = model_of(odd)
    assert model.source.kind == "onnx"
    wanted = model.sample(32, 16, seed=3, origin=(8, -16)).transpose(2, 0, 1)

    texnets.export_model(model, tmp_path / "m.pt")
    np.testing.assert_allclose(
        torch.jit.load(tmp_path / "m.pt")(3, 8, -16, 32, 16), wanted, atol=1e-4
    )

    texnets.export_model(model, tmp_path / "m.onnx", size=(32, 16), hosts=True)
    feed = {}
    for line in (tmp_path / "m.inputs.txt").read_text().splitlines():
        if line.startswith("noise"):  # as a host would
            name, level, channels, margin = line.split()[1], *map(int, line.split()[2:])
            cells = Window(8, -16, 32, 16).coarser(1 << level).grown(margin)
            feed[name] = white_noise(Request(3), level, channels, cells)[None]
    session = open_session((tmp_path / "m.onnx").read_bytes())
    assert session.get_outputs()[0].shape == [1, 3, 16, 32]
    np.testing.assert_allclose(session.run(["image"], feed)[0][0], wanted, atol=1e-4)

    for format in ("glsl", "html", "pt2"):
        with pytest.raises(texnets.TexnetsError, match="stored as ONNX"):
            texnets.export_model(model, tmp_path / f"m.{format}", format)


def test_one_that_is_stored_as_a_graph_exports_to_shaders_too(tmp_path):
    assert texnets.export_model(model_of(None), tmp_path / "shaders", "glsl")
