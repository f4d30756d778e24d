"""What a module does about the settings of a Trainer that the user has made."""

from __future__ import annotations

from lightning import Trainer

from texnets.errors import TexnetsError


class _Shortened(int):
    """A `max_steps` that stands in for the user's, which a later fit gets back."""

    asked: int


def asked_steps(trainer: Trainer) -> int:
    """The user's `max_steps`; -1 for any number."""
    return getattr(trainer.max_steps, "asked", trainer.max_steps)


def announce_length(trainer: Trainer, steps_left: int | None) -> None:
    """Lightning counts on 1,000 epochs, so `estimated_stepping_batches` would be far too many."""
    asked, end = asked_steps(trainer), trainer.global_step + (steps_left or 0)
    trainer.fit_loop.epoch_loop.max_steps = asked
    if steps_left and not 0 <= asked <= end:
        trainer.fit_loop.epoch_loop.max_steps = shortened = _Shortened(end)
        shortened.asked = asked


def refuse_automatic_steps(trainer: Trainer) -> None:
    """These are for modules whose optimisers Lightning steps."""
    if trainer.gradient_clip_val:
        raise TexnetsError(
            "A texnets module steps its own optimiser. In place of gradient_clip_val, use ot-net's "
            f"setting optimizer.clip={trainer.gradient_clip_val}."
        )
    if trainer.accumulate_grad_batches != 1:
        raise TexnetsError(
            "A texnets module steps its own optimiser. In place of accumulate_grad_batches, give "
            "each step more pixels, with ot-net's setting crop or with more ranks."
        )
