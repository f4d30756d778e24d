"""MaterialX: a seamless tile as a Standard Surface, at its true size where UVs are in metres."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from texnets.export.engines.folder import png
from texnets.export.engines.writing import names_of
from texnets.export.job import ExportJob
from texnets.export.plain.maps import seamless_tile

_INPUTS = {
    "colour": ("base_color", "color3"),
    "occlusion": ("base", "float"),
    "roughness": ("specular_roughness", "float"),
    "metalness": ("metalness", "float"),
    "emission": ("emission_color", "color3"),
    "opacity": ("opacity", "color3"),
    "normal": ("normal", "vector3"),
    "height": ("displacement", "float"),
}
"""For each map, the input that it feeds, and that input's type."""


def export(job: ExportJob) -> list[Path]:
    tile, (name, identifier) = seamless_tile(job), names_of(job.output)
    maps, (rows, columns, channels) = dict(tile.maps), tile.maps["colour"].shape
    if channels == 4:
        maps |= {"colour": maps["colour"][..., :3], "opacity": maps["colour"][..., [3, 3, 3]]}
    files = {role: f"textures/{name}_{role}.png" for role in maps}
    width, height = tile.metres or (1.0, rows / columns)
    document = Element("materialx", version="1.38", colorspace="lin_rec709")

    def node(category: str, label: str, kind: str, **inputs: dict[str, str]) -> dict[str, str]:
        """Adds a node, and returns what connects an input to it."""
        made = SubElement(document, category, name=f"{identifier}{label}", type=kind)
        for key, attributes in inputs.items():
            SubElement(made, "input", {"name": key, **attributes})
        return {"type": kind, "nodename": made.attrib["name"]}

    def number(value: float) -> dict[str, str]:
        return {"type": "float", "value": str(value)}

    size = {"type": "vector2", "value": f"{width:.6g}, {height:.6g}"}
    inputs = {"base": number(1), "specular_roughness": number(0.8)}
    for role, file in files.items():
        target, kind = _INPUTS[role]
        source = {"type": "filename", "value": file}
        source |= {"colorspace": "srgb_texture"} if role in ("colour", "emission") else {}
        filtering = {"type": "string", "value": "closest" if tile.hard else "linear"}
        inputs[target] = node(
            "tiledimage",
            f"_{role}",
            kind,
            file=source,
            realworldimagesize=size,
            filtertype=filtering,
        )
    if "normal" in inputs:
        inputs["normal"] = node("normalmap", "_tilt", "vector3", **{"in": inputs["normal"]})
    if "emission" in maps:
        inputs["emission"] = number(1)
    shaders = {}
    if lift := inputs.pop("displacement", None):  # a height map does not say how deep it is
        shaders["displacementshader"] = node(
            "displacement", "_lift", "displacementshader", displacement=lift, scale=number(0)
        )
    shaders["surfaceshader"] = node("standard_surface", "_surface", "surfaceshader", **inputs)
    node("surfacematerial", "", "material", **shaders)
    indent(document)
    contents = {f"{name}.mtlx": tostring(document, "utf-8", xml_declaration=True) + b"\n"}
    contents |= {file: png(maps[role]) for role, file in files.items()}
    return job.write_folder(contents)
