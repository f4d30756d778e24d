"""Scores `photo` on real textures, and draws each exemplar beside its sample.

    python -m tools.looks OUT DATA/hard DATA/textures [--seeds N] [KEY=VALUE ...]

Each folder gives one Markdown table, and a sheet in OUT. The last two columns are an ablation: the
same model with its dual potentials set to 0.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np
from PIL import Image

import texnets

MEASURES = ("shapes", "cloned_any_turn", "copied_any_turn", "detail", "colour")
SIDE = 512


def well_used(model: texnets.Model, exemplar: np.ndarray) -> float:
    """The share of the exemplar's 8x8 regions that get a quarter of their fair share or more."""
    x, y = model.coordinates(2 * SIDE, 2 * SIDE, seed=0)[..., :2].reshape(-1, 2).T
    use = np.histogram2d(y, x, 8, [(0, side) for side in exemplar.shape[:2]])[0]
    return float((use >= use.mean() / 4).mean())


def without_potentials(model: texnets.Model) -> texnets.Model:
    assert model.photo is not None
    rules = model.photo.rules
    zeros = np.zeros_like(rules.potentials)
    border = None if rules.border_potentials is None else zeros
    photo = replace(model.photo, rules=replace(rules, potentials=zeros, border_potentials=border))
    return replace(model, source=photo, photo=photo)


def scored(
    model: texnets.Model, exemplar: np.ndarray, seeds: int, measures: Sequence[str]
) -> tuple[list[float], np.ndarray]:
    """The means of the measures, then `well_used`; and the first sample."""
    # Off the map's blocks, as most windows are.
    samples = [model.sample(SIDE, SIDE, seed=n, origin=(200 * n, 330 * n)) for n in range(seeds)]
    scores = texnets.evaluate(exemplar, samples, metrics=measures)
    means = [fmean(score[name] for score in scores) for name in measures]
    return [*means, well_used(model, exemplar)], samples[0]


def report(folder: Path, sheet: Path, seeds: int, overrides: list[str]) -> None:
    print_head(folder.name, [*MEASURES, "used", "colour, ablated", "used, ablated"])
    files = sorted(file for file in folder.iterdir() if not file.stem.endswith("_1024"))
    table, picture = [], Image.new("RGB", (4 * SIDE, -(-len(files) // 2) * SIDE), "white")
    for number, file in enumerate(files):
        exemplar = texnets.read_exemplars(file)[0].pixels
        model = texnets.train(file, method="ot-map", overrides=overrides, seed=0, progress=False)
        row, sample = scored(model, exemplar, seeds, MEASURES)
        table.append(row + scored(without_potentials(model), exemplar, seeds, ["colour"])[0])
        print_row(file.stem, table[-1])
        for place, pixels in enumerate((exemplar[:SIDE, :SIDE], sample), 2 * number):
            panel = Image.fromarray(np.rint(model.layout.preview(pixels) * 255).astype(np.uint8))
            picture.paste(panel, (place % 4 * SIDE, place // 4 * SIDE))
    print_row("**Mean**", np.mean(table, 0).tolist())
    picture.save(sheet)


def print_head(label: str, columns: Sequence[str]) -> None:
    head = " | ".join([label, *columns])
    print(f"\n| {head} |\n|{' --- |' * (head.count('|') + 1)}")


def print_row(label: str, values: Iterable[float]) -> None:
    print("|", " | ".join([label, *(f"{value:.3f}" for value in values)]), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("arguments", nargs="+", help="folders of exemplars, then settings")
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_intermixed_args()
    given.out.mkdir(parents=True, exist_ok=True)
    overrides = [word for word in given.arguments if "=" in word]
    for folder in (Path(word) for word in given.arguments if word not in overrides):
        report(folder, given.out / f"{folder.name}.png", given.seeds, overrides)


if __name__ == "__main__":
    main()
