"""Real-time sampling of the built-in exemplar, against the last release and against hex tiling.

Each side trains its own `ot-map` model, so ours has turns and a tone field. `fast` is the demo's.
"""

from __future__ import annotations

import json
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import texnets
from texnets.resources import DEMO_EXEMPLAR
from tools.benchmarks.released import LAST_RELEASE, python_in, released_python
from tools.benchmarks.rows import Row, best_seconds, run_process
from tools.hex_tiling import hex_tiling

# It runs under both versions, so it uses only what both have. A new seed leaves nothing to reuse.
_TIMER = """
import itertools, json, sys, timeit, warnings
import numpy as np, texnets

warnings.simplefilter("ignore", FutureWarning)  # TorchScript is deprecated
file, quality = sys.argv[1:]
model, demo, count = texnets.load(file), texnets.load("demo"), itertools.count()

def best(work, repeat=8):
    work()
    return min(timeit.repeat(work, number=1, repeat=repeat))

def window(model, quality, seed, origin):
    model.sample(1024, 1024, seed=seed, origin=origin, quality=quality)

def flight():
    for _ in range(32):  # long enough to cross several blocks
        window(model, "photo", 0, (200 + 64 * next(count), 330))

times = {
    "fast": best(lambda: window(demo, "fast", next(count), (0, 0))),
    "photo": best(lambda: window(model, "photo", next(count), (200, 330))),
    "moving": best(flight, 1) / 32,
}
if quality == "baked":
    from texnets.kernels.onnx_session import open_session

    times["baked"] = best(lambda: window(model, "baked", next(count), (201, 333)), 30)
    (graph,) = texnets.export_model(model, file + ".onnx", quality=quality)
    session = open_session(graph.read_bytes())
    inputs = {"seed": np.array([7]), "origin": np.array([200, 330]), "size": np.array([512, 512])}
    times["onnx"] = best(lambda: session.run(None, inputs))
import torch

script = torch.jit.load(texnets.export_model(model, file + ".pt", quality=quality)[0])
with torch.jit.optimized_execution(False):
    times["script"] = best(lambda: script(7, 200, 330, 512, 512), 8 if quality == "baked" else 1)
print(json.dumps(times))
"""


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as name, released_python(LAST_RELEASE) as released:
        folder, results = Path(name), []
        for python, quality in ((released, "photo"), (python_in(), "baked")):
            model = folder / f"{quality}.texnet"
            command = ["env", f"TEXNETS_CACHE={folder}", *python]
            texnets_ = [*command, "-m", "texnets"]
            run_process(
                [*texnets_, "train", DEMO_EXEMPLAR, "-o", model, "--method", "ot-map", "--seed", 0]
            )
            sample = [*texnets_, "sample", model, "-o", folder / "a.png", "--seed", 0]
            huge = run_process([*sample, "--size", 16384])
            cold, cached = (run_process([*sample, "--quality", quality]) for _ in range(2))
            timer = [*command, "-c", _TIMER, str(model), quality]
            times = json.loads(subprocess.run(timer, check=True, stdout=subprocess.PIPE).stdout)
            results.append((times | {"huge": huge.seconds}, huge.peak_gb))
    (old, old_memory), (new, memory) = results

    def row(what: str, key: str, against: str | None = None) -> Row:
        own, unit = (new[key], "s") if new[key] > 1 else (1000 * new[key], "ms")
        ratio = old[against or key] / new[key]
        return Row(what, f"{own:.3g} {unit}, {ratio:.3g}x the speed of {LAST_RELEASE}")

    def peer(what: str, seconds: float) -> Row:
        ratio = new["baked"] / seconds
        return Row(what, f"{1000 * seconds:.3g} ms; `baked` takes {ratio:.3g} of that")

    exemplar = texnets.read_exemplars(DEMO_EXEMPLAR)[0].pixels
    hexes = partial(hex_tiling, exemplar, 1024, 1024)
    picture = np.ones((1024, 1024, 3), np.float32)
    return [
        row("Warm `baked`, 1024x1024, against the release's `photo`", "baked", "photo"),
        peer("A plain copy of that many pixels, one thread", best_seconds(picture.copy, 30)),
        peer("Hex tiling with rotation, in NumPy on one thread", best_seconds(hexes)),
        row("TorchScript `baked`, 512x512, against the release's TorchScript `photo`", "script"),
        row("ONNX Runtime `baked`, 512x512, one thread, against the same", "onnx", "script"),
        row("Warm `photo`, 1024x1024, off the block grid", "photo"),
        row("The same window, moved by 64 pixels a frame", "moving"),
        row("`photo`, 16384x16384 to a PNG file", "huge"),
        Row("Its peak memory", f"{memory:.2f} GB, {memory / old_memory:.2f} of {LAST_RELEASE}'s"),
        row("Warm `fast`, 1024x1024", "fast"),
        Row(
            "`texnets sample --quality baked`, whole process",
            f"{cold.seconds:.1f} s the first time, which bakes; then {cached.seconds:.2f} s",
        ),
    ]
