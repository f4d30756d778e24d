"""Renders each of STAGE/shots.json in Cycles, as STAGE/N.png. Blender's own Python runs this."""

import json
import math
import os
import sys
import time
from pathlib import Path

import bpy
from mathutils import Matrix, Vector

SOCKETS = {
    "colour": "Base Color",
    "roughness": "Roughness",
    "metalness": "Metallic",
    "emission": "Emission Color",
}
Z_UP = Matrix.Rotation(math.pi / 2, 4, "X")
made = {}


def exported(shot, stage):
    """As a user would: with the ground selected, open the folder's script and run it."""
    if shot["folder"] not in made:
        text = bpy.data.texts.load(str(stage / shot["folder"] / "add_material.py"))
        with bpy.context.temp_override(edit_text=text):
            bpy.ops.text.run_script()
        made[shot["folder"]] = bpy.context.object.active_material
    material = bpy.context.object.active_material = made[shot["folder"]].copy()
    inputs = material.node_tree.nodes["texnets"].inputs
    for name, value in shot["knobs"].items():
        inputs[name].default_value = [*value, 1] if isinstance(value, list) else value
    if shot["mask"]:
        node = material.node_tree.nodes.new("ShaderNodeTexImage")
        node.image = bpy.data.images.load(str(stage / shot["mask"]))
        node.image.colorspace_settings.is_data = True
        material.node_tree.links.new(node.outputs[0], inputs["mask"])


def add_ground(shot):
    given, mesh = shot["mesh"], bpy.data.meshes.new("ground")
    places, normals = ([(x, -z, y) for x, y, z in given[key]] for key in ("places", "normals"))
    mesh.from_pydata(places, [], given["triangles"])
    mesh.shade_smooth()
    mesh.normals_split_custom_set_from_vertices(normals)
    uvs = (given["uvs"][corner.vertex_index] for corner in mesh.loops)
    mesh.uv_layers.new().data.foreach_set("uv", [part for u, v in uvs for part in (u, 1 - v)])
    paint = mesh.color_attributes.new("paint", "FLOAT_COLOR", "POINT")
    paint.data.foreach_set("color", [part for red in given["reds"] for part in (red, 0, 0, 1)])
    mesh.color_attributes.render_color_index = 0
    ground = bpy.data.objects.new("ground", mesh)
    ground.matrix_world = Z_UP @ Matrix(shot["placement"]) @ Z_UP.inverted()
    ground.visible_shadow = ground.visible_diffuse = ground.visible_glossy = False
    bpy.context.scene.collection.objects.link(ground)
    bpy.context.view_layer.objects.active = ground
    ground.select_set(True)


def standard(shot, stage):
    material = bpy.context.object.active_material = bpy.data.materials.new("standard")
    material.use_nodes = True
    nodes, link = material.node_tree.nodes, material.node_tree.links.new
    shader, outputs = nodes["Principled BSDF"], {}
    shader.inputs["Roughness"].default_value = 0.8
    shader.inputs["Emission Strength"].default_value = "emission" in shot["maps"]
    for role, file in shot["maps"].items():
        node, mapping = nodes.new("ShaderNodeTexImage"), nodes.new("ShaderNodeMapping")
        node.image = bpy.data.images.load(str(stage / file))
        if role not in ("colour", "emission"):
            node.image.colorspace_settings.name = "Non-Color"
        mapping.inputs["Scale"].default_value[:2] = [shot["scale"] / n for n in node.image.size]
        link(nodes.new("ShaderNodeTexCoord").outputs["UV"], mapping.inputs[0])
        link(mapping.outputs[0], node.inputs[0])
        outputs[role] = node.outputs[0]
    if "occlusion" in outputs:
        product = nodes.new("ShaderNodeVectorMath")
        product.operation = "MULTIPLY"
        link(outputs["colour"], product.inputs[0])
        link(outputs["occlusion"], product.inputs[1])
        outputs["colour"] = product.outputs[0]
    if "normal" in outputs:
        normal = nodes.new("ShaderNodeNormalMap")
        link(outputs["normal"], normal.inputs["Color"])
        link(normal.outputs[0], shader.inputs["Normal"])
    for role in SOCKETS.keys() & outputs.keys():
        link(outputs[role], shader.inputs[SOCKETS[role]])


def show_colour(material):
    """Makes the surface give off its base colour, and reflect nothing."""
    for shader in [node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED"]:
        colour = shader.inputs["Base Color"].links[0].from_socket
        material.node_tree.links.new(colour, shader.inputs["Emission Color"])
        shader.inputs["Emission Strength"].default_value = 1


def render(shot, stage, file):
    scene = bpy.context.scene
    for thing in list(scene.objects):
        bpy.data.objects.remove(thing)
    eye = shot["eye"]
    tilt = math.radians(90 - shot["pitch"] if eye else 0)
    bpy.ops.object.camera_add(location=(0, -1, eye) if eye else (0, 0, 2), rotation=(tilt, 0, 0))
    scene.camera = bpy.context.object
    lens = scene.camera.data
    lens.type, lens.ortho_scale, lens.clip_start = "PERSP" if eye else "ORTHO", 2, 0.002
    lens.sensor_fit, lens.angle_y = "VERTICAL", math.radians(40)
    if shot["sun"]:
        towards = (Z_UP @ Vector(shot["light"])).to_track_quat("Z", "Y")
        bpy.ops.object.light_add(type="SUN", rotation=towards.to_euler())
        bpy.context.object.data.energy, bpy.context.object.data.angle = math.pi, 0
    add_ground(shot)
    (exported if shot["folder"] else standard)(shot, stage)
    bpy.context.object.active_material.cycles.use_bump_map_correction = False
    if not shot["sun"]:
        show_colour(bpy.context.object.active_material)
    scene.render.resolution_x, scene.render.resolution_y = shot["size"]
    scene.render.filepath = str(file)
    bpy.ops.render.render(write_still=True)
    if shot["frames"]:  # the difference leaves out the time that any render takes to start
        once, more = (timed(samples) for samples in (1, 1 + shot["frames"]))
        file.with_suffix(".txt").write_text(str((more - once) / shot["frames"]))
    if shot["gltf"]:
        bpy.ops.export_scene.gltf(filepath=shot["gltf"])


def timed(samples):
    bpy.context.scene.cycles.samples = samples
    started = time.process_time()
    bpy.ops.render.render()
    bpy.context.scene.cycles.samples = 1
    return time.process_time() - started


def main(stage):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    scene.render.engine = os.environ.get("TEXNETS_BLENDER_RENDERER", "CYCLES")
    scene.render.threads_mode, scene.render.threads = "FIXED", 1
    scene.render.dither_intensity = 0
    scene.view_settings.view_transform = "Standard"
    # One ray through each pixel's centre.
    scene.cycles.samples = scene.eevee.taa_render_samples = 1
    scene.cycles.filter_width = scene.render.filter_size = 0.01
    scene.cycles.use_denoising = scene.cycles.use_adaptive_sampling = False
    for index, shot in enumerate(json.loads((stage / "shots.json").read_text())):
        render(shot, stage, stage / f"{index}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
