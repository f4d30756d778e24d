"""What all methods share as LightningModules: steps, randomness, logging and when to stop."""

from __future__ import annotations

import copy
import inspect
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import IO, Any, ClassVar, Generic, Self, TypeVar, cast, get_args

import numpy as np
import torch
from lightning import Callback, LightningModule
from lightning.pytorch.core.optimizer import LightningOptimizer
from torch import Tensor, nn

from texnets import images
from texnets.config import retired
from texnets.config.parts import built, described
from texnets.config.schema import MethodConfig, validate, values_of
from texnets.core.model import Model
from texnets.core.noise import pick_seed
from texnets.core.source import Source
from texnets.errors import Diverged, TexnetsError, notice
from texnets.images.exemplar import Exemplar, ImageInput
from texnets.registry import METHODS, load_config
from texnets.training import own_trainer, standalone
from texnets.training.data import CROP_SIDE, ExemplarDataModule, exemplars_from
from texnets.training.identity import fingerprint
from texnets.training.machine import fixed_order
from texnets.training.run import Run

Config = TypeVar("Config", bound=MethodConfig)
Metrics = Mapping[str, Tensor | float]


class TextureModule(LightningModule, Generic[Config]):
    """Fit it with `Trainer().fit(module, ExemplarDataModule(...))`; it stops when it is done.

    A method implements `prepare`, `total_steps`, `advance` and `snapshot`. All that changes from
    step to step belongs in parameters, buffers or optimisers, and all randomness comes from
    `random`, so that a resumed run equals an unbroken one.
    """

    method: ClassVar[str] = "own"
    """Its name in the registry."""
    config_class: ClassVar[type[MethodConfig]] = MethodConfig
    """Taken from the class's base, as in `ImageModule[MyConfig]`."""
    can_be_timed: ClassVar[bool] = False
    """Whether it follows `progress` rather than its step count."""
    can_be_distributed: ClassVar[bool] = False
    threads: int | None = None
    """The CPU threads that texnets's own trainer gives torch; None for its default."""

    crop_side: int = CROP_SIDE
    shrunk: int = 0
    """The data module serves crops of `crop_side` pixels, at 1 / 2^`shrunk` of the full size."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for base in vars(cls).get("__orig_bases__", ()):
            for argument in get_args(base):
                if isinstance(argument, type) and issubclass(argument, MethodConfig):
                    cls.config_class = argument

    def __init__(self, config: Config | None = None, *, seed: int = 0) -> None:
        super().__init__()
        self.automatic_optimization = False
        usual = self._default_config()
        self.config: Config = cast(Config, usual) if config is None else config
        validate(self.config)
        self.config = retired.with_stand_ins(self.config)
        self.seed = pick_seed(seed)
        self.preset: str | None = None
        """The preset that `config` came from, for the model's record."""
        defaults = values_of(usual)
        self.given = frozenset(k for k, v in values_of(self.config).items() if v != defaults.get(k))
        """The settings that the user chose, which the module must not change."""
        self.time_limit: float | None = None
        """Seconds to spend on steps, in place of a step count. For methods that `can_be_timed`."""
        self.steps_done = 0
        self.seconds_spent = 0.0
        self.batch: object = None
        """The data module's batch, during `advance`."""
        self.own_parts: dict[str, str] = {}
        """The class names of the parts that were passed in, by argument. They are never stored."""
        self.has_own_loader = False
        """Whether the batches come from elsewhere than an `ExemplarDataModule`."""
        self._data: ExemplarDataModule | None = None
        self._asked = Run(self.method, self.config, self.seed)
        self._note_hyperparameters()

    @classmethod
    def for_run(cls, run: Run, parts: Mapping[str, object] | None = None) -> Self:
        """The seed also decides the first weights of a network that a part or a subclass makes."""
        parts, takes = parts or {}, inspect.signature(cls).parameters
        open_ended = any(one.kind is one.VAR_KEYWORD for one in takes.values())
        if not open_ended and (refused := parts.keys() - takes.keys()):
            raise TexnetsError(
                f"{run.method} takes no {min(refused)}. Leave it out, or use ot-net."
            )
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(run.seed)
            own = {name: built(name, part) for name, part in parts.items()}
            module = cls(cast(Config, run.config), seed=run.seed, **own)
        module._follow(run)
        return module

    def _follow(self, run: Run) -> None:
        self._asked, self.preset, self.threads = run, run.preset, run.threads or self.threads
        self.own_parts |= run.own_parts
        if run.given is not None:
            self.given = run.given
        if self.can_be_timed:
            self.time_limit = run.seconds or self.time_limit
        elif run.seconds:
            notice(f"{run.method} takes the time that it needs, so time is ignored.")

    @property
    def _run(self) -> Run:
        """As it is carried out: a method may settle settings once it has seen the exemplar."""
        return replace(
            self._asked,
            config=self.config,
            seed=self.seed,
            preset=self.preset,
            seconds=self.time_limit,
        )

    @classmethod
    def _default_config(cls) -> MethodConfig:
        known = cls.method in METHODS and METHODS[cls.method].config_class() is cls.config_class
        return load_config(cls.method) if known else cls.config_class()

    def note_parts(self, parts: Mapping[str, object]) -> None:
        self.own_parts = {name: described(part) for name, part in parts.items()}
        self._note_hyperparameters()

    def changed_settings(self, prefixes: tuple[str, ...]) -> list[str]:
        """The settings with one of these prefixes that the user has moved from their defaults."""
        now, usual = values_of(self.config), values_of(self._default_config())
        return [key for key in self.given if key.startswith(prefixes) and now[key] != usual[key]]

    def _note_hyperparameters(self) -> None:
        """`save_hyperparameters` would search the callers' frames, and trip over arrays."""
        self.hparams.update({"config": asdict(self.config), "seed": self.seed, **self.own_parts})
        self._hparams_initial, self._log_hyperparams = copy.deepcopy(self.hparams), True

    def resolved(self, data: ExemplarDataModule) -> tuple[Config, str | None]:
        """The settings and the preset that the run will have. It comes before `prepare`."""
        return self.config, self.preset

    def prepare(self, data: ExemplarDataModule) -> None:
        """Builds parameters and buffers from the exemplar, on the CPU, once a run."""
        raise NotImplementedError

    @property
    def total_steps(self) -> int:
        raise NotImplementedError

    def advance(self) -> Metrics:
        """Takes step number `steps_done`, and returns figures to log, "loss" among them."""
        raise NotImplementedError

    def snapshot(self) -> np.ndarray:
        """A quick HxWxC picture of where it stands. Must change no state."""
        raise NotImplementedError

    @property
    def data(self) -> ExemplarDataModule:
        if self._data is None:
            raise TexnetsError(
                "The module has no exemplar yet. "
                "Fit it with trainer.fit(module, texnets.ExemplarDataModule(photo))."
            )
        return self._data

    @property
    def target_device(self) -> torch.device:
        """Where the steps will run. During `prepare` the module itself is still on the CPU."""
        return self.device if self._trainer is None else self._trainer.strategy.root_device

    @property
    def progress(self) -> float:
        """The share of the run that is done, from 0 to 1."""
        if self.time_limit is not None:
            return min(1.0, self.seconds_spent / self.time_limit)
        steps: float = self.planned_steps
        if self._trainer is not None and (epochs := self._trainer.max_epochs or 0) > 0:
            steps = min(steps, epochs * self._trainer.num_training_batches or steps)
        return min(1.0, self.steps_done / steps)

    @property
    def planned_steps(self) -> int:
        """`total_steps`, or the Trainer's `max_steps` if that is fewer."""
        most = -1 if self._trainer is None else own_trainer.asked_steps(self._trainer)
        return min(self.total_steps, most) if most > 0 else self.total_steps

    def random(self, *stream: int) -> torch.Generator:
        """A CPU generator that depends on the seed and on `stream` alone."""
        state = np.random.SeedSequence([self.seed, len(stream), *stream]).generate_state(1)
        return torch.Generator().manual_seed(int(state[0]))

    def step_random(self) -> torch.Generator:
        """The generator of this step on this rank."""
        return self.random(self.steps_done, self.global_rank)

    def configure_callbacks(self) -> list[Callback]:
        """The only hook that comes before Lightning's own check of the Trainer."""
        if not self.automatic_optimization:
            own_trainer.refuse_automatic_steps(self.trainer)
        return []

    def setup(self, stage: str) -> None:
        """A module that was trained on other exemplars starts a new run on these."""
        data, loaders = (
            getattr(self.trainer, "datamodule", None),
            self.trainer.fit_loop._data_source,
        )
        is_own_loader = not isinstance(data, ExemplarDataModule)
        if is_own_loader:
            is_served = stage == "fit" and loaders.is_defined()
            data = exemplars_from(loaders.dataloader(), self.seed) if is_served else self.data
        assert data is not None
        if self._data is None or (stage == "fit" and self._differs(data.exemplars)):
            if self._data is not None:
                notice(
                    f"These are other exemplars, so a new run of {self.total_steps} steps begins."
                )
                self.given, self.steps_done, self.seconds_spent = (
                    frozenset(values_of(self.config)),
                    0,
                    0.0,
                )
            self.has_own_loader = is_own_loader
            self._take(data)
        if stage == "fit":
            self._announce_length()
            if self.progress >= 1:
                notice(f"All {self.steps_done} steps are taken. Raise config.steps to go on.")
        if self.trainer.precision != "32-true" and not self.trained_networks():
            notice(f"{self.method} trains no network, so it runs in float32 at any precision.")

    def _take(self, data: ExemplarDataModule) -> None:
        self.config, self.preset = self.resolved(data)
        self._data = data
        self.prepare(data)
        self._note_hyperparameters()

    def _differs(self, exemplars: Sequence[Exemplar]) -> bool:
        return fingerprint(exemplars) != fingerprint(self.data.exemplars)

    def _announce_length(self) -> None:
        steps_left = max(0, self.planned_steps - self.steps_done)
        own_trainer.announce_length(self.trainer, None if self.time_limit else steps_left)

    def trained_networks(self) -> list[nn.Module]:
        """The parts that take the Trainer's precision. Searches and potentials need float32."""
        return []

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        def keeping_type(tensor: Tensor) -> Tensor:
            made = fn(tensor)
            return made if made.dtype == tensor.dtype else tensor.to(made.device)

        super()._apply(keeping_type, recurse)  # type: ignore[no-untyped-call]
        for network in self.trained_networks():
            network._apply(fn)
        return self

    def configure_optimizers(self) -> torch.optim.Optimizer | list[torch.optim.Optimizer] | None:
        return None

    def on_train_batch_start(self, batch: object, batch_idx: int) -> int | None:
        if self.progress < 1:
            return None
        self.trainer.should_stop = True
        return -1

    def training_step(self, batch: object, batch_idx: int) -> Tensor:
        started, counted, self.batch = time.perf_counter(), self.global_step, batch
        with _in_float32(self.device), fixed_order(self.device):
            metrics = {name: _number(value) for name, value in self.advance().items()}
        if self.global_step == counted:
            # Lightning counts optimiser steps, and has a stand-in for a method with no optimiser.
            optimizers = self.optimizers()
            if isinstance(optimizers, LightningOptimizer) and not any(
                group["params"] for group in optimizers.param_groups
            ):
                optimizers.step()
        if not math.isfinite(metrics["loss"]):
            raise Diverged(self.steps_done)
        self.steps_done += 1
        if self.progress < 1:  # Lightning counts optimiser steps, of which a step may have several
            self._announce_length()
        seconds = time.perf_counter() - started
        if self.time_limit is not None:  # ranks must agree on the schedule and on the last step
            seconds = self.trainer.strategy.broadcast(seconds)
        self.seconds_spent += seconds
        # Callbacks that act once an epoch see its mean loss. `log` takes a millisecond a figure,
        # and its step numbers would not survive `train --resume`, so the rest goes round it.
        self.log("loss", metrics["loss"], True, False, on_step=True, on_epoch=True, batch_size=1)
        terms = {name: torch.tensor(value) for name, value in metrics.items() if name != "loss"}
        self.trainer.callback_metrics.update(terms)
        if self.steps_done % self._log_interval == 0 or self.steps_done == 1 or self.progress >= 1:
            for logger in self.loggers:
                logger.log_metrics(metrics, self.steps_done)
        if self.progress >= 1:
            self.trainer.should_stop = True
        return torch.tensor(metrics["loss"])

    @property
    def _log_interval(self) -> int:
        return max(1, min(getattr(self.trainer, "log_every_n_steps", 1), self.total_steps // 100))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[standalone.KEY] = {
            "method": self.method,
            "config": values_of(self.config),
            "arguments": standalone.pack_arguments(self),
            "exemplars": standalone.pack_exemplars(self.data.exemplars),
            "own_parts": self.own_parts,
            "has_own_loader": self.has_own_loader,
            "preset": self.preset,
            "time_limit": self.time_limit,
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        packed = checkpoint.get(standalone.KEY, {}).get("exemplars")
        if packed and self._differs(standalone.unpack_exemplars(packed)):
            notice(
                "The checkpoint is of other exemplars, and its run goes on from where it stood. To "
                "fine-tune, load it with load_from_checkpoint(path) alone, and fit that on the new."
            )

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]  # Lightning wraps its own in a descriptor
        cls,
        checkpoint_path: str | os.PathLike[str] | IO[bytes],
        map_location: str | torch.device | None = None,
        *,
        strict: bool | None = None,
        weights_only: bool | None = None,
        exemplars: ExemplarDataModule | ImageInput | Sequence[ImageInput] | None = None,
        **arguments: Any,
    ) -> Self:
        """The module in a checkpoint that Lightning wrote, on the CPU or on `map_location`.

        `arguments` replace those that the module was made with. Some of texnets 0.1.0 hold
        neither them nor the exemplars, so they need `exemplars`, and `config` and `seed` as then.
        """
        checkpoint = standalone.read(checkpoint_path, weights_only=weights_only is not False)
        module = standalone.rebuilt(cls, checkpoint, str(checkpoint_path), exemplars, arguments)
        module.on_load_checkpoint(checkpoint)
        try:
            module.load_state_dict(checkpoint["state_dict"], strict=strict is not False)
        except RuntimeError as error:
            raise TexnetsError(
                f"{checkpoint_path} does not fit {cls.method} with these settings and exemplars. "
                "Give the config, exemplars and size of the run that wrote it."
            ) from error
        return module if map_location is None else module.to(map_location)

    def get_extra_state(self) -> dict[str, float]:
        return {"steps_done": self.steps_done, "seconds_spent": self.seconds_spent}

    def set_extra_state(self, state: dict[str, float]) -> None:
        self.steps_done = int(state["steps_done"])
        self.seconds_spent = float(state["seconds_spent"])


