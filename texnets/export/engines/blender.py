"""Blender: the shared functions as node groups, and a script that builds a material of them."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from texnets.export.engines import dialects
from texnets.export.engines.functions import Call, Function
from texnets.export.engines.knobs import Knob
from texnets.export.engines.material import Material, World
from texnets.export.engines.node_groups import groups
from texnets.export.engines.nodes import Json, Socket, Tree
from texnets.patchmap.baked.evaluate import Evaluation
from texnets.patchmap.baked.program import Line

_SIZES = {"float": 1, "vec2": 2, "vec3": 3}
_SWITCHES = [Knob("seams", 1.0, None, "Fades seams"), Knob("sides", 1.0, None, "Projects sideways")]
# Cycles skips nodes only behind a Mix Shader, so there is a shader for each of these cases.
_CASES = {"": (0.0, 0.0), "seam ": (1.0, 0.0), "steep ": (1.0, 1.0)}
_SWITCHED = {
    # With the even node first, a tap's coordinates jump only where its weight is 0. So EEVEE, which
    # takes derivatives by itself, picks a wrong mipmap only there.
    "first": "seams * (square - 2.0 * floor(0.5 * square))",
    "nearness": "seams",
    "on_flank": "sides * ({})",
    "on_front": "sides * ({})",
}


def _switchable(function: Function) -> Function:
    """The function with `_SWITCHES`. Without `seams`, its `seamed` says where they are missed."""
    steps: list[Line | Call] = []
    marks = []
    for step in function.steps:
        if isinstance(step, Call):
            steps.append(step._replace(function=_switchable(step.function)))
            marks.append(f"({step.when or 1.0}) * {step.name}_seamed")
        else:
            steps.append(step._replace(value=_SWITCHED.get(step.name, "{}").format(step.value)))
            marks += ["marked"] * (step.name == "marked")
    steps.append(Line("float", "seamed", " + ".join(marks) or "0.0"))
    return function._replace(steps=steps, outputs={**function.outputs, "seamed": "float"})


def _inputs(function: Function, knobs: Sequence[Knob]) -> dict[str, int]:
    """The size of each input of its group. Nodes have no derivatives and no globals."""
    words = set()
    for step in function.steps:
        if isinstance(step, Line):
            words |= set(re.findall(r"\w+", step.value))
        else:
            words |= set(re.findall(r"\w+", " ".join(step.arguments)))
            words |= _inputs(step.function, knobs).keys() - step.function.inputs.keys()
    own = {n: _SIZES[kind] for n, kind in function.inputs.items() if not n.endswith(("dx", "dy"))}
    return own | {knob.name: len(knob.values) for knob in knobs if knob.name in words}


def _evaluated(
    function: Function, tree: Tree, given: Mapping[str, Socket], knobs: Sequence[Knob]
) -> dict[str, Socket]:
    """Adds the function's nodes, and returns its outputs. Nodes cannot skip a call."""
    known = {name: Socket(_SIZES[kind]) for name, kind in function.inputs.items()} | dict(given)
    lines = [step for step in function.steps if isinstance(step, Line)]
    latest = None
    for call in (step for step in function.steps if isinstance(step, Call)):
        called = call.function
        texts = dict(zip(called.inputs, call.arguments, strict=True))
        passed = [Line("", f"{n}.", texts.get(n, n)) for n in _inputs(called, knobs)]
        values = Evaluation([*lines, *passed], tree, known)
        inputs = [values[line.name] for line in passed]
        inputs[0] = tree.after(inputs[0], latest) if latest else inputs[0]
        group = tree.add("ShaderNodeGroup", 0, inputs, node_tree=called.name)
        for name, output in call.results.items():
            known[name] = Socket(_SIZES[called.outputs[output]], group.node, output)
        latest = known[next(iter(call.results))]
    values = Evaluation(lines, tree, known)
    return {name: values[name] for name in function.outputs}


def _inner_group(function: Function, knobs: Sequence[Knob]) -> list[Json]:
    tree, sizes = Tree(function), _inputs(function, knobs)
    given = {name: Socket(size, 0, name) for name, size in sizes.items()}
    inputs: list[Json] = [{"name": name, "size": min(size, 2)} for name, size in sizes.items()]
    inputs = [entry | ({"default": (1.0,)} if entry["name"] == "seams" else {}) for entry in inputs]
    return groups(function.name, tree, inputs, _evaluated(function, tree, given, knobs))


