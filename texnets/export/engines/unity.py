"""Unity: one shader for the Universal and the built-in pipeline, its material, and .meta files."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

from texnets.export.engines import dialects
from texnets.export.engines.functions import Sampler, number
from texnets.export.engines.knobs import Knob
from texnets.export.engines.material import Material, World
from texnets.patchmap.baked.tileset import MAX_SIDE

_HLSL = dialects.hlsl("sampler{name}", rows_up=True)._replace(
    decodes_if="#ifndef UNITY_COLORSPACE_GAMMA"
)
# The local identifiers that Unity gives to the main object of each kind of asset.
_SHADER, _TEXTURE, _MATERIAL = 4800000, 2800000, 2100000


def files(material: Material, folder: Path) -> dict[str, str]:
    name, samplers, features = material.name, material.samplers, material.features

    def guid(file: str) -> str:
        """An earlier export's, so that scenes keep their references; or else a new one."""
        meta = folder / f"{file}.meta"
        kept = meta.is_file() and re.search(rb"^guid: ([0-9a-f]{32})", meta.read_bytes(), re.M)
        fresh = hashlib.sha256(f"{file} {material.layers}".encode()).hexdigest()[:32]
        return kept[1].decode() if kept else fresh

    include = [
        "// An endless texture, exported by texnets. This file needs nothing of a render pipeline.",
        "\n".join(f"Texture2D<float4> {s.name};\nSamplerState sampler{s.name};" for s in samplers),
        dialects.definitions(material.surfaces, _HLSL) + "\n",
    ]
    knobs = {k.name: f"_{k.title}{'.xy' * (k.kind == 'vector')}" for k in material.knobs}
    knobs["tint"] = "1.0"  # it comes in the project's colour space, so it is applied last
    by_size = sorted(material.knobs, key=lambda knob: len(knob.values) == 1)
    functions = material.functions(World(is_left_handed=True))
    common = dialects.template(
        "unity.hlsl",
        features,
        name=name,
        knobs="\n".join(f"    float{'4' * (len(k.values) > 1)} _{k.title};" for k in by_size),
        functions=dialects.definitions(functions, _HLSL, knobs),
        to_srgb=dialects.to_srgb(_HLSL),
    )
    properties = "\n".join(f"        {line}" for line in _properties(material))
    shader = dialects.template("unity.shader", features, name=name, properties=properties)
    slots = (
        f"    - {sampler.name}:\n"
        f"        m_Texture: {{fileID: {_TEXTURE}, guid: {guid(sampler.file)}, type: 3}}\n"
        "        m_Scale: {x: 1, y: 1}\n"
        "        m_Offset: {x: 0, y: 0}"
        for sampler in samplers
    )
    asset = dialects.template(
        "unity.mat",
        id=_MATERIAL,
        name=f'"{name}"',
        shader=f"{{fileID: {_SHADER}, guid: {guid(f'{name}.shader')}, type: 3}}",
        textures="\n".join(slots),
    )
    importers = {
        f"{name}.mat": f"NativeFormatImporter:\n  mainObjectFileID: {_MATERIAL}\n",
        f"{name}.shader": "ShaderImporter:\n  defaultTextures: []\n",
        **{sampler.file: _texture_importer(sampler) for sampler in samplers},
    }
    texts = {f"{name}.mat": asset, f"{name}.shader": shader, f"{name}.hlsl": "\n\n".join(include)}
    texts[f"{name}_material.hlsl"] = common
    texts[f"{name}_urp.hlsl"] = dialects.template("unity_urp.hlsl", features, name=name)
    return texts | {
        f"{file}.meta": f"fileFormatVersion: 2\nguid: {guid(file)}\n{importer}"
        for file, importer in importers.items()
    }


def _properties(material: Material) -> Iterator[str]:
    for group, knobs in material.groups.items():
        yield f"[Header({group.title()})]"
        yield from map(_property, knobs)
    if "blend" in material.features:
        yield '[NoScaleOffset] _Mask ("Mask", 2D) = "black" {}'
    yield "[Header(Textures)]"
    for sampler in material.samplers:
        yield f'[NoScaleOffset] {sampler.name} ("{Path(sampler.file).stem}", 2D) = "black" {{}}'


def _property(knob: Knob) -> str:
    kind = "Range({:g}, {:g})".format(*knob.range) if knob.range else "Float"
    default = number(knob.values[0])
    if len(knob.values) > 1:
        kind, rest = ("Color", (1.0,)) if knob.kind == "colour" else ("Vector", (0.0, 0.0))
        default = f"({', '.join(map(number, (*knob.values, *rest)))})"
    label = knob.name.replace("_", " ").capitalize()
    toggle = "[ToggleUI] " * (knob.kind == "switch")
    return f'{toggle}_{knob.title} ("{label}", {kind}) = {default} // {knob.help}.'


def _texture_importer(sampler: Sampler) -> str:
    texture = sampler.texture
    return dialects.template(
        "unity_texture.meta",
        mipmaps=int(texture.mipmaps),
        filter=texture.smooth * (1 + texture.mipmaps),  # point, bilinear or trilinear
        anisotropy=8 if texture.smooth and texture.mipmaps else 0,
        wrap=int(not sampler.texture.repeat),  # repeat or clamp
        alpha=int(texture.components == 4),
        side=MAX_SIDE,
        srgb=int(texture.srgb),
        compression=("none", "low", "high").index(texture.compression),
    )
