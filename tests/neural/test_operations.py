"""Every back end knows every operation, refuses any other, and gives the same picture."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import find, given
from scipy.special import softmax

import texnets
from tests.strategies import graphs, seeded, seeds, windows
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.export.glsl import glsl
from texnets.export.glsl.plan import plan_passes
from texnets.export.torch import network as exported
from texnets.images import Layout
from texnets.neural import generator
from texnets.neural.runtime import onnx_graph
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.source import Network

BACK_ENDS = {
    "ONNX": (onnx_graph.TABLE, onnx_graph.to_onnx),
    "torch": (
        generator.TABLE | exported.INPUTS,
        lambda graph: generator.Generator(graph)(0, Window(0, 0, 4, 4)),
    ),
    "GLSL": (glsl.TABLE, lambda graph: plan_passes(graph, Layout.plain(3))),
}


@pytest.mark.parametrize("name", BACK_ENDS)
def test_a_back_end_has_every_operation(name):
    assert set(BACK_ENDS[name][0]) == set(ops.OPERATIONS.values())


@pytest.mark.parametrize("name", BACK_ENDS)
def test_a_back_end_refuses_an_operation_that_it_lacks(name, monkeypatch):
    monkeypatch.setattr(ops, "OPERATIONS", {})

    @dataclass(frozen=True, eq=False)
    class Multiply(ops.Add):
        pass

    conv = ops.Conv((0,), np.ones((3, 3, 1, 1), "f4"), np.ones(3, "f4"))
    graph = Graph((ops.Noise((), 0, 3), conv, Multiply((0, 1))))
    with pytest.raises(texnets.TexnetsError, match=f"{name} cannot run .* multiply"):
        BACK_ENDS[name][1](graph)


@pytest.mark.parametrize("operation", ops.OPERATIONS)
def test_the_drawn_graphs_reach_every_operation(operation):
    def holds_it(graph):
        return any(node.op == operation for node in graph.nodes)

    quick = seeded(300)
    assert find(graphs(), holds_it, settings=type(quick)(quick, phases=quick.phases[:2]))


@seeded(40)
@given(graphs(), seeds, windows())
def test_onnx_and_both_torch_forms_agree(graph, seed, window):
    sampled = Network(graph).onnx_reader(Request(seed))(window).transpose(2, 0, 1)
    np.testing.assert_allclose(
        generator.Generator(graph)(seed, window).detach(), sampled, atol=1e-5
    )
    with torch.no_grad():
        np.testing.assert_allclose(exported.Network(graph)(seed, *window, 0, 0), sampled, atol=1e-5)


@pytest.mark.parametrize("width", [1, 5, 16, 17, 700])
def test_softmax_of_scores_whose_exponentials_overflow(width):
    rng, window = np.random.default_rng(width), Window(-3, 5, 9, 4)
    weight, bias = rng.normal(0, 8, (width, 3, 1, 1)).astype("f4"), np.full(width, -200, "f4")
    graph = Graph((ops.Noise((), 0, 3), ops.Conv((0,), weight, bias), ops.Softmax((1,))))
    noise = graph.source_values(Request(1), graph.windows(window))[0].astype(float)
    wanted = softmax(np.einsum("kc,cyx->yxk", weight[..., 0, 0], noise), axis=2)
    for read in (Network(graph).reader, Network(graph).onnx_reader):
        np.testing.assert_allclose(read(Request(1))(window), wanted, atol=2e-5)


def test_telemetry_is_off_before_onnx_runtime_loads():
    root = Path(texnets.__file__).parents[1]
    files = [file for top in ("texnets", "tools", "tests") for file in (root / top).rglob("*.py")]
    imports = re.compile(r"^\s*(import|from) onnxruntime", re.M)
    assert [f.name for f in files if imports.search(f.read_text("utf-8"))] == ["onnx_session.py"]

    code = (
        "import os, sys, texnets.kernels.onnx_session;"
        "print(os.environ['ORT_DISABLE_TELEMETRY'], 'onnxruntime' in sys.modules)"
    )
    clean = {name: value for name, value in os.environ.items() if not name.startswith("ORT_")}
    done = subprocess.run([sys.executable, "-c", code], env=clean, cwd=root, capture_output=True)
    assert done.stdout.split() == [b"1", b"False"]
