"""Compiling, caching and falling back, as a new process meets them."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from texnets import kernels
from texnets.errors import TexnetsError
from texnets.kernels import build
from texnets.kernels.library import Kernel

SCRIPT = """
import sys
from pathlib import Path
import numpy as np
from texnets import kernels
kernels.compiler.BUILT = Path(sys.argv[1])
y = np.random.default_rng(0).integers(-127, 128, (99, 9), np.int8)
assert kernels.nearest(y, y)[0].tolist() == list(range(99))
index = kernels.CellIndex(y, *kernels.cluster(y, 9, np.random.default_rng(0)), np.zeros(99, int), 1)
assert index.search(y).tolist() == list(range(99))
assert "torch" not in sys.modules
print(kernels.level(), kernels.available())
"""

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


def start(cache, built="nowhere", **variables):
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT, built],
        cwd=Path(kernels.__file__).parents[2],
        env={
            **os.environ,
            "TEXNETS_CACHE": str(cache),
            "TEXNETS_KERNEL": "portable",
            "CC": "cc -fno-tree-vectorize",  # Quicker to compile.
            **variables,
        },
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@needs_compiler
def test_processes_race_to_fill_the_cache_then_need_no_compiler(tmp_path):
    for process in [start(tmp_path), start(tmp_path)]:
        assert process.communicate() == ("portable True\n", "")
    assert start(tmp_path, CC="no-such-compiler").communicate() == ("portable True\n", "")

    for library in tmp_path.rglob("*.so"):
        library.write_bytes(library.read_bytes()[:2000])
    assert start(tmp_path).communicate() == ("portable True\n", "")


@needs_compiler
def test_an_unwritable_cache_and_no_x86_instructions(tmp_path):
    (tmp_path / "file").touch()
    process = start(tmp_path / "file", CC="cc -U__SSE2__", TMPDIR=str(tmp_path))
    assert process.communicate() == ("portable True\n", "")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize(
    "compiler", ["no-such-compiler", "false", "true", "cc -fvisibility=hidden"]
)
def test_numpy_takes_over_with_one_notice(tmp_path, compiler):
    output, errors = start(tmp_path, CC=compiler).communicate()
    assert output == "numpy False\n"
    assert len(errors.splitlines()) == 1 and "gcc or clang" in errors


@needs_compiler
def test_built_kernels_need_no_compiler_until_their_c_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("TEXNETS_KERNEL", "portable")
    monkeypatch.setenv("TEXNETS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("texnets.kernels.compiler.BUILT", tmp_path)
    source, header = tmp_path / "answer.c", tmp_path / "answer.h"
    source.write_text('#include "answer.h"\nint texnets_answer(void) { return ANSWER; }')
    header.write_text("enum { ANSWER = 1 };")
    for own in (source, build.SHARED_SOURCES / "cpu.c"):
        name = build.library_name(own, "portable")
        build.compile_library(["cc"], own, "portable", tmp_path / name)
    with monkeypatch.context() as bare:
        bare.setenv("CC", "no-such-compiler")
        assert Kernel(source).load().texnets_answer() == 1
    header.write_text("enum { ANSWER = 2 };")
    assert Kernel(source).load().texnets_answer() == 2


@needs_compiler
def test_a_struct_is_filled_by_name_as_the_c_declares_it(tmp_path, monkeypatch):
    monkeypatch.setenv("TEXNETS_KERNEL", "portable")
    monkeypatch.setenv("TEXNETS_CACHE", str(tmp_path))
    (source := tmp_path / "sum.c").write_text("""#include <stdint.h>
typedef struct { int8_t small; const int16_t *values; /* a; b */ } Inner;
typedef struct {
    int32_t first, pair[2];
    Inner inner;
    double last;
} Outer;
double texnets_sum(const Outer *o, int64_t at,
                   float more) {
    return o->first + o->pair[1] + o->inner.small + o->inner.values[at] + o->last + more;
}""")
    kernel = Kernel(source)
    inner, outer = kernel.struct("Inner"), kernel.struct("Outer")
    values = np.array([0, 3000], np.int16)
    filled = outer(last=0.5, inner=inner(values=values, small=-1), pair=(7, 20), first=100)
    assert kernel.load().texnets_sum(ctypes.byref(filled), 1, 0.25) == 3119.75
    for wrong in ({}, {"values": values, "other": 1}):
        with pytest.raises(TypeError, match="lacks, or is not given"):
            inner(small=1, **wrong)
    for wrong in (values.astype(np.int32), values[::-1]):
        with pytest.raises(TypeError, match="contiguous int16"):
            inner(small=1, values=wrong)


def test_an_unknown_level(monkeypatch):
    monkeypatch.setenv("TEXNETS_KERNEL", "avx-2")
    with pytest.raises(TexnetsError, match="Did you mean 'avx2'"):
        kernels.available()
