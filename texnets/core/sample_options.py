"""The options of a sample, checked and with their files read."""

from __future__ import annotations

import os
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from texnets import images
from texnets.config.defaults import DEFAULT_STRENGTH
from texnets.core.sample_keywords import DECLARED, SampleKeywords, mix_pictures
from texnets.errors import TexnetsError
from texnets.images.guides import read_sized_guide
from texnets.images.masks import decode_mask

if TYPE_CHECKING:
    from texnets.core.model import Model


class Overlay(NamedTuple):
    """A model that is blended in."""

    model: Model
    mask: np.ndarray
    softness: float | None
    height_offset: float | None
    scale: float | None


class SampleOptions(NamedTuple):
    given: SampleKeywords
    guide: np.ndarray | None
    strength: float
    overlays: list[Overlay]
    files: list[Path]
    variation: float
    own_size: tuple[int, int] | None
    """Of the guide, or else of the first mask, or of the mix."""

    @classmethod
    def read(cls, steering: SampleKeywords) -> SampleOptions:
        if unknown := sorted(set(steering) - set(DECLARED)):
            raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
        _check_strip(steering)
        source, strength = steering.get("guide"), steering.get("guide_strength")
        if strength is not None and source is None:
            raise TexnetsError("A guide strength is given, but no guide. Add --guide PICTURE.")
        strength = checked("guide_strength", strength)
        overlays = _overlays(steering)
        guide, size = (None, None) if source is None else read_sized_guide(source)
        if overlays and not size:
            size = overlays[0].mask.shape[1], len(overlays[0].mask)
        if (mixes := mix_pictures(steering.get("mix"))) and not size:
            size = decode_mask(mixes[0]).size
        files = (
            source,
            *mixes,
            *_listed(steering.get("mask")),
            *(o.model.origin_file for o in overlays),
        )
        variation = checked_variation(steering.get("variation"))
        return cls(
            steering,
            guide,
            DEFAULT_STRENGTH if strength is None else strength,
            overlays,
            [Path(file) for file in files if isinstance(file, str | os.PathLike)],
            1.0 if variation is None else variation,
            size,
        )

    @property
    def asked(self) -> list[str]:
        """The options that are given, of those that only some qualities take."""
        given = [key for key, value in self.given.items() if _listed(value)]
        return [key for key in DECLARED if key in given and DECLARED[key].task]

    @property
    def strip(self) -> int | None:
        """The axis along which it runs: 0 is x."""
        return {"x": 0, "y": 1}.get(self.given.get("strip") or "")

    @property
    def metres(self) -> float | None:
        return checked("metres", self.given.get("metres"))

    def size(self, width: int | None, height: int | None) -> tuple[int | None, int | None]:
        """The given size; if none is, the guide's or else the mask's."""
        is_open = width is None and height is None
        return self.own_size if is_open and self.own_size else (width, height)


def checked_variation(value: object) -> float | None:
    return checked("variation", value)


def checked(key: str, value: object) -> float | None:
    if value is None:
        return None
    low, high = DECLARED[key].limits
    if not (isinstance(value, Real) and low <= float(value) <= high):
        name = key.replace("_", " ")
        raise TexnetsError(f"The {name} is {value!r}; it must be from {low} to {high}.")
    return float(value)


def _listed(given: object) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def _check_strip(steering: SampleKeywords) -> None:
    if (axis := steering.get("strip")) is None:
        return
    if axis not in ("x", "y"):
        raise TexnetsError(f"The strip is {axis!r}; give the axis that it runs along, x or y.")
    for key in ("guide", "blend", "variation", "metres"):
        if _listed(steering.get(key)):
            raise TexnetsError(
                f"A strip follows the photo, so it takes no --{key}. Leave that out."
            )


def _overlays(steering: SampleKeywords) -> list[Overlay]:
    from texnets.core.model import Model, load

    models, masks = _listed(steering.get("blend")), _listed(steering.get("mask"))
    if len(models) != len(masks):
        raise TexnetsError(
            f"There are {len(models)} model(s) to blend in and {len(masks)} mask(s). "
            "Give one --mask for each --blend."
        )
    settings = []
    for key in ("softness", "height_offset", "layer_scale"):
        values, flag = _listed(steering.get(key)), f"--{key.replace('_', '-')}"
        if values and not models:
            raise TexnetsError(f"{flag} is for a blend. Add --blend MODEL --mask PICTURE.")
        if len(values) not in (0, 1, len(models)):
            raise TexnetsError(f"Give {flag} once for all the layers, or once for each --blend.")
        numbers = [checked(key, value) for value in values or [None]]
        settings.append(numbers * (len(models) // len(numbers)))
    return [
        Overlay(
            model if isinstance(model, Model) else load(model),
            images.read_mask(mask)[..., None],
            *own,
        )
        for model, mask, *own in zip(models, masks, *settings, strict=True)
    ]
