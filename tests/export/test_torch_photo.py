"""TorchScript's photo quality for maps of format 2, against the sampler."""

from pathlib import Path

import numpy as np
import pytest
import torch

import texnets
from tests.export.maps import KINDS, trained_map
from texnets.export import chosen_quality
from texnets.legacy.torch_photo import mincut
from texnets.patchmap.runtime import growth, plane
from texnets.patchmap.runtime.mincut import source_side

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.*")
FORMAT_2 = [
    "turns=none",
    "landmarks=0",
    "spacing=0",
    *(f"{k}=false" for k in ("tone", "scatter", "joints", "torus", "outlines", "large_forms")),
]


@pytest.mark.parametrize("seed", range(20))
def test_the_cut_is_scipys(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 14, 2)
    terminals = rng.integers(-30, 30, shape) * (rng.random(shape) < 0.4)
    room = rng.integers(0, 12, (*shape, 4))
    room[:, -1, 0] = room[:, 0, 1] = room[-1, :, 2] = room[0, :, 3] = 0
    links = [(room[:, :-1, 0], room[:, 1:, 1]), (room[:-1, :, 2], room[1:, :, 3])]
    found = mincut.source_side(torch.tensor(terminals), torch.tensor(room))
    np.testing.assert_array_equal(found, source_side(terminals, links))


@pytest.mark.parametrize("kind", KINDS)
def test_any_window_and_any_tile(kind, tmp_path, monkeypatch, assert_sampled):
    for module in (growth, plane):  # so that a small window spans several blocks
        monkeypatch.setattr(module, "BLOCK", 24)
    model = trained_map(kind, *FORMAT_2)
    assert model.photo.is_of_format_2
    (path,) = texnets.export_model(model, tmp_path / "m.pt", quality="photo")
    script, cell = torch.jit.load(path), model.photo.cell
    with torch.jit.optimized_execution(False):
        request = (2**32 - 1, -(2**48), 24 * cell * 2**33 - 19, 23, 41)
        assert_sampled(script(*request).permute(1, 2, 0).numpy(), model, *request)
        for size in ((37 * cell + 1, 9), (3, 2)):
            picture = script.tile(9, *size).permute(1, 2, 0).numpy()
            expected = model.sample(*size, seed=9, tile=True)
            np.testing.assert_allclose(picture, expected, atol=2e-4)


def test_only_a_map_of_format_2_is_grown_in_torchscript():
    released = texnets.load(Path(__file__).parents[1] / "fixtures/v2/ot-map.texnet")
    for asked in (None, "photo"):
        assert chosen_quality(released, "torchscript", asked) == "photo"
        assert chosen_quality(trained_map("height"), "torchscript", asked) == "baked"
