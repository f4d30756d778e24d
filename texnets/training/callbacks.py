"""Callbacks that show a run as it goes, and that end it cleanly on a signal."""

from __future__ import annotations

import signal
import threading
import time
from types import FrameType
from typing import Any, Self, cast

import numpy as np
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import TensorBoardLogger

from texnets.errors import Interrupted
from texnets.training.module import AnyModule
from texnets.training.progress import Step, Watcher


class Watch(Callback):
    """Tells `watcher` of each step, and ends the run if it says so."""

    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher
        self.has_cut_short = False

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any, **__: Any
    ) -> None:
        module = cast(AnyModule, pl_module)

        def picture() -> np.ndarray:
            return module.data.layout.preview(module.snapshot())

        step = Step(module.progress, module.steps_done, float(outputs["loss"]), picture)
        if self._watcher(step) and step.done < 1:
            self.has_cut_short = trainer.should_stop = True


class SampleImages(Callback):
    """Sends the exemplar, and a sample at each tenth of the run, to TensorBoard."""

    def __init__(self) -> None:
        self._tenth = -1

    def on_train_batch_end(self, trainer: Trainer, pl_module: LightningModule, *_: Any) -> None:
        module = cast(AnyModule, pl_module)
        boards = [logger for logger in trainer.loggers if isinstance(logger, TensorBoardLogger)]
        tenth = int(module.progress * 10)
        if not boards or not trainer.is_global_zero or tenth == self._tenth:
            return
        pictures = {"sample": module.snapshot()}
        if self._tenth < 0:
            pictures["exemplar"] = module.data.exemplars[0].pixels
        self._tenth = tenth
        for name, pixels in pictures.items():
            shown = module.data.layout.preview(pixels[:512, :512])
            for board in boards:
                board.experiment.add_image(name, shown, module.steps_done, dataformats="HWC")


class StopOnSignal(Callback):
    """Within its `with` block, Ctrl-C and SIGTERM let the step in hand, and the saving, finish.

    A second signal acts at once, and so does one before the first step, with nothing to lose.
    """

    def __init__(self) -> None:
        self.received: int | None = None
        self._stepping = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM)}
        self.on_train_start()
        return self

    def __exit__(self, *_: object) -> None:
        while self._previous:
            signal.signal(*self._previous.popitem())

    def on_train_start(self, *_: Any) -> None:
        for number in self._previous:  # again here, as Lightning has put in its own by now
            signal.signal(number, self._note)

    def on_train_batch_start(self, *_: Any) -> None:
        self._stepping = True

    def _note(self, number: int, frame: FrameType | None) -> None:
        if not self._stepping:
            raise Interrupted("Stopped before the first step, so nothing new was saved.", number)
        # A launcher forwards the Ctrl-C that the terminal has already sent to every rank.
        if self.received is None:
            self.received, self._received_at = number, time.monotonic()
        elif time.monotonic() - self._received_at > 0.5:
            raise KeyboardInterrupt

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        if trainer.strategy.reduce_boolean_decision(self.received is not None, all=False):
            if self.received is None:
                self._note(signal.SIGTERM, None)
            trainer.should_stop = True
