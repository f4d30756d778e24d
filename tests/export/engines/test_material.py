"""What a material's folder holds, short of drawing it."""

import json
import re

import numpy as np
import pytest
from PIL import Image

from tests.export.engines import scenes
from tests.export.engines.mock import pieces_model, write_folder
from texnets.errors import TexnetsError
from texnets.export.engines.folder import load_export
from texnets.export.engines.surface import surface
from texnets.export.engines.writing import export
from texnets.export.job import ExportJob
from texnets.images import Layout, MapLayout
from texnets.patchmap.baked.bake import bake

COLOUR = MapLayout("colour", "Color")


def test_packed_maps_are_wired_and_others_are_handed_over(caplog, tmp_path):
    layout = Layout((COLOUR, MapLayout("data", "ORM"), MapLayout("data", "Cavity", 1)))
    function = surface(bake(pieces_model(layout), 0).tileset, "rock", {}).function
    values = {line.name: line.value for line in function.steps}
    assert [values[role] for role in ("occlusion", "roughness", "metalness")] == [
        f"channel_{at}" for at in (3, 4, 5)
    ]
    write_folder(pieces_model(layout), tmp_path, "godot", 0)
    assert "Cavity" in caplog.text and "channel_6" in function.outputs


def test_a_second_normal_map_is_not_read(caplog, tmp_path):
    normals = MapLayout("normal", "NormalGL"), MapLayout("normal", "NormalDX")
    reads = []
    for count in (1, 2):
        write_folder(pieces_model(Layout((COLOUR, *normals[:count]))), tmp_path, "godot", 0)
        reads.append(next(tmp_path.glob("*.gdshaderinc")).read_text().count("textureGrad"))
    assert reads[0] == reads[1] and "no use" not in caplog.text


def test_names_in_any_script_stay_apart_and_make_identifiers(tmp_path):
    names = ["\u77f3", "\u6728", "rock \u77f3", "rock \u6728", "rock", "caf\u00e9", "2k-a__b", "gl"]
    found = set()
    for name in names:
        write_folder(pieces_model(size=(64, 64)), tmp_path / name, "unreal", 0)
        asset = json.loads((tmp_path / name / "custom_node.json").read_text())["name"]
        (function,) = re.findall(r"(\S+_surface)\(", (tmp_path / name / f"{asset}.ush").read_text())
        assert asset.isascii() and re.fullmatch(r"(?!gl_)[a-z]+(_[a-z\d]+)+", function)
        found |= {asset, function}
    assert len(found) == 2 * len(names) and "rock" in found


def test_the_folder_explains_itself(tmp_path):
    write_folder(pieces_model(), tmp_path / "moss", "godot", 0)
    text = (tmp_path / "moss/README-godot.txt").read_text()
    assert "drag moss.tres" in text and "moss_surface" in text and "Unreal" not in text
    shader = (tmp_path / "moss/moss.gdshader").read_text()
    assert re.findall(r"^  (\w+)", text, re.M) == re.findall(r"^uniform \w+ (\w+)", shader, re.M)
    preview = np.asarray(Image.open(tmp_path / "moss/preview.png"))
    np.testing.assert_allclose(preview, 255 * load_export(tmp_path / "moss").sample(384, 384), 0, 1)


def test_measured_models_keep_their_true_sizes(tmp_path, caplog):
    first, second = pieces_model(), pieces_model()
    first.record["pixels_per_metre"], second.record["pixels_per_metre"] = 200.0, 500.0
    export(ExportJob(first, tmp_path / "a", "godot", blend=second))
    shader = (tmp_path / "a/a.gdshader").read_text()
    assert "scale = 200.0;" in shader and "triplanar = true;" in shader and "zoom = 2.5 /" in shader
    export(ExportJob(first, tmp_path / "a", "godot", blend=pieces_model()))
    assert "Only one of the two" in caplog.text


def test_a_blend_samples_as_its_first_material(tmp_path, caplog):
    first, _ = scenes.export_blend(tmp_path / "both", "three")
    np.testing.assert_array_equal(
        load_export(tmp_path / "both").sample(40, 40), first.sample(40, 40)
    )
    assert "the first alone" in caplog.text


def test_two_materials_share_their_tables_textures(tmp_path):
    scenes.export_blend(tmp_path / "both", "godot")
    tables = {path.stem for path in tmp_path.glob("both/textures/*.png") if "map" not in path.stem}
    assert tables == {"lookup", "shifts"}


def test_each_engine_has_its_own_limit_of_textures(tmp_path, caplog):
    model = pieces_model(Layout.plain(21), (64, 64))
    with pytest.raises(TexnetsError, match="in unreal a shader can read 13"):
        export(ExportJob(model, tmp_path, "unreal", blend=model))
    assert not list(tmp_path.iterdir())
    write_folder(model, tmp_path, "godot", 0)
    assert "Compatibility renderer" in caplog.text
