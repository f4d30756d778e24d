"""Checkpoints with no pickle, written as a run goes, from which it resumes exactly."""

from __future__ import annotations

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor

from texnets.core import archive
from texnets.core.source import Packed
from texnets.errors import TexnetsError, notice
from texnets.training.module import AnyModule

KIND = "checkpoint"
INTERVAL_SECONDS = 10.0
_EXTRA = "_extra_state"
_MOMENTS = ("exp_avg", "exp_avg_sq", "momentum")


def capture(module: LightningModule, run: Mapping[str, Any]) -> Packed:
    state = module.state_dict()
    spec = {"run": run, "progress": state.pop(_EXTRA)}
    tensors = {f"module.{name}": value for name, value in state.items()}
    for number, optimizer in enumerate(module.trainer.optimizers):
        for index, slots in optimizer.state_dict().get("state", {}).items():
            tensors |= {
                f"optimizer.{number}.{index}.{name}": torch.as_tensor(slot)
                for name, slot in slots.items()
                if slot is not None
            }
    return Packed(spec, {name: t.detach().cpu().numpy().copy() for name, t in tensors.items()})


def restore(module: LightningModule, packed: Packed) -> None:
    """Raises ValueError or LookupError if the state does not fit the module."""
    state: dict[str, Any] = {_EXTRA: packed.spec["progress"]}
    for name, array in packed.arrays.items():
        owner, _, key = name.partition(".")
        if owner == "module":
            state[key] = torch.tensor(array)
        else:
            number, index, slot = key.split(".")
            optimizer = module.trainer.optimizers[int(number)]
            parameter = [p for group in optimizer.param_groups for p in group["params"]][int(index)]
            optimizer.state[parameter][slot] = _slot(slot, array, parameter)
    try:
        module.load_state_dict(state)
    except RuntimeError as error:
        raise ValueError("its arrays do not fit the method") from error


def _slot(name: str, array: np.ndarray, parameter: Tensor) -> Tensor:
    value = torch.tensor(array, dtype=torch.float32, device=parameter.device)
    if name != "step" and array.shape == parameter.shape:
        # Fused optimisers take each moment to have its parameter's memory layout.
        return torch.empty_like(parameter).copy_(value)
    if name in _MOMENTS or (name == "step" and array.shape):
        raise ValueError("its optimiser state does not fit the method")
    return value


class Checkpoints(Callback):
    """Saves to `path` every few seconds (on the rank that `writes`), and resumes from `start`.

    A state is written only once the next step has shown it to give a finite loss.
    """

    def __init__(self, path: Path, start: Packed | None, *, writes: bool) -> None:
        self.path, self.last_good, self.writes = path, start, writes
        self.is_current = True
        """Whether the file holds `last_good`."""
        self._untried: Packed | None = None

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        run = cast(AnyModule, pl_module)
        self._run = run._run.stored(run.data.exemplars)
        self._saved_at = time.monotonic()
        if self.last_good is None:
            self._keep(capture(pl_module, self._run))
            return
        with archive.refusing_damage(self.path, KIND):
            restore(pl_module, self.last_good)
        for schedule in trainer.lr_scheduler_configs:  # a subclass's; the run is one epoch
            if schedule.interval == "step" and not schedule.reduce_on_plateau:
                for _ in range(run.steps_done // schedule.frequency):
                    pl_module.lr_scheduler_step(schedule.scheduler, None)

    def on_train_batch_end(self, trainer: Trainer, pl_module: LightningModule, *_: Any) -> None:
        if self._untried:
            self._keep(self._untried)
        if trainer.should_stop:
            self._keep(capture(pl_module, self._run))
        elif time.monotonic() - self._saved_at >= INTERVAL_SECONDS:
            self._untried, self._saved_at = capture(pl_module, self._run), time.monotonic()

    def _keep(self, state: Packed) -> None:
        self._untried = None
        if all(np.isfinite(array).all() for array in state.arrays.values()):
            self.last_good = state
            if self.writes:
                self._write(state)

    def _write(self, state: Packed) -> None:
        """A checkpoint is a precaution, so failing to write one must not end the run."""
        try:
            archive.write_archive(self.path, KIND, state)
        except TexnetsError as error:
            if self.is_current:
                notice(f"{error} Training goes on, and tries again at the next checkpoint.")
            self.is_current = False
        else:
            self.is_current = True
