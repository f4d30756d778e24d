"""What users get: the ready models, the wheel, a git install, and the README's commands."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import texnets
from tests.support import TINY
from texnets.resources import DEMO_EXEMPLAR, ready_models
from tools.render_exemplar import render

ROOT = Path(__file__).parents[1]


def test_the_ready_models_are_small_and_credited_and_have_both_qualities():
    models = {name: texnets.load(name).info() for name in ready_models()}
    assert models.pop("demo")["qualities"] == ["fast", "photo"]
    mixable = models.pop("autumn")
    assert mixable["generator"]["mixes"] == 2 and ready_models()["autumn"].stat().st_size < 3e6
    assert len(models) >= 5 and any(facts["channels"] > 4 for facts in models.values())
    for name, facts in models.items():
        assert facts["preset"] == "best" and facts["finished"]
        assert facts["qualities"] == ["fast", "photo"]
        assert ready_models()[name].stat().st_size < 3e6
        assert f"| `{name}` |" in (ROOT / "checkpoints" / "README.md").read_text()


def test_the_built_in_exemplar_is_what_its_script_renders():
    assert np.abs(render().astype(int) - np.asarray(Image.open(DEMO_EXEMPLAR))).mean() < 0.1


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_trains_samples_and_exports(tmp_path, source):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    options = ["--no-deps", "--no-build-isolation"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", *options, "-w", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    subprocess.run([*pip, "install", *options, "--target", tmp_path / "site", package], check=True)
    exemplar = "site/texnets/assets/pebbles.png"
    commands = [
        ["train", exemplar, "--preset", "patch", *TINY, "--steps", "2", "-o", "m.texnet"],
        ["sample", "m.texnet", "-o", "a.png", "--size", "40"],
        ["sample", "gravel", "-o", "b.png", "--size", "40"],
        ["export", "m.texnet", "-o", "m.html", "--format", "html"],
    ]
    script = (
        "import json, sys, texnets.cli, texnets.kernels;"
        "assert texnets.__file__.startswith(sys.argv[2]) and texnets.kernels.available();"
        "sys.exit(any(map(texnets.cli.main, json.loads(sys.argv[1]))))"
    )
    subprocess.run(
        [sys.executable, "-c", script, json.dumps(commands), tmp_path],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        check=True,
    )


def test_the_readmes_commands_and_python_run(tmp_path, monkeypatch, cli, photo):
    """On small stand-ins for the user's files, with every optimisation cut to two steps."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("webbrowser.open", lambda *_, **__: True)
    Image.open(photo).save("photo.jpg")
    Image.fromarray(np.pad(np.ones((16, 16), bool), 24)).save("hole.png")
    shutil.copy("hole.png", "mask.png")
    shutil.copy(photo, "scribble.png")
    Path("Rock020").mkdir()
    for suffix in ("Color", "Roughness"):
        shutil.copy(photo, f"Rock020/Rock020_{suffix}.png")
    readme = (ROOT / "README.md").read_text()

    commands = [
        shlex.split(line, comments=True)[1:] for line in re.findall("^texnets .*", readme, re.M)
    ]
    assert len(commands) >= 10
    for command in commands:
        command = [re.sub(r"^\d+x\d+$", "64x64", word) for word in command]
        if command[0] in ("train", "synth", "compare"):
            trains_a_network = command[0] == "train" and "ot-map" not in command
            command += ["--steps", "2", *(TINY if trains_a_network else ())]
        status, _, errors = cli(*command)
        assert status == 0, (command, errors)
    for code in re.findall(r"```python\n(.*?)```", readme, re.S):
        code = code.replace("seed=0)", "seed=0, steps=2)").replace("max_steps=500", "max_steps=2")
        exec(code, {"texnets": texnets})


def test_every_link_in_the_docs_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("checkpoints/*.md")]:
        prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
        for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose):
            assert (page.parent / target).exists(), (page.name, target)
