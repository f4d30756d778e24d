"""Moved to `texnets.kernels.onnx_session`."""

from typing import TYPE_CHECKING

from texnets.kernels.onnx_session import open_session as open_session

if TYPE_CHECKING:
    from onnxruntime import InferenceSession as InferenceSession
