"""What a model's texture comes from: a network, a Gaussian field, and so on."""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from texnets import kinds
from texnets.core.request import Request
from texnets.core.window import Reader

if TYPE_CHECKING:
    from texnets.core.model import Model
    from texnets.core.quality import Quality


class Packed(NamedTuple):
    """One part of a model, as it is stored: plain JSON values and named arrays."""

    spec: dict[str, Any]
    arrays: dict[str, np.ndarray]


class Part(Protocol):
    """What a model stores, and draws with."""

    def qualities(self, model: Model) -> list[Quality]: ...

    def pack(self) -> Packed: ...


class Source(Part, Protocol):
    """A texture as a function of seed and position."""

    kind: ClassVar[str]
    holds_pixels: ClassVar[bool]
    """Whether pieces of the exemplar can be recovered from it."""

    @property
    def channels(self) -> int: ...

    @property
    def stride(self) -> int:
        """A tile's sides are multiples of this."""

    def reader(self, request: Request) -> Reader: ...

    def describe(self) -> dict[str, Any]:
        """A few facts for `texnets info`."""

    @classmethod
    def unpack(cls, packed: Packed) -> Self:
        """Checks every value: it may be a stranger's. Raises ValueError, KeyError or TypeError."""


def unpack_source(kind: str, packed: Packed) -> Source:
    if kind not in kinds.SOURCES:
        raise ValueError(f"it holds an unknown kind of generator, {kind!r}")
    return pkgutil.resolve_name(kinds.SOURCES[kind]).unpack(packed)


def whole(value: object, low: int, high: int) -> int:
    """A stored whole number, checked against its inclusive range."""
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{value!r} is not a whole number in {low}..{high}")
    return value


def stored_array(
    arrays: Mapping[str, np.ndarray], name: str, dtype: Any, *shape: int | None
) -> np.ndarray:
    """A stored array, checked to be finite and of this type and shape (None: any length but 0)."""
    array = arrays[name]
    fits = array.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
    if array.dtype != dtype or not fits or not array.size:
        raise ValueError(f"the array {name} is {array.dtype} of shape {array.shape}")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise ValueError(f"the array {name} holds values that are not finite")
    return array
