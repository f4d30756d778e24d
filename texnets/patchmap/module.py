"""Fits quality `photo` under Lightning: alone as ot-map, or beside a generator."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from texnets.core.model import Model
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.errors import notice
from texnets.images import Exemplar
from texnets.patchmap.atlas import NoRoom
from texnets.patchmap.config import MapConfig
from texnets.patchmap.fitting import MapFit
from texnets.patchmap.runtime.source import IndirectionMap
from texnets.training.data import ExemplarDataModule
from texnets.training.module import Metrics, ModelModule
from texnets.transport.ascent import AscentState


class OTMap(ModelModule[MapConfig]):
    """Each step is one of `MapFit`'s dual ascent. The loss is how unevenly the exemplar is used.

    The work is whole-number searches and cuts on the CPU, whatever the Trainer's device.
    """

    method: ClassVar[str] = "ot-map"
    iterate: Tensor
    average: Tensor

    def prepare(self, data: ExemplarDataModule) -> None:
        self._fit = MapFit(data.exemplars, self.config, self.seed)
        for name in ("iterate", "average"):
            self.register_buffer(name, torch.tensor(self._fit.state.iterate))
        self.register_load_state_dict_post_hook(OTMap._resume)  # type: ignore[no-untyped-call]

    @property
    def total_steps(self) -> int:
        return self.config.steps

    def advance(self) -> Metrics:
        loss = self._fit.advance()
        self.iterate, self.average = map(self.iterate.new_tensor, self._fit.state[:2])
        return {"loss": loss}

    def snapshot(self) -> np.ndarray:
        return self._fit.result().reader(Request(self.seed))(Window(0, 0, 256, 256))

    def to_model(self) -> Model:
        _ = self.data  # refuses a module that has not been fitted
        photo = self._fit.result()
        return replace(self._model_of(photo), photo=photo)

    def _resume(self, _: object) -> None:
        self._fit.state = AscentState(_array(self.iterate), _array(self.average), self.steps_done)


class PhotoPart(nn.Module):
    """The map of a module that trains a generator too. Its state is the fitted potentials."""

    potentials: Tensor

    def __init__(self, exemplars: Sequence[Exemplar], config: MapConfig, seed: int) -> None:
        super().__init__()
        self.exemplars, self.config, self.seed = exemplars, config, seed
        self.register_buffer("potentials", torch.zeros(0))

    @cached_property
    def _fit(self) -> MapFit | None:
        try:
            return MapFit(self.exemplars, self.config, self.seed)
        except NoRoom:
            notice(
                "The exemplar is too small to cut into pieces, so the model has only quality fast."
            )
            return None

    def steps(self) -> Iterator[float]:
        """Fits the potentials, unless a checkpoint has brought them, and gives each step's loss."""
        if self._fit and not len(self.potentials):
            yield from self._fit.steps()
            self.potentials = self.potentials.new_tensor(self._fit.state.average)

    def result(self) -> IndirectionMap | None:
        list(self.steps())  # a checkpoint of texnets 0.1.0 holds no potentials
        return self._fit.under(_array(self.potentials)) if self._fit else None

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        """The potentials are absent or empty until the map is fitted."""
        stored = state.get(f"{prefix}potentials")
        if stored is not None and len(stored):
            self.potentials = stored.to(self.potentials).clone()


def _array(potentials: Tensor) -> np.ndarray:
    return potentials.float().cpu().numpy().copy()
