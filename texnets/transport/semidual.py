"""Semi-discrete optimal transport by averaged stochastic gradient ascent.

For points x ~ mu and targets y_j of weights nu_j, the potentials psi maximise Galerne's (4),

    H(psi) = E[min_j |x - y_j|^2 - psi_j] + sum_j nu_j psi_j,

whose maximum is the squared Wasserstein distance. Its gradient, (5), is each target's weight less
the share of the points that choose it.

The cost is Galerne's `|x - y|^2`. Houdard's is `|x - y|^2 / 2`, so potentials, costs and gradients
here are twice his, and a step size of 2C here makes the matches that C makes there.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from texnets.errors import TexnetsError
from texnets.transport.ascent import AscentState as AscentState
from texnets.transport.ascent import ascend as ascend
from texnets.transport.ascent import gradient
from texnets.transport.search import Match, nearest


@dataclass(frozen=True)
class AscentSettings:
    """How long and how boldly to climb."""

    steps: int = 100
    """Batches to draw, one a step."""
    step_size: float = 1.0
    """C in the step `C / sqrt(k)`, in units of cost. A batch's gradient shrinks as 1/m, so
    large batches want a C that grows with the number of targets."""
    check_draws: int = 0
    """Further batches that measure the marginal error of the averaged potentials. With none,
    the error is that of the matches made in the second half of the ascent: free, but hopeful."""
    backend: str = "auto"
    """The search's back end."""

    def __post_init__(self) -> None:
        if self.steps < 1:
            raise TexnetsError(f"The ascent's steps is {self.steps}; it must be at least 1.")
        if not 0 < self.step_size < math.inf:
            raise TexnetsError(f"The ascent's step_size is {self.step_size}; it must be above 0.")
        if self.check_draws < 0:
            raise TexnetsError(
                f"The ascent's check_draws is {self.check_draws}; it must be at least 0."
            )


class AscentResult(NamedTuple):
    """What `solve` found."""

    potentials: Tensor
    """[m]: the averaged potentials."""
    marginal_error: float
    """Total variation, 0 to 1, between the targets' shares and their weights."""
    state: AscentState[Tensor]
    """The last state, from which `ascend` can go on."""


def shares(index: Tensor, m: int) -> Tensor:
    """The fraction of the matches that each of m targets took: int64 [n] -> float32 [m]."""
    return torch.bincount(index, minlength=m).float() / len(index)


def marginal_error(taken: Tensor, weights: Tensor | None = None) -> Tensor:
    """Total variation between the shares taken, [m], and the weights (equal if absent)."""
    return gradient(taken, weights).abs().sum() / 2


def climb(
    state: AscentState[Tensor],
    shares_under: Callable[[Tensor], Tensor],
    steps: int,
    step_size: float,
    weights: Tensor | None = None,
) -> AscentState[Tensor]:
    """The dual ascent. Methods differ only in `shares_under`, which is called once a step.

    It is given the potentials, [m], matches a batch of points under them, and returns the share of
    the batch that each target took, [m].
    """
    for _ in range(steps):
        state = ascend(state, shares_under(state.iterate), step_size, weights)
    return state


def solve(
    draw: Callable[[], Tensor],
    targets: Tensor,
    settings: AscentSettings,
    *,
    weights: Tensor | None = None,
    start: Tensor | None = None,
    reduce: Callable[[Tensor], Tensor] | None = None,
) -> AscentResult:
    """The potentials under which each target takes its weight's share of the drawn points.

    Args:
        draw: returns a batch of points, [n, d], for any n >= 1. It is the only source of
            randomness, and is called with gradients off.
        targets: [m, d].
        settings: the number and size of the steps.
        weights: [m], not negative; scaled here to sum to 1. Equal if absent.
        start: [m], potentials to start from. Zero if absent.
        reduce: returns the mean over all ranks of this rank's shares, [m], so that every rank
            of a distributed run takes the same steps.
    """
    m = len(targets)
    weights = _normalised(weights, targets)
    zero = torch.zeros(m, dtype=torch.float32, device=targets.device)

    pooled = torch.zeros_like(zero)

    def shares_under(potentials: Tensor) -> Tensor:
        with torch.no_grad():
            points = draw()
        if not len(points):
            raise ValueError("draw returned no points")
        taken = shares(nearest(points, targets, potentials, backend=settings.backend).index, m)
        taken = taken if reduce is None else reduce(taken)
        pooled.add_(taken)
        return taken

    state = AscentState.at(zero if start is None else start.detach().to(zero))
    for half in (settings.steps // 2, settings.steps - settings.steps // 2):
        pooled.zero_()
        state = climb(state, shares_under, half, settings.step_size, weights)
    if settings.check_draws:
        pooled.zero_()
        for _ in range(settings.check_draws):
            shares_under(state.average)
    return AscentResult(state.average, float(marginal_error(pooled / pooled.sum(), weights)), state)


def transport_cost(
    points: Tensor,
    targets: Tensor,
    potentials: Tensor,
    match: Match | None = None,
    *,
    weights: Tensor | None = None,
) -> Tensor:
    """The semi-dual objective `mean_i(|x_i - y_j|^2 - psi_j) + mean(psi)`, j being x_i's match.

    The match is held fixed, which loses nothing: it is constant around almost every input. The
    gradient in the points is `2 (x_i - y_j) / n`, twice Houdard's (7); in the potentials it is
    his (6).

    Args:
        points: [n, d].
        targets: [m, d].
        potentials: [m].
        match: the result of `nearest` on these arguments, if it is at hand.
        weights: [m], the targets' weights in the last mean. Equal if absent.
    """
    index = (nearest(points, targets, potentials) if match is None else match).index
    weights = _normalised(weights, targets)
    precise = torch.promote_types(points.dtype, torch.float32)
    distance = (points.to(precise) - targets[index]).square().sum(dim=1)
    level = potentials.mean() if weights is None else (weights * potentials).sum()
    return (distance - potentials[index]).mean() + level


def _normalised(weights: Tensor | None, targets: Tensor) -> Tensor | None:
    if weights is None:
        return None
    if weights.shape != targets.shape[:1]:
        raise ValueError(f"weights must be [{len(targets)}], not {list(weights.shape)}")
    weights = weights.detach().to(targets.device, torch.float32)
    if not (weights.min() >= 0 and 0 < weights.sum() < math.inf):
        raise ValueError("weights must be finite, not negative, and not all zero")
    return weights / weights.sum()
