"""`texnets prepare` on a tilted, unevenly lit 12-megapixel photo, against the last release."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from tools.benchmarks.released import python_in, released_python
from tools.benchmarks.rows import Row, run_process, textures_folder
from tools.relief.camera import oblique


def write_photo(path: Path) -> None:
    scan = next((textures_folder().parent / "scans/cobblestone_02").glob("*_diff*"))
    view, _ = oblique(np.asarray(Image.open(scan), np.float32), (1000, 750), 25, 90)
    view *= np.linspace(0.8, 1.15, 1000)[:, None]
    large = Image.fromarray(view.clip(0, 255).astype(np.uint8)).resize((4000, 3000))
    grain = np.random.default_rng(0).integers(0, 8, (3000, 4000, 1), np.uint8)
    Image.fromarray(np.minimum(large, 247) + grain).save(path, quality=92)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as name, released_python("30d9d15") as released:
        write_photo(photo := Path(name, "photo.jpg"))
        ours, theirs = (
            run_process([*python, "-m", "texnets", "prepare", photo, "-o", Path(name, folder)])
            for python, folder in ((python_in(), "new"), (released, "old"))
        )
    share = ours.seconds / theirs.seconds
    measured = f"{ours.seconds:.1f} s, {share:.2f}x the last release; {ours.peak_gb:.2f} GB"
    return [Row("Preparing a 12-megapixel photo", measured)]
