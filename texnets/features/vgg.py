"""The layers of VGG-19 that Gatys's texture model uses, as a frozen feature extractor."""

from __future__ import annotations

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.features.download import VGG_19, WeightsUnavailable
from texnets.features.weights import load_weights

CONVOLUTIONS = {
    0: (64, 3),
    2: (64, 64),
    5: (128, 64),
    7: (128, 128),
    10: (256, 128),
    12: (256, 256),
    14: (256, 256),
    16: (256, 256),
    19: (512, 256),
    21: (512, 512),
    23: (512, 512),
    25: (512, 512),
}
"""Output and input channels, by place in torchvision's `features`."""
_POOLED = (2, 7, 16, 25)
_MEAN, _SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_CURE = "Name a file with features.weights=FILE, or use features.backbone=resnet18."


class VGG19(nn.Module):
    """Nx3xHxW in 0..1 -> the maps of relu1_1 and of pool1 to pool4. Pooling averages, as Gatys's.

    Args:
        weights: a .pth or .safetensors file with torchvision's names; None for torchvision's own,
            which are downloaded once.
    """

    mean: Tensor
    spread: Tensor

    def __init__(self, weights: str | None = None) -> None:
        super().__init__()
        try:
            state = load_weights(VGG_19, weights)
        except WeightsUnavailable as error:
            if weights is not None:
                raise
            raise WeightsUnavailable(f"{error}\n{_CURE}") from error
        prefix = "" if "0.weight" in state else "features."
        self.convolutions = nn.ModuleList()
        for place, (outputs, inputs) in CONVOLUTIONS.items():
            layer = nn.Conv2d(inputs, outputs, 3, padding=1, device="meta")
            for kind, blank in list(layer.named_parameters()):
                values = state.checked(f"{prefix}{place}.{kind}", *blank.shape)
                setattr(layer, kind, nn.Parameter(values, requires_grad=False))
            self.convolutions.append(layer)
        self.register_buffer("mean", torch.tensor(_MEAN)[:, None, None], persistent=False)
        self.register_buffer("spread", torch.tensor(_SPREAD)[:, None, None], persistent=False)
        self.to(memory_format=torch.channels_last)

    def forward(self, images: Tensor) -> list[Tensor]:
        value = ((images - self.mean) / self.spread).contiguous(memory_format=torch.channels_last)
        maps = []
        for place, layer in zip(CONVOLUTIONS, self.convolutions, strict=True):
            value = layer(value).relu_()
            if place in _POOLED:
                value = F.avg_pool2d(value, 2, ceil_mode=True)
            if place == 0 or place in _POOLED:
                maps.append(value)
        return maps
