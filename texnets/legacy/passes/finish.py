"""Format 1's `photo`: passes that transport the network's patches onto the exemplar's."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from texnets.core import noise
from texnets.core.blocks import on_fixed_grid, one_blas_thread, thread_count
from texnets.core.model import Model
from texnets.core.quality import WIDE_BLOCK, Quality, Readers
from texnets.core.request import Request
from texnets.core.sample_options import SampleOptions
from texnets.core.source import Packed, Source, stored_array, whole
from texnets.core.window import Reader, Window
from texnets.legacy.passes import pasting
from texnets.legacy.passes.enlarge import enlarged
from texnets.legacy.passes.pasting import Matches
from texnets.legacy.passes.transport_pass import WHOLE_COST, Guide, Matcher, Pass, Projection
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.source import BLOCK, Network

_LIMITS = {"stride": 64, "pool": 64, "probes": 64, "inherited_cost": WHOLE_COST}
_INDEX_ARRAYS = {"corners": np.int32, "potentials": np.int32, "cell_of": np.int16}


class _FinishedQuality(Quality):
    source: Finish
    name = "photo"

    def exports_as(self, format: str) -> bool:
        return False

    def block_side(self, share: int, options: SampleOptions) -> int:
        return WIDE_BLOCK

    def readers(self, request: Request, window: Window, options: SampleOptions) -> Readers:
        return Readers(self.source.reader(request))


@dataclass(frozen=True, eq=False)
class Finish:
    network: Network
    """The part of the network that the passes start from. For a large exemplar its output lies at
    a coarse level; the passes work there, and the last one's matches are carried to full size."""
    atlas: np.ndarray
    """The exemplars, one above the other, at full size."""
    usable: np.ndarray
    """The atlas's pixels that may be copied, at the level of the passes."""
    guide: Guide
    harmonics: tuple[tuple[int, ...], ...]
    """Waves of the graph's basis that join each descriptor, so that a patch of a regular pattern
    comes from the same place in the pattern."""
    passes: tuple[Pass, ...] = ()

    @property
    def level(self) -> int:
        return self.network.graph.levels[-1]

    @cached_property
    def atlases(self) -> list[np.ndarray]:
        """The atlas at each level; the last, that of the passes, is float32."""
        levels = [self.atlas]
        for _ in range(self.level):
            levels.append(pasting.halved(levels[-1]))
        levels[-1] = levels[-1] * np.float32(pasting.unit_of(levels[-1]))
        return levels

    def waves(self, request: Request | None, cells: Window, stride: int) -> np.ndarray:
        """HxWxK, at the corners of a grid of patches. No request stands for the atlas."""
        level, basis = self.level + stride.bit_length() - 1, self.network.graph.basis
        return noise.plane_waves(request, level, basis, self.harmonics, cells).transpose(1, 2, 0)

    def _matcher(self, step: Pass) -> Matcher:
        waves = self.waves(None, Window(0, 0, *self.usable.shape[::-1]), 1)
        return Matcher(step, self.guide, self.atlases[-1], self.usable, waves)

    @cached_property
    def _matchers(self) -> list[Matcher]:
        _ = self.atlases
        with one_blas_thread(), ThreadPoolExecutor(thread_count()) as pool:
            return list(pool.map(self._matcher, self.passes))

    def _matching(
        self, matchers: list[Matcher], read: Reader, request: Request
    ) -> Callable[[Window], Matches]:
        """The last pass's matches for any cells, when the passes start from `read`."""

        def match(number: int, cells: Window) -> Matches:
            step, before = matchers[number].step, None
            window = pasting.footprint(cells, step.size, step.stride)
            if number == 0:
                pixels = read(window)
            else:
                last = matchers[number - 1].step
                parents = match(number - 1, pasting.covering_cells(window, last.size, last.stride))
                pixels = pasting.paste(self.atlases[-1], parents, last.taper, last.stride, window)
                before = last, parents
            waves = self.waves(request, cells, step.stride)
            waves = waves.reshape(cells.width * cells.height, waves.shape[2])
            return matchers[number].match(pixels, waves, cells, before)

        return partial(match, len(matchers) - 1)

    def qualities(self, model: Model) -> list[Quality]:
        return [_FinishedQuality(model, self)]

    def reader(self, request: Request) -> Reader:
        period = request.period
        stride, last = self.network.stride, self.passes[-1]
        margin = sum(step.size - step.stride for step in self.passes)
        read = on_fixed_grid(
            self.network.onnx_reader(request),
            period and (period[0] >> self.level, period[1] >> self.level),
            max(BLOCK, stride),
            -(-margin // stride) * stride,
        )
        match = self._matching(self._matchers, read, request)
        return enlarged(match, self.atlases, last.taper, last.stride)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def pack(self) -> Packed:
        arrays = {"atlas": self.atlas, "usable": np.packbits(self.usable), **self.guide._asdict()}
        for number, step in enumerate(self.passes):
            own = {name: getattr(step, name) for name in ("taper", "centres", *_INDEX_ARRAYS)}
            for side in ("source", "target"):
                own |= {f"{side}.{k}": array for k, array in getattr(step, side)._asdict().items()}
            arrays |= {f"{number}.{name}": array for name, array in own.items()}
        spec = {
            "node": len(self.network.graph.nodes) - 1,
            "harmonics": self.harmonics,
            "passes": [{name: getattr(step, name) for name in _LIMITS} for step in self.passes],
        }
        return Packed(spec, arrays)

    @classmethod
    def unpack(cls, packed: Packed, network: Source) -> Finish:
        if not isinstance(network, Network):
            raise ValueError("it has finishing passes but no network")
        (spec, arrays), graph = packed, network.graph
        graph = graph.up_to(whole(spec["node"], 0, len(graph.nodes) - 1))
        channels, level = graph.channels, graph.levels[-1]
        kind = arrays["atlas"].dtype
        kind = kind if kind in (np.uint8, np.uint16) else np.dtype(np.float32)
        atlas = stored_array(arrays, "atlas", kind, None, None, channels)
        height, width = (side >> level for side in atlas.shape[:2])
        if atlas.shape[:2] != (height << level, width << level):
            raise ValueError("the exemplar's size does not fit its level")
        bits = np.unpackbits(stored_array(arrays, "usable", np.uint8, -(-height * width // 8)))
        usable = bits[: height * width].reshape(height, width).astype(bool)
        guide = Guide(*(stored_array(arrays, name, np.float32, channels) for name in Guide._fields))
        harmonics = tuple(tuple(whole(n, -4096, 4096) for n in h) for h in spec["harmonics"])
        if len(harmonics) > 64 or any(len(harmonic) != len(graph.basis) for harmonic in harmonics):
            raise ValueError("the passes' waves do not fit the network's")
        whole(len(spec["passes"]), 1, 16)
        passes = tuple(
            _unpack_pass(own, arrays, f"{number}.", graph, usable.shape, 2 * len(harmonics))
            for number, own in enumerate(spec["passes"])
        )
        return cls(Network(graph), atlas, usable, guide, harmonics, passes)


def _unpack_pass(
    spec: dict[str, Any],
    arrays: Mapping[str, np.ndarray],
    prefix: str,
    graph: Graph,
    atlas_shape: tuple[int, ...],
    waves: int,
) -> Pass:
    def array(name: str, dtype: Any, *shape: int | None) -> np.ndarray:
        return stored_array(arrays, prefix + name, dtype, *shape)

    numbers: dict[str, Any] = {name: whole(spec[name], 1, most) for name, most in _LIMITS.items()}
    stride, pool, taper = numbers["stride"], numbers["pool"], array("taper", np.float32, None)
    size = whole(len(taper), 2 * stride, min(128, *atlas_shape))
    axes = whole(len(arrays[f"{prefix}source.scale"]), 1, 256)
    shapes = ((size // pool) ** 2 * graph.channels, axes), (axes,), (axes,)
    source, target = (
        Projection(
            *(
                array(f"{side}.{n}", np.float32, *s)
                for n, s in zip(Projection._fields, shapes, strict=True)
            )
        )
        for side in ("source", "target")
    )
    count = len(arrays[f"{prefix}corners"])
    index: dict[str, Any] = {
        name: array(name, dtype, count) for name, dtype in _INDEX_ARRAYS.items()
    }
    centres = array("centres", np.int8, None, axes + waves)
    y, x = np.divmod(index["corners"], atlas_shape[1])
    if (
        size % stride
        or stride % pool
        or graph.stride % stride
        or not (
            y.min() >= 0 and y.max() <= atlas_shape[0] - size and x.max() <= atlas_shape[1] - size
        )
        or not (index["cell_of"].min() >= 0 and index["cell_of"].max() < len(centres))
        or np.abs(index["potentials"].astype(np.int64)).max() > 1 << 30
        or centres.min() < -127
    ):
        raise ValueError("a finishing pass does not fit the model")
    return Pass(**numbers, **index, taper=taper, source=source, target=target, centres=centres)
