"""Every back end of `search.nearest` against SciPy's brute force."""

import builtins
import sys

import pytest
import torch
from scipy.spatial.distance import cdist

from texnets.errors import TexnetsError
from texnets.transport import backends, search

D = 12  # KeOps compiles once for each length.


@pytest.fixture(autouse=True)
def no_earlier_failures(monkeypatch):
    monkeypatch.setattr(search, "_failed", set())
    monkeypatch.setattr(search, "_failures_in_a_row", search.Counter())


@pytest.fixture(params=["auto", "kernel", "keops", "torch"])
def backend(request):
    if request.param == "keops" and sys.platform == "win32":
        pytest.skip("KeOps does not run on Windows")
    yield request.param
    assert not search._failures_in_a_row, "the fallback answered in its place"


def clouds(n, m, seed=0):
    generator = torch.Generator().manual_seed(seed)
    return [torch.randn(shape, generator=generator) for shape in ((n, D), (m, D), (m,))]


def assert_minimal(match, x, y, psi):
    cost = torch.from_numpy(cdist(x.double(), y.double(), "sqeuclidean")) - psi
    least = cost.min(dim=1).values
    tolerance = {"rtol": 0, "atol": 2e-6 * float(cost.abs().max())}
    assert (match.index.dtype, match.value.dtype) == (torch.int64, torch.float32)
    torch.testing.assert_close(cost[torch.arange(len(x)), match.index], least, **tolerance)
    torch.testing.assert_close(match.value.double(), least, **tolerance)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 40), (33, 1), (700, 1100)])
def test_brute_force(backend, n, m, capfd):
    x, y, psi = clouds(n, m)
    assert_minimal(search.nearest(x, y, psi, backend=backend), x, y, psi)
    assert_minimal(search.nearest(x, y, backend=backend), x, y, 0)
    assert capfd.readouterr().out == ""


def test_any_scale_and_origin(backend):
    for seed, (scale, shift) in enumerate([(1, 1e4), (1e-12, 0), (1e12, -3e15), (1e-3, 1)]):
        x, y, psi = clouds(80, 200, seed)
        x, y, psi = x * scale + shift, y * scale + shift, psi * scale**2
        assert_minimal(search.nearest(x, y, psi, backend=backend), x, y, psi)


def test_the_lowest_index_wins_a_tie(backend):
    x, y, _ = (tensor.round() for tensor in clouds(100, 150))
    y = y.repeat(2, 1)
    expected = cdist(x, y, "sqeuclidean").argmin(axis=1)
    assert search.nearest(x, y, backend=backend).index.tolist() == expected.tolist()


def test_autocast_gradients_and_types_change_nothing(backend):
    x, y, psi = (tensor.bfloat16() for tensor in clouds(200, 300))
    with torch.autocast("cpu", torch.bfloat16):
        strided = x.T.contiguous().T.requires_grad_()
        match = search.nearest(strided, y.double(), psi, backend=backend)
    assert not match.value.requires_grad
    assert_minimal(match, x, y, psi)


def test_nan_gives_an_index_in_range(backend):
    x, y, psi = clouds(20, 30)
    x[0, 0] = y[1, 1] = psi[2] = torch.nan
    index = search.nearest(x, y, psi, backend=backend).index
    assert index.min() >= 0 and index.max() < 30


def test_no_points(backend):
    match = search.nearest(*clouds(0, 5), backend=backend)
    assert match.index.shape == match.value.shape == (0,)


@pytest.mark.parametrize("error", [ImportError, OSError, ValueError, SystemExit])
def test_torch_takes_over_from_keops_with_one_notice(error, monkeypatch, caplog, capsys):
    real_import = builtins.__import__

    def broken_import(name, *arguments, **options):
        if name.startswith("pykeops"):
            print("[KeOps] chatter")
            raise error("no compiler\nand a long story")
        return real_import(name, *arguments, **options)

    backends._keops_reduction.cache_clear()
    monkeypatch.setattr(builtins, "__import__", broken_import)
    x, y, psi = clouds(20, 30)
    for _ in range(2):
        assert_minimal(search.nearest(x, y, psi, backend="keops"), x, y, psi)
    (message,) = caplog.messages
    assert "no compiler" in message and "\n" not in message
    assert "g++" in message and "CUDA toolkit" in message
    assert capsys.readouterr().out == ""


def test_a_gpu_needs_no_compiler_by_default():
    assert search._choose("auto", torch.device("cuda")) == "torch"


def test_torch_takes_over_from_a_missing_kernel(monkeypatch):
    monkeypatch.setenv("TEXNETS_KERNEL", "numpy")
    monkeypatch.setitem(search.BACKENDS, "kernel", lambda *_: pytest.fail("the kernel ran"))
    x, y, psi = clouds(20, 30)
    assert_minimal(search.nearest(x, y, psi), x, y, psi)


def test_torchs_threads_give_the_same_answer():
    x, y, psi = clouds(1500, 600)
    before, matches = torch.get_num_threads(), []
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            matches.append(search.nearest(x, y, psi))
    finally:
        torch.set_num_threads(before)
    torch.testing.assert_close(*matches, rtol=0, atol=0)


def test_wrong_arguments():
    x, y, psi = clouds(4, 5)
    with pytest.raises(TexnetsError, match="Did you mean 'keops'"):
        search.nearest(x, y, backend="keop")
    for arguments in ((x[0], y), (x, y[:, 1:]), (x, y[:0]), (x, y, psi[1:]), (x, y.to("meta"))):
        with pytest.raises(ValueError, match="must be"):
            search.nearest(*arguments)
    assert not search._failed


@pytest.mark.parametrize(
    ("error", "calls"), [(torch.OutOfMemoryError, 6), (MemoryError, 6), (RuntimeError, 3)]
)
def test_only_a_lasting_fault_turns_a_back_end_off(error, calls, monkeypatch):
    tried = []

    def failing(*_):
        tried.append(True)
        raise error("for now")

    monkeypatch.setitem(search.BACKENDS, "keops", failing)
    x, y, psi = clouds(20, 30)
    for _ in range(6):
        assert_minimal(search.nearest(x, y, psi, backend="keops"), x, y, psi)
    assert len(tried) == calls
