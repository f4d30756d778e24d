"""What a material costs an engine: how far each texture is compressed, memory, and fetches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from texnets.errors import logger, notice
from texnets.patchmap.baked import program
from texnets.patchmap.baked.tileset import BLOCK, PHONE_SIDE, Baked, Texture, Tileset

_BYTES_A_TEXEL = {"none": 4, "high": 1, "low": 0.5}


def imported(tileset: Tileset, budget: str) -> dict[str, Texture]:
    """The tileset's textures, each compressed as far as what it holds allows."""
    layout, textures = tileset.layout, tileset.textures()
    has_bump = layout.channel_of("height") is not None and not layout.normal_starts
    channels = [(entry, content) for entry in layout.maps for content in entry.holds]
    usual = "low" if budget == "small" else "high"
    for at, sheet in enumerate(tileset.sheets):
        pairs = zip(channels, tileset.slots, strict=True)
        held = [(*channel, slot) for channel, slot in pairs if at in dict(slot)]
        contents = {content for _, content, _ in held}
        is_deep = any(len(slot) == 2 for *_, slot in held)
        # Lighting takes the differences of a height, in which blocks would show.
        if tileset.hard or is_deep or (has_bump and "height" in contents):
            compression = "none"
        else:
            compression = "high" if contents & {"normal", "opacity"} else usual
        is_colour = all(entry.is_srgb and entry.colours == 3 for entry, *_ in held)
        srgb = is_colour and not is_deep and contents <= {"colour", "emission", "opacity"}
        textures[sheet.name] = sheet._replace(compression=compression, srgb=srgb)
    if "shifts" in textures:
        textures["shifts"] = textures["shifts"]._replace(compression="high" if has_bump else "low")
    return {
        name: texture._replace(compression="none")
        if texture.width % BLOCK or texture.height % BLOCK
        else texture
        for name, texture in textures.items()
    }


def video_bytes(textures: Sequence[Texture]) -> int:
    """Mipmaps add a third."""
    sizes = (
        t.width * t.height * _BYTES_A_TEXEL[t.compression] * (1 + t.mipmaps / 3) for t in textures
    )
    return round(sum(sizes))


def mean_fetches(baked: Baked) -> float:
    """For a pixel close by, where every seam is faded."""
    tileset = baked.tileset
    marks = baked.table("turns")[..., 0] if tileset.turns_apart else baked.table("nodes")[..., 2]
    has_square = np.arange(len(marks)) % (tileset.cells + 1) < tileset.cells
    return round(program.fetches(tileset, float((marks[has_square][:, has_square] & 1).mean())), 1)


def report(baked: Sequence[Baked], textures: Sequence[Texture], engine: str) -> None:
    def size(compression: str = "") -> str:
        """With every texture that may be compressed at this level, or else at its own."""
        own = [
            t._replace(compression=compression) if compression and t.compression != "none" else t
            for t in textures
        ]
        return f"{video_bytes(own) / 2**20:.1f} MiB"

    memory = {  # these two load a PNG file as it is
        "three": f"{size('none')} of video memory as PNG files, or {size('high')} as KTX2",
        "blender": f"{size('none')} of memory",
    }.get(engine, f"{size()} of video memory once the engine has compressed it")
    fetches = " or ".join(f"{mean_fetches(each):g}" for each in baked)
    logger.info(f"The material takes {memory}. A pixel makes {fetches} fetches on the mean.")
    for texture in (t for t in textures if max(t.width, t.height) > PHONE_SIDE):
        cure = "Train with --resize" if texture.mipmaps else "Add --budget small"
        notice(
            f"{texture.file} is {texture.width}x{texture.height}, and some phones take no side "
            f"above {PHONE_SIDE}. {cure} if the material must run there."
        )
