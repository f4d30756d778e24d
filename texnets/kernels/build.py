"""Which libraries there are, and how each is compiled: one for each C file and instruction set.

The wheel's build runs this file alone, so it imports only the standard library.
"""

from __future__ import annotations

import hashlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

SHARED_SOURCES = Path(__file__).parent / "c"
ON_WINDOWS = sys.platform == "win32"

# Slowest first, in the order that c/cpu.c counts them.
LEVEL_FLAGS: dict[str, tuple[str, ...]] = {
    "portable": (),
    "avx2": ("-mavx2",),
    "avx512": ("-mavx512f", "-mavx512bw"),
    "avx512vnni": ("-mavx512f", "-mavx512bw", "-mavx512vnni"),
}
_FUSED = ("-mfma", "-ffp-contract=fast")
_OTHER_LEVELS: dict[str, dict[str, tuple[str, ...]]] = {
    "cpu.c": {"portable": ()},
    # Below AVX2, ONNX Runtime is the faster.
    "network.c": {"avx2": ("-mavx2", *_FUSED), "avx512": ("-mavx512f", *_FUSED)},
}
# A fused multiply-add rounds differently, and would make the levels disagree on close calls.
_FLAGS = ("-O3", "-std=gnu11", "-ffp-contract=off", "-I.")
_POSIX_LIBRARIES = ("-pthread", "-lm")
# Python finds none of MinGW's own DLLs, so nothing may depend on them.
_WITHOUT_MINGW_DLLS = "-static"
# GCC on Windows spills wide vectors, with aligned moves, to a stack that it has not aligned.
_UNALIGNED_MOVES = "-Wa,-muse-unaligned-vector-move"
# By default Zig would use all that this very processor has, and keep debugging symbols.
ZIG = (sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-s")


def sources() -> list[Path]:
    """Every kernel: a C file in any folder of the package that is named `c`."""
    return sorted(SHARED_SOURCES.parents[1].rglob("c/*.c"))


def levels(source: Path) -> dict[str, tuple[str, ...]]:
    return _OTHER_LEVELS.get(source.name, LEVEL_FLAGS)


def library_name(source: Path, level: str, windows: bool = ON_WINDOWS) -> str:
    """It changes with the C and the flags, so that a stale library is never found."""
    digest = hashlib.sha256(repr((_FLAGS, levels(source)[level])).encode())
    for path in (source, *sorted(SHARED_SOURCES.glob("*.h")), *sorted(source.parent.glob("*.h"))):
        digest.update(path.read_bytes())
    return f"{source.stem}-{level}-{digest.hexdigest()[:16]}.{'dll' if windows else 'so'}"


def find_compiler() -> Sequence[str]:
    """`$CC`, or else the system's, or else Zig if it is installed."""
    if named := shlex.split(os.environ.get("CC", ""), posix=not ON_WINDOWS):  # keeps backslashes
        return [word.strip('"') for word in named]
    system = next(filter(shutil.which, ("cc", "gcc", "clang")), None)
    return ZIG if not system and importlib.util.find_spec("ziglang") else [system or "cc"]


def compile_library(compiler: Sequence[str], source: Path, level: str, output: Path) -> None:
    """Leaves scratch files beside `output`. Raises OSError if it fails."""
    if not shutil.which(compiler[0]):
        raise OSError(f"no C compiler '{compiler[0]}' was found")
    for_code, for_linking = [*_FLAGS, *levels(source)[level]], ["-shared"]
    if output.suffix != ".dll":
        for_code.append("-fPIC")
        for_linking += _POSIX_LIBRARIES
    elif b"clang" not in subprocess.run([*compiler, "--version"], capture_output=True).stdout:
        for_code += [_UNALIGNED_MOVES] * (level != "portable")
        for_linking.append(_WITHOUT_MINGW_DLLS)
    # In one step, Zig would build Windows' whole C library anew for each instruction set.
    code = str(output.with_suffix(".o"))
    _run(compiler, *for_code, "-c", str(source), "-o", code)
    _run(compiler, code, *for_linking, "-o", str(output))


def _run(compiler: Sequence[str], *arguments: str) -> None:
    run = subprocess.run(
        [*compiler, *arguments],
        cwd=SHARED_SOURCES,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if run.returncode:
        errors = (line.strip() for line in run.stderr.splitlines() if "error" in line)
        raise OSError(f"'{compiler[0]}' failed: {next(errors, f'exit status {run.returncode}')}")
