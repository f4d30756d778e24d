"""Draws docs/images/mix.jpg: each pair mixed by one generator, cross-faded, and blended.

    python -m tools.mixing OUT [--scores]

OUT keeps the models, so a second call trains only what is missing. `--scores` also trains each
exemplar's own generator, and compares `shapes`.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import texnets
from tools.benchmarks.rows import textures_folder

PAIRS = (("sand", "gravel"), ("grass", "dry_leaves"), ("moss", "rust"))
WIDTH, HEIGHT = 1200, 170


def kept(path: Path, names: tuple[str, ...], **options: object) -> texnets.Model:
    if not path.exists():
        photos = [textures_folder() / f"{name}.png" for name in names]
        texnets.train(photos, seed=0, **options).save(path)
    return texnets.load(path)


def strips(mixable: texnets.Model, maps: list[texnets.Model]) -> dict[str, np.ndarray]:
    ramp = np.linspace(-0.08, 1.08, WIDTH, dtype=np.float32).clip(0, 1)[None].repeat(HEIGHT, 0)
    first, second = (mixable.sample(WIDTH, HEIGHT, seed=1, mix=pure) for pure in np.eye(2))
    return {
        "--mix": mixable.sample(seed=1, mix=ramp),
        "cross-fade": first + (second - first) * ramp[..., None],
        "--blend": maps[0].sample(seed=1, blend=maps[1], mask=ramp),
    }


def print_scores(folder: Path, pair: tuple[str, str], mixable: texnets.Model) -> None:
    for name, pure in zip(pair, np.eye(2), strict=True):
        own = kept(folder / f"{name}_own.texnet", (name,), overrides=["store_map=false"])
        samples = [own.sample(512, 512, seed=0), mixable.sample(512, 512, seed=0, mix=pure)]
        scores = texnets.evaluate(textures_folder() / f"{name}.png", samples, metrics=["shapes"])
        print(f"{name}: {scores[0]['shapes']:.2f} alone, {scores[1]['shapes']:.2f} as a pure mix")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scores", action="store_true")
    args = parser.parse_args()
    folder, rows = args.folder, []
    folder.mkdir(parents=True, exist_ok=True)
    for pair in PAIRS:
        mixable = kept(folder / f"{'_'.join(pair)}.texnet", pair, mixable=True)
        maps = [kept(folder / f"{name}.texnet", (name,), method="ot-map") for name in pair]
        for label, pixels in strips(mixable, maps).items():
            strip = Image.fromarray(np.rint(pixels * 255).astype(np.uint8))
            ImageDraw.Draw(strip).text((8, 6), label, font_size=18, stroke_width=2, stroke_fill=0)
            gap = 12 if label == "--blend" else 2
            rows.append(np.pad(strip, ((0, gap), (0, 0), (0, 0)), constant_values=255))
        if args.scores:
            print_scores(folder, pair, mixable)
    Image.fromarray(np.vstack(rows)[:-12]).save(folder / "mix.jpg", quality=85)


if __name__ == "__main__":
    main()
