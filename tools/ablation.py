"""Trains ot-net with one thing changed at a time, and scores its `fast` samples.

    python -m tools.ablation OUT EXEMPLAR... [--runs NAME ...] [--seeds 3] [--preset NAME]

OUT keeps each sample and its scores, so a second call trains only what is missing. It prints a
Markdown table, with `shapes` for each exemplar and the other measures' means.
"""

from __future__ import annotations

import argparse
import json
import time
from pathlib import Path

import numpy as np

import texnets

RUNS = {
    "default": "",
    "no-transport": "layout.layers=[] loss.ot=0 loss.feature_ot=0",
    "no-sketcher": "layout.layers=[]",
    "all-potentials": "layout.balance=true",
    "no-copies": "layout.copies=0",
    "no-shuffle": "network.shuffle=false",
    "no-grid": "loss.grid=0",
    "no-collage": "loss.layout=0",
    "no-whitening": "optimizer.whiten=false optimizer.muon_rate=0.02 optimizer.learning_rate=0.001",
    "no-patch-transport": "loss.ot=0",
    "no-feature-transport": "loss.feature_ot=0",
    "no-feature-moments": "loss.features=0.001 loss.feature_ot=4000",  # the latter is a multiple
    "no-pattern": "loss.pattern=0 layout.layers=[]",
    "no-repeats": "loss.repeats=0",
}
"""Each run's overrides."""
MEASURES = ("shapes", "detail", "colour", "copied", "repeat")


def scores(preset: str, run: str, exemplar: Path, seed: int, folder: Path) -> dict[str, float]:
    sample = folder / f"{preset}_{run}_{exemplar.stem}_{seed}.png"
    record = sample.with_suffix(".json")
    if not record.exists():
        started = time.process_time()
        model = texnets.train(
            exemplar,
            preset=preset,
            overrides=["finish.enabled=false", *RUNS[run].split()],
            seed=seed,
            progress=False,
        )
        seconds = time.process_time() - started
        model.write(sample, 512, 512, seed=seed, quality="fast")
        (measured,) = texnets.evaluate(exemplar, [sample], metrics=MEASURES)
        record.write_text(json.dumps({name: measured[name] for name in MEASURES} | {"s": seconds}))
    return json.loads(record.read_text())


def row(preset: str, run: str, exemplars: list[Path], seeds: int, folder: Path) -> list[str]:
    results = [
        [scores(preset, run, path, seed, folder) for seed in range(seeds)] for path in exemplars
    ]
    shapes = [", ".join(f"{one['shapes']:.2f}" for one in own) for own in results]
    means = {
        name: np.mean([[one[name] for one in own] for own in results]) for name in results[0][0]
    }
    return [run, *shapes, *(f"{means[name]:.3f}" for name in MEASURES), f"{means['s']:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("exemplars", type=Path, nargs="+")
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--preset", default="default")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    head = ["Run", *(path.stem for path in args.exemplars), *MEASURES, "CPU s"]
    for cells in (head, ["---"] * len(head)):
        print("|", " | ".join(cells), "|")
    for run in args.runs:
        cells = row(args.preset, run, args.exemplars, args.seeds, args.folder)
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
