"""The studio's server, with the real library behind it."""

import contextlib
import http.client
import io
import shlex
import signal
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

import texnets
from tests.support import blobs, random_model, save_picture
from texnets.studio import preview
from texnets.studio.project import MOST_UPLOAD
from tools.studio_client import Client

CORNERS = [[0.125, 0.125], [0.875, 0.125], [0.875, 0.875], [0.125, 0.875]]


def dab(mark, x, y, radius=0.08):
    return {"mark": mark, "radius": radius, "points": [[x, y]]}


def status(address, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=20)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    return connection.getresponse().status


def test_only_its_own_page_is_answered(start):
    address = start().address
    own = urlsplit(address)
    assert own.hostname == "127.0.0.1"
    assert (
        status(address, own.path) == status(address, own.path, Origin=f"http://{own.netloc}") == 200
    )
    for path in ("/", "/state", f"{own.path[:-2]}/state", "/%C3%A9/"):
        assert status(address, path) == 403
    assert status(address, own.path, Host=f"localhost.example:{own.port}") == 403
    for origin in ("http://example.test", "null", "http://127.0.0.1:1"):
        assert status(address, f"{own.path}open", "POST", Origin=origin) == 403
    # No body follows, so an answer shows that none was waited for.
    assert status(address, f"{own.path}upload", "POST", Content_Length=MOST_UPLOAD + 1) == 413
    assert Client(SimpleNamespace(address=address)).state is None


@pytest.mark.parametrize(
    "name", ["../a.png", "/a.png", "a/../../b.png", "..\\a.png", "C:a.png", ""]
)
def test_an_upload_stays_in_the_working_folder(start, tmp_path, name):
    with pytest.raises(HTTPError) as refusal:
        start().upload({name: b"x"})
    assert b"cannot be named" in refusal.value.read()
    assert [path.name for path in tmp_path.rglob("*")] == ["work"]


def test_mistakes_at_the_start_are_named(start, tmp_path, cli):
    folder = ("--folder", tmp_path / "other", "--no-browser")
    assert "Give a photo" in cli("studio", tmp_path / "none.jpg", *folder)[2]
    assert "--port 0" in cli("studio", "--port", urlsplit(start().address).port, *folder)[2]
    assert not (tmp_path / "other").exists()


def test_what_is_no_picture_says_why_and_the_earlier_work_is_there(start, surface):
    client = start(surface)
    earlier = client.edit(seed=7)["id"]
    client.upload({"notes.jpg": b"no picture"})
    assert "notes.jpg" in client.rest(may_fail=True)["jobs"]["preview"]["error"]
    assert client.ask("open", f'"{earlier}"'.encode())["edits"]["seed"] == 7


def test_only_later_steps_run_again_and_nothing_is_lost(start, surface, monkeypatch):
    ran = []
    monkeypatch.setattr(
        preview, "heard", lambda said, real=preview.heard: ran.append(1) or real(said)
    )
    client = start(surface)
    client.edit(settings={"variety": 0.1})  # overtakes the first run
    before = client.rest()["versions"]
    for changes, steps in (({"seed": 5}, 0), ({"settings": {"variety": 0.1, "relief": 2}}, 2)):
        ran.clear()
        client.edit(**changes)
        assert (client.rest()["versions"] != before) == bool(steps)
        assert len(ran) == steps

    good = client.state["versions"]["surface"]
    client.edit(strokes=[dab("leave", 0.5, 0.5, radius=1)])
    assert "Nothing of" in client.rest(may_fail=True)["jobs"]["preview"]["error"]
    assert client.state["versions"]["surface"] == good

    edits = client.edit(strokes=[dab("leave", 0.5, 0.5)])["edits"]
    client.act("cancel", lane="preview")
    assert client.rest()["versions"]["surface"] == good
    assert start().state["edits"] == edits


