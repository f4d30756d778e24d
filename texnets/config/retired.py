"""The one table of the settings and presets that a release had, and that have since changed.

Each still loads. A setting keeps its field, since programs and stored files name that.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from texnets.config.schema import MethodConfig, values_of
from texnets.errors import notice

Config = TypeVar("Config", bound=MethodConfig)


class Table(NamedTuple):
    renamed: Mapping[str, str] = {}
    """From the name that a setting goes by to its released key."""
    idle: Mapping[str, str] = {}
    """The settings that no longer act, and what to tell a user who sets one."""
    stand_ins: Mapping[str, str] = {}
    """From an idle weight to the one that takes its value, if all the `terms` are off."""
    terms: tuple[str, ...] = ()


_PASSES = ("patch_sizes", "strides", "dual_steps", "stretch", "coherence")
_SLICED = {"loss.colour": "loss.ot", "loss.sliced": "loss.features"}
SETTINGS = {
    "texnets.neural.config.NetConfig": Table(
        renamed={"store_map": "finish.enabled"},
        idle={
            **dict.fromkeys(
                [f"finish.{key}" for key in _PASSES],
                "no effect, as photo is an indirection map. See photo.variety.",
            ),
            **dict.fromkeys(_SLICED, "retired. loss.ot and loss.features do that work."),
        },
        stand_ins=_SLICED,
        terms=("loss.ot", "loss.moments", "loss.features", "loss.gram"),
    )
}
PRESETS = {"ot-net": {"objects": "default"}}
"""By method, the preset that each has become."""


def table_of(schema: type[MethodConfig]) -> Table:
    names = (f"{base.__module__}.{base.__name__}" for base in schema.__mro__)
    return next((SETTINGS[name] for name in names if name in SETTINGS), Table())


def shown(config: MethodConfig) -> dict[str, Any]:
    """The settings that act, by the names that they go by."""
    table = table_of(type(config))
    names = {key: name for name, key in table.renamed.items()}
    return {names.get(k, k): value for k, value in values_of(config).items() if k not in table.idle}


def with_stand_ins(config: Config) -> Config:
    """Also tells the user of the idle settings that are set."""
    table = table_of(type(config))
    if not table.idle:
        return config
    values, usual = values_of(config), values_of(type(config)())
    moved = {key: why for key, why in table.idle.items() if values[key] != usual[key]}
    for why in dict.fromkeys(moved.values()):
        notice(f"{', '.join(key for key in moved if moved[key] == why)}: {why}")
    if any(values[term] for term in table.terms):
        return config
    config = copy.deepcopy(config)
    for old, new in table.stand_ins.items():
        *groups, name = new.split(".")
        setattr(functools.reduce(getattr, groups, config), name, values[old])
    return config
