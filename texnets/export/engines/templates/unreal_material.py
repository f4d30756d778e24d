"""Imports this folder's endless texture into Unreal Engine 5, as a material in /Game/texnets.

Enable the Python Editor Script Plugin, then choose this file in Tools > Execute Python Script.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import unreal

FOLDER = Path(__file__).parent
PINS = {
    "roughness": "MP_ROUGHNESS",
    "metalness": "MP_METALLIC",
    "occlusion": "MP_AMBIENT_OCCLUSION",
    "emission": "MP_EMISSIVE_COLOR",
    "alpha": "MP_OPACITY_MASK",
}
# By the texture's "compression": RGBA8, BC7 and BC1.
COMPRESSIONS = {"none": "TC_VECTOR_DISPLACEMENTMAP", "high": "TC_BC7", "low": "TC_DEFAULT"}
editing = unreal.MaterialEditingLibrary
assets = unreal.AssetToolsHelpers.get_asset_tools()


def configured(thing: Any, **properties: Any) -> Any:
    for key, value in properties.items():
        thing.set_editor_property(key, value)
    return thing


def import_texture(package: str, entry: dict[str, Any]) -> unreal.Texture2D:
    file = FOLDER / entry["file"]
    task = configured(
        unreal.AssetImportTask(),
        filename=str(file),
        destination_path=package,
        automated=True,
        replace_existing=True,
    )
    assets.import_asset_tasks([task])
    # The importers differ in how they name an asset, so the task is asked.
    imported = task.get_editor_property("imported_object_paths")
    if not imported:
        raise RuntimeError(f"Cannot import {file}.")
    address = getattr(unreal.TextureAddress, "TA_WRAP" if entry["repeat"] else "TA_CLAMP")
    compression = COMPRESSIONS[entry["compression"]]
    mipmaps, filters = unreal.TextureMipGenSettings, unreal.TextureFilter
    smooth = filters.TF_DEFAULT if entry["mipmaps"] else filters.TF_BILINEAR
    return configured(
        unreal.load_asset(imported[0]),
        lod_group=unreal.TextureGroup.TEXTUREGROUP_WORLD,  # in case it was taken for a normal map
        compression_settings=getattr(unreal.TextureCompressionSettings, compression),
        srgb=entry["srgb"],
        flip_green_channel=False,
        mip_gen_settings=mipmaps.TMGS_SIMPLE_AVERAGE
        if entry["mipmaps"]
        else mipmaps.TMGS_NO_MIPMAPS,
        filter=smooth if entry["smooth"] else filters.TF_NEAREST,
        address_x=address,
        address_y=address,
        never_stream=True,  # the streamer cannot tell which mipmaps a Custom node needs
        virtual_texture_streaming=False,
    )


def empty_material(package: str, name: str) -> unreal.Material:
    """An earlier import's material is used again, so that meshes keep it."""
    if not unreal.EditorAssetLibrary.does_asset_exist(f"{package}/{name}"):
        return assets.create_asset(name, package, unreal.Material, unreal.MaterialFactoryNew())
    material = unreal.load_asset(f"{package}/{name}")
    # Unreal 5 removes from the list that it walks, so one call leaves half of the nodes.
    while count := editing.get_num_material_expressions(material):
        editing.delete_all_material_expressions(material)
        if editing.get_num_material_expressions(material) >= count:
            raise RuntimeError(f"Cannot empty {package}/{name}. Delete it, and run this again.")
    return material


