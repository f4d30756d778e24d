import numpy as np
import ot
import pytest
import torch
import torch.nn.functional as F

from tests.support import blobs, bricks, prepared
from texnets.core.window import Window
from texnets.losses.base import Collage, Step
from texnets.losses.config import DualConfig, LossConfig
from texnets.losses.grid import GrainLoss, GridLoss
from texnets.losses.moments import MomentLoss
from texnets.losses.patch_loss import PatchLoss
from texnets.losses.pattern import PatternLoss, RepeatLoss
from texnets.losses.semidiscrete import SemiDiscreteLoss, Spread


@pytest.fixture
def random():
    return torch.Generator().manual_seed(0)


def planes(pixels):
    return torch.from_numpy(pixels).permute(2, 0, 1).contiguous()


def test_the_image_gradient_is_houdards_seventh_equation(random):
    targets = F.unfold(planes(blobs(12, 12, seed=1)), 4).T
    image = planes(blobs(10, 9)).requires_grad_()
    config = LossConfig(
        scales=1, targets=None, samples=None, normalise=False, keep_spread=False, ot=1, moments=0
    )
    loss = prepared(PatchLoss(config, DualConfig(steps=5)), blobs(12, 12, seed=1))
    loss(image, Step(random)).backward()

    potentials, rows = loss.scales[0].transport.potentials, F.unfold(image.detach(), 4).T
    assert potentials.abs().max() > 0
    matched = targets[(torch.cdist(rows, targets).square() - potentials).argmin(1)]
    wanted = F.fold((rows - matched).T, (9, 10), 4) / len(rows)
    torch.testing.assert_close(image.grad, 2 * wanted)  # his cost is half of ours


def test_carried_potentials_reach_the_exact_cost(random):
    points, targets = torch.randn(400, 3, generator=random), torch.rand(20, 3, generator=random)
    loss = SemiDiscreteLoss(targets, DualConfig())
    results = [loss(points) for _ in range(300)]
    exact = ot.emd2([], [], ot.dist(points.double().numpy(), targets.double().numpy()))
    assert float(results[-1].cost) == pytest.approx(exact, rel=0.005)
    assert results[-1].marginal_error < 0.05 < results[0].marginal_error


@pytest.mark.parametrize("paired", [False, True])
def test_the_moment_gradient_equals_autograds(random, paired):
    target, other = (torch.randn(50, 4, generator=random) * 2 + 1 for _ in range(2))
    rows = torch.randn(30, 4, generator=random, requires_grad=True)
    made = MomentLoss(target, memory=0)(rows, other if paired else None)

    wanted, covariance = other if paired else target, target.T.cov(correction=0)
    first, second = ((x - target.mean(0)).T @ (x - target.mean(0)) / len(x) for x in (rows, wanted))
    error = (rows.mean(0) - wanted.mean(0)).square().sum() / covariance.trace()
    error = error + (first - second).square().sum() / (2 * covariance.square().sum())
    plain = 2 * ((1 + error).sqrt() - 1)
    torch.testing.assert_close(made, plain)
    torch.testing.assert_close(*(torch.autograd.grad(3 * x, rows) for x in (made, plain)))


def test_memory_forgives_crops_that_are_right_on_average(random):
    target = torch.randn(4000, 3, generator=random)
    values = []
    for memory in (0, 0.9):
        loss = MomentLoss(target, memory)
        values.append(np.mean([loss(target[at : at + 20]) for at in range(0, 4000, 20)]))
    assert values[1] < 0.2 * values[0]


def test_the_spread_is_the_transport_map_between_normal_laws(random):
    target, rows = (torch.randn(20000, 1, generator=random) * scale for scale in (2.0, 1.2))
    spread = Spread(target, 1.0)
    moved = [rows - spread(rows) for _ in range(40)][-1]
    exact = ot.emd_1d(rows[:, 0].numpy(), target[:, 0].numpy(), dense=False).tocsr().argmax(1)
    assert float((moved - target[np.ravel(exact)]).square().mean()) < 0.005


def test_a_trusted_plan_stands_in_for_the_searched_match(random):
    targets, wanted = torch.randn(9, 3, generator=random), torch.randn(6, 3, generator=random)
    points = torch.randn(6, 3, generator=random).requires_grad_()
    trust = torch.tensor([[1.0], [1], [0.5], [0], [0], [0]])

    def pull(collage):
        cost = SemiDiscreteLoss(targets, DualConfig())(points, collage=collage).cost
        return torch.autograd.grad(cost, points)[0] * len(points) / 2

    expected = trust * (points.detach() - wanted) + (1 - trust) * pull(None)
    torch.testing.assert_close(pull(Collage(wanted, trust)), expected)


def test_the_grid_loss_sees_a_stamp_and_not_noise(random):
    stamp, values = 0.5 * torch.randn(1, 8, 8, generator=random).repeat(1, 6, 6), []
    for strength in (0, 1):
        loss = prepared(GridLoss(), np.indices((8, 8)).sum(0) % 2 * 1.0, stride=8)  # 0.5 +- 0.5
        for step in range(100):
            window = Window(step % 8, step % 5, 32, 32)
            image = strength * stamp[:, window.y : window.bottom, window.x : window.right]
            value = loss(
                (image + torch.randn(1, 32, 32, generator=random)) / 2, Step(random, window=window)
            )
        values.append(float(value))
    assert values[0] < 0.01 and values[1] == pytest.approx(float(stamp.var()), rel=0.1)


def test_the_pattern_loss_prefers_bricks_in_phase(monkeypatch):
    monkeypatch.setattr("texnets.core.noise.start_phases", lambda seed, count: np.zeros(count))
    values = []
    for shift in (0, 7):
        loss = prepared(PatternLoss(), bricks())
        for seed in range(1, 60):
            image = planes(bricks(seed=seed))[:, shift : shift + 128, :128]
            value = loss(image, Step(None, seed=seed, window=Window(0, 0, 128, 128)))
        values.append(float(value))
    assert values[0] < 0.15 * values[1]
    x, y = np.array(loss.lattice.harmonics[0]) @ np.array(loss.lattice.basis)
    assert abs(x) < 1e-3 and abs(y) == pytest.approx(1 / 14.6, rel=0.01)


def test_the_grain_loss_sees_a_faint_patch_of_checkerboard():
    loss, image = prepared(GrainLoss(), blobs()), planes(blobs())
    assert float(loss(image, None)) < 0.01
    image[:, :24, :24] += 0.025 * (-1) ** (torch.arange(24) + torch.arange(24)[:, None])
    assert float(loss(image, None)) > 1


def test_the_repeat_loss_wants_bricks_as_varied_as_the_exemplars():
    noisy = [
        planes(bricks(seed=seed))
        + 0.1 * torch.randn(1, 160, 160, generator=torch.Generator().manual_seed(seed))
        for seed in (0, 1)
    ]
    loss = prepared(RepeatLoss(), noisy[0].permute(1, 2, 0).numpy())
    assert float(loss(noisy[1], None)) < 0.1 * float(loss(planes(bricks(seed=1)), None))


def test_keep_spread_leaves_no_pull_towards_the_mean(random):
    targets = torch.randn(64, 20, generator=random)
    points = torch.randn(2000, 20, generator=random, requires_grad=True)
    pulls = []
    for keep in (False, True):
        (gradient,) = torch.autograd.grad(
            SemiDiscreteLoss(targets, DualConfig(), keep)(points).cost, points
        )
        pulls.append(float((gradient * (points - points.mean(0)).detach()).sum()))
    assert pulls[0] > 10 and abs(pulls[1]) < 1e-3
