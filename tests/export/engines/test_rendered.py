"""Exported folders, loaded in Godot, Blender and three.js, and compared pixel by pixel.

The independent answer is the engine's own material, given the pictures of `texnets sample DIR`.
"""

import shutil

import numpy as np
import pytest

from tests.export.engines import scenes
from tests.export.engines.mock import MATERIAL, pieces_model
from texnets.export.engines.folder import load_export
from texnets.export.engines.knobs import RELIEF
from texnets.export.engines.writing import export
from texnets.export.job import ExportJob
from texnets.images import Layout, MapLayout, write_image
from texnets.images.transfer import recode
from tools.engines import HOMES, Shot, render, terrain

SIDE = 96
ORIGIN = (-50, 70_000)  # across the borders of tiles, and of their arrangement
SHOT = {"scale": SIDE, "size": (SIDE, SIDE)}


def material(*maps):
    return Layout((MapLayout("colour", "Color"), *maps))


CASES = {
    "colour": lambda: pieces_model(),
    "hard": lambda: pieces_model(Layout.plain(1), hard=True, cell=8, cells=10),
    "material": lambda: pieces_model(MATERIAL, **scenes.TURNED),
    "directx": lambda: pieces_model(material(MapLayout("normal", "NormalDX"))),
    "alpha": lambda: pieces_model(Layout.plain(4)),
}


def laid_in_rows(model, cells):
    """Every tile shows these cells of the exemplar along each axis, unturned."""
    x, y = np.meshgrid(4 * cells, 4 * cells)

    def corner_tiles(seed, side, colours=2):
        tiles = np.broadcast_to(np.stack([x, y, 0 * x], -1), (*[colours] * 4, *x.shape, 3))
        return tiles, np.zeros((*tiles.shape[:-1], model.layout.channels), np.float32)

    model.photo.corner_tiles = corner_tiles
    return model


def ramp():
    """A 16-bit height that rises by 1/64 a pixel to the right, and by half that downwards."""
    model = pieces_model(material(MapLayout("height", "Height", 1, "uint16")), (64, 64))
    y, x = np.mgrid[:64, :64]
    model.photo.atlas[...] = 40_000
    model.photo.atlas[..., 3] = np.minimum(65535 * (x + y / 2) / 64, 65535)
    return laid_in_rows(model, np.arange(22))


def whole_tiles():
    """A map that lays its exemplar out in rows, and so must match a plain tile at any distance."""
    model = pieces_model(size=(64, 64), cells=16)
    y, x = np.mgrid[:64, :64] * 2 * np.pi / 64
    waves = np.cos(8 * x) * np.cos(5 * y) + np.cos(2 * x) + np.cos(y)
    model.photo.atlas[...] = (128 + 35 * waves)[..., None]
    return laid_in_rows(model, np.arange(17) % 16)


def own_shader(folder, *exports):
    """A Godot shader that includes two exports: the first gives red, and the second green."""
    includes, files, parameters = [], [], []
    for source in exports:
        shutil.copytree(source, folder / source.name)
        includes.append(f'#include "{source.name}/{source.name}.gdshaderinc"')
        for file in source.glob("textures/*.png"):
            name, path = f"texnets_{source.name}_{file.stem}", file.relative_to(source.parent)
            files.append(f'[ext_resource type="Texture2D" path="{path.as_posix()}" id="{name}"]')
            parameters.append(f'shader_parameter/{name} = ExtResource("{name}")')
    body = f"""void fragment() {{
        vec2 p = vec2{ORIGIN} + {SIDE}.0 * UV;
        ALBEDO.rb = vec2(sqrt(colour_surface(p, dFdx(p), dFdy(p), 1.0).colour.r), 0.0);
        ALBEDO.g = sqrt(hard_surface(p, dFdx(p), dFdy(p), 1.0).colour.g);
    }}"""
    head = ["shader_type spatial;", "render_mode unshaded;", *includes, "uniform float height;"]
    (folder / "own.gdshader").write_text("\n".join([*head, body]))
    resource = ['[gd_resource type="ShaderMaterial" format=3]', *files]
    resource += ['[ext_resource type="Shader" path="own.gdshader" id="own"]', "[resource]"]
    resource += ['shader = ExtResource("own")', *parameters]
    (folder / "own.tres").write_text("\n".join(resource))
    return str(folder)


@pytest.fixture(scope="module", params=["godot", "blender", "three"])
def engine(request, need):
    need(folder=HOMES[request.param])
    return request.param


