"""The biased nearest-neighbour search that nearly every method rests on.

A target's potential is a discount on its distance. With all at zero, the answer is the nearest
neighbour; with those under which each is chosen equally often, it is the optimal transport map.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import torch
from torch import Tensor

from texnets import kernels
from texnets.errors import TexnetsError, notice, suggest
from texnets.transport.backends import BACKENDS

_CURES = {"keops": " KeOps needs g++, and on a GPU NVIDIA's CUDA toolkit, named in CUDA_PATH."}
_STRIKES = 3
_failed: set[str] = set()  # Back ends that are not tried again in this process.
_failures_in_a_row: Counter[str] = Counter()


class Match(NamedTuple):
    """Each point's best target."""

    index: Tensor  # type: ignore[assignment]  # It hides tuple.index.
    """int64 [n]: Galerne's (1)."""
    value: Tensor
    """float32 [n]: the minimum itself, the c-transform of Galerne's (3)."""


def nearest(
    points: Tensor, targets: Tensor, potentials: Tensor | None = None, *, backend: str = "auto"
) -> Match:
    """`argmin_j |x_i - y_j|^2 - psi_j` and that minimum, without holding the cost matrix.

    The inputs are read as float32, whatever their type and any enclosing autocast. No gradient
    flows: the index is piecewise constant, so `semidual.transport_cost` differentiates the cost
    of the matched pairs alone.

    Args:
        points: x, [n, d].
        targets: y, [m, d], on the same device.
        potentials: psi, [m]; zero if absent.
        backend: "kernel", "keops", "torch", or "auto" for the best on the points' device.
            "torch" takes over, with one notice, from a back end that fails. That one is tried
            again at the next call, until it has failed three times running for another cause
            than lack of memory.
    """
    name = _choose(backend, points.device)
    if potentials is None:
        potentials = targets.new_zeros(targets.shape[:1])
    _check(points, targets, potentials)
    x, y, psi = (tensor.detach().float().contiguous() for tensor in (points, targets, potentials))
    if not len(x):
        return Match(x.new_empty(0, dtype=torch.int64), x.new_empty(0))

    with torch.autocast(x.device.type, enabled=False):
        if name != "torch":
            try:
                match = Match(*BACKENDS[name](x, y, psi))
            except (Exception, SystemExit) as error:  # A broken tool chain can raise anything.
                _note_failure(name, error)
            else:
                _failures_in_a_row.pop(name, None)
                return match
        return Match(*BACKENDS["torch"](x, y, psi))


def _note_failure(name: str, error: BaseException) -> None:
    cause = f"{type(error).__name__}: {error}".splitlines()[0]
    passing = isinstance(error, MemoryError | torch.OutOfMemoryError) or "out of memory" in cause
    if name not in _failures_in_a_row:
        cure = "" if passing else _CURES.get(name, "")
        notice(f"The {name} search cannot run ({cause}); using the slower torch search.{cure}")
    _failures_in_a_row[name] += not passing
    if _failures_in_a_row[name] >= _STRIKES or isinstance(error, ImportError):
        _failed.add(name)


def _choose(backend: str, device: torch.device) -> str:
    quickest = "kernel" if device.type == "cpu" else "torch"  # KeOps is slower on a GPU too
    name = quickest if backend == "auto" else backend
    if name not in BACKENDS:
        choices = ["auto", *BACKENDS]
        raise TexnetsError(f"Unknown search back end '{backend}'. {suggest(backend, choices)}")
    # A kernel that cannot load gives its own notice.
    if name in _failed or (name == "kernel" and not kernels.available()):
        return "torch"
    return name


def _check(points: Tensor, targets: Tensor, potentials: Tensor) -> None:
    if points.ndim != 2 or targets.shape[1:] != points.shape[1:] or not targets.numel():
        raise ValueError(
            "points must be [n, d] and targets [m, d], with m and d at least 1, "
            f"not {list(points.shape)} and {list(targets.shape)}"
        )
    if potentials.shape != targets.shape[:1]:
        raise ValueError(f"potentials must be [{len(targets)}], not {list(potentials.shape)}")
    if not points.device == targets.device == potentials.device:
        raise ValueError("points, targets and potentials must be on one device")
