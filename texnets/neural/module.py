"""ot-net: a generator trained by multiscale semi-discrete optimal transport."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np
import torch
from lightning.pytorch.core.optimizer import LightningOptimizer
from torch import Tensor, nn
from torch.optim import Optimizer

from texnets.config.loading import build_config, flattened, preset_folder, read_yaml
from texnets.core.model import Model
from texnets.core.window import Window
from texnets.errors import Diverged, TexnetsError, logger, notice
from texnets.features.resnet import ResNet18
from texnets.features.weights import WeightsUnavailable
from texnets.losses.base import PairLoss, Step, Target, TextureLoss
from texnets.neural import architectures, built_in, idle_settings
from texnets.neural.assemble import fold_colours, with_detail
from texnets.neural.calibrate import calibrated
from texnets.neural.config import NetConfig
from texnets.neural.contract import OwnGenerator
from texnets.neural.generator import Generator
from texnets.neural.learners import DetailLearner, Learner, SketchLearner
from texnets.neural.lowering import stored_form
from texnets.neural.optimizer import MuonAdam
from texnets.neural.runtime.onnx_source import OnnxNetwork
from texnets.neural.runtime.source import Network
from texnets.patchmap.module import PhotoPart
from texnets.training.data import ExemplarDataModule, images_in
from texnets.training.module import Metrics, ModelModule

Loss = TextureLoss | Callable[[Tensor, Tensor], Tensor] | str
_DEFAULT = "default"
_JITTER = 7
"""Spare pixels, within which the feature loss's crop moves."""
_DETAIL_INTERVAL = 4
"""The detail network has the easier task, so it learns at one step in this many."""
_LEAST_SHRUNK_SIDE = 32


