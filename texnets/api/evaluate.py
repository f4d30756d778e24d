"""Measures samples against an exemplar."""

from __future__ import annotations

import os
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from texnets import images
from texnets.errors import TexnetsError, notice, suggest
from texnets.metrics.names import ALL_METRICS, DEFAULT_PATCHES, METRICS, REPETITION

FilePath = str | os.PathLike[str]

_MAP_LAYOUT = images.Layout.plain(3)
_MOST_PATCHES = 1 << 14
"""The solver holds two square matrices of this side: 2 GB."""


def evaluate(
    exemplar: Any,
    samples: Any,
    *,
    metrics: str | Sequence[str] = METRICS,
    patches: int = DEFAULT_PATCHES,
    inception_weights: FilePath | None = None,
    vgg_weights: FilePath | None = None,
    tile_map: FilePath | None = None,
) -> list[dict[str, Any]]:
    """How well each sample matches the exemplar: a list with one dictionary a sample.

    A measure that cannot be taken is None, and "unavailable" holds the reason under its name.

    Args:
        exemplar: an image file, a material folder or an array.
        samples: one of those, or a list of them, of any sizes.
        metrics: the measures to take, as a list or joined by commas. Beside the default ones
            there are "deep", "detail", "colour", "copied", "repeat", "cloned_any_turn" and
            "copied_any_turn". By default a large sample also gets the measures of repetition:
            "twins", "rows", "mirrors" and "tone".
        patches: how many patches of each picture and scale the OT distance uses.
        inception_weights, vgg_weights: files to use in place of torchvision's downloads.
        tile_map: an image file for the tile map; several samples give NAME_1, NAME_2 and so on.
    """
    chosen = chosen_names(metrics, ALL_METRICS, "metric")
    if not isinstance(patches, Integral) or not 1 <= patches <= _MOST_PATCHES:
        raise TexnetsError(f"patches is {patches!r}; it must be from 1 to {_MOST_PATCHES}.")
    if tile_map is not None and "innovation" not in chosen:
        raise TexnetsError("The tile map comes from innovation. Add that to the metrics.")
    weights = {"inception": _existing(inception_weights), "vgg": _existing(vgg_weights)}
    given = list(samples) if isinstance(samples, list | tuple) else [samples]
    if not given:
        raise TexnetsError("No sample is given. Name one or more images after the exemplar.")
    exemplar = only_exemplar(exemplar)
    given = images.gather(given)  # a sample's maps may be given one by one
    sources = [*images.gather([exemplar]), *_with_layouts(exemplar, given)]
    aim, *pictures = images.read_exemplars(sources)
    refuse_masks([aim, *pictures])
    inputs = [file for picture in (aim, *pictures) for file in picture.files]
    maps = _map_files(tile_map, pictures, [*inputs, *map(Path, filter(None, weights.values()))])

    from texnets.metrics.meter import Meter

    if_large = REPETITION if metrics is METRICS else ()
    meter = Meter(aim, chosen, if_large=if_large, patches=int(patches), weights=weights)
    results = []
    for source, picture, file in zip(given, pictures, maps, strict=True):
        reading = meter.read(picture.pixels)
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else picture.name
        if file is not None and reading.tile_map is None:
            notice(f"{name} has no tile map. {reading.unavailable['innovation']}")
        elif file is not None and reading.tile_map is not None:
            images.write_image(file, reading.tile_map, _MAP_LAYOUT)
        results.append({"sample": name, **reading.as_json()})
    return results


def chosen_names(given: str | Sequence[str], known: Sequence[str], kind: str) -> list[str]:
    """The distinct names in a list or in "a,b", each of which must be known."""
    parts = given.split(",") if isinstance(given, str) else given
    names = list(dict.fromkeys(filter(None, (str(part).strip() for part in parts))))
    if not names:
        raise TexnetsError(f"No {kind} is chosen. Choose from: {', '.join(known)}.")
    for name in names:
        if name not in known:
            raise TexnetsError(f"Unknown {kind} '{name}'. {suggest(name, known)}")
    return names


def only_exemplar(exemplar: Any) -> Any:
    """The exemplar itself, also where it comes in a list of one, as from `read_exemplars`."""
    if not isinstance(exemplar, list | tuple):
        return exemplar
    if len(exemplar) != 1:
        raise TexnetsError(f"Measures need one exemplar, not {len(exemplar)}. Choose one.")
    return exemplar[0]


def refuse_masks(pictures: Sequence[images.Exemplar]) -> None:
    for picture in pictures:
        if picture.mask is not None:
            notice(f"Measures take whole pictures, so the mask of {picture.name} is not used.")


def _with_layouts(exemplar: Any, samples: list[Any]) -> list[Any]:
    """A model gives a material as a bare array, which takes the exemplar's maps."""
    if not any(isinstance(sample, np.ndarray) for sample in samples):
        return samples
    layout = images.read_exemplars(exemplar)[0].layout

    def laid_out(sample: Any) -> Any:
        fits = isinstance(sample, np.ndarray) and sample.shape[2:] == (layout.channels,)
        if not (fits and layout.is_material):
            return sample
        return images.Exemplar(images.read_exemplar(sample).pixels, layout)

    return [laid_out(sample) for sample in samples]


def _existing(weights: FilePath | None) -> str | None:
    if weights is None:
        return None
    if not Path(weights).expanduser().is_file():
        raise TexnetsError(f"The weights {weights} are not a file. Check the path.")
    return os.fspath(Path(weights).expanduser())


def _map_files(
    tile_map: FilePath | None, pictures: list[images.Exemplar], inputs: list[Path]
) -> Sequence[Path | None]:
    if tile_map is None:
        return [None] * len(pictures)
    path = Path(tile_map)
    files = [path]
    if len(pictures) > 1:
        files = [path.parent / f"{path.stem}_{n + 1}{path.suffix}" for n in range(len(pictures))]
    for file in files:
        images.check_output(file, _MAP_LAYOUT, 1, 1, inputs)
    return files
