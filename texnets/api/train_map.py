"""Carries out a run of ot-map with no torch: the same map, but no logs and no checkpoints."""

from __future__ import annotations

import numpy as np

from texnets.api.run_files import RunFiles
from texnets.core.model import Model
from texnets.errors import notice
from texnets.images import Exemplar
from texnets.patchmap.config import MapConfig
from texnets.patchmap.fitting import MapFit
from texnets.training.progress import Step, Watcher, watching
from texnets.training.run import Run

_PREVIEW_SIDE = 256


def train_map(
    run: Run, exemplars: list[Exemplar], files: RunFiles | None, progress: bool | Watcher
) -> Model:
    assert isinstance(run.config, MapConfig)
    steps = run.config.steps
    if run.seconds:
        notice(f"{run.method} takes the time that it needs, so time is ignored.")

    def made() -> Model:
        return run.model_of(
            fit.result(), exemplars, fit.steps_done, finished=fit.steps_done >= steps
        )

    def picture() -> np.ndarray:
        model = made()
        return model.layout.preview(model.sample(_PREVIEW_SIDE, _PREVIEW_SIDE, seed=run.seed))

    with watching(run.method, progress) as watch:
        fit = MapFit(exemplars, run.config, run.seed)
        for loss in fit.steps():
            if watch(Step(fit.steps_done / steps, fit.steps_done, loss, picture)):
                break
    model = made()
    if files:
        files.save_model(model)
        if model.record["finished"]:
            files.wind_up(model, exemplars[0], run.seed)
    return model
