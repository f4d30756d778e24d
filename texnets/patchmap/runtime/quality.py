"""Quality `photo` as `Model.sample` reads it, with any guide and any models to blend."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

from texnets.core.noise import WORD
from texnets.core.quality import WIDE_BLOCK, Quality, Readers, TileGrid
from texnets.core.request import Request
from texnets.core.resample import nearest_period
from texnets.core.sample_options import Overlay, SampleOptions
from texnets.core.window import Window
from texnets.errors import notice
from texnets.images.materials.merge import Merged
from texnets.patchmap.runtime.blend import Blend, Layer
from texnets.patchmap.runtime.guide import Guide
from texnets.patchmap.runtime.placed import Placed
from texnets.patchmap.runtime.source import IndirectionMap, map_of
from texnets.patchmap.runtime.strip import Strip, extent

_LEAST_SCALE_FOR_WIDE_BLOCKS = 0.7
"""A layer that is shrunk more than this would need too much memory for a wide block."""


class PhotoQuality(Quality):
    name = "photo"
    takes = ("guide", "blend", "variation", "strip", "coordinates")

    def _maps(self, options: SampleOptions) -> list[IndirectionMap]:
        """The first lies under the others, if any."""
        return [map_of(self.model), *(map_of(overlay.model) for overlay in options.overlays)]

    def exports_as(self, format: str) -> bool:
        """Only the way that maps of format 2 are grown has a twin in TorchScript."""
        return map_of(self.model).is_of_format_2

    def tile_grid(self, options: SampleOptions) -> TileGrid:
        maps = self._maps(options)
        return TileGrid(
            math.lcm(*(photo.stride for photo in maps)),
            max(photo.least_period for photo in maps),
            any(photo.hard for photo in maps),
        )

    def block_side(self, share: int, options: SampleOptions) -> int:
        scale = min((overlay.scale or 1 for overlay in options.overlays), default=1)
        return WIDE_BLOCK if scale >= _LEAST_SCALE_FOR_WIDE_BLOCKS else WIDE_BLOCK // 2

    def strip_breadth(self, axis: int) -> int:
        photo = map_of(self.model)
        if photo.tops[1:]:
            notice("A strip is made of the first exemplar alone.")
        start, end = extent(photo, 1 - axis)
        return (end - start) * photo.scale

    def coordinate_channels(self, options: SampleOptions) -> int:
        return max(photo.coordinate_channels for photo in self._maps(options))

    def readers(self, request: Request, window: Window, options: SampleOptions) -> Readers:
        maps, layout = self._maps(options), self.model.layout
        photo, guide = maps[0], None
        if options.guide is not None:
            colours = layout.preview(photo.painter.working) if photo.labels is None else None
            guide = Guide(options.guide, window, options.strength, colours)
        if options.strip is None:
            places = photo.places(request, options.variation, guide)
        else:
            places = Strip(photo, options.strip, request).placement()
        if not options.overlays:
            return Readers(
                partial(photo.painter.pixels, places), partial(photo.coordinates, places)
            )
        layers = [Layer(photo, layout, places)]
        for index, overlay in enumerate(options.overlays, 1):
            # A model that comes again gets another seed, or it would lie on itself.
            seed = (request.seed + sum(one is maps[index] for one in maps[:index])) % WORD
            layers.append(_layer(overlay, replace(request, seed=seed), window, options.variation))
        blend = Blend(layers, Merged(layout, *(one.model.layout for one in options.overlays)))
        return Readers(blend.pixels, blend.coordinates)


def _layer(overlay: Overlay, request: Request, window: Window, variation: float) -> Layer:
    photo = map_of(overlay.model)
    scale = Fraction(overlay.scale or 1).limit_denominator(100)
    own, shown = (scale.denominator,) * 2, (scale.numerator,) * 2
    if request.period:  # the layer is a tile of another size, stretched to fit
        shown = request.period
        across, down = (
            nearest_period(round(side / scale), photo.stride, photo.least_period) for side in shown
        )
        own = across, down
        request = replace(request, period=own)
    mask = Placed(overlay.mask, window, wraps=request.period is not None)
    settings = overlay.softness, overlay.height_offset or 0.0, (own, shown)
    return Layer(photo, overlay.model.layout, photo.places(request, variation), mask, *settings)
