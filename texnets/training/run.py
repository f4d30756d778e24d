"""The one description of a run, which is resolved before any work begins. No torch here."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib import metadata
from typing import Any

from texnets.config.schema import MethodConfig, values_of
from texnets.core.model import Model
from texnets.core.source import Source
from texnets.images import Exemplar
from texnets.training.identity import fingerprint
from texnets.version import __version__


@dataclass(frozen=True)
class Run:
    """With its exemplars, all that decides a run's result."""

    method: str
    config: MethodConfig
    seed: int
    preset: str | None = None
    """The preset that `config` came from."""
    preset_asked: str | None = None
    """Differs from `preset` if the run had to fall back on another."""
    given: frozenset[str] | None = None
    """The settings that the method must not change. None: those that differ from the defaults."""
    seconds: float | None = None
    """Time to spend on steps, in place of a step count."""
    own_parts: Mapping[str, str] = field(default_factory=dict)
    """The class names of what was passed in as generator, losses, features or optimizer."""
    threads: int | None = None
    true_size: Mapping[str, float] = field(default_factory=dict)
    """The exemplar's "metres" and "pixels_per_metre", if they are known."""

    def stored(self, exemplars: Sequence[Exemplar]) -> dict[str, Any]:
        """As a checkpoint keeps it: the settings by dotted key, among the other facts."""
        return values_of(self.config) | {
            "exemplar": fingerprint(exemplars),
            "method": self.method,
            "seed": self.seed,
            "time": self.seconds,
            "preset": self.preset,
            "preset_asked": self.preset_asked,
            "own_parts": dict(self.own_parts) or None,
        }

    def model_of(
        self, source: Source, exemplars: Sequence[Exemplar], steps: int, *, finished: bool
    ) -> Model:
        libraries = ("torch", "lightning", "numpy") if "lightning" in sys.modules else ("numpy",)
        record = {
            "method": self.method,
            "preset": self.preset,
            "exemplars": [exemplar.name for exemplar in exemplars],
            "exemplar_sha256": fingerprint(exemplars),
            "seed": self.seed,
            "steps": steps,
            "finished": finished,
            "config": asdict(self.config),
            **({"own_parts": dict(self.own_parts)} if self.own_parts else {}),
            "versions": {"texnets": __version__} | {n: metadata.version(n) for n in libraries},
            **self.true_size,
        }
        return Model(source, exemplars[0].layout, record)
