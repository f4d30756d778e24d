"""Devices, threads, start-up and files held open, with the failures injected."""

import os
from pathlib import Path

import pytest
import torch
from threadpoolctl import threadpool_limits

import texnets
from tests.support import blobs, train_tiny
from texnets import files
from texnets.errors import TexnetsError
from texnets.training import checkpoint
from texnets.training.machine import choose_device, fixed_order


@pytest.mark.skipif(torch.cuda.is_available(), reason="the card here works")
def test_a_card_that_torch_cannot_use(monkeypatch, caplog):
    monkeypatch.setattr("texnets.host.is_ours", True)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    monkeypatch.setattr(torch.cuda, "device_count", lambda: len(os.environ["CUDA_VISIBLE_DEVICES"]))
    assert train_tiny(blobs(), steps=1).record["finished"]
    assert sum("so the CPU is used" in message for message in caplog.messages) == 1
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    with pytest.raises(TexnetsError, match=r"cannot use cuda:0.*--device cpu"):
        choose_device("cuda", 0)


def test_the_model_does_not_depend_on_the_threads(tmp_path):
    before = torch.get_num_threads()
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            with threadpool_limits(threads):
                train_tiny(blobs(96, 96), "crop=96", steps=2).save(tmp_path / f"{threads}.texnet")
                assert torch.get_num_threads() == threads
    finally:
        torch.set_num_threads(before)
    assert (tmp_path / "1.texnet").read_bytes() == (tmp_path / "3.texnet").read_bytes()


def test_the_library_leaves_its_host_alone(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    seen, advance = [], texnets.OTNet.advance
    monkeypatch.setattr("ctypes.CDLL.mallopt", lambda *_: seen.append("mallopt"), raising=False)
    monkeypatch.setattr(
        texnets.OTNet,
        "advance",
        lambda m: seen.append(os.environ.get("CUDA_VISIBLE_DEVICES")) or advance(m),
    )
    train_tiny(blobs(), "finish.enabled=false", steps=1, device="cpu")
    assert seen == ["0"]


def hold_open(monkeypatch, suffix, refusals):
    """Renames onto such a file are refused, as on Windows while another program reads it."""
    replace, left = Path.replace, [refusals]

    def refusing(source, target):
        if os.fspath(target).endswith(suffix) and left[0]:
            left[0] -= 1
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(files, "_PAUSES", (0, 0, 0))


def test_a_file_that_is_held_for_a_moment_is_written(tmp_path, monkeypatch):
    hold_open(monkeypatch, "a.bin", 3)
    files.write_bytes(tmp_path / "a.bin", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


@pytest.mark.parametrize("suffix", [".ckpt", ".png"])
def test_a_held_checkpoint_or_preview_costs_one_notice(tmp_path, monkeypatch, caplog, suffix):
    hold_open(monkeypatch, suffix, -1)
    monkeypatch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
    train_tiny(blobs(), "finish.enabled=false", output=tmp_path / "m.texnet")
    assert texnets.load(tmp_path / "m.texnet").record["finished"]
    assert sum("has the file open" in message for message in caplog.messages) == 1


def test_a_held_model_is_kept_under_another_name(tmp_path, monkeypatch):
    hold_open(monkeypatch, "m.texnet", -1)
    with pytest.raises(TexnetsError, match=r"m\.1\.texnet instead"):
        train_tiny(blobs(), "finish.enabled=false", output=tmp_path / "m.texnet")
    assert texnets.load(tmp_path / "m.1.texnet").record["finished"]


@pytest.mark.parametrize(
    ("device", "own", "during"), [("cuda", 0, 1), ("cuda", 2, 2), ("cpu", 0, 0)]
)
def test_a_gpu_adds_in_a_fixed_order_and_the_users_mode_comes_back(device, own, during):
    torch.set_deterministic_debug_mode(own)
    try:
        with pytest.raises(KeyError), fixed_order(torch.device(device)):
            assert torch.get_deterministic_debug_mode() == during
            raise KeyError
        assert torch.get_deterministic_debug_mode() == own
    finally:
        torch.set_deterministic_debug_mode(0)
