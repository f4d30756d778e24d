import os
import subprocess
import sys

import numpy as np
import pytest

import texnets
from tests.support import blobs, save_picture
from texnets.files import write_bytes


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_scan_of_the_same_name_is_replaced_only_by_force(cli, photo, tmp_path):
    (out := tmp_path / "scans").mkdir()
    save_picture(out / "photo_Roughness.png", blobs(seed=3))
    before = snapshot(out)
    status, _, said = cli("prepare", photo, "-o", out)
    assert status == 1
    assert "photo_Roughness.png is there already" in said
    assert snapshot(out) == before
    assert cli("prepare", photo, "-o", out, "--force")[0] == 0
    assert snapshot(out)["photo_Roughness.png"] != before["photo_Roughness.png"]


def test_an_edited_map_is_kept_and_trained_on(cli, photo, tmp_path):
    command = ("train", photo, "-o", tmp_path / "m.texnet", "--prepare", "--method", "gaussian")
    assert cli(*command)[0] == 0
    edited = save_picture(tmp_path / "m-material/photo_Roughness.png", np.full((48, 64), 0.2))
    mine = edited.read_bytes()
    status, _, said = cli(*command)
    assert (status, edited.read_bytes()) == (0, mine)
    assert "Kept your changes to photo_Roughness.png" in said
    model = texnets.load(tmp_path / "m.texnet")
    roughness = model.sample(16, 16, seed=0)[..., model.layout.channel_of("roughness")]
    assert roughness.mean() == pytest.approx(0.2, abs=0.01)
    status, _, said = cli("prepare", photo, "-o", edited.parent, "--roughness", 0.5)
    assert (status, edited.read_bytes()) == (1, mine)
    assert "may have been changed" in said


def test_the_next_run_clears_what_a_killed_one_left(photo, tmp_path):
    program = (
        "import os, sys, texnets, texnets.images.write as write; "
        "write._file_values = lambda *_: os._exit(9); texnets.prepare_material(*sys.argv[1:])"
    )
    assert subprocess.run([sys.executable, "-c", program, photo, tmp_path / "out"]).returncode == 9
    assert list((tmp_path / "out").glob(".*"))
    texnets.prepare_material(photo, tmp_path / "out")
    assert not list((tmp_path / "out").glob(".*"))


def test_a_running_writer_keeps_its_temporary_file(tmp_path):
    (busy := tmp_path / f".a.{os.getpid():06x}abcdef.png").touch()
    (users := tmp_path / ".a.notes.png").touch()
    write_bytes(tmp_path / "a.png", b"new")
    assert busy.exists()
    assert users.exists()


def test_a_size_whose_reduced_copy_rounds_apart(tmp_path):
    texnets.prepare_material(blobs(1000, 600), tmp_path, rectify=False)
    assert (tmp_path / "array_preview.png").exists()
