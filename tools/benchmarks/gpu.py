"""An NVIDIA card against the same machine's CPU, in one process."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import torch

import texnets
from texnets.transport import backends
from tools.benchmarks.rows import Row, best_seconds, textures_folder

SEARCHES = ((2_048, 2_048), (65_536, 2_048), (65_536, 65_536))
VALUES = 48


def run() -> list[Row]:
    if not torch.cuda.is_available():
        return [Row("Everything", "not run: there is no NVIDIA card")]
    gravel, common = textures_folder() / "gravel.png", {"seed": 0, "progress": False}
    train = partial(texnets.train, gravel, **common)
    for device in ("cpu", "cuda"):
        train(steps=20, device=device)  # imports and loads
    jobs = {
        "`train`": train,
        "`train --steps 200 crop=384`": partial(train, steps=200, overrides=["crop=384"]),
        "`ot-pixel`, 512x512": partial(
            texnets.synth, gravel, 512, 512, method="ot-pixel", **common
        ),
    }
    return [*(_job_row(*job) for job in jobs.items()), *(_search_row(*size) for size in SEARCHES)]


def _job_row(what: str, job: Callable[..., object]) -> Row:
    def seconds(device: str) -> float:
        started = time.perf_counter()
        job(device=device)
        return time.perf_counter() - started

    torch.cuda.reset_peak_memory_stats()
    cpu, card = seconds("cpu"), seconds("cuda")
    peak = torch.cuda.max_memory_allocated() / 1e9
    return Row(what, f"{card:.1f} s, {card / cpu:.2f}x the CPU's time; {peak:.2f} GB on the card")


def _search_row(points: int, targets: int) -> Row:
    shapes = (points, VALUES), (targets, VALUES), (targets,)
    tensors = [torch.randn(shape, device="cuda") for shape in shapes]

    def seconds(search: backends.Backend) -> float:
        return best_seconds(lambda: search(*tensors)[0].cpu(), 10)  # the copy waits for the card

    blocked, keops = seconds(backends.blocked), seconds(backends.keops)
    measured = f"{blocked * 1e3:.2f} ms; KeOps takes {keops / blocked:.1f}x"
    return Row(f"Search, {points:,} x {targets:,}", measured)
