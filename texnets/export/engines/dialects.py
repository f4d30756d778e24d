"""Prints the shared functions in each shading language, and fills the engines' templates."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from importlib.resources import files
from itertools import groupby
from typing import NamedTuple

from texnets.export.engines.functions import TO_SRGB, ZEROS, Call, Function, Sampler, renamed
from texnets.patchmap.baked.evaluate import parse
from texnets.patchmap.baked.program import Line
from texnets.patchmap.baked.tileset import Tileset


class Dialect(NamedTuple):
    reads: Mapping[str, str]
    """The text of each read. {at} is in texels, and {uv}, {dx} and {dy} in texture coordinates."""
    words: Mapping[str, str]
    rows_up: bool = False
    """The engine turns an image over as it loads it, so that v = 0 is its bottom."""
    is_hlsl: bool = False
    decodes_if: str = ""
    """Opens a directive that holds where the engine decodes sRGB textures, if it may not."""
    branch_reads: Mapping[str, str] = {}
    """Those of `reads` that must be written otherwise inside a branch."""


GLSL = Dialect(
    {
        "fetch": "texelFetch({name}, ivec2({at}), 0)",
        "blend": "textureLod({name}, {uv}, 0.0)",
        "tap": "textureGrad({name}, {uv}, {dx}, {dy})",
    },
    {},
)


def hlsl(sampler: str, rows_up: bool) -> Dialect:
    """`sampler` is how the engine names the sampler of the texture {name}."""
    reads = {
        "fetch": "{name}.Load(int3({at}, 0))",
        "blend": f"{{name}}.SampleLevel({sampler}, {{uv}}, 0.0)",
        "tap": f"{{name}}.SampleGrad({sampler}, {{uv}}, {{dx}}, {{dy}})",
    }
    words = {"vec2": "float2", "vec3": "float3", "vec4": "float4", "mix": "lerp", "fract": "frac"}
    return Dialect(reads, words, rows_up, is_hlsl=True)


def uniform(texture: str) -> str:
    """A texture's name in a shader."""
    return f"texnets_{texture}"


def statements(lines: Iterable[Line], dialect: Dialect, tileset: Tileset) -> list[str]:
    """Lines of the tileset's own program, which read each texture as its `uniform`."""
    samplers = {key: Sampler(uniform(key), t.file, t) for key, t in tileset.textures().items()}
    return _body(list(lines), dialect, samplers, _call)


def definitions(
    functions: Iterable[Function], dialect: Dialect, knobs: Mapping[str, str] | None = None
) -> str:
    """Each function after its result's type. `knobs` gives the engine's text for each knob."""
    parts = []
    for function in functions:
        calls = (step for step in function.steps if isinstance(step, Call))
        results = {name: f"{c.name}.{output}" for c in calls for name, output in c.results.items()}
        body = _body(function.steps, dialect, function.samplers, _call)
        body = [renamed(line, {**(knobs or {}), **results}) for line in body]
        body += [f"{function.result} result;", *(f"result.{o} = {o};" for o in function.outputs)]
        fields = [f"{kind} {name};" for name, kind in function.outputs.items()]
        inputs = ", ".join(f"{kind} {name}" for name, kind in function.inputs.items())
        parts += [
            _block(f"struct {function.result}", fields) + ";",
            "".join(f"// {line}\n" for line in function.comment.splitlines())
            + _block(f"{function.result} {function.name}({inputs})", [*body, "return result;"]),
        ]
    return renamed("\n\n".join(parts), dialect.words)


def inlined(function: Function, dialect: Dialect, knobs: Mapping[str, str]) -> list[str]:
    """The function's body with every call laid out in place, for where no function can stand."""

    def in_place(call: Call, dialect: Dialect) -> list[str]:
        called = call.function
        own = [*called.inputs, *(each.name for each in called.steps)]
        names = {name: f"{call.name}_in_{name}" for name in own}
        hidden = {knob: text for knob, text in knobs.items() if knob not in own}
        inner = [
            f"{kind} {names[name]} = {argument};"
            for (name, kind), argument in zip(called.inputs.items(), call.arguments, strict=True)
        ]
        inner += [renamed(line, names) for line in inlined(called, dialect, hidden)]
        inner += [f"{name} = {names[output]};" for name, output in call.results.items()]
        kinds = {name: called.outputs[output] for name, output in call.results.items()}
        return _guarded(call.when, kinds, inner, dialect)

    body = _body(function.steps, dialect, function.samplers, in_place)
    return [renamed(line, {**knobs, **dialect.words}) for line in body]


def to_srgb(dialect: Dialect) -> str:
    """For the renderers that light in sRGB."""
    body = [f"return {TO_SRGB.format('colour')};"]
    return renamed(_block("vec3 texnets_to_srgb(vec3 colour)", body), dialect.words)


