"""The pretrained ResNet-18 run by ONNX Runtime, for what must work without torch."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from safetensors import SafetensorError, safe_open

from texnets.features.download import RESNET18, WeightsUnavailable, hub_file
from texnets.kernels import onnx_wire as wire
from texnets.kernels.onnx_session import open_session

MEAN, SPREAD = 0.45, 0.225
"""Of the pictures that the network was trained on."""
BATCH_NORM_EPSILON = 1e-5
BLOCKS = [(f"layer{1 + k // 2}.{k % 2}", 2 if k in (2, 4, 6) else 1) for k in range(8)]
"""Each residual block's name among the weights, and its stride."""


class ResNetMaps:
    """An HxWx3 picture in 0..1 -> the HxWxC maps that follow each of these residual blocks.

    Blocks count from 1, as in the list that `ResNet18` returns. A stage has two, so layer1 to
    layer3 end at 2, 4 and 6, with 64, 128 and 256 channels at 1/4, 1/8 and 1/16 of the size. A call
    uses one core and releases the GIL, and threads may call at once.

    Raises:
        WeightsUnavailable: if the weights are neither in the cache nor to be downloaded.
    """

    def __init__(self, blocks: Sequence[int]) -> None:
        path = hub_file(RESNET18)
        try:
            with safe_open(path, "numpy") as weights:
                model = _Graph(weights.get_tensor).model(blocks)
        except SafetensorError as error:
            raise WeightsUnavailable(f"{path} is damaged ({error}). Delete it.") from error
        self._session = open_session(model, keep_memory=False)

    def __call__(self, picture: np.ndarray) -> list[np.ndarray]:
        planes = np.ascontiguousarray(np.moveaxis((picture - MEAN) / SPREAD, 2, 0), np.float32)
        maps = self._session.run(None, {"picture": planes[None]})
        return [np.moveaxis(values[0], 0, 2) for values in maps]


class _Graph:
    def __init__(self, weight: Callable[[str], np.ndarray]) -> None:
        self._weight = weight
        self._nodes: list[bytes] = []
        self._constants: list[bytes] = []

    def model(self, blocks: Sequence[int]) -> bytes:
        stem = self._add("Relu", self._convolve("picture", "conv1", "bn1", stride=2))
        maps = [self._add("MaxPool", stem, kernel_shape=(3, 3), strides=(2, 2), pads=(1,) * 4)]
        for name, stride in BLOCKS[: max(blocks)]:
            maps.append(self._residual_block(maps[-1], name, stride))
        outputs = [wire.value_info(maps[k], (1, f"c{k}", f"h{k}", f"w{k}")) for k in blocks]
        picture = wire.value_info("picture", (1, 3, "height", "width"))
        return wire.model(wire.graph(self._nodes, self._constants, [picture], outputs, []), {})

    def _residual_block(self, value: str, name: str, stride: int) -> str:
        inner = self._add("Relu", self._convolve(value, f"{name}.conv1", f"{name}.bn1", stride))
        inner = self._convolve(inner, f"{name}.conv2", f"{name}.bn2", stride=1)
        if stride > 1:
            value = self._convolve(value, f"{name}.downsample.0", f"{name}.downsample.1", stride)
        return self._add("Relu", self._add("Add", inner, value))

    def _convolve(self, value: str, name: str, norm: str, stride: int) -> str:
        """With the batch norm that follows it folded in."""
        variance = self._weight(f"{norm}.running_var") + np.float32(BATCH_NORM_EPSILON)
        gain = self._weight(f"{norm}.weight") / np.sqrt(variance)
        kernel = self._weight(f"{name}.weight") * gain[:, None, None, None]
        bias = self._weight(f"{norm}.bias") - gain * self._weight(f"{norm}.running_mean")
        self._constants += [wire.tensor(name, kernel), wire.tensor(norm, bias)]
        pads = (kernel.shape[-1] // 2,) * 4
        return self._add("Conv", value, name, norm, strides=(stride, stride), pads=pads)

    def _add(self, operator: str, *inputs: str, **attributes: wire.Attribute) -> str:
        output = f"{operator}{len(self._nodes)}"
        self._nodes.append(wire.node(operator, inputs, output, attributes))
        return output
