import itertools

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from scipy import ndimage

import texnets
from tests.support import blobs, bricks, train_tiny
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.losses.base import Target
from texnets.neural import codebooks
from texnets.neural.collage import CollageMaker
from texnets.neural.config import SketcherConfig
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.source import Network
from texnets.neural.sketcher import fit_sketcher
from texnets.resources import DEMO_EXEMPLAR

SMALL = ("layout.layers=[2]", "network.widths=[12,12,12]", "finish.enabled=false")
WINDOW = Window(21, 37, 64, 64)


def discs(side=192, radius=15):
    """Equal discs that never touch, on no lattice."""
    rng, centres = np.random.default_rng(0), []
    for centre in rng.uniform(0, side, (400, 2)):
        if all(np.hypot(*(centre - other)) > 2.9 * radius for other in centres):
            centres.append(centre)
    y, x = np.mgrid[:side, :side]
    inside = np.min([np.hypot(y - cy, x - cx) for cy, cx in centres], 0) < radius
    return np.where(inside[..., None], [0.9, 0.7, 0.2], [0.1, 0.2, 0.3]).astype(np.float32)


def target_of(exemplars, **options):
    data = texnets.ExemplarDataModule(exemplars, **options)
    return Target(data.pyramids(), data.layout, torch.Generator().manual_seed(0))


def drawn(graph, side):
    return Network(graph).reader(Request(5))(Window(-7, 3, side, side))


def test_neighbours_come_to_agree_on_whole_objects():
    def share_of_whole_discs(layers):
        target = target_of(discs())
        sketcher = fit_sketcher(SketcherConfig(layers=layers), target)
        window = Window(0, 0, 640, 640)
        shares = Network(sketcher.graph.up_to(sketcher.shares)).reader(Request(5))
        matches = torch.from_numpy(shares(CollageMaker.cells(window)).argmax(2))
        collage = CollageMaker(sketcher.pieces, target.colours, 1)(
            matches, window, torch.zeros(3, 640, 640)
        )
        areas = np.bincount(ndimage.label(collage.wanted[0] > 0.5)[0].ravel())[1:]
        return areas[abs(areas / (np.pi * 15**2) - 1) < 0.25].sum() / areas.sum()

    assert share_of_whole_discs([4, 4, 1]) > 0.6 > 0.4 > share_of_whole_discs([1])


def collage_of(exemplar, matches, image, **options):
    """The collage for the 64x64 pixels at (21, 37), from a codebook of 8x8 entries."""
    target = target_of(exemplar, **options)
    regions = codebooks.regions_of(target.pyramids.pictures(), target, 1 << 20)
    places = torch.cartesian_prod(torch.tensor([0]), *[torch.arange(2, 32, 4)] * 2)
    make_collage = CollageMaker(codebooks.pieces(regions, places), target.colours, 1)
    cells = CollageMaker.cells(WINDOW).within(Window(0, 0, 8, 8))
    return make_collage(matches[cells], WINDOW, image)


def test_pieces_in_their_own_order_are_the_exemplar_and_are_taught_until_near():
    exemplar, in_order = blobs(128, 128), torch.arange(64).view(8, 8)
    real = torch.from_numpy(exemplar[37:101, 21:85]).permute(2, 0, 1).float()
    collage = collage_of(exemplar, in_order, torch.zeros_like(real))
    torch.testing.assert_close(collage.wanted, real, atol=1e-5, rtol=0)
    assert collage.trust.min() > 0.99
    assert (
        collage_of(exemplar, in_order, real + 0.1 * real.std((1, 2), keepdim=True)).trust.max() == 0
    )


def test_ghosts_and_masked_pixels_are_not_trusted():
    exemplar, black, mask = blobs(128, 128), torch.zeros(3, 64, 64), np.ones((128, 128), bool)
    shuffled = torch.randperm(64, generator=torch.Generator().manual_seed(0)).view(8, 8)
    assert collage_of(exemplar, shuffled, black).trust.mean() < 0.25
    mask[37:61] = False
    trust = collage_of(exemplar, torch.arange(64).view(8, 8), black, mask=mask).trust
    assert trust[:, :20].max() < 0.01 and trust[:, 36:].min() > 0.99