@pytest.fixture(scope="module")
def pictures(engine, browser, tmp_path_factory):
    """Every shot in one run of the engine, by name."""
    stage, shots, drawn = tmp_path_factory.mktemp(engine), {}, {}

    def exported(name, model, seed=0, variation=1.0):
        export(ExportJob(model, stage / name, engine, seed=seed, variation=variation))
        return str(stage / name)

    def standard(name, pixels, layout):
        files = write_image(stage / f"{name}.png", pixels, layout)
        maps = {entry.role: str(file) for entry, file in zip(layout.maps, files, strict=True)}
        return {role: file for role, file in maps.items() if role != "height"}

    for name, make in CASES.items():
        folder = exported(name, make(), 3)
        knobs = {"variation": 2.0} if name == "material" else {}
        texture = load_export(exported("varied", make(), 3, **knobs) if knobs else folder)
        sun = name in ("material", "directx")
        drawn[name] = pixels = texture.sample(SIDE, SIDE, origin=ORIGIN)
        shots[name] = Shot(folder, origin=ORIGIN, sun=sun, knobs=knobs, **SHOT)
        if name == "directx":
            pixels[..., 4] = 1 - pixels[..., 4]
        if name != "alpha":
            maps = standard(name, pixels, texture.layout)
            shots[f"{name} standard"] = Shot(maps=maps, sun=sun, **SHOT)

    near = {"origin": (ORIGIN[0] + 36, ORIGIN[1] + 36), "scale": SIDE / 4, "size": (SIDE, SIDE)}
    shots["magnified"] = Shot(str(stage / "colour"), **near)

    slope = {"scale": 32, "origin": (4, 4), "size": (32, 32), "sun": True}
    shots["bump"] = Shot(exported("ramp", ramp()), **slope)
    shots["level"] = Shot(str(stage / "ramp"), eye=0.5, **slope)
    shots["displaced"] = Shot(str(stage / "ramp"), eye=0.5, knobs={"displacement": 0.5}, **slope)
    tilt = RELIEF / 64
    normal = np.array([-tilt, tilt / 2, 1])
    flat = np.full(
        (4, 4, 6), [*[40_000 / 65535] * 3, *(0.5 + 0.5 * normal / np.linalg.norm(normal))]
    )
    maps = standard("flat", flat, material(MapLayout("normal", "Normal")))
    shots["bump standard"] = Shot(maps=maps, **slope)

    rows = whole_tiles()
    (file,) = write_image(stage / "tile.png", rows.photo.atlas / 255, rows.layout)
    far = {"scale": 1024, "size": (128, 64), "eye": 0.15}
    shots["ground"] = Shot(exported("rows", rows), **far)
    shots["ground standard"] = Shot(maps={"colour": str(file)}, **far)

    rows.photo.atlas[:] = 255 * (np.indices((64, 64)).sum(0) % 2)[..., None]
    (file,) = write_image(stage / "checks.png", rows.photo.atlas / 255, rows.layout)
    far = {"scale": 1000, "size": (48, 48)}
    shots["afar"] = Shot(exported("checks", rows), **far)
    shots["afar standard"] = Shot(maps={"colour": str(file)}, **far)

    measured = CASES["colour"]()
    measured.record.update(pixels_per_metre=SIDE / 2, metres_on_uvs=True)
    knobs = {} if engine == "blender" else {"uv_metres": 2.0}  # its script measures the mesh
    own = {"scale": None, "origin": ORIGIN, "knobs": knobs, "gltf": str(stage / "scene.glb")}
    shots["measured"] = Shot(exported("measured", measured, 3), **SHOT | own)

    textures, seen = scenes.export_blend(stage / "both", engine), {}
    mask = standard("mask", scenes.MASK, Layout.plain(1))["colour"]
    common = {"size": (scenes.SIDE, scenes.SIDE), "sun": True}
    for name, scene in scenes.SCENES.items():
        z, x = np.mgrid[-1:1:49j, -1:1:49j] if scene.shape != scenes.flat else np.zeros((2, 2, 2))
        where = {"mesh": terrain(*scene.shape(x, z)), "placement": scene.placement}
        knobs = scene.knobs | ({"mask": mask} if name == "mask" else {})
        shots[name] = Shot(str(stage / "both"), scale=scenes.SCALE, knobs=knobs, **where, **common)
        pixels, seen[f"{name} seen"] = scenes.expected(scene, textures)
        maps = standard(name, pixels, scenes.GROUND)
        shots[f"{name} standard"] = Shot(maps=maps, scale=scenes.SIDE, **common)

    if engine == "godot":
        shots["included"] = Shot(
            own_shader(stage / "own", stage / "colour", stage / "hard"), **SHOT
        )

    found = render(engine, list(shots.values()), browser)
    results = {name: picture.pixels for name, picture in zip(shots, found, strict=True)}
    results["gltf"] = stage / "scene.glb"
    return results | seen | {f"{name} drawn": 255 * pixels for name, pixels in drawn.items()}


