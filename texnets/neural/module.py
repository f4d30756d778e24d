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

from texnets.core.model import Model
from texnets.core.window import Window
from texnets.errors import Diverged, TexnetsError, notice
from texnets.features.weights import WeightsUnavailable
from texnets.losses.base import PairLoss, Step, Target, TextureLoss, prepared
from texnets.neural import built_in, idle_settings, resolve
from texnets.neural.assemble import fold_colours, with_detail
from texnets.neural.calibrate import calibrated
from texnets.neural.config import NetConfig
from texnets.neural.contract import OwnGenerator, evaluating
from texnets.neural.generator import Generator
from texnets.neural.learners import Learner, SketchLearner, take_weights
from texnets.neural.lowering import stored_form
from texnets.neural.mix_learner import MixLearner
from texnets.neural.mixing import mixed_graph
from texnets.neural.optimizer import MuonAdam
from texnets.neural.runtime.mix import shares_of
from texnets.neural.runtime.onnx_source import OnnxNetwork
from texnets.neural.runtime.source import Network
from texnets.neural.schedules import Schedules
from texnets.patchmap.module import PhotoPart
from texnets.training.data import ExemplarDataModule, images_in
from texnets.training.module import Metrics, ModelModule

Loss = TextureLoss | Callable[[Tensor, Tensor], Tensor] | str
_DEFAULT = "default"
_JITTER = 7
"""Spare pixels, within which the feature loss's crop moves."""
_DETAIL_INTERVAL = 4
"""The detail network has the easier task, so it learns at one step in this many."""


