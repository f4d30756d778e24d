"""How texnets talks to its user: one error type for mistakes, one logger for notices."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

logger = logging.getLogger("texnets")

_FULL_INSTALL = {
    "lightning",
    "onnx",
    "pykeops",
    "rich",
    "tensorboard",
    "torch",
    "torchvision",
}


class TexnetsError(Exception):
    """A problem that the user can mend. The message names the cause and the cure."""


class AnotherRun(TexnetsError):
    """A checkpoint or a model was made from other exemplars or settings than those asked for."""


class Diverged(TexnetsError):
    """The loss or its gradient is no longer a number."""

    def __init__(self, step: int) -> None:
        super().__init__(
            f"The loss turned NaN or infinite at step {step + 1}. Try a lower learning rate."
        )


class Interrupted(KeyboardInterrupt):
    """A signal ended the run after it had saved its work."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number = signal_number


def notice(message: str) -> None:
    """Tell the user, in one line, of something they did not ask for but should know."""
    logger.warning(message)


@contextmanager
def naming_missing_packages() -> Iterator[None]:
    """Says what to install when a task needs more than the light install has. Also a decorator."""
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _FULL_INSTALL:
            raise
        raise TexnetsError(
            f"This needs {package}, which the light install leaves out. "
            "For the full install, run `pip install .` in the texnets folder."
        ) from error


def suggest(word: str, choices: Iterable[str]) -> str:
    """The sentence that follows "unknown X": the nearest choice, or else all of them."""
    names = sorted(choices)
    nearest = difflib.get_close_matches(word, names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."
