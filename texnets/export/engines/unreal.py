"""Unreal: the code of a Custom node, and an editor script that builds a material around it."""

from __future__ import annotations

import json
from pathlib import Path

from texnets.export.engines import dialects
from texnets.export.engines.functions import Call, Function
from texnets.export.engines.material import Material, World

_HLSL = dialects.hlsl("{name}Sampler", rows_up=False)
_WORLD = World(up="z", is_left_handed=True, metres=0.01)
_PARTS = {"vector": ".xy", "colour": ".xyz"}


def files(material: Material, folder: Path) -> dict[str, str]:
    """A Custom node holds one function's body, so the shared functions are laid out flat."""
    _, function = material.functions(_WORLD)
    outputs = {key: kind for key, kind in function.outputs.items() if key != "colour"}
    pins = {knob.name: knob.title + _PARTS.get(knob.kind, "") for knob in material.knobs}
    code = dialects.template(
        "unreal.hlsl",
        material.features,
        program="\n".join(dialects.inlined(function, _HLSL, pins)),
        outputs="\n".join(f"out_{key} = {key};" for key in outputs),
    )
    knobs = {
        knob.title: {"group": group, "default": knob.values, "help": knob.help}
        | {"range": (0, 1) if knob.kind == "switch" else knob.range}
        for group, members in material.groups.items()
        for knob in members
    }
    if "Displacement" in knobs:
        knobs["Displacement"]["default"] = (10.0,)  # centimetres, once Displace is turned on
    facts = {
        "name": material.name,
        "features": sorted(material.features),
        "parameters": knobs,
        "outputs": {f"out_{key}": 3 if kind == "vec3" else 1 for key, kind in outputs.items()},
        "textures": {s.name: s.texture._asdict() | {"file": s.file} for s in material.samplers},
    }
    include = dialects.definitions(map(_with_textures, material.surfaces), _HLSL)
    return {
        "import_material.py": dialects.template("unreal_material.py"),
        "custom_node.hlsl": code,
        "custom_node.json": json.dumps(facts, indent=1) + "\n",
        f"{material.name}.ush": f"// An endless texture, exported by texnets.\n\n{include}\n",
    }


def _with_textures(function: Function) -> Function:
    """A material's textures are no globals, so an included function is handed them."""
    handed: dict[str, str] = {}
    for sampler in function.samplers.values():
        handed |= {sampler.name: "Texture2D", f"{sampler.name}Sampler": "SamplerState"}
    steps = [
        step._replace(arguments=[*step.arguments, *handed]) if isinstance(step, Call) else step
        for step in function.steps
    ]
    return function._replace(inputs={**function.inputs, **handed}, steps=steps)
