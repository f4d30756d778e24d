"""Turns a sketcher's matches into a picture of the exemplar's pieces, for the network to learn."""

from __future__ import annotations

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.core.window import Window
from texnets.losses.base import Collage
from texnets.losses.colours import Colours
from texnets.neural.codebooks import PIECE

_CELL = PIECE // 2
_DISAGREEMENT = 0.15
"""The variance among overlapping pieces, over the exemplar's, at which trust falls to 1 / e."""
_NEAR_ENOUGH = 0.3
"""A square error, over the local variance, below which the network is taught no further."""
_BLOCK = 8


class CollageMaker(nn.Module):
    """Lays each cell's piece, fading into its neighbours', and says how far to trust the result.

    Where pieces disagree, their blend is a ghost, so the losses must search for a match. Where the
    network's picture is already near the pieces, more teaching would only make it a copy.
    """

    quarters: Tensor
    """[2, 2, entries, C + 1, 16, 16]."""

    def __init__(self, pieces: Tensor, colours: Colours, trust: float) -> None:
        """`pieces` are those of `codebooks.pieces`."""
        super().__init__()
        self.colours, self.trust = colours, trust
        pixels, masked = pieces[:, :-1], pieces[:, -1:]
        fade = torch.sin((torch.arange(PIECE) + 0.5) * math.pi / PIECE) ** 2
        # What is masked counts as a disagreement that nothing outweighs.
        powers = pixels.square().mean(1, True) + 100 * masked
        faded = torch.cat([pixels, powers], 1) * torch.outer(fade, fade)
        quarters = faded.unflatten(3, (2, _CELL)).unflatten(2, (2, _CELL)).permute(2, 4, 0, 1, 3, 5)
        self.register_buffer("quarters", quarters.contiguous(), persistent=False)

    @staticmethod
    def cells(window: Window) -> Window:
        """Those whose pieces reach into a window of pixels."""
        return window.grown(_CELL // 2).coarser(_CELL)

    @torch.no_grad()
    def forward(self, matches: Tensor, window: Window, image: Tensor) -> Collage:
        """`matches` are the entries of `cells(window)`, and `image` is the network's picture."""
        laid = self.cells(window).finer(_CELL).grown(-_CELL // 2)
        sides = tuple(enumerate((slice(1, None), slice(-1))))
        squares = [self.quarters[j, i][matches[y, x]] for j, y in sides for i, x in sides]
        sums = torch.stack(squares).sum(0).float().permute(2, 0, 3, 1, 4).flatten(3).flatten(1, 2)
        wanted, power = sums[:, *window.within(laid)].split(len(image))
        own_power = wanted.square().mean(0, True)
        error = (self.colours(image) - wanted).square().mean(0, True)

        planes = torch.cat([power - own_power, error, own_power, wanted])
        blocks = F.avg_pool2d(planes, _BLOCK, ceil_mode=True)
        around = F.avg_pool2d(blocks[1:], 5, 1, 2, count_include_pad=False)
        variance = around[1] - around[2:].square().mean(0)
        needed = (around[0] / (_NEAR_ENOUGH * variance + 1e-4) - 1).clamp(0, 1)
        trust = (self.trust * needed * (-blocks[:1] / _DISAGREEMENT).exp()).clamp(max=1)
        colours = self.colours
        return Collage(
            wanted * colours.spread[:, None, None] + colours.mean[:, None, None],
            F.interpolate(trust[None], image.shape[1:], mode="bilinear")[0],
        )
