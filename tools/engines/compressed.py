"""Compresses an export's textures as an engine's importer would."""

from __future__ import annotations

import base64
import json
from pathlib import Path

import numpy as np
from PIL import Image

from texnets.images.transfer import recode


def write_blocks(folder: Path) -> None:
    """Beside each PNG file that may be compressed, a JSON file with the blocks of its mipmaps."""
    import etcpak

    for entry in json.loads((folder / "texnets.json").read_text())["textures"]:
        target, bc7 = folder / f"{entry['file']}.json", entry["compression"] == "high"
        if entry["compression"] == "none" or target.exists():
            continue
        encoding = "srgb" if entry["srgb"] else "linear"
        pixels = np.float32(Image.open(folder / entry["file"]).convert("RGBA")) / 255
        planes = np.moveaxis(recode(pixels, encoding, "linear"), -1, 0).astype("f4", order="C")
        levels = []
        for level in range(max(pixels.shape).bit_length() if entry["mipmaps"] else 1):
            size = [max(side >> level, 1) for side in pixels.shape[1::-1]]
            small = np.dstack(
                [Image.fromarray(p).resize(size, Image.Resampling.BOX) for p in planes]
            )
            codes = np.rint(255 * recode(small, "linear", encoding)).astype(np.uint8)
            codes = np.pad(codes, [(0, -size[1] % 4), (0, -size[0] % 4), (0, 0)], "edge")
            compress = etcpak.compress_bc7 if bc7 else etcpak.compress_bc1
            blocks = compress(codes.tobytes(), *codes.shape[1::-1])
            levels.append([*size, base64.b64encode(blocks).decode()])
        target.write_text(json.dumps({"bc7": bc7, "levels": levels}))
