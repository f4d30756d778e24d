"""`texnets info` and `texnets methods`."""

from __future__ import annotations

import json
from typing import Annotated, Any

from typer import Argument

from texnets.cli import options as opt
from texnets.config.defaults import DEFAULT_PRESET


def info(model: opt.ModelName, as_json: opt.Json = False) -> None:
    """Say what a model holds and how it was made."""
    from texnets.core.model import load

    facts = load(model).info()
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    for detail in ("config", "exemplar_sha256"):
        facts.pop(detail, None)
    if facts["contains_exemplar_pixels"]:
        facts["contains_exemplar_pixels"] = "yes: share it only if you may share the exemplar"
    if facts["contains_exemplar_sketch"]:
        facts["contains_exemplar_sketch"] = "yes: a blurred exemplar can be recovered from it"
    for key, value in facts.items():
        line = f"{key.replace('_', ' '):26}{_in_words(value)}"
        print("".join(c if c.isprintable() else "?" for c in line))  # names may be a stranger's


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key.replace('_', ' ')} {_in_words(v)}" for key, v in value.items())
    if isinstance(value, list):
        return ", ".join(map(_in_words, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)


def methods(
    method: Annotated[str | None, Argument(help="Print this method's settings as YAML.")] = None,
    preset: opt.Preset = DEFAULT_PRESET,
) -> None:
    """List the methods and their presets, or one method's settings."""
    from omegaconf import OmegaConf

    from texnets.config import retired
    from texnets.config.loading import presets
    from texnets.registry import METHODS, load_config

    if method:
        nested = OmegaConf.create()
        for key, value in retired.shown(load_config(method, preset=preset)).items():
            OmegaConf.update(nested, key, value)
        print(OmegaConf.to_yaml(nested), end="")
        return
    for name, entry in METHODS.items():
        commands = "train, synth" if entry.trains else "synth"
        names = ", ".join(one for one in presets(name) if one not in retired.PRESETS.get(name, ()))
        print(f"{name:17}{entry.summary}\n{'':17}{commands}; presets: {names}")
