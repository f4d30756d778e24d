"""Other systems' Pythons, from conda-forge, each with texnets' light wheel installed in it."""

import os
import subprocess
import sys
from pathlib import Path
from subprocess import DEVNULL

from huggingface_hub.constants import HF_HUB_CACHE

from hatch_build import ROOT, build
from tools.wheels import build_wheel

PYTHON = "3.11"
HOME = (ROOT / "build" / "platforms").resolve()
"""What is downloaded stays here for the next run."""


def _run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, **options)


def _pip(action, platforms, *arguments):
    """This machine's pip, choosing wheels for another."""
    foreign = ["--python-version", PYTHON, "--only-binary=:all:"]
    foreign += [f"--platform={platform}" for platform in platforms]
    _run(sys.executable, "-m", "pip", action, "-qq", *foreign, *arguments)


def _fetch_python(folder, platform):
    if not (folder / "conda-meta" / "history").exists():
        create = ["create", "--quiet", "--yes", "--prefix", folder, "--platform", platform]
        _run("micromamba", *create, "--channel", "conda-forge", f"python={PYTHON}")


class System:
    """This machine, with the checkout."""

    name = "Linux"

    def __init__(self):
        self.python = [sys.executable]
        self.variables = {"PYTHONPATH": str(ROOT)}

    @property
    def texnets(self):
        return [*self.python, "-m", "texnets"]

    @property
    def environment(self):
        return os.environ | self.variables

    def run(self, command, folder):
        """What it printed. Wine's Python needs pipes."""
        done = subprocess.run(
            list(map(str, command)),
            cwd=folder,
            env=self.environment,
            input="",
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if done.returncode or "kernels are unavailable" in done.stderr:
            sys.exit(f"On {self.name}, {command} failed:\n{done.stdout}{done.stderr}")
        return done.stdout


class Windows(System):
    """Under Wine. Windows' own pip installs the wheel, so its markers and launcher are tested."""

    name = "Windows"

    def __init__(self):
        self._folder = folder = HOME / "windows"
        self.python = ["wine", folder / "python" / "python.exe"]
        native = "ucrtbase,msvcp140,vcruntime140,vcruntime140_1=n,b"  # Microsoft's, from conda
        self.variables = {
            "WINEPREFIX": str(folder / "wine"),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": f"{native};mscoree,mshtml=",
            "KMP_AFFINITY": "disabled",  # Wine lacks what OpenMP asks about processors
            "LC_ALL": "C.UTF-8",  # by which Wine reads file names
            "CC": "no-compiler",
            "PYTHONPATH": "",
            "HF_HUB_CACHE": HF_HUB_CACHE,  # so that both systems have the weights, or neither
            "HF_HUB_OFFLINE": "1",
        }
        _fetch_python(folder / "python", "win-64")
        # Started here, Wine's services hold none of our pipes open, and last between commands.
        (folder / "wine").mkdir(exist_ok=True)
        for command in (["wineserver", "--persistent=30"], ["wine", "wineboot"]):
            subprocess.run(command, env=self.environment, stdout=DEVNULL, stderr=DEVNULL)
        if not (shim := folder / "python" / "bcryptprimitives.dll").exists():
            self.run(["wine", "winecfg", "-v", "win10"], folder)
            source = Path(__file__).with_name("bcryptprimitives.c")
            _run(*build.ZIG, "-target", "x86_64-windows-gnu", "-shared", source, "-o", shim)
        wheel = build_wheel("win_amd64", folder, light=True)
        self.install(wheel, "colorama")  # which this machine's pip leaves out, by its marker
        self.install(wheel, again=True)

    @property
    def texnets(self):
        return ["wine", self._folder / "python" / "Scripts" / "texnets.exe"]

    def install(self, *packages, again=False):
        wheels = self._folder / "wheels"
        if not again:
            _pip("download", ["win_amd64"], "--dest", wheels, *packages)
        (bundled,) = self._folder.glob("python/Lib/ensurepip/_bundled/pip-*.whl")
        pip = [*self.python, bundled / "pip", "--isolated", "install", "--quiet", "--no-compile"]
        pip += ["--no-index", "--find-links", wheels]
        self.run([*pip, *["--force-reinstall", "--no-deps"] * again, *packages], self._folder)


class Arm(System):
    """Linux on arm64, under QEMU."""

    name = "arm64"

    def __init__(self):
        folder = HOME / "arm64"
        _fetch_python(folder / "python", "linux-aarch64")
        self.python = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", folder / "python/bin/python"]
        self.variables = {"PYTHONPATH": str(folder / "site"), "CC": "no-compiler"}
        wheel = build_wheel("manylinux_2_28_aarch64", folder, light=True)
        platforms = [f"manylinux{glibc}_aarch64" for glibc in ("_2_28", "_2_27", "_2_17", "2014")]
        options = ["--upgrade", "--no-deps"] if (folder / "site").exists() else []
        _pip("install", platforms, "--target", folder / "site", *options, wheel)
