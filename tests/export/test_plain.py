"""glTF, MaterialX and tile sets, each read back by its own library or host."""

from dataclasses import replace
from itertools import product

import MaterialX
import numpy as np
import pytest
import pytiled_parser
from PIL import Image

import texnets
from tests.export.engines.mock import MATERIAL, pieces_model
from tests.export.maps import trained_map
from texnets.errors import TexnetsError
from texnets.export.plain.maps import standard_maps
from texnets.images import Layout, MapLayout, write_image
from tools.engines import HOMES, Shot, render

SIDE = 84  # of the mock's tiles


def measured(layout=MATERIAL):
    model = pieces_model(layout)
    model.record["pixels_per_metre"] = SIDE / 3
    return model, model.sample(SIDE, SIDE, seed=5, tile=True, quality="baked")


def exported(model, path, format=None):
    options = {"size": (SIDE, SIDE), "seed": 5, "quality": "baked"}
    return texnets.export_model(model, path, format, **options)[0]


def test_three_js_lights_a_gltf_file_as_it_does_the_sampled_maps(need, browser, tmp_path):
    need(folder=HOMES["three"])
    model, pixels = measured()
    files = write_image(tmp_path / "maps.png", pixels, MATERIAL)
    maps = {e.role: str(f) for e, f in zip(MATERIAL.maps, files, strict=True) if e.role != "height"}
    own = Shot(maps=maps, scale=SIDE, size=(SIDE, SIDE), sun=True)
    paths = [exported(model, tmp_path / name, "gltf") for name in ("a.glb", "a.gltf")]
    shots = [own, *(replace(own, folder=str(path), scale=3) for path in paths)]
    expected, *found = (picture.pixels for picture in render("three", shots, browser))
    assert expected.std() > 10
    assert all(np.abs(picture - expected).mean() < 0.5 for picture in found)


def test_materialx_validates_the_document_and_finds_the_sampled_maps(tmp_path):
    model, pixels = measured()
    document, library = MaterialX.createDocument(), MaterialX.createDocument()
    MaterialX.readFromXmlFile(document, str(exported(model, tmp_path / "2 & more", "materialx")))
    folders = MaterialX.getDefaultDataLibraryFolders()
    MaterialX.loadLibraries(folders, MaterialX.getDefaultDataSearchPath(), library)
    document.importLibrary(library)
    assert document.validate() == (True, "")
    assert all(node.getNodeDef() for node in document.getNodes())
    (material,) = document.getMaterialNodes()
    surface, lift = map(material.getConnectedNode, ("surfaceshader", "displacementshader"))
    images = {
        (0, 3): surface.getConnectedNode("base_color"),
        (3, 6): surface.getConnectedNode("normal").getConnectedNode("in"),
        (6, 7): surface.getConnectedNode("specular_roughness"),
        (7, 8): surface.getConnectedNode("metalness"),
        (8, 9): lift.getConnectedNode("displacement"),
    }
    for (start, stop), image in images.items():
        file = image.getInput("file")
        found = np.atleast_3d(Image.open(tmp_path / "2 & more" / file.getValueString()))
        full = np.iinfo(found.dtype).max
        np.testing.assert_allclose(found / full, pixels[..., start:stop], atol=0.6 / full)
        assert (file.getColorSpace() == "srgb_texture") == (start == 0)
        assert image.getInput("realworldimagesize").getValueString() == "3, 3"


def test_maps_take_the_standard_conventions():
    layout = Layout(
        (
            MapLayout("colour", "Color", 3, "float32", encoding="linear"),
            MapLayout("normal", "NormalDX"),
            MapLayout("data", "Gloss", 1),
            MapLayout("height", "Height", 1, "float32", low=-2.0, high=2.0),
            MapLayout("opacity", "Opacity", 1),
        )
    )
    maps = standard_maps(np.float32([[[0.216, 0, 1, 0.2, 0.4, 1, 0.2, 1, 0.6]]]), layout)
    assert {role: values.ravel().tolist() for role, values in maps.items()} == {
        "colour": [128, 0, 255, 153],
        "normal": [51, 153, 255],
        "roughness": [204],
        "height": [49151],
    }


