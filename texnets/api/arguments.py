"""Resolves the arguments of `train` into a `Run`: a new one, or the one that a file was left by."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from texnets.api import settings
from texnets.config.defaults import DEFAULT_DEVICE, DEFAULT_METHOD, DEFAULT_PRESET, PARTS
from texnets.config.loading import parse_overrides, stored_config
from texnets.config.parts import described, take_parts
from texnets.config.schema import values_of
from texnets.core.archive import refusing_damage
from texnets.core.model import Model
from texnets.core.noise import pick_seed
from texnets.core.source import Packed
from texnets.errors import AnotherRun, TexnetsError, logger, notice
from texnets.images import Exemplar
from texnets.registry import find_method, method_name
from texnets.training.identity import fingerprint
from texnets.training.run import Run

_MAX_THREADS = 1024
_FACTS = ("exemplar", "method", "seed", "time", "preset", "preset_asked", "own_parts")
"""The keys of a stored run that are no settings. Early checkpoints lack the last three."""


class Default(str):
    """An argument's default value, told apart from the same value when the caller gives it."""


class Arguments:
    """Those of `train`, by name, checked as far as they can be without the exemplar."""

    def __init__(self, **given: Any) -> None:
        self.method = method_name(given.get("method", DEFAULT_METHOD))
        self.preset: str = given.get("preset", DEFAULT_PRESET)
        self.overrides, self.steps = given.get("overrides", ()), given.get("steps")
        self.seed, self.threads = given.get("seed"), given.get("threads")
        device = given.get("device", DEFAULT_DEVICE)
        self.seconds = settings.check_run(self.method, self.steps, given.get("time"), device)
        if given.get("mixable"):
            if not hasattr(find_method(self.method).config_class(), "mixable"):
                raise TexnetsError(f"{self.method} has no generator to mix with. Use ot-net.")
            self.overrides = parse_overrides(self.overrides) | {"mixable": True}
        if self.threads is not None and not 1 <= self.threads <= _MAX_THREADS:
            raise TexnetsError(f"threads is {self.threads}; it must be in 1..{_MAX_THREADS}.")
        self.config, named = take_parts(given.get("config"), given.get("trust_config", False))
        self.parts = named | {name: given[name] for name in PARTS if given.get(name) is not None}
        """Objects, or the classes that a trusted config names."""
        self.own_parts = {name: described(part) for name, part in self.parts.items()}

    def chosen(self, method: str) -> dict[str, Any]:
        """The settings that the user gave, by dotted key."""
        return settings.chosen_settings(
            method, self.preset, self.config, self.overrides, self.steps
        )

    def new_run(self, *, ranks: int = 1) -> Run:
        method, preset, seed = str(self.method), str(self.preset), self.seed
        config = settings.resolve_config(method, preset, self.config, self.overrides, self.steps)
        if seed is None and ranks > 1:
            seed = 0  # the ranks cannot agree on a random one before they have met
            logger.info("Using seed 0.")
        return Run(
            method,
            config,
            pick_seed(seed),
            preset=preset,
            preset_asked=preset,
            given=frozenset(self.chosen(method)),
            seconds=self.seconds,
            own_parts=self.own_parts,
            threads=self.threads,
        )

    def resumed_run(self, path: Path, start: Packed, exemplars: Sequence[Exemplar]) -> Run:
        """The checkpoint's own run. The defaults and presets have no part in it."""
        with refusing_damage(path, "checkpoint"):
            run = self._agreed_run(path, start.spec["run"], exemplars)
            step = start.spec["progress"]["steps_done"]
        if self.steps is not None and run.seconds:
            _refuse_another(path, {"time": run.seconds}, {"time": "a step count"})
        if self.seconds and find_method(run.method).module_class().can_be_timed:
            _refuse_another(path, {"time": run.seconds}, {"time": self.seconds})
        if run.preset_asked is None and self.preset != DEFAULT_PRESET:
            notice(f"{path} does not name its preset. Its own settings hold, not {self.preset}'s.")
        logger.info(f"Resuming {run.method} from step {step}, with the settings in {path}.")
        return replace(run, preset=run.preset or str(self.preset))

    def check_finished(self, path: Path, model: Model, exemplars: Sequence[Exemplar]) -> None:
        """Refuses to pass a finished model off as the result of other arguments."""
        record = model.record
        with refusing_damage(path, "model"):
            # A method's class may bring parts itself, and nobody has to ask for those again.
            parts = {k: v for k, v in record.get("own_parts", {}).items() if k in self.parts}
            facts = {
                "exemplar": record["exemplar_sha256"],
                "method": record["method"],
                "seed": record["seed"],
                # Offline, a run can end with this preset though another was asked for.
                "preset_asked": None if record["preset"] == "patch" else record["preset"],
                "own_parts": parts or None,
            }
            self._agreed_run(path, record["config"] | facts, exemplars)

    def _agreed_run(
        self, path: Path, stored: Mapping[str, Any], exemplars: Sequence[Exemplar]
    ) -> Run:
        """The `stored` run, unless something that the user gave contradicts it."""
        facts, method = {key: stored.get(key) for key in _FACTS}, stored["method"]
        wanted = {"exemplar": fingerprint(exemplars), "own_parts": self.own_parts or None}
        if not isinstance(self.method, Default):
            wanted["method"] = self.method
        if not isinstance(self.preset, Default) and facts["preset_asked"] is not None:
            wanted["preset"] = self.preset
        if self.seed is not None:
            wanted["seed"] = self.seed
        _refuse_another(path, facts | {"preset": facts["preset_asked"]}, wanted)
        values = {key: value for key, value in stored.items() if key not in _FACTS}
        config = stored_config(method, find_method(method).config_class(), values)
        _refuse_another(path, values_of(config), self.chosen(method))
        return Run(
            method,
            config,
            pick_seed(stored["seed"]),
            preset=facts["preset"],
            preset_asked=facts["preset_asked"],
            given=frozenset(values_of(config)),
            seconds=facts["time"] and settings.parse_duration(stored["time"]),
            own_parts=self.own_parts,
            threads=self.threads,
        )


def _listed(parts: Mapping[str, str] | None) -> str:
    return " and ".join(f"{name}={part}" for name, part in (parts or {}).items()) or "no own parts"


def _refuse_another(path: Path, saved: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    for key, value in wanted.items():
        if saved[key] != value:
            other = (
                "another exemplar, mask or guide"
                if key == "exemplar"
                else f"{_listed(saved[key])}, not {_listed(value)}"
                if key == "own_parts"
                else f"{key}={saved[key]}, not {value}"
            )
            raise AnotherRun(
                f"Cannot resume: {path} was made with {other}. "
                "Repeat the first run's arguments, or leave out --resume to start anew."
            )
