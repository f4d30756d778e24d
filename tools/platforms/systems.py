"""Other systems' Pythons, from conda-forge, each with texnets' light wheel installed in it."""

import os
import subprocess
import sys
import threading
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT, Popen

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

    def start(self, command, folder):
        """Wine's Python needs pipes, even for its input."""
        pipes = {"stdin": PIPE, "stdout": PIPE, "stderr": STDOUT}
        text = {"encoding": "utf-8", "errors": "replace"}
        return Popen(list(map(str, command)), cwd=folder, env=self.environment, **pipes, **text)

    def run(self, command, folder):
        """What it printed. Wine's desktop may outlive it and hold the pipe, so no end is due."""
        process, lines = self.start(command, folder), []
        reader = threading.Thread(target=lines.extend, args=[process.stdout], daemon=True)
        reader.start()
        process.wait()
        reader.join(1)
        if process.returncode or "kernels are unavailable" in "".join(lines):
            sys.exit(f"On {self.name}, {command} failed:\n{''.join(lines)}")
        return "".join(lines)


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
        # Wine's services would otherwise start anew for each command.
        (folder / "wine").mkdir(exist_ok=True)
        for command in (["wineserver", "--persistent=30"], ["wine", "wineboot"]):
            subprocess.run(command, env=self.environment, stdout=DEVNULL, stderr=DEVNULL)
        if not (shim := folder / "python" / "bcryptprimitives.dll").exists():
            self.run(["wine", "winecfg", "-v", "win10"], folder)
            source = Path(__file__).with_name("bcryptprimitives.c")
            _run(*build.ZIG, "-target", "x86_64-windows-gnu", "-shared", source, "-o", shim)
        wheel = build_wheel("win_amd64", folder, light=True)
        needs, had = (ROOT / "requirements-light.txt").read_text(), folder / "installed.txt"
        if had.exists() and had.read_text() == needs:
            self._install("--force-reinstall", "--no-deps", wheel)
        else:  # This machine's pip would leave colorama out, by its marker.
            _pip("download", ["win_amd64"], "--dest", folder / "wheels", wheel, "colorama")
            self._install("--force-reinstall", wheel)
            had.write_text(needs)

    @property
    def texnets(self):
        return ["wine", self._folder / "python" / "Scripts" / "texnets.exe"]

    def _install(self, *arguments):
        (bundled,) = self._folder.glob("python/Lib/ensurepip/_bundled/pip-*.whl")
        pip = [*self.python, bundled / "pip", "--isolated", "install", "--quiet", "--no-compile"]
        self.run([*pip, "--no-index", "--find-links", "wheels", *arguments], self._folder)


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
