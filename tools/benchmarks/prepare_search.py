"""What `texnets prepare` leaves out: of clean textures, and of scans with a fault put on them.

The pictures are those of `scans/*` and `textures/` under TEXNETS_TEST_DATA. The search's thresholds
were chosen on `more_scans/*` and on photos.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from texnets import read_exemplars
from texnets.images.transfer import recode
from texnets.prepare.material import Material
from texnets.prepare.options import Options
from tools.benchmarks.rows import Row, textures_folder

FAULTS = ("ruler", "coin", "shadow", "highlight", "blur")


def usable_of(picture: np.ndarray) -> np.ndarray:
    usable = Material.of(*read_exemplars(picture)).searched(Options()).usable
    return np.ones(picture.shape[:2], bool) if usable is None else usable


def spoilt(picture: np.ndarray, fault: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """An 8-bit picture with a fault, and where that is."""
    rng, side = np.random.default_rng(seed), len(picture)
    y, x = np.mgrid[:side, : picture.shape[1]] / side - rng.uniform(0.3, 0.7, (2, 1, 1))
    linear = recode(picture / 255, "srgb", "linear")
    if fault == "ruler":
        where, card = (
            (abs(x) < 0.04) & (abs(y) < 0.17),
            Image.new("RGB", picture.shape[1::-1], "#e8dfa0"),
        )
        for row in range(0, side, side // 40):
            ImageDraw.Draw(card).line((0, row, side, row), "#202020", side // 200)
        return np.where(where[..., None], card, picture), where
    if fault == "blur":
        amount = np.clip(5 * (y + 0.1), 0, 1)[..., None]
        soft = Image.fromarray(picture).filter(ImageFilter.GaussianBlur(side / 250))
        return (picture + amount * (np.asarray(soft, float) - picture)).astype(np.uint8), y > 0.1
    if fault == "coin":
        where = np.hypot(x, y) < 0.04
        linear[where] = rng.uniform(0.02, 0.7, 3) * (1 + 6 * x[where, None])
    elif fault == "shadow":
        where = x + 0.5 * y + 0.03 * np.sin(20 * y) > 0.12
        linear[where] *= (0.22, 0.25, 0.32)
    else:
        glare = 3 * np.exp(-(x * x + y * y) / 0.004)
        where, linear = glare > 0.3, linear + glare[..., None]
    return np.rint(255 * recode(linear.clip(0, 1), "linear", "srgb")).astype(np.uint8), where


def colour_maps(folder: Path) -> list[np.ndarray]:
    files = [file for word in ("*diff*", "*[cC]olor*") for file in sorted(folder.glob(f"*/{word}"))]
    return [np.array(Image.open(file).convert("RGB")) for file in files]


def run() -> list[Row]:
    scans = colour_maps(textures_folder().parent / "scans")
    small = [
        np.array(Image.open(file).convert("RGB")) for file in sorted(textures_folder().iterdir())
    ]
    rows = []
    for name, pictures in (("scans", scans), ("textures", small)):
        lost = [1 - usable_of(picture).mean() for picture in pictures]
        rows.append(
            Row(f"Left out of clean {name}", f"{np.mean(lost):.1%}; at most {max(lost):.1%}")
        )
    for fault in FAULTS:
        left = []
        for seed, scan in enumerate(scans):
            picture, where = spoilt(scan[:900, :900], fault, seed)  # cut, as a photo does not tile
            left.append(where[usable_of(picture)].mean() / where.mean())
        measured = f"{np.mean(left):.2f}; under 0.1 on {sum(np.less(left, 0.1))} of {len(left)}"
        rows.append(
            Row(f"A {fault}'s share of the usable part, over its share of the photo", measured)
        )
    return rows
