"""The only place that loads ONNX Runtime, so that its telemetry is always off."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING

from texnets.errors import TexnetsError

if TYPE_CHECKING:
    from onnxruntime import InferenceSession

# Its official builds report to Microsoft unless this is set before they start (their Privacy.md).
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

_CURE = "Run `pip install --force-reinstall onnxruntime`" + (
    ", and install the latest Visual C++ Redistributable." if sys.platform == "win32" else "."
)


def open_session(model: bytes, *, keep_memory: bool = True) -> InferenceSession:
    """On one thread of the CPU: our own threads share out blocks, which scales better.

    Keeping memory from one run for the next speeds up many small runs, and raises the peak.
    """
    try:
        import onnxruntime
    except ImportError as error:
        raise TexnetsError(f"ONNX Runtime cannot be loaded ({error}). {_CURE}") from error

    onnxruntime.disable_telemetry_events()  # older Windows builds ignore the variable
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_pattern = keep_memory
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
