"""What the exports write and refuse. No browser is needed."""

import json
import stat
import subprocess
import sys
import tempfile
import webbrowser
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support import random_model
from texnets.core.model import load
from texnets.errors import TexnetsError
from texnets.export.glsl import write_glsl
from texnets.export.glsl.plan import plan_passes
from texnets.export.viewer import open_viewer, write_html
from texnets.images import Layout
from texnets.neural.runtime import graph as ops

WRITERS = [write_glsl, lambda model, path: write_html(model, path, "name")]


@pytest.fixture(scope="module")
def model():
    return random_model(widths=(4, 4))


def chain(width, level=0):
    """Noise through one wide layer."""
    wide = ops.Conv((0,), np.zeros((width, 4, 3, 3), np.float32), np.zeros(width, np.float32))
    back = ops.Conv((1,), np.zeros((3, width, 1, 1), np.float32), np.zeros(3, np.float32))
    ups = [ops.Upsample((2 + index,), False) for index in range(level)]
    return ops.Graph((ops.Noise((), level, 4), wide, back, *ups))


def test_the_folder_holds_what_the_manifest_names(model, tmp_path):
    for _ in range(2):  # the second time, over the first
        paths = write_glsl(model, tmp_path / "new" / "shaders")
    assert sorted(paths) == sorted(paths[0].parent.iterdir())
    assert paths.pop().name == "texnets-files.json"
    manifest = json.loads(paths[0].read_text())
    shaders = {entry["shader"] for entry in manifest["passes"]} | {manifest["vertex_shader"]}
    assert {path.name for path in paths} == shaders | {"manifest.json", "weights.bin", "host.js"}
    assert all(path.read_text().startswith("#version 300 es\n") for path in paths[2:-1])
    assert paths[-1].stat().st_size == 16 * np.prod(manifest["weights"]["size"])


def test_multiply_adds_count_margins_and_padding():
    passes = plan_passes(chain(6), Layout.plain(3)).manifest["passes"]
    assert [entry["multiply_adds"] / 256**2 for entry in passes] == [0, 8 * 4 * 9, 4 * 8, 0]


@pytest.mark.parametrize(("width", "block"), [(64, 256), (256, 256), (512, 128), (2048, 64)])
def test_wide_layers_still_fit_the_least_texture_size(width, block):
    manifest = plan_passes(chain(width), Layout.plain(3)).manifest
    assert manifest["block"] == block
    for target in manifest["targets"].values():
        assert max(target["size"]) <= 2048
        assert 4 * np.prod(target["size"]) >= target["channels"] * target["side"] ** 2


def test_networks_beyond_the_limits_are_refused():
    with pytest.raises(TexnetsError, match="wider than 2048"):
        plan_passes(chain(4, level=12), Layout.plain(3))
    count = 17
    parts = [ops.Noise((), 1, 1)] + [ops.Upsample((0,), False)] * count
    joined = ops.Concat(tuple(2 * list(range(1, count + 1))))
    with pytest.raises(TexnetsError, match="more than 16 textures"):
        plan_passes(ops.Graph((*parts, joined)), Layout.plain(2 * count))


@pytest.mark.parametrize("write", WRITERS)
def test_a_model_without_a_network_is_refused(model, write, tmp_path):
    with pytest.raises(TexnetsError, match="gaussian model"):
        write(
            replace(model, source=SimpleNamespace(kind="gaussian", qualities=lambda _: [])),
            tmp_path / "out",
        )


def test_the_model_file_is_never_overwritten(model, tmp_path):
    file = tmp_path / "weights.bin"
    model.save(file)
    before, loaded = file.read_bytes(), load(file)
    with pytest.raises(TexnetsError, match="overwrite the input"):
        write_glsl(loaded, tmp_path)
    with pytest.raises(TexnetsError, match="overwrite the input"):
        write_html(loaded, file, "name")
    with pytest.raises(TexnetsError, match="is a file, not a folder"):
        write_glsl(loaded, file)
    assert list(tmp_path.iterdir()) == [file] and file.read_bytes() == before


@pytest.mark.parametrize("opens", [True, False])
def test_view_opens_a_private_page_or_says_where_it_is(model, opens, tmp_path, monkeypatch, caplog):
    asked = []
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr("pathlib.Path.home", lambda: tmp_path)
    monkeypatch.setattr(webbrowser, "open", lambda address: asked.append(address) or opens)
    path = open_viewer(model, "rock")
    assert asked == [path.as_uri()] and "<h1>rock</h1>" in path.read_text(encoding="utf-8")
    assert sys.platform == "win32" or stat.S_IMODE(path.parent.stat().st_mode) == 0o700
    assert (f"Open {path}" in caplog.text) != opens


def test_exporting_needs_no_torch(model, tmp_path):
    model.save(tmp_path / "m.texnet")
    code = (
        "import sys, texnets; from texnets.export.viewer import write_html;"
        "write_html(texnets.load(sys.argv[1]), sys.argv[1] + '.html', 'm');"
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "m.texnet"], check=True)