def _outer_group(material: Material, function: Function) -> list[Json]:
    """From the knobs to a shader's inputs. It reads the mesh by itself."""
    tree, knobs = Tree(function), material.knobs

    def in_world(*axis: float) -> Socket:
        spaces = {"convert_from": "OBJECT", "convert_to": "WORLD"}
        return tree.add("ShaderNodeVectorTransform", 3, [Socket(3, constant=axis)], **spaces)

    geometry = tree.add("ShaderNodeNewGeometry", 3)
    given = {knob.name: Socket(len(knob.values), 0, knob.name) for knob in knobs} | {
        "uv": tree.scaled(Socket(2, 0, "uv"), (1.0, -1.0, 0.0), (0.0, 1.0, 0.0), 2),
        "place": geometry._replace(output="Position"),
        "facing": geometry._replace(output="Normal"),
        "centre": tree.add("ShaderNodeObjectInfo", 3)._replace(output="Location"),
        "axis_x": in_world(1, 0, 0),
        "axis_y": in_world(0, 1, 0),
    }
    inputs: list[Json] = [{"name": "uv", "size": 2}]
    if "blend" in material.features:
        given["paint"] = tree.swizzle(tree.add("ShaderNodeVertexColor", 3), [0])
        given["masked"] = Socket(1, 0, "mask")
        inputs.append({"name": "mask", "size": 1, "range": (0, 1)})
    for knob in knobs:
        facts = {"name": knob.name, "size": len(knob.values), "default": knob.values}
        limits = (0, 1) if knob.kind == "switch" else knob.range
        inputs.append(facts | {"range": limits, "help": knob.help})

    shown = {*material.features, "colour", "roughness"}
    given = {name: Socket(_SIZES[kind]) for name, kind in function.inputs.items()} | given
    outputs: dict[str, Socket] = {}
    for prefix, switches in _CASES.items():
        given |= {knob.name: tree.number(on) for knob, on in zip(_SWITCHES, switches, strict=True)}
        passed = [given[name] for name in _inputs(function, [*knobs, *_SWITCHES])]
        node = tree.add("ShaderNodeGroup", 0, passed, node_tree=function.name).node
        found = {key: Socket(_SIZES[kind], node, key) for key, kind in function.outputs.items()}
        if not prefix:
            either = tree.call("add", [found["seamed"], found["steepness"]])
            for name, amount in (("is costly", either), ("is steep", found["steepness"])):
                outputs[name] = tree.call("greater_than", [amount, tree.number(0.0)])
        own = {key: found[key] for key in found if key in shown or key.startswith("channel")}
        if "tilted" in shown:
            stored = tree.scaled(found["normal"], 0.5, 0.5, 3)
            by_uv = tree.add("ShaderNodeNormalMap", 3, [tree.number(1.0), stored])
            own["normal"] = tree.call("mix", [by_uv, found["normal"], given["triplanar"]])
        outputs |= {prefix + key: socket for key, socket in own.items()}
    if "height" in shown:
        outputs["lift"] = found["lift"]
    return groups(material.name, tree, inputs, outputs)


def files(material: Material, folder: Path) -> dict[str, str]:
    one, whole = material.functions(World(up="z"))
    whole = whole._replace(
        steps=[*whole.steps, Line("float", "steepness", "triplanar * (pull_flank + pull_front)")],
        outputs={**whole.outputs, "steepness": "float"},
    )
    functions, knobs = [*material.surfaces, one, whole], [*material.knobs, *_SWITCHES]
    inner = [group for f in functions for group in _inner_group(_switchable(f), knobs)]
    outer = _outer_group(material, _switchable(whole))
    colour = next(sampler for sampler in material.samplers if sampler.texture.mipmaps)
    facts = {"name": material.name, "plain": (colour.file, colour.texture.srgb)}
    text = json.dumps(facts | {"groups": [*inner, *outer]}) + "\n"
    return {"add_material.py": dialects.template("blender_material.py"), "nodes.json": text}
