"""The light install of the Linux wheel, whose kernels Zig built. It is made in a new venv."""

from __future__ import annotations

import json
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.benchmarks.released import python_in, released_python
from tools.benchmarks.rows import Row, run_process, textures_folder
from tools.wheels import build_wheel

RELEASE = "30d9d15"
# Each prints its least seconds of CPU time, and its answer.
KERNELS = """
import json, time, numpy as np, texnets
from texnets import kernels
rng, model = np.random.default_rng(0), texnets.load("gravel")
x, y = rng.random((8192, 48), np.float32), rng.random((2048, 48), np.float32)
codes = rng.integers(-127, 128, (30000, 24), np.int8)
index = kernels.CellIndex(codes, *kernels.cluster(codes, 256, rng), np.zeros(len(codes), int), 4)
seeds = iter(range(1, 99))
works = {
    "exact search": lambda: kernels.nearest(x, y, threads=1)[0],
    "cell index": lambda: index.search(codes),
    "`photo`": lambda: model.sample(768, 768, seed=next(seeds), quality="photo"),
    "`fast`": lambda: model.sample(768, 768, seed=1, quality="fast"),
}
for name, work in works.items():
    times = []
    for _ in range(6):
        start, answer = time.process_time(), work()
        times.append(time.process_time() - start)
    print(json.dumps([name, min(times), answer.ravel()[::97].tolist()]))
"""


def light_python(folder: Path) -> list[str]:
    wheel = build_wheel(f"manylinux_2_28_{platform.machine()}", folder, light=True)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    python = ["env", "PYTHONPATH=", "CC=no-compiler", str(folder / "venv/bin/python"), "-P"]
    subprocess.run([*python, "-m", "pip", "install", "--quiet", wheel], check=True)
    return python


def training_rows(light: list[str], folder: Path) -> list[Row]:
    command = ["-m", "texnets", "train", textures_folder() / "gravel.png", "--method", "ot-map"]
    with released_python(RELEASE) as released:
        runs = [
            [
                run_process([*python, *command, "--seed", 0, "-o", folder / f"{turn}-{k}.texnet"])
                for k, python in enumerate((released, light))
            ]
            for turn in range(3)
        ]
    old, new = (min(side) for side in zip(*runs, strict=True))
    time, memory = new.seconds / old.seconds, new.peak_gb / old.peak_gb
    return [
        Row("`train --method ot-map`, 256x256", f"{new.seconds:.1f} s, {time:.2f}x {RELEASE}"),
        Row("Its memory", f"{new.peak_gb:.2f} GB, {memory:.2f}x"),
    ]


def kernel_rows(light: list[str]) -> list[Row]:
    """Against the same C, as this machine's compiler builds it."""
    times: dict[tuple[str, int], float] = {}
    answers = {}
    for side, python in [*enumerate((python_in(), light))] * 2:
        for line in subprocess.check_output([*python, "-c", KERNELS]).splitlines():
            name, seconds, answers[name, side] = json.loads(line)
            times[name, side] = min(seconds, times.get((name, side), seconds))
    rows = []
    for name in dict.fromkeys(name for name, _ in times):
        gap = max(abs(a - b) for a, b in zip(answers[name, 0], answers[name, 1], strict=True))
        ratio = times[name, 1] / times[name, 0]
        rows.append(Row(f"The wheel's {name}", f"{ratio:.2f}x the time; differs by {gap:.1g}"))
    return rows


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        light = light_python(folder)
        kilobytes = int(subprocess.check_output(["du", "-sk", folder / "venv"]).split()[0])
        size = Row("The whole venv, on disk", f"{kilobytes * 1024 / 1e6:.0f} MB")
        return [size, *training_rows(light, folder), *kernel_rows(light)]
