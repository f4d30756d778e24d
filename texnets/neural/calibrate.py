"""Corrects what training leaves wrong in a network's mean colour, contrast and correlations."""

from __future__ import annotations

import numpy as np
import torch

from texnets.analysis.axes import covariance, principal_axes
from texnets.core import blocks
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.losses.base import Target
from texnets.losses.colours import Colours
from texnets.neural.assemble import fold_colours
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.operations import Conv
from texnets.neural.runtime.source import Network
from texnets.transport.gaussian import gaussian_map

_SAMPLE = Window(1 << 20, 1 << 20, 1024, 1024)
_BLOCK = 512
_GAINS = (0.8, 1.25)
"""A network that is further off than this would only have its faults magnified."""


def calibrated(graph: Graph, target: Target, seed: int) -> Graph:
    """Folds the Gaussian transport map from its colours to the exemplar's into the last layer."""
    pixels = target.pyramids.patches(1, 1 << 17, torch.Generator().manual_seed(seed))
    spread, real = Colours(pixels, target.layout).spread.numpy(), pixels.double().numpy()
    made = blocks.render(Network(graph).reader(Request(seed)), _SAMPLE, graph.channels, _BLOCK)
    made = made[::3, ::3].reshape(-1, graph.channels).astype(np.float64)
    if not np.isfinite(made).all():
        return graph
    ridge = 1e-4 * np.eye(graph.channels)
    axes = principal_axes(
        gaussian_map(covariance(made / spread) + ridge, covariance(real / spread) + ridge)
    )
    matrix = spread[:, None] * axes.stretch(axes.variances.clip(*_GAINS)) / spread
    weight, bias = matrix[:, :, None, None], real.mean(0) - matrix @ made.mean(0)
    transform = Conv((len(graph.nodes) - 1,), weight.astype(np.float32), bias.astype(np.float32))
    return fold_colours(Graph((*graph.nodes, transform), graph.basis))
