"""Training and sampling `fast` alone, against the last release in the same run."""

from __future__ import annotations

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tools.benchmarks.released import LAST_RELEASE, python_in, released_python
from tools.benchmarks.rows import Row, run_process, textures_folder

_CASES = (("pebbles", "default"), ("brick_red", "default"), ("pebbles", "best"))
"""A layout of three levels, which is the slowest kind, and a lattice."""
_SIDES = (512, 1024, 4096)
_TIMER = f"""
import json, sys, timeit, texnets
model = texnets.load(sys.argv[1])
samples = [lambda side=side: model.sample(side, side, seed=1, quality="fast") for side in {_SIDES}]
print(json.dumps([min(timeit.repeat(sample, number=1, repeat=4)) for sample in samples]))
"""


def _sampling_seconds(python: list[str], model: Path) -> list[float]:
    command = [*python, "-c", _TIMER, str(model)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def run() -> list[Row]:
    rows = []
    with released_python(LAST_RELEASE) as released, tempfile.TemporaryDirectory() as folder:
        trained: dict[Path, float] = {}
        for name, preset in _CASES:
            old, new = (Path(folder) / f"{name}_{tag}.texnet" for tag in ("released", preset))
            sides = (released, old, "default"), (python_in(), new, preset)
            for python, model, used in (side for side in sides if side[1] not in trained):
                command = [*python, "-m", "texnets", "train", textures_folder() / f"{name}.png"]
                options = ["-o", model, "--seed", 0, "--preset", used, "--network-only"]
                trained[model] = run_process([*command, *options]).seconds
            turns = [[_sampling_seconds(*side[:2]) for side in sides] for _ in range(2)]
            before, now = np.min(turns, 0)
            shares = ", ".join(
                f"{r:.2f}x at {s}" for r, s in zip(now / before, _SIDES, strict=True)
            )
            what = f"{name}, `{preset}`, against the default of {LAST_RELEASE}"
            rows.append(
                Row(what, f"trains in {trained[new] / trained[old]:.2f}x; samples in {shares}")
            )
    return rows