def test_each_level_holds_the_quarters_of_the_coarser_ones_entries():
    target = target_of(blobs(150, 201))
    regions = codebooks.regions_of(target.pyramids.pictures(), target, 1 << 20)
    for cell in (32, 64):
        coarse, fine = (codebooks.entries(regions, m, 768) for m in (cell // 2, cell // 4))
        for signs in itertools.product([0], (-1, 1), (-1, 1)):
            quarters = coarse + torch.tensor(signs) * cell // (4 * codebooks.STEP)
            assert set(map(tuple, quarters.tolist())) <= set(map(tuple, fine.tolist()))


def test_small_objects_get_no_coarse_level():
    tops = [
        max(fit_sketcher(SketcherConfig(), target_of(discs(192, r))).graph.levels) for r in (7, 15)
    ]
    assert tops == [5, 6]


def test_the_potentials_even_out_the_use_of_entries():
    def unevenness(balance):
        graph = fit_sketcher(SketcherConfig([3], balance=balance), target_of(discs(128))).graph
        last = max(at for at, node in enumerate(graph.nodes) if isinstance(node, ops.Softmax))
        shares = drawn(graph.up_to(last), 96).mean((0, 1))
        return np.abs(shares - 1 / len(shares)).sum() / 2

    assert unevenness(True) < min(0.12, unevenness(False) / 2)


def test_no_entry_takes_many_times_its_share():
    sketcher = fit_sketcher(SketcherConfig(), target_of(DEMO_EXEMPLAR))
    shares = drawn(sketcher.graph.up_to(sketcher.shares), 128).mean((0, 1))
    assert shares.max() * len(shares) < 4  # 9 with no cap


def test_bare_ground_is_not_one_motif_on_a_grid():
    picture = discs(256)
    picture[150:] = 0.5
    picture += np.random.default_rng(0).normal(0, 0.1, picture.shape).astype(np.float32)

    def repeating(**settings):
        sketcher = fit_sketcher(SketcherConfig(**settings), target_of(picture.clip(0, 1)))
        entries = drawn(sketcher.graph.up_to(sketcher.shares), 96).argmax(2)
        return max(np.mean(entries[:, step:] == entries[:, :-step]) for step in (1, 2, 4))

    assert repeating() < 0.05 < 0.1 < repeating(plain=0)


def test_changes_are_distances_to_the_neighbours_that_there_are():
    ramp = torch.arange(9.0).expand(1, 9, 9)
    places = torch.tensor([[0, 4, 4], [0, 4, 1], [1, 0, 0]])
    changes = codebooks.changes([ramp, ramp[:, :2, :2]], places, 3 * codebooks.STEP)
    assert changes.tolist() == [18 / 4, 9 / 3, 2]


def test_the_mean_picture_does_not_show_the_networks_cells():
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.6, (96, 96, 1)), (1, 1, 0))
    picture = (discs(96) + grain).clip(0, 1).astype(np.float32)

    def tied_to_the_grid(seed, *settings):
        settings = (*SMALL, "loss.pattern=0", "crop=64", *settings)
        model = train_tiny(picture, *settings, steps=200, seed=seed)
        red = model.sample(1024, 1024, seed=2)[..., 0]
        return red.reshape(128, 8, 128, 8).mean((0, 2)).std() / red.std()

    usual, without = (
        sum(tied_to_the_grid(seed, *settings) for seed in range(3))
        for settings in ([], ["loss.grid=0"])
    )
    assert usual < 0.8 * without  # 0.45 in so short a run


