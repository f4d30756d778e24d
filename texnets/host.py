"""Settings of the whole process. They act in the `texnets` command, never in a host program."""

from __future__ import annotations

import ctypes
import os
import platform

is_ours = False
"""Whether the process is the command's. Only `__main__` sets it."""

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def hide_cuda() -> None:
    """Even on the CPU, Lightning and torch's optimisers start CUDA, which a bad card makes fail."""
    if is_ours:
        os.environ["CUDA_VISIBLE_DEVICES"] = ""


def keep_freed_memory() -> None:
    """By default glibc hands large blocks back to the system, and faults them in at every step."""
    if is_ours and platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)  # the most that it allows
        libc.mallopt(_M_TRIM_THRESHOLD, 256 << 20)
