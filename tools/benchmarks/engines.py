"""The engine exports: their size, their fetches, and their time in Chromium's software renderer."""

from __future__ import annotations

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser

import texnets
from texnets.export.engines.folder import load_export
from texnets.export.viewer import write_html
from texnets.patchmap.baked import program
from tools.benchmarks.released import RELEASE, released_python
from tools.benchmarks.rows import Row, run_process, textures_folder
from tools.engines import Shot, render, terrain
from tools.screenshot import headless_chromium, wait_until_drawn

_FRAME = Shot(scale=16384, size=(640, 360), sun=True, eye=0.08, frames=5)


def run() -> list[Row]:
    rock = textures_folder().parent / "materials/rock020"
    colour = {"colour": textures_folder() / "pebbles.png"}
    names = {"colour": "Color", "normal": "Normal", "roughness": "Roughness"}
    maps = {role: rock / f"Rock020_{name}.png" for role, name in names.items()}
    maps["occlusion"] = rock / "Rock020_AmbientOcclusion.png"
    rows = []
    with tempfile.TemporaryDirectory() as name, headless_chromium() as browser:
        for label, exemplar, files in (
            ("one map", colour["colour"], colour),
            ("five maps", rock, maps),
        ):
            model = texnets.train(exemplar, method="ot-map", seed=0, progress=False)
            folder = Path(name) / label
            started = time.perf_counter()
            texnets.export_model(model, folder, "three", seed=0)
            seconds = time.perf_counter() - started
            tileset = load_export(folder).tileset
            sizes = [
                t.width * t.height * (4 / 3 if t.mipmaps else 1)
                for t in tileset.textures().values()
            ]
            fetches = program.fetches(tileset)
            plain = replace(_FRAME, maps={role: str(file) for role, file in files.items()})
            ours = replace(_FRAME, folder=str(folder))
            projected = replace(ours, scale=ours.scale / 2, knobs={"triplanar": True})
            # Only its normals lean, so that the same pixels read all three projections.
            steep = replace(projected, mesh=terrain(np.zeros((2, 2)), np.ones((2, 2, 3))))
            shots = [plain, ours, projected, steep]
            tiled, by_uv, level, leaning = (p.seconds for p in render("three", shots, browser))
            frame = f"{1000 * by_uv:.0f} ms, {by_uv / tiled:.1f} times a plain tile's"
            triplanar = f"{level / by_uv:.2f} times when level, {leaning / by_uv:.2f} at worst"
            rows += [
                Row(f"Export, {label}", f"{seconds:.1f} s"),
                Row(f"Texels, {label}", f"{sum(sizes) / 1e6:.2f} million"),
                Row(f"Fetches a pixel, {label}", str(fetches)),
                Row(f"Lit 640x360 ground in three.js on SwiftShader, {label}", frame),
                Row(f"The same, triplanar, {label}", triplanar),
            ]

        return rows + _viewer(Path(name), browser)


def _viewer(folder: Path, browser: Browser) -> list[Row]:
    today, released = folder / "today.html", folder / "released.html"
    write_html(texnets.load("demo"), today, "demo")
    with released_python() as python:
        run_process([*python, "-m", "texnets", "export", "demo", "-o", released])
    addresses = {
        "photo, the default": today.as_uri(),
        "fast": f"{today.as_uri()}#quality=fast",
        f"at {RELEASE}": released.as_uri(),
    }
    rows = []
    for label, address in addresses.items():
        with browser.new_context(viewport={"width": 1280, "height": 720}) as context:
            page, started = context.new_page(), time.perf_counter()
            page.goto(address)
            wait_until_drawn(page, seconds=300)
            seconds = time.perf_counter() - started
        rows.append(Row(f"Viewer on SwiftShader: the first 1280x720, {label}", f"{seconds:.1f} s"))
    return rows
