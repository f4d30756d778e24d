"""The multiscale loss on patches: Houdard's (22), and the moments that keep it from blurring."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor, nn

from texnets.analysis.axes import covariance, principal_axes
from texnets.losses.base import STATISTIC_PATCHES, Collage, Step, Target, TextureLoss
from texnets.losses.config import DualConfig, LossConfig
from texnets.losses.moments import MomentLoss
from texnets.losses.semidiscrete import SemiDiscreteLoss, Spread
from texnets.patches.extract import choose, count_patches, nth_corners, patches_at
from texnets.patches.pyramid import Masked, halved_side, pyramid

_LEAST_VARIANCE = 1e-4


class _Scale(nn.Module):
    """The two terms of one pyramid level, and the [d, d] maps that patches pass through first.

    Raw patches differ mostly in brightness. Whitening gives fine detail its say: fully for the
    moments, and partly for the transport, whose matches would otherwise follow noise.
    """

    part_white: Tensor
    white: Tensor

    def __init__(
        self, patches: Tensor, config: LossConfig, dual: DualConfig, random: torch.Generator
    ) -> None:
        super().__init__()
        part_white = white = torch.eye(patches.shape[1])
        if config.normalise:
            values, axes = principal_axes(covariance(patches))
            values = values.clip(min=config.whitening_floor * max(values[0], _LEAST_VARIANCE))
            gains = values ** (-config.whitening / 2)
            part_white = patches.new_tensor(axes * gains / (values @ gains**2) ** 0.5)
            white = patches.new_tensor(axes * values**-0.5)
        self.register_buffer("part_white", part_white, persistent=False)
        self.register_buffer("white", white, persistent=False)
        targets = patches[choose(len(patches), config.targets, random)]
        self.transport = None
        if config.ot:
            spread = None
            if config.keep_spread and config.spread:
                spread = Spread(patches @ part_white, config.spread)
            self.transport = SemiDiscreteLoss(
                targets @ part_white, dual, config.keep_spread, spread
            )
        self.moments = MomentLoss(patches @ white, config.memory) if config.moments else None


class PatchLoss(TextureLoss):
    """At each level of a Gaussian pyramid, compares a picture's patches with the exemplar's.

    The loss is the mean over levels of `config.ot` times the transport cost, plus `config.moments`
    times the error in the patches' mean and covariance.
    """

    name = "patches"

    def __init__(self, config: LossConfig, dual: DualConfig, weight: float = 1.0) -> None:
        super().__init__(weight)
        self.config, self.dual = config, dual

    def prepare(self, target: Target) -> None:
        config, pyramids, self.colours = self.config, target.pyramids, target.colours
        size, sides = config.patch_size, [target.side]
        while len(sides) < config.scales and halved_side(sides[-1]) >= size:
            sides.append(halved_side(sides[-1]))
        count = None if config.targets is None else max(config.targets, STATISTIC_PATCHES)
        levels = range(pyramids.scales(size, len(sides)))
        patches = [pyramids.patches(size, count, target.random, level) for level in levels]
        if config.normalise:
            patches = [self.colours.of_patches(rows) for rows in patches]
        scales = (_Scale(rows, config, self.dual, target.random) for rows in patches)
        self.scales, self.applies = nn.ModuleList(scales), bool(config.ot or config.moments)

    def _units(self, image: Tensor) -> Tensor:
        return self.colours(image) if self.config.normalise else image

    def forward(self, image: Tensor, step: Step) -> Tensor:
        """With `dual.fresh_images`, each dual step and each further scale gets a new picture."""
        config, count, figures = self.config, len(self.scales), step.figures
        levels = pyramid(self._units(image), count)
        references = None if step.reference is None else pyramid(self._units(step.reference), count)
        redraw = step.redraw if self.dual.fresh_images else None
        total, collages = image.new_zeros(()), []
        if (
            step.collage and not config.features * config.feature_ot
        ):  # features follow a collage better
            collages = pyramid(
                torch.cat([self._units(step.collage.wanted), step.collage.trust]), count
            )

        for level, scale in enumerate(self.scales):
            assert isinstance(scale, _Scale)
            corners = self._corners(levels[level], step.random)

            def rows_of(picture: Tensor, corners: Tensor = corners) -> Tensor:
                return patches_at(picture, corners, config.patch_size)

            def fresh_rows(level: int = level) -> Tensor:
                assert redraw is not None
                return rows_of(pyramid(self._units(redraw()), level + 1)[level])

            def fresh_points(scale: _Scale = scale) -> Tensor:
                return fresh_rows() @ scale.part_white

            rows = fresh_rows() if redraw and level else rows_of(levels[level])
            if scale.transport:
                draw = fresh_points if redraw else None
                collage = None
                if collages and not redraw:
                    pieces, trust = (rows_of(part) for part in collages[level].split(len(image)))
                    collage = Collage(pieces @ scale.part_white, trust.mean(1, True))
                cost, error = scale.transport(rows @ scale.part_white, draw, step.reduce, collage)
                figures[f"ot/scale_{level}"] = cost
                figures[f"marginal_error/scale_{level}"] = error
                total = total + config.ot * cost
            if scale.moments:
                wanted = None if references is None else rows_of(references[level]) @ scale.white
                figures[f"moments/scale_{level}"] = error = scale.moments(
                    rows @ scale.white, wanted
                )
                total = total + config.moments * error
        return total / count

    def _corners(self, picture: Tensor, random: torch.Generator) -> Tensor:
        whole, size = Masked(picture), self.config.patch_size
        return nth_corners(
            whole, size, choose(count_patches(whole, size), self.config.samples, random)
        )


class OTLoss(PatchLoss):
    """Houdard's multiscale semi-discrete transport cost between patches, and nothing else.

    Each call takes one step of the ascent on the dual potentials, so use it on a picture or a
    generator that changes gradually.

    Args:
        settings: any of `patch_size`, `scales`, `targets`, `samples` and `normalise`, which mean
            what they do under `loss.` in a config.
    """

    name = "ot"

    def __init__(self, weight: float = 1.0, **settings: Any) -> None:
        config = LossConfig(ot=1, moments=0, keep_spread=False, **settings)
        super().__init__(config, DualConfig(), weight)
