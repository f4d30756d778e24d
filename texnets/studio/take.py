"""Makes what is taken away, at full size, by running the very commands that the page shows."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from texnets.errors import TexnetsError
from texnets.export import FORMATS
from texnets.export.engines.folder import png
from texnets.export.viewer.page import shell_word
from texnets.files import write_bytes
from texnets.studio.edits import MAP_SETTINGS, PREPARE_SETTINGS
from texnets.studio.jobs import Cancelled, Job
from texnets.studio.preview import Preview, stretched
from texnets.studio.project import Project, digest

_WORDS = {"prepare": "Preparing the full-size photo", "train": "Learning the full-size pattern"}
_preparing = threading.Lock()


def arguments(verb: str, source: str, output: str, **options: object) -> list[str]:
    """A command, from the arguments of its Python twin."""
    words = [verb, source, "-o", output]
    for name, value in options.items():
        if isinstance(value, bool):
            words.append(f"--{'' if value else 'no-'}{name.replace('_', '-')}")
        elif value is not None:
            text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
            words += [f"--{name}={text}"] if text.startswith("-") else [f"--{name}", text]
    return words


def as_typed(words: list[str]) -> str:
    return " ".join(["texnets", *(w if w.startswith("-") else shell_word(w) for w in words)])


class Take:
    """What depends on the edits is named by a digest of them, so it is made once, and kept."""

    def __init__(self, project: Project, preview: Preview, job: Job) -> None:
        self.project, self.preview, self.job, self.edits = project, preview, job, project.edits
        self.commands: list[str] = []

    def material(self) -> str:
        project, edits, framed = self.project, self.edits, self.preview.framed(self.job, self.edits)
        options = framed.pinned() | edits.chosen(PREPARE_SETTINGS)
        options["keep"] = self._mask("keep", framed.keep) if edits.strokes else None
        folder = f"material-{digest([options, project.stamp()])}"
        with _preparing:
            self._run_once(arguments("prepare", project.source, folder, **options))
        return folder

    def model(self) -> str:
        if self.project.is_model:
            return self.project.source
        material, framed = self.material(), self.preview.framed(self.job, self.edits)
        options = {"method": "ot-map", "seed": 0, "metres": framed.metres(self.edits)}
        if framed.rare is not None:
            with Image.open(next((self.project.folder / material).glob("*_Color.*"))) as colour:
                options["rare"] = self._mask("rare", stretched(framed.rare, colour.size))
        settings = [f"{key}={value}" for key, value in self.edits.chosen(MAP_SETTINGS).items()]
        model = self.model_name(material, options, settings)
        self._run_once([*arguments("train", material, model, **options), *settings])
        return model

    def model_name(self, *made_from: object) -> str:
        return f"model-{digest(made_from)}/{self.project.name}.texnet"

    def deliver(self, what: str, with_generator: bool, **options: Any) -> None:
        """`what` is an export's format, "picture" or "tile"."""
        project = self.project
        if with_generator and project.generator:
            model, self.commands = project.generator["model"], [*project.generator["commands"]]
        else:
            model = self.model()
        suffix = FORMATS[what].suffix if what in FORMATS else ".png"
        folder = project.unused(f"{project.name}-{what}")
        output = f"{folder}/{project.name}{suffix}" if suffix else folder
        if what in FORMATS:
            said = self._run(arguments("export", model, output, format=what, **options))
        else:
            said = self._run(
                arguments("sample", model, output, tile=what == "tile" or None, **options)
            )
        project.taken.append({"folder": folder, "commands": self.commands, "said": said})
        project.save()

    def _mask(self, kind: str, mask: np.ndarray) -> str:
        content = png(mask[..., None])
        name = f"{kind}-{digest(content.hex())}.png"
        if not (self.project.folder / name).exists():
            write_bytes(self.project.folder / name, content)
        return name

    def _run_once(self, words: list[str]) -> None:
        output = words[3]
        if output in self.project.finished and (self.project.folder / output).exists():
            self.commands.append(as_typed(words))
            return
        self._run(words)
        self.project.finished.append(output)
        self.project.save()

    def _run(self, words: list[str]) -> list[str]:
        """In a process of its own, which can be ended at any moment, and gives its memory back."""
        self.job.reach(_WORDS.get(words[0], "Writing the files"))
        paths = [
            str(Path(__file__).parents[2]),
            *os.environ.get("PYTHONPATH", "").split(os.pathsep),
        ]
        own = {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "PYTHONUTF8": "1"}
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "texnets", *words],
            cwd=self.project.folder,
            env=os.environ | own,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        ) as process:
            said = None
            while said is None:
                try:
                    said = process.communicate(timeout=0.1)[1]
                except subprocess.TimeoutExpired:
                    if self.job.cancelled:
                        process.kill()
                        raise Cancelled from None
        if process.returncode:
            why = said.rpartition("Error: ")[2].strip()
            raise TexnetsError(why or f"texnets {words[0]} was ended. It may have lacked memory.")
        self.commands.append(as_typed(words))
        return said.splitlines()