def test_the_commands_make_the_same_files(start, surface, tmp_path, cli, monkeypatch):
    client = start()
    client.upload({"-it's $HOME & <b>.png": surface.read_bytes()})
    strokes = [dab("leave", 0.25, 0.25), dab("rare", 0.75, 0.5)]
    pointed = {"corners": CORNERS, "strokes": strokes, "line": [[0.25, 0.5], [0.5, 0.5]]}
    client.edit(**pointed, metres=0.5, settings={"roughness": 0.4, "turns": "none"})
    assert client.rest()["metres"] == pytest.approx(1.5, rel=0.03)
    folder = Path(client.state["folder"])
    (own := folder / "it_s_HOME_b-tile").write_text("the user's")
    client.act("take", what="tile", with_generator=False, size="64", seed=3)
    (taken,) = client.rest()["taken"]
    assert own.read_text() == "the user's"

    model = texnets.load(next(folder.glob("model-*/*.texnet")))
    assert model.record["metres"] == client.state["metres"]
    keep, rare = (
        np.asarray(Image.open(*folder.glob(f"{kind}-*.png"))) for kind in ("keep", "rare")
    )
    assert not keep[24, 32] and keep[48, 96] and keep.shape == (96, 128)
    assert np.argwhere(rare).mean(0) / rare.shape == pytest.approx((1 / 2, 5 / 6), abs=0.04)

    archive = zipfile.ZipFile(io.BytesIO(client.get("download/0")))
    assert len(archive.namelist()) == 5
    (tmp_path / "again").mkdir()
    monkeypatch.chdir(tmp_path / "again")
    for given in [folder / "source", *folder.glob("*.png")]:
        Path(given.name).symlink_to(given)
    for command in taken["commands"]:
        assert cli(*shlex.split(command)[1:])[0] == 0, command
    for name in archive.namelist():
        assert Path(name).read_bytes() == archive.read(name), name


def test_a_folder_of_maps_keeps_its_maps(start, tmp_path):
    maps = {"Color": blobs(96, 96), "Roughness": blobs(96, 96, 1, seed=1)}
    files = {
        f"rock/rock_{k}.png": save_picture(tmp_path / "a.png", v).read_bytes()
        for k, v in maps.items()
    }
    client = start()
    client.upload(files)
    client.edit(settings={"roughness": 0.3})
    state = client.rest()
    assert state["name"] == "rock" and "surface" in state["versions"]
    assert "maps that you gave are kept" in str(state["notices"]["completed"])


def test_a_stopped_generator_is_kept(start, surface):
    client = start(surface)
    client.act("train", preset="draft")
    client.until(
        lambda now: "learning" in now["versions"] or not now["jobs"]["generator"]["running"]
    )
    client.act("cancel", lane="generator")
    state = client.rest()
    assert state["jobs"]["generator"]["losses"] and state["jobs"]["generator"]["done"] < 1
    assert Image.open(io.BytesIO(client.get("shown/learning"))).mode == "RGB"
    model = texnets.load(next(Path(state["folder"]).glob("model-*/*.texnet")))
    assert np.isfinite(model.sample(32, 32, seed=0, quality="fast")).all()
    assert "generator" in start().rest()["versions"]


def test_the_command_needs_no_torch_and_ends_cleanly(tmp_path, surface):
    hidden = "import signal, sys; sys.modules.update(torch=None, lightning=None)"
    # A suite that a shell put in the background hands on an ignored Ctrl-C.
    hidden += "; signal.signal(signal.SIGINT, signal.default_int_handler)"
    program = f"{hidden}; from texnets.__main__ import run; run()"
    arguments = ["studio", surface, "--folder", tmp_path / "work", "--port", "0", "--no-browser"]
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments], stdout=subprocess.PIPE
    ) as ours:
        try:
            client = Client(SimpleNamespace(address=ours.stdout.readline().decode().strip()))
            assert b'"canTrain": false' in client.get("")
            assert "surface" in client.rest()["versions"]
        finally:
            ours.send_signal(signal.SIGINT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                ours.wait(60)
            ours.kill()
    assert ours.returncode == 0


def test_a_model_is_shown_and_a_failed_export_says_why(start, tmp_path):
    random_model(widths=(4,)).save(tmp_path / "net.texnet")
    client = start(tmp_path / "net.texnet")
    assert list(client.rest()["versions"]) == ["generator"]
    client.act("take", what="godot", with_generator=False)
    assert "ot-map" in client.rest(may_fail=True)["jobs"]["take"]["error"]
    assert client.state["taken"] == []
