"""Work that runs beside the server, says how far it is, and gives way to newer work."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

from texnets.errors import TexnetsError, logger

Notices = list[tuple[str, bool]]
"""Each line that the library said, and whether it is a warning."""
_listener = threading.local()


class Cancelled(Exception):
    pass


@dataclass
class Job:
    """The page shows all of it."""

    running: bool = False
    cancelled: bool = False
    step: str = ""
    done: float | None = None
    """The share of the work that is done, where that is known."""
    error: str | None = None
    notices: Notices = field(default_factory=list)
    losses: list[float] = field(default_factory=list)

    def reach(self, step: str, done: float | None = None) -> None:
        """Here the work ends, if it is no longer wanted."""
        if self.cancelled:
            raise Cancelled
        self.step, self.done = step, done


class Lane:
    """Does one job at a time. A new one cancels the last."""

    def __init__(self) -> None:
        self.job, self.thread = Job(), ThreadPoolExecutor(1, "texnets studio")

    def start(self, work: Callable[[Job], object]) -> None:
        self.cancel()
        self.job = Job(running=True, step="Starting")
        self.thread.submit(_run, work, self.job)

    def cancel(self) -> None:
        self.job.cancelled = self.job.running


def _run(work: Callable[[Job], object], job: Job) -> None:
    try:
        job.reach(job.step)
        with heard(job.notices):
            work(job)
    except Cancelled:
        pass
    except (TexnetsError, OSError) as error:
        job.error = str(error)
    except Exception as error:  # a fault of ours must not end the user's sitting
        logger.exception("A step of the studio failed.")
        job.error = f"This step failed unexpectedly: {error!r}"
    finally:
        job.running = False


@contextmanager
def heard(notices: Notices) -> Iterator[None]:
    """What the library says in this thread goes into the list, and not to the terminal."""
    logger.addFilter(_divert)
    outer, _listener.notices = getattr(_listener, "notices", None), notices
    try:
        yield
    finally:
        _listener.notices = outer


def _divert(record: logging.LogRecord) -> bool:
    notices = getattr(_listener, "notices", None)
    if notices is not None:
        notices.append((record.getMessage(), record.levelno >= logging.WARNING))
    return notices is None
