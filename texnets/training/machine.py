"""How a run uses the machine: which device, how many threads, and the allocator."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from texnets.errors import TexnetsError, notice
from texnets.transport.threads import one_thread


def choose_device(name: str, local_rank: int) -> torch.device:
    """The device that `--device` names. Processes on one machine take its GPUs in turn."""
    kind, _, index = name.partition(":")
    counts = {"cpu": 1, "cuda": torch.cuda.device_count(), "mps": torch.mps.device_count()}
    if kind == "auto":
        kind = "cuda" if counts["cuda"] else "cpu"
    if not (index or "0").isdigit() or int(index or 0) >= counts.get(kind, 0):
        found = ", ".join(kind for kind, count in counts.items() if count)
        raise TexnetsError(f"There is no device '{name}' here. Choose from: auto, {found}.")
    if kind == "cpu":
        return torch.device("cpu")
    device = torch.device(kind, int(index or local_rank % counts[kind]))
    if not (fault := _fault_of(device)):
        return device
    if name != "auto":
        raise TexnetsError(
            f"This build of torch cannot use {device} ({fault}). "
            "Install one that suits the card and its driver, or use --device cpu."
        )
    notice(f"This build of torch cannot use {device} ({fault}), so the CPU is used.")
    return torch.device("cpu")


def _fault_of(device: torch.device) -> str | None:
    """A card is counted even if its driver is too old, or torch has no kernels for it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            torch.ones(2, device=device).sum().item()
    except Exception as error:  # RuntimeError, AssertionError and DeferredCudaCallError, at least
        return str(error).strip().partition("\n")[0][:160] or type(error).__name__
    return None


@contextmanager
def fixed_order(device: torch.device) -> Iterator[None]:
    """A GPU adds in the order in which its threads finish, so a seed alone would not decide."""
    before = torch.get_deterministic_debug_mode()
    if device.type == "cuda" and not before:
        torch.set_deterministic_debug_mode("warn")  # a user's layer may have no such form
    try:
        yield
    finally:
        torch.set_deterministic_debug_mode(before)


@contextmanager
def limited_threads(count: int | None) -> Iterator[None]:
    """Runs torch on `count` threads and NumPy on one; None leaves them as they are.

    A training step is hundreds of operations of about 0.1 ms. Threads that share such an operation
    save little, wait for each other whenever another program takes a core, and add up their sums
    in an order that depends on their number. The patch search has none of these faults, so it
    keeps the threads that it had.
    """
    if count is None:
        yield
        return
    with one_thread():
        torch.set_num_threads(count)
        try:
            yield
        finally:
            torch.set_num_threads(1)
