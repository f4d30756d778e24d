import logging
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import texnets
from tests.support import blobs, save_picture
from texnets.features.download import WeightsUnavailable
from texnets.prepare import strays
from texnets.prepare.material import Material
from texnets.prepare.options import Options
from tools.benchmarks.prepare_search import FAULTS, spoilt, usable_of

GROUND = np.rint(255 * blobs(400, 400) * (0.6, 0.55, 0.45)).astype(np.uint8)


def usable_in(folder):
    return texnets.read_exemplars(folder)[0].mask


def test_a_clean_texture_loses_nothing():
    assert usable_of(GROUND).all()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_left_out_and_little_else(fault):
    picture, where = spoilt(GROUND, fault, seed=1)
    usable = usable_of(picture)
    assert usable[where].mean() < 0.05
    assert usable[~where].mean() > 0.7


def test_strays_are_found_with_no_weights_too(monkeypatch, caplog):
    def unavailable():
        raise WeightsUnavailable("No network.")

    monkeypatch.setattr(strays, "_network", unavailable)
    picture, where = spoilt(GROUND, "ruler", seed=2)
    assert usable_of(picture)[where].mean() < 0.05
    assert "by colour and contrast alone" in caplog.text


def test_a_stray_reaches_no_sample_unless_all_is_kept(cli, tmp_path):
    picture = GROUND[:200, :200].copy()
    picture[60:90, 120:150] = 255, 0, 255
    photo = save_picture(tmp_path / "photo.png", picture / 255)
    status, _, said = cli("prepare", photo, "-o", tmp_path / "out", "--delight", 0)
    assert status == 0
    assert "stray objects" in said
    model = texnets.train(tmp_path / "out", method="ot-map", steps=2, seed=0, progress=False)
    sample = model.sample(512, 512, seed=0)
    assert (sample[..., 0] - sample[..., 1]).max() < 0.5
    assert cli("prepare", photo, "-o", tmp_path / "out", "--keep-all")[0] == 0
    assert usable_in(tmp_path / "out") is None


def test_a_mask_follows_the_photo_through_rectifying(tmp_path):
    y, x = np.mgrid[:120, :160]
    meant = np.hypot(x - 70, y - 65) < 30
    photo = np.where(meant[..., None], 0.8, 0.2) + (blobs(160, 120) - 0.5) / 10
    half_size = Image.fromarray(meant).resize((80, 60))
    corners = "30,10,120,20,150,110,10,100"
    texnets.prepare_material(photo, tmp_path, keep=np.array(half_size), corners=corners, delight=0)
    (material,) = texnets.read_exemplars(tmp_path)
    assert (material.mask == (material.pixels[..., 0] > 0.5)).mean() > 0.98


def test_the_light_is_fitted_within_the_mask(tmp_path):
    photo, keep = GROUND[:192, :192] / 255, np.zeros((192, 192), bool)
    keep[:, :110] = True
    photo[:, 110:] *= np.linspace(1, 0.2, 82)[:, None]
    texnets.prepare_material(photo, tmp_path, keep=keep, albedo=0, exposure=0, white_balance="keep")
    colour = texnets.read_exemplars(tmp_path)[0].pixels[..., :3]
    np.testing.assert_allclose(colour[keep], photo[keep], atol=1 / 255)


def test_a_scene_is_called_one(caplog):
    picture = GROUND.copy()
    picture[:200, :200] //= np.uint8([1, 4, 6])
    picture[200:, :200] //= np.uint8([5, 1, 4])
    picture[:200, 200:] //= np.uint8([6, 3, 1])
    with caplog.at_level(logging.WARNING):
        usable_of(picture)
    assert "For a better one" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": np.ones((40, 20))}, "any size of that shape"),
        ({"keep": np.zeros((64, 64))}, "Nothing of"),
        ({"keep": np.ones((48, 64)), "keep_all": True}, "Leave out one"),
        ({"tilt": 30, "corners": "0,0,60,0,60,40,0,40"}, "Leave out one"),
        ({"tilt": "steep"}, "Give degrees"),
        ({"tilt": 90}, "Give degrees"),
        ({"tilt": "30,0,0"}, "Give degrees"),
        ({"albedo": 2}, "must be in 0..1"),
        ({"white_balance": "warmer"}, "something grey"),
        ({"white_balance": "#ff0000"}, "something grey"),
    ],
)
def test_mistakes_are_explained(photo, tmp_path, options, message):
    with pytest.raises(texnets.TexnetsError, match=message):
        texnets.prepare_material(photo, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(8, 900), st.integers(8, 150), st.booleans(), st.none() | st.integers(0, 50))
def test_any_size_is_prepared(tmp_path_factory, long, short, upright, tilt):
    size, folder = (short, long) if upright else (long, short), tmp_path_factory.mktemp("sizes")
    tilt = tilt if min(size) > 40 else None
    texnets.prepare_material(blobs(*size), folder, tilt=tilt, rectify=tilt is not None)
    sizes = {Image.open(file).size for file in folder.glob("*.png") if "preview" not in file.name}
    assert len(sizes) == 1
    assert tilt is not None or sizes == {size}


@pytest.mark.parametrize(
    ("name", "stray", "least"),
    [("cobbles_ruler", (0.08, 0.5, 0.2, 0.9), 0.85), ("marble_flash", (0.38, 0.4, 0.5, 0.58), 0.7)],
)
def test_real_photos_lose_their_stray(shared_data, name, stray, least):
    picture = Image.open(shared_data / f"real/{name}.jpg").resize((800, 600))
    usable = usable_of(np.array(picture))
    left, top, right, bottom = (np.array(stray) * [800, 600, 800, 600]).astype(int)
    assert not usable[top:bottom, left:right].any()
    assert usable.mean() > least


def test_a_white_pebble_is_no_highlight():
    pebbles = Path(texnets.__file__).with_name("assets") / "pebbles.png"
    found = Material.of(*texnets.read_exemplars(pebbles)).searched(Options())
    assert "burnt out" not in dict(found.left_out)
