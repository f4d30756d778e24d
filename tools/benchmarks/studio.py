"""How soon a warm studio answers, on a 12-megapixel photo, against the command line.

Each time runs from the request until the new surface has been fetched. The browser's drawing is
left out, since without a GPU it would measure the software renderer.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import texnets
from texnets.resources import DEMO_EXEMPLAR
from tools.benchmarks.prepare_speed import write_photo
from tools.benchmarks.rows import Row, run_process
from tools.studio_client import Client

STROKE = {"mark": "leave", "radius": 0.04, "points": [[0.3, 0.3], [0.5, 0.4]]}


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_photo(photo := folder / "photo.jpg")
        with closing(texnets.open_studio(DEMO_EXEMPLAR, folder=folder, browser=False)) as studio:
            client = Client(studio)
            client.rest()

            def timed(change: Callable[[], object]) -> float:
                started = time.perf_counter()
                change()
                client.rest()
                client.get("shown/surface")
                return time.perf_counter() - started

            times = {
                "First surface": timed(lambda: client.upload({photo.name: photo.read_bytes()})),
                "A brush stroke": timed(lambda: client.edit(strokes=[STROKE])),
                "Relief": timed(lambda: client.edit(settings={"relief": 2})),
                "Seed": timed(lambda: client.edit(seed=1)),
            }
        train = [sys.executable, "-m", "texnets", "train", photo, "-o", folder / "m.texnet"]
        whole = run_process([*train, "--prepare", "--method", "ot-map"]).seconds
    rows = [Row(what, f"{took:.1f} s, {took / whole:.2f}x") for what, took in times.items()]
    return [Row("train --prepare --method ot-map", f"{whole:.1f} s"), *rows]
