"""Builds a config from its defaults, a preset, a YAML file and overrides, in that order."""

from __future__ import annotations

import difflib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from texnets.config import retired
from texnets.config.defaults import DEFAULT_PRESET
from texnets.config.schema import (
    MethodConfig,
    former_values,
    settings_of,
    validate,
    values_of,
)
from texnets.errors import TexnetsError, logger, suggest
from texnets.resources import shipped

MAX_FILE_BYTES = 1 << 18
_MAX_DEPTH = 16
_BUILT_FROM = "_preset"
"""The attribute in which a built config remembers its preset."""

ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | MethodConfig | None
"""A YAML file, nested or dotted settings, or a whole config."""
Overrides = Sequence[str] | Mapping[str, Any]
"""`["loss.scales=4"]` or `{"loss.scales": 4}`."""
Config = TypeVar("Config", bound=MethodConfig)


class _Layer(NamedTuple):
    origin: str
    from_file: bool
    settings: Mapping[str, Any]


INHERITED_PRESETS: dict[str, str] = {}
"""For a registered method, the built-in one that it derives from."""


def preset_folder(method: str) -> Path:
    return shipped("configs") / INHERITED_PRESETS.get(method, method)


def presets(method: str) -> list[str]:
    """The retired ones too, which `retired.PRESETS` names."""
    names = {path.stem for path in preset_folder(method).glob("*.yaml")}
    return [DEFAULT_PRESET, *sorted((names | set(_retired_presets(method))) - {DEFAULT_PRESET})]


def _retired_presets(method: str) -> Mapping[str, str]:
    return retired.PRESETS.get(INHERITED_PRESETS.get(method, method), {})


def build_config(
    method: str,
    schema: type[Config],
    preset: str = DEFAULT_PRESET,
    config: ConfigSource = None,
    overrides: Overrides = (),
) -> Config:
    layers = [*_presets(method, preset), *_user_layers(method, schema, preset, config, overrides)]
    result = _merged(method, schema, layers)
    validate(result)
    vars(result)[_BUILT_FROM] = preset
    return result


def given_settings(
    method: str,
    schema: type[MethodConfig],
    preset: str = DEFAULT_PRESET,
    config: ConfigSource = None,
    overrides: Overrides = (),
) -> dict[str, Any]:
    """The settings that the user chose, by dotted key, as against those that came with a preset.

    A config object holds every setting, so its chosen ones are those that differ from the preset's.
    """
    if isinstance(config, MethodConfig):
        base = values_of(_merged(method, schema, _presets(method, preset)))
        whole = _from_object(method, schema, preset, config)
        config = {key: value for key, value in whole.items() if value != base.get(key)}
    layers = [_config_layer(config), _Layer("the overrides", False, parse_overrides(overrides))]
    values = values_of(_merged(method, schema, layers))
    return {key: values[key] for layer in layers for key in _by_key(schema, layer.settings)}


def stored_config(
    method: str, schema: type[Config], stored: str | os.PathLike[str] | Mapping[str, Any]
) -> Config:
    """The config of an earlier run, whatever has happened to the defaults and presets since."""
    settings = former_values(schema) | dict(flattened(_config_layer(stored).settings))
    layers = [*_presets(method, DEFAULT_PRESET), _Layer("the stored run", False, settings)]
    result = _merged(method, schema, layers)
    validate(result)
    return result


def _merged(method: str, schema: type[Config], layers: Sequence[_Layer]) -> Config:
    known = {key: entry for key, entry, _ in settings_of(schema())}
    merged = OmegaConf.structured(schema)
    for origin, from_file, settings in layers:
        for key, value in _by_key(schema, settings).items():
            if key not in known:
                raise TexnetsError(_unknown_key(method, origin, key, list(retired.shown(schema()))))
            if from_file and value and known[key].metadata.get("names_file"):
                raise TexnetsError(
                    f"{key} in {origin} names another file, which a config file may not do. "
                    f"Give it as an override instead: {key}=FILE."
                )
            if "${" in str(value) or "???" in str(value):
                raise TexnetsError(f"{key} in {origin} is {value!r}; give a plain value instead.")
            try:
                OmegaConf.update(merged, key, value, merge=False)
            except (OmegaConfBaseException, OverflowError) as error:
                raise TexnetsError(
                    f"The setting {key} in {origin} is {value!r}; it must be {known[key].type}."
                ) from error
    return cast(Config, OmegaConf.to_object(merged))


def _presets(method: str, preset: str) -> list[_Layer]:
    if preset not in presets(method):
        raise TexnetsError(f"{method} has no preset '{preset}'. {suggest(preset, presets(method))}")
    preset = _retired_presets(method).get(preset, preset)
    paths = {n: preset_folder(method) / f"{n}.yaml" for n in (DEFAULT_PRESET, preset)}
    return [_Layer(f"the preset {n}", True, read_yaml(p)) for n, p in paths.items() if p.is_file()]


