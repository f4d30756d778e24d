"""glTF 2.0: a seamless tile, on a level rectangle of its true size."""

from __future__ import annotations

import base64
import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from texnets.errors import notice
from texnets.export.engines.folder import png
from texnets.export.job import ExportJob
from texnets.export.plain.maps import Tile, seamless_tile
from texnets.version import __version__

_FLOAT, _UNSIGNED_SHORT, _NEAREST, _LINEAR, _TRILINEAR = 5126, 5123, 9728, 9729, 9987
_VERTICES, _INDICES = 34962, 34963
Json = dict[str, Any]


def export(job: ExportJob) -> list[Path]:
    tile, name = seamless_tile(job), job.output.stem
    if "height" in tile.maps:
        notice("glTF has no height map, so it is left out. --format materialx keeps it.")
    material, images = _material(tile)
    rows, columns = tile.maps["colour"].shape[:2]
    arrays = _rectangle(*(tile.metres or (1.0, rows / columns)))
    body, views = b"", []
    for data in [*(array.tobytes() for array in arrays.values()), *map(png, images)]:
        views.append({"buffer": 0, "byteOffset": len(body), "byteLength": len(data)})
        body += data + bytes(-len(data) % 4)
    accessors = []
    for at, array in enumerate(arrays.values()):
        is_index = array.ndim == 1
        views[at]["target"] = _INDICES if is_index else _VERTICES
        kind = (_UNSIGNED_SHORT, "SCALAR") if is_index else (_FLOAT, f"VEC{array.shape[1]}")
        accessors.append(
            {"bufferView": at, "count": len(array), "componentType": kind[0], "type": kind[1]}
            | ({} if is_index else {"min": array.min(0).tolist(), "max": array.max(0).tolist()})
        )
    numbers = {key: at for at, key in enumerate(arrays)}
    primitive = {"indices": numbers.pop("indices"), "attributes": numbers, "material": 0}
    buffer: Json = {"byteLength": len(body)}
    document = {
        "asset": {"version": "2.0", "generator": f"texnets {__version__}"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"name": name, "mesh": 0}],
        "meshes": [{"name": name, "primitives": [primitive]}],
        "materials": [{"name": name} | material],
        "textures": [{"source": at, "sampler": 0} for at in range(len(images))],
        "samplers": [{"magFilter": _NEAREST if tile.hard else _LINEAR, "minFilter": _TRILINEAR}],
        "images": [
            {"bufferView": at, "mimeType": "image/png"} for at in range(len(arrays), len(views))
        ],
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [buffer],
    }
    if job.output.suffix.lower() == ".gltf":
        buffer["uri"] = f"data:application/octet-stream;base64,{base64.b64encode(body).decode()}"
        return job.write(json.dumps(document, indent=1).encode())
    text = json.dumps(document).encode()
    chunks = (b"JSON", text + b" " * (-len(text) % 4)), (b"BIN\0", body)
    rest = b"".join(struct.pack("<I4s", len(data), kind) + data for kind, data in chunks)
    return job.write(struct.pack("<4sII", b"glTF", 2, 12 + len(rest)) + rest)


def _rectangle(width: float, depth: float) -> dict[str, np.ndarray]:
    """It faces up, and the picture's top lies to the north, which is -z."""
    uvs = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], "<f4")
    return {
        "POSITION": ((uvs - 0.5) @ [[width, 0, 0], [0, 0, depth]]).astype("<f4"),
        "NORMAL": np.array([[0, 1, 0]] * 4, "<f4"),
        "TANGENT": np.array([[1, 0, 0, 1]] * 4, "<f4"),
        "TEXCOORD_0": uvs,
        "indices": np.array([0, 2, 1, 1, 2, 3], "<u2"),
    }


def _material(tile: Tile) -> tuple[Json, list[np.ndarray]]:
    """The material, and the images that it numbers."""
    maps, images = tile.maps, list[np.ndarray]()

    def texture(pixels: np.ndarray) -> Json:
        images.append(pixels)
        return {"index": len(images) - 1}

    surface: Json = {"baseColorTexture": texture(maps["colour"])}
    surface["roughnessFactor"] = 1.0 if "roughness" in maps else 0.8
    surface["metallicFactor"] = float("metalness" in maps)
    material: Json = {"pbrMetallicRoughness": surface}
    if maps.keys() & (packed := ("occlusion", "roughness", "metalness")):
        white = np.full_like(maps["colour"][..., :1], 255)
        shared = texture(np.dstack([maps.get(role, white) for role in packed]))
        surface["metallicRoughnessTexture"] = shared
        material |= {"occlusionTexture": shared} if "occlusion" in maps else {}
    if "normal" in maps:
        material["normalTexture"] = texture(maps["normal"])
    if "emission" in maps:
        material |= {"emissiveTexture": texture(maps["emission"]), "emissiveFactor": [1, 1, 1]}
    if maps["colour"].shape[2] == 4:
        material["alphaMode"] = "MASK" if tile.hard else "BLEND"
    return material, images
