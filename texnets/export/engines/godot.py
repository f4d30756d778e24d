"""Godot 4: a spatial shader, its material, and each texture's import settings."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from texnets.export.engines import dialects
from texnets.export.engines.functions import Sampler, number
from texnets.export.engines.knobs import Knob
from texnets.export.engines.material import Material, World

_GLSL = dialects.GLSL._replace(decodes_if="#ifdef TEXNETS_DECODES")


def files(material: Material, folder: Path) -> dict[str, str]:
    name, samplers = material.name, material.samplers
    include = [
        dialects.template("godot_include.txt").rstrip(),
        "\n".join(["group_uniforms textures;", *map(_sampler, samplers), "group_uniforms;"]),
        dialects.definitions(material.surfaces, _GLSL) + "\n",
    ]
    knobs = {k.name: f"float({k.name})" for k in material.knobs if k.kind == "switch"}
    knobs["tint"] = "vec3(1.0)"  # it comes in the renderer's colour space, so it is applied last
    shader = dialects.template(
        "godot.gdshader",
        material.features,
        name=name,
        knobs="\n".join(_uniforms(material)),
        functions=dialects.definitions(material.functions(World()), _GLSL, knobs),
        to_srgb=dialects.to_srgb(_GLSL),
    )
    # Paths are relative, so that the folder works wherever it is put in a project.
    resource = [
        f'[gd_resource type="ShaderMaterial" load_steps={len(samplers) + 2} format=3]\n',
        f'[ext_resource type="Shader" path="{name}.gdshader" id="shader"]',
        *(f'[ext_resource type="Texture2D" path="{s.file}" id="{s.name}"]' for s in samplers),
        '\n[resource]\nshader = ExtResource("shader")',
        *(f'shader_parameter/{s.name} = ExtResource("{s.name}")' for s in samplers),
    ]
    texts = {f"{name}.tres": "\n".join(resource) + "\n", f"{name}.gdshader": shader}
    texts[f"{name}.gdshaderinc"] = "\n\n".join(include)
    for sampler in samplers:
        texture = sampler.texture
        texts[f"{sampler.file}.import"] = dialects.template(
            "godot.import",
            mode=0 if texture.compression == "none" else 2,  # lossless, or in video memory
            high_quality=str(texture.compression == "high").lower(),
            mipmaps=str(texture.mipmaps).lower(),
        )
    return texts


def _uniforms(material: Material) -> Iterator[str]:
    for group, knobs in material.groups.items():
        yield f"group_uniforms {group};"
        yield from (f"/** {knob.help}. */\nuniform {_declaration(knob)};" for knob in knobs)


def _declaration(knob: Knob) -> str:
    values = ", ".join(map(number, knob.values))
    if knob.kind == "switch":
        return f"bool {knob.name} = {str(knob.default).lower()}"
    if knob.kind == "number":
        hint = f" : hint_range({', '.join(map(number, knob.range))})" if knob.range else ""
        return f"float {knob.name}{hint} = {values}"
    kind, hint = f"vec{len(knob.values)}", " : source_color" * (knob.kind == "colour")
    return f"{kind} {knob.name}{hint} = {kind}({values})"


def _sampler(sampler: Sampler) -> str:
    texture = sampler.texture
    hint = "filter_linear" if texture.smooth else "filter_nearest"
    if texture.mipmaps:
        hint += "_mipmap_anisotropic" if texture.smooth else "_mipmap"
    repeat = "enable" if sampler.texture.repeat else "disable"
    text = f"uniform highp sampler2D {sampler.name} : {{}}{hint}, repeat_{repeat};"
    if not texture.srgb:
        return text.format("")
    either = _GLSL.decodes_if, text.format("source_color, "), "#else", text.format(""), "#endif"
    return "\n".join(either)
