"""Quality `baked` as `Model.sample` reads it."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, cast
from weakref import WeakKeyDictionary

import numpy as np

from texnets.core.quality import Quality, Readers, TileGrid
from texnets.core.request import Request
from texnets.core.sample_options import SampleOptions
from texnets.core.window import Window
from texnets.errors import TexnetsError, notice

if TYPE_CHECKING:
    from texnets.core.model import Model
    from texnets.patchmap.baked.drawing import Drawer
    from texnets.patchmap.runtime.source import IndirectionMap

_drawers: WeakKeyDictionary[Model, Drawer] = WeakKeyDictionary()
_baking = threading.Lock()
_FEW_CORNERS = 4
"""Baked tiles are told apart by their corners' colours, so with no more, seeds would share one."""


class BakedQuality(Quality):
    """Every model with a map offers it, so the baking code is imported only on first use."""

    name = "baked"
    is_stored = False
    takes = ("variation",)

    def exports_as(self, format: str) -> bool:
        return True

    @property
    def _drawer(self) -> Drawer:
        from texnets.patchmap.baked.bake import bake
        from texnets.patchmap.baked.drawing import Drawer

        with _baking:
            if self.model not in _drawers:
                _drawers[self.model] = Drawer(bake(self.model))
            return _drawers[self.model]

    def tile_grid(self, options: SampleOptions) -> TileGrid:
        tileset = self._drawer.baked.tileset
        return TileGrid(tileset.tile_side, tileset.tile_side, tileset.hard)

    def readers(self, request: Request, window: Window, options: SampleOptions) -> Readers:
        if request.period:
            if options.variation not in (0, 1):
                raise TexnetsError(
                    "A tile of quality baked has no slow variation. Leave out --variation, or use "
                    "quality photo."
                )
            photo = cast("IndirectionMap", self.source)
            corners = math.prod(request.period) // self._drawer.baked.tileset.tile_side**2
            if photo.grows_tiles and corners <= _FEW_CORNERS:
                places = photo.places(request, options.variation)
                return Readers(partial(photo.painter.pixels, places))
            if corners == 1:
                notice("This older model has few baked tiles of this size. Photo has any number.")
        read = self.laid(request, options.variation)
        return Readers(read, fill=read)

    def laid(self, request: Request, variation: float = 1.0) -> Callable[..., np.ndarray]:
        """From the baked tiles alone, as an export draws it."""
        from texnets.patchmap.baked.bake import seeded

        tileset = seeded(self._drawer.baked.tileset, request.seed, variation)
        return self._drawer.reader(tileset, request.period)
