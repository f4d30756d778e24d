"""What the viewer's page holds of a model: each quality's shaders, and the data that they read."""

from __future__ import annotations

import base64
from dataclasses import replace
from importlib.resources import files
from typing import Any

from texnets.core.framing import MAX_ORIGIN
from texnets.core.model import Model
from texnets.export.engines import dialects
from texnets.export.engines.folder import png
from texnets.export.glsl import plan
from texnets.patchmap.baked.program import sampling
from texnets.patchmap.baked.tileset import Baked, Tileset

Json = dict[str, Any]


def web_file(name: str) -> str:
    return (files(__package__) / "web" / name).read_text(encoding="utf-8")


def page_data(model: Model, baked: Baked | None, with_network: bool = True) -> Json:
    """Without `baked` there is no photo quality. Its seed and variation are shown first."""
    outputs = [
        {
            "role": entry.role,
            "suffix": entry.suffix,
            "rgba": rgba,
            "alpha": entry.alpha and entry.holds[-1] == "opacity",
            "range": [entry.low, entry.high],
            "linear": entry.encoding == "linear",
            "greenDown": entry.normal_convention == "directx",
        }
        for entry, part in model.layout.slices()
        for rgba in plan.rgba_groups(entry, part.start)
    ]
    fast = _fast(model) if with_network and model.source.kind == "network" else None
    return {
        "material": model.layout.is_material,
        "maxOrigin": MAX_ORIGIN,
        "block": fast["manifest"]["block"] if fast else plan.BLOCK,
        "outputs": outputs,
        "vertex": (files(plan.__package__) / "templates/triangle.vert").read_text("utf-8"),
        "store": f"{web_file('store.frag')}\n{dialects.to_srgb(dialects.GLSL)}\n",
        "paint": web_file("light.glsl") + web_file("paint.frag"),
        "fast": fast,
        "photo": baked and _photo(baked, outputs),
    }


def _fast(model: Model) -> Json:
    manifest, weights, sources = plan.plan_model(model)
    encoded = base64.b64encode(weights.tobytes()).decode()
    names = model.record.get("exemplars", [])
    mixed = [
        names[at] if at < len(names) else f"Texture {at + 1}"
        for at in range(len(manifest.get("mix", ())))
    ]
    return {"manifest": manifest, "sources": sources, "weights": encoded, "mixed": mixed}


def _photo(baked: Baked, outputs: list[Json]) -> Json:
    tileset = replace(baked.tileset, start=(0, 0))  # the page adds the seed's offset
    textures = {
        dialects.uniform(name): {
            "png": base64.b64encode(png(baked.images[name])).decode(),
            "smooth": texture.smooth,
            "mipmaps": texture.mipmaps,
            "repeat": texture.repeat,
        }
        for name, texture in tileset.textures().items()
    }
    plane = {"seed": tileset.seed, "period": tileset.period, "seedSteps": tileset.seed_steps}
    tone = {"variation": tileset.variation, "varies": tileset.varies}
    return plane | tone | {"textures": textures, "program": _program(tileset, outputs)}


def _program(tileset: Tileset, outputs: list[Json]) -> str:
    """GLSL in which `bakedAt` fills `baked` with each output, at a place from `u_corner`."""
    lines = [
        "uniform vec2 u_corner;",
        "uniform float u_variation;",
        *(f"uniform sampler2D {dialects.uniform(name)};" for name in tileset.textures()),
        f"vec4 baked[{len(outputs)}];",
        "void bakedAt(vec2 fromCorner, vec2 dx, vec2 dy) {",
        "vec2 p = u_corner + fromCorner;",
        "float variation = u_variation;",
        *dialects.statements(sampling(tileset), dialects.GLSL, tileset),
    ]
    for layer, output in enumerate(outputs):
        channels = ", ".join("1.0" if at is None else f"channel_{at}" for at in output["rgba"])
        lines.append(f"baked[{layer}] = vec4({channels});")
        if output["role"] == "normal":
            normal = f"baked[{layer}].rgb"
            lines.append(f"{normal} = 0.5 + 0.5 * normalize(2.0 * {normal} - 1.0);")
    return "\n".join([*lines, "}"])
