"""The work on one project, and all that the page is told of it."""

from __future__ import annotations

import io
import json
import time
import zipfile
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from texnets.api.train import train
from texnets.core.model import Model, load
from texnets.export import chosen_quality
from texnets.export.viewer.data import page_data
from texnets.export.viewer.page import shell_word
from texnets.patchmap.baked.bake import bake
from texnets.prepare.rectify import PHONE_LENS, recorded_lens
from texnets.studio.edits import Edits
from texnets.studio.jobs import Job, Lane
from texnets.studio.preview import Framed, Preview, usable_of
from texnets.studio.project import Project, recent
from texnets.studio.take import Take, arguments, as_typed
from texnets.training.progress import Step

_PICTURE_SECONDS = 4.0


class Shown(NamedTuple):
    """A picture or a model, which the page fetches when its version changes."""

    version: str
    content: bytes
    made_from: object


class Bench:
    def __init__(self, project: Project) -> None:
        self.project, self.preview = project, Preview(project.path)
        self.lanes = {name: Lane() for name in ("preview", "take", "generator")}
        self.shown: dict[str, Shown] = {}
        self._framed: Framed | None = None
        self._photo: dict[str, Any] = {}
        self.actions: dict[str, Callable[..., None]] = {
            "edit": self._edit,
            "take": partial(self._start, "take", Take.deliver),
            "train": partial(self._start, "generator", self._train),
            "cancel": lambda lane: self.lanes[lane].cancel(),
        }
        self._edit(**asdict(project.edits))
        if project.generator:
            file = project.folder / project.generator["model"]
            self.lanes["generator"].start(lambda _: self._show_model("generator", load(file)))

    def state(self) -> dict[str, Any]:
        project, framed = self.project, self._framed
        return {
            "jobs": {name: asdict(lane.job) for name, lane in self.lanes.items()},
            "id": project.folder.name,
            "recent": recent(project.folder.parent),
            "name": project.path.name,
            "folder": str(project.folder),
            "enter": f"cd {shell_word(str(project.folder))}",
            "isModel": project.is_model,
            "edits": asdict(project.edits),
            "photo": self._photo,
            "rectangle": framed and framed.rectangle and framed.rectangle.corners.tolist(),
            "metres": framed and framed.metres(project.edits),
            "notices": self.preview.notices,
            "versions": {name: item.version for name, item in self.shown.copy().items()},
            "taken": project.taken,
        }

    def zipped(self, number: int) -> bytes:
        folder, content = self.project.folder / self.project.taken[number]["folder"], io.BytesIO()
        with zipfile.ZipFile(content, "w", strict_timestamps=False) as archive:
            for file in sorted(folder.rglob("*")):
                archive.write(file, file.relative_to(folder.parent))
        return content.getvalue()

    def close(self, wait: bool) -> None:
        for lane in self.lanes.values():
            lane.cancel()
        for lane in self.lanes.values():
            lane.thread.shutdown(wait)

    def _edit(self, **values: Any) -> None:
        edits, job = Edits(**values), self.lanes["preview"].job
        is_current = edits == self.project.edits and job.step and not (job.cancelled or job.error)
        self.project.edits = edits
        self.project.save()
        if not is_current:
            self.lanes["preview"].start(partial(self._show_surface, edits))

    def _start(self, lane: str, work: Callable[..., None], **options: Any) -> None:
        self.lanes[lane].start(lambda job: work(Take(self.project, self.preview, job), **options))

    def _show(self, name: str, made_from: object, make: Callable[[], bytes]) -> None:
        if name not in self.shown or self.shown[name].made_from is not made_from:
            self.shown[name] = Shown(str(time.time_ns()), make(), made_from)

    def _show_model(self, name: str, model: Model, budget: str | None = None) -> None:
        """With a budget it shows quality baked, and otherwise the network."""

        def make() -> bytes:
            baked = bake(model, budget=budget) if budget else None
            return json.dumps(page_data(model, baked, with_network=not baked)).encode()

        self._show(name, model, make)

    def _show_surface(self, edits: Edits, job: Job) -> None:
        if self.project.is_model:
            job.reach("Opening the model")
            model = load(self.project.path)
            if chosen_quality(model, "html", None) != "fast":
                self._show_model("surface", model, "normal")
            if model.source.kind == "network":
                self._show_model("generator", model)
            return
        size, photo, _ = self.preview.read(job)
        lens = recorded_lens(photo.files) or PHONE_LENS
        self._photo = {"name": photo.name, "size": size, "lens": lens}
        self._show("photo", photo, lambda: _encoded(photo.layout.preview(photo.pixels), "JPEG"))
        found = self.preview.searched(job, edits)
        left_out = np.dstack([~usable_of(found)] * 2)  # as grey and alpha
        self._show("found", found, partial(_encoded, left_out, "PNG"))
        self._framed = self.preview.framed(job, edits)
        model = self.preview.model(job, edits)
        job.reach("Laying the surface", 0.9)
        self._show_model("surface", model, "draft")

    def _train(self, take: Take, preset: str) -> None:
        """Stopping saves the model so far, and the same request then goes on from there."""
        job, material, drawn = take.job, take.material(), 0.0
        name = take.model_name(material, preset)

        def watch(progress: Step) -> bool:
            nonlocal drawn
            job.step, job.done = f"Step {progress.step}", progress.done
            job.losses.append(float(f"{progress.loss:.4g}"))
            if time.monotonic() > drawn + _PICTURE_SECONDS:
                self._show("learning", progress, lambda: _encoded(progress.picture(), "JPEG"))
                drawn = time.monotonic()
            return job.cancelled

        job.reach("Studying the material")
        model = train(
            self.project.folder / material,
            output=self.project.folder / name,
            preset=preset,
            overrides=["store_map=false"],
            seed=0,
            resume=(self.project.folder / name).exists(),
            progress=watch,
        )
        command = arguments("train", material, name, preset=preset, seed=0, network_only=True)
        self.project.generator = {"model": name, "commands": [*take.commands, as_typed(command)]}
        self.project.save()
        self._show_model("generator", model)


def _encoded(pixels: np.ndarray, format: str) -> bytes:
    file = io.BytesIO()
    Image.fromarray((pixels * 255 + 0.5).astype(np.uint8)).save(file, format, quality=90)
    return file.getvalue()
