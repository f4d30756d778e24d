"""The library's steps on a reduced copy. Each is kept, so only those after a change run again."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from texnets.api.train import train
from texnets.core.model import Model
from texnets.errors import TexnetsError
from texnets.images import Exemplar, read_exemplars
from texnets.prepare import usable
from texnets.prepare.filters import fitted, resized, size_of
from texnets.prepare.material import STEPS, Material
from texnets.prepare.options import Options
from texnets.prepare.rectify import Rectangle
from texnets.studio.edits import MAP_SETTINGS, PREPARE_SETTINGS, Edits
from texnets.studio.jobs import Job, Notices, heard

T = TypeVar("T")
_SHOWN_PIXELS = 3e6
_PIXELS = 3e5
"""Of the surface that is previewed. The time that a change takes grows with it."""
_STEPS = 4
"""Later steps only even out how much each part of the photo is used."""
_WORDS = {
    "read": "Reading the photo",
    "searched": "Looking for what is no texture",
    "rectified": "Straightening",
    "evenly_lit": "Evening the light",
    "surveyed": "Estimating the relief",
    "as_albedo": "Taking out the shading",
    "completed": "Making the maps",
    "trained": "Learning the pattern",
}


class Framed(NamedTuple):
    """What the pointing comes to."""

    material: Material
    """Seen square on."""
    rectangle: Rectangle | None
    """In shares of the photo."""
    size: tuple[int, int]
    """The photo's full size."""
    keep: np.ndarray
    """In the photo's frame."""
    rare: np.ndarray | None
    """In the material's."""

    def pinned(self) -> dict[str, Any]:
        """The options with which `prepare` takes this very part of the full-size photo."""
        if self.rectangle is None:
            return {"rectify": False}
        corners = (
            np.rint(self.rectangle.corners.clip(0, 1) * self.size).astype(int).ravel().tolist()
        )
        return {"corners": corners, "lens": round(self.rectangle.lens, 1)}

    def metres(self, edits: Edits) -> float | None:
        """The material's true width."""
        if not (edits.line and edits.metres) or edits.line[0] == edits.line[1]:
            return None
        ends, width = np.multiply(edits.line, self.size), self.size[0]
        if self.rectangle:
            rectangle = self.rectangle.scaled(np.array(self.size))
            ends, width = rectangle.points_square_on(ends), rectangle.size[0]
        return float(f"{edits.metres * width / np.linalg.norm(ends[1] - ends[0]):.4g}")


class Preview:
    def __init__(self, source: Path) -> None:
        self.source, self._lock = source, threading.Lock()
        self.notices: dict[str, Notices] = {}
        self._kept: dict[str, tuple[object, Any]] = {}

    def _step(self, job: Job, name: str, inputs: object, make: Callable[[], T]) -> T:
        with self._lock:
            if name not in self._kept or self._kept[name][0] != inputs:
                job.reach(_WORDS[name], list(_WORDS).index(name) / len(_WORDS))
                with heard(said := Notices()):
                    self._kept[name] = inputs, make()
                self.notices = self.notices | {name: said}
            return self._kept[name][1]

    def read(self, job: Job) -> tuple[tuple[int, int], Exemplar, Material]:
        """The full size, the copy to point at, and a smaller one to search."""

        def make() -> tuple[tuple[int, int], Exemplar, Material]:
            whole, *others = read_exemplars(self.source)
            if others:
                raise TexnetsError(f"That holds {1 + len(others)} textures. Open one of them.")
            shown = _reduced(whole, _SHOWN_PIXELS)
            return size_of(whole.pixels), shown, Material.of(_reduced(shown, usable.PIXELS))

        return self._step(job, "read", None, make)

    def searched(self, job: Job, edits: Edits) -> Material:
        small = self.read(job)[2]
        search = partial(small.searched, _pointing(edits, small.size))
        return self._step(job, "searched", _shape(edits), search)

    def framed(self, job: Job, edits: Edits) -> Framed:
        (size, shown, small), found = self.read(job), self.searched(job, edits)

        def make() -> Framed:
            keep, rare = edits.painted(stretched(usable_of(found), size_of(shown.pixels)))
            marked = found
            if edits.strokes:  # it keeps what the search saw, since the blur tells of the tilt
                marked = replace(small.searched(Options(keep=keep)), left_out=found.left_out)
            part = marked.framing(_pointing(edits, found.size))
            share = np.prod(part.size) / np.prod(found.size) if part else 1
            near = Material.of(_reduced(shown, _PIXELS / share))  # a small part needs a larger copy
            if marked.usable is not None:
                near = replace(near, usable=stretched(marked.usable, near.size))
            if part:
                part = part.scaled(1 / np.array(found.size))
                near = near.square_on(part.scaled(np.array(near.size)))
                rare = part.scaled(np.array(size_of(rare))).mask_square_on(rare)
            return Framed(near, part, size, keep, rare if rare.any() else None)

        inputs = _shape(edits), edits.rectify, edits.strokes
        return self._step(job, "rectified", inputs, make)

    def model(self, job: Job, edits: Edits) -> Model:
        framed, options = self.framed(job, edits), Options(**edits.chosen(PREPARE_SETTINGS))
        material = framed.material
        for step, names in list(STEPS.items())[2:]:  # those after `rectified`
            inputs = material, edits.chosen(names)
            material = self._step(job, step.__name__, inputs, partial(step, material, options))

        def make() -> Model:
            rare = None if framed.rare is None else stretched(framed.rare, material.size)
            return train(
                replace(material.exemplar(), rare=rare),
                method="ot-map",
                overrides=settings,
                steps=_STEPS,
                seed=0,
                progress=lambda _: job.reach(job.step, job.done),
            )

        settings = edits.chosen(MAP_SETTINGS)
        return self._step(job, "trained", (material, edits.strokes, settings), make)


def usable_of(material: Material) -> np.ndarray:
    return np.ones(material.size[::-1], bool) if material.usable is None else material.usable


def stretched(mask: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return resized(mask, size, "BILINEAR") > 0.5


def _reduced(exemplar: Exemplar, pixels: float) -> Exemplar:
    width, height = fitted(size_of(exemplar.pixels), pixels)
    return read_exemplars(exemplar, resize=f"{width}x{height}")[0]


def _pointing(edits: Edits, size: tuple[int, int]) -> Options:
    corners = None if edits.corners is None else np.multiply(edits.corners, size)
    return Options(corners, edits.tilt, edits.rectify, edits.settings.get("lens"))


def _shape(edits: Edits) -> object:
    return edits.corners, edits.tilt, edits.settings.get("lens")
