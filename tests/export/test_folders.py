"""An export into a folder touches only what an export wrote there and nobody has changed."""

import json
import os
import zipfile

import pytest

from tests.export.engines.mock import MATERIAL, pieces_model, write_folder
from tests.support import random_model
from texnets import export_model
from texnets.errors import TexnetsError
from texnets.folders import RECORD, write_files


def held(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != RECORD)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def refused(folder, message, write):
    before = held(folder)
    with pytest.raises(TexnetsError, match=message):
        write()
    assert held(folder) == before


@pytest.mark.parametrize("name", ["manifest.json", "host.js"])
def test_the_glsl_export_replaces_a_users_file_only_if_forced(tmp_path, name):
    model = random_model(widths=(4, 4))
    (tmp_path / name).write_text('{"name": "mine"}')
    refused(tmp_path, "no export wrote it", lambda: export_model(model, tmp_path, "glsl"))
    export_model(model, tmp_path, "glsl", force=True)
    assert b'"mine"' not in held(tmp_path)[name]
    (tmp_path / RECORD).unlink()  # as an older export left it
    assert export_model(random_model(widths=(8, 4)), tmp_path, "glsl")


def test_a_second_export_removes_its_own_and_leaves_the_users(tmp_path):
    write_folder(pieces_model(MATERIAL), tmp_path, "godot", 0)
    (tmp_path / "textures/maps_7.png").write_text("mine")
    paths = write_folder(pieces_model(hard=True), tmp_path, "godot", 0)
    left = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert left - set(paths) == {tmp_path / "textures/maps_7.png"}


def test_two_engines_share_a_folder_only_if_they_share_the_textures(tmp_path):
    write_folder(pieces_model(), tmp_path, "godot", 0)
    (tmp_path / "material.js").write_text("mine")
    refused(tmp_path, "no export wrote", lambda: write_folder(pieces_model(), tmp_path, "three", 0))
    write_folder(pieces_model(), tmp_path, "unity", 0)
    other = pieces_model(MATERIAL)
    refused(tmp_path, "belongs to the unity", lambda: write_folder(other, tmp_path, "godot", 0))


def test_a_changed_file_is_kept_or_refused_but_never_lost(tmp_path, caplog):
    write_files(tmp_path, {"settings": b"a\n", "shader": b"b\n", "old": b"c\n"}, "godot")
    (tmp_path / "shader").write_bytes(b"b\r\n")  # checked out on Windows
    for name in ("settings", "old"):
        (tmp_path / name).write_text("mine")
    write_files(tmp_path, {"settings": b"a\n", "shader": b"new"}, "godot")
    assert held(tmp_path) == {"settings": b"mine", "shader": b"new", "old": b"mine"}
    assert "Kept your changes to settings." in caplog.text
    refused(tmp_path, "changed", lambda: write_files(tmp_path, {"settings": b"new"}, "godot"))
    write_files(tmp_path, {"settings": b"new"}, "godot", force=True)
    assert held(tmp_path) == {"settings": b"new", "old": b"mine"}


@pytest.mark.parametrize("edited", [False, True])
def test_a_folder_with_no_record_is_updated_with_a_backup(tmp_path, edited):
    old = {"material.js": b"a", "textures/maps_0.png": b"b", "texnets.json": b'{"engine": "three"}'}
    write_files(tmp_path, old | {"notes.txt": b"mine"}, "three")
    (tmp_path / RECORD).unlink()
    for name in old:
        os.utime(tmp_path / name, (0, 1e9 + 60 * (edited and name == "material.js")))
    new = {"material.js": b"new", "texnets.json": b"{}"}
    if edited:
        return refused(tmp_path, "changed", lambda: write_files(tmp_path, new, "three"))
    write_files(tmp_path, new, "three")
    assert held(tmp_path).keys() == {*new, "notes.txt", "texnets-before-1.zip"}
    with zipfile.ZipFile(tmp_path / "texnets-before-1.zip") as saved:
        assert {name: saved.read(name) for name in saved.namelist()} == old


def test_a_record_cannot_reach_outside_its_folder(tmp_path):
    folder = tmp_path / "export"
    write_files(folder, {"file": b"same"}, "glsl")
    (tmp_path / "outside").write_bytes(b"same")
    record = json.loads((folder / RECORD).read_text())
    record["files"]["glsl"]["../outside"] = record["files"]["glsl"]["file"]
    (folder / RECORD).write_text(json.dumps(record))
    write_files(folder, {}, "glsl")
    assert held(tmp_path) == {"outside": b"same"}
    (folder / RECORD).write_text("[]")
    refused(folder, "damaged", lambda: write_files(folder, {}, "glsl"))
