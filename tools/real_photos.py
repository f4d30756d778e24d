"""Measures `photo` at a real photo's size, and its speed beside a release's.

python -m tools.real_photos faults|speed EXEMPLAR ...
"""

from __future__ import annotations

import subprocess
import sys

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

import texnets
from tools.benchmarks.released import python_in, released_python
from tools.looks import print_head, print_row

_SIDE, _STEP, _WINDOW = 2048, 16, 256
_RELEASE = "30d9d15"
_TIMED = """
import sys, time, numpy, texnets
def seconds(work):
    start = time.process_time()
    return work(), time.process_time() - start
train = lambda exemplar: texnets.train(exemplar, method="ot-map", seed=0, progress=False)
train(numpy.random.default_rng(0).random((32, 32, 3), "f4"))  # for the imports
model, training = seconds(lambda: train(sys.argv[1]))
model.sample(64, 64, seed=9)
print(training, sum(seconds(lambda: model.sample(2048, 2048, seed=n))[1] for n in range(2)) / 2)
"""


def shown_again(coordinates: np.ndarray, reach: float) -> float:
    """The share of a sample whose source comes a second time within `reach` pixels."""
    grid = coordinates[_STEP // 2 :: _STEP, _STEP // 2 :: _STEP, :2]
    first, second = KDTree(grid.reshape(-1, 2)).query_pairs(_STEP / 2, np.inf, 0, "ndarray").T
    apart = _STEP * np.hypot(*np.subtract(*(np.divmod(at, len(grid)) for at in (first, second))))
    twice = (apart > 3 * _STEP) & (apart < reach)
    return len(np.union1d(first[twice], second[twice])) / len(grid) ** 2


def black_spread(picture: np.ndarray) -> float:
    """How much the black level varies from place to place, in levels of 255."""
    windows = sliding_window_view(picture.mean(2), (_WINDOW,) * 2)[:: _WINDOW // 2, :: _WINDOW // 2]
    return float(255 * np.quantile(windows, 0.02, (2, 3)).std())


def faults(file: str) -> list[float]:
    model = texnets.train(file, method="ot-map", seed=0, progress=False)
    photo, rows = model.layout.preview(texnets.read_exemplars(file)[0].pixels), []
    for seed in range(3):
        again = shown_again(model.coordinates(_SIDE, _SIDE, seed=seed), min(photo.shape[:2]) / 2)
        sample = model.layout.preview(model.sample(_SIDE, _SIDE, seed=seed))
        rows.append([again, max(0, black_spread(sample) - black_spread(photo))])
    return np.mean(rows, 0).tolist()


def speed(file: str) -> list[float]:
    with released_python(_RELEASE) as released:
        now, then = (
            np.array(subprocess.check_output([*python, "-c", _TIMED, file]).split(), float)
            for python in (python_in(), released)
        )
    return [*now, *now / then]


if __name__ == "__main__":
    measure, columns = {
        "faults": (faults, ["again", "fog"]),
        "speed": (speed, ["training, s", "2048x2048, s", "training, ratio", "2048x2048, ratio"]),
    }[sys.argv[1]]
    print_head("Exemplar", columns)
    for path in sys.argv[2:]:
        print_row(path, measure(path))
