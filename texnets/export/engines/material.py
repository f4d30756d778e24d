"""Lays textures on a mesh, by its UVs or by triplanar projection: the whole material's function."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from texnets.export.engines.functions import Call, Function, Sampler, number
from texnets.export.engines.knobs import Knob
from texnets.export.engines.layers import Layer, layered
from texnets.export.engines.surface import PLAIN
from texnets.patchmap.baked.program import Line

_CUTOFF = 0.02  # a projection that weighs less, against the heaviest, is left out
_COMMENT = """v points down. Places and directions are in the engine's world space, and the centre
and axes are the object's. The normal is in tangent space, or if triplanar, in world space."""
_INPUTS = {
    **dict.fromkeys(("uv", "uv_dx", "uv_dy"), "vec2"),
    **dict.fromkeys(("place", "place_dx", "place_dy", "facing"), "vec3"),
    **dict.fromkeys(("centre", "axis_x", "axis_y"), "vec3"),
    **dict.fromkeys(("paint", "masked"), "float"),
}


class World(NamedTuple):
    """An engine's coordinates. Seen from above, x points east."""

    up: str = "y"
    is_left_handed: bool = False
    metres: float = 1.0


@dataclass(frozen=True)
class Material:
    name: str
    """For files and assets."""
    layers: Sequence[Layer]
    features: frozenset[str]
    """Those of any layer's surface, "blend", and "measured" if its size is known."""
    groups: Mapping[str, list[Knob]]

    @property
    def knobs(self) -> list[Knob]:
        return [knob for knobs in self.groups.values() for knob in knobs]

    @property
    def surfaces(self) -> list[Function]:
        """Each layer's function, after any that it calls."""
        found: dict[str, Function] = {}
        for function in (layer.surface.function for layer in self.layers):
            called = [step.function for step in function.steps if isinstance(step, Call)]
            found |= {each.name: each for each in (*called, function)}
        return list(found.values())

    @property
    def samplers(self) -> list[Sampler]:
        return list({s.name: s for f in self.surfaces for s in f.samplers.values()}.values())

    def functions(self, world: World) -> tuple[Function, Function]:
        """The function of one projection, and that of the material, which calls it."""
        outputs = self.layers[0].surface.function.outputs
        mapped = {*self.features, "colour", *(["normal"] * ("tilted" in self.features))}
        varying = {key: kind for key, kind in outputs.items() if key in mapped or key not in PLAIN}
        one = layered(self.layers, varying, "tone" in self.features)
        share = "share" if "blend" in self.features else "0.0"
        steps: list[Line | Call] = [*_frame(world)]
        if share == "share":
            steps += _share(world)
        steps += _projections(one, share, "uv_metres * " * ("measured" in self.features))

        values = PLAIN | {
            name: " + ".join(f"on_{face} * {face}_{name}" for face in _FACES) for name in varying
        }
        values["colour"] = f"tint * ({values['colour']})"
        values["roughness"] = f"mix(roughness_min, roughness_max, {values['roughness']})"
        if "occlusion" in varying:
            values["occlusion"] = f"mix(1.0, {values['occlusion']}, occlusion_amount)"
        bent = "unit"
        if "normal" in varying:
            steps += _slopes()
            bent, values["normal"] = "unit + along", "top_normal"
        values["normal"] = (
            f"normalize((1.0 - triplanar) * {values['normal']} + triplanar * ({bent}))"
        )
        steps += [Line(kind, name, values[name]) for name, kind in outputs.items()]
        lift = "displacement * (height - midlevel)" if "height" in varying else "0.0"
        steps.append(Line("float", "lift", lift))
        results = {**outputs, "lift": "float"}
        names = "texnets_material", "TexnetsMaterial"
        return one, Function(*names, _INPUTS, steps, results, {}, _COMMENT)


class _Face(NamedTuple):
    """A projection, in coordinates that are east, up and south. It is never seen mirrored."""

    axis: str
    uv: str
    """Of the point {0}."""
    right: str
    up: str
    shift: str
    """In pixels along u, so that the six sides differ and a wall's rows meet at its corners."""


_FACES = {
    "top": _Face("y", "side.y * {0}.x, {0}.z", "side.y * east", "-1.0 * south", "8500.0 * side.y"),
    "flank": _Face(
        "x", "-1.0 * side.x * {0}.z, -1.0 * {0}.y", "-1.0 * side.x * south", "up", "5000.0 * side.x"
    ),
    "front": _Face("z", "side.z * {0}.x, -1.0 * {0}.y", "side.z * east", "up", "11000.0 * side.z"),
}


