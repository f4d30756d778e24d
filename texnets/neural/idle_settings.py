"""Tells the user of the settings that a run of ot-net will not use."""

from __future__ import annotations

from collections.abc import Callable, Collection

from texnets.errors import notice
from texnets.neural.config import NetConfig

Changed = Callable[[tuple[str, ...]], list[str]]
"""From prefixes to the settings that the user has moved from their defaults."""


def mention_replaced(changed: Changed, own_parts: Collection[str], *, keeps_losses: bool) -> None:
    of_optimizer = ("name", "learning_rate", "muon_rate", "momentum", "whiten")
    replaced = {
        "generator": ("network.", "layout.", "loss.layout", "loss.pattern", "loss.repeats"),
        "losses": () if keeps_losses else ("loss.", "dual."),
        "optimizer": tuple(f"optimizer.{name}" for name in of_optimizer),
    }
    for part, prefixes in replaced.items():
        if part in own_parts and (idle := sorted(changed(prefixes))):
            notice(f"{', '.join(idle)}: no effect with your own {part}.")


def mention_levels(config: NetConfig, changed: Changed, *, has_sketcher: bool) -> None:
    if not has_sketcher:
        idle = sorted(changed(("layout.", "loss.layout")))
        if idle and config.layout.layers:
            notice(
                f"{', '.join(idle)}: no effect. A regular pattern, a fine grain, a very small "
                "exemplar and Ulyanov's network get no sketcher."
            )
    elif config.network.widths[:-3] and changed(("network.widths",)):
        notice("Only the last three network.widths count, unless you set layout.layers=[].")
