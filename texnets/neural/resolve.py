"""The settings that a run of ot-net really has, and the feature network that they name."""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import nn

from texnets.config.loading import build_config, flattened, preset_folder, read_yaml
from texnets.errors import TexnetsError, notice
from texnets.features.resnet import ResNet18
from texnets.features.weights import WeightsUnavailable
from texnets.images import Exemplar
from texnets.neural.config import FeatureConfig, NetConfig
from texnets.neural.runtime.operations import MAX_MIXED


class Offline(NamedTuple):
    """A preset of a method, which needs no pretrained weights."""

    method: str
    preset: str

    def config(self, config: NetConfig, given: Collection[str], cause: Exception) -> NetConfig:
        """Takes its settings, but for those that the user has `given`."""
        settings = dict(flattened(read_yaml(preset_folder(self.method) / f"{self.preset}.yaml")))
        free = {key: value for key, value in settings.items() if key not in given}
        config = build_config(self.method, NetConfig, config=config, overrides=free)
        if config.loss.uses_features:
            raise WeightsUnavailable(
                f"{cause} This run's loss settings need them. "
                f"To train without them, start a run with the preset {self.preset}."
            ) from cause
        notice(f"{cause} Training goes on with the preset {self.preset}.")
        return config


def feature_network(
    features: FeatureConfig, own: nn.Module | None, channels: int, random: torch.Generator
) -> nn.Module:
    if own is not None:
        return copy.deepcopy(own).eval().requires_grad_(False)
    if features.backbone == "own":
        raise TexnetsError("features.backbone is own, but no network was passed as features.")
    if features.backbone == "random":
        from texnets.features.random_filters import RandomFilters

        return RandomFilters(channels, random, 96, size=5, scales=4)
    if features.backbone == "vgg19":
        from texnets.features.vgg import VGG19

        return VGG19(features.weights)
    return ResNet18(features.blocks)


def with_implied(
    config: NetConfig,
    given: Collection[str],
    exemplars: Sequence[Exemplar],
    extractor: nn.Module | None,
) -> NetConfig:
    """The defaults that follow from the rest of the run."""
    implied: dict[str, Any] = {}
    if extractor is None or config.features.backbone != "resnet18":
        implied["photo.features"] = replace(config.photo, features="edges")  # download no more
    if config.mixable:
        if not 2 <= (count := len(exemplars)) <= MAX_MIXED:
            raise TexnetsError(
                f"A mixable generator takes 2 to {MAX_MIXED} exemplars, and there are {count}. "
                "Give one picture or material for each texture."
            )
        implied["steps"] = config.steps * count
        if all(one.guide is None and one.rare is None for one in exemplars):  # those need a map
            implied["finish.enabled"] = replace(config.finish, enabled=False)  # it takes no mix
    return replace(config, **{k.split(".")[0]: v for k, v in implied.items() if k not in given})
