"""The sketcher: transport layers that turn noise into a coarse sketch of where objects lie.

A layer sends each cell's query q to a codebook of descriptions y_j by the entropic semi-discrete
transport map,

    T(q) = sum_j softmax_j((psi_j - |q - y_j|^2) / epsilon) y_j,

which is two 1x1 convolutions about a softmax. The first queries are noise, and the potentials psi
make every entry equally likely. Each later one is what the cell's neighbours expect it to be, so
cells come to agree on whole objects. There psi only caps each entry's share, as equal shares would
force in entries that fit nowhere. All of it is fitted in closed form or by Sinkhorn's iteration.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis.axes import covariance, principal_axes
from texnets.losses.base import Target
from texnets.neural import codebooks
from texnets.neural.config import SketcherConfig
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph
from texnets.transport.sinkhorn import sinkhorn

FINEST_LEVEL = 4
SKETCH_LEVEL = 3
_EPSILON = 0.05
"""Higher leaves flat spots. Lower magnifies rounding, until back ends disagree."""
_WHITENING = 0.6
_SINKHORN_STEPS = 12
_SLACK = 2
"""With no limit, one plain entry agrees with itself, and is stamped over whole regions."""
_LOT_SIZE, _LOT_GAIN = 16, 0.11
"""A higher gain mottles smooth ground."""
_TRIAL_SIDE = 56
"""Cells a side of the trial sketch that the potentials are fitted on."""
_LEAST_ENTRIES = 9
_SKETCH_RANK = 96
_LEAST_COARSE_SHARE = 0.15
"""Of the variance, in means over half a level's cell. With less, objects are smaller than that, and
the level would only bring whole groups of them back."""


class Sketcher(NamedTuple):
    graph: Graph
    """From noise to the sketch: a few numbers for each cell of `SKETCH_LEVEL`."""
    pieces: Tensor
    """What each entry of the last layer stands for: see `codebooks.pieces`. For training only."""

    @property
    def shares(self) -> int:
        """The place of the node that gives each entry's share of a cell of `FINEST_LEVEL`."""
        return max(at for at, node in enumerate(self.graph.nodes) if isinstance(node, ops.Softmax))