def main() -> None:
    facts = json.loads((FOLDER / "custom_node.json").read_text(encoding="utf-8"))
    package = f"/Game/texnets/{facts['name']}"
    material = empty_material(package, f"M_{facts['name']}")

    def node(kind: str, wires: dict[str, Any] | None = None, **properties: Any) -> Any:
        """`wires` gives each pin's node and the name of that node's output."""
        made = editing.create_material_expression(
            material, getattr(unreal, f"MaterialExpression{kind}")
        )
        configured(made, **properties)
        for pin, (source, output) in (wires or {}).items():
            if not editing.connect_material_expressions(source, output, made, pin):
                raise RuntimeError(f"Cannot connect the input {pin} of a {kind} node.")
        return made

    def parameter(name: str, entry: dict[str, Any]) -> Any:
        default = entry["default"]
        common = {"parameter_name": name, "group": entry["group"], "desc": entry["help"]}
        if len(default) > 1:
            value = unreal.LinearColor(*(*default, 0.0)[:3], 1.0)
            return node("VectorParameter", default_value=value, **common)
        least, most = entry["range"] or (0.0, 0.0)
        common |= {"slider_min": least, "slider_max": most}
        return node("ScalarParameter", default_value=default[0], **common)

    def constant(*values: float) -> tuple[Any, str]:
        return node("Constant3Vector", constant=unreal.LinearColor(*values, 1.0)), ""

    def in_world(vector: tuple[Any, str], space: str) -> tuple[Any, str]:
        source = getattr(unreal.MaterialVectorCoordTransformSource, f"TRANSFORMSOURCE_{space}")
        world = unreal.MaterialVectorCoordTransform.TRANSFORM_WORLD
        spaces = {"transform_source_type": source, "transform_type": world}
        return node("Transform", {"": vector}, **spaces), ""

    def connect(source: Any, output: str, pin: str) -> None:
        if not editing.connect_material_property(
            source, output, getattr(unreal.MaterialProperty, pin)
        ):
            raise RuntimeError(f"Cannot connect {pin}.")

    places = unreal.MaterialPositionTransformSource
    own = "INSTANCE" if hasattr(places, "TRANSFORMPOSSOURCE_INSTANCE") else "LOCAL"
    centre = node(
        "TransformPosition",
        {"": constant(0, 0, 0)},
        transform_source_type=getattr(places, f"TRANSFORMPOSSOURCE_{own}"),
        transform_type=places.TRANSFORMPOSSOURCE_WORLD,
    )
    undisplaced = unreal.WorldPositionIncludedOffsets.WPT_EXCLUDE_ALL_SHADER_OFFSETS
    inputs = {
        "UV": (node("TextureCoordinate"), ""),
        "Place": (node("WorldPosition", world_position_shader_offset=undisplaced), ""),
        "Facing": (node("VertexNormalWS"), ""),
        "Centre": (centre, ""),
        "AxisX": in_world(constant(1, 0, 0), own),
        "AxisY": in_world(constant(0, 1, 0), own),
    }
    inputs |= {name: (parameter(name, entry), "") for name, entry in facts["parameters"].items()}
    if "blend" in facts["features"]:
        black = unreal.load_asset("/Engine/EngineResources/Black")
        mask = node("TextureSampleParameter2D", parameter_name="Mask", group="blend", texture=black)
        inputs |= {"Paint": (node("VertexColor"), "R"), "Mask": (mask, "R")}
    for name, entry in facts["textures"].items():
        kinds = unreal.MaterialSamplerType
        kind = kinds.SAMPLERTYPE_COLOR if entry["srgb"] else kinds.SAMPLERTYPE_LINEAR_COLOR
        texture = import_texture(package, entry)
        inputs[name] = node("TextureObject", texture=texture, sampler_type=kind), ""
    types = unreal.CustomMaterialOutputType
    outputs = [
        configured(
            unreal.CustomOutput(), output_name=name, output_type=getattr(types, f"CMOT_FLOAT{size}")
        )
        for name, size in facts["outputs"].items()
    ]
    custom = node(
        "Custom",
        inputs,
        code=(FOLDER / "custom_node.hlsl").read_text(encoding="utf-8"),
        description="texnets",
        output_type=types.CMOT_FLOAT3,
        inputs=[configured(unreal.CustomInput(), input_name=name) for name in inputs],
        additional_outputs=outputs,
    )
    connect(custom, "", "MP_BASE_COLOR")
    for name, pin in PINS.items():
        connect(custom, f"out_{name}", pin)
    normal = custom, "out_normal"
    spaces = {"A": in_world(normal, "TANGENT"), "B": normal, "Alpha": inputs["Triplanar"]}
    connect(node("LinearInterpolate", spaces), "", "MP_NORMAL")
    masked = "alpha" in facts["features"]
    blend = unreal.BlendMode.BLEND_MASKED if masked else unreal.BlendMode.BLEND_OPAQUE
    configured(material, blend_mode=blend, opacity_mask_clip_value=0.5, tangent_space_normal=False)
    # A phone's half floats cannot count the pixels of the plane.
    configured(material, float_precision_mode=unreal.MaterialFloatPrecisionMode.MFPM_FULL)

    if "height" in facts["features"]:
        offset = node("Multiply", {"A": (custom, "out_lift"), "B": inputs["Facing"]})
        choices = {"True": (offset, ""), "False": (node("Constant"), "")}
        switch = node("StaticSwitchParameter", choices, parameter_name="Displace")
        if hasattr(unreal.MaterialProperty, "MP_WORLD_POSITION_OFFSET"):
            connect(switch, "", "MP_WORLD_POSITION_OFFSET")
        else:  # some versions hide this pin from Python
            unreal.log_warning("To displace vertices, connect Displace to World Position Offset.")
    editing.layout_material_expressions(material)
    editing.recompile_material(material)
    unreal.EditorAssetLibrary.save_directory(package)


if __name__ == "__main__":
    main()