def template(name: str, features: Collection[str] = (), /, **fields: object) -> str:
    """A file of templates/ with each {{field}} filled in.

    A line that ends in `//? a b` stays only if both are among `features`, and `!a` asks for none.
    """
    kept = []
    for line in (files(__package__) / "templates" / name).read_text("utf-8").splitlines():
        text, _, asked = line.partition(" //? ")
        if all((word.lstrip("!") in features) != (word[0] == "!") for word in asked.split()):
            kept.append(text)
    text = re.sub(r"\n{3,}", "\n\n", "\n".join(kept) + "\n")
    return re.sub(r"\{\{(\w+)\}\}", lambda match: str(fields[match[1]]), text)


def _block(head: str, body: list[str]) -> str:
    return "\n".join([f"{head} {{".lstrip(), *(f"    {line}" for line in body), "}"])


def _body(
    steps: Sequence[Line | Call],
    dialect: Dialect,
    samplers: Mapping[str, Sampler],
    print_call: Callable[[Call, Dialect], list[str]],
) -> list[str]:
    """Each run of lines that have one `when` goes into a branch."""
    body: list[str] = []
    for when, run in groupby(steps, lambda step: isinstance(step, Line) and step.when):
        if not when:
            for step in run:
                if isinstance(step, Line):
                    body += _assignment(step, dialect, samplers)
                else:
                    body += print_call(step, dialect)
            continue
        lines = [step for step in run if isinstance(step, Line)]
        outer = " ".join(s.value for s in steps if isinstance(s, Line) and s.when != when)
        wanted = set(re.findall(r"\w+", outer))
        kinds = {line.name: line.type for line in lines if line.name in wanted}
        lines = [line._replace(type="") if line.name in kinds else line for line in lines]
        own = dialect._replace(reads={**dialect.reads, **dialect.branch_reads})
        texts = [text for line in lines for text in _assignment(line, own, samplers)]
        body += _guarded(when, kinds, texts, dialect)
    return body


def _guarded(when: str, kinds: Mapping[str, str], inner: list[str], dialect: Dialect) -> list[str]:
    """A branch that assigns these variables, which are otherwise 0."""
    zeros = [f"{kind} {name} = {ZEROS[kind]};" for name, kind in kinds.items()]
    return [*zeros, *_block(_condition(when, dialect), inner).splitlines()]


def _condition(when: str, dialect: Dialect) -> str:
    # Without the attribute, HLSL's compiler may run both sides.
    return when and f"{'[branch] ' * dialect.is_hlsl}if ({when} > 0.0)"


def _call(call: Call, dialect: Dialect) -> list[str]:
    function = call.function
    text = f"{call.name} = {function.name}({', '.join(call.arguments)});"
    if not call.when:
        return [f"{function.result} {text}"]
    zeros = ", ".join(ZEROS[kind] for kind in function.outputs.values())
    nothing = f"({function.result})0" if dialect.is_hlsl else f"{function.result}({zeros})"
    guarded = _block(_condition(call.when, dialect), [text])
    return [f"{function.result} {call.name} = {nothing};", *guarded.splitlines()]


def _assignment(line: Line, dialect: Dialect, samplers: Mapping[str, Sampler]) -> list[str]:
    value, sampler = _read(line.value, samplers, dialect)
    texts = [f"// {line.comment}"] * bool(line.comment)
    texts.append(f"{line.type} {line.name} = {value};".lstrip())
    if sampler and sampler.texture.srgb:  # the program works on the values of the files
        encoding = f"{line.name}.xyz = {TO_SRGB.format(f'{line.name}.xyz')};"
        texts += [dialect.decodes_if, encoding, "#endif"] if dialect.decodes_if else [encoding]
    return [renamed(text, dialect.words) for text in texts]


def _read(
    value: str, samplers: Mapping[str, Sampler], dialect: Dialect
) -> tuple[str, Sampler | None]:
    """The dialect's text for a value, and the texture read. A read is always a line of its own."""
    match parse(value):
        case ast.Call(ast.Name(kind), [ast.Name(name), place, *steps]) if kind in dialect.reads:
            sampler, at = samplers[name], ast.unparse(place)
        case _:
            return value, None
    if sampler.top:
        at = f"({at}) + vec2(0.0, {sampler.top}.0)"
    texture = sampler.texture
    size = f"vec2({texture.width}.0, {'-' * dialect.rows_up}{texture.height}.0)"
    uv = f"({at}) / {size}"
    if dialect.rows_up:
        uv += " + vec2(0.0, 1.0)"
        at = f"floor({at}) * vec2(1.0, -1.0) + vec2(0.0, {texture.height - 1}.0)"
    dx, dy = [f"({ast.unparse(step)}) / {size}" for step in steps] or ("", "")
    return dialect.reads[kind].format(name=sampler.name, at=at, uv=uv, dx=dx, dy=dy), sampler