def test_a_copy_is_the_exemplar_zoomed_and_tilted_and_hides_what_the_mask_hid():
    y, x = np.mgrid[:101, :121].astype(np.float32)
    own = codebooks.Region(np.stack([y, x]), np.stack([y, x]), x < 90)
    counts = [len(codebooks.with_copies([own], 2, room * x.size)) for room in (1, 2, 9)]
    assert counts == [1, 2, 3]
    steps = set()
    for copy in codebooks.with_copies([own], 4, 9 * x.size):
        source = copy.pixels[1] + 1j * copy.pixels[0]
        j, i = (side // 2 for side in source.shape)
        across, down = source[j, i + 1] - source[j, i], source[j + 1, i] - source[j, i]
        assert down == pytest.approx(1j * across, abs=1e-3)  # neither sheared nor mirrored
        assert abs(across - 1) < 0.25 and abs(source[j, i] - (60 + 50j)) < 1.5
        assert source.real[copy.usable].max() < 90
        steps.add(np.round(across, 2))
    assert len(steps) == 5


def test_a_description_is_centred_on_its_place():
    cues = np.zeros((1, 129, 129), np.float32)
    cues[0, 64, 48] = 1
    for spacing in (2, 4, 8):
        region = codebooks.Region(cues, cues, np.ones((129, 129), bool))
        (described,) = codebooks.describe([region], spacing, 4, 16, 0)
        energy = (described - described[:, :1, :1]).square().sum(0).numpy()
        assert energy.shape == (33, 33)
        np.testing.assert_allclose(ndimage.center_of_mass(energy), (16, 12), atol=0.05)


def test_the_predictor_finds_a_cells_quarters():
    y, x = torch.meshgrid(torch.arange(40.0), torch.arange(40.0), indexing="ij")
    waves = torch.stack([f(at * torch.pi / 16) for at in (y, x) for f in (torch.cos, torch.sin)])
    kernel = codebooks.predictor([waves], [waves.clone()], 16)
    made = F.pixel_shuffle(F.conv2d(waves[:, ::4, ::4], kernel), 2)
    torch.testing.assert_close(made, waves[:, 3:35:2, 3:35:2], atol=0.2, rtol=0)


def test_entries_avoid_the_mask_and_come_from_every_exemplar():
    mask = np.ones((96, 96), bool)
    mask[:, :40] = False
    target = target_of([blobs(96, 96), discs(96)], mask=[mask, None])
    regions = codebooks.regions_of(target.pyramids.pictures(), target, 1 << 20)
    for most in (768, 64):
        places = codebooks.entries(regions, 8, most)
        assert len(places) <= most and set(places[:, 0].tolist()) == {0, 1}
        assert places[places[:, 0] == 0, 2].min() * codebooks.STEP >= 48


def test_a_narrow_material_gets_only_the_levels_that_fit():
    sketcher = fit_sketcher(SketcherConfig(), target_of(np.tile(discs()[:50], 3)[..., :7]))
    assert max(sketcher.graph.levels) == 4 and sketcher.pieces.shape[1:] == (8, 32, 32)
    assert np.isfinite(drawn(sketcher.graph, 8)).all()


@pytest.mark.parametrize("exemplar", [np.full((64, 64, 1), 0.5, "f4"), discs(64, 3), discs(40)])
def test_flat_fine_and_tiny_exemplars_get_none(exemplar):
    assert fit_sketcher(SketcherConfig(), target_of(exemplar)) is None


def test_the_picture_follows_the_layout_only_if_it_is_shown_the_plan():
    def agreement(weight):
        settings = (*SMALL, f"loss.layout={weight}", "loss.pattern=0")
        model = train_tiny(discs(96), *settings, steps=100)
        graph = model.source.graph
        sketch = Network(graph.up_to(graph.levels.index(3))).reader(Request(2))
        first = sketch(Window(0, 0, 32, 32))[..., 0]
        red = model.sample(256, 256, seed=2)[..., 0].reshape(32, 8, 32, 8).mean((1, 3))
        return abs(np.corrcoef(first.ravel(), red.ravel())[0, 1])

    assert agreement(1) > 0.7 > 0.4 > agreement(0)


def test_a_model_with_a_layout_tiles_and_exports(tmp_path):
    model = train_tiny(discs(96), *SMALL, "crop=16", "loss.pattern=0")
    assert any(isinstance(node, ops.Softmax) for node in model.source.graph.nodes)
    read = model.source.reader(Request(1, (64, 32)))
    np.testing.assert_allclose(read(Window(0, 0, 9, 9)), read(Window(64, -32, 9, 9)), atol=1e-4)
    for name in ("m.onnx", "m.pt"):  # an export compares its picture with the model's
        texnets.export_model(model, tmp_path / name)


def test_a_regular_pattern_has_its_lattice_instead(caplog):
    graph = train_tiny(bricks(), *SMALL).source.graph
    assert graph.basis and not any(isinstance(node, ops.Softmax) for node in graph.nodes)
    assert "layout.layers: no effect" in caplog.text
