"""What limits the generator: its losses, its capacity, or finding where objects lie.

    python -m tools.ceilings OUT EXEMPLAR...

Each loss is minimised over free pixels, which no network restricts. Then each network is fitted to
the exemplar itself by plain regression, which no loss restricts. It prints a Markdown table of
`shapes` for 256x256 pictures, which OUT keeps.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

import texnets
from texnets.core.window import Window
from texnets.features.resnet import ResNet18
from texnets.losses.base import Step, Target
from texnets.neural import architectures, built_in, codebooks
from texnets.neural.config import NetConfig
from texnets.neural.optimizer import MuonAdam
from texnets.neural.runtime.graph import Graph, Noise

SIDE, CROP = 256, 128
PIXEL_STEPS, NETWORK_STEPS = 100, 400
_HALF = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()


def target_of(exemplar: Path) -> Target:
    data, random = texnets.ExemplarDataModule(exemplar), torch.Generator().manual_seed(0)
    dtype = torch.bfloat16 if _HALF else torch.float32
    return Target(data.pyramids(), data.layout, random, SIDE, 1, ResNet18(), dtype)


def descend(optimizer: torch.optim.Optimizer, loss: Callable[[int], Tensor], steps: int) -> None:
    rates = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda n: min(1, (1 - n / steps) / 0.7))
    for number in range(steps):
        optimizer.zero_grad()
        loss(number).backward()
        optimizer.step()
        rates.step()


def free_pixels(overrides: str, exemplar: Path) -> Tensor:
    """The canvas is a sum of five octaves, so that large shapes move as readily as grain."""
    config = texnets.load_config("ot-net", overrides=overrides.split())
    assert isinstance(config, NetConfig)
    target, losses = target_of(exemplar), built_in.losses(config, takes_waves=False)
    for loss in losses:
        loss.prepare(target)
    side, colours = SIDE + 7, target.colours
    shapes = [(1, len(colours.mean), side >> level, side >> level) for level in range(5)]
    octaves = [(0.1 * torch.randn(s, generator=target.random)).requires_grad_() for s in shapes]

    def picture() -> Tensor:
        parts = torch.cat([F.interpolate(octave, side, mode="bilinear") for octave in octaves])
        return parts.sum(0) * colours.spread[:, None, None] + colours.mean[:, None, None]

    def total(number: int) -> Tensor:
        image, step = picture(), Step(target.random, number)
        return torch.stack([loss(image, step) for loss in losses if loss.applies]).sum()

    descend(torch.optim.Adam(octaves, 0.08, betas=(0.8, 0.99)), total, PIXEL_STEPS)
    return picture()[:, :SIDE, :SIDE]


def ot_pixel(exemplar: Path) -> Tensor:
    pixels = texnets.synth(exemplar, SIDE, SIDE, method="ot-pixel", seed=0, progress=False)
    return torch.from_numpy(np.array(pixels)).permute(2, 0, 1)


def regression(with_sketch: bool, exemplar: Path) -> Tensor:
    """The pyramid redraws the exemplar from one seed's noise, with or without its true sketch."""
    target, config = target_of(exemplar), NetConfig()
    pictures, widths, size = target.pyramids.pictures(), config.network.widths, config.layout.sketch
    generator = architectures.pyramid_generator(
        widths[-3:] if with_sketch else widths,
        config.network.noise_channels,
        target.colours.transform,
        target.random,
        points=not with_sketch,
        lean=True,
        sketcher=Graph((Noise((), 3, size),)) if with_sketch else None,
    )
    (places,) = codebooks.sketches(codebooks.regions_of(pictures, target, 1 << 30), size)
    sketch, around = F.pad(places[:, 1::2, 1::2], (8,) * 4, "replicate"), Window(-8, -8, 0, 0)

    def draw(window: Window) -> Tensor:
        cells = generator.graph.windows(window)[0]
        given = {0: sketch[:, *cells.within(around)]} if with_sketch else None
        with torch.autocast("cpu", torch.bfloat16, enabled=_HALF):
            return generator(0, window, given)

    def error(number: int) -> Tensor:
        y, x = (torch.randint(-32, SIDE - CROP + 33, (2,), generator=target.random)).tolist()
        y, x = (min(max(at, 0), SIDE - CROP) for at in (y, x))  # so that borders get their share
        real = pictures[0].image[:, y : y + CROP, x : x + CROP]
        return F.l1_loss(draw(Window(x, y, CROP, CROP)), real)

    kernels = generator.hidden_weights()
    optimizer = MuonAdam(
        generator.parameters(), kernels, rate=5e-3, kernel_rate=0.06, momentum=0.8, whiten=True
    )
    descend(optimizer, error, NETWORK_STEPS)
    return draw(Window(0, 0, SIDE, SIDE))


TRIALS: dict[str, Callable[[Path], Tensor]] = {
    "moments": partial(free_pixels, "loss.ot=0 loss.feature_ot=0"),
    "patches": partial(free_pixels, "loss.features=0"),
    "default": partial(free_pixels, ""),
    "ot-pixel": ot_pixel,
    "from-noise": partial(regression, False),
    "from-sketch": partial(regression, True),
}


def shapes(trial: str, exemplar: Path, folder: Path) -> float:
    file = folder / f"{trial}_{exemplar.stem}.png"
    if not file.exists():
        pixels = TRIALS[trial](exemplar).detach().clamp(0, 1).permute(1, 2, 0)
        Image.fromarray((255 * pixels).round().byte().numpy()).save(file)
    return float(texnets.evaluate(exemplar, [file], metrics="shapes")[0]["shapes"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("exemplars", type=Path, nargs="+", help="RGB, at least 256x256")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    head = ["Trial", *(path.stem for path in args.exemplars), "Mean"]
    for cells in (head, ["---"] * len(head)):
        print("|", " | ".join(cells), "|")
    for trial in TRIALS:
        scores = [shapes(trial, path, args.folder) for path in args.exemplars]
        cells = [trial, *(f"{score:.2f}" for score in (*scores, np.mean(scores)))]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