def fit_sketcher(config: SketcherConfig, target: Target) -> Sketcher | None:
    """None if the exemplar is too small for a codebook, or has nothing large to lay out."""
    pictures = target.pyramids.pictures()
    most_pixels = config.entries << 2 * FINEST_LEVEL
    own = codebooks.regions_of(pictures, target, most_pixels)
    if codebooks.coarse_share(own, 1 << FINEST_LEVEL) < config.least_share:
        return None
    room = max(min(region.usable.shape) for region in own)
    regions = codebooks.with_copies(own, config.copies, most_pixels)
    fitter, maps = _Fitter(target.random), None
    for level, layers in reversed(list(enumerate(config.layers[::-1], FINEST_LEVEL))):
        cell = 1 << level
        too_large = level > 5 and codebooks.coarse_share(own, cell // 2) < _LEAST_COARSE_SHARE
        if too_large or room < 3 * cell:
            continue
        places = codebooks.entries(regions, cell // 2, config.entries)
        if len(places) < _LEAST_ENTRIES:
            if maps is None:
                continue
            return None
        coarser, maps = maps, codebooks.describe(regions, cell // 4, 14, config.size, _WHITENING)
        book = codebooks.looked_up(maps, places)
        if coarser is None:
            fitter.start(level, book)
        else:
            fitter.ask(codebooks.predictor(coarser, maps, 2 * cell), book)
        agreement = codebooks.predictor(maps, maps, cell)
        plain = codebooks.changes(maps, places, cell) < config.plain
        for remaining in reversed(range(layers)):
            is_first = coarser is None and remaining == layers - 1
            draws_lots = not (remaining or is_first) and plain.any()
            keys = fitter.with_lots(level, book, plain) if draws_lots else book
            fitter.transport(keys, 1 if config.balance or is_first else _SLACK)
            if remaining or level > FINEST_LEVEL:
                fitter.average(book)
            if remaining:
                fitter.ask(agreement, book)
    if maps is None:
        return None
    fitter.sketch(codebooks.sketches(regions, config.sketch), places)
    return Sketcher(Graph(tuple(fitter.nodes)), codebooks.pieces(regions, places))


class _Fitter:
    """Writes the nodes, and runs each on a trial sketch, whose statistics set the next one."""

    trial: Tensor
    """CxHxW: the last node's values, on a torus."""

    def __init__(self, random: torch.Generator) -> None:
        self.random = random
        self.nodes: list[ops.Node] = []

    @property
    def _last(self) -> tuple[int]:
        return (len(self.nodes) - 1,)

    def _conv(self, weight: Tensor, bias: Tensor | None = None) -> None:
        weight = weight if weight.ndim == 4 else weight[..., None, None]
        bias = torch.zeros(len(weight)) if bias is None else bias
        self.nodes.append(ops.Conv(self._last, weight.contiguous().numpy(), bias.numpy()))

    def start(self, level: int, book: Tensor) -> None:
        """Queries of noise, with the codebook's mean and variances."""
        gains, size = book.std(0) * math.sqrt(3), book.shape[1]
        self.nodes.append(ops.Noise((), level, size))
        self._conv(gains.diag(), book.mean(0))
        noise = 2 * torch.rand(_TRIAL_SIDE, _TRIAL_SIDE, size, generator=self.random) - 1
        self.trial = (noise * gains + book.mean(0)).permute(2, 0, 1)

    def ask(self, kernel: Tensor, book: Tensor) -> None:
        """Queries predicted by `kernel`, and stretched to the codebook's mean and variances."""
        copies = len(kernel) // book.shape[1]
        made = F.conv2d(F.pad(self.trial, (1, 1, 1, 1), "circular"), kernel)
        gains = book.std(0).repeat_interleave(copies) / (made.std((1, 2)) + 1e-4)
        bias = book.mean(0).repeat_interleave(copies) - gains * made.mean((1, 2))
        self._conv(kernel * gains[:, None, None, None], bias)
        self.trial = made * gains[:, None, None] + bias[:, None, None]
        if copies > 1:
            self.nodes.append(ops.Shuffle(self._last))
            self.trial = F.pixel_shuffle(self.trial, 2)[:, :_TRIAL_SIDE, :_TRIAL_SIDE]

    def with_lots(self, level: int, book: Tensor, plain: Tensor) -> Tensor:
        """Joins noise to the queries, and to each plain entry a random direction that meets it.

        On bare ground all cells have one query, so they would all take one entry, and stamp a grid.
        """
        self.nodes.append(ops.Noise((), level, _LOT_SIZE))
        self.nodes.append(ops.Concat((len(self.nodes) - 2, len(self.nodes) - 1)))
        noise = 2 * torch.rand(_LOT_SIZE, *self.trial.shape[1:], generator=self.random) - 1
        self.trial = torch.cat([self.trial, noise])
        lots = F.normalize(torch.randn(len(book), _LOT_SIZE, generator=self.random))
        return torch.cat([book, _LOT_GAIN * lots * plain[:, None]], 1)

    def transport(self, book: Tensor, slack: float) -> None:
        """From queries to each entry's share, whose mean is at most `slack` times a fair one."""
        queries, bias = self.trial.flatten(1).T, -book.square().sum(1)
        bias += sinkhorn(queries, book, _EPSILON, _SINKHORN_STEPS, slack).targets
        keys, bias = book * (2 / _EPSILON), (bias - bias.mean()) / _EPSILON
        self._conv(keys, bias)
        self.nodes.append(ops.Softmax(self._last))
        scores = torch.addmm(bias, queries, keys.T)
        scores = (scores - scores.amax(1, keepdim=True)).clamp_(min=-40)  # denormals are slow
        self.trial = scores.softmax(1).T.unflatten(1, self.trial.shape[1:])

    def average(self, book: Tensor) -> None:
        """From shares to the mean of the entries."""
        self._conv(book.T)
        self.trial = (self.trial.flatten(1).T @ book).T.unflatten(1, self.trial.shape[1:])

    def sketch(self, maps: Sequence[Tensor], places: Tensor) -> None:
        """From shares to the sketch: each entry lays 4x4 cells, which fade out."""
        size = len(maps[0])
        maps = [F.pad(one, (3, 3, 3, 3), "replicate") for one in maps]
        fade = torch.sin((torch.arange(4) + 0.5) * math.pi / 4) ** 2
        cells = [
            codebooks.looked_up(maps, places + torch.tensor([0, 2 * y, 2 * x])) * fade[y] * fade[x]
            for y in range(4)
            for x in range(4)
        ]
        blocks = torch.stack(cells, 2).flatten(1)
        axes = blocks.new_tensor(
            principal_axes(covariance(blocks)).leading(_SKETCH_RANK).directions
        )
        self._conv(((blocks - blocks.mean(0)) @ axes).T)
        # lay[quarter, tap, cell] is 1 where the neighbour at `tap` lays that cell on this quarter.
        lay = torch.from_numpy(
            np.fromfunction(lambda q, t, c: c == q + 3 - 2 * t, (2, 3, 4))
        ).float()
        kernel = torch.einsum("ayi,bxj,cijr->cabryx", lay, lay, axes.view(size, 4, 4, -1))
        bias = torch.einsum("ayi,bxj,cij->cab", lay, lay, blocks.mean(0).view(size, 4, 4))
        self._conv(kernel.flatten(0, 2), bias.flatten())
        self.nodes.append(ops.Shuffle(self._last))
