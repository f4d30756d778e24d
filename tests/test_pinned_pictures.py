"""Each stored model gives, in every quality, the pictures that a release drew from it.

Nothing is patched here, so a change to any constant of sampling or baking shows. To pin the models
of a new format, run this file with that release first on the path:

    PYTHONPATH=RELEASE python -P tests/test_pinned_pictures.py tests/fixtures/vN
"""

import functools
import sys
from pathlib import Path

import numpy as np
import pytest

import texnets
from texnets.core.archive import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"
FAR = {"origin": (-20, 10**9)}
load = functools.cache(texnets.load)


def requests(model):
    """The options of each pinned picture, by its name."""
    asked = {}
    for quality in [*model.qualities, *(["baked"] if model.photo else [])]:
        asked[quality] = {"quality": quality, **FAR}
        asked[f"{quality} tile"] = {"quality": quality, "tile": True}
    if model.photo:
        asked["photo varied"] = {"variation": 2}
        asked["baked varied"] = {"quality": "baked", "variation": 2}
        asked["photo guided"] = {"guide": np.eye(2)}
        asked["photo blended"] = {"blend": model, "mask": np.eye(2), "layer_scale": 1.5}
    if model.record["config"].get("mixable"):
        asked["fast mixed"] = {"mix": [0.3, 0.7]}
        asked["fast mixed by a picture"] = {"mix": np.eye(2)}
    if model.photo and model.format_version >= 4:
        asked["photo strip"] = {"strip": "x"}
    return asked


def levels(model, options):
    return 255 * model.sample(56, 40, seed=11, **options)


def pinned():
    for file in sorted(FIXTURES.glob("v*/pinned.npz")):
        for key in np.load(file):
            yield pytest.param(file, key, id=f"{file.parent.name} {key}")


@pytest.mark.parametrize(("file", "key"), list(pinned()))
def test_a_stored_model_keeps_its_picture(file, key):
    name, request = key.split(" ", 1)
    model = load(file.with_name(f"{name}.texnet"))
    errors = np.abs(levels(model, requests(model)[request]) - np.load(file)[key])
    # Another processor may flip one of format 1's matches, as in test_formats.py.
    share = 0.02 if model.finish and request.startswith("photo") else 0
    assert (errors > 1).mean() <= share


def test_every_stored_model_is_pinned_in_every_quality():
    for file in FIXTURES.glob("v*/*.texnet"):
        wanted = {f"{file.stem} {request}" for request in requests(load(file))}
        assert wanted <= set(np.load(file.with_name("pinned.npz"))), file
    assert (FIXTURES / f"v{FORMAT_VERSION}" / "pinned.npz").is_file()


if __name__ == "__main__":
    for folder in map(Path, sys.argv[1:]):
        pictures = {
            f"{file.stem} {request}": levels(load(file), options).round().astype(np.uint8)
            for file in sorted(folder.glob("*.texnet"))
            for request, options in requests(load(file)).items()
        }
        np.savez_compressed(folder / "pinned.npz", **pictures)
