"""The generator and the losses that a config describes: what OTNet takes if given no others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from texnets.losses.base import Target, TextureLoss
from texnets.losses.colours import ColourTransform
from texnets.losses.config import LossConfig
from texnets.losses.feature_loss import FeatureLoss
from texnets.losses.grid import GrainLoss, GridLoss
from texnets.losses.patch_loss import PatchLoss
from texnets.losses.pattern import PatternLoss, RepeatLoss
from texnets.neural import architectures
from texnets.neural.config import NetConfig
from texnets.neural.learners import Learner, SketchLearner
from texnets.neural.sketcher import SKETCH_LEVEL, fit_sketcher


def losses(config: NetConfig, *, takes_waves: bool) -> list[TextureLoss]:
    """A pattern's losses need a generator that is told the phase, by waves among its inputs.

    A checkpoint holds the potentials but not their targets, which are drawn again in this order.
    """
    loss = config.loss
    terms: list[TextureLoss] = [PatchLoss(loss, config.dual)]
    if loss.uses_features:
        terms.append(FeatureLoss(loss, config.features, config.crop, config.dual.search))
    terms += [GridLoss(loss.grid), GrainLoss(loss.grain)]
    if takes_waves and loss.pattern:
        terms += [pattern := PatternLoss(loss.pattern), RepeatLoss(loss.repeats, pattern)]
    return [term for term in terms if term.weight]


def without_retired(loss: LossConfig) -> LossConfig:
    """Sliced transport has given way to the terms that measure the same things."""
    if loss.ot or loss.moments or loss.uses_features:
        return loss
    return replace(loss, ot=loss.colour, features=loss.sliced)


def stride(config: NetConfig) -> int:
    """That of the pyramid, which the losses need before it can be built."""
    return 32 if config.network.architecture == "ulyanov" else 1 << len(config.network.widths)


def learner(config: NetConfig, target: Target, prepared: Sequence[TextureLoss]) -> Learner:
    """The generator, with the losses that have been prepared for it."""
    network, colours = config.network, target.colours.transform
    if not config.loss.normalise:
        colours = ColourTransform(np.eye(len(colours.mean)), np.zeros(len(colours.mean)))
    if network.architecture == "ulyanov":
        return Learner(architectures.ulyanov_generator(colours, target.random), prepared, target)
    lattice = next((loss.lattice for loss in prepared if isinstance(loss, PatternLoss)), None)
    # Entries lie 8 pixels apart, which is too coarse to keep a pattern's joints in line.
    sketcher = fit_sketcher(config.layout, target) if config.layout.layers and not lattice else None
    generator = architectures.pyramid_generator(
        network.widths[-SKETCH_LEVEL:] if sketcher else network.widths,
        network.noise_channels,
        colours,
        target.random,
        smooth=network.smooth,
        lattice=lattice,
        points=network.points and not sketcher,
        lean=network.lean,
        sketcher=sketcher.graph if sketcher else None,
    )
    if sketcher is None:
        return Learner(generator, prepared, target)
    return SketchLearner(generator, prepared, target, sketcher, config.loss.layout)


def detail_losses(config: NetConfig, shrunk: int, *, has_features: bool) -> list[TextureLoss]:
    """Statistics alone: the coarse picture has settled where things lie."""
    loss = replace(config.loss, ot=0, feature_ot=0, normalise=True)
    loss = replace(loss, moments=loss.moments or 1, scales=min(loss.scales, shrunk + 1))
    terms: list[TextureLoss] = [PatchLoss(loss, config.dual)]
    if has_features and (loss.features or loss.gram):
        terms.append(FeatureLoss(loss, config.features, config.crop))
    return [*terms, GrainLoss(loss.grain or 0.3)]
