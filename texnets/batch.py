"""The one loop over a library of files, in which one that fails does not cost the others."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from texnets.errors import TexnetsError, notice

Done = TypeVar("Done")


def for_each(
    targets: Mapping[Path, Path], work: Callable[[Path, Path], Done]
) -> tuple[dict[Path, Done], dict[Path, str]]:
    """By file: what `work` gave for it and its target, and why it failed on the others."""
    done, failed = {}, {}
    for file, target in targets.items():
        try:
            done[file] = work(file, target)
        except (TexnetsError, MemoryError) as error:
            notice(f"Passing over {file}.")
            failed[file] = str(error) or "There is too little memory for it."
    return done, failed


def refuse_failures(heading: str, failed: Mapping[Path, str]) -> None:
    if failed:
        reasons = (f"  {file}: {' '.join(why.splitlines())}" for file, why in failed.items())
        raise TexnetsError("\n".join([heading, *reasons]))
