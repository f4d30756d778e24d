"""A generator with its losses, and the detail network that a large exemplar adds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.core.noise import WORD
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.losses.base import Collage, Step, Target, TextureLoss
from texnets.neural.collage import CollageMaker
from texnets.neural.contract import OwnGenerator
from texnets.neural.generator import Generator
from texnets.neural.runtime.source import Network
from texnets.neural.sketcher import Sketcher
from texnets.patches.exemplars import Pyramids
from texnets.patches.extract import choose
from texnets.patches.pyramid import Masked


class Learner(nn.Module):
    """Generates a window and sums its losses, which must have been prepared for `target`.

    Each loss is a submodule under its own name, and so are its keys in a checkpoint.
    """

    def __init__(
        self, generator: Generator | OwnGenerator, losses: Sequence[TextureLoss], target: Target
    ) -> None:
        super().__init__()
        self.generator, self.side, self.dtype = generator, target.side, target.dtype
        self.losses: dict[str, TextureLoss] = {}
        for loss in losses:
            name = loss.name or type(loss).__name__
            while hasattr(self, name):
                name += "_"
            if not loss.trainable:
                _freeze(loss, but=generator)
            self.add_module(name, loss)
            self.losses[name] = loss

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        """A term that stands in for a retired one has no state in a checkpoint, so starts anew."""
        for name, loss in self.losses.items():
            if not any(key.startswith(f"{prefix}{name}.") for key in state):
                state.update(loss.state_dict(prefix=f"{prefix}{name}."))
        super()._load_from_state_dict(state, prefix, *rest)

    def in_turn(self, number: int) -> Learner:
        """The learner that takes this step."""
        return self

    def generate(self, seed: int, window: Window, **inputs: Any) -> Tensor:
        """CxHxW float32."""
        first = next(self.generator.parameters())
        mixed = self.dtype != torch.float32 and first.dtype == torch.float32
        with torch.autocast(first.device.type, self.dtype if mixed else None, enabled=mixed):
            return self.generator(seed, window, **inputs)

    def total(self, image: Tensor, step: Step) -> Tensor:
        """The weighted sum. Each term goes into `step.figures`."""
        total = image.new_zeros(())
        for name, loss in self.losses.items():
            step.figures[f"terms/{name}"] = term = loss.weight * loss(image, step)
            total = total + term
        return total

    def forward(self, step: Step) -> Tensor:
        return self.total(*self.draw(step))

    def draw(self, step: Step) -> tuple[Tensor, Step]:
        """A picture, and `step` with all that goes with it."""
        random, stride = step.random, self.generator.stride
        seed = below(WORD, random)
        window = Window(below(stride, random), below(stride, random), self.side, self.side)

        def redraw() -> Tensor:
            return self.generate(below(WORD, random), window, mix=step.mix)

        step = replace(step, seed=seed, window=window, redraw=redraw)
        return self.generate(seed, window, mix=step.mix), step


def _freeze(loss: nn.Module, but: nn.Module) -> None:
    """A loss may hold the generator, so as to regularise it."""
    trained = {*but.modules(), *but.parameters()}
    for parameter in set(loss.parameters()) - trained:
        parameter.requires_grad_(False)
    for part in set(loss.modules()) - trained:
        if getattr(part, "track_running_stats", False):
            part.eval()


def take_weights(earlier: Sequence[Learner], learners: Sequence[Learner]) -> None:
    """For fine-tuning. Another exemplar may need other coarse levels, so layers pair up from the
    finest, and those whose shapes differ start anew."""
    for old, new in zip(earlier, learners, strict=False):
        assert isinstance(old.generator, Generator) and isinstance(new.generator, Generator)
        pairs = zip(old.generator.trained()[::-1], new.generator.trained()[::-1], strict=False)
        for source, goal in (
            pairs if isinstance(old, DetailLearner) == isinstance(new, DetailLearner) else ()
        ):
            if source[0].shape == goal[0].shape:
                for value, parameter in zip(source, goal, strict=True):
                    parameter.data.copy_(value.data)


def below(limit: int, random: torch.Generator) -> int:
    return int(torch.randint(limit, (), generator=random))


class SketchLearner(Learner):
    """Trains a generator that begins with a sketcher, whose matches it hands to the losses.

    The sketcher is fixed, so a large sketch is made at once, and serves for many steps.
    """

    generator: Generator
    _SPAN, _STEPS = 1024, 96

    def __init__(
        self,
        generator: Generator,
        losses: Sequence[TextureLoss],
        target: Target,
        sketcher: Sketcher,
        trust: float,
    ) -> None:
        super().__init__(generator, losses, target)
        self.last, self._shares = len(sketcher.graph.nodes) - 1, sketcher.shares
        self.make_collage = CollageMaker(sketcher.pieces, target.colours, trust) if trust else None
        self._first_seed = below(WORD, target.random)
        span = Window(0, 0, self._SPAN + self.side, self._SPAN + self.side)
        self._sketched = generator.graph.windows(span)[self.last]
        self._matched = CollageMaker.cells(span)
        self._made: dict[int, tuple[Tensor, Tensor]] = {}

    @cached_property
    def _networks(self) -> tuple[Network, Network]:
        """Made at the first step, as a checkpoint brings its own codebooks."""
        graph = self.generator.to_graph()
        return Network(graph.up_to(self.last)), Network(graph.up_to(self._shares))

    def _sketched_span(self, seed: int) -> tuple[Tensor, Tensor]:
        """The span's sketch, and the entry that has the most of each of its cells."""
        if seed not in self._made:
            sketch, shares = (network.reader(Request(seed)) for network in self._networks)
            made = sketch(self._sketched).transpose(2, 0, 1), shares(self._matched).argmax(2)
            device = next(self.parameters()).device
            self._made = {seed: (torch.from_numpy(made[0]).to(device), torch.from_numpy(made[1]))}
        return self._made[seed]

    def draw(self, step: Step) -> tuple[Tensor, Step]:
        seed = (self._first_seed + step.number // self._STEPS) % WORD
        sketch, matches = self._sketched_span(seed)

        def anywhere() -> tuple[Tensor, Window]:
            x, y = (below(self._SPAN, step.random) for _ in range(2))
            window = Window(x, y, self.side, self.side)
            cells = self.generator.graph.windows(window, first=self.last)[self.last]
            given = {self.last: sketch[:, *cells.within(self._sketched)]}
            return self.generate(seed, window, given=given), window

        image, window = anywhere()
        collage: Collage | None = None
        if self.make_collage:
            collage = self.make_collage(
                matches[CollageMaker.cells(window).within(self._matched)], window, image
            )
        step = replace(
            step, seed=seed, window=window, collage=collage, redraw=lambda: anywhere()[0]
        )
        return image, step


class DetailLearner(Learner):
    """Adds the fine octaves of a large exemplar to the first generator's picture.

    It learns on the exemplar itself: from a shrunk crop it must make a picture that shrinks back
    to that crop, and that has the moments of the full-size one.
    """

    generator: Generator
    _FIDELITY = 10.0

    def __init__(
        self, generator: Generator, losses: Sequence[TextureLoss], target: Target, coarse: Pyramids
    ) -> None:
        super().__init__(generator, losses, target)
        self.colours, self.factor = target.colours, 1 << generator.graph.levels[0]
        self.pairs = list(zip(target.pyramids.pictures(), coarse.pictures(), strict=True))
        cells = min(min(picture.image.shape[1:]) for picture in coarse.pictures())
        self.cells = min(cells, -(-self.side // self.factor))

    def _place(self, random: torch.Generator) -> tuple[Masked, Masked, Window]:
        """A pair of pictures, and the most usable of a few crops of the shrunk one."""
        fine, coarse = self.pairs[below(len(self.pairs), random)]
        height, width = (side - self.cells + 1 for side in coarse.image.shape[1:])
        corners = choose(height * width, 1 if coarse.usable is None else 8, random).tolist()
        crops = [Window(at % width, at // width, self.cells, self.cells) for at in corners]
        if (usable := coarse.usable) is not None:
            shares = [float(usable[crop.within(_ORIGIN)].sum()) for crop in crops]
            crops = [c for c, share in zip(crops, shares, strict=True) if share == max(shares)]
        return fine, coarse, crops[below(len(crops), random)]

    def forward(self, step: Step) -> Tensor:
        device, random = next(self.parameters()).device, step.random
        fine, coarse, crop = self._place(random)
        window = crop.finer(self.factor)
        needed = self.generator.graph.windows(window)[0]
        rows = torch.arange(needed.y, needed.bottom).clamp(0, coarse.image.shape[1] - 1)
        columns = torch.arange(needed.x, needed.right).clamp(0, coarse.image.shape[2] - 1)
        given = coarse.image[:, rows[:, None], columns].to(device)
        image = self.generate(below(WORD, random), window, given={0: given})
        real = fine.image[(slice(None), *window.within(_ORIGIN))].to(device)
        if fine.usable is not None:
            image = torch.where(fine.usable[window.within(_ORIGIN)].to(device), image, real)

        drift = F.avg_pool2d(self.colours(image) - self.colours(real), self.factor)
        total = self.total(image, replace(step, window=window, reference=real))
        return total + self._FIDELITY * drift.square().mean()


_ORIGIN = Window(0, 0, 0, 0)
