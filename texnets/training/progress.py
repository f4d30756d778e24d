"""Shows a run as it goes, on stderr or to the caller's own function. No torch here."""

from __future__ import annotations

import importlib.util
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from rich.progress import Progress

_LINE_SECONDS = 15.0
_FIRST_LINE_AFTER = 5
"""Steps: enough for a first estimate of the time left."""


class Step(NamedTuple):
    """Where a run stands after a step."""

    done: float
    """The share of the run, from 0 to 1."""
    step: int
    loss: float
    picture: Callable[[], np.ndarray]
    """Makes an HxWx3 preview, in 0..1."""


Watcher = Callable[[Step], bool | None]
"""Is called after each step. True stops the run."""


@contextmanager
def watching(method: str, progress: bool | Watcher) -> Iterator[Watcher]:
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda _: None
    else:
        report = _Report(method)
        try:
            yield report.show
        finally:
            report.close()


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


class _Report:
    """A bar with the time left; in a log file or the light install, a line every so often."""

    def __init__(self, method: str) -> None:
        self._method, self._started, self._steps = method, time.monotonic(), 0
        self._bar: Progress | None = None
        self._prepared = threading.Event()
        threading.Thread(target=self._show_study, name="texnets progress", daemon=True).start()

    def _show_study(self) -> None:
        """Studying many or large exemplars takes long, and has no steps to count."""
        pause = _LINE_SECONDS / 3
        while not self._prepared.wait(pause):
            spent, pause = _clock(time.monotonic() - self._started), _LINE_SECONDS
            line = f"{self._method} is studying the exemplars  {spent} spent"
            print(line, file=sys.stderr, flush=True)

    def _begin(self, now: float, done: float) -> None:
        self._prepared.set()
        self._first_at, self._first_done, self._last_line = now, done, now
        if sys.stderr.isatty() and importlib.util.find_spec("rich"):
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            columns = BarColumn(), TextColumn("{task.description}")
            self._bar = Progress(*columns, console=Console(stderr=True), refresh_per_second=2)
            self._task = self._bar.add_task("", total=1.0)
            self._bar.start()

    def show(self, step: Step) -> None:
        now, done = time.monotonic(), step.done
        if not self._steps:
            self._begin(now, done)
        self._steps += 1
        left = (now - self._first_at) * (1 - done) / max(done - self._first_done, 1e-9)
        status = (
            f"{self._method} {done:4.0%}  step {step.step}  loss {step.loss:.4g}  "
            f"{_clock(now - self._started)} spent, {_clock(left)} left"
        )
        is_due = self._steps == _FIRST_LINE_AFTER or now - self._last_line >= _LINE_SECONDS
        if self._bar:
            self._bar.update(self._task, completed=done, description=status)
        elif is_due or done >= 1:
            self._last_line = now
            print(status, file=sys.stderr, flush=True)

    def close(self) -> None:
        self._prepared.set()
        if self._bar:
            self._bar.stop()
