"""Draws what the README's first example makes of casual photos, with no flag.

    python -m tools.prepare_picture PHOTO... -o docs/images/real.jpg
    python -m tools.prepare_picture PHOTO -o docs/images/prepare.jpg --godot

Each photo gets a row. With --godot, the first one's ground follows, under two suns.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageOps

import texnets
from texnets.prepare import sheet
from texnets.prepare.filters import resized
from tools.engines import Shot, render
from tools.screenshot import headless_chromium

PANEL, GAP, CAPTION = (320, 240), 8, 26
WIDTH = 4 * PANEL[0] + 3 * GAP
TITLES = (
    "The photo, and what is left out",
    "Its albedo",
    "4096 pixels of the material",
    "Closer, and lit anew",
)


def as_image(pixels: np.ndarray) -> Image.Image:
    return Image.fromarray(np.rint(255 * pixels.clip(0, 1)).astype(np.uint8))


def row(photo: Path, stage: Path) -> tuple[texnets.Model, list[Image.Image]]:
    model = texnets.train(texnets.prepare_material(photo, stage), method="ot-map", seed=0)
    sample, channel = model.sample(4096, 3072, seed=0), model.layout.channel_of
    near = resized(sample[:1200, :1600], PANEL)
    maps = {key: near[..., channel(key), None] for key in ("roughness", "occlusion")}
    maps |= {"colour": near[..., :3], "normal": near[..., channel("normal") :][..., :3]}
    left, top = sheet.GAP, sheet.GAP + sheet.CAPTION
    width, height = ImageOps.contain(Image.open(photo), (sheet.SIDE, sheet.SIDE)).size
    return model, [
        Image.open(stage / f"{photo.stem}_preview.png").crop(
            (left, top, left + width, top + height)
        ),
        Image.open(stage / f"{photo.stem}_Color.png"),
        as_image(resized(sample[..., :3], PANEL)),
        as_image(sheet.lit(maps, 1)),
    ]


def grounds(model: texnets.Model, stage: Path) -> list[Image.Image]:
    texnets.export_model(model, stage, "godot", seed=0)
    shot = Shot(
        str(stage), scale=160_000, size=((WIDTH - GAP) // 2, 380), sun=True, eye=0.02, pitch=30
    )
    shots = [replace(shot, light=light) for light in ((-1, 0.7, 0.2), (1, 0.6, -0.3))]
    with headless_chromium() as browser:
        return [as_image(frame.pixels / 255) for frame in render("godot", shots, browser)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, nargs="+")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--godot", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        models, rows = zip(*(row(photo, Path(name)) for photo in options.photos), strict=True)
        below = grounds(models[0], Path(name, "ground")) if options.godot else []
        bottom = CAPTION + len(rows) * (PANEL[1] + GAP)
        page = Image.new(
            "RGB", (WIDTH, bottom + (CAPTION + below[0].height if below else -GAP)), "white"
        )
        draw = ImageDraw.Draw(page)
        for column, title in enumerate(TITLES):
            left = column * (PANEL[0] + GAP)
            draw.text((left, 2), title, "#1c1c1c", font_size=17)
            for line, panels in enumerate(rows):
                panel = ImageOps.pad(panels[column], PANEL, color="white")
                page.paste(panel, (left, CAPTION + line * (PANEL[1] + GAP)))
    for side, (ground, sun) in enumerate(zip(below, ("left", "right"), strict=False)):
        left = side * (WIDTH + GAP) // 2
        draw.text(
            (left, bottom + 2), f"In Godot, with the sun on the {sun}", "#1c1c1c", font_size=17
        )
        page.paste(ground, (left, bottom + CAPTION))
    page.save(options.output, quality=84, optimize=True)


if __name__ == "__main__":
    main()
