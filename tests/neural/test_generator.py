import numpy as np
import pytest
import torch
import torch.nn.functional as F
from scipy.ndimage import maximum_filter

from tests.support import ARCHITECTURES, random_graph
from texnets.core.noise import white_noise
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.features.resnet import REPOSITORY, ResNet18, WeightsUnavailable
from texnets.features.views import colour_views
from texnets.images import Layout, MapLayout
from texnets.neural import architectures
from texnets.neural.assemble import fold_colours, with_detail
from texnets.neural.generator import Generator, _InnerBilinear
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.source import Network

WINDOW = Window(-37, 10**9 + 5, 70, 45)


def palette():
    rng = np.random.default_rng(0)
    return architectures.ColourTransform(rng.normal(0, 0.3, (3, 3)), rng.random(3))


def assert_same(graph, eager):
    made = Network(graph).reader(Request(3))(WINDOW)
    np.testing.assert_allclose(made, eager.detach().permute(1, 2, 0), atol=2e-5)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_torch_and_onnx_runtime_agree(architecture):
    graph = random_graph(architecture)
    assert_same(graph, Generator(graph)(3, WINDOW))


def test_batch_norms_and_palette_fold_away():
    generator = architectures.ulyanov_generator(palette(), torch.Generator().manual_seed(0))
    with torch.no_grad():
        for norm in generator.norms.values():
            norm.weight += 0.3 * torch.rand(norm.num_features)
            norm.bias += 0.1
        for seed in range(20):
            generator(seed, Window(0, 0, 32, 32))
    assert_same(fold_colours(generator.to_graph()), generator.eval()(3, WINDOW))
    assert sum(p.numel() for p in generator.parameters()) == pytest.approx(117_000, rel=0.01)


def test_the_detail_network_is_spliced_where_it_was_trained():
    detail = architectures.detail_generator(2, 4, palette(), torch.Generator().manual_seed(0))
    coarse = random_graph("waves")
    whole = with_detail(coarse, detail.to_graph())
    given = Generator(whole.up_to(len(coarse.nodes) - 1))(3, detail.graph.windows(WINDOW)[0])
    assert_same(whole, detail(3, WINDOW, given={0: given}))


def test_the_quick_bilinear_gradient_equals_torchs():
    random = torch.Generator().manual_seed(0)
    value = torch.randn(1, 3, 5, 6, generator=random, requires_grad=True)
    weights = torch.randn(1, 3, 8, 10, generator=random)
    results = _InnerBilinear.apply(value), F.interpolate(value, scale_factor=2, mode="bilinear")
    torch.testing.assert_close(
        *(torch.autograd.grad(r[..., 1:-1, 1:-1], value, weights) for r in results)
    )


def test_the_folded_resnet_equals_timms():
    import timm

    try:
        ours = ResNet18()
    except WeightsUnavailable as error:
        pytest.skip(str(error))
    theirs = timm.create_model(REPOSITORY.split("/")[1], pretrained=True, features_only=True).eval()
    image = torch.rand(1, 3, 48, 64, generator=torch.Generator().manual_seed(0))
    for mine, wanted in zip(ours(image)[::2], theirs((image - 0.45) / 0.225), strict=False):
        torch.testing.assert_close(mine, wanted, atol=1e-3, rtol=1e-3)


def test_views_cover_every_channel_with_colour_first():
    maps = [("height", 1), ("normal", 3), ("colour", 3), ("roughness", 1)]
    material = Layout(tuple(MapLayout(role, role, channels) for role, channels in maps))
    assert colour_views(material) == [[4, 5, 6], [1, 2, 3], [0, 7, 0]]
    assert colour_views(Layout.plain(2)) == [[0, 0, 0], [1, 1, 1]]


@pytest.mark.parametrize("noise_channels", [1, 4])
def test_points_stand_at_the_noises_local_maxima_and_carry_its_marks(noise_channels):
    draft, window = architectures.Draft(torch.Generator()), Window(-20, 7, 96, 64)
    draft.points(draft.noise(0, noise_channels))
    graph = Graph(tuple(draft.nodes))
    points = Network(graph).reader(Request(3))(window).transpose(2, 0, 1) / 6
    noise = white_noise(Request(3), 0, noise_channels, Window(-21, 6, 98, 66))
    around = maximum_filter(noise[0], footprint=np.arange(9).reshape(3, 3) != 4)
    noise, lead = noise[:, 1:-1, 1:-1], (noise[0] - around)[1:-1, 1:-1]
    assert (lead > 0).mean() == pytest.approx(1 / 9, abs=0.01)
    np.testing.assert_allclose(points[0, lead > 0], 1, atol=1e-3)
    np.testing.assert_allclose(
        (points[1::2] - points[2::2])[:, lead > 0], noise[1:, lead > 0], atol=1e-3
    )
    assert not points[:, lead < -0.04].any()  # a near tie gives a faint point
