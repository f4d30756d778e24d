"""Trains one generator on several exemplars, each a texture of its own, and on their mixes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from texnets.losses.base import Step, Target
from texnets.neural.learners import Learner, below

_MIXED_EVERY = 3
"""One round in so many teaches mixes. It is odd, as a material's maps take turns in pairs."""


class MixLearner(nn.Module):
    """The exemplars take turns, each with its own losses. `learners` has one for each of `targets`.

    The built-in generator has a branch for each. A user's is one for all, and must also learn what
    lies between: a mix of two, by the sum of both exemplars' losses, weighted by their shares. For
    transport, its least value is at the Wasserstein barycentre.
    """

    def __init__(self, learners: Sequence[Learner], targets: Sequence[Target]) -> None:
        super().__init__()
        self.learners, self.targets, self.exemplars = learners, targets, nn.ModuleList(learners)

    def in_turn(self, number: int) -> Learner:
        return self.learners[number % len(self.learners)]

    def forward(self, step: Step) -> Tensor:
        count = len(self.learners)
        number, own = divmod(step.number, count)
        learner, step, shares = self.learners[own], replace(step, number=number), np.eye(count)[own]
        if learner.generator is not self.in_turn(own + 1).generator or (number + 1) % _MIXED_EVERY:
            return learner(self._with_crops(replace(step, mix=tuple(shares)), own))

        other = (own + 1 + below(count - 1, step.random)) % count
        share = float(torch.rand((), generator=step.random))
        shares[[own, other]] = 1 - share, share
        image, step = learner.draw(replace(step, mix=tuple(shares), reduce=None))
        first, second = (self._judged(exemplar, image, step) for exemplar in (own, other))
        return (1 - share) * first + share * second

    def _with_crops(self, step: Step, exemplar: int) -> Step:
        assert step.crops is not None
        target = self.targets[exemplar]
        crops = target.pyramids.crops(target.side, len(step.crops), step.random)[0]
        return replace(step, crops=crops.to(step.crops.device))

    def _judged(self, exemplar: int, image: Tensor, step: Step) -> Tensor:
        """The losses' potentials and running means are those of the pure mix, and must stay so."""
        learner = self.learners[exemplar]
        buffers = [one for loss in learner.losses.values() for one in loss.state_dict().values()]
        before = [one.clone() if isinstance(one, Tensor) else None for one in buffers]
        total = learner.total(image, self._with_crops(step, exemplar))
        for buffer, value in zip(buffers, before, strict=True):
            if value is not None:
                buffer.data.copy_(value)
        return total
