"""The steps from a photo, or a material that lacks some maps, to a whole material."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from texnets.errors import TexnetsError, logger, notice
from texnets.images import Exemplar, Layout, MapLayout
from texnets.images.raster import Raster
from texnets.images.transfer import recode
from texnets.prepare import network, rectify, relief, sheet
from texnets.prepare.filters import fitted, in_threads, luminance, resized, size_of
from texnets.prepare.lighting import delight
from texnets.prepare.tilt import estimate_perspective

_LEAST_SIDE = 8
USUAL_ROUGHNESS = 0.8
DERIVED = {
    "normal": MapLayout("normal", "NormalGL", 3, kind="normal-gl", encoding="data"),
    "height": MapLayout("height", "Displacement", 1, "uint16", kind="height", encoding="data"),
    "roughness": MapLayout("roughness", "Roughness", 1, kind="roughness", encoding="data"),
    "occlusion": MapLayout("occlusion", "AmbientOcclusion", 1, kind="occlusion", encoding="data"),
}
_SUFFIXES = {"colour": "Color", "normal-dx": "NormalDX"}
_SUFFIXES |= {entry.kind: entry.suffix for entry in DERIVED.values()}


@dataclass(frozen=True)
class Options:
    """`texnets.prepare_material` explains each."""

    corners: np.ndarray | None
    rectify: bool
    lens: float | None
    delight: float | None
    light_radius: float | None
    light_from: float | None
    relief: float
    invert_height: bool
    roughness: float | None


class Material:
    """One exemplar's maps, as they go through the steps."""

    def __init__(self, exemplar: Exemplar, options: Options) -> None:
        self.name, self._options, self._files = exemplar.name, options, exemplar.files
        self.maps = [
            Raster(exemplar.pixels[..., part], _renamed(entry, exemplar))
            for entry, part in exemplar.layout.slices()
        ]
        first = self.maps[0].layout
        if first.role != "colour" or first.colours not in (1, 3):
            raise TexnetsError(
                f"{self.name} has no colour map. Give a photo, or say which map is the colour "
                "with --role."
            )
        if min(self.maps[0].size) < _LEAST_SIDE:
            raise TexnetsError(f"{self.name} is too small. Give at least 8x8 pixels.")
        self._is_photo = len(self.maps) == 1
        self._before = sheet.thumbnail(self._shown(), self.maps[0].size)
        self._outline: np.ndarray | None = None

    @property
    def missing(self) -> list[str]:
        return [content for content in DERIVED if self._find(content) is None]

    @property
    def planned_layout(self) -> Layout:
        """The maps as they will be once the missing ones are derived."""
        return Layout((*(m.layout for m in self.maps), *(DERIVED[key] for key in self.missing)))

    def _find(self, content: str) -> np.ndarray | None:
        """A map's channels by what they hold, from a packed map too. Normals are OpenGL's."""
        layout = Layout(tuple(raster.layout for raster in self.maps))
        channel = layout.channel_of(content)
        for raster, (entry, part) in zip(self.maps, layout.slices(), strict=True):
            if channel is None or not part.start <= channel < part.stop:
                continue
            if content != "normal":
                return raster.values[..., channel - part.start]
            flip = np.array([0, entry.normal_convention == "directx", 0], np.float32)
            return np.abs(flip - raster.values[..., :3]) if flip.any() else raster.values[..., :3]
        gloss = self._find("gloss") if content == "roughness" else None
        return None if gloss is None else 1 - gloss

    def _linear(self, pixels: float = np.inf) -> np.ndarray:
        values, entry = self.maps[0].values, self.maps[0].layout
        colour = resized(values[..., : entry.colours], fitted(size_of(values), pixels))
        return _recoded(colour, entry.encoding, "linear")

    def _shown(self) -> np.ndarray:
        return recode(self._linear(4 * sheet.SIDE**2), "linear", "srgb")

    def rectify(self) -> None:
        options, size = self._options, self.maps[0].size
        lens = options.lens or rectify.recorded_lens(self._files)
        if options.corners is not None:
            rectangle = rectify.named_rectangle(options.corners, size, lens)
        elif not options.rectify or not self._is_photo:
            if options.lens is not None:
                notice(f"{self.name}: --lens has no effect, since nothing is rectified.")
            return
        else:
            found = estimate_perspective(luminance(self._linear(2e6)))
            if found is None or not found.is_sure:
                notice(
                    f"{self.name}: no tilt is clear from the texture, so the photo is not "
                    "rectified. If it was not taken square on, give --corners."
                )
                return
            known, lens = lens is not None, lens or rectify.PHONE_LENS
            rectangle = rectify.largest_rectangle(found, size, lens)
            corners = ",".join(f"{number:.0f}" for number in rectangle.corners.flat)
            logger.info(
                f"{self.name}: rectified a tilt of {rectify.tilt_degrees(found, lens):.0f} "
                f"degrees, {'with' if known else 'assuming'} a {lens:g} mm lens "
                f"(--corners {corners})."
            )
        self._outline = rectangle.corners / size
        for index, raster in enumerate(self.maps):
            values = rectangle.square_on(raster.values)
            if raster.layout.role == "normal":
                _turn_normals(values, rectangle.turn, raster.layout)
            self.maps[index] = Raster(values, raster.layout)

    def even_light(self) -> None:
        options, (values, entry) = self._options, (self.maps[0].values, self.maps[0].layout)
        by_default = self._is_photo or options.light_radius is not None
        strength = float(by_default) if options.delight is None else options.delight
        if not strength:
            return
        linear = self._linear()
        evened, ratio = delight(linear, self._find("opacity"), strength, options.light_radius)
        if evened is linear:
            logger.info(f"{self.name}: the light looks even already.")
            return
        logger.info(f"{self.name}: evened out light that varied by {ratio:.1f} to 1.")
        colour = _recoded(evened, "linear", entry.encoding)
        self.maps[0] = Raster(np.dstack([colour, values[..., entry.colours :]]), entry)

    def derive(self) -> None:
        """Adds the missing maps, from those that the user has wherever they tell."""
        options, missing = self._options, self.missing
        normals, heights = self._find("normal"), self._find("height")
        guessing = normals is None and heights is None
        unused = {
            "--invert-height": options.invert_height and not guessing,
            "--light-from": options.light_from is not None and not guessing,
            "--relief": options.relief != 1 and not set(missing) - {"roughness"},
            "--roughness": options.roughness is not None and "roughness" not in missing,
        }
        for flag in filter(unused.get, unused):
            notice(f"{self.name}: {flag} has no effect, since the maps that you gave are kept.")
        if not missing:
            return
        linear = self._linear()
        if guessing:
            height = relief.height_from_estimate(*network.estimate(linear, options.light_from))
            height *= -1 if options.invert_height else 1
        elif normals is not None:
            height = relief.height_from_normals(normals)
        else:
            assert heights is not None
            height = relief.height_from_map(heights)
        height *= options.relief
        level = USUAL_ROUGHNESS if options.roughness is None else options.roughness
        for content in missing:
            if content == "height":
                values, span = relief.height_map(height, options.relief)
                share = span / height.shape[1]
                logger.info(
                    f"{self.name}: black to white in the height is {share:.1%} of the width."
                )
            elif content == "roughness":
                values = relief.roughness_map(luminance(linear), level)
            else:
                values = (relief.normal_map if content == "normal" else relief.occlusion_map)(
                    height
                )
            self.maps.append(Raster(np.atleast_3d(values), DERIVED[content]))
        logger.info(f"{self.name}: estimated {', '.join(missing)}.")

    def sheet(self) -> bytes:
        found = {content: self._find(content) for content in DERIVED}
        shown = {key: _in_range(m) for key, m in found.items() if m is not None}
        shown["colour"] = self._shown()
        maps = {key: sheet.thumbnail(m, self.maps[0].size) for key, m in shown.items()}
        return sheet.as_png(self._before, self._outline, maps)


