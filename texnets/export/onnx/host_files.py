"""The host's half of an ONNX export: the list of its inputs, and code that fills them."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from texnets.core.window import Window
from texnets.neural.runtime.graph import Graph
from texnets.neural.runtime.onnx_graph import input_name
from texnets.neural.runtime.operations import Input

FOLDER = Path(__file__).parent / "hosts"
SOURCES = ("texnets_inputs.hpp", "texnets_inputs.mjs", "TexnetsInputs.cs")
_FIRST, _LAST = "texnets-inputs 1\n", "\nend\n"


def input_list(graph: Graph, size: tuple[int, int] | None) -> str:
    windows = graph.windows(Window(0, 0, graph.stride, graph.stride))
    lines: list[tuple[object, ...]] = [("basis", float(x), float(y)) for x, y in graph.basis]
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Input):
            facts = (input_name(graph, index), node.level, graph.widths[index], -windows[index].x)
            lines.append((node.op, *facts, *node.host_numbers))
    return listed(graph.stride, graph.channels, size, lines)


def listed(
    stride: int, channels: int, size: tuple[int, int] | None, inputs: Iterable[tuple[object, ...]]
) -> str:
    """Lines of words rather than JSON, which neither C++ nor Unity's C# reads without a library."""
    lines = [("stride", stride), ("channels", channels), ("size", *(size or (0, 0))), *inputs]
    return _FIRST + "\n".join(" ".join(map(str, line)) for line in lines) + _LAST


def paths(output: Path) -> list[Path]:
    """What goes beside the ONNX file at `output`."""
    return [output.parent / name for name in (f"{output.stem}.inputs.txt", *SOURCES)]


def contents(onnx_bytes: bytes) -> list[bytes]:
    """What `paths` hold. The list is cut from the ONNX file just as the hosts cut it."""
    start = onnx_bytes.rindex(_FIRST.encode())
    stop = onnx_bytes.index(_LAST.encode(), start) + len(_LAST)
    return [onnx_bytes[start:stop], *((FOLDER / name).read_bytes() for name in SOURCES)]
