"""Writes the few ONNX messages that our networks need, as Protocol Buffers bytes.

Importing the `onnx` package takes longer than sampling a megapixel, so sampling does without it.
The numbers are the field numbers of onnx.proto. Exports and tests read the result back with `onnx`.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence

import numpy as np

OPSET = 13
IR_VERSION = 7

Attribute = int | float | str | tuple[int, ...]
Shape = Sequence[int | str]
"""A string names a length that is known only when the model runs."""

_Value = int | float | str | bytes
_ELEMENT_TYPES = {"float32": 1, "int64": 7}
_ATTRIBUTE_FIELDS_AND_TYPES = {float: (2, 1), int: (3, 2), str: (4, 3), tuple: (8, 7)}


def tensor(name: str, array: np.ndarray) -> bytes:
    data = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return _message((1, array.shape), (2, _ELEMENT_TYPES[array.dtype.name]), (8, name), (9, data))


def value_info(name: str, shape: Shape) -> bytes:
    """Declares a float tensor."""
    lengths = [_message((2 if isinstance(length, str) else 1, length)) for length in shape]
    tensor_type = _message((1, _ELEMENT_TYPES["float32"]), (2, _message((1, lengths))))
    return _message((1, name), (2, _message((1, tensor_type))))


def node(
    operator: str, inputs: Sequence[str], output: str, attributes: Mapping[str, Attribute]
) -> bytes:
    described = []
    for name, value in attributes.items():
        field, kind = _ATTRIBUTE_FIELDS_AND_TYPES[type(value)]
        described.append(_message((1, name), (field, value), (20, kind)))
    return _message((1, inputs), (2, output), (3, output), (4, operator), (5, described))


def graph(
    nodes: Sequence[bytes],
    constants: Sequence[bytes],
    inputs: Sequence[bytes],
    outputs: bytes | Sequence[bytes],
    inner_values: Sequence[bytes],
) -> bytes:
    return _message(
        (1, nodes), (2, "texnets"), (5, constants), (11, inputs), (12, outputs), (13, inner_values)
    )


def model(body: bytes, metadata: Mapping[str, str]) -> bytes:
    opset = _message((1, ""), (2, OPSET))
    entries = [_message((1, key), (2, value)) for key, value in metadata.items()]
    return _message((1, IR_VERSION), (2, "texnets"), (7, body), (8, opset), (14, entries))


def _message(*fields: tuple[int, _Value | Sequence[_Value]]) -> bytes:
    """Fields by number; a list or tuple is a repeated field."""
    parts = []
    for number, values in fields:
        for value in [values] if isinstance(values, int | float | str | bytes) else values:
            if isinstance(value, int):
                parts += [_varint(number << 3), _varint(value)]
            elif isinstance(value, float):
                parts += [_varint(number << 3 | 5), struct.pack("<f", value)]
            else:
                data = value.encode() if isinstance(value, str) else value
                parts += [_varint(number << 3 | 2), _varint(len(data)), data]
    return b"".join(parts)


def _varint(value: int) -> bytes:
    value %= 1 << 64
    groups = bytearray()
    while value > 0x7F:
        groups.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*groups, value])