class OTNet(ModelModule[NetConfig]):
    """Houdard's Algorithm 2, which minimises his (22), on pixel patches and on deep features.

    Each step generates a crop, climbs the dual potentials of each scale and feature map by
    stochastic ascent, and moves the generator down the transport cost under those potentials. The
    other terms of `config.loss` join that cost. Under DDP the ranks pool their match counts, so
    they all hold the same potentials.

    Args:
        generator: a module that keeps the contract in `texnets.neural.contract`.
        losses: functions or modules of (generated, real), instances of `TextureLoss`, and
            "default" for all the terms of `config.loss`. A module's weights are frozen, unless it
            has the attribute `trainable = True`.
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
        return [learner.generator for learner in self._learners]

    def resolved(self, data: ExemplarDataModule) -> tuple[NetConfig, str | None]:
        config, preset, own = self.config, self.preset, self._parts.get("features")
        extractor = None
        if any((config.loss if loss is None else loss).uses_features for loss in self._losses):
            try:
                channels = data.layout.channels
                extractor = resolve.feature_network(config.features, own, channels, self.random(1))
            except WeightsUnavailable as error:
                if self.offline_preset is None or config.features.backbone != "resnet18":
                    raise
                preset = self.offline_preset
                config = resolve.Offline(self.method, preset).config(config, self.given, error)
        elif own is not None:
            raise TexnetsError("No loss uses the feature network. Set loss.features above 0.")
        self._extractor = [extractor]  # in a list, so that checkpoints leave its weights out
        return resolve.with_implied(config, self.given, data.exemplars, extractor), preset

    def prepare(self, data: ExemplarDataModule) -> None:
        config, changed, earlier = self.config, self.changed_settings, self._learners
        idle_settings.mention_replaced(changed, self._parts, keeps_losses=None in self._losses)
        own, (extractor,) = self._parts.get("generator"), self._extractor
        if own is not None and not isinstance(own, Generator):
            own = OwnGenerator(own, data.layout.channels, config.mixable * len(data.exemplars))
            stored_form(own, trial=True)
        self.shrunk = 0
        if own is None and not self.has_own_loader:
            self.shrunk = built_in.octaves_to_shrink(config, data)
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
        self.texture: Learner | MixLearner
        if config.mixable:
            self._targets = [replace(target, pyramids=one) for one in target.pyramids.each()]
            learners = [self._learner(t, copy.deepcopy(self._losses), own) for t in self._targets]
            self.texture = MixLearner(learners, self._targets)
        else:
            self._targets = [target]
            self.texture = self._learner(target, self._losses, own)
        self.detail = (
            built_in.detail_learner(config, target, data, self.shrunk) if self.shrunk else None
        )
        if earlier and own is None:
            take_weights(earlier, self._learners)

        has_sketcher = any(isinstance(one, SketchLearner) for one in self._learners)
        if own is None:
            idle_settings.mention_levels(config, changed, has_sketcher=has_sketcher)
        if has_sketcher and not config.finish.enabled:
            notice(
                "The network will hold a sketch, from which a blurred exemplar can be recovered. "
                "With the preset pyramid it would not."
            )
        self.photo = (
            PhotoPart(data.exemplars, config.photo, self.seed) if config.finish.enabled else None
        )

    def _learner(
        self,
        target: Target,
        asked: Sequence[TextureLoss | None],
        own: Generator | OwnGenerator | None,
    ) -> Learner:
        takes_waves = own is None and self.config.network.architecture == "pyramid"
        usual = partial(built_in.losses, self.config, takes_waves=takes_waves)
        losses = prepared([t for one in asked for t in (usual() if one is None else [one])], target)
        if own is None:
            return built_in.learner(self.config, target, losses)
        return Learner(own, losses, target)

    @property
    def _learners(self) -> list[Learner]:
        return [part for part in self.modules() if isinstance(part, Learner)]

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
        kernels = [kernel for one in self._learners for kernel in one.generator.hidden_weights()]
        return MuonAdam(
            self.parameters(),
            kernels if settings.name == "muon" else [],
            rate=settings.learning_rate,
            kernel_rate=settings.muon_rate,
            momentum=settings.momentum,
            whiten=settings.whiten,
        )

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if not hasattr(self, "_schedules"):
            self._schedules = Schedules(self, self.configure_optimizers)
            self.configure_optimizers = self._schedules.configure  # type: ignore[method-assign]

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
        figures, busy = step.figures, [self.texture.in_turn(number)]
        total = figures["loss"] = self.texture(step)
        if self.detail and number % _DETAIL_INTERVAL == 0:
            figures["terms/detail"] = self.detail(Step(step.random, number // _DETAIL_INTERVAL))
            total, busy = total + figures["terms/detail"], [*busy, self.detail]
        if not total.requires_grad:
            raise TexnetsError(
                "No loss depends on the generated picture, so nothing can be learnt."
            )
        idle: set[nn.Parameter] = set()
        if shared:  # DDP waits for a gradient of every parameter
            idle = _trained(self._learners) - _trained(busy)
            total = total + 0 * sum(parameter.sum() for parameter in idle)
        self.zero_grad()
        self.manual_backward(total)
        for parameter in idle:
            parameter.grad = None
        self._descend()
        if shared:
            self._pool_running_means(busy)
        return figures

    def _pool_running_means(self, learners: Sequence[Learner]) -> None:
        """All ranks must hold one state, since a checkpoint keeps only the first's."""
        state = (value for one in learners for value in one.state_dict(keep_vars=True).values())
        buffers = [v for v in state if type(v) is Tensor and v.is_floating_point()]
        if buffers:
            pooled = self._mean_over_ranks(torch.cat([one.flatten().float() for one in buffers]))
            for one, part in zip(buffers, pooled.split([b.numel() for b in buffers]), strict=True):
                one.copy_(part.view_as(one))

    def _descend(self) -> None:
        """Steps the optimisers: on their own schedulers, or else on `config.optimizer`'s."""
        made, is_scheduled = self.optimizers(), bool(self.trainer.lr_scheduler_configs)
        self._schedules.before_step(self.steps_done)
        for optimizer in cast(list[LightningOptimizer], made if isinstance(made, list) else [made]):
            if isinstance(optimizer.optimizer, torch.optim.LBFGS):
                raise TexnetsError(
                    "L-BFGS needs the same loss at each call, but every step draws a new picture. "
                    "Use Adam, or optimise pixels with texnets.OTLoss().bound_to(photo)."
                )
            for group in () if is_scheduled else optimizer.optimizer.param_groups:
                group["lr"] = group.setdefault("peak", group["lr"]) * self._rate_share()
            optimizer.step()
        self._schedules.after_step(self.steps_done + 1)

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
        mix: Sequence[float] | None = None,
    ) -> Tensor:
        """A differentiable window of the texture, 1xCxHxW, before calibration and clipping.

        With the built-in generator, a `mix` gives the branch that has the greatest share.
        """
        count, window = len(self.data.exemplars), Window(*origin, width, height)
        if mix is not None and not self.config.mixable:
            raise TexnetsError("This module takes no mix. Train it with mixable=true.")
        shares = None if mix is None else shares_of(mix, count)
        generator = self._learners[int(np.argmax(shares or 0))].generator
        if not self.detail:
            return generator(seed, window, mix=shares)[None]
        # The two networks number their levels alike, so they need different seeds.
        coarse = generator(seed, self.detail.generator.graph.windows(window)[0], mix=shares)
        return self.detail.generator(seed ^ 1, window, {0: coarse})[None]

    @torch.no_grad()
    def snapshot(self) -> np.ndarray:
        with evaluating(self):
            return self(seed=self.seed)[0].permute(1, 2, 0).cpu().numpy()

    def _network(self) -> Network | OnnxNetwork:
        _, generator = self.data, self._learners[0].generator  # `data` refuses an unfitted module
        if isinstance(generator, OwnGenerator):
            return stored_form(generator)
        graphs = []
        for learner, target in zip(self._learners, self._targets, strict=False):
            graph = fold_colours(cast(Generator, learner.generator).to_graph())
            graphs.append(
                calibrated(graph, target, self.seed) if self.config.network.calibrate else graph
            )
        graph = mixed_graph(graphs, self.data.layout) if self.config.mixable else graphs[0]
        return Network(
            with_detail(graph, self.detail.generator.to_graph()) if self.detail else graph
        )

    def to_model(self) -> Model:
        model = self._model_of(self._network())
        return replace(model, photo=self.photo.result()) if self.photo else model


def _trained(learners: Iterable[Learner]) -> set[nn.Parameter]:
    return {one for learner in learners for one in learner.parameters() if one.requires_grad}
