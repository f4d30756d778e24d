"""The semi-discrete optimal transport cost to a fixed set of targets, with its potentials."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

from texnets.losses.base import Collage, Reduce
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


class Transport(nn.Module):
    """Fixed targets and their dual potentials, which are carried from step to step and are
    checkpointed. A subclass says how the potentials climb.

    A point's nearest target lies, on average, nearer the mean than the point does, so the cost's
    gradient shrinks the cloud: the picture blurs. `keep_spread` takes that shrinking out of the
    gradient, axis by axis, and leaves the spread to `spread` or to another term.
    """

    targets: Tensor
    potentials: Tensor

    def __init__(
        self, targets: Tensor, search: str, keep_spread: bool, spread: Spread | None = None
    ) -> None:
        super().__init__()
        self.search, self.keep_spread, self.spread = search, keep_spread, spread
        self.register_buffer("targets", targets, persistent=False)
        self.register_buffer("potentials", torch.zeros(len(targets)))

    def matched(self, points: Tensor, collage: Collage | None) -> tuple[Tensor, Tensor]:
        """The cost of points [n, d] under the potentials, and the share that each target takes.

        The cost's gradient pulls each point to its match, or to `collage` as far as it is trusted.
        """
        with torch.no_grad():  # a match is constant around almost every input
            match = nearest(points, self.targets, self.potentials, backend=self.search)
            goals = self.targets.index_select(0, match.index)
            pull = points - (goals.lerp(collage.wanted, collage.trust) if collage else goals)
            if self.keep_spread:
                pull = without_shrinking(pull, points)
            if self.spread:
                pull = pull + self.spread(points)
            cost = match.value.mean() + self.potentials.mean()
        taken = semidual.shares(match.index, len(self.targets))
        return with_gradient(points, cost, pull * (2 / len(points))), taken


class SemiDiscreteLoss(Transport):
    """One scale of Houdard's Algorithm 2: an averaged ascent on the potentials, then the cost."""

    def __init__(
        self,
        targets: Tensor,
        config: DualConfig,
        keep_spread: bool = False,
        spread: Spread | None = None,
    ) -> None:
        super().__init__(targets, config.search, keep_spread, spread)
        step_size = 2 * config.step_size  # Houdard's cost is half of ours
        if config.relative:
            step_size *= len(targets) * (float(targets.var(0, correction=0).sum()) + TINY)
        self.settings = semidual.AscentSettings(config.steps, step_size, backend=config.search)

    def forward(
        self,
        points: Tensor,
        draw: Callable[[], Tensor] | None = None,
        reduce: Reduce | None = None,
        collage: Collage | None = None,
    ) -> Transported:
        """`points` are [n, d]. The ascent takes its batches from `draw`, or else from `points`."""
        if draw is None:
            steps, fixed = self.settings.steps, points.detach()
            draw = iter([fixed[step % len(fixed) :: steps] for step in range(steps)]).__next__
        ascent = semidual.solve(
            draw, self.targets, self.settings, start=self.potentials, reduce=reduce
        )
        self.potentials.copy_(ascent.potentials)
        cost, taken = self.matched(points, collage)
        return Transported(cost, float(semidual.marginal_error(taken)))
