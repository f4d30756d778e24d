"""The exports against eager torch, each doing the same work."""

from __future__ import annotations

import tempfile
import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import torch

import texnets
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.export.torch.clip import Clip
from texnets.kernels.onnx_session import open_session
from texnets.neural.generator import Generator
from texnets.neural.runtime.onnx_graph import feed
from texnets.neural.runtime.source import Network
from tools.benchmarks.rows import Row

PICTURE, BLOCK = Window(0, 0, 1024, 1024), 256
SEED = 7

Sampler = Callable[[Window], np.ndarray]
"""From the seed to one clipped CxHxW block: it makes the noise, and runs the network."""


def run(name: str = "demo", rounds: int = 5) -> list[Row]:
    """On one thread. Every row fills the same picture from the same blocks, and is checked to."""
    model = texnets.load(name).network_only()
    expected = model.sample(*PICTURE[2:], seed=SEED).transpose(2, 0, 1)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        jobs = {what: partial(_picture, sample) for what, sample in _samplers(model).items()}
        with torch.inference_mode():
            for job in jobs.values():  # this warms them up too
                np.testing.assert_allclose(job(), expected, rtol=0, atol=1 / 255)
            times = _best_in_turns(jobs, rounds)
    finally:
        torch.set_num_threads(threads)
    eager = next(iter(times.values()))
    return [
        Row(
            f"1024x1024 from a seed, in blocks of {BLOCK}, one thread: {what}",
            f"{seconds * 1e3:.0f} ms, {eager / seconds:.2f}x eager torch's speed",
        )
        for what, seconds in times.items()
    ]


def _picture(sample: Sampler) -> np.ndarray:
    rows = PICTURE.split(PICTURE.width, BLOCK)
    return np.block([[sample(block) for block in row.split(BLOCK, BLOCK)] for row in rows])


def _samplers(model: texnets.Model) -> dict[str, Sampler]:
    assert isinstance(model.source, Network)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # TorchScript is deprecated
        script, program, network = (
            texnets.export_model(model, Path(folder, name))[0]
            for name in ("m.pt", "m.pt2", "m.onnx")
        )
        scripted, traced = torch.jit.load(script), torch.export.load(program).module()
        session = open_session(network.read_bytes())
    graph, request = model.source.graph, Request(SEED)
    eager, clip, read = (
        Generator(graph).eval(),
        Clip(model.layout),
        model.source.reader(request),
    )
    return {
        "eager torch": lambda block: clip(eager(SEED, block)).numpy(),
        "TorchScript": lambda block: scripted(SEED, *block).numpy(),
        "pt2": lambda block: traced(torch.tensor([SEED, *block, 0, 0])).numpy(),
        "ONNX Runtime": lambda block: session.run(None, feed(graph, request, block))[0][0],
        "texnets' own sampler": lambda block: model.layout.clip(read(block)).transpose(2, 0, 1),
    }


def _best_in_turns(jobs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The least processor time of each. They take turns, so that drift falls on all alike."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            started = time.process_time()
            job()
            best[name] = min(best[name], time.process_time() - started)
    return best
