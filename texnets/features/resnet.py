"""The first stages of a pretrained ResNet-18, as a frozen feature extractor."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from texnets import host
from texnets.features.download import RESNET18
from texnets.features.download import WeightsUnavailable as WeightsUnavailable
from texnets.features.resnet_onnx import MEAN, SPREAD
from texnets.features.weights import load_weights

REPOSITORY = RESNET18.name


class ResNet18(nn.Module):
    """Nx3xHxW in 0..1 -> the stem's map and those of the first `blocks` residual blocks.

    A stage has two blocks. The stem has 64 channels at 1/2 size, and the four stages have 64, 128,
    256 and 512 at 1/4 to 1/32. The batch norms are folded into the convolutions.
    """

    def __init__(self, blocks: int = 4) -> None:
        super().__init__()
        state, models = load_weights(RESNET18), host.import_alone("torchvision.models.resnet")
        with torch.random.fork_rng(devices=[]):  # on the meta device it would load the compiler
            whole = models.resnet18().eval()
        whole.load_state_dict(state, assign=True)
        self.stem, self.pool = fuse_conv_bn_eval(whole.conv1, whole.bn1), whole.maxpool
        every = [*whole.layer1, *whole.layer2, *whole.layer3, *whole.layer4]
        for block in every[:blocks]:
            block.conv1, block.bn1 = fuse_conv_bn_eval(block.conv1, block.bn1), nn.Identity()
            block.conv2, block.bn2 = fuse_conv_bn_eval(block.conv2, block.bn2), nn.Identity()
            block.downsample = block.downsample and fuse_conv_bn_eval(*block.downsample)
        self.blocks = nn.ModuleList(every[:blocks])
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
