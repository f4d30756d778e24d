"""The indirection map as a source of texture: what it stores, and how it is read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from texnets.core.quality import Quality
from texnets.core.request import Request
from texnets.core.source import Packed, stored_array, whole
from texnets.core.window import Period, Reader, Window
from texnets.errors import notice
from texnets.patchmap.baked import tiles
from texnets.patchmap.runtime.drawing import Normals
from texnets.patchmap.runtime.growth import GrowthPlan
from texnets.patchmap.runtime.guide import Guide, GuidedPlans
from texnets.patchmap.runtime.objects import Objects
from texnets.patchmap.runtime.painter import Painter, Placement
from texnets.patchmap.runtime.pieces import PatchPlacer
from texnets.patchmap.runtime.plane import LEAST_PERIOD, Plane, plane
from texnets.patchmap.runtime.recut import Recutter
from texnets.patchmap.runtime.rules import REACH, GrowthRules
from texnets.patchmap.runtime.tone import Tone
from texnets.patchmap.runtime.turns import NAMES

if TYPE_CHECKING:
    from texnets.core.model import Model

MOST_SCALE = 256
_KEPT_PLANES = 2


def map_of(model: Model) -> IndirectionMap:
    """For a model that is known to hold one."""
    assert isinstance(model.photo, IndirectionMap)
    return model.photo


@dataclass(frozen=True, eq=False)
class IndirectionMap:
    rules: GrowthRules
    scale: int
    """The atlas's pixels to one of the working resolution, at which the map is grown."""
    atlas: np.ndarray
    """HxWxC uint8, uint16 or float32: the exemplars, one above the other."""
    tops: tuple[int, ...]
    """The row at which each exemplar starts."""
    hard: bool
    """Pixel art or a cut-out: a pixel comes from one source, with no blending."""
    shift_limits: np.ndarray
    """float32 [C]: how far each channel may be shifted to hide a seam."""
    smooth: np.ndarray
    """bool [C]: the channels, such as height, whose seams must have neither step nor crease."""
    labels: np.ndarray | None = None
    """uint8 [h, w, 4] at the working resolution: the guide that it was trained with."""
    normals: tuple[Normals, ...] = ()
    """The normal maps, if pieces are turned."""
    tone: Tone | None = None
    gain_channels: tuple[int, ...] = ()
    """Those whose tone and shifts multiply them. Their `shift_limits` are shares of the value."""

    kind: ClassVar[str] = "map"
    holds_pixels: ClassVar[bool] = True

    @property
    def channels(self) -> int:
        return self.atlas.shape[2]

    @property
    def cell(self) -> int:
        """The pixels between two nodes of the map."""
        return self.rules.terms.cell * self.scale

    @property
    def turns(self) -> tuple[int, ...]:
        return self.rules.turns

    @property
    def wraps(self) -> bool:
        return self.rules.wraps

    @property
    def grows_tiles(self) -> bool:
        return bool(self.rules.terms.grows_tiles)

    @property
    def is_of_format_2(self) -> bool:
        """Whether it uses nothing that came with format 3."""
        rules = self.rules
        tables = rules.firmness is not None or (rules.rarity is not None and rules.rarity.any())
        switches = [rules.terms.scatter, rules.terms.corrections_in_phase, rules.wraps]
        switches += rules.terms.clone_cost, rules.terms.fine_cell
        tones = self.tone or self.gain_channels or rules.terms.tone_reach != REACH
        return not (tables or any(switches) or tones or len(self.turns) > 1)

    @property
    def coordinate_channels(self) -> int:
        return 3 + (len(self.turns) > 1)

    @property
    def stride(self) -> int:
        return self.cell

    @property
    def least_period(self) -> int:
        return LEAST_PERIOD * self.cell

    def with_potentials(self, own: np.ndarray, border: np.ndarray | None) -> IndirectionMap:
        """It shares this map's tables, which do not depend on them and can be large."""
        rules = replace(self.rules, potentials=own, border_potentials=border)
        other = replace(self, rules=rules)
        vars(rules).update(table=self.rules.table)
        vars(other).update(placer=self.placer, painter=self.painter)
        return other

    @cached_property
    def placer(self) -> PatchPlacer:
        return PatchPlacer(self.rules.table)

    @cached_property
    def plan(self) -> GrowthPlan:
        rules = self.rules
        rounds = {side: rules.correcting(side) for side in set(rules.corrections)}
        corrections = [(side, rounds[side]) for side in rules.corrections]
        stages = rules.filling, corrections, rules.terms.tolerance
        return GrowthPlan(self.placer, *stages, border_bias=rules.border_bias)

    @cached_property
    def recutter(self) -> Recutter | None:
        return Recutter(self.rules) if self.rules.terms.fine_cell else None

    @cached_property
    def painter(self) -> Painter:
        return Painter(self)

    @cached_property
    def objects(self) -> Objects:
        return Objects.of(self.rules)

    @cached_property
    def _guided(self) -> GuidedPlans:
        return GuidedPlans(self)

    @cached_property
    def _plane(self) -> Callable[[int, Period], Plane]:
        """The last few planes keep their blocks, so a moving window pays only for what is new."""
        return lru_cache(_KEPT_PLANES)(
            partial(plane, self.rules, self.plan, recutter=self.recutter)
        )

    def qualities(self, model: Model) -> list[Quality]:
        from texnets.patchmap.baked.source import BakedQuality
        from texnets.patchmap.runtime.quality import PhotoQuality

        return [PhotoQuality(model, self), BakedQuality(model, self)]

    def places(
        self, request: Request, variation: float = 1.0, guide: Guide | None = None
    ) -> Placement:
        seed = request.seed
        period = request.period and (request.period[0] // self.cell, request.period[1] // self.cell)
        guided = guide is not None and guide.strength > 0
        if variation != 1 and (guided or not self.tone):
            why = "A guide sets the tone" if guided else "This model has no tone field"
            notice(f"{why}, so the variation has no effect.")
        if guide and guided:
            plan = self._guided.plan(guide, wraps=period is not None)
            return Placement(plane(self.rules, plan, seed, period).places)
        tone = self.tone.reader(seed, period, variation) if self.tone else None
        places, fine = self._plane(seed, period)
        return Placement(places, tone, fine)

    def reader(self, request: Request) -> Reader:
        return partial(self.painter.pixels, self.places(request))

    def coordinates(self, placement: Placement, window: Window) -> np.ndarray:
        """float32: each pixel's x and y in its exemplar, that exemplar's index, and any turn."""
        x, y, turn = self.painter.nearest(placement, window)
        index = np.searchsorted(self.tops, y, "right") - 1
        planes = [x, y - np.take(self.tops, index), index, turn]
        return np.stack(planes[: self.coordinate_channels], -1).astype(np.float32)

    def tile_cells(self, most: int) -> int:
        return tiles.best_side(self.rules, most)

    def corner_tiles(
        self, seed: int, cells: int, colours: int = 2
    ) -> tuple[np.ndarray, np.ndarray]:
        return tiles.corner_tiles(self, seed, cells, colours)

    def describe(self) -> dict[str, Any]:
        terms, turns = self.rules.terms, ", ".join(NAMES[turn] for turn in self.turns[1:])
        return {
            "piece_size": f"{terms.pitch_x * self.cell}x{terms.pitch_y * self.cell}",
            "cell": self.cell,
            "periodic": bool(self.rules.basis),
            "turns": "all" if len(self.turns) == len(NAMES) else turns or "none",
            "wraps": self.wraps,
            "tone_field": bool(self.tone and self.tone.shares.any()),
            "boards": bool(terms.boards),
            "hard_edges": self.hard,
            "trained_with_guide": self.labels is not None,
        }

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    def pack(self) -> Packed:
        spec, arrays = self.rules.pack()
        spec |= {"scale": self.scale, "tops": self.tops, "hard": self.hard, "normals": self.normals}
        spec["gain_channels"] = self.gain_channels
        arrays |= {"atlas": self.atlas, "shift_limits": self.shift_limits, "smooth": self.smooth}
        arrays |= self.tone.pack() if self.tone else {}
        return Packed(spec, arrays | ({} if self.labels is None else {"labels": self.labels}))

    @classmethod
    def unpack(cls, packed: Packed) -> IndirectionMap:
        spec, arrays = packed
        rules, scale = GrowthRules.unpack(packed), whole(spec["scale"], 1, MOST_SCALE)
        height, width = rules.usable.shape
        kind = arrays["atlas"].dtype
        kind = kind if kind in (np.uint8, np.uint16) else np.dtype(np.float32)
        atlas = stored_array(arrays, "atlas", kind, height * scale, width * scale, None)
        tops = tuple(whole(top, 0, len(atlas) - 1) for top in spec["tops"])
        hard, cell = bool(spec["hard"]), rules.terms.cell
        before = 0 if hard else cell // 2
        y, x = np.nonzero(rules.usable)
        room = min(x.min(), y.min(), width - cell - x.max(), height - cell - y.max())
        within = room >= before
        if (
            tops[0] != 0
            or list(tops) != sorted(tops)
            or (cell % 2 and not hard)
            or (not rules.wraps and not within)
        ):
            raise ValueError("the map does not fit its exemplar")
        limits = abs(stored_array(arrays, "shift_limits", np.float32, atlas.shape[2]))
        smooth = stored_array(arrays, "smooth", np.bool_, atlas.shape[2])
        labels = None
        if "labels" in arrays:
            labels = stored_array(arrays, "labels", np.uint8, height, width, 4)
        last, tone = atlas.shape[2] - 1, None
        normals = tuple(
            Normals(whole(x, 0, last), whole(y, 0, last), bool(down), float(mean_x), float(mean_y))
            for x, y, down, mean_x, mean_y in spec.get("normals", ())
        )
        if "tone_planes" in arrays and not hard:
            tone = Tone.unpack(packed, rules.potentials.shape, atlas.shape[2])
        gains = tuple(whole(channel, 0, last) for channel in spec.get("gain_channels", ()))
        return cls(rules, scale, atlas, tops, hard, limits, smooth, labels, normals, tone, gains)
