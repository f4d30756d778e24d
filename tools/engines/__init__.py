"""Renders exported folders in Godot, Blender and three.js, for tests, benchmarks and pictures.

`tools/engines/install` fetches the first two, and `npm ci` the third.
"""

from __future__ import annotations

import base64
import hashlib
import io
import json
import os
import re
import struct
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from shutil import copy, copytree
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PIL import Image

from tools.engines.compressed import write_blocks

if TYPE_CHECKING:
    from playwright.sync_api import Browser

_HERE = Path(__file__).parent
_INSTALLED = Path(os.environ.get("TEXNETS_ENGINES") or _HERE.parents[1] / "build/engines")
HOMES = {
    "godot": _INSTALLED / "godot",
    "blender": _INSTALLED / "blender",
    "three": _HERE.parents[1] / "node_modules/three",
}


def terrain(heights: np.ndarray, normals: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """A mesh over the square, from a grid of heights. Its vertices' red rises towards the east."""
    side = len(heights)
    v, u = np.mgrid[:side, :side] / (side - 1)
    if normals is None:
        south, east = np.gradient(heights, 2 / (side - 1))
        normals = np.stack([-east, np.ones_like(u), -south], -1)
    corner = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    return {
        "places": np.stack([2 * u - 1, heights, 2 * v - 1], -1).reshape(-1, 3),
        "normals": (normals / np.linalg.norm(normals, axis=-1, keepdims=True)).reshape(-1, 3),
        "uvs": np.stack([u, v], -1).reshape(-1, 2),
        "reds": u.ravel(),
        "triangles": (corner + np.array([0, side, 1, 1, side, side + 1])).reshape(-1, 3),
    }


@dataclass
class Shot:
    """One picture of a square, 2 units a side, that spans one unit of UV. Y is up, and Z south."""

    folder: str = ""
    """An export. Without one, the engine's own material draws `maps`."""
    maps: dict[str, str] = field(default_factory=dict)
    """Files by role: colour, normal, roughness, metalness, occlusion or emission."""
    scale: float | None = 128
    """Pixels of the texture across the square. None leaves an export's own."""
    origin: tuple[float, float] = (0, 0)
    size: tuple[int, int] = (128, 128)
    sun: bool = False
    """Lit from `light`. Otherwise the picture shows the colour as it is."""
    light: tuple[float, float, float] = (-1, 1.4, -1)
    eye: float = 0
    """A camera this high above the bottom edge looks along the ground; 0 looks straight down."""
    pitch: float = 24
    """How far down that camera looks, in degrees."""
    knobs: dict[str, object] = field(default_factory=dict)
    """The export's other parameters. `mask` is a file."""
    mesh: dict[str, np.ndarray] | None = None
    """A `terrain` in place of the flat square."""
    placement: np.ndarray = field(default_factory=lambda: np.eye(4))
    """The object's matrix. The mesh is changed so that it stays where it is."""
    frames: int = 0
    """three.js and Cycles draw it this many more times, and time them."""
    hex: bool = False
    """three.js hex-tiles `maps`, whose occlusion must hold the roughness in its green."""
    compressed: bool = False
    """three.js loads the export's textures as BC7 and BC1 blocks."""
    gltf: str = ""
    """Blender exports the scene to this file too."""


class Picture(NamedTuple):
    pixels: np.ndarray
    """HxWx3, in 0..255."""
    seconds: float = 0
    """Of the quickest timed frame, or of one sample in Cycles."""


def render(engine: str, shots: Sequence[Shot], browser: Browser | None = None) -> list[Picture]:
    """Raises RuntimeError if the engine reports any error or warning."""
    with tempfile.TemporaryDirectory() as name:
        stage = Path(name)
        _gather(shots, stage)
        if engine == "blender":
            return _in_blender(stage, len(shots))
        assert browser is not None
        if engine == "godot":
            for file in (_HERE / "godot").iterdir():
                copy(file, stage)
            (stage / ".godot").mkdir()
            (stage / ".godot/global_script_class_cache.cfg").write_text("list=[]\n")
            files = {p.relative_to(stage).as_posix(): p for p in stage.rglob("*") if p.is_file()}
            (stage / "scene.pck").write_bytes(_pack(files))
        else:
            for file in _HERE.glob("*.mjs"):
                copy(file, stage)
        copy(_HERE / f"{engine}.html", stage / "index.html")
        (stage / "engine").symlink_to(HOMES[engine].resolve())
        return _in_browser(browser, stage)


def _gather(shots: Sequence[Shot], stage: Path) -> None:
    """Copies what the shots need into one place, as a user would into a project."""
    places: dict[str, str] = {}

    def staged(path: str) -> str:
        if path and path not in places:
            places[path] = f"assets/{len(places)}/{Path(path).name}"
            (stage / places[path]).parent.mkdir(parents=True)
            (copytree if Path(path).is_dir() else copy)(path, stage / places[path])
        return places.get(path, "")

    def listed(shot: Shot) -> dict[str, object]:
        knobs = {"origin": shot.origin, **shot.knobs} | (
            {"scale": shot.scale} if shot.scale else {}
        )
        mask = staged(knobs.pop("mask", ""))
        mesh, matrix = dict(shot.mesh or terrain(np.zeros((2, 2)))), shot.placement
        mesh["places"] = (mesh["places"] - matrix[:3, 3]) @ np.linalg.inv(matrix[:3, :3]).T
        mesh["normals"] = mesh["normals"] @ matrix[:3, :3]
        mesh["normals"] /= np.linalg.norm(mesh["normals"], axis=-1, keepdims=True)
        if shot.compressed:
            write_blocks(stage / staged(shot.folder))
        maps = {role: staged(file) for role, file in shot.maps.items()}
        own = {"folder": staged(shot.folder), "maps": maps, "knobs": knobs, "mask": mask}
        return vars(shot) | own | {"mesh": mesh}

    text = json.dumps(list(map(listed, shots)), default=lambda array: array.round(7).tolist())
    (stage / "shots.json").write_text(text)


def _pack(files: Mapping[str, Path]) -> bytes:
    """A Godot package, in its third format: a header, the files, and a directory."""
    header_size, body, directory = 112, b"", struct.pack("<I", len(files))
    for name, path in files.items():
        data, text = path.read_bytes(), name.encode()
        text += bytes(-len(text) % 4)
        directory += struct.pack("<I", len(text)) + text + struct.pack("<QQ", len(body), len(data))
        directory += hashlib.md5(data).digest() + bytes(4)
        body += data
    header = struct.pack("<4s5IQQ", b"GDPC", 3, 4, 6, 0, 2, header_size, header_size + len(body))
    return header.ljust(header_size, b"\0") + body + directory


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def _served(folder: Path) -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def _in_browser(browser: Browser, stage: Path) -> list[Picture]:
    faults: list[str] = []

    def logged(message) -> None:
        if message.type in ("error", "warning") and "GPU stall" not in message.text:
            faults.append(message.text)

    with _served(stage) as address, browser.new_context() as context:
        page = context.new_page()
        page.on("console", logged)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(address)
        for _ in range(3000):
            if faults or page.evaluate("'pictures' in window"):
                break
            page.wait_for_timeout(200)
        if faults:
            page.wait_for_timeout(500)  # for the rest of the message
            raise RuntimeError("\n".join(faults))
        found = page.evaluate("window.pictures")
    return [Picture(_pixels(io.BytesIO(base64.b64decode(png))), time) for png, time in found]


def _in_blender(stage: Path, count: int) -> list[Picture]:
    command = [HOMES["blender"] / "bin/python", "-I", _HERE / "blender_scene.py", stage]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode or re.search("Error:|out of SVM", done.stdout + done.stderr):
        raise RuntimeError(done.stdout[-300:] + done.stderr)
    times = {int(file.stem): float(file.read_text()) for file in stage.glob("*.txt")}
    return [Picture(_pixels(stage / f"{at}.png"), times.get(at, 0)) for at in range(count)]


def _pixels(file: Path | io.BytesIO) -> np.ndarray:
    return np.asarray(Image.open(file).convert("RGB")).astype(int)
