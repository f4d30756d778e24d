"""Trains one generator on several exemplars, each a texture of its own, and on their mixes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from texnets.losses.base import Step, Target
from texnets.neural import mixing
from texnets.neural.assemble import palette_of
from texnets.neural.generator import Generator
from texnets.neural.learners import Learner, below

_BUILT_IN_MIXES, _OWN_MIXES = (9, mixing.MORPH), (3, 1.0)
"""One round in so many teaches mixes, in which the other exemplar has up to this share. The first
is odd, as a material's maps take turns in pairs."""


class MixLearner(nn.Module):
    """The exemplars take turns. Most steps teach a pure mix, by that exemplar's own losses.

    The others teach a mix of two, by the sum of both exemplars' losses, weighted by their shares.
    For transport, its least value is at the Wasserstein barycentre (Houdard et al., GOTEX).

    `learners` has one for each of `targets`. They have the same generator, which is the user's, or
    each has a built-in one. These have colours of their own, and the other exemplar's losses see
    the picture in that one's colours, so that the network mixes only shapes and grain.
    """

    def __init__(self, learners: Sequence[Learner], targets: Sequence[Target]) -> None:
        super().__init__()
        self.learners, self.targets, self.exemplars = learners, targets, nn.ModuleList(learners)
        self.built_in = [one.generator for one in learners if isinstance(one.generator, Generator)]
        self.interval, self.reach = _BUILT_IN_MIXES if self.built_in else _OWN_MIXES
        if self.built_in:
            mixing.share_finest_level(self.built_in)

    def taught(self, number: int) -> set[nn.Parameter]:
        """A mix teaches the built-in generator's morph alone, so that it costs no pure quality."""
        number, own = divmod(number, len(self.learners))
        learner = self.learners[own]
        if not isinstance(learner.generator, Generator):
            return learner.taught(number)
        morph = set(mixing.morph_weights(learner.generator))
        return morph if self._is_mixed(number) else learner.taught(number) - morph

    def _is_mixed(self, number: int) -> bool:
        return number % self.interval == self.interval - 1

    def forward(self, step: Step) -> Tensor:
        count = len(self.learners)
        number, own = divmod(step.number, count)
        step, shares = replace(step, number=number), np.eye(count)[own]
        if not self._is_mixed(number):
            step = self._with_crops(replace(step, mix=tuple(shares)), own)
            return self.learners[own](step)

        other = (own + 1 + below(count - 1, step.random)) % count
        share = self.reach * float(torch.rand((), generator=step.random))
        shares[[own, other]] = 1 - share, share
        image, step = self.learners[own].draw(replace(step, mix=tuple(shares), reduce=None))
        alien = replace(step, collage=None, redraw=None, figures={})
        foreign = self._judged(other, self._recoloured(image, own, other), alien)
        return (1 - share) * self._judged(own, image, step) + share * foreign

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

    def _recoloured(self, image: Tensor, own: int, other: int) -> Tensor:
        if not self.built_in:
            return image
        source, goal = (palette_of(self.built_in[at].graph) for at in (own, other))
        matrix = goal.matrix @ np.linalg.pinv(source.matrix, 1e-4)
        shift = image.new_tensor(goal.mean - matrix @ source.mean)
        return torch.tensordot(image.new_tensor(matrix), image, 1) + shift[:, None, None]
