"""Anyone's `nn.Module` as a generator: its contract, the check of it, and its adapter.

    class Mine(nn.Module):
        noise = {3: 8, 1: 4}                  # channels at each level; a cell is 2^level pixels
        def forward(self, coarse, fine): ...  # one 1xCxHxW tensor a level, in that order

A mixable one also has `mix = {level: exemplars}`, and takes their shares as its last tensor.

All the inputs cover the same square of the plane. The result is the middle of that square, at one
cell a pixel and in the exemplar's values. Nothing may pad or pool over the whole picture.
"""

from __future__ import annotations

import copy
import functools
import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import torch
from torch import Tensor, nn

from texnets.core.request import Request, Shares
from texnets.core.window import Window
from texnets.errors import TexnetsError, notice
from texnets.neural.runtime.onnx_source import (
    MAX_MARGIN,
    MAX_STRIDE_LEVEL,
    input_values,
    named_inputs,
)
from texnets.neural.runtime.operations import MAX_CHANNELS

_TOLERANCE = 1e-4
Module = TypeVar("Module", bound=nn.Module)


def join(*maps: Tensor) -> Tensor:
    """Cuts NxCxHxW maps of one level to the size of the smallest, and stacks their channels."""
    if isinstance(proxy := next(iter(maps)), torch.fx.Proxy):
        return proxy.tracer.create_proxy("call_function", join, maps, {})
    # Margins are the same at every size, so an ONNX trace may take them as constants.
    sides = [int(one.shape[-1]) for one in maps]
    margins = [(side - min(sides)) // 2 for side in sides]
    cuts = [slice(margin, -margin or None) for margin in margins]
    return torch.cat([one[:, :, cut, cut] for one, cut in zip(maps, cuts, strict=True)], 1)


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    """Eval mode, after which each part is in the mode that it was in."""
    modes = {part: part.training for part in module.modules()}
    module.eval()
    try:
        yield
    finally:
        for part, training in modes.items():
            part.training = training


def _uncompiled(module: nn.Module) -> nn.Module:
    return getattr(module, "_orig_mod", module)


def _plain_copy(module: Module) -> Module:
    """In float32 on the CPU, and without what `torch.compile` has wrapped around any part."""
    copies: dict[int, Any] = {}
    for part in reversed(list(module.modules())):
        for value in vars(part).values():  # the weight that a norm's hook has last computed
            if isinstance(value, Tensor) and not value.is_leaf:
                copies[id(value)] = value.detach().clone()
        if _uncompiled(part) is not part:
            copies[id(part)] = copy.deepcopy(_uncompiled(part), copies)
    return copy.deepcopy(module, copies).float().cpu()


class OwnGenerator(nn.Module):
    """Gives a module that keeps the contract the calls of the built-in `Generator`."""

    def __init__(self, module: nn.Module, channels: int, mixed: int = 0) -> None:
        """`mixed` counts the exemplars of a mixable run."""
        super().__init__()
        if not isinstance(module, nn.Module):
            raise TexnetsError(f"The generator is {module!r}. Give an instance of torch.nn.Module.")
        self.module, self.name = module, type(_uncompiled(module)).__name__
        self.levels, self.mix = self._declared_levels(), self._declared_mix(mixed)
        self.inputs = named_inputs(self.levels, self.mix)
        self.stride = 1 << max([*self.levels, *self.mix])
        if not any(parameter.requires_grad for parameter in module.parameters()):
            raise self._refusal("has no parameters to train")
        lost = self._lost_border(channels)
        self.margin = -(-lost // self.stride) * self.stride
        """The pixels of noise around a window, rounded up to whole cells of every level."""
        self.spare = self.margin - lost
        arguments = inspect.signature(_uncompiled(module).forward).parameters.values()
        named = [one.name for one in arguments if one.kind is one.POSITIONAL_OR_KEYWORD]
        if idle := named[len(self.inputs) :]:
            notice(
                f"{self.name} is never given {', '.join(idle)}. To make a texture for each class, "
                "take the mix: see docs/framework.md."
            )
        self.checked_copy(shaken=True)

    def _refusal(self, fault: str) -> TexnetsError:
        return TexnetsError(f"The generator {self.name} {fault}. See docs/framework.md.")

    def _declared_levels(self) -> dict[int, int]:
        levels = getattr(self.module, "noise", None)
        if not (isinstance(levels, Mapping) and levels) or not all(
            level in range(MAX_STRIDE_LEVEL + 1) and count in range(1, MAX_CHANNELS + 1)
            for level, count in levels.items()
        ):
            raise self._refusal(
                f"must have an attribute `noise` that maps levels, 0 to {MAX_STRIDE_LEVEL}, to "
                "their channels, such as {3: 8, 1: 4}"
            )
        return {int(level): int(count) for level, count in levels.items()}

    def _declared_mix(self, mixed: int) -> dict[int, int]:
        mix = getattr(self.module, "mix", None)
        mix = dict(mix) if isinstance(mix, Mapping) else {}  # it may well be the name of a layer
        if mix and not mixed:
            raise self._refusal("takes a mix, so it needs several exemplars and mixable=true")
        if mixed and not any(mix == {level: mixed} for level in range(MAX_STRIDE_LEVEL + 1)):
            raise self._refusal(
                f"must take the mix of {mixed} exemplars: give it an attribute `mix` that maps one "
                f"level to that number, such as {{3: {mixed}}}"
            )
        return mix

    def _lost_border(self, channels: int) -> int:
        """The pixels that the module takes off each edge, found by running it on two squares."""
        # A lazy layer takes its shape from its first input, so this must be the module itself.
        is_lazy = any(map(nn.parameter.is_lazy, self.module.state_dict().values()))
        module = _uncompiled(self.module) if is_lazy else _plain_copy(self.module)

        @torch.no_grad()
        def shape_from(side: int) -> tuple[int, ...]:
            with evaluating(module):
                return tuple(getattr(module(*self.zeros(side).values()), "shape", ()))

        side = max(4 * self.stride, 32)
        while True:
            try:
                small, large = shape_from(side), shape_from(side + self.stride)
                break
            except (RuntimeError, TypeError) as error:  # perhaps the square is all border
                if (side := 2 * side) > max(512, 16 * self.stride):
                    cause = str(error).strip().partition("\n")[0].rstrip(".")
                    fault = f"fails on one 1xCxHxW tensor for each level of `noise`: {cause}"
                    raise self._refusal(fault) from error
        if len(small) != 4 or small[:2] != (1, channels):
            raise self._refusal(
                f"returns the shape {small}, but the exemplar needs 1x{channels}xHxW"
            )
        lost, odd = divmod(side - small[2], 2)
        if large[2] - small[2] != self.stride or small[2] != small[3]:
            raise self._refusal("must return one cell a pixel: noise of level L needs L doublings")
        if odd or not 0 <= lost <= MAX_MARGIN // 2:
            raise self._refusal(f"makes {small[2]} pixels of {side}; it must trim all edges alike")
        return lost

    def zeros(self, side: int) -> dict[str, Tensor]:
        """Inputs for a square of `side` pixels."""
        return {
            name: torch.zeros(1, node.width([]), side >> node.level, side >> node.level)
            for name, node in self.inputs.items()
        }

    def checked_copy(self, *, shaken: bool = False) -> OwnGenerator:
        """A float32 copy on the CPU, for sampling, once overlapping windows are seen to agree.

        `shaken` moves the weights a little, since a layer that starts at zero would hide a fault.
        """
        twin = _plain_copy(self).eval().requires_grad_(False)
        random = torch.Generator().manual_seed(0)
        for weight in twin.parameters() if shaken else ():
            weight.add_(torch.randn(weight.shape, generator=random), alpha=0.02)
        side = max(32, 2 * self.stride)
        inner = Window(self.stride, 0, side, side)
        outer = Window(-self.stride, -self.stride, side + 3 * self.stride, side + 3 * self.stride)
        whole, part = twin(0, outer)[:, *inner.within(outer)], twin(0, inner)
        if (whole - part).abs().max() > _TOLERANCE * (whole.abs().max() + 1e-3):
            raise self._refusal(
                "draws the same place differently in two windows. Use padding=0, trim one cell "
                "after bilinear upsampling, and use no randomness or whole-picture statistics"
            )
        return twin

    def hidden_weights(self) -> list[nn.Parameter]:
        """None: which of a stranger's kernels suit Muon is not known, so all take Adam's steps."""
        return []

    def aligned(self, *noise: Tensor) -> Tensor:
        """1xCxHxW, from noise that reaches `margin` beyond the window."""
        cut = slice(self.spare, -self.spare or None)
        return self.module(*noise)[:, :, cut, cut]

    def forward(self, seed: int, window: Window, mix: Shares | None = None) -> Tensor:
        """One window as CxHxW float32."""
        first, outer = next(self.parameters()), window.aligned(self.stride)
        noise = input_values(self.inputs, self.margin, Request(seed, mix=mix), outer).values()
        moved = functools.partial(torch.as_tensor, dtype=first.dtype, device=first.device)
        return self.aligned(*map(moved, noise))[0, :, *window.within(outer)].float()
