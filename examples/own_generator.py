"""A generator of your own. Run this file, or train it from the command line:

texnets train PHOTO -o mine.texnet --config examples/own_generator.yaml --trust-config
"""

import sys

from torch import nn

import texnets
from texnets.resources import DEMO_EXEMPLAR


def block(inputs, width):
    """Unpadded, so that a place looks the same in every window. It doubles the resolution."""
    layers = [nn.Conv2d(inputs, width, 3), nn.LeakyReLU(0.2), nn.Upsample(scale_factor=2)]
    return nn.Sequential(*layers, nn.Conv2d(width, width, 3), nn.LeakyReLU(0.2))


class Generator(nn.Module):
    def __init__(self, width=32, channels=3):
        super().__init__()
        self.noise = {3: 8, 2: 4, 1: 4}  # channels at each level; a cell is 2^level pixels wide
        self.blocks = nn.ModuleList(block(n, width) for n in (8, width + 4, width + 4))
        self.colours = nn.Conv2d(width, channels, 1)

    def forward(self, coarsest, *finer):
        x = self.blocks[0](coarsest)
        for layers, noise in zip(self.blocks[1:], finer, strict=True):
            x = layers(texnets.join(x, noise))
        return 0.5 + self.colours(x)


if __name__ == "__main__":
    photo = sys.argv[1] if sys.argv[1:] else DEMO_EXEMPLAR
    steps = int(sys.argv[2]) if sys.argv[2:] else 300
    model = texnets.train(photo, generator=Generator(), steps=steps, overrides=sys.argv[3:])
    model.save("mine.texnet")
    model.write("mine.png", 256, 256, quality="fast")
