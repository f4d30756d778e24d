"""Carries out a run under Lightning, so that no way of stopping loses the work."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

from texnets.api.run_files import RunFiles
from texnets.config.schema import MethodConfig
from texnets.core.model import Model
from texnets.core.source import Packed
from texnets.errors import Diverged, Interrupted, TexnetsError
from texnets.images import Exemplar
from texnets.registry import module_class
from texnets.training.callbacks import StopOnSignal
from texnets.training.checkpoint import Checkpoints, restore
from texnets.training.data import ExemplarDataModule
from texnets.training.launch import current_launch
from texnets.training.machine import limited_threads
from texnets.training.module import ModelModule
from texnets.training.run import Run
from texnets.training.trainer import fit


def train_module(
    run: Run,
    parts: Mapping[str, object],
    exemplars: list[Exemplar],
    files: RunFiles | None,
    start: Packed | None,
    *,
    distributed: bool,
    **options: Any,
) -> Model:
    """`start` is a checkpoint, and `options` are those of `fit`. Only one rank writes files."""
    module = cast("ModelModule[MethodConfig]", module_class(run.method).for_run(run, parts))
    data = ExemplarDataModule(exemplars)
    options["distributed"] = distributed and module.can_be_distributed

    def made() -> Model:
        with limited_threads(module.threads):
            model = module.to_model()
        model.record.update(run.true_size)
        return model

    if files is None:
        fit(module, data, **options)
        return made()
    writes = not distributed or current_launch().rank == 0
    checkpoints = Checkpoints(files.checkpoint, start, writes=writes)
    if writes and start is None:
        files.set_checkpoint_aside()
    with StopOnSignal() as stop:
        try:
            is_cut = fit(module, data, log_dir=files.logs, callbacks=[stop, checkpoints], **options)
        except Diverged as error:
            if not (writes and checkpoints.last_good):
                raise
            restore(module, checkpoints.last_good)
            kept = f"The last good state, of step {module.steps_done}, is in {files.checkpoint}"
            if module.steps_done:
                files.save_model(made())
                kept += f" and {files.model}"
            raise TexnetsError(f"{error}\n{kept}.") from error
        model = made()
        if writes:
            files.save_model(model)
    if stop.received:
        raise Interrupted(
            f"Stopped at step {module.steps_done}; {files.model} holds the model so far. "
            "To go on, repeat the command with --resume.",
            stop.received,
        )
    if writes and not is_cut:
        files.wind_up(model, exemplars[0], module.seed)
    return model
