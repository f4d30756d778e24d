"""What a material asks of an engine: compression, memory and fetches."""

import configparser
import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import texnets
from tests.export.engines.mock import pieces_model
from texnets.errors import TexnetsError
from texnets.export.engines import costs
from texnets.images import Layout, MapLayout
from texnets.patchmap.baked.bake import bake
from texnets.patchmap.baked.program import fetches

COLOUR, NORMAL = MapLayout("colour", "Color"), MapLayout("normal", "NormalGL")
GREYS = [MapLayout(role, role, 1) for role in ("roughness", "height", "occlusion")]
FIVE, DEEP = Layout((COLOUR, NORMAL, *GREYS)), MapLayout("height", "Height", 1, "uint16")


def godot_imports(folder):
    """Each texture's size and settings."""
    for file in sorted(folder.glob("textures/*.png")):
        settings = configparser.ConfigParser()
        settings.read(f"{file}.import")
        yield file.stem, Image.open(file).size, settings["params"]


@pytest.mark.parametrize(("budget", "most"), [("normal", 14), ("small", 5)])
def test_five_maps_at_1k_are_within_their_budgets(budget, most):
    tileset = bake(pieces_model(FIVE, tone=True), budget=budget).tileset
    spans = (0.1, 0.1, 0.1, 0, 0, 0, 0.1, 0.1, 0.1)  # a real map shifts no normals
    tileset = replace(tileset, cells=128, atlas_width=1024, atlas_height=1024, shift_spans=spans)
    textures = costs.imported(tileset, budget).values()
    assert costs.video_bytes(textures) < most * 2**20
    assert max(max(texture.width, texture.height) for texture in textures) <= 4096
    assert (fetches(tileset, 0), fetches(tileset, 1)) == (8, 20) and tileset.period > 65_536


@pytest.mark.parametrize("budget", ["normal", "small"])
def test_the_memory_reported_is_that_of_godots_import_settings(budget, tmp_path, caplog):
    with caplog.at_level("INFO", "texnets"):
        texnets.export_model(pieces_model(FIVE, (64, 96)), tmp_path, "godot", budget=budget)
    total = 0
    for name, size, settings in godot_imports(tmp_path):
        assert (settings["compress/mode"] == "0") == (name == "lookup")
        bits = 32 if name == "lookup" else 8 if settings.getboolean("compress/high_quality") else 4
        total += (
            np.prod(size) * bits / 8 * (4 / 3 if settings.getboolean("mipmaps/generate") else 1)
        )
    assert json.loads((tmp_path / "texnets.json").read_text())["video_bytes"] == round(total)
    assert f"{total / 2**20:.1f} MiB" in caplog.text and "fetches" in caplog.text
    assert texnets.load_export(tmp_path).tileset.colours == {"normal": 3, "small": 2}[budget]


@pytest.mark.parametrize(
    ("maps", "options", "budget", "exact"),
    [
        ((COLOUR, NORMAL, DEEP), {}, "normal", {"height_map"}),
        ((COLOUR, NORMAL, DEEP), {}, "small", set()),
        ((COLOUR, GREYS[1]), {}, "normal", {"height_map"}),
        ((COLOUR,), {"hard": True}, "small", {"colour_map"}),
    ],
)
def test_what_compression_would_spoil_stays_exact(maps, options, budget, exact):
    tileset = bake(pieces_model(Layout(maps), (64, 64), **options), budget=budget).tileset
    found = {t.name for t in costs.imported(tileset, budget).values() if t.compression == "none"}
    assert len(found) == 1 + len(exact) and "lookup" in found
    assert all(any(name.split("_")[0] in each for each in found) for name in exact)


def test_a_side_too_long_for_a_phone_is_warned_of(tmp_path, caplog):
    texnets.export_model(pieces_model(size=(4100, 64)), tmp_path, "three")
    assert "colour_map.png is 4100x64" in caplog.text and "4096" in caplog.text


@pytest.mark.parametrize(
    ("format", "budget", "message"), [("godot", "smal", "small"), ("onnx", "small", "only for")]
)
def test_a_budget_that_cannot_be_met_is_refused(format, budget, message, tmp_path):
    with pytest.raises(TexnetsError, match=message):
        texnets.export_model(pieces_model(), tmp_path / "out", format, budget=budget)
