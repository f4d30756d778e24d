"""A small U-Net from a photo to its normals and its shading, and how it learns."""

from itertools import pairwise

import lightning
import torch
from torch import nn
from torch.nn import functional

from texnets.neural.optimizer import MuonAdam

WIDTHS = (32, 48, 80, 112)
CONTEXT = 32


def _conv(before, after, stride=1):
    conv = nn.Conv2d(before, after, 3, stride, 1)
    nn.init.kaiming_normal_(conv.weight, a=1.5)
    nn.init.zeros_(conv.bias)
    return conv


class Block(nn.Module):
    """A residual convolution. If it is `steered`, the light weights its channels."""

    def __init__(self, width, steered=True):
        super().__init__()
        self.conv, self.gate = _conv(width, width), nn.Linear(CONTEXT, width) if steered else None

    def forward(self, x, context=None):
        if self.gate:
            x = x * (1 + self.gate(context)[..., None, None])
        return x + self.conv(x).relu()


def moments(light):
    """A light's x and y, and their products, which stay known when only its sign is in doubt."""
    x, y = 2 * light[:, :1], 2 * light[:, 1:2]
    return torch.cat([x, y, x * x, 2 * x * y, y * y], 1)


class ReliefNet(nn.Module):
    """Shading tells slope only once the light is known, and that is one fact for the whole photo.

    So it is estimated from the encoder's mean over the picture, and steers the decoder.
    """

    def __init__(self):
        super().__init__()
        self.light = nn.Sequential(nn.Linear(sum(WIDTHS), 96), nn.SiLU(), nn.Linear(96, 5))
        self.context = nn.Sequential(nn.Linear(5, CONTEXT), nn.SiLU())
        first = nn.Conv2d(4, WIDTHS[0], 4, 2, 1)
        self.down = nn.ModuleList([first, *(_conv(a, b, 2) for a, b in pairwise(WIDTHS))])
        self.encode = nn.ModuleList(Block(width, steered=False) for width in WIDTHS)
        self.decode = nn.ModuleList(
            nn.ModuleList(Block(width) for _ in range(count))
            for width, count in zip(WIDTHS, (1, 2, 2, 2), strict=True)
        )
        self.up = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairwise(WIDTHS))
        self.out = nn.Conv2d(WIDTHS[0], 16, 3, 1, 1)

    def forward(self, picture, given):
        """The normal's x and y, the log of the shading and of its blueness; and the light.

        `given` holds a light's moments, then 1 to use them or 0 to use the estimate.
        """
        x, skips = picture.contiguous(memory_format=torch.channels_last), []
        for down, encode in zip(self.down, self.encode, strict=True):
            x = encode(down(x))
            skips.append(x)
        light = self.light(torch.cat([skip.mean((2, 3)) for skip in skips], 1))
        context = self.context(light.detach() + given[:, 5:] * (given[:, :5] - light.detach()))
        for level in reversed(range(len(WIDTHS))):
            if level < len(self.up):
                x = skips[level] + functional.interpolate(self.up[level](x), scale_factor=2.0)
            for block in self.decode[level]:
                x = block(x, context)
        return 0.25 * functional.pixel_shuffle(self.out(x), 2), light


def _correlation(ours, theirs):
    """The mean of x's and y's own, and of both together, which favours the steeper."""
    a, b, both = ((p * q).mean((2, 3)) for p, q in ((ours, ours), (theirs, theirs), (ours, theirs)))
    a, b = a + 3e-5, b + 5e-4
    return (
        (both * (a * b).rsqrt()).mean() + (both.sum(1) * (a.sum(1) * b.sum(1)).rsqrt()).mean()
    ) / 2


class ReliefModule(lightning.LightningModule):
    def __init__(self):
        super().__init__()
        self.network = ReliefNet().to(memory_format=torch.channels_last)

    def training_step(self, batch):
        """Correlation sets the shapes, at two scales so that large stones are domed. The distance
        sets the depth, and keeps flat what the network is unsure of.
        """
        picture, target, light = batch
        known = (2.2 * torch.rand_like(light[:, :1]) - 0.7).clamp(0, 1)
        maps, estimate = self.network(picture, torch.cat([moments(light), known], 1))
        maps = maps.contiguous()
        distances = ((maps - target).square().mean((2, 3)) + 1e-4).sqrt().mean(0)
        pair = [x[:, :2] - x[:, :2].mean((2, 3), keepdim=True) for x in (maps, target)]
        fine, coarse = (
            _correlation(*pair),
            _correlation(*(functional.avg_pool2d(x, 8) for x in pair)),
        )
        lost = functional.mse_loss(estimate, moments(light))
        self.log_dict({"fine": fine, "coarse": coarse, "shading": distances[2], "light": lost})
        return (
            distances @ distances.new_tensor([0.8, 0.8, 1, 0.5]) + 0.5 * lost - fine - 0.3 * coarse
        )

    def configure_optimizers(self):
        optimizer = MuonAdam(
            self.parameters(),
            self._kernels(),
            rate=2e-3,
            kernel_rate=6e-3,
            momentum=0.93,
            whiten=True,
        )
        steps = self.trainer.max_steps
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / 50, 1 - step / steps)
        )
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]

    @torch.no_grad()
    def on_before_optimizer_step(self, optimizer):
        for kernel in self._kernels():  # weight decay
            kernel *= 1 - 0.06 * optimizer.param_groups[1]["lr"]

    def _kernels(self):
        return [parameter for parameter in self.parameters() if parameter.ndim == 4]
