"""The semi-discrete optimal transport cost to a fixed set of targets, with its potentials."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

from texnets.losses.base import Plan, Reduce
from texnets.losses.config import DualConfig
from texnets.losses.moments import TINY, with_gradient
from texnets.transport import semidual
from texnets.transport.search import nearest


class Transported(NamedTuple):
    cost: Tensor
    """The semi-dual objective, Houdard's (4). Differentiable in the points."""
    marginal_error: float


def without_shrinking(pull: Tensor, points: Tensor) -> Tensor:
    """`pull`, [n, d], less the part of it that only scales `points` towards their mean.

    That part is found on each axis by least squares. A pull that widens the cloud is kept.
    """
    centred = points - points.mean(0)
    shrinking = (pull * centred).sum(0) / (centred.square().sum(0) + TINY)
    return pull - centred * shrinking.clamp(0, 1)


def goals(searched: Tensor, plan: Plan | None) -> Tensor:
    """Where rows [n, d] are pulled to: their searched matches, or the planned ones."""
    return searched if plan is None else searched.lerp(plan.wanted, plan.trust)


class Spread(nn.Module):
    """The part of a pull that scales a cloud, as it would be if the targets were endless.

    On a line, transport between two clouds of one shape multiplies by the ratio of their standard
    deviations. The points' own is partly that of past crops, so that crops remain free to vary.
    """

    mean: Tensor
    wanted: Tensor
    running: Tensor

    def __init__(self, target: Tensor, gain: float) -> None:
        """`target` is [m, d]."""
        super().__init__()
        self.gain = gain
        self.register_buffer("mean", target.mean(0), persistent=False)
        self.register_buffer("wanted", target.var(0, correction=0), persistent=False)
        self.register_buffer("running", self.wanted.clone())

    def forward(self, points: Tensor) -> Tensor:
        centred = points - self.mean
        own = centred.square().mean(0).to(self.running.dtype)
        variance = self.running.lerp_(own, 0.2).lerp(own, 0.3)
        return self.gain * centred * (1 - (self.wanted / (variance + TINY)).sqrt().clamp(max=3))


class SemiDiscreteLoss(nn.Module):
    """One scale of Houdard's Algorithm 2: ascend on the potentials, then give the cost.

    The averaged potentials are carried from step to step, and are checkpointed.

    A point's nearest target lies, on average, nearer the mean than the point does, so the cost's
    gradient shrinks the cloud: the picture blurs. `keep_spread` takes that shrinking out of the
    gradient, axis by axis, and leaves the spread to `spread` or to another term.
    """

    targets: Tensor
    potentials: Tensor

    def __init__(
        self,
        targets: Tensor,
        config: DualConfig,
        keep_spread: bool = False,
        spread: Spread | None = None,
    ) -> None:
        super().__init__()
        self.keep_spread, self.spread = keep_spread, spread
        self.register_buffer("targets", targets, persistent=False)
        self.register_buffer("potentials", torch.zeros(len(targets)))
        step_size = 2 * config.step_size  # Houdard's cost is half of ours
        if config.relative:
            step_size *= len(targets) * (float(targets.var(0, correction=0).sum()) + TINY)
        self.settings = semidual.AscentSettings(config.steps, step_size, backend=config.search)

    def forward(
        self,
        points: Tensor,
        draw: Callable[[], Tensor] | None = None,
        reduce: Reduce | None = None,
        plan: Plan | None = None,
    ) -> Transported:
        """`points` are [n, d]. The ascent takes its batches from `draw`, or else from `points`."""
        if draw is None:
            steps, fixed = self.settings.steps, points.detach()
            draw = iter([fixed[step % len(fixed) :: steps] for step in range(steps)]).__next__
        ascent = semidual.solve(
            draw, self.targets, self.settings, start=self.potentials, reduce=reduce
        )
        self.potentials.copy_(ascent.potentials)
        match = nearest(points, self.targets, ascent.potentials, backend=self.settings.backend)
        cost = semidual.transport_cost(points, self.targets, ascent.potentials, match)
        if self.keep_spread or plan:
            with torch.no_grad():
                pull = points - goals(self.targets[match.index], plan)
                if self.keep_spread:
                    pull = without_shrinking(pull, points)
                if self.spread:
                    pull = pull + self.spread(points)
                gradient = pull * (2 / len(points))
            cost = with_gradient(points, cost.detach(), gradient)
        error = semidual.marginal_error(semidual.shares(match.index, len(self.targets)))
        return Transported(cost, float(error))
