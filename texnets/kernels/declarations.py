"""Reads a kernel's structs and functions from its C, so that Python does not restate them."""

from __future__ import annotations

import ctypes
import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_FUNCTION = re.compile(r"^(\w+ \*?)(texnets_\w+)\(([^)]*)\)", re.MULTILINE)
_DECLARATOR = re.compile(r"(\*?)\s*(\w+)(?:\[(\d+)\])?")


@functools.cache
def _code(source: Path) -> str:
    return _COMMENT.sub("", source.read_text("utf-8"))


def _c_type(name: str) -> Any:
    return None if name == "void" else getattr(ctypes, f"c_{name.removesuffix('_t')}")


def signatures(source: Path) -> Iterator[tuple[str, Any, list[Any]]]:
    """The name, result and arguments of each function that is called `texnets_...`."""

    def passed(text: str) -> Any:
        return ctypes.c_void_p if "*" in text else _c_type(text.split()[0])

    for result, name, arguments in _FUNCTION.findall(_code(source)):
        yield name, passed(result), [passed(own) for own in arguments.split(",") if own != "void"]


class Struct(ctypes.Structure):
    """Takes every field by name. A pointer takes None or an array, which the struct keeps alive."""

    pointees: dict[str, Any]

    def __init__(self, **fields: Any) -> None:
        if wrong := fields.keys() ^ {field[0] for field in self._fields_}:
            raise TypeError(f"{type(self).__name__} lacks, or is not given, {sorted(wrong)}")
        self.given = fields
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                own, wanted = value.dtype, np.dtype(self.pointees[name] or value.dtype)
                # Signed or not, whole numbers of one size have the same bits.
                fits = own.itemsize == wanted.itemsize and (own.kind == "f") == (wanted.kind == "f")
                if not (fits and value.flags.c_contiguous):
                    raise TypeError(f"{name} must be contiguous {wanted}, not {own}")
                value = value.ctypes.data
            setattr(self, name, value)


@functools.cache
def struct(source: Path, name: str) -> type[Struct]:
    """That typedef, of numbers, arrays of a literal length, pointers and other such structs."""
    (body,) = re.findall(rf"typedef struct \{{([^{{}}]*)\}} {name};", _code(source))
    fields, pointees = [], {}
    for declaration in body.replace("const ", "").split(";")[:-1]:
        base, declarators = declaration.split(maxsplit=1)
        own = struct(source, base) if base[0].isupper() else _c_type(base)
        for star, field, length in _DECLARATOR.findall(declarators):
            fields.append(
                (field, ctypes.c_void_p if star else own * int(length) if length else own)
            )
            pointees[field] = own
    return type(name, (Struct,), {"_fields_": fields, "pointees": pointees})
