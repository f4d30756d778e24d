"""Galerne's TexTo as a function of seed and position: spot noise, then maps on its patches.

Every field A is HxWxC whole numbers, and every sum below is exact in float64 or int64, so all
windows and all libraries make the same matches. The first field lies on the grid whose cells are
2^level pixels wide, level being the number of stages of zoom 2. With S as in gaussian.py, at that
level (a tile's period there is period >> level),

    A[c] = clamp(floor(spot_gain[c] * S[c]), -2^21, 2^21)        (one float64 product)

Each stage, of patch size w and zoom z, then makes a new field B from A, `repeats` times over:

    patch(x, y) = A[y : y + w, x : x + w, :], flattened in that order (row, column, channel)
    key(x, y)   = clamp(floor(patch @ projection / 2^16), -2^19, 2^19)
    match(x, y) = the lowest j that minimises |key - keys[j]|^2 - potentials[j]         (29)
    B(z x + s, z y + t) = floor(sum over u, v < w of
        blend[v, u] * values[match(x - u, y - v), z v + t, z u + s] / sum(blend))       (32), (33)

for s, t < z. So a window of B needs the cells of A that cover it, and w - 1 more on every side.
From the last field, `pixel[c] = mean[c] + gain[c] * A[c]`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from texnets import kernels
from texnets.baselines.gaussian.runtime import spot_sums, stored_by_channel, stored_spots, to_pixels
from texnets.core.model import Model
from texnets.core.quality import Quality
from texnets.core.request import Request
from texnets.core.source import Packed, stored_array, whole
from texnets.core.window import Reader, Window

# Together these keep every cost below 2^53, and every blended sum inside an int32.
MAX_VALUE = 1 << 20
MAX_FIELD = 1 << 21
MAX_PROJECTION = 1 << 15
KEY_DIVISOR = 1 << 16
MAX_KEY = 1 << 19
MAX_KEY_LENGTH = 1024
MAX_POTENTIAL = 1 << 50
MAX_BLEND_SUM = 1 << 10

MAX_PATCH_SIZE = 9
MAX_LEVEL = 7
MAX_MARGIN = 1024
"""Of `repeats * (w - 1)`, summed over the stages."""
MAX_STAGES = 64
_VALUES_AT_ONCE = 1 << 19
_STAGE_ARRAYS = ("projection", "keys", "potentials", "values", "blend")


def project(patches: np.ndarray, projection: np.ndarray) -> np.ndarray:
    """The keys, as float32 [n, D], of patches [n, w * w * C]."""
    keys = patches.astype(np.float64, copy=False) @ (projection / KEY_DIVISOR)
    return np.floor(keys, out=keys).clip(-MAX_KEY, MAX_KEY).astype(np.float32)


def field_keys(field: np.ndarray, size: int, projection: np.ndarray) -> np.ndarray:
    """The key of each patch of an HxWxC field, as (H - size + 1) x (W - size + 1) x D."""
    patches = sliding_window_view(field.astype(np.float64), (size, size, field.shape[2]))
    height, width = patches.shape[:2]
    keys = np.empty((height, width, projection.shape[1]), np.float32)
    step = max(1, _VALUES_AT_ONCE // (width * len(projection)))
    for top in range(0, height, step):
        rows = patches[top : top + step].reshape(-1, len(projection))
        keys[top : top + step] = project(rows, projection).reshape(-1, *keys.shape[1:])
    return keys


@dataclass(frozen=True, eq=False)
class Stage:
    """One map from patches to J targets, and what each target pastes."""

    projection: np.ndarray
    """int32 [w * w * C, D]."""
    keys: np.ndarray
    """int32 [J, D]."""
    potentials: np.ndarray
    """float32 [J], whole numbers."""
    values: np.ndarray
    """int32 [J, z * w, z * w, C]."""
    blend: np.ndarray
    """int32 [w, w]: Galerne's theta, before it is divided by its sum."""
    repeats: int = 1
    """More than 1 only at zoom 1."""

    @property
    def size(self) -> int:
        return len(self.blend)

    @property
    def zoom(self) -> int:
        return self.values.shape[1] // self.size

    def needs(self, window: Window) -> Window:
        """The cells of A from which `apply` makes at least this window of B."""
        return window.coarser(self.zoom).grown(self.repeats * (self.size - 1))

    def matches(self, field: np.ndarray) -> np.ndarray:
        keys = field_keys(field, self.size, self.projection)
        points = keys.reshape(-1, keys.shape[2])
        index, _ = kernels.nearest(points, self.keys, self.potentials, threads=1)
        return index.reshape(keys.shape[:2])

    @cached_property
    def _weighted(self) -> np.ndarray:
        """[w, w, J, z, z, C], so that each term of the blend reads one small table."""
        split = self.values.reshape(len(self.values), *(self.size, self.zoom) * 2, -1)
        tables = split.transpose(1, 3, 0, 2, 4, 5) * self.blend[:, :, None, None, None, None]
        return np.ascontiguousarray(tables)

    def paste(self, matches: np.ndarray) -> np.ndarray:
        """B, on the cells whose w x w patches all have a match."""
        margin, zoom = self.size - 1, self.zoom
        height, width = (side - margin for side in matches.shape)
        total = np.zeros((height, width, *self._weighted.shape[3:]), np.int32)
        for v, u in np.argwhere(self.blend):
            total += self._weighted[v, u].take(
                matches[margin - v :, margin - u :][:height, :width], 0
            )
        total //= int(self.blend.sum())
        return total.swapaxes(1, 2).reshape(height * zoom, width * zoom, -1)

    def apply(self, field: np.ndarray) -> np.ndarray:
        for _ in range(self.repeats):
            field = self.paste(self.matches(field))
        return field


