"""The engine exports of a trained model, through the command line."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import texnets
from tests.export.maps import trained_map
from tests.support import blobs
from texnets.export import ENGINES
from texnets.patchmap.baked import bake


@pytest.fixture(autouse=True)
def small_tiles(tmp_path, monkeypatch):
    monkeypatch.setattr(bake, "_MOST_CELLS", 20)
    monkeypatch.chdir(tmp_path)
    trained_map("lattice").save("m.texnet")


def test_every_engines_folder_draws_one_picture_for_one_seed(cli, tmp_path):
    pictures = []
    for engine, seed in (*((name, 5) for name in ENGINES), ("three", 6)):
        assert cli("export", "m.texnet", "-o", engine, "--format", engine, "--seed", seed)[0] == 0
        assert cli("sample", engine, "-o", "a.png", "--size", "90x40", "--origin", "-7,9")[0] == 0
        pictures.append(np.asarray(Image.open("a.png")))
        assert (
            len({path.name.split(".")[0] for path in (tmp_path / engine).glob("textures/*")}) == 3
        )
    assert [np.array_equal(picture, pictures[0]) for picture in pictures] == [True] * 5 + [False]
    twin = texnets.load_export("three").sample(90, 40, origin=(-7, 9))
    np.testing.assert_allclose(pictures[-1], 255 * twin, atol=1)


@pytest.mark.parametrize("kind", ["lattice", "height", "scaled"])
def test_the_borders_of_tiles_are_no_rougher_than_the_rest(kind):
    texnets.export_model(trained_map(kind), "out", "godot", seed=1)
    texture = texnets.load_export("out")
    side = texture.tileset.cells * texture.tileset.cell
    picture = texture.sample(6 * side, 6 * side)
    for steps in (np.diff(picture, axis=0), np.diff(picture, axis=1).swapaxes(0, 1)):
        by_line = np.abs(steps).mean((1, 2))
        border = (np.arange(len(by_line)) + 2) % side < texture.tileset.cell + 2
        assert by_line[border].max() < 1.2 * by_line[~border].max()


def test_pixel_art_keeps_its_palette():
    texnets.export_model(trained_map("pixel art"), "out", "unity", seed=1)
    assert set(np.rint(255 * texnets.load_export("out").sample(300, 300)).flat) == {0, 200}


def test_what_a_folder_cannot_do_is_refused(cli):
    texnets.export_model("m.texnet", "out", "godot", seed=1)
    for words in ("--tile", "--seed 2", "--count 2", "--quality fast", "--coordinates c.exr"):
        status, _, message = cli("sample", "out", "-o", "a.png", *words.split())
        assert status == 1 and f"Leave out {words.split()[0]}," in message
    for words in ("-o a.onnx --quality fast", "-o a.pt --quality fast", "-o a --format glsl"):
        status, _, message = cli("export", "m.texnet", *words.split())
        assert status == 1 and "--method ot-net" in message


def test_exporting_and_sampling_a_folder_need_no_torch():
    script = (
        "import sys; from texnets.cli import main; from texnets.patchmap.baked import bake; "
        "bake._MOST_CELLS = 8; "
        "assert main(['export', 'm.texnet', '-o', 'out', '--format', 'blender']) == 0; "
        "assert main(['sample', 'out', '-o', 'a.png', '--size', '8']) == 0; "
        "assert not {'torch', 'onnx'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_measured_photo_gives_a_material_of_its_true_size(cli, tmp_path):
    Image.fromarray(np.uint8(255 * blobs(200, 100))).save("photo.png")
    words = ["train", "photo.png", "-o", "m.texnet", "--method", "ot-map", "--steps", "1"]
    words += ["features=edges", "--metres"]
    status, _, message = cli(*words, "-1")
    assert status == 1 and "give the photo's width" in message
    assert cli(*words, "4", "--crop", "96x96", "--resize", "50%")[0] == 0
    assert re.search(r"metres +4.0\npixels per metre +25.0\n", cli("info", "m.texnet")[1])
    texnets.export_model("m.texnet", "out", "godot", seed=0)
    shader = (tmp_path / "out/out.gdshader").read_text()
    assert "float scale = 25.0;" in shader and "uv_metres * uv" in shader
    assert "triplanar = false" in shader  # test_material.py has a released model's


def test_a_library_is_exported_past_a_broken_model(cli, tmp_path):
    (tmp_path / "models/wall").mkdir(parents=True)
    for name in ("rock", "wall/rock"):
        shutil.copy("m.texnet", f"models/{name}.texnet")
    (tmp_path / "models/broken.texnet").write_text("no model")
    status, _, message = cli("export", "models", "-o", "out", "--format", "godot")
    assert status == 1 and "Exported 2 of 3" in message and "broken.texnet" in message
    assert {path.stem for path in tmp_path.glob("out/*/*.tres")} == {"rock", "wall_rock"}
    assert cli("export", "models/wall", "-o", "pages", "--format", "html")[0] == 0
    assert (tmp_path / "pages/rock.html").is_file()
