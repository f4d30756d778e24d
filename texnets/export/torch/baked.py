"""Quality `baked` in torch: the shaders' own program, which torch.fx unrolls into tensor code."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from texnets.export.torch.aligned import Aligned
from texnets.patchmap.baked import arrays
from texnets.patchmap.baked.tileset import Baked

_BLOCK = 512
_FUNCTIONS: dict[str, Callable[..., Any]] = arrays.FUNCTIONS | {
    "floor": torch.floor,
    "abs": torch.abs,
    "sqrt": torch.sqrt,
    "max": torch.clamp_min,
    "min": torch.clamp_max,
    "whole": lambda value: value.int(),
    "gather": lambda table, index: torch.index_select(table, 0, index.flatten()).view_as(index),
}


class _Backend:
    def __init__(self, columns: Tensor, rows: Tensor) -> None:
        self._squares = {3: columns, 2: rows}

    def constant(self, array: np.ndarray) -> Tensor:
        return torch.tensor(array)

    def apply(self, function: str, *arguments: Any) -> Any:
        if function == "cut":  # by index, so that no size is a formula of another: see pt2
            value, axis, start, _ = arguments
            return value.index_select(axis, self._squares[axis] + start)
        return _FUNCTIONS[function](*arguments)


class _Program(nn.Module):
    def __init__(self, baked: Baked) -> None:
        super().__init__()
        self.baked = baked

    def forward(self, x: Tensor, y: Tensor, columns: Tensor, rows: Tensor, rest: Tensor) -> Tensor:
        """[C, H, cell, W, cell]. `columns` and `rows` count the squares, and `rest` is the numbers
        of `Squares` after its nodes."""
        nodes = x.float()[None, None, None], y.float()[None, None, :, None]
        squares = arrays.Squares(nodes, (rest[0], rest[1]), (rest[2], rest[3]), rest[4])
        planes = arrays.draw(_Backend(columns, rows), self.baked, squares)
        return torch.stack([plane.permute(2, 0, 3, 1) for plane in planes])


class BakedTiles(Aligned):
    seed_steps: Tensor
    variation: Tensor

    def __init__(self, baked: Baked) -> None:
        tileset = baked.tileset
        super().__init__(tileset.cell, _BLOCK, 0 if tileset.hard else tileset.cell // 2)
        self.cells, self.grid = tileset.cells, tileset.grid
        self.register_buffer("seed_steps", torch.tensor(tileset.seed_steps) // tileset.cell)
        self.register_buffer("variation", torch.tensor([tileset.variation]))
        self.program = torch.fx.symbolic_trace(_Program(baked))
        self.program.graph.eliminate_dead_code()
        self.program.recompile()

    def aligned(
        self, seed: Tensor, corner: Tensor, across: int, down: int, period: Tensor
    ) -> Tensor:
        if self.variation.element_size() < 4:
            raise ValueError("Quality baked needs float32, since its floats hold packed bytes.")
        digits = (seed >> torch.arange(0, 32, 8, device=seed.device)) & 255
        start = (digits[:, None] * self.seed_steps).sum(0) % (self.grid * self.cells)
        laps = torch.where(period > 0, period // (self.stride * self.cells), self.grid)
        first = corner // self.stride % (laps * self.cells)
        columns = torch.arange(across, device=seed.device)
        rows = torch.arange(down, device=seed.device)
        x, y = self.one_more(columns) + first[0], self.one_more(rows) + first[1]
        rest = torch.cat([start.float(), laps.float(), self.variation * (period == 0).all()])
        return self.program(x, y, columns, rows, rest).flatten(3, 4).flatten(1, 2)

    def one_more(self, count: Tensor) -> Tensor:
        """From 0..n-1 to 0..n."""
        return torch.arange(count.size(0) + 1, device=count.device)
