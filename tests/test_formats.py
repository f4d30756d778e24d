"""Files that earlier releases wrote still open, and still give the same pictures.

Never remake a fixture. A new format version gets a new folder beside the old ones.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import texnets

FIXTURES = Path(__file__).parent / "fixtures"
VERSIONS = sorted(path.parent for path in FIXTURES.glob("v*/stopped.texnet.ckpt"))
MODELS = sorted(FIXTURES.glob("v[123]/*.texnet"))
"""test_pinned_pictures.py has these too, and the later ones."""


@pytest.mark.parametrize("file", MODELS, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_a_model_gives_the_picture_that_it_always_gave(file, tmp_path):
    name, pictures = file.stem, np.load(file.parent / "pictures.npz")
    texnets.load(file).save(tmp_path / "again.texnet")
    model = texnets.load(tmp_path / "again.texnet")
    for quality in model.qualities:
        made = model.sample(48, 32, seed=7, origin=(-20, 10**9), quality=quality)
        levels = np.abs(255 * made - pictures[f"{name} {quality}"])
        # Another processor may round the network's last bit differently, and so flip one of format
        # 1's matches. Noise of 1e-5 flips at most one here, which moves 1.2% of the values by 26.
        share, most = (0.02, 32) if quality == "photo" and model.finish else (0, 1)
        assert (levels > 1).mean() <= share and levels.max() <= most


def test_a_guided_tile_is_what_it_always_was():
    model = texnets.load(FIXTURES / "v2" / "ot-map.texnet")
    made = model.sample(96, 64, seed=7, guide=np.eye(2), tile=True)
    wanted = np.load(FIXTURES / "v2" / "pictures.npz")["ot-map guided"] / 255
    np.testing.assert_allclose(made, wanted, atol=1 / 255)


def test_wide_variation_and_baked_tiles_are_what_they_always_were(monkeypatch):
    monkeypatch.setattr("texnets.patchmap.baked.bake._MOST_CELLS", 16)  # small tiles bake quickly
    model = texnets.load(FIXTURES / "v3" / "ot-map.texnet")
    pictures = np.load(FIXTURES / "v3" / "pictures.npz")
    asked = {"varied tile": {"tile": True, "variation": 2}, "baked": {"quality": "baked"}}
    for name, options in asked.items():
        made = model.sample(96, 64, seed=7, **options)
        np.testing.assert_allclose(255 * made, pictures[f"ot-map {name}"], atol=1.5)


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_checkpoint_resumes_with_its_config(folder, tmp_path):
    shutil.copy(folder / "stopped.texnet.ckpt", tmp_path)
    model = texnets.train(
        folder / "exemplar.png",
        config=folder / "config.yaml",
        output=tmp_path / "stopped.texnet",
        resume=True,
    )
    assert (model.record["seed"], model.record["steps"], model.record["finished"]) == (5, 6, True)


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_info_gives_the_format_of_the_file(folder):
    assert texnets.load(folder / "ot-net.texnet").info()["format_version"] == int(folder.name[1:])
