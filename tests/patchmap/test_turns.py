"""Pieces are turned where the texture allows, and what is on them turns too."""

import numpy as np
import pytest
from scipy import ndimage

from tests.support import blobs, bricks, small_map
from texnets.core.window import Window
from texnets.images import Exemplar, Layout, MapLayout
from texnets.patchmap.atlas import make_atlas
from texnets.patchmap.config import MapConfig
from texnets.patchmap.design import design_turns, find_lattice
from texnets.patchmap.runtime import drawing, drawing_plain, turns


def field(sigma, seed=0, side=192):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(side, side)), sigma)
    return (0.5 + 0.12 * values / values.std()).clip(0, 1)


def stones_with_shadows_below():
    points = np.random.default_rng(0).random((192, 192)) < 0.004
    stones = ndimage.distance_transform_edt(~points) < 5
    shadows = ndimage.gaussian_filter(np.roll(stones, 4, 0) * 1.0, 2)
    return np.where(stones, 0.8, 0.5 - 0.45 * shadows)


def allowed(grey):
    exemplar = Exemplar(grey[..., None].astype(np.float32), Layout.plain(1))
    atlas = make_atlas([exemplar], MapConfig(torus=False, edges="soft"))
    return design_turns(atlas, exemplar.layout, find_lattice(atlas, atlas.working[..., 0]), "auto")[
        0
    ]


@pytest.mark.parametrize(
    ("grey", "expected"),
    [
        (field(2), tuple(range(8))),
        (field((1, 5)), (0, 1, 2, 3)),
        (ndimage.rotate(field((1, 5), side=300), 45, reshape=False)[54:-54, 54:-54], (0, 3, 4, 7)),
        (ndimage.rotate(field((1, 5), side=300), 25, reshape=False)[54:-54, 54:-54], (0, 3)),
        (stones_with_shadows_below(), (0, 1)),
        (bricks(192)[..., 0], (0, 1, 2, 3)),
        (field(2, side=32), (0,)),
    ],
    ids=["even", "grain", "diagonal", "slanted", "lit", "bond", "too small to tell"],
)
def test_training_finds_the_symmetries(grey, expected):
    assert allowed(grey) == expected


