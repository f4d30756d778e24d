"""What a loss is, and what it is given: once the exemplars, and at each step a picture."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from texnets.core.window import Window
from texnets.errors import TexnetsError
from texnets.images import Layout, read_exemplars
from texnets.images.exemplar import ImageInput
from texnets.losses.colours import Colours
from texnets.patches.exemplars import Pyramids

STATISTIC_PATCHES = 32768
"""Enough patches for the exemplar's mean and covariance."""
Reduce = Callable[[Tensor], Tensor]
"""The mean of a tensor over the ranks of a distributed run."""


@dataclass
class Target:
    """The texture to be learnt, at the scale that the generator works at."""

    pyramids: Pyramids
    """The exemplars: `pictures(level)` and `patches(size, count, random, level)`."""
    layout: Layout
    random: torch.Generator
    """The source of all randomness, so that a resumed run prepares the same targets."""
    side: int = 128
    """Of the pictures that will be generated."""
    stride: int = 1
    """Pixels to a cell of the generator's coarsest grid."""
    extractor: nn.Module | None = None
    """The frozen feature network, if any loss `uses_features`."""
    dtype: torch.dtype = torch.float32
    """The precision that networks run in."""
    colours: Colours = field(init=False)
    """Centres a picture and gives each of its maps unit variance."""

    def __post_init__(self) -> None:
        pixels = self.pyramids.patches(1, STATISTIC_PATCHES, self.random)
        self.colours = Colours(pixels, self.layout)


class Collage(NamedTuple):
    """Where a sketcher's own transport has sent each part of a picture, or each row of a cloud."""

    wanted: Tensor
    """The exemplar's pieces, CxHxW, or their rows [n, d]."""
    trust: Tensor
    """1xHxW or [n, 1]: from 0, where a match is to be searched for, to 1, where this is it."""


@dataclass
class Step:
    """What goes with one generated picture."""

    random: torch.Generator
    """The source of all randomness, so that a resumed run equals an unbroken one."""
    number: int = 0
    crops: Tensor | None = None
    """The batch's real pictures, NxCxHxW."""
    seed: int = 0
    window: Window = Window(0, 0, 0, 0)  # noqa: RUF009
    """The picture is this window of the plane that `seed` picks."""
    reference: Tensor | None = None
    """If given, a CxHxW picture whose statistics are wanted in place of the exemplar's."""
    collage: Collage | None = None
    """If the generator has a sketcher, the matches that it has made."""
    mix: tuple[float, ...] | None = None
    """For a mixable generator, each exemplar's share of the picture."""
    redraw: Callable[[], Tensor] | None = None
    """Generates another picture."""
    reduce: Reduce | None = None
    figures: dict[str, Tensor | float] = field(default_factory=dict)
    """What a loss puts here is logged."""

    @property
    def plan(self) -> Collage | None:
        """The released name of `collage`."""
        return self.collage


class TextureLoss(nn.Module):
    """A loss that studies the exemplars first. Implement `prepare` and `forward`.

    State that changes from step to step belongs in buffers, so that checkpoints hold it.
    """

    name = ""
    """In the logs and in a checkpoint's keys. By default, the class's."""
    uses_features = False
    """Whether `prepare` needs `Target.extractor`."""
    trainable = False
    """Whether its parameters are trained along with the generator, to lower this very loss."""
    applies = True
    """`prepare` may set this false, if the exemplar gives the loss nothing to do."""

    def __init__(self, weight: float = 1.0) -> None:
        super().__init__()
        self.weight = weight

    def prepare(self, target: Target) -> None:
        """Called once, on the CPU."""

    def forward(self, image: Tensor, step: Step) -> Tensor:
        """A generated CxHxW picture, in the exemplar's own values -> a scalar, before `weight`."""
        raise NotImplementedError

    def bound_to(self, exemplar: ImageInput | Tensor, side: int = 128, seed: int = 0) -> BoundLoss:
        """For a plain torch loop: a module from a picture of about `side` pixels to its loss.

        `exemplar` is what `read_exemplars` takes, or a CxHxW tensor.
        """
        if isinstance(exemplar, Tensor):
            exemplar = exemplar.detach().cpu().movedim(-3, -1).squeeze(0).numpy()
        exemplars, random = read_exemplars(exemplar), torch.Generator().manual_seed(seed)
        self.prepare(Target(Pyramids.of(exemplars), exemplars[0].layout, random, side))
        return BoundLoss(self, random)


def prepared(losses: Sequence[TextureLoss], target: Target) -> list[TextureLoss]:
    """Those that apply to `target`."""
    for loss in losses:
        loss.prepare(target)
    return [loss for loss in losses if loss.applies]


class BoundLoss(nn.Module):
    """CxHxW or NxCxHxW -> the mean weighted loss."""

    def __init__(self, loss: TextureLoss, random: torch.Generator) -> None:
        super().__init__()
        self.loss, self.random, self.calls = loss, random, 0

    def forward(self, images: Tensor) -> Tensor:
        window = Window(0, 0, images.shape[-1], images.shape[-2])
        step, self.calls = Step(self.random, self.calls, window=window), self.calls + 1
        terms = [self.loss(image, step) for image in images.reshape(-1, *images.shape[-3:])]
        return self.loss.weight * torch.stack(terms).mean()


class PairLoss(TextureLoss):
    """Any function or module `(generated, real) -> scalar`, on NxCxHxW pictures of one size."""

    def __init__(self, function: Callable[[Tensor, Tensor], Tensor]) -> None:
        super().__init__()
        self.function, self.trainable = function, getattr(function, "trainable", False) is True
        self.name = getattr(function, "__name__", type(function).__name__).strip("<>")

    @classmethod
    def unless_one(cls, loss: Any) -> TextureLoss:
        if isinstance(loss, type) or not callable(loss):
            raise TexnetsError(
                f"{loss!r} is not a loss. Give a function of (generated, real), an instance of "
                "texnets.TextureLoss, or 'default'."
            )
        return loss if isinstance(loss, TextureLoss) else cls(loss)

    def forward(self, image: Tensor, step: Step) -> Tensor:
        assert step.crops is not None
        height, width = map(min, image.shape[1:], step.crops.shape[2:])
        value = self.function(image[None, :, :height, :width], step.crops[..., :height, :width])
        if not isinstance(value, Tensor) or value.numel() != 1:
            raise TexnetsError(f"The loss {self.name} must return a tensor of one number.")
        return value.reshape(())
