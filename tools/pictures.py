"""Draws the manual's pictures, from freely licensed textures and the ready models.

TEXNETS_TEST_DATA=DATA python -m tools.pictures [NAME ...]
"""

from __future__ import annotations

import sys
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import texnets
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.patchmap.runtime.source import map_of
from texnets.resources import DEMO_EXEMPLAR
from tools.benchmarks.rows import textures_folder

IMAGES = Path(__file__).parents[1] / "docs" / "images"
_MOST_BYTES = 400_000


@cache
def mapped(name: str, *overrides: str) -> texnets.Model:
    file = textures_folder() / f"{name}.png"
    return texnets.train(file, method="ot-map", overrides=overrides, seed=0, progress=False)


def exemplar(name: str) -> np.ndarray:
    return texnets.read_exemplars(textures_folder() / f"{name}.png")[0].pixels


def save(pixels: np.ndarray, name: str) -> None:
    """At the best quality that keeps the file small."""
    image, file = Image.fromarray(np.rint(pixels * 255).astype(np.uint8)), IMAGES / f"{name}.jpg"
    for quality in range(85, 50, -5):
        image.save(file, quality=quality, optimize=True)
        if file.stat().st_size < _MOST_BYTES:
            return


def rgb(pixels: np.ndarray) -> np.ndarray:
    return np.broadcast_to(np.atleast_3d(pixels)[..., :3], (*pixels.shape[:2], 3))


def captioned(pixels: np.ndarray, caption: str) -> np.ndarray:
    image = Image.fromarray(np.rint(rgb(pixels) * 255).astype(np.uint8))
    style = {"font": ImageFont.load_default(16), "stroke_width": 2, "stroke_fill": "black"}
    ImageDraw.Draw(image).text((6, 4), caption, "white", **style)
    return np.asarray(image) / 255


def joined(panels: list[np.ndarray], axis: int = 1) -> np.ndarray:
    gap = [(0, 6 * (own == axis)) for own in range(3)]
    whole = np.concatenate([np.pad(rgb(panel), gap, constant_values=1) for panel in panels], axis)
    return np.delete(whole, np.s_[-6:], axis)


def lettering(text: str, width: int, height: int) -> np.ndarray:
    image, font = Image.new("L", (width, height)), ImageFont.load_default(height * 0.8)
    style = {"anchor": "mm", "stroke_width": height // 32}
    ImageDraw.Draw(image).text((width / 2, height / 2), text, 255, font, **style)
    return np.asarray(image) / 255


def ramp(width: int, height: int) -> np.ndarray:
    return np.linspace(-0.3, 1.3, width).clip(0, 1)[None].repeat(height, 0)


def hero() -> np.ndarray:
    def row(name: str) -> np.ndarray:
        sample = mapped(name).sample(1018, 256, seed=1)
        return joined([captioned(exemplar(name), "input"), captioned(sample, "output")])

    return joined([row(name) for name in ("pebbles", "brick_red", "dry_leaves")], 0)


def sheet() -> np.ndarray:
    names = [file.stem for file in sorted(textures_folder().glob("*.png"))]
    panels = [captioned(mapped(name).sample(320, 320, seed=1), name) for name in names]
    return joined([joined(panels[at : at + 4]) for at in range(0, len(panels), 4)], 0)


def qualities() -> np.ndarray:
    model, photo = texnets.load("demo"), texnets.read_exemplars(DEMO_EXEMPLAR)[0].pixels
    samples = [captioned(model.sample(506, 256, seed=1, quality=q), q) for q in ("photo", "fast")]
    return joined([captioned(photo, "exemplar"), *samples])


def variety() -> np.ndarray:
    settings = [f"variety={value}" for value in (0, 0.25, 0.6, 1)]
    return joined([captioned(mapped("pebbles", s).sample(384, 512, seed=1), s) for s in settings])


def seams() -> np.ndarray:
    file = textures_folder().parent / "real" / "cobbles_ruler.jpg"
    model = texnets.train(file, method="ot-map", seed=0, progress=False)
    photo, window = map_of(model), Window(100, 100, 700, 700)
    fine = photo.places(Request(0))
    cases = {"coarse seams": fine._replace(fine=None), "cut again": fine}
    pictures = {name: photo.painter.pixels(own, window).clip(0, 1) for name, own in cases.items()}
    return joined([captioned(pixels, name) for name, pixels in pictures.items()])


def material() -> np.ndarray:
    model = texnets.load("rock")
    pixels = model.sample(256, 256, seed=1, tile=True)
    return joined([captioned(pixels[..., part], m.suffix) for m, part in model.layout.slices()])


def labels() -> np.ndarray:
    rust = exemplar("rust")
    redness = ndimage.gaussian_filter(rust[..., 0] - rust[..., 2], 2.5)
    is_rust = (redness > np.quantile(redness, 0.6)).astype(np.float32)
    model = texnets.train(rust, method="ot-map", guide=is_rust, seed=0, progress=False)
    wanted = lettering("rust", 640, 256)
    panels = captioned(is_rust, "what is where"), captioned(wanted, "wanted")
    return joined([joined(list(panels)), model.sample(902, 360, seed=1, guide=wanted)], 0)


def painting() -> np.ndarray:
    j, i = np.mgrid[:400, :600]
    picture = np.where(
        (j > 250 + 40 * np.sin(i / 70))[..., None], [0.3, 0.4, 0.1], [0.5, 0.42, 0.3]
    )
    picture[np.hypot(j - 110, i - 420) < 70] = 0.3, 0.4, 0.1
    picture = picture.astype(np.float32)
    return joined([captioned(picture, "guide"), mapped("grass").sample(seed=1, guide=picture)])


def blend() -> np.ndarray:
    return mapped("pebbles").sample(seed=2, blend=mapped("grass"), mask=ramp(1280, 320))


def inpainting() -> np.ndarray:
    j, i = np.mgrid[:300, :316]
    hole, panels = np.hypot(j - 150, i - 158) < 56, []
    for name in ("brick_red", "pebbles"):
        picture = mapped(name).sample(316, 300, seed=3)
        panels += [np.where(hole[..., None], 1, picture), texnets.inpaint(picture, hole, seed=0)]
    return joined(panels)


def methods() -> np.ndarray:
    gravel, side = exemplar("gravel"), 224
    models = "ot-map", "ot-net", "gram-net", "gram-random-net", "texto", "gaussian"
    others = "ot-pixel", "quilt", "sinkhorn", "bidirectional", "nearest", "gram-random", "gram-vgg"
    pictures = {"the exemplar": gravel}
    for name in models:
        model = texnets.train(gravel, method=name, seed=0, progress=False)
        pictures[name] = model.sample(side, side, seed=0, quality=model.qualities[0])
    for name in others:
        overrides = ["features.backbone=resnet18"] if name == "gram-vgg" else []
        pictures[f"{name} (ResNet-18)" if overrides else name] = texnets.synth(
            gravel, 256, 256, method=name, overrides=overrides, seed=0, progress=False
        )
    panels = [captioned(pixels[:side, :side], name) for name, pixels in pictures.items()]
    panels += [np.ones((side, side, 3))] * (-len(panels) % 5)
    return joined([joined(panels[at : at + 5]) for at in range(0, len(panels), 5)], 0)


PICTURES = (
    hero,
    sheet,
    qualities,
    variety,
    seams,
    material,
    labels,
    painting,
    blend,
    inpainting,
    methods,
)

if __name__ == "__main__":
    for draw in PICTURES:
        if draw.__name__ in sys.argv[1:] or not sys.argv[1:]:
            save(draw(), draw.__name__)
