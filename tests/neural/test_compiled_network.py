"""The compiled generator against its plain twin, ONNX Runtime."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.strategies import graphs, seeded, seeds, windows
from tests.support import ARCHITECTURES, random_graph
from texnets import kernels
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.neural.runtime import compiled
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.source import Network


@pytest.fixture(scope="module", params=["avx2", "avx512"])
def level(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TEXNETS_KERNEL", request.param)
        if kernels.level() != request.param:
            pytest.skip(f"{request.param} does not run here")
        yield


def assert_twins(graph, request, window):
    made = compiled.compile_graph(graph)(request, window)
    np.testing.assert_allclose(made, Network(graph).onnx_reader(request)(window), atol=2e-5)
    return made


@seeded(60)
@given(graphs(), seeds, windows(), st.data())
def test_any_graph_and_windows_agree_bit_for_bit(level, graph, seed, window, data):
    made = assert_twins(graph, Request(seed), window)
    left, top = (data.draw(st.integers(0, side - 1)) for side in window[2:])
    part = Window.between(window.x + left, window.y + top, window.right, window.bottom)
    again = compiled.compile_graph(graph)(Request(seed), part)
    np.testing.assert_array_equal(again, made[part.within(window)])


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_windows_so_large_that_the_rings_turn(level, architecture):
    graph = random_graph(architecture, channels=5, widths=(20, 33, 16, 8))
    assert_twins(graph, Request(1, (128, 192)), Window(-3, 2**40 + 1, 290, 150))


def test_a_graph_that_stops_at_a_coarse_level(level):
    assert_twins(random_graph("waves").up_to(8), Request(1), Window(-70, 999, 30, 21))


@pytest.mark.parametrize("lack", ["compiler", "operation", "permission"])
def test_onnx_runtime_stands_in(lack, monkeypatch, tmp_path):
    if lack == "compiler":
        monkeypatch.setenv("CC", "no-such-compiler")
        monkeypatch.setenv("TEXNETS_CACHE", str(tmp_path))
        monkeypatch.setattr("texnets.kernels.compiler.BUILT", tmp_path)
        monkeypatch.setattr(compiled, "_KERNEL", compiled.Kernel(compiled._KERNEL._source))
    elif lack == "operation":
        monkeypatch.delitem(compiled.TABLE, ops.Shuffle)
    else:
        monkeypatch.setenv("TEXNETS_KERNEL", "numpy")
    network, window = Network(random_graph()), Window(0, 0, 9, 9)
    assert compiled.compile_graph(network.graph) is None
    made = network.reader(Request(0))(window)
    np.testing.assert_array_equal(made, network.onnx_reader(Request(0))(window))