class OTNet(ModelModule[NetConfig]):
    """Houdard's Algorithm 2, which minimises his (22), on pixel patches and on deep features.

    Each step generates a crop, climbs the dual potentials of each scale and feature map by
    stochastic ascent, and moves the generator down the transport cost under those potentials. The
    other terms of `config.loss` join that cost. Under DDP the ranks pool their match counts, so
    they all hold the same potentials.

    Args:
        generator: a module that keeps the contract in `texnets.neural.contract`.
        losses: functions or modules of (generated, real), instances of `TextureLoss`, and
            "default" for all the terms of `config.loss`.
        features: a network from Nx3xHxW in 0..1 to one or several maps. A frozen copy is used.
        optimizer: from the parameters to an optimiser, such as `torch.optim.Adam`.
    """

    method: ClassVar[str] = "ot-net"
    can_be_timed: ClassVar[bool] = True
    can_be_distributed: ClassVar[bool] = True
    offline_preset: ClassVar[str | None] = "patch"
    """What to train with if the pretrained features cannot be had."""

    def __init__(
        self,
        config: NetConfig | None = None,
        *,
        seed: int = 0,
        generator: nn.Module | None = None,
        losses: Sequence[Loss] | None = None,
        features: nn.Module | None = None,
        optimizer: Callable[[Iterable[nn.Parameter]], Optimizer] | None = None,
    ) -> None:
        super().__init__(config, seed=seed)
        if losses is not None and not (isinstance(losses, list | tuple) and losses):
            raise TexnetsError(f"losses is {losses!r}; give a list of at least one loss.")
        if features is not None and not isinstance(features, nn.Module):
            raise TexnetsError(f"features is {features!r}; give an instance of torch.nn.Module.")
        if optimizer is not None and not callable(optimizer):
            raise TexnetsError(
                f"optimizer is a {type(optimizer).__name__}; give a function of the parameters, "
                "such as functools.partial(torch.optim.Adam, lr=1e-3)."
            )
        self._losses = [
            PairLoss.unless_one(one) if one != _DEFAULT else None for one in losses or [_DEFAULT]
        ]
        parts = {
            "generator": generator,
            "losses": losses,
            "features": features,
            "optimizer": optimizer,
        }
        # In a dictionary, so that each is a submodule only once, at its place in `texture`.
        self._parts: dict[str, Any] = {k: part for k, part in parts.items() if part is not None}
        if features is not None:
            self.config = replace(
                self.config, features=replace(self.config.features, backbone="own")
            )
        self.note_parts(self._parts)

    @property
    def total_steps(self) -> int:
        return self.config.steps

    def trained_networks(self) -> list[nn.Module]:
        return [part.generator for part in self.children() if isinstance(part, Learner)]

    def prepare(self, data: ExemplarDataModule) -> None:
        changed = self.changed_settings
        idle_settings.mention_retired(self.config)
        idle_settings.mention_replaced(changed, self._parts, keeps_losses=None in self._losses)
        self.config = replace(self.config, loss=built_in.without_retired(self.config.loss))
        extractor = self._extractor()
        config, own = self.config, self._parts.get("generator")
        if own is not None and not isinstance(own, Generator):
            own = OwnGenerator(own, data.layout.channels)
        if own is None and not self.has_own_loader:
            self.shrunk = self._octaves_to_shrink()
        self.crop_side = config.crop + (0 if extractor is None else _JITTER)
        target = Target(
            data.pyramids(self.shrunk),
            data.layout,
            self.random(),
            self.crop_side,
            built_in.stride(config) if own is None else own.stride,
            extractor,
            self._precision(),
        )
        takes_waves = own is None and config.network.architecture == "pyramid"
        usual = partial(built_in.losses, config, takes_waves=takes_waves)
        losses = _prepared(
            [t for one in self._losses for t in (usual() if one is None else [one])], target
        )
        if own is None:
            self.texture = built_in.learner(config, target, losses)
            has_layout = isinstance(self.texture, SketchLearner)
            idle_settings.mention_levels(config, changed, has_layout=has_layout)
        else:
            self.texture = Learner(own, losses, target)
        self.detail = self._detail_learner(target) if self.shrunk else None

        has_resnet = extractor is not None and config.features.backbone == "resnet18"
        if not has_resnet and "photo.features" not in self.given:
            photo = replace(config.photo, features="edges")  # download nothing more
            self.config = config = replace(config, photo=photo)
        enabled = config.finish.enabled
        if not enabled and isinstance(self.texture, SketchLearner):
            notice(
                "The network will hold a sketch, from which a blurred exemplar can be recovered. "
                "With the preset pyramid it would not."
            )
        self.photo = PhotoPart(data.exemplars, config.photo, self.seed) if enabled else None

    def _detail_learner(self, coarse: Target) -> DetailLearner:
        logger.info(
            f"Learning the shapes at 1/{1 << self.shrunk} size and the detail at full size. "
            "Samples keep the exemplar's scale."
        )
        config, target = self.config, replace(coarse, pyramids=self.data.pyramids())
        losses = built_in.detail_losses(
            config, self.shrunk, has_features=coarse.extractor is not None
        )
        losses = _prepared(losses, target)
        generator = architectures.detail_generator(
            self.shrunk, config.network.noise_channels, coarse.colours.transform, target.random
        )
        return DetailLearner(generator, losses, target, coarse.pyramids)

    def _extractor(self) -> nn.Module | None:
        features, uses = self.config.features, self.config.loss.uses_features
        if not any(uses if loss is None else loss.uses_features for loss in self._losses):
            if "features" in self._parts:
                raise TexnetsError("No loss uses the feature network. Set loss.features above 0.")
            return None
        if "features" in self._parts:
            return copy.deepcopy(self._parts["features"]).eval().requires_grad_(False)
        if features.backbone == "own":
            raise TexnetsError("features.backbone is own, but no network was passed as features.")
        if features.backbone == "random":
            from texnets.features.random_filters import RandomFilters

            return RandomFilters(self.data.layout.channels, self.random(1), 96, size=5, scales=4)
        if features.backbone == "vgg19":
            from texnets.features.vgg import VGG19

            return VGG19(features.weights)
        try:
            return ResNet18(features.blocks)
        except WeightsUnavailable as error:
            if self.offline_preset is None:
                raise
            self._fall_back(self.offline_preset, error)
            return None

    def _fall_back(self, preset: str, cause: WeightsUnavailable) -> None:
        """Takes the settings of a preset that needs no weights, but for those the user gave."""
        settings = dict(flattened(read_yaml(preset_folder(self.method) / f"{preset}.yaml")))
        free = {key: value for key, value in settings.items() if key not in self.given}
        config = build_config(self.method, NetConfig, config=self.config, overrides=free)
        if config.loss.uses_features:
            raise WeightsUnavailable(
                f"{cause} This run's loss settings need them. "
                f"To train without them, start a run with the preset {preset}."
            ) from cause
        notice(f"{cause} Training goes on with the preset {preset}.")
        self.config, self.preset = config, preset

    def _octaves_to_shrink(self) -> int:
        working_size = self.config.network.working_size
        if not working_size:
            return 0
        area = max(
            p.image[0].numel() if p.usable is None else int(p.usable.sum())
            for p in self.data.pictures()
        )
        narrowest = min(min(picture.image.shape[1:]) for picture in self.data.pictures())
        octaves = min(
            math.log2(area / working_size**2) / 2 + 0.3,
            math.log2(narrowest / _LEAST_SHRUNK_SIDE),
            6,
        )
        shrunk = max(0, math.floor(octaves))
        while shrunk and not self.data.patch_count(_LEAST_SHRUNK_SIDE // 2, shrunk=shrunk):
            shrunk -= 1
        return shrunk

    def _precision(self) -> torch.dtype:
        if self.config.precision != "auto":
            return cast(torch.dtype, getattr(torch, self.config.precision))
        asked = str(self._trainer.precision) if self._trainer else "32-true"
        if asked != "32-true":
            return {"bf16": torch.bfloat16, "16": torch.float16}.get(
                asked.split("-")[0], torch.float32
            )
        device = self.target_device.type
        if device == "cuda":
            native = torch.cuda.is_bf16_supported(including_emulation=False)
        else:  # emulated bfloat16 is many times slower than float32
            native = device == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
        return torch.bfloat16 if native else torch.float32

    def configure_optimizers(self) -> Optimizer:
        if "optimizer" in self._parts:
            return self._parts["optimizer"]([p for p in self.parameters() if p.requires_grad])
        settings = self.config.optimizer
        learners = [self.texture, *([self.detail] if self.detail else [])]
        kernels = [kernel for one in learners for kernel in one.generator.hidden_weights()]
        return MuonAdam(
            self.parameters(),
            kernels if settings.name == "muon" else [],
            rate=settings.learning_rate,
            kernel_rate=settings.muon_rate,
            momentum=settings.momentum,
            whiten=settings.whiten,
        )

    def on_train_start(self) -> None:
        """Fits the map first, so that a run has both qualities wherever it stops."""
        for number, error in enumerate(self.photo.steps() if self.photo else ()):
            for board in self.loggers:
                board.log_metrics({"photo/loss": error}, number + 1)

    def advance(self) -> Metrics:
        number, shared = self.steps_done, self.trainer.world_size > 1
        crops = images_in(self.batch)
        if crops is None:  # a loader that only counts
            crops = self.data.batch(self.crop_side, self.random(number, 0, 0), self.shrunk)["crops"]
        reduce = self._mean_over_ranks if shared else None
        step = Step(self.step_random(), number, crops.to(self.device), reduce=reduce)
        figures, idle = step.figures, []
        total = figures["loss"] = self.texture(step)
        if self.detail and number % _DETAIL_INTERVAL == 0:
            figures["terms/detail"] = self.detail(Step(step.random, number // _DETAIL_INTERVAL))
            total = total + figures["terms/detail"]
        elif self.detail and shared:  # DDP waits for a gradient of every parameter
            idle = list(self.detail.parameters())
            total = total + 0 * sum(parameter.sum() for parameter in idle)
        if not total.requires_grad:
            raise TexnetsError(
                "No loss depends on the generated picture, so nothing can be learnt."
            )
        self.zero_grad()
        self.manual_backward(total)
        for parameter in idle:
            parameter.grad = None
        self._descend(total.detach())
        return figures

    def _descend(self, loss: Tensor) -> None:
        """Steps the optimisers: on their own schedulers, or else on `config.optimizer`'s."""
        made, schedules = self.optimizers(), self.trainer.lr_scheduler_configs
        for optimizer in cast(list[LightningOptimizer], made if isinstance(made, list) else [made]):
            for group in () if schedules else optimizer.optimizer.param_groups:
                group["lr"] = group.setdefault("peak", group["lr"]) * self._rate_share()
            optimizer.step()
        for schedule in schedules:
            by_step = schedule.interval == "step"
            count = self.steps_done if by_step else self.current_epoch
            if (by_step or self.trainer.is_last_batch) and (count + 1) % schedule.frequency == 0:
                plateau = isinstance(schedule.scheduler, torch.optim.lr_scheduler.ReduceLROnPlateau)
                self.lr_scheduler_step(schedule.scheduler, loss if plateau else None)

    def on_before_optimizer_step(self, optimizer: Optimizer) -> None:
        norm = nn.utils.clip_grad_norm_(self.parameters(), self.config.optimizer.clip or math.inf)
        # A float16 run's scaler expects overflows, and skips those steps.
        if not (norm.isfinite() or getattr(self.trainer.precision_plugin, "scaler", None)):
            raise Diverged(self.steps_done)

    def _mean_over_ranks(self, shares: Tensor) -> Tensor:
        return cast(Tensor, self.trainer.strategy.reduce(shares, reduce_op="mean"))

    def _rate_share(self) -> float:
        settings = self.config.optimizer
        rising = (self.steps_done + 1) / max(settings.warmup, 1)
        return min(1, rising, (1 - self.progress) / settings.decay if settings.decay else 1)

    def forward(
        self,
        width: int = 256,
        height: int = 256,
        *,
        seed: int = 0,
        origin: tuple[int, int] = (0, 0),
    ) -> Tensor:
        """A differentiable window of the texture, 1xCxHxW, before calibration and clipping."""
        _, window = self.data, Window(*origin, width, height)
        if not self.detail:
            return self.texture.generator(seed, window)[None]
        # The two networks number their levels alike, so they need different seeds.
        coarse = self.texture.generator(seed, self.detail.generator.graph.windows(window)[0])
        return self.detail.generator(seed ^ 1, window, {0: coarse})[None]

    @torch.no_grad()
    def snapshot(self) -> np.ndarray:
        modes = {part: part.training for part in self.modules()}
        try:
            return self.eval()(seed=self.seed)[0].permute(1, 2, 0).cpu().numpy()
        finally:
            for part, training in modes.items():
                part.training = training

    def _network(self) -> Network | OnnxNetwork:
        _, generator = self.data, self.texture.generator  # `data` refuses an unfitted module
        if isinstance(generator, OwnGenerator):
            return stored_form(generator)
        graph = fold_colours(generator.to_graph())
        if self.config.network.calibrate:
            graph = calibrated(graph, self.data, self.shrunk, self.seed)
        return Network(
            with_detail(graph, self.detail.generator.to_graph()) if self.detail else graph
        )

    def to_model(self) -> Model:
        model = self._model_of(self._network())
        return replace(model, photo=self.photo.result()) if self.photo else model


def _prepared(losses: Sequence[TextureLoss], target: Target) -> list[TextureLoss]:
    for loss in losses:
        loss.prepare(target)
    return [loss for loss in losses if loss.applies]
