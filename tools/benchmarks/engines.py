"""A 1K scan of five maps as an engine's material, against its plain maps and against hex tiling.

three.js runs on SwiftShader, Chromium's software renderer, and Cycles on one thread.
"""

from __future__ import annotations

import json
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser
from scipy.spatial.transform import Rotation

import texnets
from texnets.export.viewer import write_html
from tools.benchmarks.released import RELEASE, python_in, released_python
from tools.benchmarks.rows import Row, run_process, textures_folder
from tools.engines import Shot, render
from tools.screenshot import headless_chromium, wait_until_drawn

_SCAN, _BEFORE = "rocky_trail_02", "30d9d15"
_FILES = {"colour": "diff", "normal": "nor_gl", "roughness": "rough", "occlusion": "arm"}
_FRAME = Shot(scale=16384, size=(480, 270), sun=True, eye=0.08, frames=5)
_CLOSE = Shot(scale=128, size=(256, 256), sun=True)
_CPU_TIMER = """
import itertools, sys, timeit, texnets
model, seeds = texnets.load(sys.argv[1]), itertools.count()
draw = lambda: model.sample(1024, 1024, seed=next(seeds), origin=(201, 333), quality="baked")
print(min(timeit.repeat(draw, number=1, repeat=60)))
"""


def run() -> list[Row]:
    scan = textures_folder().parent / "scans" / _SCAN
    with tempfile.TemporaryDirectory() as name, headless_chromium() as browser:
        folder = Path(name)
        export(texnets.train(scan, method="ot-map", seed=0, progress=False), folder)
        rows = sizes(folder) + frames("three", folder, browser) + frames("blender", folder)
        return rows + compression(folder, browser) + on_the_cpu(folder) + _viewer(folder, browser)


def export(model: texnets.Model, folder: Path) -> None:
    for engine in ("three", "blender"):
        texnets.export_model(model, folder / engine, engine, seed=0)
    texnets.export_model(model, folder / "small", "three", seed=0, budget="small")


def sizes(folder: Path) -> list[Row]:
    rows = []
    for name, label in (("three", "The export"), ("small", "With --budget small")):
        facts = json.loads((folder / name / "texnets.json").read_text())
        memory = f"{facts['video_bytes'] / 2**20:.1f} MiB"
        rows.append(Row(label, f"{memory} compressed; {facts['fetches']} fetches on the mean"))
    groups = json.loads((folder / "blender/nodes.json").read_text())["groups"]
    return [*rows, Row("Nodes in Blender", str(sum(len(group["nodes"]) - 1 for group in groups)))]


def frames(engine: str, folder: Path, browser: Browser | None = None) -> list[Row]:
    scan = textures_folder().parent / "scans" / _SCAN
    maps = {role: str(scan / f"{_SCAN}_{word}_1k.jpg") for role, word in _FILES.items()}
    plain, ours = replace(_FRAME, maps=maps), replace(_FRAME, folder=str(folder / engine))
    level = replace(ours, scale=ours.scale / 2, knobs={"triplanar": True})
    # Only the object's axes lean, so that the same pixels read all three projections.
    axes = np.eye(4)
    axes[:3, :3] = Rotation.align_vectors([[0, 1, 0]], [[1, 1, 1]])[0].as_matrix()
    steep = replace(level, placement=axes, knobs={"triplanar": True, "object_space": True})
    shots = {"by UVs": ours, "triplanar and level": level, "triplanar at worst": steep}
    shots |= {"hex tiling": replace(plain, hex=True)} if engine == "three" else {}
    pictures = render(engine, [plain, *shots.values()] * 2, browser)
    first, *rest = np.reshape([picture.seconds for picture in pictures], (2, -1)).min(0)
    return [
        Row(f"A lit ground in {engine}, {label}", f"{seconds / first:.1f} times the plain maps'")
        for label, seconds in zip(shots, rest, strict=True)
    ]


def compression(folder: Path, browser: Browser) -> list[Row]:
    """What real BC7 and BC1 blocks change in a lit picture."""
    views = {"magnified twice": _CLOSE, "to the horizon": replace(_FRAME, frames=0, pitch=18)}
    cases = [(name, view) for name in ("three", "small") for view in views]
    shots = [replace(views[view], folder=str(folder / name)) for name, view in cases]
    pictures = render("three", [*shots, *(replace(s, compressed=True) for s in shots)], browser)
    return [
        Row(
            f"Compressed, {name}, {view}", f"{np.abs(a.pixels - b.pixels).mean():.1f} levels of 255"
        )
        for (name, view), a, b in zip(cases, pictures, pictures[len(cases) :], strict=False)
    ]


def on_the_cpu(folder: Path) -> list[Row]:
    """Both versions draw the earlier one's ready models."""
    rows = []
    with released_python(_BEFORE) as released:
        for name in ("demo", "rock"):
            file = folder / f"{name}.texnet"
            run_process([*released, "-c", f"import texnets; texnets.load('{name}').save('{file}')"])
            old, new = (
                float(subprocess.check_output([*python, "-c", _CPU_TIMER, file]))
                for python in (released, python_in())
            )
            speed = f"{1000 * new:.1f} ms, {old / new:.1f} times the speed of {_BEFORE}"
            rows.append(Row(f"Warm `baked` on the CPU, 1024x1024, {name}", speed))
    return rows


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
