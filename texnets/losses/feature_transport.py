"""Semi-discrete optimal transport between a picture's features and the exemplar's."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from texnets.analysis.axes import covariance, principal_axes
from texnets.losses.base import Collage, Reduce
from texnets.losses.config import FeatureConfig
from texnets.losses.moments import TINY
from texnets.losses.semidiscrete import Transport
from texnets.patches.extract import choose
from texnets.transport import semidual

_MOST_AXES = 128
_STATISTIC_ROWS = 8192
_RIDGE = 0.05
"""This share of the mean variance is added to each axis's, lest whitening magnify noise."""


class FeatureTransport(Transport):
    """Houdard's semi-dual cost (4), `mean_i min_j (|x_i - y_j|^2 - psi_j) + mean(psi)`, on a map.

    Moments are as content with a blend of two things as with either. Transport sends each feature
    x_i to one feature y_j of the exemplar, which is what closes outlines, and the dual potentials
    psi see that every y_j is used equally often.

    Features are compared on the exemplar's leading principal axes, partly whitened, and scaled to
    a total variance of 1. One search a step serves both the gradient and the ascent on psi. The
    ascent's step is constant, since the generator keeps moving its goal.
    """

    mean: Tensor
    axes: Tensor

    def __init__(
        self,
        target: Tensor,
        features: FeatureConfig,
        random: torch.Generator,
        *,
        search: str = "auto",
        keep_spread: bool = True,
    ) -> None:
        """`target` is the exemplar's features, [m, d]."""
        rows = target[choose(len(target), _STATISTIC_ROWS, random)]
        variances, directions = principal_axes(covariance(rows)).leading(_MOST_AXES)
        gains = (variances + _RIDGE * variances.mean() + TINY) ** (-features.whitening / 2)
        # A flat exemplar has no variance to measure by.
        spread = math.sqrt(variances @ gains**2) + 1e-3 * gains.max()
        axes, mean = target.new_tensor(directions * gains / spread), rows.mean(0)
        targets = (target[choose(len(target), features.targets, random)] - mean) @ axes
        super().__init__(targets, search, keep_spread)
        self.features = features
        self.register_buffer("mean", mean, persistent=False)
        self.register_buffer("axes", axes, persistent=False)

    def _projected(self, rows: Tensor) -> Tensor:
        return (rows.float() - self.mean) @ self.axes

    def forward(
        self,
        rows: Tensor,
        random: torch.Generator,
        reduce: Reduce | None = None,
        collage: Collage | None = None,
    ) -> Tensor:
        """[n, d] -> scalar. Takes one step of the ascent."""
        features, count = self.features, len(self.targets)
        if len(rows) > features.samples:
            chosen = choose(len(rows), features.samples, random).to(rows.device)
            rows = rows.index_select(0, chosen)
            collage = collage and Collage(*(part.index_select(0, chosen) for part in collage))
        collage = collage and Collage(self._projected(collage.wanted), collage.trust)
        cost, taken = self.matched(self._projected(rows), collage)
        state = semidual.ascend(
            semidual.AscentState.at(self.potentials),
            reduce(taken) if reduce else taken,
            features.dual_step * count,
        )
        self.potentials.copy_(state.iterate)
        return cost
