"""Quality baked: what is stored and drawn, against the definition of an indirection map."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import texnets
from tests.export.engines.mock import MATERIAL, by_definition, pieces_model, turn_matrix
from tests.export.maps import trained_map
from texnets.core.window import Window
from texnets.errors import TexnetsError
from texnets.images import Layout, MapLayout
from texnets.patchmap.baked import arrays, cache, packing
from texnets.patchmap.baked import bake as baking
from texnets.patchmap.baked.arrangement import arrange_tiles
from texnets.patchmap.baked.bake import bake
from texnets.patchmap.baked.tileset import Tileset

COLOUR = MapLayout("colour", "Color")
GL, DX = MapLayout("normal", "NormalGL"), MapLayout("normal", "NormalDX")
ROUGHNESS, OCCLUSION = (MapLayout(role, role, 1) for role in ("roughness", "occlusion"))
DOWNLOAD = Layout(
    (COLOUR, DX, GL, ROUGHNESS, MapLayout("height", "Height", 1, "uint16"), OCCLUSION)
)
LAYOUTS = {
    "grey": Layout.plain(1),
    "grey and alpha": Layout.plain(2),
    "rgb": Layout.plain(3),
    "rgba": Layout.plain(4),
    "seven channels": Layout.plain(7),
    "directx": Layout((COLOUR, DX)),
    "download": DOWNLOAD,
    "seven maps": MATERIAL,
    "deep": Layout((MapLayout(channels=1, dtype="uint16"),)),
    "hdr": Layout((MapLayout(dtype="float32", low=-2.0, high=30.0),)),
}
ALL_TURNS = tuple(range(8))


def by_program(baked, window):
    """What the shaders' own lines give."""
    tileset = baked.tileset
    cell, inset = tileset.cell, 0 if tileset.hard else tileset.cell // 2
    window = window._replace(x=window.x - inset, y=window.y - inset)
    held = window.coarser(cell)
    x, y = (
        np.arange(held[2 + k] + 1, dtype=np.float32) + held[k] % (tileset.period // cell)
        for k in range(2)
    )
    nodes = x.reshape(1, 1, 1, -1), y.reshape(1, 1, -1, 1)
    numbers = tuple(map(float, tileset.start)), (float(tileset.grid),) * 2, tileset.variation
    planes = np.stack(arrays.draw(arrays.NumPy(), baked, arrays.Squares(nodes, *numbers)), -1)
    pixels = planes.transpose(2, 0, 3, 1, 4).reshape(held.height * cell, held.width * cell, -1)
    return pixels[window.within(held.finer(cell))]


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_kernel_and_the_program_draw_the_map_anywhere(name):
    rng, number = np.random.default_rng(list(name.encode())), list(LAYOUTS).index(name)
    model = pieces_model(
        LAYOUTS[name],
        rng.integers(70, 600, 2),
        cell=int(rng.choice([4, 8, 12])),
        cells=int(rng.integers(10, 25)),
        hard="alpha" in name,
        turns=[(0,), ALL_TURNS, (0, 3), (0, 1, 2, 3), (0, 1), ALL_TURNS, ALL_TURNS][number % 7],
        wraps=number % 3 == 0,
        gain_channels={"grey": (0,), "rgb": (0, 1, 2), "seven channels": (0, 1)}.get(name, ()),
    )
    seed, (low, high) = int(rng.integers(2**32)), model.layout.bounds()
    baked = bake(model, seed)
    tiles = arrange_tiles(baked.tileset.grid, baked.tileset.colours)
    for origin in ((-70, -30), rng.integers(-(2**48), 2**48, 2).tolist()):
        window = Window(*origin, 300, 60)
        drawn = model.sample(300, 60, origin=origin, seed=seed, quality="baked")
        assert (np.abs(by_program(baked, window) - drawn) / (high - low)).max() < 1e-4
        errors = np.abs(by_definition(model, baked.tileset, tiles, window) - drawn) / (high - low)
        if name == "download":  # its DirectX map is the OpenGL one, and z follows from 8 bits
            errors[..., 3:6] = abs(drawn[..., 3:6] - abs([0, 1, 0] - drawn[..., 6:9]))
            errors[..., 8] /= 4
        assert errors.max() < (2e-5 if name in ("deep", "hdr") else 1.5 / 255)


def test_turns_that_find_no_room_beside_the_sources_get_a_table():
    model = pieces_model(Layout.plain(1), (300, 4400), turns=ALL_TURNS, cells=40)
    baked, window = bake(model), Window(0, 0, 200, 200)
    assert baked.tileset.turns_apart
    tiles = arrange_tiles(baked.tileset.grid, baked.tileset.colours)
    expected = by_definition(model, baked.tileset, tiles, window)
    for drawn in (model.sample(200, 200, seed=0, quality="baked"), by_program(baked, window)):
        np.testing.assert_allclose(drawn, expected, atol=1 / 255)


def test_variation_scales_the_tone_and_adds_a_wider_one():
    model = pieces_model(tone=True, cells=64)
    model.photo.atlas[:] = 128

    def sample(variation, side=1500):
        options = {"seed": 3, "origin": (-700, 9), "variation": variation}
        return model.sample(side, side, quality="baked", **options)[::4, ::4]

    flat, tone = sample(0), model.photo.tone
    own, half, more = (sample(variation) - flat for variation in (1, 0.5, 3))
    np.testing.assert_allclose(half, own / 2, atol=1e-6)
    expected = np.linalg.norm(tone.gains[:, None] * tone.colours, axis=0)
    np.testing.assert_allclose(own.std((0, 1)), expected, rtol=0.3)  # interpolation smooths it

    def likeness(field):
        return np.corrcoef(field[:, 25:, 0].ravel(), field[:, :-25, 0].ravel())[0, 1]

    assert likeness(own) < 0.1 and likeness(more) > 0.4
    program = by_program(bake(model, 3, 3.0), Window(-700, 9, 300, 300))
    np.testing.assert_allclose(program[::4, ::4], sample(3, 300), atol=1e-4)


def test_a_tile_wraps_and_keeps_the_pieces_whole(caplog):
    model = pieces_model(tone=True, turns=ALL_TURNS)
    side = bake(model).tileset.tile_side
    tile = model.sample(3 * side, 2 * side, seed=9, quality="baked", tile=True)
    assert not caplog.text.count("resampled")
    moved = model.sample(3 * side, 2 * side, seed=9, quality="baked", tile=True, origin=(-50, 70))
    np.testing.assert_array_equal(moved, np.roll(tile, (-70, 50), (0, 1)))
    tileset = bake(model, 9).tileset
    corners = arrange_tiles(tileset.grid, tileset.colours) // tileset.colours**3
    x, y = (start // tileset.cells for start in tileset.start)
    corners = corners[
        np.ix_((y + (np.arange(9) - y) % 2) % 256, (x + (np.arange(9) - x) % 3) % 256)
    ]
    tops = tileset.colours * corners[:, :-1] + corners[:, 1:]
    tiles = (tileset.colours**2 * tops[:-1] + tops[1:])[:6, :6]
    expected = by_definition(model, tileset, tiles, Window(0, 0, 3 * side, 2 * side))
    np.testing.assert_allclose(tile, expected, atol=1 / 255)
    with pytest.raises(TexnetsError, match="Leave out --variation"):
        model.sample(side, side, seed=9, quality="baked", tile=True, variation=2)


@pytest.mark.parametrize("laps", [(1, 1), (2, 2)])
def test_a_small_tile_differs_with_its_seed_by_more_than_a_shift(laps, monkeypatch):
    monkeypatch.setattr(baking, "_MOST_CELLS", 16)
    model = replace(trained_map("scaled"))
    size = [lap * bake(model).tileset.tile_side for lap in laps]
    tiles = [model.sample(*size, seed=seed, quality="baked", tile=True) for seed in range(12)]
    # A shift leaves the spectrum's magnitudes as they are.
    spectra = [abs(np.fft.rfft2(tile[..., 0] - tile[..., 0].mean())) for tile in tiles]
    for one, other in itertools.combinations(spectra, 2):
        assert np.linalg.norm(one - other) > 0.1 * np.linalg.norm(one)
    moved = model.sample(*size, seed=0, quality="baked", tile=True, origin=(-50, 70))
    np.testing.assert_allclose(moved, np.roll(tiles[0], (-70, 50), (0, 1)), atol=1e-5)


def test_seeds_lie_far_apart_on_the_plane():
    tileset = replace(bake(pieces_model()).tileset, cells=128)
    for first in (0, 250, 2**32 - 300):
        places = np.array([tileset.offset(seed) for seed in range(first, first + 300)])
        gaps = (
            places[:, None] - places + tileset.period // 2
        ) % tileset.period - tileset.period // 2
        assert np.abs(gaps).max(2)[np.triu_indices(300, 1)].min() > 2048


@pytest.mark.parametrize(("wraps", "size"), [(False, (300, 70)), (True, (64, 64))])
def test_a_square_is_marked_where_its_four_nodes_disagree(wraps, size):
    model = pieces_model(size=size, turns=ALL_TURNS, wraps=wraps)
    nodes = model.photo.corner_tiles(0, 21, 3)[0][0, 0, 0, 0]
    reads = []
    for j, i in np.ndindex(2, 2):  # where each would read the square's centre
        own = nodes[j : 21 + j, i : 21 + i]
        at = own[..., :2] + turn_matrix(own[..., 2]) @ [2 - 4 * i, 2 - 4 * j]
        reads.append(np.dstack([at % size if wraps else at, own[..., 2]]))
    disagree = (np.array(reads) != reads[0]).any((0, 3))
    assert 0.2 < disagree.mean() < 0.6
    np.testing.assert_array_equal(bake(model).table("nodes")[:21, :21, 2] & 1, disagree)


def test_the_tiles_have_no_mean_in_common_that_would_show_as_a_grid(monkeypatch):
    monkeypatch.setattr(baking, "_MOST_CELLS", 20)
    model = replace(trained_map("height"))
    side = bake(model).tileset.tile_side
    picture = model.sample(20 * side, 20 * side, seed=0, quality="baked", variation=0)
    afar = gaussian_filter(picture[::4, ::4, 0], 4, mode="wrap")
    common = afar.reshape(20, side // 4, 20, side // 4).mean((0, 2))
    assert common.var() < 2e-4 * afar.var()  # left in, it is ten times that


def test_textures_are_few_and_named_by_what_they_hold():
    assert list(bake(pieces_model()).images) == ["lookup", "shifts", "colour_map"]
    model = pieces_model(DOWNLOAD)
    names = ["colour_map", "normal_roughness_map", "height_occlusion_map"]
    assert list(bake(model).images) == ["lookup", "shifts", *names]
    model.photo.atlas[..., 3] = model.photo.atlas[..., 0]  # no longer the same normals
    assert bake(model).tileset.slots[3]


def test_a_channel_that_repeats_another_or_is_constant_is_not_stored(tmp_path):
    model = pieces_model(Layout((COLOUR, GL, ROUGHNESS, MapLayout("data", "ARM"))))
    model.photo.atlas[..., 8], model.photo.atlas[..., 9] = model.photo.atlas[..., 6], 51
    baked = bake(model)
    assert [repeat[:2] for repeat in baked.tileset.repeats] == [(8, 6), (9, None)]
    assert Tileset.from_json(json.loads(json.dumps(baked.tileset.to_json()))) == baked.tileset
    picture = model.sample(50, 40, seed=0, quality="baked")
    assert (picture[..., 8] == picture[..., 6]).all() and np.allclose(picture[..., 9], 0.2)
    np.testing.assert_allclose(by_program(baked, Window(0, 0, 50, 40)), picture, atol=1e-5)
    for name in ("m.onnx", "m.pt", "blender"):  # the first two check their own pictures
        texnets.export_model(model, tmp_path / name, None if "." in name else name)


def test_data_is_kept_out_of_alpha():
    layout = Layout((MapLayout("data", "MetallicSmoothness", 4, alpha=True),))
    assert packing.sheet_components(packing.slots(layout)) == [3, 3]


@pytest.mark.parametrize("colours", [2, 3])
def test_tiles_agree_at_their_corners_and_avoid_their_own_copies(colours):
    tiles = arrange_tiles(128, colours)
    a, b, c, d = (tiles // colours**k % colours for k in (3, 2, 1, 0))
    for corner, steps in ((b, (0, -1)), (c, (-1, 0)), (d, (-1, -1))):
        np.testing.assert_array_equal(corner, np.roll(a, steps, (0, 1)))
    kinds = range(colours**4)
    assert set(tiles.flat) == set(kinds)
    alike = np.fft.ifft2(sum(np.abs(np.fft.fft2(tiles == kind)) ** 2 for kind in kinds)).real
    alike /= tiles.size  # the share of tiles that each shift lays on a copy
    assert alike[0, 1] + alike[1, 0] < 0.005 and alike.ravel()[1:].max() < 2.1 / len(kinds)


def test_a_tileset_survives_json_and_refuses_nonsense():
    tileset = bake(pieces_model(DOWNLOAD, tone=True, turns=ALL_TURNS), 5, 2.0).tileset
    data = json.loads(json.dumps(tileset.to_json()))
    assert Tileset.from_json(data) == tileset
    faults = {"derived": [0], "tone": [[1.0]], "normals": [[99, 1, 0, 0, 0]], "variation": "nan"}
    for key, value in faults.items():
        with pytest.raises(ValueError):
            Tileset.from_json(data | {key: value})


def test_tiles_are_baked_once_and_a_damaged_cache_is_baked_again(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(baking, "_MOST_CELLS", 8)
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    model = trained_map("pixel art")

    def picture():
        return replace(model).sample(50, 50, seed=4, quality="baked")

    with caplog.at_level("INFO", "texnets"):
        first = picture()
        assert np.array_equal(picture(), first) and caplog.text.count("Baking") == 1
        (file,) = tmp_path.iterdir()
        file.write_bytes(file.read_bytes()[:-9])
        assert np.array_equal(picture(), first) and caplog.text.count("Baking") == 2
    monkeypatch.setattr(cache, "folder", lambda: file / "unusable")
    assert np.array_equal(picture(), first)


@pytest.mark.parametrize("name", ["material", "cutout"])
def test_a_released_folder_gives_its_pixels(name):
    folder = Path(__file__).parents[1] / "fixtures/v2/engine-folders"
    texture = texnets.load_export(folder / name)
    picture = texture.sample(40, 24, origin=(-21, 2**33 - 9))
    np.testing.assert_allclose(picture, np.load(folder / "pictures.npz")[name], atol=2e-6)
    assert texture.seed == 7


def test_a_released_folder_with_one_lookup_gives_its_pixels():
    folder = Path(__file__).parents[1] / "fixtures/v3/engine-folder"
    picture = texnets.load_export(folder).sample(40, 24, origin=(-21, 2**33 - 9))
    np.testing.assert_allclose(picture, np.load(folder / "picture.npy"), atol=2e-6)
