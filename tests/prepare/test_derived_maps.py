import numpy as np
import pytest
from scipy import ndimage

import texnets
from tests.support import blobs, save_picture
from texnets.images.transfer import recode
from texnets.prepare import relief
from texnets.prepare.material import STEPS, Material
from texnets.prepare.options import Options
from tools.benchmarks.prepare import SIDE_LIGHT, log_error
from tools.benchmarks.prepare_search import spoilt
from tools.relief.scenes import render
from tools.relief.surfaces import procedural


def prepared(source, **options):
    material = Material.of(*texnets.read_exemplars(source))
    for step in STEPS:
        material = step(material, Options(**{"rectify": False, "keep_all": True, **options}))
    return material


def tiling_hills(sigma, seed):
    field = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=(128, 160)), sigma, mode="wrap"
    )
    return (field / field.std()).astype(np.float32)


def seam(pixels):
    """The step across the edges, over the largest between two lines inside."""
    sides = np.atleast_3d(pixels), np.atleast_3d(pixels).swapaxes(0, 1)
    steps = [np.abs(side - np.roll(side, 1, 0)).mean((1, 2)) for side in sides]
    return max(step[0] / step[1:].max() for step in steps)


@pytest.mark.parametrize("given", [None, "NormalGL", "Height"])
def test_what_tiles_gives_maps_that_tile(tmp_path, given):
    height = 3 * tiling_hills(6, 0) + tiling_hills(1.5, 1)
    maps = {"Color": 0.45 + height[..., None] / (40, 50, 60), "Height": 0.5 + height / 30}
    maps["NormalGL"] = relief.normal_map(height, wraps=True)
    for suffix in filter(None, ("Color", given)):
        save_picture(tmp_path / f"mud_{suffix}.png", maps[suffix])
    assert all(seam(raster.values) < 1.15 for raster in prepared(tmp_path).maps)


def test_slopes_that_tile_integrate_to_their_height():
    height = 3 * tiling_hills(4, 2)
    found = relief.height_from_normals(relief.normal_map(height, wraps=True), wraps=True)
    assert np.std(found - height) < 0.1 * height.std()


def test_an_8_bit_height_gives_no_contour_lines():
    dunes = tiling_hills(16, 3)
    found = relief.height_from_map(np.rint(128 + 8 * dunes) / 255)
    assert np.corrcoef(np.gradient(found)[1].flat, np.gradient(dunes)[1].flat)[0, 1] > 0.97


def test_hidden_colour_changes_nothing_that_shows():
    stones = tiling_hills(7, 4) > 0
    cut_outs = (
        np.dstack([np.where(stones[..., None], blobs(160, 128), v), stones]) for v in (0, 1)
    )
    on_black, on_white = (prepared(pixels.astype("f4")).exemplar().pixels for pixels in cut_outs)
    np.testing.assert_allclose(on_black[stones], on_white[stones], atol=1e-3)


def levels(linear):
    return np.rint(255 * recode(np.clip(linear, 0, 1), "linear", "srgb")).astype(np.uint8)


def test_the_colour_of_a_side_lit_surface_is_nearer_its_albedo():
    rng, ratios = np.random.default_rng(7), []
    for surface in (procedural(rng) for _ in range(4)):
        photo = levels(render(surface, SIDE_LIGHT) / 2)
        ours, own = (prepared(photo, **o).linear() for o in ({}, {"delight": 0}))
        ratios.append(log_error(ours, surface.albedo) / log_error(own, surface.albedo))
    assert np.mean(ratios) < 0.75


GREY = recode(blobs(64, 48, 1), "srgb", "linear") * np.ones(3, np.float32)


def mean_colour(linear, **options):
    return prepared(levels(linear), albedo=0, **options).linear().mean((0, 1))


def test_a_dark_photo_is_exposed_unless_the_user_says():
    dark = GREY * 0.04 / GREY.mean()
    assert mean_colour(dark) == pytest.approx(0.1, rel=0.06)
    assert mean_colour(dark, exposure=0) == pytest.approx(0.04, rel=0.02)
    assert mean_colour(dark, exposure=2) == pytest.approx(0.16, rel=0.02)
    assert mean_colour(GREY) == pytest.approx(GREY.mean(), rel=0.02)


@pytest.mark.parametrize(
    ("tint", "options", "left"),
    [
        ((0.9, 1, 1.3), {}, (1, 1, 1)),
        ((0.9, 1, 1.3), {"white_balance": "keep"}, (0.9, 1, 1.3)),
        ((1.4, 1, 0.6), {}, (1.4, 1, 0.6)),
        ((0.4, 1, 2.2), {}, (0.4, 1, 2.2)),
        ((1.4, 1, 0.6), {"white_balance": "rgb(144,124,97)"}, (1, 1, 1)),
    ],
    ids=["shade", "kept", "sand", "denim", "a lamp, named"],
)
def test_only_a_cast_is_taken_out(tint, options, left):
    mean = mean_colour(0.6 * GREY * tint, **options)
    assert mean / mean[1] == pytest.approx(left, rel=0.03)


def test_the_albedo_lies_between_charcoal_and_snow():
    harsh = (blobs(64, 48) > 0.5) * np.uint8(255)
    brightest = 255 * prepared(harsh).maps[0].values.max(2)
    assert 27 < brightest.min() < brightest.max() < 242


def test_a_surface_that_mirrors_the_flash_is_polished():
    photo, _ = spoilt(levels(0.3 * recode(blobs(256, 256), "srgb", "linear")), "highlight", seed=0)
    polished, matt = (prepared(photo, keep_all=False, **o) for o in ({}, {"roughness": 0.8}))
    assert polished.find("roughness").mean() < 0.3
    assert polished.find("normal")[..., 0].std() < matt.find("normal")[..., 0].std() / 4
