"""Hatch's hooks: they build the C kernels into the wheel, and describe the light install."""

import ctypes
import os
import runpy
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface
from packaging.tags import platform_tags

ROOT = Path(__file__).resolve().parent
TARGETS = {
    "manylinux_2_28_x86_64": "x86_64-linux-gnu.2.28",
    "manylinux_2_28_aarch64": "aarch64-linux-gnu.2.28",
    "win_amd64": "x86_64-windows-gnu",
    "macosx_13_0_arm64": "aarch64-macos.13.0",
    "macosx_13_0_x86_64": "x86_64-macos.13.0",
}
"""Zig's name for each platform that `TEXNETS_PLATFORM` may name. By default it is this machine."""

build = SimpleNamespace(**runpy.run_path(str(ROOT / "texnets/kernels/build.py")))


@cache
def working_compiler():
    """This machine's, if Python can call what it makes. A bare Mac's `cc` cannot compile."""
    source = build.SHARED_SOURCES / "cpu.c"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        library = Path(folder, build.library_name(source, "portable"))
        try:
            build.compile_library(compiler := build.find_compiler(), source, "portable", library)
            ctypes.CDLL(str(library)).texnets_cpu_level()
        except (OSError, ValueError, AttributeError):
            return None
    return compiler


def loads(library):
    """Not if another system left it, in a checkout that they share."""
    try:
        return bool(ctypes.CDLL(str(library)))
    except OSError:
        return False


def built_kernels(platform, cross):
    """Every library for that platform. Those that an earlier build left are used again."""
    compiler = [*build.ZIG, "-target", TARGETS[platform]] if cross else working_compiler()
    folder = ROOT / "build" / (f"kernels-{platform}" if cross else "kernels")
    folder.mkdir(parents=True, exist_ok=True)
    is_x86 = platform.endswith(("x86_64", "amd64"))

    def library(source, level):
        path = folder / build.library_name(source, level, windows=platform.startswith("win"))
        if path.exists() and (cross or loads(path)):
            return path
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            try:
                build.compile_library(
                    compiler or build.ZIG, source, level, Path(scratch, path.name)
                )
            except OSError as error:
                if cross or level == "portable":
                    raise
                print(f"Leaving out {path.name}, as the compiler may be too old: {error}")
                return None
            return Path(scratch, path.name).replace(path)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = [
            pool.submit(library, source, level)
            for source in build.sources()
            for level in build.levels(source)
            if is_x86 or level == "portable"
        ]
    return [path for job in jobs if (path := job.result())]


class Kernels(BuildHookInterface):
    def dependencies(self):
        needs_zig = "TEXNETS_PLATFORM" in os.environ or working_compiler() in (None, build.ZIG)
        return ["ziglang>=0.14"] if needs_zig else []

    def initialize(self, version, build_data):
        platform = os.environ.get("TEXNETS_PLATFORM") or own_platform()
        libraries = built_kernels(platform, cross="TEXNETS_PLATFORM" in os.environ)
        if version != "editable":  # which finds them where they were built
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")
            for path in libraries:
                inside = f"texnets/shipped/build/kernels/{path.name}"
                build_data["force_include"][str(path)] = inside


def own_platform():
    """A build with the system's own C library cannot promise to run on many Linuxes."""
    return next(tag for tag in platform_tags() if not tag.startswith(("manylinux", "musllinux")))


class Light(MetadataHookInterface):
    """The same project, with only the dependencies of requirements-light.txt."""

    def update(self, metadata):
        full = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
        lines = (ROOT / "requirements-light.txt").read_text("utf-8").splitlines()
        metadata.update({key: full[key] for key in ("description", "requires-python", "scripts")})
        metadata["dependencies"] = [line for line in lines if not line.startswith("#")]