def steps_across_tiles(picture, side):
    """The mean step from one tile to the next, over that between any two neighbouring pixels."""
    steps = [np.abs(np.diff(picture.astype(float), axis=k)).mean((1 - k, 2)) for k in (0, 1)]
    return max(own[side - 1 :: side].mean() / own.mean() for own in steps)


@pytest.mark.parametrize(("kind", "side"), [("pixel art", 16), ("resampled", 50)])
def test_a_tiled_map_is_seamless_and_its_wang_set_is_whole(kind, side, tmp_path, monkeypatch):
    monkeypatch.setattr("texnets.export.plain.tiled._LEAST_CELLS", 8)
    model = trained_map(kind) if kind == "pixel art" else pieces_model()
    texnets.export_model(model, tmp_path / "g", "tiled", size=(side, side), seed=1)
    level = pytiled_parser.parse_map(tmp_path / "g/g.tmx")
    ((tileset,), numbers) = level.tilesets.values(), np.array(level.layers[0].data) - 1
    (wang,) = tileset.wang_sets
    corners = np.array([wang.wang_tiles[at].wang_id[1::2] for at in range(tileset.tile_count)])
    assert set(map(tuple, corners)) == set(product((1, 2, 3), repeat=4))
    top_right, bottom_right, bottom_left, top_left = np.moveaxis(corners[numbers], -1, 0)
    assert (top_right[:, :-1] == top_left[:, 1:]).all() and (bottom_left[:-1] == top_left[1:]).all()
    assert (bottom_right[:-1, :-1] == top_left[1:, 1:]).all()

    sheet = np.asarray(Image.open(tileset.image))
    tiles = sheet.reshape(9, side, 9, side, 3).swapaxes(1, 2).reshape(81, side, side, 3)
    fitted, shuffled = (
        np.vstack([np.hstack(row) for row in tiles[order]]) for order in (numbers, numbers[::-1].T)
    )
    assert steps_across_tiles(fitted, side) < 0.7 * steps_across_tiles(shuffled, side)
    assert kind != "pixel art" or set(sheet.flat) == {0, 200}


def test_godot_lays_the_tiles_so_that_they_fit(need, browser, tmp_path, monkeypatch):
    need(folder=HOMES["godot"])
    monkeypatch.setattr("texnets.export.plain.tiled._LEAST_CELLS", 8)
    texnets.export_model(pieces_model(), tmp_path / "g", "tiled", size=(SIDE, SIDE))
    shot = Shot(str(tmp_path / "g"), size=(4 * SIDE, 4 * SIDE), knobs={"cells": 4})
    (picture,) = render("godot", [shot], browser)
    sheet = np.asarray(Image.open(tmp_path / "g/g_colour.png"))
    tiles, laid = (
        whole.reshape(n, SIDE, n, SIDE, 3).swapaxes(1, 2)
        for whole, n in ((sheet, 9), (picture.pixels, 4))
    )
    errors = np.abs(laid[:, :, None] - tiles.reshape(81, SIDE, SIDE, 3)).mean((3, 4, 5))
    a, b, c, d = (errors.argmin(-1) // 3**k % 3 for k in (3, 2, 1, 0))
    assert errors.min(-1).max() < 1 and len(set(a.flat)) > 1
    assert (b[:, :-1] == a[:, 1:]).all() and (c[:-1] == a[1:]).all() and (d[:-1] == b[1:]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": (64, 32)}, "square"),
        ({"variation": 2}, "--variation"),
        ({"size": (10, 10)}, "of 4"),
    ],
)
def test_tiles_that_cannot_be_made_are_refused(options, message, tmp_path):
    with pytest.raises(TexnetsError, match=message):
        texnets.export_model(pieces_model(hard=True), tmp_path / "g", "tiled", **options)
    assert not list(tmp_path.iterdir())
