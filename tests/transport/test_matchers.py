import numpy as np
import ot
import pytest
import torch
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from texnets.transport import matchers, sinkhorn
from texnets.transport.index import Index


def clouds(seed, n=60, m=60, d=5):
    random = torch.Generator().manual_seed(seed)
    points, targets = torch.rand(n, d, generator=random), torch.rand(m, d, generator=random)
    return points * 0.6, targets, cdist(points * 0.6, targets, "sqeuclidean")


def plan_of(points, targets, cost, epsilon, iterations):
    f, g = sinkhorn.sinkhorn(points.double(), targets.double(), epsilon, iterations)
    return np.exp((f.numpy()[:, None] + g.numpy() - cost) / epsilon)


@pytest.mark.parametrize(("seed", "n", "m"), [(0, 60, 60), (1, 70, 30), (2, 20, 45)])
def test_the_plan_is_pots(seed, n, m, monkeypatch):
    monkeypatch.setattr(sinkhorn, "_BLOCK_VALUES", 1)  # several blocks
    points, targets, cost = clouds(seed, n, m)
    wanted = ot.sinkhorn(np.full(n, 1 / n), np.full(m, 1 / m), cost, 0.1, stopThr=1e-12)
    assert np.allclose(plan_of(points, targets, cost, 0.1, 150) / n, wanted, atol=1e-7)


def test_a_plan_with_slack_is_pots_partial_one():
    points, targets, cost = clouds(0, 70, 30)
    f, g = sinkhorn.sinkhorn(points.double(), targets.double(), 0.002, 4000, slack=2)
    plan = np.exp((f.numpy()[:, None] + g.numpy() - cost) / 0.002)
    # A further point, at no cost, takes up the slack.
    best = ot.emd2(np.r_[np.ones(70), 70], np.full(30, 140 / 30), np.r_[cost, np.zeros((1, 30))])
    assert plan.sum(0).max() == pytest.approx(140 / 30, rel=1e-3)
    assert (plan * cost).sum() == pytest.approx(best, rel=0.005)
    assert best > 1.02 * cost.min(1).sum()  # so the limit matters


def test_the_plan_is_finite_at_small_epsilon():
    points, targets, _ = clouds(0, d=48)
    assert all(own.isfinite().all() for own in sinkhorn.sinkhorn(points, targets, 0.001, 5))


def test_cardinality_rises_as_epsilon_falls():
    points, targets, _ = clouds(0, 200, 200)

    def cardinality(epsilon, rounds):
        plan = sinkhorn.sinkhorn(points, targets, epsilon, 100)
        return matchers.match_cardinality(sinkhorn.greedy_match(points, targets, plan, rounds), 200)

    assert cardinality(1, 1) < cardinality(0.05, 1) < cardinality(0.005, 1) < cardinality(0.005, 4)
    assert cardinality(0.005, 200) == 1


@pytest.mark.parametrize("seed", range(4))
def test_the_greedy_match_is_algorithm_3(seed):
    points, targets, cost = clouds(seed)
    plan = plan_of(points, targets, cost, 0.05, 3)
    wanted, rows, columns = np.zeros(60, int), list(range(60)), list(range(60))
    for _ in range(3):
        wanted[rows] = np.array(columns)[plan[np.ix_(rows, columns)].argmax(1)]
        for column in set(wanted[rows]):
            askers = [row for row in rows if wanted[row] == column]
            rows.remove(askers[plan[askers, column].argmax()])
            columns.remove(column)
    potentials = sinkhorn.sinkhorn(points, targets, 0.05, 3)
    assert np.array_equal(sinkhorn.greedy_match(points, targets, potentials, 3), wanted)


def test_the_shortlist_plan_solves_its_capped_problem():
    cost = clouds(3, 4, 6)[2]
    choices, capacity = torch.arange(6).expand(4, 6), torch.ones(6, dtype=torch.float64)
    plan = sinkhorn.shortlist_plan(choices, torch.tensor(cost), capacity, 0.2, 300).exp()
    best = minimize(
        lambda p: p @ cost.ravel() + 0.2 * p @ np.log(p),
        np.full(24, 1 / 6),
        bounds=[(1e-9, 1)] * 24,
        constraints=[
            {"type": "eq", "fun": lambda p: p.reshape(4, 6).sum(1) - 1},
            {"type": "ineq", "fun": lambda p: 1 - p.reshape(4, 6).sum(0)},
        ],
        tol=1e-12,
    )
    assert plan.sum(0).max() == pytest.approx(1)  # a cap binds
    assert np.allclose(plan.flatten(), best.x, atol=1e-3)


@pytest.mark.parametrize("exact", [True, False])
def test_sinkhorn_recovers_a_planted_permutation_and_spreads_its_matches(exact):
    points, targets, cost = clouds(0, 300, 300)
    order = torch.randperm(300, generator=torch.Generator().manual_seed(0))
    matcher = matchers.sinkhorn_matcher(targets, 0.001, 10, exact=exact)
    assert torch.equal(matcher(targets[order] + 0.002)[0].targets, order)
    assert len(matcher(points)[0].targets.unique()) > 1.5 * len(set(cost.argmin(1)))


@pytest.mark.parametrize("seed", range(3))
def test_nearest_and_bidirectional_are_brute_force(seed):
    points, targets, cost = clouds(seed, 50, 80)
    (alone,) = matchers.nearest_matcher(targets, exact=True)(points)
    forward, backward = matchers.bidirectional_matcher(targets, 0.25, exact=True)(points)
    assert np.array_equal(alone.targets, cost.argmin(1))
    assert np.array_equal(forward.targets, cost.argmin(1))
    assert np.array_equal(backward.points, cost.argmin(0))
    assert (forward.weight, backward.weight) == (0.25, 0.75)


def test_the_index_is_nearly_exact():
    points, targets, _ = clouds(0, 1500, 3000, 4)
    points, index = points / 0.6, Index(targets)
    cost = cdist(points, targets, "sqeuclidean")
    potentials = 0.02 * torch.rand(3000, generator=torch.Generator().manual_seed(1))
    found, biased = index.nearest(points, potentials), cost - potentials.numpy()
    assert not index.exact
    assert np.allclose(found.value, biased[np.arange(1500), found.index], atol=1e-6)
    assert np.mean(found.index.numpy() == biased.argmin(1)) > 0.85
    assert np.mean(index.claims(points).numpy() == cost.argmin(0)) > 0.85
