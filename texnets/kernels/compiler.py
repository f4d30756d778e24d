"""Finds a library among those that came built, or else compiles it into a per-user cache."""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import os
import platform
import sys
import tempfile
from pathlib import Path

from texnets.errors import TexnetsError
from texnets.files import write_bytes
from texnets.kernels import build, declarations
from texnets.resources import shipped

BUILT = shipped("build") / "kernels"


def load(source: Path, level: str = "portable") -> ctypes.CDLL:
    """Raises OSError if the library can be neither found nor built."""
    name = build.library_name(source, level)
    with contextlib.suppress(OSError):
        return _opened(BUILT / name, source)
    # RuntimeError: there is no home folder.
    with contextlib.suppress(OSError, RuntimeError):
        if _is_whole(cached := cache_folder() / name):
            return _opened(cached, source)

    # The folder is private: a shared, guessable path would let another user plant a library.
    with tempfile.TemporaryDirectory(prefix="texnets-", ignore_cleanup_errors=True) as scratch:
        built = Path(scratch) / name
        build.compile_library(build.find_compiler(), source, level, built)
        try:
            return _opened(_publish(built), source)
        except (OSError, RuntimeError, TexnetsError):
            return _opened(built, source)


def _opened(path: Path, source: Path) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path))
    for name, result, arguments in declarations.signatures(source):
        if (function := getattr(library, name, None)) is None:
            raise OSError(f"the library made of {source.name} does not export {name}")
        function.restype, function.argtypes = result, arguments
    return library


def cache_folder() -> Path:
    """Where compiled libraries are kept, apart for systems that share a home. Safe to delete."""
    system = "-".join(filter(None, [sys.platform, platform.machine(), *platform.libc_ver()]))
    if chosen := os.environ.get("TEXNETS_CACHE"):
        return Path(chosen).absolute() / "kernels" / system
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(base).absolute() / "texnets" / "kernels" / system


def _publish(built: Path) -> Path:
    """Copies a library into the cache. Renames are atomic, so processes may race to do this."""
    folder = cache_folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    content, cached = built.read_bytes(), folder / built.name
    write_bytes(_checksum_file(cached), _checksum(content))
    write_bytes(cached, content)
    return cached


def _is_whole(library: Path) -> bool:
    """Loading a library that a crash cut short would kill the process, not raise an error."""
    return _checksum(library.read_bytes()) == _checksum_file(library).read_bytes()


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _checksum_file(library: Path) -> Path:
    return library.with_suffix(".sha256")
