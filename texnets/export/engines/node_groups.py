"""A tree of Blender's nodes as the groups that nodes.json lists."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from texnets.export.engines.nodes import Json, Socket, Tree, wire

_CHUNK = 64


def groups(name: str, tree: Tree, inputs: list[Json], outputs: Mapping[str, Socket]) -> list[Json]:
    """The tree as a group, after the groups that hold its nodes in parts.

    Blender goes over a whole tree at each edit, so one of a thousand nodes takes seconds to build.
    """
    all_nodes, results = _pruned(tree.nodes, [wire(socket) for socket in outputs.values()])
    parts: list[Json] = []
    whole: Json = {"name": name, "inputs": inputs, "outputs": {}, "nodes": [all_nodes[0]]}

    def outside(link: Any) -> Any:
        """The link as the whole group sees it, which makes it an output of its part."""
        if not isinstance(link, dict) or link["node"] == 0:
            return link
        part, at = divmod(link["node"] - 1, _CHUNK)
        parts[part]["outputs"][_label(link)] = {
            "size": link["size"],
            "from": link | {"node": at + 1},
        }
        return link | {"node": part + 1, "output": _label(link)}

    for start in range(1, len(all_nodes), _CHUNK):
        taken, nodes = {}, [all_nodes[0]]
        for node in all_nodes[start : start + _CHUNK]:
            links = []
            for link in node["inputs"]:
                if isinstance(link, dict) and link["node"] >= start:
                    link = link | {"node": link["node"] - start + 1}
                elif isinstance(link, dict):
                    taken[_label(link)] = link
                    link = link | {"node": 0, "output": _label(link)}
                links.append(link)
            nodes.append(node | {"inputs": links})
        label = f".{name} {len(parts) + 1}"  # the dot hides it from Blender's menus
        own = [{"name": key, "size": min(link["size"], 2)} for key, link in taken.items()]
        fed = list(map(outside, taken.values()))
        parts.append({"name": label, "inputs": own, "outputs": {}, "nodes": nodes})
        whole["nodes"].append(
            {"type": "ShaderNodeGroup", "set": {"node_tree": label}, "inputs": fed}
        )
    for (key, socket), result in zip(outputs.items(), results, strict=True):
        whole["outputs"][key] = {"size": socket.size, "from": outside(result)}
    return [*parts, whole]


def _pruned(nodes: list[Json], results: list[Any]) -> tuple[list[Json], list[Any]]:
    """Without the nodes that no result depends on, and numbered anew."""
    wanted = {0} | {link["node"] for link in results if isinstance(link, dict)}
    for at in reversed(range(len(nodes))):
        if at in wanted:
            wanted |= {link["node"] for link in nodes[at]["inputs"] if isinstance(link, dict)}
    numbers = {old: new for new, old in enumerate(sorted(wanted))}

    def moved(links: list[Any]) -> list[Any]:
        return [k | {"node": numbers[k["node"]]} if isinstance(k, dict) else k for k in links]

    return [nodes[at] | {"inputs": moved(nodes[at]["inputs"])} for at in numbers], moved(results)


def _label(link: Json) -> str:
    return f"{link['node']} {link['output']}{' value' * (link['size'] == 1)}"
