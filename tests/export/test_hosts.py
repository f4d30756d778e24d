"""The C++, C# and JavaScript that a user gets, each compiled and run by its own tools."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import texnets
from tests.support import random_model
from texnets.core.noise import hash32
from texnets.kernels.onnx_session import open_session

ROOT = Path(__file__).parents[2]
DRIVERS = Path(__file__).parent / "drivers"

# (seed, level, channel, x, y), and the hash worked out with Python's own integers.
VECTORS = [
    ((0, 0, 0, 0, 0), 0x0EAA7511),
    ((1, 2, 3, 4, 5), 0x22BF7205),
    ((7, 5, 15, -1, -2), 0x6332CF69),
    ((4294967295, 255, 1, 2147483648, -2147483648), 0x76FD7713),
    ((123456789, 1, 0, 1099511627779, 65536), 0x9ACA4524),
]


@pytest.fixture(scope="module")
def folder(material, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hosts")
    texnets.export_model(material, folder / "m.onnx", hosts=True)
    texnets.export_model(material, folder / "fixed.onnx", size=(64, 32), hosts=True)
    return folder


@pytest.fixture(scope="module", params=["c++", "c#", "javascript"])
def host(request, folder, need):
    """Runs one of the drivers on an export. They all take the same words:

    `hash SEED LEVEL CHANNEL X Y ...` prints a hash a line.
    `inputs SEED X Y WIDTH HEIGHT PERIOD_X PERIOD_Y` prints the covering block's corner, and then
    each input's name, shape and values on a line; or it exits with 3 if the host refuses.
    """
    if request.param == "c++":
        need("c++")
        command, suffix = [folder / "driver"], ".onnx"
        strict = ["-std=c++17", "-Wall", "-Wextra", "-Wshadow", "-Werror", "-fno-exceptions"]
        source = DRIVERS / "driver.cpp"
        subprocess.run(["c++", *strict, f"-I{folder}", source, "-o", *command], check=True)
    elif request.param == "c#":
        need("mcs", "mono")
        command, suffix = ["mono", folder / "driver.exe"], ".inputs.txt"
        sources = [DRIVERS / "Driver.cs", folder / "TexnetsInputs.cs"]
        subprocess.run(
            ["mcs", "-checked", "-warnaserror", f"-out:{command[1]}", *sources], check=True
        )
    else:
        need("node")
        command, suffix = ["node", DRIVERS / "driver.mjs", folder / "texnets_inputs.mjs"], ".onnx"

    def run(name, *words):
        line = [*command, folder / (name + suffix), *map(str, words)]
        done = subprocess.run(line, capture_output=True, text=True)
        return done.returncode, done.stdout.splitlines()

    return run


def test_the_vectors_are_those_of_the_runtime():
    assert [int(hash32(*arguments)[0]) for arguments, _ in VECTORS] == [h for _, h in VECTORS]


def test_hash_vectors(host):
    numbers = [number for arguments, _ in VECTORS for number in arguments]
    assert host("m", "hash", *numbers) == (0, [str(word) for _, word in VECTORS])


@pytest.mark.parametrize(
    ("x", "y", "width", "height", "tile"),
    [(-45, 7, 50, 20, False), (2**48 - 70, -(2**35) - 1, 33, 2, False), (-8, 0, 96, 32, True)],
)
def test_inputs_give_the_sampled_picture(
    host, folder, material, assert_sampled, x, y, width, height, tile
):
    period = (width, height) if tile else (0, 0)
    status, (block, *lines) = host("m", "inputs", 2**32 - 5, x, y, width, height, *period)
    assert status == 0
    session = open_session((folder / "m.onnx").read_bytes())
    feed = {
        name: np.array(words[4:], np.float32).reshape([int(length) for length in words[:4]])
        for name, *words in map(str.split, lines)
    }
    assert list(feed) == [value.name for value in session.get_inputs()]
    left, top = (int(word) for word in block.split())
    pixels = session.run(None, feed)[0][0, :, y - top :, x - left :][:, :height, :width]
    assert_sampled(pixels.transpose(1, 2, 0), material, 2**32 - 5, x, y, width, height, tile)


def test_requests_that_do_not_fit_are_refused(host):
    assert host("m", "inputs", 1, 0, 0, 64, 32, 50, 32)[0] == 3
    assert host("fixed", "inputs", 1, 0, 0, 32, 32, 0, 0)[0] == 3
    assert host("fixed", "inputs", 1, 0, 0, 64, 32, 0, 0)[0] == 0


@pytest.mark.parametrize("kind", ["material", "fixed detail"])
def test_onnxruntime_web_from_end_to_end(kind, material, tmp_path, need, assert_sampled):
    need("node", folder=ROOT / "node_modules" / "onnxruntime-web")
    model, size = (material, None) if kind == "material" else (random_model("detail"), (128, 128))
    (path,) = texnets.export_model(model, tmp_path / "m.onnx", size=size)
    requests = {
        tmp_path / "window": {"seed": 2**31 + 1, "x": -45, "y": -9, "width": 300, "height": 21},
        tmp_path / "tile": {"seed": 4, "x": 0, "y": 0, "width": 256, "height": 128, "tile": True},
    }
    jobs = [word for file, request in requests.items() for word in (json.dumps(request), file)]
    # The baseline compiler alone starts several times sooner.
    node = ["node", "--liftoff-only", ROOT / "tools/hosts/web_sample.mjs"]
    subprocess.run([*node, path, *jobs], check=True)
    for file, request in requests.items():
        pixels = np.fromfile(file, np.float32).reshape(request["height"], request["width"], -1)
        assert_sampled(pixels, model, **request)
