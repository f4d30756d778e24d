"""A generator that the graph cannot express, stored as ONNX and run by ONNX Runtime."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from texnets.core.model import Model
from texnets.core.quality import Quality
from texnets.core.request import Request
from texnets.core.source import Packed, stored_array, whole
from texnets.core.window import Reader, Window
from texnets.errors import TexnetsError
from texnets.kernels.onnx_session import open_session
from texnets.neural.runtime.mix import GeneratorQuality
from texnets.neural.runtime.operations import MAX_CHANNELS, MAX_MIXED, Input, Mix, Noise
from texnets.neural.runtime.source import read_in_blocks

MAX_STRIDE_LEVEL = 8
MAX_MARGIN = 4096


def named_inputs(levels: Mapping[int, int], mix: Mapping[int, int]) -> dict[str, Input]:
    """A user's generator's inputs, in order, from the channels that it declares at each level."""
    inputs: dict[str, Input] = {f"noise_{at}": Noise((), at, n) for at, n in levels.items()}
    return inputs | dict(zip(["mix"], (Mix((), *one) for one in mix.items()), strict=False))


def input_values(
    inputs: Mapping[str, Input], margin: int, request: Request, window: Window
) -> dict[str, np.ndarray]:
    """1xCxHxW for each. `window` and `margin` are whole cells of every level."""
    covered = window.grown(margin)
    return {
        name: node.values(request, covered.coarser(1 << node.level), ())[None]
        for name, node in inputs.items()
    }


class _OnnxQuality(GeneratorQuality):
    def exports_as(self, format: str) -> bool:
        return format in ("onnx", "torchscript")


class OnnxNetwork:
    """`model` has the inputs that `named_inputs` gives for `levels` and `mix`."""

    kind: ClassVar[str] = "onnx"
    holds_pixels: ClassVar[bool] = False

    def __init__(
        self,
        model: bytes,
        levels: dict[int, int],
        margin: int,
        channels: int,
        mix: dict[int, int] | None = None,
    ) -> None:
        self.model, self.levels, self.margin, self.channels = model, levels, margin, channels
        self.mix = mix or {}
        self.inputs, self.mix_count = named_inputs(levels, self.mix), sum(self.mix.values())
        self.stride = 1 << max([*levels, *self.mix])

    @cached_property
    def _session(self) -> Any:
        return open_session(self.model)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_session"}

    def feed(self, request: Request, window: Window) -> dict[str, np.ndarray]:
        return input_values(self.inputs, self.margin, request, window)

    def qualities(self, model: Model) -> list[Quality]:
        return [_OnnxQuality(model, self)]

    def reader(self, request: Request) -> Reader:
        def run(block: Window) -> np.ndarray:
            feed = self.feed(request, block)
            try:
                made = self._session.run(None, feed)[0]
                if made.shape != (1, self.channels, block.height, block.width):
                    raise ValueError(f"it gives the shape {made.shape}")
            except Exception as error:  # ONNX Runtime's errors share no base class
                cause = str(error).partition("\n")[0][:200]
                raise TexnetsError(
                    f"ONNX Runtime cannot run this model's generator: {cause}. "
                    "Upgrade onnxruntime, or train the model anew."
                ) from error
            return made[0]

        return read_in_blocks(run, self.stride, self.channels)

    def describe(self) -> dict[str, Any]:
        mixes = {"mixes": self.mix_count} if self.mix else {}
        return {"bytes": len(self.model), "margin": self.margin, **mixes}

    def pack(self) -> Packed:
        spec = {"noise": list(self.levels.items()), "margin": self.margin}
        spec |= {"mix": list(self.mix.items())} if self.mix else {}
        arrays = {"model": np.frombuffer(self.model, np.uint8)}
        return Packed(spec | {"channels": self.channels}, arrays)

    @classmethod
    def unpack(cls, packed: Packed) -> OnnxNetwork:
        spec, model = packed.spec, stored_array(packed.arrays, "model", np.uint8, None).tobytes()
        # ONNX can keep a tensor in another file, which it always names under this key.
        if b"location" in model:
            raise ValueError("its generator refers to another file")
        levels = {
            whole(level, 0, MAX_STRIDE_LEVEL): whole(count, 1, MAX_CHANNELS)
            for level, count in spec["noise"]
        }
        mix = {
            whole(level, 0, MAX_STRIDE_LEVEL): whole(count, 2, MAX_MIXED)
            for level, count in spec.get("mix", [])[:1]
        }
        margin = whole(spec["margin"], 0, MAX_MARGIN)
        if margin % (1 << max([*levels, *mix])):
            raise ValueError(f"its margin, {margin}, is not a whole number of cells")
        return cls(model, levels, margin, whole(spec["channels"], 1, MAX_CHANNELS), mix)
