import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from tests.support import blobs, bricks, small_map
from texnets import kernels
from texnets.images import Exemplar, Layout, MapLayout
from texnets.patchmap.runtime.mincut import source_side
from texnets.patchmap.runtime.pieces import PatchPlacer
from texnets.patchmap.runtime.pieces_plain import seam_costs
from texnets.patchmap.runtime.source_table import EMPTY, Piece


@pytest.mark.parametrize("seed", range(20))
def test_the_cut_is_the_smallest_of_the_cheapest(seed):
    rng = np.random.default_rng(seed)
    terminals = rng.integers(-4, 5, (3, 4))
    links = [tuple(rng.integers(3, size=(2, *shape))) for shape in ((3, 3), (2, 4))]
    sides = np.array(list(itertools.product([False, True], repeat=12))).reshape(-1, 3, 4)
    costs = np.where(sides, (-terminals).clip(min=0), terminals.clip(min=0)).sum((1, 2))
    pairs = (sides[..., :-1], sides[..., 1:]), (sides[:, :-1], sides[:, 1:])
    for (first, second), (forth, back) in zip(pairs, links, strict=True):
        costs += ((first & ~second) * forth + (second & ~first) * back).sum((1, 2))
    np.testing.assert_array_equal(source_side(terminals, links), sides[costs == costs.min()].all(0))


def _guide():
    guide = np.dstack([blobs(24, 24, seed=5), np.ones((24, 24))])
    guide[:8, :, 3] = 0
    return guide


def _material_that_tiles():
    noise = np.random.default_rng(0).normal(size=(48, 64, 2))
    pixels = (0.5 + gaussian_filter(noise, (2, 2, 0), mode="wrap")).astype(np.float32)
    pixels[20:26, 30:36] = 1  # a landmark
    maps = MapLayout(suffix="Color", channels=1), MapLayout("height", "Height", 1)
    return Exemplar(pixels, Layout(maps))


@pytest.mark.parametrize(
    ("exemplar", "options"),
    [
        (blobs(130, 128), {}),
        (bricks(128), {}),
        (blobs(), {"guide": _guide()}),
        (np.rint(blobs(32, 32) * 4) / 4, {}),
        (_material_that_tiles(), {}),
    ],
    ids=["plain", "lattice", "guided", "hard", "torus"],
)
def test_every_instruction_set_grows_the_map_that_numpy_does(exemplar, options, monkeypatch):
    model, maps = small_map(exemplar, "steps=2"), []
    side = 24 * model.photo.cell
    for level in kernels.LEVELS:
        monkeypatch.setenv("TEXNETS_KERNEL", level)
        maps.append(model.coordinates(side, side, seed=3, tile=True, **options))
    for other in maps[1:]:
        np.testing.assert_array_equal(other, maps[0])


def test_a_correction_never_raises_the_cost_of_the_seams():
    rules = small_map(blobs(130, 128)).photo.rules
    rules = replace(rules, potentials=0 * rules.potentials)
    table, rng = rules.table, np.random.default_rng(0)
    j, i = np.mgrid[:24, :24]
    x, y = rng.integers(rules.pad + 4, rules.pad + 28, (2, 3, 3))[:, j // 8, i // 8]
    canvas = ((y + 4 * j) * table.width + x + 4 * i).astype(np.int32)

    def energy():
        across = seam_costs(table, canvas[:, :-1], canvas[:, 1:], 0)
        return across.sum() + seam_costs(table, canvas[:-1], canvas[1:], 1).sum()

    energies = [energy()]
    for x, y in rng.integers(17, size=(30, 2)).tolist():
        PatchPlacer(table).lay(canvas, [Piece(x, y, 8, 8)], rules.correcting(8), None)
        energies.append(energy())
    assert (np.diff(energies) <= 0).all()
    assert energies[-1] < 0.9 * energies[0]


def test_a_piece_off_the_canvas_is_refused():
    plan = small_map(blobs()).photo.plan
    with pytest.raises(ValueError, match="does not fit"):
        plan.placer.lay(np.full((8, 8), EMPTY, np.int32), [Piece(4, 0, 5, 5)], plan.filling, None)
