"""Steps a subclass's learning rate schedulers, which Lightning leaves to a module that steps its
own optimisers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from lightning import LightningModule
from torch.optim.lr_scheduler import ReduceLROnPlateau

from texnets.errors import TexnetsError


class Schedules:
    """`configure` stands in for `configure_optimizers`, since Lightning drops each `monitor`."""

    def __init__(self, module: LightningModule, configure: Callable[[], Any]) -> None:
        self._module, self._configure = module, configure
        self._monitors: dict[object, tuple[str, bool]] = {}

    def configure(self) -> Any:
        self._note(made := self._configure(), "loss")
        return made

    def _note(self, made: Any, monitor: str) -> None:
        if isinstance(made, dict):
            made.pop("reduce_on_plateau", None)
            monitor, strict = made.pop("monitor", monitor), made.pop("strict", True)
            self._monitors[made.get("scheduler")] = monitor, strict
            self._note(made.get("lr_scheduler"), monitor)
        elif isinstance(made, list | tuple):
            for part in made:
                self._note(part, monitor)
        else:
            self._monitors[made] = monitor, True

    def before_step(self, steps_done: int) -> None:
        """Only now has the last step or epoch logged all that a plateau may monitor."""
        trainer = self._module.trainer
        for config in trainer.lr_scheduler_configs:
            by_step = config.interval == "step"
            count = steps_done if by_step else trainer.current_epoch
            is_due = (by_step or trainer.fit_loop.batch_idx == 0) and count % config.frequency == 0
            has_begun = "loss" in trainer.callback_metrics
            if is_due and has_begun and isinstance(config.scheduler, ReduceLROnPlateau):
                self._watch(config.scheduler)

    def _watch(self, plateau: ReduceLROnPlateau) -> None:
        trainer, (monitor, strict) = self._module.trainer, self._monitors[plateau]
        if monitor in trainer.callback_metrics:
            own = trainer.callback_metrics[monitor].to(
                self._module.device, torch.float32, copy=True
            )
            self._module.lr_scheduler_step(plateau, trainer.strategy.reduce(own, reduce_op="mean"))
        elif strict:
            raise TexnetsError(
                f"ReduceLROnPlateau monitors {monitor}, which has not been logged. "
                f"These have: {', '.join(trainer.callback_metrics)}."
            )

    def after_step(self, steps_done: int) -> None:
        trainer = self._module.trainer
        for config in trainer.lr_scheduler_configs:
            by_step = config.interval == "step"
            count = steps_done if by_step else trainer.current_epoch + 1
            is_due = (by_step or trainer.is_last_batch) and count % config.frequency == 0
            if is_due and not isinstance(config.scheduler, ReduceLROnPlateau):
                self._module.lr_scheduler_step(config.scheduler, None)
