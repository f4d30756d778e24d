"""The generator and the losses that a config describes: what OTNet takes if given no others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from texnets.errors import logger
from texnets.losses.base import Target, TextureLoss, prepared
from texnets.losses.colours import ColourTransform
from texnets.losses.feature_loss import FeatureLoss
from texnets.losses.grid import GrainLoss, GridLoss
from texnets.losses.patch_loss import PatchLoss
from texnets.losses.pattern import PatternLoss, RepeatLoss
from texnets.neural import architectures
from texnets.neural.config import NetConfig
from texnets.neural.learners import DetailLearner, Learner, SketchLearner
from texnets.neural.sketcher import SKETCH_LEVEL, fit_sketcher
from texnets.training.data import ExemplarDataModule

_LEAST_SHRUNK_SIDE = 32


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


def stride(config: NetConfig) -> int:
    """That of the pyramid, which the losses need before it can be built."""
    return 32 if config.network.architecture == "ulyanov" else 1 << len(config.network.widths)


def learner(config: NetConfig, target: Target, terms: Sequence[TextureLoss]) -> Learner:
    """The generator, with the losses that have been prepared for it."""
    network, colours = config.network, target.colours.transform
    if not config.loss.normalise:
        colours = ColourTransform(np.eye(len(colours.mean)), np.zeros(len(colours.mean)))
    if network.architecture == "ulyanov":
        return Learner(architectures.ulyanov_generator(colours, target.random), terms, target)
    lattice = next((loss.lattice for loss in terms if isinstance(loss, PatternLoss)), None)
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
        shuffle=network.shuffle,
        sketcher=sketcher.graph if sketcher else None,
    )
    if sketcher is None:
        return Learner(generator, terms, target)
    return SketchLearner(generator, terms, target, sketcher, config.loss.layout)


def octaves_to_shrink(config: NetConfig, data: ExemplarDataModule) -> int:
    working_size = config.network.working_size
    if not working_size:
        return 0
    area = max(
        p.image[0].numel() if p.usable is None else int(p.usable.sum()) for p in data.pictures()
    )
    narrowest = min(min(picture.image.shape[1:]) for picture in data.pictures())
    octaves = min(
        math.log2(area / working_size**2) / 2 + 0.3, math.log2(narrowest / _LEAST_SHRUNK_SIDE), 6
    )
    shrunk = max(0, math.floor(octaves))
    while shrunk and not data.patch_count(_LEAST_SHRUNK_SIDE // 2, shrunk=shrunk):
        shrunk -= 1
    return shrunk


def detail_learner(
    config: NetConfig, coarse: Target, data: ExemplarDataModule, shrunk: int
) -> DetailLearner:
    """Its losses are statistics alone: the coarse picture has settled where things lie."""
    logger.info(
        f"Learning the shapes at 1/{1 << shrunk} size and the detail at full size. "
        "Samples keep the exemplar's scale."
    )
    target = replace(coarse, pyramids=data.pyramids())
    loss = replace(config.loss, ot=0, feature_ot=0, normalise=True)
    loss = replace(loss, moments=loss.moments or 1, scales=min(loss.scales, shrunk + 1))
    terms: list[TextureLoss] = [PatchLoss(loss, config.dual)]
    if coarse.extractor is not None and (loss.features or loss.gram):
        terms.append(FeatureLoss(loss, config.features, config.crop))
    terms = prepared([*terms, GrainLoss(loss.grain or 0.3)], target)
    generator = architectures.detail_generator(
        shrunk, config.network.noise_channels, coarse.colours.transform, target.random
    )
    return DetailLearner(generator, terms, target, coarse.pyramids)
