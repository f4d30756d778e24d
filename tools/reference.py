"""`python -m tools.reference` writes docs/reference.md from the docstrings and config classes."""

import ast
import inspect
import itertools
import json
import math
import re
from collections import defaultdict
from dataclasses import fields, is_dataclass
from pathlib import Path

import texnets
from texnets.config import retired
from texnets.config.loading import presets
from texnets.config.schema import values_of
from texnets.registry import METHODS

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
INTRODUCTION = """\
# Reference

The [Python API](#python-api) and every method's [settings](#settings). For a command's options, run
`texnets COMMAND --help`. This page is made from the source by `python -m tools.reference`.

## Python API

These names in the package `texnets` are the public interface; its submodules are not. Pictures are
NumPy arrays of height x width x channels, as float32 in 0..1 for ordinary images. A mistake that
you can mend raises `TexnetsError`. Notices go to the logger `texnets`.
"""
SETTINGS = """\
## Settings

Give a setting as `KEY=VALUE` on the command line, in `overrides`, or in a YAML file; see
[training.md](training.md#presets-and-settings).
`texnets methods METHOD --preset NAME` prints a preset.
"""
MEMBERS = {
    "Model": None,
    "ExemplarDataModule": [],
    "OTNet": ["to_model", "load_from_checkpoint", "progress"],
    "TexnetsError": [],
}
"""The members to list for each class; None for all that are public and documented."""


def prose(member):
    """A docstring as Markdown: its Args become a list."""
    text, _, rest = (inspect.getdoc(member) or "").partition("Args:\n")
    lines = rest.splitlines()
    arguments = list(itertools.takewhile(lambda line: line.startswith(" "), lines))
    items = [
        item.split(": ", 1) for item in re.split(r"\n(?= {4}\S)", "\n".join(arguments)) if item
    ]
    listed = [
        "- `{}`: {}".format("`, `".join(re.findall(r"\w+", names)), " ".join(about.split()))
        for names, about in items
    ]
    parts = [text, "\n".join(listed), "\n".join(lines[len(arguments) :])]
    return "\n\n".join(part.strip() for part in parts if part.strip())


def call(name, function):
    """The signature without annotations, wrapped."""
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    lines = [name]
    for word in re.sub(r"<function (\w+) at \w+>", r"\1", text).split():
        if len(lines[-1]) + len(word) > 96:
            lines.append("   ")
        lines[-1] += word if word.startswith("(") else f" {word}"
    return "```text\n{}\n```".format("\n".join(lines))


def api():
    names = [name for name in texnets.__all__ if not name.startswith("_")]
    for name in sorted(names, key=lambda name: (name[0].isupper(), name)):
        item = getattr(texnets, name)
        yield f"### `{name}`"
        if name not in ("Model", "TexnetsError"):
            yield call(f"texnets.{name}", item)
        yield prose(item)
        members = MEMBERS.get(name, [])
        if members is None:
            members = [own for own, value in vars(item).items() if own[0] != "_" and value.__doc__]
        for own in members:
            member = getattr(item, own, None)
            if isinstance(member, property) or callable(member):
                yield f"#### `{name}.{own}`"
                if callable(member):
                    yield call(own, member)
                yield prose(member)


def field_docs(schema):
    """The string that follows each field in its class, or in a base class."""
    docs = {}
    for base in filter(is_dataclass, reversed(schema.__mro__)):
        (definition,) = ast.parse(inspect.getsource(base)).body
        for field, after in itertools.pairwise(definition.body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                docs[field.target.id] = " ".join(after.value.value.split())
    return docs


def described(config, prefix=""):
    """Each setting's key, field and description."""
    docs = field_docs(type(config))
    for entry in fields(config):
        if is_dataclass(value := getattr(config, entry.name)):
            yield from described(value, f"{prefix}{entry.name}.")
        else:
            yield prefix + entry.name, entry, docs.get(entry.name, "")


def allowed(entry):
    low, high = entry.metadata.get("low", -math.inf), entry.metadata.get("high", math.inf)
    if choices := entry.metadata.get("choices"):
        return ", ".join(choices)
    kind = entry.type.replace(" | None", "")
    words = {"bool": "true, false", "str": "a file" if entry.metadata.get("names_file") else "text"}
    text = words.get(kind, "a number")
    if low > -math.inf:
        text = f"{low:g} or more" if high == math.inf else f"{low:g} to {high:.10g}"
    return "a list, each " * kind.startswith("list") + text + ", or null" * ("None" in entry.type)


def settings():
    families = defaultdict(list)
    for name, method in METHODS.items():
        families[method.config_class()].append(name)
    for schema, names in families.items():
        yield f"### {', '.join(names)}"
        yield "\n".join(
            f"- `{name}`: {METHODS[name].summary} Presets: {', '.join(presets(name))}."
            for name in names
        )
        first, *others = (values_of(texnets.load_config(name)) for name in names)
        table = retired.table_of(schema)
        today = {stored: name for name, stored in table.renamed.items()}
        rows = ["| Key | Default | Allowed | Meaning |", "| --- | --- | --- | --- |"]
        for key, entry, meaning in described(schema()):
            if key in table.idle:
                continue
            default = code(first[key])
            for name, values in zip(names[1:], others, strict=True):
                default += f"; {name}: {code(values[key])}" * (values[key] != first[key])
            meaning = meaning.replace("|", r"\|")
            rows.append(f"| `{today.get(key, key)}` | {default} | {allowed(entry)} | {meaning} |")
        yield "\n".join(rows)


def code(value):
    return "`{}`".format(json.dumps(value, separators=(",", ":")).strip('"'))


def page():
    parts = [INTRODUCTION, *api(), SETTINGS, *settings()]
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
