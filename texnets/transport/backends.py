"""Three ways to find `argmin_j |x_i - y_j|^2 - psi_j`; `search.nearest` chooses among them.

Each takes contiguous float32 tensors on one device, points [n, d], targets [m, d] and potentials
[m], none of them empty, and returns (index int64 [n], value float32 [n]). The kernel is exact
in double precision. The others work in float32, and `blocked` in less where TF32 is allowed.
"""

from __future__ import annotations

import contextlib
import functools
import io
from collections.abc import Callable

import torch
from torch import Tensor

from texnets import kernels
from texnets.transport.threads import available_threads

Backend = Callable[[Tensor, Tensor, Tensor], tuple[Tensor, Tensor]]

# Costs held at a time: a CPU wants them in cache, a GPU wants few launches.
CPU_BLOCK_VALUES = 1 << 19
GPU_BLOCK_VALUES = 1 << 26


def kernel(points: Tensor, targets: Tensor, potentials: Tensor) -> tuple[Tensor, Tensor]:
    """The compiled CPU search, on torch's own worker threads if it has several."""
    index, value = kernels.nearest(
        points.cpu().numpy(),
        targets.cpu().numpy(),
        potentials.cpu().numpy(),
        threads=available_threads(),
        share_openmp=torch.get_num_threads() > 1,
    )
    return torch.from_numpy(index).to(points.device), torch.from_numpy(value).to(points.device)


def keops(points: Tensor, targets: Tensor, potentials: Tensor) -> tuple[Tensor, Tensor]:
    """A KeOps reduction. It is compiled, and cached on disk, once for each patch length."""
    # KeOps reports its set-up and each compilation on stdout, which belongs to `--json`.
    with contextlib.redirect_stdout(io.StringIO()):
        reduction = _keops_reduction(points.shape[1])
        value, index = reduction(
            points, targets, potentials[:, None], backend="GPU" if points.is_cuda else "CPU"
        )
    # A row with no finite cost has no defined index.
    return index[:, 0].long().clamp_(0, len(targets) - 1), value[:, 0]


@functools.cache
def _keops_reduction(d: int) -> Callable[..., tuple[Tensor, Tensor]]:
    from pykeops.torch import Genred

    # A LazyTensor would guess the roles from the shapes, and compile again when n or m is 1.
    variables = [f"x = Vi({d})", f"y = Vj({d})", "psi = Vj(1)"]
    return Genred("SqDist(x, y) - psi", variables, reduction_op="Min_ArgMin", axis=1)


def blocked(points: Tensor, targets: Tensor, potentials: Tensor) -> tuple[Tensor, Tensor]:
    """Matrix products over blocks of rows; runs wherever torch does."""
    # Expanding the square cancels digits unless the clouds sit near the origin. A median is one
    # of the data, so whole numbers stay whole and their ties stay ties.
    centre = targets[:: max(1, len(targets) // 64)].nanquantile(0.5, dim=0, interpolation="lower")
    centred = targets - centre
    offset = centred.square().sum(dim=1) - potentials
    usable = offset.isfinite()
    offset = offset.where(usable, torch.inf)
    slope = (-2 * centred).where(usable[:, None], 0).T

    budget = CPU_BLOCK_VALUES if points.device.type == "cpu" else GPU_BLOCK_VALUES
    step = max(16, budget // len(targets))
    index = torch.empty(len(points), dtype=torch.int64, device=points.device)
    for start in range(0, len(points), step):
        cost = torch.addmm(offset, points[start : start + step] - centre, slope)
        index[start : start + step] = _argmin(cost)
    return index, (points - targets[index]).square_().sum(dim=1) - potentials[index]


def _argmin(cost: Tensor) -> Tensor:
    if cost.device.type == "cpu":  # NumPy's is vectorised; torch's is not.
        return torch.from_numpy(cost.numpy().argmin(axis=1))
    return cost.argmin(dim=1)


BACKENDS: dict[str, Backend] = {"kernel": kernel, "keops": keops, "torch": blocked}