class ModelModule(TextureModule[Config]):
    """A method that makes a model."""

    threads: int | None = 1

    def to_model(self) -> Model:
        """The model as trained so far, ready to sample and save."""
        raise NotImplementedError

    def forward(
        self,
        width: int = 256,
        height: int = 256,
        *,
        seed: int = 0,
        origin: tuple[int, int] = (0, 0),
    ) -> Tensor:
        """A window of the texture as trained so far, 1xCxHxW."""
        return _as_batch(self.to_model().sample(width, height, seed=seed, origin=origin))

    def _model_of(self, source: Source) -> Model:
        run = replace(self._run, own_parts=self.own_parts)
        return run.model_of(
            source, self.data.exemplars, self.steps_done, finished=self.progress >= 1
        )


class ImageModule(TextureModule[Config]):
    """A method that makes one picture of `size` (width, height), which wraps if `tile`."""

    def __init__(
        self,
        config: Config | None = None,
        *,
        seed: int = 0,
        size: tuple[int, int] = (256, 256),
        tile: bool = False,
    ) -> None:
        super().__init__(config, seed=seed)
        images.check_size(*size)
        self.size, self.tile = size, tile

    def result(self) -> np.ndarray:
        """The finished picture, as HxWxC float32."""
        return self.data.layout.clip(self.snapshot())

    def forward(self) -> Tensor:
        """`result`, as 1xCxHxW."""
        return _as_batch(self.result())


AnyModule = TextureModule[MethodConfig]


@contextmanager
def _in_float32(device: torch.device) -> Iterator[None]:
    """Undoes the Trainer's precision, which reaches only `trained_networks`."""
    default = torch.get_default_dtype()
    torch.set_default_dtype(torch.float32)
    try:
        with torch.autocast(device.type, enabled=False):
            yield
    finally:
        torch.set_default_dtype(default)


def _as_batch(pixels: np.ndarray) -> Tensor:
    return torch.from_numpy(pixels).permute(2, 0, 1)[None]


def _number(value: Tensor | float) -> float:
    return float(value.detach() if isinstance(value, Tensor) else value)
