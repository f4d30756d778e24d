"""Quality `baked` as `Model.sample` reads it."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from texnets.core.quality import Quality, Readers, TileGrid
from texnets.core.request import Request
from texnets.core.sample_options import SampleOptions
from texnets.core.window import Window
from texnets.errors import TexnetsError, notice

if TYPE_CHECKING:
    from texnets.core.model import Model
    from texnets.patchmap.baked.drawing import Drawer

_drawers: WeakKeyDictionary[Model, Drawer] = WeakKeyDictionary()
_baking = threading.Lock()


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
        from texnets.patchmap.baked.bake import seeded

        if request.period and options.variation not in (0, 1):
            raise TexnetsError(
                "A tile of quality baked has no slow variation. Leave out --variation, or use "
                "quality photo."
            )
        if request.period == (self._drawer.baked.tileset.tile_side,) * 2:
            notice("Quality baked has only three tiles of this size. Quality photo has any number.")
        tileset = seeded(self._drawer.baked.tileset, request.seed, options.variation)
        read = self._drawer.reader(tileset, request.period)
        return Readers(read, fill=read)
