"""The steps from a photo, or a material that lacks some maps, to a whole material."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from texnets.analysis.wrapping import edges_meet
from texnets.errors import TexnetsError, logger, notice
from texnets.images import Exemplar, Layout, MapLayout
from texnets.images.raster import Raster
from texnets.images.transfer import recode
from texnets.prepare import albedo, framing, network, relief, usable
from texnets.prepare.filters import filled, fitted, in_strips, luminance, resized, size_of
from texnets.prepare.lighting import delight
from texnets.prepare.options import USUAL_ALBEDO, USUAL_ROUGHNESS, Options
from texnets.prepare.rectify import Rectangle, turn_normals

_LEAST_SIDE = 8
_POLISHED_ROUGHNESS, _POLISHED_RELIEF = 0.25, 0.15
"""Of a surface with a burnt-out highlight, whose veins the network would take for ridges."""
DERIVED = {
    "normal": MapLayout("normal", "NormalGL", 3, kind="normal-gl", encoding="data"),
    "height": MapLayout("height", "Displacement", 1, "uint16", kind="height", encoding="data"),
    "roughness": MapLayout("roughness", "Roughness", 1, kind="roughness", encoding="data"),
    "occlusion": MapLayout("occlusion", "AmbientOcclusion", 1, kind="occlusion", encoding="data"),
}
_SUFFIXES = {"colour": "Color", "normal-dx": "NormalDX"}
_SUFFIXES |= {entry.kind: entry.suffix for entry in DERIVED.values()}


@dataclass(frozen=True, eq=False)
class Material:
    """One exemplar's maps between two of the `STEPS`. Each step gives a new one."""

    name: str
    files: tuple[Path, ...]
    maps: tuple[Raster, ...]
    is_photo: bool
    wraps: bool
    """It tiles, so it is a finished texture, and all that is derived from it must tile too."""
    usable: np.ndarray | None = None
    """HxW bool, in the maps' frame. None if all of it is."""
    left_out: tuple[tuple[str, np.ndarray], ...] = ()
    """Each reason, with where it holds: a mask of any size that spans the photo."""
    rectangle: Rectangle | None = None
    """The part of the photo that the maps show, once they are rectified."""
    relit: np.ndarray | None = None
    """The linear colour, from when its light is changed until it is encoded again."""
    estimate: network.Estimate | None = None

    @classmethod
    def of(cls, exemplar: Exemplar) -> Material:
        maps = tuple(
            Raster(exemplar.pixels[..., part], _renamed(entry, exemplar))
            for entry, part in exemplar.layout.slices()
        )
        if maps[0].layout.role != "colour" or maps[0].layout.colours not in (1, 3):
            raise TexnetsError(
                f"{exemplar.name} has no colour map. Give a photo, or say which map is the colour "
                "with --role."
            )
        if min(maps[0].size) < _LEAST_SIDE:
            raise TexnetsError(f"{exemplar.name} is too small. Give at least 8x8 pixels.")
        wraps = all(edges_meet(view) for view in (exemplar.pixels, exemplar.pixels.swapaxes(0, 1)))
        return cls(exemplar.name, exemplar.files, maps, len(maps) == 1, wraps, exemplar.mask)

    @property
    def size(self) -> tuple[int, int]:
        return self.maps[0].size

    @property
    def missing(self) -> list[str]:
        return [content for content in DERIVED if self.find(content) is None]

    @property
    def planned_layout(self) -> Layout:
        """The maps as they will be once the missing ones are derived."""
        return Layout((*(m.layout for m in self.maps), *(DERIVED[key] for key in self.missing)))

    def exemplar(self) -> Exemplar:
        layout = Layout(tuple(raster.layout for raster in self.maps))
        return Exemplar(np.dstack([m.values for m in self.maps]), layout, self.usable, self.name)

    def find(self, content: str) -> np.ndarray | None:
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
        gloss = self.find("gloss") if content == "roughness" else None
        return None if gloss is None else 1 - gloss

    def linear(self, pixels: float = np.inf) -> np.ndarray:
        """The colour as light, reduced to about so many pixels."""
        size, entry = fitted(self.size, pixels), self.maps[0].layout
        if self.relit is not None:
            return self.relit if size == self.size else np.maximum(resized(self.relit, size), 0)
        colour = resized(self.maps[0].values[..., : entry.colours], size)
        return in_strips(lambda part: np.maximum(recode(part, entry.encoding, "linear"), 0), colour)

    def _visible(self, pixels: float = np.inf) -> np.ndarray:
        """`linear`, with whatever lies under transparent pixels replaced by the colour nearby."""
        opacity = self.find("opacity")
        if opacity is None or opacity.min() > 0.5:
            return self.linear(pixels)
        return np.maximum(
            resized(filled(self.linear(), opacity > 0.5), fitted(self.size, pixels)), 0
        )

    @cached_property
    def _weights(self) -> np.ndarray | None:
        """HxW, 1 where a pixel tells of the texture. None if all do."""
        parts = [part for part in (self.usable, self.find("opacity")) if part is not None]
        return np.prod(parts, 0, np.float32) if parts else None

    def _weights_at(self, size: tuple[int, int]) -> np.ndarray:
        weights = self._weights
        return np.ones(size[::-1], np.float32) if weights is None else resized(weights, size, "BOX")

    def searched(self, options: Options) -> Material:
        """With what is no texture marked. A material's own maps are trusted."""
        if options.keep is not None:
            return self._without({"as you marked": ~usable.read_keep(options.keep, self.size)})
        if options.keep_all or not self.is_photo:
            return self
        linear = self._visible(usable.PIXELS)
        size = size_of(linear)
        meant = self._weights_at(size) * framing.meant(options, self.size, self.files, size)
        findings = usable.search(linear, meant, self.wraps)
        findings.report(self.name, float(meant.mean()))
        return self._without(findings.left_out)

    def _without(self, left_out: dict[str, np.ndarray]) -> Material:
        if not left_out:
            return self
        kept = resized(~np.any(list(left_out.values()), 0), self.size, "BILINEAR") > 0.5
        kept = kept if self.usable is None else kept & self.usable
        return replace(self, usable=self._checked(kept), left_out=tuple(left_out.items()))

    def _checked(self, kept: np.ndarray) -> np.ndarray | None:
        if kept.sum() < _LEAST_SIDE**2:
            raise TexnetsError(
                f"Nothing of {self.name} is left to use. Paint the surface white in --keep, within "
                "the corners if you give any; or add --keep-all."
            )
        return None if kept.all() else kept

    def rectified(self, options: Options) -> Material:
        return self.square_on(self.framing(options))

    def framing(self, options: Options) -> Rectangle | None:
        """The part to rectify; None if the photo stays as it is."""
        named = options.corners is not None or options.tilt is not None
        if not (named or (options.rectify and self.is_photo and not self.wraps)):
            if options.lens is not None:
                notice(f"{self.name}: --lens has no effect, since nothing is rectified.")
            return None
        grey, blur = luminance(self._visible(usable.PIXELS)), dict(self.left_out).get(usable.BLUR)
        view = framing.View(
            self.name, self.size, self.files, grey, self._weights_at(size_of(grey)), blur
        )
        return framing.rectangle_of(view, options, self.is_photo)

    def square_on(self, rectangle: Rectangle | None) -> Material:
        if rectangle is None:
            return self
        maps = tuple(Raster(rectangle.square_on(m.values), m.layout) for m in self.maps)
        for raster in maps:
            if raster.layout.role == "normal":
                turn_normals(raster, rectangle.turn)
        kept = None if self.usable is None else self._checked(rectangle.mask_square_on(self.usable))
        return replace(self, maps=maps, usable=kept, rectangle=rectangle, wraps=False)

    def _light_strength(self, options: Options) -> float:
        """How far the photo's light is undone, wherever the user does not say."""
        return float(self.is_photo) if options.delight is None else options.delight

    def evenly_lit(self, options: Options) -> Material:
        asked = options.delight is not None or options.light_radius is not None
        strength = (
            float(asked or (self.is_photo and not self.wraps))
            if options.delight is None
            else options.delight
        )
        if not strength:
            return self
        linear = self._visible()
        evened, ratio = delight(linear, self._weights, strength, options.light_radius)
        if evened is linear:
            logger.info(f"{self.name}: the light looks even already.")
            return self
        what = f"light that varied by {ratio:.1f} to 1" if ratio > 1.05 else "the contrast"
        logger.info(f"{self.name}: evened out {what}.")
        return replace(self, relit=evened)

    def surveyed(self, options: Options) -> Material:
        """With the network's estimate, if a later step may want it."""
        if not (options.albedo or (self.find("normal") is None and self.find("height") is None)):
            if options.light_from is not None:
                self._say_unused("--light-from")
            return self
        linear = self._visible(np.inf if self.wraps else network.MOST_PIXELS)
        return replace(self, estimate=network.estimate(linear, options.light_from, self.wraps))

    def _say_unused(self, flag: str) -> None:
        notice(f"{self.name}: {flag} has no effect, since the maps that you gave are kept.")

    def as_albedo(self, options: Options) -> Material:
        """With the relief's shading, the cast and the exposure taken out of the colour."""
        values, entry = self.maps[0].values, self.maps[0].layout
        by_default = self._light_strength(options) * self.is_photo
        strength = USUAL_ALBEDO * by_default if options.albedo is None else options.albedo
        small = self.linear(200**2)
        weights = self._weights_at(size_of(small))
        chosen = weights >= weights.max() / 2
        colours = small[chosen]
        gains = albedo.camera_gains(self.name, colours, options, 0 if self.wraps else by_default)
        if self.relit is None and not strength and (gains == 1).all():
            return self
        mean, linear = colours.mean(0) * gains, self.linear()
        if strength and self.estimate:
            lift = albedo.unshading(self.estimate.shading, strength, entry.colours)
            after = resized(lift * resized(linear, size_of(lift), "BOX"), size_of(small), "BOX")
            gains = mean / (after[chosen].mean(0) + 1e-9)
            linear = linear * resized(lift, self.size, "BILINEAR")
        bounded = partial(albedo.within_pbr_range, mean=mean) if strength else np.asarray
        colour = in_strips(
            lambda part: recode(bounded(part * gains), "linear", entry.encoding), linear
        )
        colour = np.dstack([colour, values[..., entry.colours :]]) if entry.alpha else colour
        return replace(self, maps=(Raster(colour, entry), *self.maps[1:]), relit=None)

    def completed(self, options: Options) -> Material:
        """With the missing maps, from those that the user has wherever they tell."""
        missing, normals, heights = self.missing, self.find("normal"), self.find("height")
        unused = {
            "--invert-height": options.invert_height and not (normals is None and heights is None),
            "--relief": options.relief != 1 and not set(missing) - {"roughness"},
            "--roughness": options.roughness is not None and "roughness" not in missing,
        }
        for flag in filter(unused.get, unused):
            self._say_unused(flag)
        if not missing:
            return self
        if normals is not None:
            height = relief.height_from_normals(normals, self.wraps)
        elif heights is not None:
            height = relief.height_from_map(heights, self.wraps)
        else:
            assert self.estimate
            x, y = self.estimate.normals
            height = relief.height_from_estimate(x, y, self.wraps)
            enlarged = self.size[0] / height.shape[1]
            height = resized(height, self.size) * (-enlarged if options.invert_height else enlarged)
        level, depth = USUAL_ROUGHNESS, options.relief
        if usable.HIGHLIGHT in dict(self.left_out) and options.roughness is None:
            level, depth = _POLISHED_ROUGHNESS, depth * _POLISHED_RELIEF
            logger.info(
                f"{self.name}: it mirrors the light, so it is taken for polished. "
                "If it is not, give --roughness."
            )
        level = level if options.roughness is None else options.roughness
        height *= depth
        maps = list(self.maps)
        for content in missing:
            if content == "height":
                values, span = relief.height_map(height, depth)
                share = span / height.shape[1]
                logger.info(
                    f"{self.name}: black to white in the height is {share:.1%} of the width."
                )
            elif content == "roughness":
                grey = luminance(self._visible(network.MOST_PIXELS))
                values = resized(relief.roughness_map(grey, level), self.size, "BILINEAR")
            else:
                derive = relief.normal_map if content == "normal" else relief.occlusion_map
                values = derive(height, self.wraps)
            maps.append(Raster(np.atleast_3d(values), DERIVED[content]))
        logger.info(f"{self.name}: estimated {', '.join(missing)}.")
        return replace(self, maps=tuple(maps))


STEPS: dict[Callable[[Material, Options], Material], tuple[str, ...]] = {
    Material.searched: ("keep", "keep_all", "corners", "tilt", "lens"),
    Material.rectified: ("rectify",),
    Material.evenly_lit: ("delight", "light_radius"),
    Material.surveyed: ("light_from",),
    Material.as_albedo: ("albedo", "exposure", "white_balance"),
    Material.completed: ("relief", "invert_height", "roughness"),
}
"""In order, each with the options that it is the first to need."""


def _renamed(entry: MapLayout, exemplar: Exemplar) -> MapLayout:
    """With the usual suffix for what it holds, unless another map holds the same."""
    if not exemplar.layout.is_material and entry.role == "colour":
        if entry.encoding == "data":
            notice(f"{exemplar.name} looks like a map of data, but is taken for a photo.")
        encoding = "srgb" if entry.encoding == "data" or entry.is_srgb else "linear"
        return replace(entry, suffix="Color", kind="colour", encoding=encoding)
    alone = sum(other.kind == entry.kind for other in exemplar.layout.maps) == 1
    return replace(entry, suffix=_SUFFIXES.get(entry.kind, entry.suffix)) if alone else entry