@pytest.mark.parametrize("role", ["height", "normal"])
def test_tiles_that_overlap_have_an_up_that_the_colour_does_not_show(role):
    y, x = np.mgrid[:192, :192]
    height = 0.1 * ((y + 7 * (x // 12)) % 24 / 24) + 0.8 * abs(np.sin(np.pi * x / 12))
    dy, dx = np.gradient(height)
    relief = height[..., None] if role == "height" else np.dstack([-dx, dy, 1 + 0 * dx]) / 2 + 0.5
    maps = MapLayout(suffix="Color", channels=1), MapLayout(role, role.title(), relief.shape[2])
    exemplar = Exemplar(np.dstack([field(2), relief]).astype(np.float32), Layout(maps))
    atlas = make_atlas([exemplar], MapConfig(torus=False))
    assert set(design_turns(atlas, exemplar.layout, None, "auto")[0]) <= {0, 1}


@pytest.mark.parametrize(
    ("choice", "used"),
    [("none", None), ("upright", {0, 1}), ("half", {0, 3}), ("all", {*range(8)})],
)
def test_the_setting_overrides_and_the_coordinates_name_the_turn(choice, used):
    model = small_map(field((1, 5), side=96).astype(np.float32), f"turns={choice}")
    coordinates = model.coordinates(320, 320, seed=0).astype(int)
    names = {"upright": "left-right mirror", "half": "half turn"}
    assert model.info()["generator"]["turns"] == names.get(choice, choice)
    if used is None:
        assert coordinates.shape[2] == 3
        return
    assert set(coordinates[..., 3].flat) == used
    steps = np.diff(coordinates[..., :2], axis=1)
    assert (steps == turns.MATRICES[coordinates[:, 1:, 3], :, 0]).all(2).mean() > 0.9


def test_a_turned_bond_stays_in_phase():
    model = small_map(bricks(200))
    assert len(model.photo.turns) == 4
    joints = model.sample(640, 512, seed=0)[..., 0] > 0.62
    y, x = np.nonzero(joints[2:-2] & joints[:-4] & joints[4:])  # the upright ones
    phases = np.exp(2j * np.pi * (x / 37.3 + y / 29.2))
    upright = np.zeros((8, 1), complex)
    np.add.at(
        upright[:, 0], model.coordinates(640, 512, seed=0)[y + 2, x, 3].astype(int), phases**2
    )
    drift = np.angle(upright[:4] / upright[0]) / 2 * 37.3 / (2 * np.pi)
    assert abs(drift).max() < 1.5


@pytest.mark.parametrize(("suffix", "down"), [("NormalGL", -1), ("NormalDX", 1), ("Normal", 1)])
def test_normals_turn_with_the_height_and_keep_their_mean(suffix, down):
    height = field(3, side=128)
    dy, dx = np.gradient(8 * height)
    normals = np.dstack([0.1 - dx, -down * dy, np.ones_like(dx)])
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    maps = MapLayout("normal", suffix, dtype="uint16"), MapLayout("height", "Height", 1, "uint16")
    pixels = np.dstack([normals / 2 + 0.5, height]).astype(np.float32)
    model = small_map(Exemplar(pixels, Layout(maps)), "turns=all")
    sample, turn = model.sample(320, 320, seed=0), model.coordinates(320, 320, seed=0)[..., 3]
    dy, dx = np.gradient(sample[..., 3])
    for at in (turn == t for t in range(8)):
        assert np.corrcoef(sample[at, 0], -dx[at])[0, 1] > 0.9
        assert np.corrcoef(sample[at, 1], -down * dy[at])[0, 1] > 0.9
        assert abs(sample[at, 0].mean() - pixels[..., 0].mean()) < 0.02


def test_no_piece_meets_its_own_mirror_image():
    x, y, _, turn = np.moveaxis(small_map(blobs(160, 160)).coordinates(768, 768, seed=0), 2, 0)
    for own_x, own_y, own in ((x, y, turn), (x.T, y.T, turn.T)):
        mirrored = np.diff(turns.is_mirror(own.astype(int))) != 0
        same_place = np.hypot(np.diff(own_x), np.diff(own_y)) < 8
        assert mirrored.sum() > 2000
        assert same_place[mirrored].mean() < 0.003


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_draws_what_numpy_does(seed, level):
    rng = np.random.default_rng(seed)
    kind, channels = [np.uint8, np.uint16, np.float32][seed % 3], int(rng.integers(1, 10))
    pixels = (rng.random((24, 20, channels)) * (1 if kind is np.float32 else 255)).astype(kind)
    normals = (drawing.Normals(0, channels - 1, seed % 2 == 0, 0.4, 0.6),) * (channels > 1)
    atlas = drawing.Drawable(pixels, int(rng.choice([2, 4, 6])), seed > 9, seed % 4 < 2, normals)
    window = Window(*rng.integers(-50, 50, 2).tolist(), *rng.integers(1, 30, 2).tolist())
    held = atlas.nodes_for(window)
    nodes = rng.integers([20, 24, 8], size=(held.height, held.width, 3), dtype=np.int32)
    nodes[:2, :2] = [[[4, 4, 0], [4 + atlas.cell, 4, 0]]][0][: held.width]
    shifts = rng.normal(size=(held.height, held.width, channels)).astype(np.float32)
    expected = drawing_plain.draw(atlas, nodes, shifts, window)
    np.testing.assert_allclose(drawing.draw(atlas, nodes, shifts, window), expected, atol=1e-5)

    places = rng.integers(8, size=(3, 3)) << turns.TURN_SHIFT | rng.integers(200, 280, (3, 3))
    steps, (j, i) = turns.steps(1, 20), np.mgrid[:18, :18]
    places = places[j // 6, i // 6]
    places += (np.stack([i % 6, j % 6]) * steps[:, places >> turns.TURN_SHIFT]).sum(0)
    arguments = rng.random((24, 20, 3), np.float32), places.astype(np.int32), steps, 2
    expected = drawing_plain.seam_shifts(*arguments)
    np.testing.assert_allclose(drawing.seam_shifts(*arguments), expected, atol=1e-5)


@pytest.mark.parametrize("turn", range(8))
def test_a_turned_cell_is_numpys_flip_and_transpose(turn):
    pixels = np.random.default_rng(0).random((4, 4, 1), np.float32)
    atlas, nodes = drawing.Drawable(pixels, 4, hard=True), np.array([[[0, 0, turn]]])
    flipped = np.flip(pixels, [axis for axis, bit in ((1, 1), (0, 2)) if turn & bit])
    expected = flipped.swapaxes(0, 1) if turn & 4 else flipped
    np.testing.assert_array_equal(drawing.draw(atlas, nodes, None, Window(0, 0, 4, 4)), expected)
