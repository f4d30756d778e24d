"""Builds the wheels of every platform, on any one of them, with Zig as the C compiler.

    python -m tools.wheels              # all five, in dist/, and the light ones in dist/light/
    python -m tools.wheels win_amd64

Zig's first build for a platform takes a minute or two, as it compiles that platform's C library.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from hatch_build import ROOT, TARGETS
from texnets.version import __version__


def build_wheel(platform, folder, *, light):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder.absolute()],
        cwd=ROOT / "light" if light else ROOT,
        env=os.environ | {"TEXNETS_PLATFORM": platform},
        check=True,
    )
    return folder / f"texnets-{__version__}-py3-none-{platform}.whl"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("platforms", nargs="*", metavar="PLATFORM", help=", ".join(TARGETS))
    parser.add_argument("-o", "--output", type=Path, default=Path("dist"))
    arguments = parser.parse_args()
    if unknown := set(arguments.platforms) - set(TARGETS):
        parser.error(f"unknown platform {unknown.pop()}; choose from {', '.join(TARGETS)}")
    for platform in arguments.platforms or TARGETS:
        build_wheel(platform, arguments.output, light=False)
        build_wheel(platform, arguments.output / "light", light=True)


if __name__ == "__main__":
    main()
