"""Writes a command's folder, and touches only what texnets wrote there and nobody has changed.

A record in the folder gives each file's hash, for each export format and each prepared material.
"""

from __future__ import annotations

import hashlib
import io
import itertools
import json
import re
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from texnets.errors import TexnetsError, notice
from texnets.files import atomic_paths, check_writable

RECORD = "texnets-files.json"
Record = dict[str, dict[str, str]]

_SETTINGS = (".import", ".meta")  # an engine rewrites these by itself
_UNRECORDED_TEXTURES = r"texnets\.json|textures/(tiles|sources|(maps|shifts)_\d+)\.png(\.\w+)?"
_UNRECORDED = {
    "godot": r"NAME\.(tres|gdshader)",
    "blender": r"add_material\.py|nodes\.json",
    "three": r"(material|shader)\.js",
    "unity": r"NAME(\.mat|\.shader|(_urp)?\.hlsl)(\.meta)?",
    "unreal": r"import_material\.py|custom_node\.(hlsl|json)",
}


def write_files(
    folder: Path,
    contents: Mapping[str, bytes],
    format: str,
    *,
    force: bool = False,
    inputs: Iterable[Path | None] = (),
    writer: str = "export",
) -> list[Path]:
    """Writes `contents`, all or none, and returns their paths and then the record's.

    A file that someone changed is kept if there is nothing new for it, as with a material's
    settings. Otherwise it is refused, as is any other file in the way, unless `force` is set.
    """
    sources = [path for path in inputs if path]
    for name in (*contents, RECORD):
        check_writable(folder / name, sources)
    record = _read_record(folder, force)
    inferred = {} if record else _infer_record(folder)
    record |= inferred
    before, after = record.pop(format, {}), {name: _hash(d) for name, d in contents.items()}
    found = {
        name: _hash((folder / name).read_bytes())
        for name in (*before, *after)
        if (folder / name).is_file()
    }

    writes, kept = dict(contents), []
    for name in filter(found.__contains__, contents):
        others = [other for other, files in record.items() if name in files]
        if found[name] == after[name]:
            del writes[name]
        elif force or (found[name] == before.get(name) and not others):
            continue
        elif after[name] in (before.get(name), *(record[other][name] for other in others)):
            del writes[name]
            kept.append(name)
        else:
            raise _in_the_way(folder / name, others, name in before, writer)
    needed = {name for files in (after, *record.values()) for name in files}
    stale = [name for name in before if name not in needed and found.get(name) == before[name]]

    saved = None
    if inferred and (old := [name for name in (*writes, *stale) if name in found]):
        names = (f"texnets-before-{n}.zip" for n in itertools.count(1))
        saved = next(name for name in names if not (folder / name).exists())
        writes[saved] = _zipped(folder, old)
    writes[RECORD] = json.dumps({"files": record | {format: after}}, indent=1).encode() + b"\n"
    with atomic_paths([folder / name for name in writes]) as temporaries:
        for temporary, data in zip(temporaries, writes.values(), strict=True):
            temporary.write_bytes(data)
    for name in stale:
        with suppress(OSError):
            (folder / name).unlink()
    if saved:
        notice(f"An older texnets wrote this folder. What is replaced is in {folder / saved}.")
    if kept := [name for name in kept if not name.endswith(_SETTINGS)]:
        notice(f"Kept your changes to {', '.join(kept)}. Add --force to undo them.")
    return [folder / name for name in (*contents, RECORD)]


def plain_name(folder: Path) -> str:
    """The folder's name, with only the letters that every engine takes."""
    return re.sub(r"[^\w-]+", "_", folder.resolve().name, flags=re.ASCII).strip("_") or "texture"


def _hash(data: bytes) -> str:
    if b"\0" not in data:  # Git changes the line ends of a text
        data = data.replace(b"\r\n", b"\n")
    return hashlib.sha256(data).hexdigest()


def _in_the_way(path: Path, formats: list[str], is_ours: bool, writer: str) -> TexnetsError:
    if formats:
        cause = f"belongs to the {formats[0]} export there, which needs it as it is"
    elif is_ours:
        cause = "may have been changed since texnets wrote it"
    else:
        cause = f"is there already, and no {writer} wrote it"
    return TexnetsError(f"{path} {cause}. Use a new folder, or add --force to replace it.")


def _read_record(folder: Path, force: bool) -> Record:
    if not (folder / RECORD).exists():
        return {}
    try:
        listed, root = json.loads((folder / RECORD).read_bytes())["files"], folder.resolve()
        return {  # the folder may be a stranger's, and must not name what lies outside it
            format: {n: h for n, h in files.items() if (root / n).resolve().is_relative_to(root)}
            for format, files in listed.items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        if force:
            return {}
        raise TexnetsError(
            f"{folder / RECORD} is damaged. Use a new folder, or add --force to replace it."
        ) from error


def _infer_record(folder: Path) -> Record:
    """Older exports kept no record. Their files are known by name, and changes only by date.

    Copying can hide a change, so the caller keeps what it replaces.
    """
    record: Record = {}
    for file in (folder / "texnets.json", folder / "manifest.json"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            manifest, written = json.loads(file.read_bytes()), file.stat().st_mtime
            if file.name == "manifest.json":
                shaders = [entry["shader"] for entry in manifest["passes"]]
                names = [file.name, "host.js", manifest["vertex_shader"], *shaders]
                format, pattern = "glsl", "|".join(map(re.escape, [*names, "weights.bin"]))
            else:
                format = manifest["engine"]
                own = _UNRECORDED[format].replace("NAME", plain_name(folder))
                pattern = f"{own}|{_UNRECORDED_TEXTURES}"
            files = record[format] = {}
            for path in (*folder.iterdir(), *folder.glob("textures/*")):
                name = path.relative_to(folder).as_posix()
                if re.fullmatch(pattern, name):
                    slack = 2 if path.suffix in (".png", ".bin") else 0.05  # seconds to write it
                    is_newer = path.stat().st_mtime > written + slack
                    is_changed = is_newer and path.suffix not in _SETTINGS
                    files[name] = "" if is_changed else _hash(path.read_bytes())
    return record


def _zipped(folder: Path, names: list[str]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name in names:
            archive.write(folder / name, name)
    return file.getvalue()
