"""Trains one model for each exemplar of a library."""

from __future__ import annotations

import copy
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from texnets.api import settings
from texnets.api.arguments import Arguments
from texnets.api.run_files import RunFiles
from texnets.api.train import train
from texnets.batch import for_each
from texnets.config.defaults import PARTS
from texnets.errors import AnotherRun, TexnetsError, logger, notice
from texnets.files import check_writable
from texnets.images import Exemplar, list_library, read_exemplars
from texnets.resources import MODEL_SUFFIX
from texnets.training.launch import current_launch

_ASKED = "library_arguments"


class LibraryResult(NamedTuple):
    trained: list[Path]
    skipped: list[Path]
    """Models that were finished already."""
    failed: dict[Path, str]
    """Each exemplar that gave no model, and why."""


def train_each(
    library: Sequence[str | os.PathLike[str]],
    folder: str | os.PathLike[str],
    *,
    read: Callable[[Path], Any] = read_exemplars,
    **options: Any,
) -> LibraryResult:
    """Writes `folder`/NAME.texnet for each image and material in `library`.

    Finished models are skipped and broken-off ones resumed, unless their exemplar or the settings
    have changed. Under torchrun or SLURM each process takes its own share of the list. `options`
    are those of `train`.
    """
    for key, what in (("guide", "guide"), ("rare", "rare mask")):
        if options.get(key) is not None:
            raise TexnetsError(f"A {what} belongs to one texture. Use train for each that has one.")
    if options.get("mixable"):
        raise TexnetsError("A mixable model holds all its textures. Leave out --each or --mixable.")
    paths = [library] if isinstance(library, str | os.PathLike) else library
    exemplars = list_library([Path(path) for path in paths])
    jobs = list(zip(exemplars, _model_paths(exemplars, Path(folder)), strict=True))
    asked, launch = Arguments(**options), current_launch()
    # A mistake is reported once, rather than once a file.
    settings.resolve_config(asked.method, asked.preset, asked.config, asked.overrides, asked.steps)
    share = jobs[launch.rank :: launch.world_size]
    if launch.world_size > 1:
        notice(
            f"Process {launch.rank + 1} of {launch.world_size} takes {len(share)} of the "
            f"{len(jobs)} exemplars, and leaves the rest to the others."
        )
    for _, model in share:
        check_writable(model, exemplars)
    trained, skipped = [], []

    def train_one(exemplar: Path, model: Path) -> None:
        pictures = read_exemplars(read(exemplar))
        if _is_current(RunFiles(model), pictures, asked, options.get("metres")):
            logger.info(f"Skipping {exemplar}: {model} is finished.")
            skipped.append(model)
        else:
            logger.info(f"Training on {exemplar}.")
            _train(pictures, RunFiles(model), asked, options)
            trained.append(model)

    _, failed = for_each(dict(share), train_one)
    return LibraryResult(trained, skipped, failed)


def _arguments(asked: Arguments) -> str:
    """What a model's record keeps of them. Its config alone cannot show a setting taken away."""
    facts = {"preset": asked.preset, "time": asked.seconds, **asked.chosen(asked.method)}
    facts |= asked.own_parts
    return " ".join(f"{key}={value}" for key, value in sorted(facts.items()) if value is not None)


def _is_current(
    files: RunFiles, pictures: list[Exemplar], asked: Arguments, metres: float | None
) -> bool:
    model = files.finished_model()
    if model is None:
        return False
    try:
        asked.check_finished(files.model, model, pictures)
    except TexnetsError:
        same = False
    else:
        roles = [[entry.holds for entry in one.layout.maps] for one in (model, pictures[0])]
        same = roles[0] == roles[1] and model.record.get(_ASKED) in (None, _arguments(asked))
        same = same and model.record.get("metres") == metres
    if not same:
        logger.info(f"The exemplar or the settings of {files.model} have changed.")
    return same


def _train(
    pictures: list[Exemplar], files: RunFiles, asked: Arguments, options: dict[str, Any]
) -> None:
    fresh = {name: copy.deepcopy(options[name]) for name in PARTS if name in options}
    run = partial(train, pictures, output=files.model, distributed=False, **options | fresh)
    try:
        model = run(resume=files.checkpoint.exists())
    except AnotherRun:
        model = run(resume=False)
    files.save_model(replace(model, record={**model.record, _ASKED: _arguments(asked)}))


def _model_paths(exemplars: list[Path], folder: Path) -> list[Path]:
    """Named by stem; where stems clash, by file name; where those do too, by the folders above."""
    parts = [exemplar.resolve().parts for exemplar in exemplars]
    names = [exemplar.stem if exemplar.is_file() else exemplar.name for exemplar in exemplars]
    for depth in range(1, max(map(len, parts), default=0)):
        counts = Counter(name.casefold() for name in names)
        names = [
            name if counts[name.casefold()] == 1 else "_".join(own[1:][-depth:]).replace(".", "_")
            for name, own in zip(names, parts, strict=True)
        ]
    return [folder / f"{name}{MODEL_SUFFIX}" for name in names]