def _frame(world: World) -> Iterator[Line]:
    """Assigns the axes of the projections. An object's scale is left out, to keep true size."""
    for axis, fixed in (("x", "1.0, 0.0, 0.0"), ("y", "0.0, 1.0, 0.0")):
        value = f"(1.0 - object_space) * vec3({fixed}) + object_space * normalize(axis_{axis})"
        yield Line("vec3", f"basis_{axis}", value)
    yield Line("vec3", "basis_z", "cross(basis_x, basis_y)")
    is_y_up = world.up == "y"
    yield Line("vec3", "east", "basis_x")
    yield Line("vec3", "up", f"basis_{world.up}")
    sign = "-1.0 * " * (is_y_up == world.is_left_handed)
    yield Line("vec3", "south", f"{sign}basis_{'z' if is_y_up else 'y'}")
    yield Line("vec3", "unit", "normalize(facing)")
    yield Line("vec3", "relative", "place - object_space * centre")
    metres = f"{number(world.metres)} * " * (world.metres != 1)
    sources = {"at": "relative", "at_dx": "place_dx", "at_dy": "place_dy", "towards": "unit"}
    for name, source in sources.items():
        parts = ", ".join(f"dot({source}, {axis})" for axis in ("east", "up", "south"))
        yield Line("vec3", name, f"{metres * (name != 'towards')}vec3({parts})")
    # A triangle wave, since GPUs differ in their sines.
    x, y = (
        f"dot(centre, vec3({rates}))" for rates in ("0.213, 0.467, 0.119", "0.371, 0.143, 0.593")
    )
    yield Line("vec2", "wave", f"abs(fract({metres}vec2({x}, {y}) + 0.25) - 0.5) - 0.25")
    yield Line("vec2", "start", "scatter * floor(60000.0 * wave + 0.5)")


def _share(world: World) -> Iterator[Line]:
    degrees = f"{number(180 / math.pi)} * acos(clamp(unit.{world.up}, -1.0, 1.0))"
    yield Line("float", "span", "slope_end - slope_start + 0.001")
    yield Line("float", "steep", f"({degrees} - slope_start) / span")
    largest = "max(by_slope * steep, max(by_vertex_colour * paint, by_mask * masked))"
    yield Line("float", "share", f"clamp({largest}, 0.0, 1.0)")


def _projections(one: Function, share: str, uv_factor: str) -> Iterator[Line | Call]:
    """Assigns each face's weight `on_FACE`, and calls `one` for those that weigh anything."""
    yield Line("vec3", "size", "abs(towards)")
    yield Line("vec3", "side", "sign(towards)")
    yield Line("float", "largest", "max(size.x, max(size.y, size.z))")
    for name, face in _FACES.items():
        power = f"pow(size.{face.axis} / largest, max(sharpness, 1.0))"
        yield Line("float", f"pull_{name}", f"max({power} - {_CUTOFF}, 0.0)")
    yield Line("float", "pulls", " + ".join(f"pull_{name}" for name in _FACES))
    for name, face in _FACES.items():
        weight, shift = f"triplanar * (pull_{name} / pulls)", face.shift
        places = [f"vec2({face.uv.format(at)})" for at in ("at", "at_dx", "at_dy")]
        if name == "top":  # it draws by the UVs too, and level ground shows the plane unshifted
            weight, shift = f"(1.0 - triplanar) + {weight}", f"triplanar * ({shift} - 8500.0)"
            places = [
                f"(1.0 - triplanar) * {uv_factor}{uv} + triplanar * {place}"
                for uv, place in zip(("uv", "uv_dx", "uv_dy"), places, strict=True)
            ]
        yield Line("float", f"on_{name}", weight)
        yield Call(name, one, (*places, f"start + vec2({shift}, 0.0)", share), f"on_{name}")


def _slopes() -> Iterator[Line]:
    """Slopes add as gradients in space, of which the part along the surface tilts the normal.

    See Mikkelsen, "Surface Gradient-Based Bump Mapping Framework" (JCGT, 2020).
    """
    terms = (
        f"on_{name} * ({name}_normal.x * ({face.right}) + {name}_normal.y * ({face.up}))"
        for name, face in _FACES.items()
    )
    yield Line("vec3", "descent", " + ".join(terms))
    yield Line("vec3", "along", "descent - dot(descent, unit) * unit")
