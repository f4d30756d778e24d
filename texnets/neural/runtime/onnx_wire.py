"""Moved to `texnets.kernels.onnx_wire`."""

from texnets.kernels.onnx_wire import IR_VERSION as IR_VERSION
from texnets.kernels.onnx_wire import OPSET as OPSET