@dataclass(frozen=True, eq=False)
class TextoField:
    spots: np.ndarray
    """int16 [N, C, h, w]."""
    spot_gain: np.ndarray
    """float64 [C], as are the next two."""
    gain: np.ndarray
    mean: np.ndarray
    stages: tuple[Stage, ...]
    """The coarsest first."""

    kind: ClassVar[str] = "texto"
    holds_pixels: ClassVar[bool] = True

    @property
    def channels(self) -> int:
        return len(self.mean)

    @property
    def level(self) -> int:
        return sum(stage.zoom == 2 for stage in self.stages)

    @property
    def stride(self) -> int:
        return 1 << self.level

    def fields(self, request: Request) -> Reader:
        """Reads the last field, as int32."""
        sums = spot_sums(self.spots, request, self.level)

        def read(window: Window, depth: int = len(self.stages)) -> np.ndarray:
            if depth == 0:
                first = np.floor(sums(window) * self.spot_gain)
                return first.clip(-MAX_FIELD, MAX_FIELD).astype(np.int32)
            stage = self.stages[depth - 1]
            field = stage.apply(read(stage.needs(window), depth - 1))
            return field[window.within(window.aligned(stage.zoom))]

        return read

    def qualities(self, model: Model) -> list[Quality]:
        return [Quality(model, self)]

    def reader(self, request: Request) -> Reader:
        read = self.fields(request)
        return lambda window: to_pixels(read(window), self.gain, self.mean)

    def describe(self) -> dict[str, Any]:
        return {"scales": self.level + 1, "targets": [len(stage.keys) for stage in self.stages]}

    def pack(self) -> Packed:
        arrays = {name: getattr(self, name) for name in ("spots", "spot_gain", "gain", "mean")}
        for index, stage in enumerate(self.stages):
            arrays |= {f"{index}.{name}": getattr(stage, name) for name in _STAGE_ARRAYS}
        return Packed({"repeats": [stage.repeats for stage in self.stages]}, arrays)

    @classmethod
    def unpack(cls, packed: Packed) -> TextoField:
        spots, repeats = stored_spots(packed), packed.spec["repeats"]
        channels = spots.shape[1]
        if not isinstance(repeats, list) or len(repeats) > MAX_STAGES:
            raise ValueError(f"its stages are not a list of at most {MAX_STAGES}")
        stages = tuple(_unpack_stage(packed, i, n, channels) for i, n in enumerate(repeats))
        spot_gain, gain, mean = (
            stored_by_channel(packed, name, channels) for name in ("spot_gain", "gain", "mean")
        )
        field = cls(spots, spot_gain, gain, mean, stages)
        whole(field.level, 0, MAX_LEVEL)
        whole(sum(stage.repeats * (stage.size - 1) for stage in stages), 0, MAX_MARGIN)
        return field


def _unpack_stage(packed: Packed, index: int, repeats: object, channels: int) -> Stage:
    def bounded(name: str, limit: int, dtype: Any, *shape: int | None) -> np.ndarray:
        array = stored_array(packed.arrays, f"{index}.{name}", dtype, *shape)
        if array.min() < -limit or array.max() > limit:
            raise ValueError(f"the array {index}.{name} holds values beyond {limit}")
        return array

    blend = bounded("blend", MAX_BLEND_SUM, np.int32, None, None)
    size = whole(len(blend), 1, MAX_PATCH_SIZE)
    if blend.shape != (size, size) or blend.min() < 0 or not 0 < blend.sum() <= MAX_BLEND_SUM:
        raise ValueError(f"the array {index}.blend is not a square of weights")
    projection = bounded("projection", MAX_PROJECTION, np.int32, size * size * channels, None)
    keys = bounded("keys", MAX_KEY, np.int32, None, whole(projection.shape[1], 1, MAX_KEY_LENGTH))
    potentials = bounded("potentials", MAX_POTENTIAL, np.float32, len(keys))
    if (potentials != np.floor(potentials)).any():
        raise ValueError(f"the array {index}.potentials holds fractions")
    values = bounded("values", MAX_VALUE, np.int32, len(keys), None, None, channels)
    if values.shape[1:3] not in ((size, size), (2 * size, 2 * size)):
        raise ValueError(f"the array {index}.values does not fit patches of {size} pixels")
    most_repeats = MAX_STAGES if values.shape[1] == size else 1
    return Stage(projection, keys, potentials, values, blend, whole(repeats, 1, most_repeats))
