"""The exported shaders on this machine's OpenGL driver, by EGL. Needs `pip install moderngl`."""

from __future__ import annotations

import importlib.util
import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import texnets
from texnets.export.glsl.glsl import template
from texnets.images.transfer import recode
from tools.benchmarks.rows import Row, best_seconds

SEED, FRAME, DRAWS = 7, (3840, 2160), 20
_FLAT = """#version 300 es
precision highp float;
%s
out vec4 result;
void main() {
    vec2 p = gl_FragCoord.xy;
    m_Surface s = m_surface(p, dFdx(p), dFdy(p), 1.0);
    result = vec4(s.colour, s.normal.x + s.roughness + s.height + s.occlusion);  // reads every map
}"""
_SRGB8 = 0x8C41


def run() -> list[Row]:
    if not importlib.util.find_spec("moderngl"):
        return [Row("Everything", "not run: moderngl is not installed")]
    import moderngl

    gl = moderngl.create_standalone_context(backend="egl")
    rows = [Row("Renderer", gl.info["GL_RENDERER"])]
    with tempfile.TemporaryDirectory() as folder:
        rows.append(_material(gl, texnets.load("rock"), Path(folder, "m")))
        return rows + [_network(gl, name, Path(folder, name)) for name in ("demo", "autumn")]


def _triangle(gl: Any, fragment: str) -> Any:
    vertex = template("triangle.vert")
    return gl.vertex_array(gl.program(vertex_shader=vertex, fragment_shader=fragment), [])


def _timed(gl: Any, draw: Any, target: Any, expected: np.ndarray, encode: Any) -> str:
    seconds = best_seconds(lambda: [*(draw() for _ in range(DRAWS)), gl.finish()]) / DRAWS
    made = np.frombuffer(target.read(), "f4").reshape(target.height, target.width, 4)
    error = 255 * np.abs(encode(made[..., :3].astype(float)) - expected[..., :3])
    off = f"off by {error.mean():.2g}/255 on the mean, and {error.max():.2g} at most"
    return f"{seconds * 1e3:.2f} ms for {target.width}x{target.height}; {off}"


def _material(gl: Any, model: texnets.Model, folder: Path) -> Row:
    texnets.export_model(model, folder, "three", seed=SEED)
    shader = _triangle(gl, _FLAT % (folder / "m.glsl.js").read_text().split("`")[1])
    target = gl.texture(FRAME, 4, dtype="f4")
    for unit, entry in enumerate(json.loads((folder / "texnets.json").read_text())["textures"]):
        image = Image.open(folder / entry["file"]).convert("RGB")
        form = _SRGB8 if entry["srgb"] else None
        texture = gl.texture(image.size, 3, image.tobytes(), internal_format=form)
        if entry["mipmaps"]:
            texture.build_mipmaps()
        texture.repeat_x = texture.repeat_y = entry["repeat"]
        texture.use(unit)
        shader.program[f"texnets_m_{entry['name']}"] = unit
    gl.framebuffer(target).use()
    srgb = partial(recode, old="linear", new="srgb")
    expected = texnets.load_export(folder).sample(*FRAME)
    measured = _timed(gl, lambda: shader.render(vertices=3), target, expected, srgb)
    return Row("The material `rock`, flat and unlit", measured)


def _network(gl: Any, name: str, folder: Path) -> Row:
    """A host that follows docs/shaders.md, for a network with no waves."""
    model = texnets.load(name)
    texnets.export_model(model, folder, "glsl")
    manifest = json.loads((folder / "manifest.json").read_text())
    side = manifest["block"]
    textures = {k: gl.texture(v["size"], 4, dtype="f4") for k, v in manifest["targets"].items()}
    stored = (folder / manifest["weights"]["file"]).read_bytes()
    weights = gl.texture(manifest["weights"]["size"], 4, stored, dtype="f4")
    passes = []
    for entry in manifest["passes"]:
        shader = _triangle(gl, (folder / entry["shader"]).read_text())
        inputs = [textures[name] for name in entry["inputs"]]
        uniforms = {f"u_input{unit}": unit for unit in range(len(inputs))}
        uniforms |= {"u_weights": len(inputs), "u_seed": SEED, "u_block": (1 << 20, -3)}
        uniforms["u_mix"] = [*manifest.get("mix", ()), *[0] * 8][:8]
        for key in uniforms.keys() & set(shader.program):
            uniform = shader.program[key]
            uniform.value = (
                uniforms[key][: uniform.array_length] if key == "u_mix" else uniforms[key]
            )
        passes.append((shader, gl.framebuffer(textures[entry["target"]]), [*inputs, weights]))

    def draw() -> None:
        for shader, target, inputs in passes:
            target.use()
            for unit, texture in enumerate(inputs):
                texture.use(unit)
            shader.render(vertices=3)

    expected = model.sample(side, side, seed=SEED, origin=(side << 20, -3 * side), quality="fast")
    output = textures[manifest["outputs"][0]["target"]]
    return Row(f"The network `{name}`", _timed(gl, draw, output, expected, np.asarray))
