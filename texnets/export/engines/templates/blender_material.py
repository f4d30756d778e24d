"""Adds this folder's endless texture to Blender as a material, and gives it to the selection.

Open this file in the Scripting workspace and press Run, or: blender --python add_material.py
The images are packed into the .blend file, which then needs neither this folder nor this script.
"""

from __future__ import annotations

import json
from collections import Counter
from pathlib import Path
from typing import Any

import bpy
from mathutils.geometry import area_tri

PINS = {
    "colour": "Base Color",
    "roughness": "Roughness",
    "metalness": "Metallic",
    "alpha": "Alpha",
    "normal": "Normal",
    "emission": "Emission Color",
}
COLOURS = ("colour", "emission")
rows: Counter[tuple[str, float]] = Counter()


def own_folder() -> Path:
    # In the text editor, __file__ ends in the text's name but says nothing of where it is.
    text = bpy.data.texts.get(Path(__file__).name)
    if text is not None and not Path(__file__).is_file():
        return Path(bpy.path.abspath(text.filepath)).parent
    return Path(__file__).parent


def load_image(folder: Path, entry: list[Any], made: dict[str, Any]) -> bpy.types.Image:
    file, is_srgb = entry
    if file not in made:
        made[file] = image = bpy.data.images.load(str((folder / file).resolve()))
        image.colorspace_settings.is_data = not is_srgb
        image.alpha_mode = "CHANNEL_PACKED"
        image.pack()
    return made[file]


def add(
    tree: bpy.types.NodeTree, kind: str, inputs: dict[Any, Any], **settings: Any
) -> bpy.types.Node:
    """A node, placed to the right of those that feed it. An input is a socket or a value."""
    node = tree.nodes.new(kind)
    for key, value in settings.items():
        setattr(node, key, value)
    column = 0.0
    for key, value in inputs.items():
        socket = node.inputs[key]
        if isinstance(value, bpy.types.NodeSocket):
            tree.links.new(value, socket)
            column = max(column, value.node.location.x + 300)
        elif socket.type == "VECTOR" and isinstance(value, float):
            socket.default_value = (value, value, value)
        else:
            socket.default_value = (*value, 1.0) if socket.type == "RGBA" else value
    node.location = column, -380 * rows[tree.name, column]
    rows[tree.name, column] += 1
    return node


def add_input(tree: bpy.types.NodeTree, entry: dict[str, Any]) -> None:
    kind = "NodeSocket" + {1: "Float", 2: "Vector", 3: "Color"}[entry["size"]]
    socket = tree.interface.new_socket(entry["name"], in_out="INPUT", socket_type=kind)
    socket.description = entry.get("help", "")
    if default := entry.get("default"):
        padded = {1: default[0], 2: (*default, 0), 3: (*default, 1)}
        socket.default_value = padded[len(default)]
    if entry.get("range"):
        socket.min_value, socket.max_value = entry["range"]


def make_group(folder: Path, facts: dict[str, Any], made: dict[str, Any]) -> bpy.types.NodeTree:
    """`made` holds the images and the groups so far, by name."""
    tree = bpy.data.node_groups.new(facts["name"], "ShaderNodeTree")
    for entry in facts["inputs"]:
        add_input(tree, entry)
    for name, output in facts["outputs"].items():
        kind = "Float" if output["size"] == 1 else "Color" if name.endswith(COLOURS) else "Vector"
        tree.interface.new_socket(name, in_out="OUTPUT", socket_type=f"NodeSocket{kind}")
    nodes: list[bpy.types.Node] = []

    def wired(wire: Any) -> Any:
        return nodes[wire["node"]].outputs[wire["output"]] if isinstance(wire, dict) else wire

    for entry in facts["nodes"]:
        settings = dict(entry["set"])
        if "image" in settings:
            settings["image"] = load_image(folder, settings["image"], made)
        if "node_tree" in settings:
            settings["node_tree"] = made[settings["node_tree"]]
        nodes.append(
            add(tree, entry["type"], dict(enumerate(map(wired, entry["inputs"]))), **settings)
        )
    add(tree, "NodeGroupOutput", {key: wired(out["from"]) for key, out in facts["outputs"].items()})
    return tree


