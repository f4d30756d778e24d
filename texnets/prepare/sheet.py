"""The before-and-after sheet."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from texnets.images.transfer import recode
from texnets.prepare.filters import resized, size_of

if TYPE_CHECKING:
    from texnets.prepare.material import Material

SIDE, GAP, CAPTION = 384, 12, 28
_COLUMNS = 4
_TINTS = ((1, 0.15, 0.15), (0.15, 0.4, 1), (0.9, 0.55, 0), (0.75, 0.2, 1))


def thumbnail(picture: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """HxWx3, to fit a panel. `size` is the whole picture's: a reduced copy's would round apart."""
    width, height = (max(1, round(n * SIDE / max(size))) for n in size)
    small = np.atleast_3d(resized(picture, (width, height)))
    return np.clip(np.broadcast_to(small, (height, width, 3)), 0, 1)


def lit(maps: Mapping[str, np.ndarray], side: float) -> np.ndarray:
    """The material under a low sun, from the left (`side` -1) or the right (1)."""
    sun = np.array([0.86 * side, 0.15, 0.49], np.float32)
    halfway = (sun + np.array([0, 0, 1])) / np.linalg.norm(sun + np.array([0, 0, 1]))
    normals = 2 * maps["normal"] - 1
    normals /= np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), 1e-3)
    facing = np.maximum(normals @ sun, 0)[..., None]
    width = np.maximum(maps["roughness"], 0.1) ** 4  # of GGX's highlight
    shine = width / (1 + (width - 1) * (normals @ halfway)[..., None] ** 2) ** 2
    colour = recode(maps["colour"], "srgb", "linear")
    light = colour * (0.2 * maps["occlusion"] + 1.7 * facing) + 0.02 * shine * facing
    return recode(np.clip(light, 0, 1), "linear", "srgb")


def shown(material: Material) -> np.ndarray:
    return thumbnail(recode(material.linear(4 * SIDE**2), "linear", "srgb"), material.size)


def _in_range(values: np.ndarray) -> np.ndarray:
    """A float height map may be in any unit."""
    low, high = min(0.0, float(values.min())), max(1.0, float(values.max()))
    return values if (low, high) == (0, 1) else (values - low) / (high - low)


def as_png(photo: np.ndarray, photo_size: tuple[int, int], material: Material) -> bytes:
    """`photo` is the thumbnail from before the steps, on which what they left out is tinted."""
    found = {key: material.find(key) for key in ("normal", "height", "roughness", "occlusion")}
    maps = {
        key: thumbnail(_in_range(m), material.size) for key, m in found.items() if m is not None
    }
    maps["colour"] = shown(material)
    for (_, where), tint in zip(material.left_out, _TINTS, strict=False):
        photo = photo + 0.5 * thumbnail(where, photo_size) * (tint - photo)
    low, high = np.percentile(maps["height"], (0.1, 99.9))
    panels = {
        "Photo, and what is left out" if material.left_out else "Photo": photo,
        "Colour": maps["colour"],
        "Lit from the left": lit(maps, -1),
        "Lit from the right": lit(maps, 1),
        "Normal": maps["normal"],
        "Height (stretched)": np.clip(
            0.5 + (maps["height"] - (low + high) / 2) / (high - low + 1e-4), 0, 1
        ),
        "Roughness": maps["roughness"],
        "Occlusion": maps["occlusion"],
    }
    row = CAPTION + max(map(len, panels.values())) + GAP
    sheet = Image.new("RGB", (GAP + _COLUMNS * (SIDE + GAP), GAP + 2 * row), "white")
    draw = ImageDraw.Draw(sheet)
    for index, (title, panel) in enumerate(panels.items()):
        left, top = GAP + index % _COLUMNS * (SIDE + GAP), GAP + index // _COLUMNS * row
        draw.text((left, top), title, "#1c1c1c", ImageFont.load_default(18))
        sheet.paste(Image.fromarray(np.rint(panel * 255).astype(np.uint8)), (left, top + CAPTION))
    for line, ((why, _), tint) in enumerate(zip(material.left_out, _TINTS, strict=False)):
        place, colour = (
            (GAP + 4, GAP + CAPTION + 2 + 18 * line),
            tuple(round(255 * c) for c in tint),
        )
        draw.text(
            place, why, colour, ImageFont.load_default(15), stroke_width=2, stroke_fill="white"
        )
    if material.rectangle:
        points = material.rectangle.corners / photo_size * size_of(photo) + (GAP, GAP + CAPTION)
        draw.polygon(points.ravel().tolist(), outline="#ffe14d", width=2)
    file = io.BytesIO()
    sheet.save(file, "PNG", compress_level=1)
    return file.getvalue()
