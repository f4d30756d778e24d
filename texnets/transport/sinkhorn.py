"""Entropic transport in linear memory, and the near-permutation that Webster draws from it.

The plan between n points x_i and m targets y_j is

    P_ij = exp((f_i + g_j - |x_i - y_j|^2) / epsilon),

which minimises Webster's (5). His scaling vectors are exp(f / epsilon) and exp(g / epsilon); those
leave the range of floats at small epsilon, so only f and g are kept.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor

from texnets.transport.search import nearest
from texnets.transport.threads import one_thread

_BLOCK_VALUES = 1 << 20
_LEAST_EXPONENT = -60.0
"""Below this a term adds nothing to a sum that holds a 1, and denormal numbers are slow."""


class Potentials(NamedTuple):
    points: Tensor
    """f, [n]."""
    targets: Tensor
    """g, [m]."""


def sinkhorn(
    points: Tensor, targets: Tensor, epsilon: float, iterations: int, slack: float = 1
) -> Potentials:
    """Webster's Algorithm 2: scales the plan's rows to sum to 1, then its columns to n / m.

    `points` are [n, d] and `targets` [m, d]. Each iteration visits all n m costs twice. With a
    `slack` above 1, columns are only kept from exceeding that many times n / m.
    """
    with one_thread():
        centre = targets.mean(0)
    points, targets = points - centre, targets - centre
    f, g = points.new_zeros(len(points)), points.new_zeros(len(targets))
    column_mass = epsilon * math.log(slack * len(points) / len(targets))
    for _ in range(iterations):
        f = _soft_minimum(points, targets, g, epsilon)
        g = _soft_minimum(targets, points, f, epsilon) + column_mass
        g = g.clamp(max=0) if slack > 1 else g
    return Potentials(f, g)


def _soft_minimum(rows: Tensor, columns: Tensor, potentials: Tensor, epsilon: float) -> Tensor:
    """`-epsilon log sum_j exp((potential_j - |row - column_j|^2) / epsilon)`, block by block."""
    offset, slope = (potentials - columns.square().sum(1)) / epsilon, columns.T * (2 / epsilon)
    blocks = rows.split(max(16, _BLOCK_VALUES // len(columns)))
    sums = torch.cat([_log_sum_exp(torch.addmm(offset, block, slope)) for block in blocks])
    return rows.square().sum(1) - epsilon * sums


def _log_sum_exp(exponents: Tensor) -> Tensor:
    """Over each row. Overwrites its argument."""
    top = exponents.amax(1)
    return top + exponents.sub_(top[:, None]).clamp_(min=_LEAST_EXPONENT).exp_().sum(1).log_()


def greedy_match(points: Tensor, targets: Tensor, plan: Potentials, rounds: int) -> Tensor:
    """Webster's Algorithm 3: each point's target, int64 [n], with few targets taken twice.

    In a round each unmatched point asks for its likeliest free target, and each target accepts its
    likeliest asker. In the last round all are accepted.
    """
    match = torch.empty(len(points), dtype=torch.int64, device=points.device)
    waiting = torch.arange(len(points), device=points.device)
    free = torch.ones(len(targets), dtype=torch.bool, device=points.device)
    for _ in range(rounds):
        offered = free.nonzero()[:, 0]
        if not len(waiting) or not len(offered):
            break
        found = nearest(points[waiting], targets[offered], plan.targets[offered])
        match[waiting] = asked = offered[found.index]
        accepted = _places_in_queue(asked, found.value - plan.points[waiting]) == 0
        free[asked] = False
        waiting = waiting[~accepted]
    return match


def _places_in_queue(asked: Tensor, cost: Tensor) -> Tensor:
    """For each asker, how many others ask for the same target at a lower cost."""
    order = cost.argsort(stable=True)
    queues, within = asked[order].sort(stable=True)
    places = torch.arange(len(asked), device=asked.device) - torch.searchsorted(queues, queues)
    return torch.empty_like(places).scatter_(0, order[within], places)


def shortlist_plan(
    choices: Tensor, cost: Tensor, capacity: Tensor, epsilon: float, iterations: int
) -> Tensor:
    """Algorithm 2 where each point may go to a few targets only: log P, [n, k].

    A target may be on no list, so the columns cannot all be filled. They are only kept from
    overflowing, which is the same iteration with g held at or below zero.

    Args:
        choices: int64 [n, k], each point's targets.
        cost: [n, k], their squared distances.
        capacity: [m], the most that each column may sum to.
    """
    kernel, g = cost / -epsilon, torch.zeros_like(capacity)
    plan = kernel.log_softmax(1)
    for _ in range(iterations):
        mass = plan.clamp(min=_LEAST_EXPONENT).exp().flatten()
        taken = torch.zeros_like(g).scatter_add_(0, choices.flatten(), mass)
        g = (g + (capacity / taken).log()).clamp_(max=0)
        plan = (kernel + g[choices]).log_softmax(1)
    return plan


def greedy_shortlist_match(choices: Tensor, plan: Tensor, capacity: Tensor, rounds: int) -> Tensor:
    """Algorithm 3 on shortlists. A point whose targets are all full keeps its likeliest."""
    match = choices.gather(1, plan.argmax(1, keepdim=True))[:, 0]
    waiting, room = torch.arange(len(choices), device=choices.device), capacity.clone()
    for _ in range(rounds):
        likelihood, best = plan[waiting].where(room[choices[waiting]] > 0, -math.inf).max(1)
        hopeful = likelihood > -math.inf
        waiting, likelihood, best = waiting[hopeful], likelihood[hopeful], best[hopeful]
        asked = choices[waiting, best]
        accepted = _places_in_queue(asked, -likelihood) < room[asked]
        match[waiting[accepted]] = asked[accepted]
        room -= torch.bincount(asked[accepted], minlength=len(room))
        waiting = waiting[~accepted]
    return match
