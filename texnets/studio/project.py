"""One opened photo, material or model, and the folder that keeps the work on it."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import re
import threading
from dataclasses import asdict, dataclass, field
from pathlib import Path, PureWindowsPath
from typing import IO, Any

from texnets.errors import TexnetsError
from texnets.files import write_bytes
from texnets.resources import MODEL_SUFFIX, find_model, ready_models
from texnets.studio.edits import Edits

MOST_UPLOAD = 1 << 30
_RECORD = "studio.json"
_saving = threading.Lock()


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:8]


def recent(parent: Path) -> list[str]:
    """The folders of the projects, the last one worked on first."""
    records = sorted(parent.glob(f"*/{_RECORD}"), key=os.path.getmtime, reverse=True)
    return [record.parent.name for record in records]


@dataclass
class Project:
    folder: Path
    source: str
    """A path from the folder. A file that was named, and not uploaded, stays where it is."""
    edits: Edits = field(default_factory=Edits)
    finished: list[str] = field(default_factory=list)
    """The commands that ran to their end."""
    generator: dict[str, Any] | None = None
    taken: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def at(cls, folder: Path, source: str = "") -> Project:
        """The work that is kept there, or else a new project."""
        if not (folder / _RECORD).exists():
            return cls(folder, source)
        try:
            record = json.loads((folder / _RECORD).read_bytes())
            return cls(folder, **record | {"edits": Edits(**record["edits"])})
        except (ValueError, TypeError, KeyError) as error:
            raise TexnetsError(f"{folder / _RECORD} is damaged. Move it away.") from error

    @classmethod
    def of_path(cls, parent: Path, name: str | os.PathLike[str]) -> Project:
        if not Path(name).exists() and name not in ready_models():
            raise TexnetsError(f"{name} does not exist. Give a photo, a folder of maps or a model.")
        path = find_model(name).resolve()
        return cls.at(_folder_for(parent, path.stem, digest(str(path))), str(path))

    @classmethod
    def of_upload(cls, parent: Path, body: IO[bytes]) -> Project:
        """`body` is a line of JSON, with each file's path and size, and then the files."""
        body.seek(0)
        content = hashlib.file_digest(body, "sha256").hexdigest()  # type: ignore[call-overload]
        body.seek(0)
        files = [(_parts(name), int(size)) for name, size in json.loads(body.readline())]
        top, *others = {parts[0] for parts, _ in files}
        stem, source = ("maps", "source") if others else (Path(top).stem, f"source/{top}")
        project = cls.at(_folder_for(parent, stem, content[:8]), source)
        for parts, size in files:
            data, file = body.read(size), project.folder.joinpath("source", *parts)
            if not file.exists():
                write_bytes(file, data)
        return project

    @property
    def path(self) -> Path:
        return self.folder / self.source

    @property
    def name(self) -> str:
        return self.folder.name.rpartition("-")[0]

    @property
    def is_model(self) -> bool:
        return self.path.suffix.lower() == MODEL_SUFFIX

    def stamp(self) -> list[int]:
        """It changes when the user changes the source."""
        return [file.stat().st_mtime_ns for file in [self.path, *sorted(self.path.rglob("*"))]]

    def unused(self, name: str) -> str:
        """A name that nothing in the folder has."""
        names = itertools.chain([name], (f"{name}-{n}" for n in itertools.count(2)))
        return next(one for one in names if not os.path.lexists(self.folder / one))

    def save(self) -> None:
        with _saving:
            record = {key: value for key, value in asdict(self).items() if key != "folder"}
            write_bytes(self.folder / _RECORD, json.dumps(record).encode())


def _folder_for(parent: Path, stem: str, mark: str) -> Path:
    name = re.sub(r"[^\w-]+", "_", stem).strip("_-")[:48] or "texture"
    return parent / f"{name}-{mark}"


def _parts(name: str) -> tuple[str, ...]:
    """By Windows's rules, which know both separators, and drives."""
    path = PureWindowsPath(name)
    if path.anchor or not path.parts or any(not part.strip(". ") for part in path.parts):
        raise TexnetsError(f"An upload cannot be named {name!r}. Rename it.")
    return path.parts
