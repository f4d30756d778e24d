"""Adam, with Muon's orthogonalised steps for the kernels that ask for them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor, nn

_ITERATIONS = 4
_QUINTIC = (3.4445, -4.775, 2.0315)
"""Keller Jordan's Newton-Schulz coefficients."""
_MEMORY, _RIDGE = 0.95, 0.03
_SAMPLE_EVERY, _INVERT_EVERY = 3, 30
"""Steps between two additions to a kernel's input covariance, and between two inversions."""
_MOST_PADDED = 64
"""A wider kernel stays out of the batch, as all in it would cost as much."""
_MOST_INPUTS = 1500
"""A kernel with more is not whitened: the inversion would cost more than it saves."""


def inverse_roots(squares: list[Tensor]) -> list[Tensor]:
    """About (S / trace S)^(-1/2) for each symmetric S, padded into one batch."""
    if not squares:
        return []
    side = max(map(len, squares))
    batch = squares[0].new_zeros(len(squares), side, side)
    for padded, square in zip(batch, squares, strict=True):
        padded[: len(square), : len(square)] = square / (square.trace() + 1e-24)
    a, b, c = _QUINTIC
    roots = None
    for remaining in reversed(range(_ITERATIONS)):
        factors = torch.baddbmm(batch, batch, batch, beta=b, alpha=c)
        factors.diagonal(dim1=1, dim2=2).add_(a)
        roots = factors if roots is None else factors @ roots
        if remaining:
            batch = factors @ batch @ factors
    assert roots is not None
    return [root[: len(one), : len(one)] for root, one in zip(roots, squares, strict=True)]


def _rows(kernel: Tensor) -> Tensor:
    return kernel.permute(0, 2, 3, 1).flatten(1).float()


class MuonAdam(torch.optim.Adam):
    """One optimiser for both, so that Lightning counts one step a step.

    A kernel is a matrix with one row an output. With M its momentum, its step is

        (M P M^T)^(-1/2) M P,

    which for P = I is Muon's. Neighbouring inputs of a convolution are much alike, so such steps
    go to the blur and starve the detail. With `whiten`, P is the inverse of the inputs'
    covariance, which is estimated from past gradients, as in Shampoo (Gupta et al., 2018).
    """

    def __init__(
        self,
        parameters: Iterable[nn.Parameter],
        kernels: list[nn.Parameter],
        *,
        rate: float,
        kernel_rate: float,
        momentum: float,
        whiten: bool = False,
    ) -> None:
        self._momentum, self._whiten = momentum, whiten
        others = [p for p in parameters if p.requires_grad and all(p is not k for k in kernels)]
        groups: list[dict[str, Any]] = [
            {"params": others, "lr": rate},
            {"params": kernels, "lr": kernel_rate},
        ]
        super().__init__(groups, fused=True)
        # Muon's steps need gradients that a float16 run's scaler has already unscaled.
        self._step_supports_amp_scaling = False

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        group = self.param_groups[1]
        kernels = [kernel for kernel in group["params"] if kernel.grad is not None]
        directions, squares = [], []
        for kernel in kernels:
            state = self.state[kernel]
            if not state:  # Adam's own loading looks for a step count
                state |= {"step": torch.zeros(()), "momentum": torch.zeros_like(kernel)}
            state["momentum"].lerp_(kernel.grad, 1 - self._momentum)
            ahead = _rows(kernel.grad.lerp(state["momentum"], self._momentum))
            directions.append(ahead @ state["inverse"].float() if "inverse" in state else ahead)
            squares.append(directions[-1] @ ahead.T)
        small = iter(inverse_roots([one for one in squares if len(one) <= _MOST_PADDED]))
        roots = [next(small) if len(s) <= _MOST_PADDED else inverse_roots([s])[0] for s in squares]
        for kernel, root, direction in zip(kernels, roots, directions, strict=True):
            update, rows = root @ direction, kernel.permute(0, 2, 3, 1)
            if self._whiten:
                update *= math.sqrt(len(update)) / (update.norm() + 1e-12)
                self._learn_inputs(kernel, root)
            else:
                update /= direction.norm() + 1e-12
            rows.sub_(update.view(rows.shape), alpha=group["lr"])
            kernel.grad = None
        super().step()
        return loss

    def _learn_inputs(self, kernel: Tensor, root: Tensor) -> None:
        """Each row of a gradient is a sum of inputs, so together they show the covariance."""
        state = self.state[kernel]
        state["step"] += 1
        number, early = int(state["step"]), state["step"] < _INVERT_EVERY
        if kernel[0].numel() > _MOST_INPUTS or (number % _SAMPLE_EVERY and not early):
            return
        assert kernel.grad is not None
        rows = root @ _rows(kernel.grad)
        rows = (rows / (rows.norm() + 1e-12)).nan_to_num()
        past = state["covariance"].float() if "covariance" in state else rows.new_zeros(())
        state["covariance"] = torch.addmm(past, rows.T, rows, beta=_MEMORY)
        if number % (10 if early else _INVERT_EVERY) == 0:
            covariance = state["covariance"].cpu()  # not every device can invert
            damped = covariance / (covariance.diagonal().mean() + 1e-12)
            damped.diagonal().add_(_RIDGE)
            state["inverse"] = torch.cholesky_inverse(torch.linalg.cholesky(damped)).to(rows)
