"""A mixable generator of two exemplars, against the mean of their own generators."""

from __future__ import annotations

import time
from functools import partial

import numpy as np

import texnets
from tools.benchmarks.rows import Row, best_seconds, textures_folder

_PAIR = ("sand", "gravel")
"""A fine grain, and objects that get a sketcher."""
_STEPS = 100
"""For each exemplar. A step takes as long at the start of a run as at its end."""


def _trained(*names: str, steps: int = _STEPS) -> tuple[texnets.Model, float]:
    photos, started = [textures_folder() / f"{name}.png" for name in names], time.process_time()
    options = {"overrides": ["store_map=false"], "mixable": len(names) > 1, "progress": False}
    model = texnets.train(photos, steps=steps * len(names), seed=0, **options)
    return model, time.process_time() - started


def _sampling(model: texnets.Model, mix: list[int] | None = None) -> float:
    return best_seconds(partial(model.sample, 1024, 1024, seed=0, mix=mix), repeats=6)


def run() -> list[Row]:
    _trained(_PAIR[0], steps=1)  # imports torch
    own, seconds = zip(*map(_trained, _PAIR), strict=True)
    mixable, together = _trained(*_PAIR)
    alone = np.mean([_sampling(model) for model in own])
    pure = np.mean([_sampling(mixable, mix) for mix in ([1, 0], [0, 1])])
    return [
        Row("Training two together, in CPU time", f"{together / np.mean(seconds):.2f}x"),
        Row("Sampling equal shares", f"{_sampling(mixable) / alone:.2f}x"),
        Row("Sampling a pure mix", f"{pure / alone:.2f}x"),
    ]
