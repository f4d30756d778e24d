"""A source that works on whole cells, and is cropped to any window."""

import torch
from torch import Tensor, nn


class Aligned(nn.Module):
    anchor: Tensor

    def __init__(self, stride: int, block: int, inset: int = 0) -> None:
        """Cells start `inset` pixels after the multiples of `stride`."""
        super().__init__()
        self.stride, self.block, self.inset = stride, max(block, stride), inset
        self.register_buffer("anchor", torch.zeros(1))  # follows the module to its device

    def forward(
        self,
        seed: int,
        x: int,
        y: int,
        width: int,
        height: int,
        period_x: int,
        period_y: int,
        mix: Tensor | None = None,
    ) -> Tensor:
        left, top = (x - self.inset) % self.stride, (y - self.inset) % self.stride
        across, down = -(-(left + width) // self.stride), -(-(top + height) // self.stride)
        numbers = torch.tensor(
            [seed, x - left, y - top, period_x, period_y], device=self.anchor.device
        )
        picture = self.mixed(numbers[0], numbers[1:3], across, down, numbers[3:], mix)
        return picture[:, top : top + height, left : left + width]

    def mixed(
        self,
        seed: Tensor,
        corner: Tensor,
        across: int,
        down: int,
        period: Tensor,
        mix: Tensor | None,
    ) -> Tensor:
        """A source that takes a mix has this in place of `aligned`."""
        return self.aligned(seed, corner, across, down, period)

    def aligned(
        self, seed: Tensor, corner: Tensor, across: int, down: int, period: Tensor
    ) -> Tensor:
        """`across` by `down` cells, from the corner (x, y) of one."""
        raise NotImplementedError
