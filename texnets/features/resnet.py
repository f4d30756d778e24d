"""The first stages of a pretrained ResNet-18, as a frozen feature extractor."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_conv_bn_weights

from texnets.features.download import RESNET18
from texnets.features.download import WeightsUnavailable as WeightsUnavailable
from texnets.features.resnet_onnx import BATCH_NORM_EPSILON, BLOCKS, MEAN, SPREAD
from texnets.features.weights import Weights, load_weights

REPOSITORY = RESNET18.name


def _convolution(weights: Weights, name: str, norm: str, stride: int) -> nn.Conv2d:
    kernel = weights[f"{name}.weight"]
    outputs, inputs, side, _ = kernel.shape
    layer = nn.Conv2d(inputs, outputs, side, stride, side // 2, device="meta")  # draws no numbers
    mean, variance, gain, shift = (
        weights[f"{norm}.{part}"] for part in ("running_mean", "running_var", "weight", "bias")
    )
    layer.weight, layer.bias = fuse_conv_bn_weights(
        kernel, None, mean, variance, BATCH_NORM_EPSILON, gain, shift
    )
    return layer


class _Block(nn.Module):
    """torchvision's BasicBlock. Importing torchvision would take two seconds."""

    def __init__(self, weights: Weights, name: str, stride: int) -> None:
        super().__init__()
        self.conv1 = _convolution(weights, f"{name}.conv1", f"{name}.bn1", stride)
        self.conv2 = _convolution(weights, f"{name}.conv2", f"{name}.bn2", stride=1)
        shortcut = f"{name}.downsample.0", f"{name}.downsample.1"
        self.downsample = _convolution(weights, *shortcut, stride) if stride > 1 else nn.Identity()

    def forward(self, value: Tensor) -> Tensor:
        return self.conv2(self.conv1(value).relu_()).add_(self.downsample(value)).relu_()


class ResNet18(nn.Module):
    """Nx3xHxW in 0..1 -> the stem's map and those of the first `blocks` residual blocks.

    A stage has two blocks. The stem has 64 channels at 1/2 size, and the four stages have 64, 128,
    256 and 512 at 1/4 to 1/32. The batch norms are folded into the convolutions.
    """

    def __init__(self, blocks: int = 4) -> None:
        super().__init__()
        weights = load_weights(RESNET18)
        self.stem = _convolution(weights, "conv1", "bn1", stride=2)
        self.pool = nn.MaxPool2d(3, stride=2, padding=1)
        self.blocks = nn.ModuleList(_Block(weights, *block) for block in BLOCKS[:blocks])
        self.requires_grad_(False).to(memory_format=torch.channels_last).train()

    def forward(self, images: Tensor) -> list[Tensor]:
        images = ((images - MEAN) / SPREAD).contiguous(memory_format=torch.channels_last)
        maps = [self.stem(images).relu_()]
        value = self.pool(maps[0])
        for block in self.blocks:
            maps.append(value := block(value))
        return maps

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *_: Any) -> None:
        """It keeps the published weights, whatever names a checkpoint has for them."""
        for key in [key for key in state if key.startswith(prefix)]:
            del state[key]
        state.update(self.state_dict(prefix=prefix))