def _recoded(colour: np.ndarray, old: str, new: str) -> np.ndarray:
    """In strips that stay in the CPU's cache, and with no negative light."""
    result = np.empty(colour.shape, np.float32)

    def strip(top: int) -> None:
        result[top : top + 16] = np.maximum(recode(colour[top : top + 16], old, new), 0)

    in_threads(strip, range(0, len(colour), 16))
    return result


def _renamed(entry: MapLayout, exemplar: Exemplar) -> MapLayout:
    """With the usual suffix for what it holds, unless another map holds the same."""
    if not exemplar.layout.is_material and entry.role == "colour":
        if entry.encoding == "data":
            notice(f"{exemplar.name} looks like a map of data, but is taken for a photo.")
        encoding = "srgb" if entry.encoding == "data" or entry.is_srgb else "linear"
        return replace(entry, suffix="Color", kind="colour", encoding=encoding)
    alone = sum(other.kind == entry.kind for other in exemplar.layout.maps) == 1
    return replace(entry, suffix=_SUFFIXES.get(entry.kind, entry.suffix)) if alone else entry


def _turn_normals(values: np.ndarray, angle: float, entry: MapLayout) -> None:
    """A picture that is turned takes its normals' directions with it."""
    angle *= -1 if entry.normal_convention == "directx" else 1
    x, y = values[..., 0] - 0.5, values[..., 1] - 0.5
    values[..., 0] = 0.5 + x * np.cos(angle) - y * np.sin(angle)
    values[..., 1] = 0.5 + y * np.cos(angle) + x * np.sin(angle)


def _in_range(values: np.ndarray) -> np.ndarray:
    """A float height map may be in any unit."""
    low, high = min(0.0, float(values.min())), max(1.0, float(values.max()))
    return values if (low, high) == (0, 1) else (values - low) / (high - low)
