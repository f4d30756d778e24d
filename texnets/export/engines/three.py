"""three.js: a module that makes the material, and two that hold this texture's shader."""

from __future__ import annotations

import json
from pathlib import Path

from texnets.export.engines import dialects
from texnets.export.engines.material import Material, World

_TYPES = {"number": "float", "switch": "float", "vector": "vec2", "colour": "vec3"}
_SURFACE = dialects.GLSL._replace(
    reads={**dialects.GLSL.reads, "tap": "TEXNETS_TAP({name}, {uv}, {dx}, {dy})"},
    branch_reads=dialects.GLSL.reads,
)


def files(material: Material, folder: Path) -> dict[str, str]:
    # Bundlers find an asset only if its address is written out in this form.
    entries = (
        f'  {s.name}: {{ url: new URL("./{s.file}", import.meta.url), '
        f"smooth: {json.dumps(s.texture.smooth)}, mipmaps: {json.dumps(s.texture.mipmaps)}, "
        f"repeat: {json.dumps(s.texture.repeat)}, srgb: {json.dumps(s.texture.srgb)}, "
        f'compression: "{s.texture.compression}" }},'
        for s in material.samplers
    )
    include = dialects.template(
        "three_include.txt",
        textures="\n".join(entries),
        samplers="\n".join(f"uniform highp sampler2D {s.name};" for s in material.samplers),
        functions=dialects.definitions(material.surfaces, _SURFACE).replace("`", ""),
    )
    names = {knob.name: dialects.uniform(knob.name) for knob in material.knobs}
    defaults = (f"  {k.name}: {json.dumps(k.default)}, // {k.help}." for k in material.knobs)
    shader = dialects.template(
        "three_shader.txt",
        name=material.name,
        defaults="\n".join(defaults),
        has=json.dumps(dict.fromkeys(sorted(material.features), True)),
        knobs="\n".join(f"uniform {_TYPES[k.kind]} {names[k.name]};" for k in material.knobs),
        functions=dialects.definitions(material.functions(World()), dialects.GLSL, names),
    )
    texts = {"material.js": dialects.template("three_material.js"), "shader.js": shader}
    return texts | {f"{material.name}.glsl.js": include}
