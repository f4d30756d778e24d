"""Opening an engine's folder. tests/patchmap/test_baked.py checks what it draws."""

import json

import pytest
from PIL import Image

from tests.export.engines.mock import pieces_model, write_folder
from texnets.errors import TexnetsError
from texnets.export.engines.folder import load_export


def test_exemplars_that_no_texture_can_hold_are_refused(tmp_path):
    with pytest.raises(TexnetsError, match="fewer or smaller exemplars"):
        write_folder(pieces_model(size=(20, 16_400)), tmp_path / "out", "godot", 0)
    assert not list(tmp_path.iterdir())


def test_a_damaged_folder_is_named(tmp_path):
    with pytest.raises(TexnetsError, match="Give a model, or a folder from"):
        load_export(tmp_path)
    write_folder(pieces_model(), tmp_path, "unity", 0)
    with pytest.raises(TexnetsError, match="would overwrite the input"):
        load_export(tmp_path).write(tmp_path / "textures/lookup.png", 8, 8)
    Image.new("RGB", (5, 5)).save(tmp_path / "textures/colour_map.png")
    with pytest.raises(TexnetsError, match=r"colour_map\.png is not the 8-bit 300x70 RGB image"):
        load_export(tmp_path)
    manifest = json.loads((tmp_path / "texnets.json").read_text())
    for change, message in (({"cell": 0}, "damaged"), ({"version": 4}, "newer")):
        (tmp_path / "texnets.json").write_text(json.dumps(manifest | change))
        with pytest.raises(TexnetsError, match=message):
            load_export(tmp_path)