def add_shader(
    tree: bpy.types.NodeTree, maps: bpy.types.Node, prefix: str, label: str
) -> bpy.types.NodeSocket:
    found = {socket.name: socket for socket in maps.outputs}
    inputs = {pin: found[prefix + name] for name, pin in PINS.items() if name in found}
    if "occlusion" in found:
        factors = {0: inputs["Base Color"], 1: found[f"{prefix}occlusion"]}
        product = add(tree, "ShaderNodeVectorMath", factors, operation="MULTIPLY")
        inputs["Base Color"] = product.outputs[0]
    if "emission" in found:
        inputs["Emission Strength"] = 1.0
    return add(tree, "ShaderNodeBsdfPrincipled", inputs, label=label).outputs[0]


def make_material(folder: Path) -> bpy.types.Material:
    facts = json.loads((folder / "nodes.json").read_text(encoding="utf-8"))
    made: dict[str, Any] = {}
    for entry in facts["groups"]:
        group = made[entry["name"]] = make_group(folder, entry, made)
    material = bpy.data.materials.new(facts["name"])
    material.use_fake_user = True
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    tree = material.node_tree
    tree.nodes.clear()

    uv = add(tree, "ShaderNodeTexCoord", {}).outputs["UV"]
    maps = add(tree, "ShaderNodeGroup", {"uv": uv}, name="texnets", node_tree=group, width=240)
    inside = add_shader(tree, maps, "", "Inside a piece")
    seam = add_shader(tree, maps, "seam ", "At a seam")
    steep = add_shader(tree, maps, "steep ", "Slopes, if triplanar; and all of EEVEE")
    # What both sides of a mix need is always computed, so the two costly shaders share one side.
    costly = add(tree, "ShaderNodeMixShader", {0: maps.outputs["is steep"], 1: seam, 2: steep})
    choice = {0: maps.outputs["is costly"], 1: inside, 2: costly.outputs[0]}
    results = {"Surface": add(tree, "ShaderNodeMixShader", choice).outputs[0]}
    if "lift" in maps.outputs:
        lift = {"Height": maps.outputs["lift"], "Midlevel": 0.0, "Scale": 1.0}
        results["Displacement"] = add(tree, "ShaderNodeDisplacement", lift).outputs[0]
        settings = material if bpy.app.version >= (4, 1) else material.cycles
        settings.displacement_method = "DISPLACEMENT"  # the normal holds the slopes already
    add(tree, "ShaderNodeOutputMaterial", results, target="CYCLES")
    add(tree, "ShaderNodeOutputMaterial", results | {"Surface": steep}, target="EEVEE")

    # Exporters follow every path from the active output, which through our nodes takes minutes.
    image = add(tree, "ShaderNodeTexImage", {}, image=load_image(folder, facts["plain"], made))
    colour = {"Base Color": image.outputs[0], "Roughness": 0.8}
    plain = add(tree, "ShaderNodeBsdfPrincipled", colour, label="For exporters: the photo")
    add(tree, "ShaderNodeOutputMaterial", {"Surface": plain.outputs[0]}).is_active_output = True
    return material


def metres_in_uv(thing: bpy.types.Object) -> float:
    """How far a unit of UV reaches on a mesh, on the mean."""
    mesh, matrix, area, uv_area = thing.data, thing.matrix_world, 0.0, 0.0
    if thing.type == "MESH" and mesh.uv_layers:
        for triangle in mesh.loop_triangles:
            area += area_tri(*(matrix @ mesh.vertices[at].co for at in triangle.vertices))
            uv_area += area_tri(*(mesh.uv_layers.active.uv[at].vector for at in triangle.loops))
    return (area / uv_area) ** 0.5 if uv_area else 1.0


if __name__ == "__main__":
    made = make_material(own_folder())
    things = [thing for thing in bpy.context.selected_objects if hasattr(thing.data, "materials")]
    for thing in things:
        thing.active_material = made
    if things and (size := made.node_tree.nodes["texnets"].inputs.get("uv_metres")):
        size.default_value = metres_in_uv(things[0])
