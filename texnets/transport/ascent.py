"""One step of the dual ascent that `semidual` explains, for tensors and NumPy arrays alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from torch import Tensor

Vector = TypeVar("Vector", "np.ndarray", "Tensor")


class AscentState(NamedTuple, Generic[Vector]):
    """Where an ascent stands: the two sequences of Galerne's (8)."""

    iterate: Vector
    """[m]: the potentials for the next step's search."""
    average: Vector
    """[m]: the mean of the iterates so far, which is what converges."""
    steps: int

    @classmethod
    def at(cls, potentials: Vector) -> AscentState[Vector]:
        """The state before the first step."""
        return cls(potentials, potentials, 0)


def ascend(
    state: AscentState[Vector], taken: Vector, step_size: float, weights: Vector | None = None
) -> AscentState[Vector]:
    """One step of Galerne's (8), given the shares that the targets took under `state.iterate`."""
    k = state.steps + 1
    iterate = state.iterate + step_size / math.sqrt(k) * gradient(taken, weights)
    return AscentState(iterate, state.average + (iterate - state.average) / k, k)


def gradient(taken: Vector, weights: Vector | None) -> Vector:
    """Galerne's (5): each target's weight, equal if absent, less the share that it took."""
    return (1 / len(taken) if weights is None else weights) - taken
