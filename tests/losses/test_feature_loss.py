import numpy as np
import ot
import pytest
import torch
import torch.nn.functional as F

import texnets
from tests.support import blobs, bricks, prepared
from texnets.losses.base import Step
from texnets.losses.feature_loss import FeatureLoss, pooled_to
from texnets.losses.feature_transport import FeatureTransport


def config(*overrides):
    base = ["crop=32", "features.backbone=own", "loss.memory=0", "loss.feature_ot=1"]
    return texnets.load_config("ot-net", overrides=[*base, *overrides])


def seeded(seed=0):
    return torch.Generator().manual_seed(seed)


def planes(pixels):
    return torch.from_numpy(pixels).permute(2, 0, 1).contiguous()


class Filters(torch.nn.Module):
    """Two maps of fixed random features. It remembers what it was last shown."""

    def __init__(self):
        super().__init__()
        self.register_buffer("kernels", torch.randn(12, 3, 3, 3, generator=seeded()))

    def forward(self, images):
        self.shown = images.detach()
        return [F.conv2d(x - 0.5, self.kernels).relu() for x in (images, F.avg_pool2d(images, 2))]


def loss_for(exemplar, *overrides, mask=None, extractor=None):
    settings = config(*overrides)
    loss = FeatureLoss(settings.loss, settings.features, settings.crop)
    return prepared(loss, exemplar, mask, extractor=extractor or Filters())


def test_every_term_prefers_the_exemplar_to_another_texture():
    terms = []
    for picture in (bricks(), blobs()):
        step = Step(seeded())
        total = loss_for(bricks())(planes(picture)[:, :39, :39], step)
        transport = step.figures["terms/feature_ot"]
        terms.append(np.array([total - transport, transport]))
    assert (terms[0] < 0.3 * terms[1]).all()


def test_descending_it_turns_noise_into_the_exemplars_colours():
    exemplar = planes(bricks())
    loss, random = loss_for(bricks()), seeded()
    picture = (0.4 + 0.2 * torch.rand(3, 32, 32, generator=random)).requires_grad_()
    optimizer = torch.optim.Adam([picture], 0.01)
    for step in range(80):
        optimizer.zero_grad()
        loss(picture, Step(random, step)).backward()
        optimizer.step()
    torch.testing.assert_close(picture.mean((1, 2)), exemplar.mean((1, 2)), atol=0.04, rtol=0)


@pytest.mark.parametrize("term", ["loss.features=10", "loss.gram=1"])
def test_a_picture_equal_to_its_reference_costs_nothing(term):
    loss = loss_for(bricks(), "loss.feature_ot=0", term)
    picture = planes(blobs())[:, :39, :39]
    assert loss(picture, Step(seeded(), reference=picture)) == 0


def test_what_a_mask_hides_is_no_target():
    mask = np.ones((160, 160), bool)
    mask[60:100, 60:100] = False
    first, second = (
        loss_for(np.where(mask[..., None], bricks(), np.float32(fill)), mask=mask)(
            planes(bricks())[:, :39, :39], Step(seeded())
        )
        for fill in (0, 1)
    )
    assert first == second


def test_the_first_view_is_shown_every_other_step():
    picture, filters = np.tile(np.arange(9, dtype=np.float32) / 10, (32, 32, 1)), Filters()
    loss = loss_for(picture, extractor=filters)
    shown = []
    for number in range(4):
        assert loss(planes(picture), Step(seeded(), number)).isfinite()
        shown.append(round(10 * float(filters.shown[0, 0, 0, 0])))
    assert shown == [0, 3, 0, 6]


def test_the_transport_reaches_the_exact_cost():
    random = seeded()
    target, rows = torch.randn(60, 5, generator=random), torch.rand(240, 5, generator=random)
    settings = config("features.whitening=0", "features.dual_step=0.002")
    transport = FeatureTransport(target, settings.features, random)
    costs = [float(transport(rows, random)) for _ in range(600)]
    exact = ot.emd2([], [], ot.dist(rows.numpy(), target.numpy())) / target.numpy().var(0).sum()
    assert costs[0] < 0.6 * exact  # nearest neighbours alone leave most targets unused
    assert costs[-1] == pytest.approx(exact, rel=0.03)


def test_the_transports_gradient_is_that_of_its_cost():
    random = seeded()
    target = torch.randn(40, 6, generator=random) * torch.arange(1, 7)
    rows = torch.randn(30, 6, generator=random).requires_grad_()
    transport = FeatureTransport(target, config().features, random, keep_spread=False)
    points = (rows - transport.mean) @ transport.axes
    plain = torch.cdist(points, transport.targets).square().min(1).values.mean()
    made, wanted = (torch.autograd.grad(cost, rows)[0] for cost in (transport(rows, random), plain))
    np.testing.assert_allclose(made, wanted, atol=1e-6)


@pytest.mark.parametrize("size", [(30, 15), (59, 128), (1, 7)])
def test_pooling_to_sizes_that_do_not_divide_is_torchs_adaptive_pooling(size):
    planes = torch.rand(2, 1, 118, 128, generator=seeded())
    wanted = torch.nn.functional.adaptive_avg_pool2d(planes, size)
    torch.testing.assert_close(pooled_to(planes, torch.empty(2, 9, *size)), wanted)
