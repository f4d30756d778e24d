"""Trains a model on one texture."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from texnets.api import settings
from texnets.api.arguments import Arguments, Default
from texnets.api.run_files import RunFiles
from texnets.api.synth import refuse_without_map
from texnets.config.defaults import DEFAULT_DEVICE, DEFAULT_METHOD, DEFAULT_PRESET
from texnets.config.loading import ConfigSource, Overrides
from texnets.core.model import Model, load
from texnets.errors import TexnetsError, logger, naming_missing_packages, notice
from texnets.images import read_exemplars
from texnets.images.exemplar import Exemplar, ImageInput
from texnets.training.launch import current_launch
from texnets.training.progress import Watcher

if TYPE_CHECKING:
    from torch import nn
    from torch.optim import Optimizer

_METHOD, _PRESET = Default(DEFAULT_METHOD), Default(DEFAULT_PRESET)


@naming_missing_packages()
def train(
    exemplars: ImageInput | Sequence[ImageInput],
    *,
    method: str | type[Any] = _METHOD,
    preset: str = _PRESET,
    config: ConfigSource = None,
    overrides: Overrides = (),
    steps: int | None = None,
    time: str | float | None = None,
    seed: int | None = None,
    device: str = DEFAULT_DEVICE,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool | Watcher = True,
    distributed: bool = True,
    threads: int | None = None,
    guide: ImageInput | Sequence[ImageInput] | None = None,
    rare: ImageInput | Sequence[ImageInput | None] | None = None,
    metres: float | None = None,
    mixable: bool = False,
    trust_config: bool = False,
    generator: nn.Module | None = None,
    losses: Sequence[Any] | None = None,
    features: nn.Module | None = None,
    optimizer: Callable[..., Optimizer] | None = None,
) -> Model:
    """Trains a model that samples the exemplars' texture.

    Args:
        exemplars: an image file, a material folder or an array; a list of them; or the result of
            `read_exemplars`, which can mask, crop and resize.
        method: one that `texnets methods` lists for `train`, or a class as for `register_method`.
        preset, config, overrides: the method's settings, in rising order of precedence. A config
            from `load_config` keeps, beside another preset, what differs from the defaults.
        steps, time: how long to train; `time` is seconds, or text such as "5m". Not both.
        seed: the same seed and step count give the same model on the same kind of CPU.
        device: "auto", "cpu", "cuda", "cuda:N" or "mps".
        output: where to save the model. The run then also keeps a checkpoint, TensorBoard logs
            and a preview beside it, and saves what it has if it is interrupted.
        resume: go on from `output`'s checkpoint. Its method and settings hold for all that you
            leave out; what you give must agree with them.
        progress: show progress on stderr; or a function to call after each step, with an object
            that has `done` (0 to 1), `step`, `loss` and `picture()`. If that returns True, the run
            stops there: the model so far is saved and returned, and can be resumed.
        distributed: under torchrun or SLURM, train one model with all the processes.
        threads: CPU threads for torch. The default is one, so that the model does not depend
            on the number of cores. More help only with large crops.
        guide: a picture of what is where in the exemplar (one for all, or one each), so that a
            guide can steer the samples.
        rare: a mask (one for all, or one each) whose white marks landmarks, such as a stain or a
            knot, that the samples should seldom show.
        metres: the true width of the (first) exemplar, before any crop. An engine's material
            then has its true size.
        mixable: learn each exemplar as a texture of its own, so that a sample can `mix` them.
        trust_config: let `config` name classes, which imports them and so runs their code.
        generator, losses, features, optimizer: your own, as for `OTNet`.
    """
    if resume and output is None:
        raise TexnetsError("There is no output to resume. Give the output of the first run.")
    if metres is not None and not 1e-6 <= metres <= 1e6:
        raise TexnetsError(f"metres is {metres}; give the photo's width, such as 0.5 or 2.")
    asked = Arguments(
        method=method,
        preset=preset,
        config=config,
        overrides=overrides,
        steps=steps,
        time=time,
        seed=seed,
        device=device,
        threads=threads,
        mixable=mixable,
        trust_config=trust_config,
        generator=generator,
        losses=losses,
        features=features,
        optimizer=optimizer,
    )
    files = None if output is None else RunFiles(Path(output))
    start = files.read_checkpoint() if files and resume else None
    done = files.finished_model() if files and resume and not start else None
    pictures = read_exemplars(exemplars, guide=guide, rare=rare)
    if files:
        files.check(settings.input_files(pictures, config))
    size = _true_size(pictures[0], metres, files if start else None)
    if files and done:
        asked.check_finished(files.model, done, pictures)
        if size and size["metres"] != done.record.get("metres"):
            done.record.update(size)
            files.save_model(done)
        logger.info(f"{files.model} is finished already.")
        return done
    if files and start:
        run = asked.resumed_run(files.checkpoint, start, pictures)
    else:
        run = asked.new_run(ranks=current_launch().world_size if distributed else 1)
        if files and resume:
            notice(f"There is no checkpoint {files.checkpoint}, so training starts anew.")
    if any(picture.guide is not None or picture.rare is not None for picture in pictures):
        refuse_without_map(run.method, run.config)
    run = replace(run, true_size=size)

    # Lightning gives a map only its logs and checkpoints, and takes seconds to import.
    is_plain_map = run.method == "ot-map" and not asked.parts and device in ("auto", "cpu")
    if is_plain_map and not (files and importlib.util.find_spec("lightning")):
        from texnets.api.train_map import train_map

        if files and not start:
            files.set_checkpoint_aside()
        return train_map(run, pictures, files, progress)

    from texnets.api.train_module import train_module

    options: dict[str, Any] = {"device": device, "progress": progress, "distributed": distributed}
    return train_module(run, asked.parts, pictures, files, start, **options)


def _true_size(first: Exemplar, metres: float | None, resumed: RunFiles | None) -> dict[str, float]:
    """For the model's record. A stopped run's width holds if none is given."""
    if metres is None and resumed:
        with suppress(TexnetsError):
            metres = load(resumed.model).record.get("metres")
    width = first.uncropped_width or first.pixels.shape[1]
    if not metres:
        return {}
    size = {"metres": float(metres), "pixels_per_metre": round(width / metres, 6)}
    return size | {"metres_on_uvs": True}  # engines map the models of format 3 by triplanar