def assert_close(found, expected, largest, mean):
    errors = np.abs(found - expected)
    assert errors.max() <= largest and errors.mean() <= mean, (errors.max(), errors.mean())


@pytest.mark.parametrize("name", ["colour", "hard"])
def test_the_engine_draws_what_sample_draws(pictures, name):
    assert pictures[name].std() > 20
    assert_close(pictures[name], pictures[f"{name} standard"], 1, 0.4)
    assert_close(pictures[name], pictures[f"{name} drawn"], 4, 1.5)  # with the engine's shading


@pytest.mark.parametrize("name", ["material", "directx"])
def test_a_lit_material_is_that_of_the_engine_with_the_sampled_maps(pictures, name):
    assert pictures[name].std() > 10
    assert_close(pictures[name], pictures[f"{name} standard"], 8, 0.5)


@pytest.mark.parametrize("name", scenes.SCENES)
def test_projections_blends_and_knobs_are_lit_as_worked_out(pictures, name):
    seen = pictures[f"{name} seen"]
    found, wanted = pictures[name][seen], pictures[f"{name} standard"][seen]
    errors = np.abs(found - wanted)
    assert seen.mean() > 0.4 and wanted.std() > 10
    # three.js roughens a curved surface, which the flat one is not.
    assert errors.mean() < 2 and np.quantile(errors, 0.95) < 8


def test_two_exports_go_into_one_godot_shader(engine, pictures):
    if engine != "godot":
        pytest.skip("The others' includes are compiled in test_hlsl.py, or are plain GLSL.")
    for channel, name in enumerate(("colour", "hard")):
        linear = recode(pictures[f"{name} drawn"][..., 0] / 255, "srgb", "linear")
        assert_close(pictures["included"][..., channel], 255 * np.sqrt(linear), 5, 1.5)


def test_height_tilts_the_surface_where_there_is_no_normal_map(pictures):
    assert_close(pictures["bump"][2:-2, 2:-2].mean(), pictures["bump standard"].mean(), 1.5, 1.5)


def test_height_moves_vertices_if_asked(pictures):
    # The far edge is low on the left and high on the right.
    left, right = (pictures["displaced"][:, at].any(-1).argmax() for at in (1, -2))
    assert left > right
    assert np.ptp(pictures["level"].any(-1).argmax(0)) == 0


def test_alpha_lets_the_background_through(pictures):
    drawn = pictures["alpha drawn"]
    share = pictures["alpha"].sum(-1) / drawn[..., :3].sum(-1)
    thin, thick = drawn[..., 3] < 100, drawn[..., 3] > 155
    assert share[thin].mean() < share[thick].mean() - 0.15


def test_magnified_it_has_no_seams(pictures):
    large, small = pictures["magnified"], pictures["colour"][36:60, 36:60]
    assert_close(large.reshape(24, 4, 24, 4, 3).mean((1, 3)), small, 30, 4)
    for axis in (0, 1):
        steepest = np.abs(np.diff(small, axis=axis)).max()
        assert np.abs(np.diff(large, axis=axis)).max() < 0.4 * steepest


def test_at_a_grazing_angle_it_is_filtered_as_a_plain_tile_is(pictures):
    assert pictures["ground"][-20:].std() > 20
    # Our taps stop at the exemplar's edge.
    assert_close(pictures["ground"], pictures["ground standard"], 16, 2.2)


def test_from_afar_black_and_white_are_as_bright_as_in_a_plain_tile(pictures):
    assert abs(pictures["afar"].mean() - pictures["afar standard"].mean()) < 8


def test_a_measured_model_has_its_true_size_on_uvs(pictures):
    assert_close(pictures["measured"], pictures["colour"], 1, 0.1)


def test_blenders_gltf_exporter_finds_a_plain_material(engine, pictures):
    if engine != "blender":
        pytest.skip("Only Blender exports glTF.")
    data = pictures["gltf"].read_bytes()
    assert b"baseColorTexture" in data and b"colour_map" in data and b"lookup" not in data
