"""Picks the instruction set, and loads a kernel for it."""

from __future__ import annotations

import ctypes
import functools
import os
import threading
from pathlib import Path

from texnets.errors import TexnetsError, notice, suggest
from texnets.kernels import build, compiler, declarations

LEVELS = ("numpy", *build.LEVEL_FLAGS)

_loading, _said = threading.Lock(), threading.Event()


class Kernel:
    """One C file, whose functions are declared to ctypes as it declares them."""

    def __init__(self, source: Path) -> None:
        self._source = source
        self._best_up_to = functools.cache(self._first_that_loads)

    def load(self) -> ctypes.CDLL | None:
        """The library, or None where its plain twin must stand in. Calls release the GIL."""
        return self.current()[1]

    def struct(self, name: str) -> type[declarations.Struct]:
        return declarations.struct(self._source, name)

    def current(self) -> tuple[str, ctypes.CDLL | None]:
        ceiling = os.environ.get("TEXNETS_KERNEL") or LEVELS[-1]
        if ceiling not in LEVELS:
            raise TexnetsError(f"Unknown TEXNETS_KERNEL '{ceiling}'. {suggest(ceiling, LEVELS)}")
        with _loading:
            return self._best_up_to(ceiling)

    def _first_that_loads(self, ceiling: str) -> tuple[str, ctypes.CDLL | None]:
        if ceiling == "numpy":
            return "numpy", None
        try:
            extensions = compiler.load(build.SHARED_SOURCES / "cpu.c").texnets_cpu_level()
            allowed = LEVELS[: 1 + min(1 + extensions, LEVELS.index(ceiling))]
            return self._loaded([name for name in build.levels(self._source) if name in allowed])
        except (OSError, ValueError) as error:  # ValueError: $CC has an unclosed quote.
            _say_once(str(error))
            return "numpy", None

    def _loaded(self, levels: list[str]) -> tuple[str, ctypes.CDLL | None]:
        if not levels:
            return "numpy", None
        *lower, name = levels
        try:
            return name, compiler.load(self._source, name)
        except OSError:
            if not lower:
                raise
            return self._loaded(lower)  # The compiler may be older than the processor.


def _say_once(cause: str) -> None:
    if _said.is_set():
        return
    _said.set()
    notice(
        f"The compiled kernels are unavailable ({cause}); using slower code. Install texnets "
        "again with pip, which builds them, or name a working gcc or clang in CC."
    )


EXACT = Kernel(build.SHARED_SOURCES / "exact.c")


def available() -> bool:
    """Whether the compiled searches run here. If not, slower NumPy gives the same answers."""
    return EXACT.load() is not None


def level() -> str:
    """The entry of `LEVELS` in use: the best that runs here, or at most `$TEXNETS_KERNEL`."""
    return EXACT.current()[0]
