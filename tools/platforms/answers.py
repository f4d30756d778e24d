"""Saves what every kernel answers, on whichever Python runs this file: `answers.py OUT.npz`."""

import platform
import sys

import numpy as np

import texnets
from texnets import kernels
from texnets.kernels import build, exact
from texnets.kernels.library import Kernel


def answers():
    rng = np.random.default_rng(0)
    exact.WORK_PER_THREAD = 1
    for width in (1, 7, 48, 301):
        x, y, psi = (rng.random(shape) for shape in ((100, width), (1500, width), 1500))
        yield f"search, d={width}", np.stack(kernels.nearest(x, y, psi, threads=3))
    codes = rng.integers(-127, 128, (2000, 27), np.int8)
    cells, bias = kernels.cluster(codes, 40, rng), rng.integers(9, size=len(codes))
    yield "cell index", kernels.CellIndex(codes, *cells, bias, 3).search(codes[::-4] // 2)
    # ARM has no kernel for `fast`, and ONNX Runtime crashes as it loads under QEMU.
    for quality in ["photo"] if platform.machine() == "aarch64" else ["photo", "fast"]:
        yield quality, texnets.load("demo").sample(200, 150, seed=1, quality=quality)


if __name__ == "__main__":
    np.savez(sys.argv[1], **dict(answers()))
    sources = [source for source in build.sources() if source.name != "cpu.c"]
    print(", ".join(f"{source.stem}: {Kernel(source).current()[0]}" for source in sources))
