"""The container of models and checkpoints: safetensors, with a JSON header and a checksum."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from texnets.core.source import Packed
from texnets.errors import TexnetsError
from texnets.files import write_bytes

FORMAT_VERSION = 4
_KEY = "texnets"


def checksum(spec: object, arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(spec, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(json.dumps([name, array.dtype.name, array.shape]).encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def write_archive(path: Path, kind: str, packed: Packed) -> None:
    arrays = {name: np.asarray(array, order="C") for name, array in packed.arrays.items()}
    spec = json.loads(json.dumps(packed.spec))
    header = {
        "format": FORMAT_VERSION,
        "kind": kind,
        "sha256": checksum(spec, arrays),
        "spec": spec,
    }
    write_bytes(path, safetensors.numpy.save(arrays, {_KEY: json.dumps(header)}))


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """Turns whatever a malformed file makes its reader raise into one clear refusal."""
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as e:
        cause = f"{e} is missing" if isinstance(e, KeyError) else str(e).partition("\n")[0]
        raise TexnetsError(
            f"{path} is not a whole texnets {kind}: {cause[:200]}. Copy it again, or train it anew."
        ) from e


def read_archive(path: Path, kind: str) -> Packed:
    return read_with_version(path, kind)[0]


def read_with_version(path: Path, kind: str) -> tuple[Packed, int]:
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise TexnetsError(f"The {kind} {path} {problem}. Check the path.")
    with refusing_damage(path, kind):
        try:
            with safetensors.safe_open(path, framework="numpy") as file:
                header = json.loads((file.metadata() or {}).get(_KEY, "null"))
                _check_header(path, kind, header)
                arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        except safetensors.SafetensorError as error:
            raise ValueError("it is cut short, altered or another kind of file") from error
        except OSError as error:
            raise TexnetsError(f"Cannot read {path}: {error}. Check its permissions.") from error
        if checksum(header["spec"], arrays) != header["sha256"]:
            raise ValueError("its checksum is wrong, so it was altered")
        return Packed(header["spec"], arrays), header["format"]


def _check_header(path: Path, kind: str, header: Any) -> None:
    if header is None:
        raise ValueError("another program made it")
    version = header["format"]
    if type(version) is not int or version < 1:
        raise ValueError(f"its format version is {version!r}")
    if version > FORMAT_VERSION:
        raise TexnetsError(
            f"{path} has format version {version}, newer than this texnets reads "
            f"({FORMAT_VERSION}). Upgrade texnets."
        )
    if header["kind"] != kind:
        raise TexnetsError(f"{path} is a texnets {header['kind']!r}, not a {kind}. Check the path.")
