"""`Model.sample` in torch: any window or tile of a source, block by block."""

import math
from typing import NamedTuple, cast

import torch
from torch import Tensor, nn

from texnets.export.torch.clip import Clip
from texnets.images import Layout
from texnets.images.limits import MAX_OUTPUT_SIDE


class Tiling(NamedTuple):
    stride: int
    """A tile is made at a multiple of this, and then stretched to its size."""
    least_period: int
    hard: bool = False
    """Stretching repeats or drops pixels, and blends none."""


def _taps(period: int, size: int) -> tuple[Tensor, Tensor]:
    """`core.resample`'s Lanczos positions and weights, each taps x size."""
    centres = (torch.arange(size, dtype=torch.float64) + 0.5) * period / size - 0.5
    spread = max(1.0, period / size)
    reach = math.ceil(3 * spread)
    positions = centres.floor().long() + torch.arange(1 - reach, reach + 1)[:, None]
    distances = (positions - centres) / spread
    weights = distances.sinc() * (distances / 3).sinc() * (distances.abs() < 3)
    return positions % period, (weights / weights.sum(0)).float()


def _stretched(tile: Tensor, axis: int, size: int, hard: bool) -> Tensor:
    if tile.shape[axis] == size:
        return tile
    if hard:
        pixels = torch.arange(size, device=tile.device)
        return tile.index_select(axis, (2 * pixels + 1) * tile.shape[axis] // (2 * size))
    positions, weights = _taps(tile.shape[axis], size)
    positions, weights = positions.to(tile.device), weights.to(tile.device)
    tile = tile.transpose(axis, 2)
    total = tile.index_select(2, positions[0]) * weights[0]
    for tap in range(1, len(positions)):
        total += tile.index_select(2, positions[tap]) * weights[tap]
    return total.transpose(axis, 2)


class Texture(nn.Module):
    def __init__(self, source: nn.Module, tiling: Tiling, layout: Layout, metadata: str) -> None:
        super().__init__()
        self.source, self.clip = source, Clip(layout)
        self.stride, self.least_period, self.hard = tiling
        self.channels, self.metadata = layout.channels, metadata
        self.block, self.max_side = cast(int, source.block), MAX_OUTPUT_SIDE
        self.mix_count = getattr(source, "mix_count", 0)

    def forward(
        self, seed: int, x: int, y: int, width: int, height: int, mix: Tensor | None = None
    ) -> Tensor:
        """One window of the endless plane, as CxHxW. `mix` is a share for each exemplar."""
        self._check(seed, width, height, mix)
        return self.clip(self._render(seed, x, y, width, height, 0, 0, mix))

    def tile(self, seed: int, width: int, height: int, mix: Tensor | None = None) -> Tensor:
        """A picture that wraps at its edges, as CxHxW."""
        self._check(seed, width, height, mix)
        period_x = max(self.least_period, (width + self.stride // 2) // self.stride * self.stride)
        period_y = max(self.least_period, (height + self.stride // 2) // self.stride * self.stride)
        picture = self._render(seed, 0, 0, period_x, period_y, period_x, period_y, mix)
        return self.clip(_stretched(_stretched(picture, 1, height, self.hard), 2, width, self.hard))

    def _check(self, seed: int, width: int, height: int, mix: Tensor | None) -> None:
        if seed < 0 or seed > 0xFFFFFFFF:
            raise ValueError("The seed must be in 0..4294967295.")
        if min(width, height) < 1 or max(width, height) > self.max_side:
            raise ValueError(f"The width and height must be in 1..{self.max_side}.")
        if mix is not None and list(mix.shape) != [self.mix_count]:
            raise ValueError(f"This model mixes {self.mix_count} exemplars. Give a share for each.")
        if mix is not None and not bool((mix >= 0).all() & (mix.sum() > 0)):
            raise ValueError("No share may be negative, nor all of them 0.")

    def _render(
        self,
        seed: int,
        x: int,
        y: int,
        width: int,
        height: int,
        period_x: int,
        period_y: int,
        mix: Tensor | None,
    ) -> Tensor:
        picture = self.clip.low.new_empty([self.channels, height, width])
        # Blocks meet on the source's own grid, so that none computes a neighbour's cells.
        grid = self.stride if self.stride <= self.block else 1
        for row in range(-(y % grid), height, self.block):
            for column in range(-(x % grid), width, self.block):
                top, bottom = max(row, 0), min(row + self.block, height)
                left, right = max(column, 0), min(column + self.block, width)
                block = seed, x + left, y + top, right - left, bottom - top, period_x, period_y
                if hasattr(self.source, "mix_count"):  # TorchScript compiles only one branch
                    picture[:, top:bottom, left:right] = self.source(*block, mix)
                else:
                    picture[:, top:bottom, left:right] = self.source(*block)
        return picture
