"""An engine's folder: opening it again, to draw what its shader draws."""

from __future__ import annotations

import io
import json
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from texnets import images
from texnets.core import blocks
from texnets.core.framing import checked_window
from texnets.errors import TexnetsError, notice
from texnets.images.codecs.decode import decode
from texnets.legacy.engine_folder import upgraded
from texnets.patchmap.baked import drawing
from texnets.patchmap.baked.tileset import Baked, Texture, Tileset

MANIFEST = "texnets.json"
VERSION = 3
_BLOCK = 256


def png(pixels: np.ndarray) -> bytes:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels).save(
        file, "PNG", compress_level=3
    )
    return file.getvalue()


@dataclass(frozen=True, eq=False, repr=False)
class EngineTexture:
    """What the shader in an engine's folder draws, at one texel a pixel and unlit."""

    folder: Path
    _baked: Baked

    @property
    def tileset(self) -> Tileset:
        return self._baked.tileset

    recipe = tileset  # its name in earlier releases

    @property
    def layout(self) -> images.Layout:
        return self.tileset.layout

    @property
    def seed(self) -> int:
        """The seed that it was exported with."""
        return self.tileset.seed

    def sample(self, width: int, height: int, *, origin: tuple[int, int] = (0, 0)) -> np.ndarray:
        """One window, as `Model.sample` gives it: HxWxC float32."""
        window = checked_window(width, height, origin)
        return blocks.render(drawing.reader(self._baked), window, self.layout.channels, _BLOCK)

    def write(
        self,
        path: str | os.PathLike[str],
        width: int,
        height: int,
        *,
        origin: tuple[int, int] = (0, 0),
    ) -> list[Path]:
        """Streams `sample` to an image file, or one for each map, and returns their paths."""
        window = checked_window(width, height, origin)
        own = list(self.folder.glob("textures/*.png"))
        images.check_output(Path(path), self.layout, width, height, own)
        strips = blocks.strips(drawing.reader(self._baked), window, self.layout.channels, _BLOCK)
        return images.write_strips(Path(path), strips, width, height, self.layout)


def load_export(folder: str | os.PathLike[str]) -> EngineTexture:
    """Opens a folder that `export_model` wrote for an engine. Runs no code from it."""
    folder = Path(folder)
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        read = partial(_read, folder, is_shared="blend" in manifest)
        if manifest["version"] in range(1, VERSION):
            baked = upgraded(manifest, read)
        elif manifest["version"] == VERSION:
            tileset = Tileset.from_json(manifest)
            baked = Baked(tileset, {name: read(t) for name, t in tileset.textures().items()})
        else:
            raise TexnetsError(f"{folder} was exported by a newer texnets. Upgrade to open it.")
    except OSError as error:
        raise TexnetsError(
            f"Cannot read {folder / MANIFEST}: {error.strerror}. Give a model, or a folder from "
            "texnets export --format godot, blender, three, unity or unreal."
        ) from error
    except (ValueError, KeyError, TypeError) as error:
        raise TexnetsError(f"{folder / MANIFEST} is damaged ({error}). Export it again.") from error
    if "blend" in manifest:
        notice(f"{folder} mixes two materials by its mesh. This is the first alone.")
    return EngineTexture(folder, baked)


def _read(folder: Path, texture: Texture, is_shared: bool) -> np.ndarray:
    pixels = decode(folder / texture.file).values
    if is_shared:  # the second material's part of the image lies beyond
        pixels = pixels[: texture.height, : texture.width]
    shape = (texture.height, texture.width, texture.components)
    if pixels.shape != shape or pixels.dtype != np.uint8:
        raise TexnetsError(
            f"{folder / texture.file} is not the 8-bit {texture.width}x{texture.height} "
            f"{'RGBA'[: texture.components]} image that the shader reads. Export it again."
        )
    return pixels
