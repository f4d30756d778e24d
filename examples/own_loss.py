"""Two losses of your own beside the built-in ones: python own_loss.py [PHOTO [STEPS]]"""

import sys

import torch
import torch.nn.functional as F

import texnets
from texnets.resources import DEMO_EXEMPLAR


def same_brightness(generated, real):
    """Any function of two NxCxHxW pictures is a loss. `real` is the batch's crops."""
    return (generated.mean() - real.mean()).square()


class SameEdges(texnets.TextureLoss):
    """A loss that studies the exemplar first: here, the quantiles of its edge strength."""

    def prepare(self, target):
        self.register_buffer("wanted", self.quantiles(target.pyramids.pictures()[0].image))

    def forward(self, image, step):
        return F.l1_loss(self.quantiles(image), self.wanted)

    def quantiles(self, image):
        levels = torch.linspace(0.05, 0.95, 19, device=image.device)
        return image.mean(0).diff().abs().quantile(levels)


photo = sys.argv[1] if sys.argv[1:] else DEMO_EXEMPLAR
steps = int(sys.argv[2]) if sys.argv[2:] else 300
losses = ["default", same_brightness, SameEdges(weight=20)]
model = texnets.train(photo, losses=losses, steps=steps, overrides=sys.argv[3:])
model.write("mine.png", 256, 256, quality="fast")
