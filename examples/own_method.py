"""A method of your own, random phase noise: python own_method.py [PHOTO]"""

import sys
from dataclasses import dataclass

import torch

import texnets
from texnets.resources import DEMO_EXEMPLAR


@dataclass
class Settings(texnets.MethodConfig):
    contrast: float = 1.0


class RandomPhase(texnets.ImageModule[Settings]):
    """The exemplar's spectrum, with random phases."""

    total_steps = 1

    def prepare(self, data):
        self.register_buffer("picture", torch.zeros(data.layout.channels, *self.size[::-1]))

    def advance(self):
        exemplar, shape = self.data.pictures()[0].image, self.picture.shape[1:]
        mean = exemplar.mean((1, 2), keepdim=True)
        area = exemplar[0, : shape[0], : shape[1]].numel()
        phases = torch.fft.rfft2(torch.randn(shape, generator=self.step_random())).sgn()
        noise = torch.fft.irfft2(torch.fft.rfft2(exemplar - mean, shape) * phases, shape)
        self.picture.copy_(mean + self.config.contrast * noise * (shape.numel() / area) ** 0.5)
        return {"loss": 0.0}

    def snapshot(self):
        return self.picture.permute(1, 2, 0).cpu().numpy()


texnets.register_method("random-phase", RandomPhase)
photo = sys.argv[1] if sys.argv[1:] else DEMO_EXEMPLAR
texnets.synth(photo, 256, 256, method="random-phase", output="mine.png")