def _user_layers(
    method: str, schema: type[MethodConfig], preset: str, config: ConfigSource, overrides: Overrides
) -> Iterator[_Layer]:
    if isinstance(config, MethodConfig):
        config = _from_object(method, schema, preset, config)
    layer, former = _config_layer(config), former_values(schema)
    # A config that sets all that an earlier release had is a record of a run, not a few changes.
    released = values_of(schema()).keys() - former.keys() - retired.table_of(schema).idle.keys()
    given = _by_key(schema, layer.settings).keys()
    if released and released <= given and former.keys() - given:
        where = layer.origin if layer.from_file else "The config"
        logger.info(f"{where} is complete for an earlier texnets, so newer settings act as then.")
        yield _Layer("the earlier release", False, former)
    yield layer
    yield _Layer("the overrides", False, parse_overrides(overrides))


def _config_layer(config: str | os.PathLike[str] | Mapping[str, Any] | None) -> _Layer:
    if config is None or isinstance(config, Mapping):
        return _Layer("the config", False, config or {})
    return _Layer(str(config), True, read_yaml(Path(config)))


def _from_object(
    method: str, schema: type[MethodConfig], preset: str, config: MethodConfig
) -> dict[str, Any]:
    """An object's settings, less those that it leaves at their defaults and the preset sets."""
    values = values_of(config)
    if preset in (DEFAULT_PRESET, vars(config).get(_BUILT_FROM), *_retired_presets(method)):
        return values
    *below, chosen = _presets(method, preset)
    defaults = values_of(schema()), values_of(_merged(method, schema, below))
    for key, _ in flattened(chosen.settings):
        if key in values and any(values[key] == default[key] for default in defaults):
            del values[key]
    return values


def _by_key(schema: type[MethodConfig], settings: Mapping[str, Any]) -> dict[str, Any]:
    """By the dotted key under which each is stored."""
    renamed = retired.table_of(schema).renamed
    return {renamed.get(key, key): value for key, value in flattened(settings)}


def flattened(settings: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", os.fspath(value) if isinstance(value, os.PathLike) else value


def _unknown_key(method: str, origin: str, key: str, known: list[str]) -> str:
    if key == "losses" or key.endswith(".class_path"):
        return (
            f"{key} in {origin} names a class. Only `train` imports one, and only from a config "
            "file, with --trust-config."
        )
    if inner := [name for name in known if name.startswith(f"{key}.")]:
        return f"{key} in {origin} is a group of settings. Set one of them, such as {inner[0]}."
    same_name = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2]]
    same_name = difflib.get_close_matches(key, known, 1, 0.9) or same_name
    hint = f"Did you mean '{same_name[0]}'?" if same_name else suggest(key, known)
    return f"{method} has no setting '{key}' (in {origin}). {hint}"


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    if isinstance(overrides, Mapping):
        return dict(overrides)
    settings = {}
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise TexnetsError(f"The override '{override}' has no value. Write it as key=value.")
        settings[key] = _parse(f"value: {text}", f"The override '{override}'")["value"]
    return settings


def read_yaml(path: Path) -> Mapping[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise TexnetsError(
            f"Cannot read the config {path}: {error.strerror}. Check the path."
        ) from error
    if len(data) > MAX_FILE_BYTES:
        raise TexnetsError(f"{path} is too large to be a config. Check the path.")
    # Keys and values are ASCII, so a legacy code page can only garble a comment.
    return _parse(data.decode(json.detect_encoding(data), "replace"), f"The config {path}")


def _parse(text: str, what: str) -> Mapping[str, Any]:
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None):
                raise TexnetsError(f"{what} uses a YAML tag or alias. Write plain values instead.")
            if depth > _MAX_DEPTH:
                raise TexnetsError(f"{what} is nested too deeply. Write plain values instead.")
        if not isinstance(yaml.safe_load(text), dict | None):
            raise TexnetsError(f"{what} holds no settings. Write them as 'key: value' lines.")
        # OmegaConf's loader reads 1e-3 as a number and refuses a key that stands twice.
        return cast(dict[str, Any], OmegaConf.to_container(OmegaConf.create(text), resolve=False))
    except yaml.MarkedYAMLError as error:
        line = f" on line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise TexnetsError(f"{what} is not valid YAML{line}: {error.problem}.") from error
    except (yaml.YAMLError, OmegaConfBaseException, ValueError) as error:
        raise TexnetsError(f"{what} is not valid: {str(error).splitlines()[0]}.") from error
