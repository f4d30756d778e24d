"""Sets up the Lightning trainer that the command line and the Python API use."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.fabric.plugins.environments.lightning import LightningEnvironment
from lightning.fabric.plugins.environments.slurm import SLURMEnvironment
from lightning.fabric.utilities.rank_zero import rank_zero_only
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.strategies import DDPStrategy

from texnets import host
from texnets.images.codecs.support import utf8_name
from texnets.training.callbacks import SampleImages, Watch
from texnets.training.data import ExemplarDataModule
from texnets.training.launch import current_launch
from texnets.training.machine import choose_device, limited_threads
from texnets.training.module import AnyModule
from texnets.training.progress import Watcher, watching


def fit(
    module: LightningModule,
    data: ExemplarDataModule,
    *,
    device: str = "auto",
    log_dir: Path | None = None,
    progress: bool | Watcher = False,
    callbacks: Sequence[Callback] = (),
    distributed: bool = False,
) -> bool:
    """Runs a method to its end, and says whether `progress` cut it short.

    With `distributed`, all the launcher's processes train together.
    """
    host.keep_freed_memory()
    place = choose_device(device, current_launch().local_rank)
    if place.type == "cpu":
        host.hide_cuda()
    own = cast(AnyModule, module)
    if distributed and current_launch().rank and progress is True:
        progress = False
    with (
        _log_folder(log_dir) as logs,
        _quiet_lightning(),
        limited_threads(own.threads),
        watching(own.method, progress) as watcher,
    ):
        watch = Watch(watcher)  # first, so that the others see a stop in the same step
        trainer = Trainer(
            **_placement(place, distributed),
            logger=TensorBoardLogger(logs, name="", default_hp_metric=False) if logs else False,
            callbacks=[watch, *callbacks, SampleImages()],
            max_epochs=1,
            log_every_n_steps=10,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        try:
            trainer.fit(module, datamodule=data)
        except SystemExit as stop:  # how Lightning reports Ctrl-C
            if isinstance(stop.__context__, KeyboardInterrupt):
                raise stop.__context__ from None
            raise
    return watch.has_cut_short


class _SrunStep(SLURMEnvironment):
    """Any srun step. Lightning's own class insists on --ntasks-per-node, and on the whole job."""

    @staticmethod
    def _validate_srun_variables() -> None:
        pass

    def validate_settings(self, num_devices: int, num_nodes: int) -> None:
        pass

    def world_size(self) -> int:
        return current_launch().world_size

    @property
    def main_address(self) -> str:
        if nodes := os.environ.get("SLURM_STEP_NODELIST"):
            os.environ.setdefault("MASTER_ADDR", self.resolve_root_node_address(nodes))
        return super().main_address


def _placement(device: torch.device, distributed: bool) -> dict[str, Any]:
    launch = current_launch()
    if distributed and launch.world_size > 1:
        # Lightning reads this process's device from a list with an entry for each on its machine.
        each = max(launch.world_size // launch.nodes, launch.local_rank + 1)
        strategy = DDPStrategy(
            parallel_devices=[device] * each,
            cluster_environment=_SrunStep(auto_requeue=False) if launch.by_slurm else None,
        )
        return {"accelerator": device.type, "strategy": strategy, "num_nodes": launch.nodes}
    # A process that works alone logs for itself, whatever its rank.
    rank_zero_only.rank = 0  # type: ignore[attr-defined]
    devices = 1 if device.type == "cpu" else [device.index]
    return {"accelerator": device.type, "devices": devices, "plugins": [LightningEnvironment()]}


@contextmanager
def _log_folder(log_dir: Path | None) -> Iterator[str | None]:
    """TensorBoard cannot write to a path in a legacy encoding, so it may get a link."""
    if log_dir is None:
        yield None
        return
    log_dir.mkdir(parents=True, exist_ok=True)
    with utf8_name(log_dir) as name:
        yield name


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Lightning's tips are about set-ups that a user of texnets did not choose."""
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
