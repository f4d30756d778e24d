"""Installs the light wheel on another system's Python, and compares its work with this machine's.

    apt-get install wine wine64 qemu-user libc6-arm64-cross    # and have micromamba
    python -m tools.platforms windows arm64

On both, the kernels' answers are compared. On Windows the README's path from a photo to an engine
runs too, in a folder whose name has spaces and accents.
"""

import argparse
import re
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np
from PIL import Image

from texnets.resources import DEMO_EXEMPLAR
from tools.platforms.systems import Arm, System, Windows

PHOTO = "gravé à l'été.jpg"
ROUNDING = 1e-4
"""Floats in 0..1 may differ by this between compilers; a wrong index differs by far more."""
ESTIMATE_LEVELS = 0.5
"""The mean gap, of 255, between maps that two systems estimate from one photo."""


def expect(what, gap, allowed):
    print(f"  {what}: differs by {gap:.2g}", flush=True)
    if not gap <= allowed:
        sys.exit(f"That is more than {allowed}.")


def compare_kernels(system, here, folder):
    script = Path(__file__).with_name("answers.py").resolve()
    print(" ", system.run([*system.python, script, "theirs.npz"], folder).splitlines()[-1])
    here.run([*here.python, script, "ours.npz"], folder)
    theirs, ours = (np.load(folder / name) for name in ("theirs.npz", "ours.npz"))
    for name in theirs:
        expect(name, np.abs(theirs[name] - ours[name]).max(), ROUNDING * (name == "fast"))


def gaps(folder, pattern):
    """In levels of 255, for each picture that both systems wrote."""
    ours = sorted((folder / "ours").glob(pattern))
    if not ours:
        sys.exit(f"Nothing matches {pattern}.")
    for path in ours:
        pair = path, folder / "theirs" / path.relative_to(folder / "ours")
        a, b = (np.asarray(Image.open(own)) for own in pair)
        yield np.abs(a.astype(float) - b) * 255 / np.iinfo(a.dtype).max


def follow_the_artist(system, here, folder):
    """The model is trained once, as rounding sends two trainings different ways."""
    Image.open(DEMO_EXEMPLAR).convert("RGB").crop((0, 0, 160, 128)).save(folder / PHOTO)
    Image.fromarray(np.pad(np.ones((32, 32), bool), ((48,), (64,)))).save(folder / "hole.png")
    model, seed = "galets à moi.texnet", ["--seed", 1]
    training = ["train", PHOTO, "-o", model, "--method", "ot-map", "--prepare", *seed]
    for own, out in ((here, "ours"), (system, "theirs")):  # this one first, to fetch the weights
        own.run([*own.texnets, "prepare", PHOTO, "-o", f"{out}/préparé"], folder)
    system.run([*system.texnets, *training], folder)
    inpainting = ["inpaint", PHOTO, "--mask", "hole.png", "-o", "réparé.png", *seed]
    system.run([*system.texnets, *inpainting], folder)
    for own, out in ((here, "ours"), (system, "theirs")):
        sample = ["sample", model, "-o", f"{out}/pavé.png", "--size", "384x256", *seed]
        export = ["export", model, "-o", f"{out}/scène", "--format", "godot", *seed]
        for command in (sample, export):
            own.run([*own.texnets, *command], folder)
    maps = gaps(folder, "préparé/*_[A-Z]*.png")
    expect("prepare's maps, on the mean", max(gap.mean() for gap in maps), ESTIMATE_LEVELS)
    expect("the sample's maps", max(gap.max() for gap in gaps(folder, "pavé*.png")), 1)
    expect("Godot's textures", max(gap.max() for gap in gaps(folder, "scène/**/*.png")), 1)


def open_the_studio(system, folder):
    command = [*system.python, "-m", "texnets", "studio", "demo", "--port", "0", "--no-browser"]
    with system.start(command, folder) as studio:
        try:
            for line in studio.stdout:
                if address := re.search(r"http://127\.0\.0\.1:\S+", line):
                    break
                print(line, end="")
            else:
                sys.exit("The studio did not start.")
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            print(f"  the studio serves {len(direct.open(address[0], timeout=120).read())} bytes")
        finally:
            studio.kill()


def main():
    systems = {"windows": Windows, "arm64": Arm}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("systems", nargs="+", choices=systems)
    for name in parser.parse_args().systems:
        start, here = time.monotonic(), System()
        system = systems[name]()
        print(f"{system.name}, installed in {time.monotonic() - start:.0f} s", flush=True)
        with tempfile.TemporaryDirectory(prefix="Zoë Müller ") as folder:
            compare_kernels(system, here, Path(folder))
            if name == "windows":
                follow_the_artist(system, here, Path(folder))
                open_the_studio(system, Path(folder))
        print(f"  passed in {time.monotonic() - start:.0f} s")


if __name__ == "__main__":
    main()
