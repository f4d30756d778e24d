"""The exact biased nearest-neighbour search; c/exact.c explains the method."""

from __future__ import annotations

import ctypes
import functools
import os

import numpy as np

from texnets.kernels import library, plain

MAX_VALUES = 1 << 22  # Longer rows would round too far outside the kernel's int16 ball.

# In multiply-adds. Less than the first does not repay waking a worker, and less than the second
# does not repay starting a thread, which on a busy machine waits milliseconds for a core. The third
# bounds one call into C, which Ctrl-C cannot interrupt, to about a second.
WORK_PER_WORKER = 1 << 22
WORK_PER_THREAD = 1 << 27
WORK_PER_CALL = 1 << 36
MIN_ROWS_PER_CALL = 4096  # Each call packs the targets anew.


def nearest(
    points: np.ndarray,
    targets: np.ndarray,
    potentials: np.ndarray | None = None,
    *,
    threads: int | None = None,
    share_openmp: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """`argmin_j |x_i - y_j|^2 - psi_j` as int64 [n], and that minimum as float32 [n].

    The answer is that of brute force in double precision, with ties to the lowest index. It does
    not depend on the threads or on the other points. A target whose values or potential are not
    finite is never chosen. A point that is not finite, or has no target left, gets 0 and NaN.

    One int16 grid spans all the data of a call. An outlier thousands of times farther out than the
    rest leaves the answers exact, but slows the search towards brute force.

    Args:
        points: x, [n, d], read as float32.
        targets: y, [m, d].
        potentials: psi, [m]; zero if absent.
        threads: the most to use; by default, the CPUs that this process may run on.
        share_openmp: run on the workers of the OpenMP library that the process has loaded, if
            any. Torch's spin between operations, and would take cores from other threads.
    """
    x, y = (np.require(array, np.float32, ("C", "A")) for array in (points, targets))
    if x.ndim != 2 or y.shape[1:] != x.shape[1:] or not y.size or x.shape[1] > MAX_VALUES:
        raise ValueError(
            f"points must be [n, d] and targets [m, d], with m at least 1 and d in "
            f"1..{MAX_VALUES}, not {list(x.shape)} and {list(y.shape)}"
        )
    psi = np.require(np.zeros(len(y)) if potentials is None else potentials, np.float32, ("C", "A"))
    if psi.shape != (len(y),):
        raise ValueError(f"potentials must be [{len(y)}], not {list(psi.shape)}")
    if threads is not None and threads < 1:
        raise ValueError(f"threads must be at least 1, not {threads}")

    compiled = library.EXACT.load()
    if compiled is None:
        return plain.nearest(x, y, psi)

    threads = threads or _usable_cpus()
    # OpenMP ends the workers that a smaller team leaves out, so it gets all of them or none.
    work = len(x) * y.size
    parallel = _openmp_parallel() if share_openmp and work >= WORK_PER_WORKER else None
    threads = threads if parallel else min(threads, 1 + work // WORK_PER_THREAD)

    index, value = np.empty(len(x), np.int64), np.empty(len(x), np.float32)
    step = max(MIN_ROWS_PER_CALL, threads * WORK_PER_CALL // y.size)
    for start in range(0, len(x), step):
        rows = slice(start, start + step)
        inputs = (x[rows].ctypes.data, y.ctypes.data, psi.ctypes.data, len(x[rows]), *y.shape)
        outputs = (index[rows].ctypes.data, value[rows].ctypes.data)
        if not compiled.texnets_nearest(*inputs, *outputs, threads, parallel):
            raise MemoryError(f"no memory to search {len(y)} targets")
    return index, value


def _usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _openmp_parallel() -> int | None:
    """The address of `GOMP_parallel`. Loading a second OpenMP would defeat the purpose."""
    try:
        openmp = ctypes.CDLL("libgomp.so.1", mode=os.RTLD_NOLOAD)
        return ctypes.cast(openmp.GOMP_parallel, ctypes.c_void_p).value
    except (OSError, AttributeError):
        return None
