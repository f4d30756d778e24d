import json
import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import texnets
from tests.support import TINY, blobs, random_model, save_picture
from texnets.registry import METHODS

WITHOUT_TORCH = """
import json, sys
from texnets.cli import main
for arguments in json.loads(sys.argv[1]):
    main(arguments)
    assert not {"torch", "lightning"} & set(sys.modules), arguments
"""

MISTAKES = [
    ("train missing.png -o m2.texnet", "missing.png"),
    ("train m.texnet -o m2.texnet", "m.texnet"),
    ("train photo.png -o photo.png", "input"),
    ("train photo.png -o photo.png/m2.texnet", "photo.png"),
    ("train photo.png -o m2.texnet loss.scale=3", "Did you mean 'loss.scales'"),
    ("train photo.png -o m2.texnet --preset papr", "Did you mean 'paper'"),
    ("train photo.png -o m2.texnet --method otnet", "Did you mean 'ot-net'"),
    ("train photo.png -o m2.texnet --method quilt", "Use synth"),
    ("train photo.png -o m2.texnet --stepz 3", "--steps"),
    ("train photo.png -o m2.texnet --steps 3 --time 5s", "only one"),
    ("train photo.png -o m2.texnet --steps 0", "at least 1"),
    ("train photo.png -o m2.texnet --config none.yaml", "none.yaml"),
    ("train photo.png -o m2.texnet --device tpu", "Unknown device"),
    ("train photo.png", "--output"),
    ("sample none.texnet -o a.png", "does not exist"),
    ("sample photo.png -o a.png", "not a whole texnets model"),
    ("sample m.texnet -o a.png --size big", "WIDTHxHEIGHT"),
    ("sample m.texnet -o a.png --size 70000x1", "65536"),
    ("sample m.texnet -o a.png --origin 1", "X,Y"),
    ("sample m.texnet -o a.png --seed -1", "seed"),
    ("sample m.texnet -o a.png --count 0", "--count"),
    ("sample m.texnet -o a.xyz", "xyz"),
    ("smaple", "sample"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, photo):
    monkeypatch.chdir(tmp_path)
    random_model().save("m.texnet")


def picture(path):
    return np.asarray(Image.open(path)) / 255


def test_train_then_sample_then_info(cli):
    status, output, errors = cli("train", "photo.png", *TINY, "--steps", 5, "-o", "out/t.texnet")
    assert (status, output) == (0, "") and "left" in errors
    seed = int(re.search(r"seed (\d+)", errors)[1])
    facts = json.loads(cli("info", "out/t.texnet", "--json")[1])
    assert (facts["seed"], facts["steps"], facts["qualities"]) == (seed, 5, ["fast", "photo"])
    assert re.search("contains exemplar pixels +yes", cli("info", "out/t.texnet")[1])

    assert (
        cli(
            "sample",
            "out/t.texnet",
            "-o",
            "a.png",
            "--size",
            "1x300",
            "--origin",
            "-9,4",
            "--seed",
            2,
        )[0]
        == 0
    )
    wanted = texnets.load("out/t.texnet").sample(1, 300, seed=2, origin=(-9, 4), quality="photo")
    np.testing.assert_allclose(picture("a.png"), wanted, atol=0.51 / 255)


def test_network_only(cli):
    cli("train", "photo.png", *TINY, "--steps", 1, "--network-only", "-o", "t.texnet")
    assert not texnets.load("t.texnet").info()["contains_exemplar_pixels"]


def test_count_takes_consecutive_seeds_from_the_printed_one(cli):
    errors = cli("sample", "m.texnet", "-o", "a.png", "--size", "20x10", "--count", 3)[2]
    seed = int(re.search(r"seed (\d+)", errors)[1])
    for index in range(3):
        wanted = texnets.load("m.texnet").sample(20, 10, seed=seed + index)
        np.testing.assert_allclose(picture(f"a_{index}.png"), wanted, atol=0.51 / 255)


def test_methods_lists_all_and_prints_settings_that_load(cli, tmp_path):
    listing = cli("methods")[1]
    assert all(re.search(f"^{name} ", listing, re.M) for name in METHODS)
    (tmp_path / "c.yaml").write_text(cli("methods", "ot-net", "--preset", "paper")[1])
    wanted = texnets.load_config("ot-net", preset="paper")
    assert texnets.load_config("ot-net", config="c.yaml") == wanted


@pytest.mark.parametrize(("command", "cause"), MISTAKES)
def test_a_mistake_gets_one_or_two_lines_and_changes_nothing(cli, tmp_path, command, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, output, errors = cli(*command.split())
    assert status != 0 and not output and cause in errors and len(errors.splitlines()) <= 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_mistakes_and_light_commands_never_import_torch():
    light = [
        "--help",
        "train --help",
        "methods",
        "info m.texnet",
        "sample m.texnet -o a.png --size 9x9",
    ]
    commands = [command.split() for command in light + [command for command, _ in MISTAKES]]
    subprocess.run([sys.executable, "-c", WITHOUT_TORCH, json.dumps(commands)], check=True)


def test_train_mixable_and_sample_a_mix(cli, photo, tmp_path):
    other, model = save_picture(tmp_path / "other.png", blobs()[..., ::-1]), tmp_path / "m.texnet"
    train = "train", photo, other, "-o", model, "--mixable"
    assert "no generator to mix" in cli(*train, "--method", "ot-map")[2]
    assert "Leave out --each" in cli(*train, "--each")[2]
    assert cli(*train, *TINY, "--steps", 2)[0] == 0
    assert texnets.load(model).record["config"]["mixable"]
    assert cli("sample", model, "-o", tmp_path / "a.png", "--size", 16, "--mix", "0.3,0.7")[0] == 0
