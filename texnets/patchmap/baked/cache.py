"""Keeps baked tiles between runs. The folder is safe to delete: baking again gives the same."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from texnets.core import archive
from texnets.core.source import Packed
from texnets.errors import TexnetsError
from texnets.kernels.compiler import cache_folder
from texnets.patchmap.baked.tileset import Baked, Tileset

MOST_BYTES = 512 << 20
_KIND = "baked texture"
_UNUSABLE = OSError, RuntimeError, TexnetsError  # RuntimeError: there is no home folder


def folder() -> Path:
    return cache_folder().with_name("baked")


def kept(made_from: Packed, make: Callable[[], Baked]) -> Baked:
    """What `make` gave for the same input and the same code, or else what it gives now."""
    name = archive.checksum([_code_digest(), made_from.spec], made_from.arrays)[:32]
    with suppress(*_UNUSABLE, ValueError, KeyError, TypeError):
        spec, images = archive.read_archive(folder() / name, _KIND)
        tileset = Tileset.from_json(spec)
        with suppress(OSError):
            (folder() / name).touch()
        return Baked(tileset, {texture: images[texture] for texture in tileset.textures()})
    baked = make()
    with suppress(*_UNUSABLE):
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)  # it holds the exemplar's pixels
        archive.write_archive(folder() / name, _KIND, Packed(baked.tileset.to_json(), baked.images))
        _drop_the_oldest()
    return baked


@cache
def _code_digest() -> str:
    here = Path(__file__).parent
    files = sorted([*here.glob("*.py"), *(here.parent / "runtime").glob("*.py")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _drop_the_oldest() -> None:
    total = 0
    for file in sorted(folder().glob("[0-9a-f]" * 32), key=lambda file: -file.stat().st_mtime):
        if total > MOST_BYTES:
            file.unlink()
        else:
            total += file.stat().st_size
