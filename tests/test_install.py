"""What pyproject.toml and requirements-light.txt declare is what the package imports."""

import ast
import json
import os
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import texnets
from texnets.kernels import build
from texnets.kernels.library import Kernel

ROOT = Path(__file__).parents[1]
FULL = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
LIGHT = (ROOT / "requirements-light.txt").read_text().splitlines()[1:]
OPTIONAL = ["pillow_heif"]
DISTRIBUTIONS = {
    package: set(map(canonicalize_name, names))
    for package, names in metadata.packages_distributions().items()
}


def packages(requirements):
    names = {canonicalize_name(Requirement(line).name) for line in requirements}
    return {package for package, own in DISTRIBUTIONS.items() if own & names}


def test_all_that_is_imported_is_declared():
    imported = set()
    for path in (ROOT / "texnets").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    assert imported & DISTRIBUTIONS.keys() - {"texnets", *OPTIONAL} <= packages(FULL)
    assert set(LIGHT) <= set(FULL)


def test_the_light_wheel_is_the_full_one_with_fewer_needs_and_every_kernel(tmp_path):
    files, needs = {}, {}
    for name, project in {"full": ROOT, "light": ROOT / "light"}.items():
        command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / name]
        subprocess.run(command, cwd=project, check=True)
        (wheel,) = (tmp_path / name).glob("texnets-*-py3-none-*.whl")
        assert not wheel.name.endswith("any.whl")
        with zipfile.ZipFile(wheel) as archive:
            files[name] = {path for path in archive.namelist() if path.startswith("texnets/")}
            (record,) = metadata.distributions(path=[str(wheel)])
            needs[name] = packages(line for line in record.requires if "extra" not in line)
            assert [script.name for script in record.entry_points] == ["texnets"]
            archive.extractall(tmp_path / name / "site")
    assert files["light"] == files["full"]
    assert needs["light"] == packages(LIGHT) and "torch" in needs["full"] - needs["light"]

    script = (
        "from texnets.kernels import build, library;"
        "print([library.Kernel(source).current()[0] for source in build.sources()])"
    )
    bare = {"PYTHONPATH": str(tmp_path / "light/site"), "CC": "none", "TEXNETS_CACHE": "empty"}
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | bare, capture_output=True
    )
    here = [Kernel(source).current()[0] for source in build.sources()]
    assert (run.stdout.decode().strip(), run.stderr) == (str(here), b"")


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == texnets.__version__


def test_the_light_install_samples_and_says_what_training_needs(tmp_path, photo):
    script = """
import json, sys
sys.modules |= dict.fromkeys(json.loads(sys.argv[1]))  # so that importing them fails
from texnets.cli import main
print([main(arguments) for arguments in json.loads(sys.argv[2])])
"""
    sample = ["sample", "demo", "-o", "a.png", "--size", "32", "--quality"]
    commands = [[*sample, "fast"], [*sample, "photo"], ["info", "demo"], ["methods"]]
    commands += [["train", str(photo), "-o", "m.texnet"], ["synth", str(photo), "-o", "b.png"]]
    absent = sorted(packages(FULL) - packages(LIGHT))
    run = subprocess.run(
        [sys.executable, "-c", script, json.dumps(absent), json.dumps(commands)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert run.stdout.endswith("[0, 0, 0, 0, 1, 1]\n"), run.stderr
    assert run.stderr.count("run `pip install .`") == 2
