"""A quality is one way to draw a model: it says what it can do, and gives readers."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from texnets.core.blocks import Filler
from texnets.core.request import Request
from texnets.core.window import Reader, Window
from texnets.errors import TexnetsError, suggest

if TYPE_CHECKING:
    from texnets.core.model import Model
    from texnets.core.sample_options import SampleOptions
    from texnets.core.source import Part

CURES = {
    "fast": "--method ot-net",
    "photo": "--method ot-map, or without --network-only",
    "baked": "--method ot-map, which makes the indirection map that it needs",
}
"""Every quality's name, and how to train a model that has it."""
WIDE_BLOCK = 512


class Readers(NamedTuple):
    pixels: Reader
    coordinates: Reader | None = None
    fill: Filler | None = None
    """A quicker way to `pixels`, already clipped."""


class TileGrid(NamedTuple):
    """The sizes at which a quality wraps. A tile of any other size is resampled."""

    stride: int
    least: int = 1
    hard: bool = False
    """Resampling must not mix pixels."""


@dataclass(frozen=True)
class Quality:
    """As it stands, the `fast` of a source that takes no options. Features subclass it."""

    model: Model
    source: Part

    name: ClassVar[str] = "fast"
    is_stored: ClassVar[bool] = True
    """False if it is made from another. It is then never the default."""

    @property
    def takes(self) -> Collection[str]:
        """Of the `SampleKeywords` that have a task, those that it honours; and "coordinates"."""
        return ()

    def exports_as(self, format: str) -> bool:
        """Asked only of a format that has a quality of this name."""
        return format == "torchscript"

    def tile_grid(self, options: SampleOptions) -> TileGrid:
        return TileGrid(self.model.source.stride)

    def block_side(self, share: int, options: SampleOptions) -> int:
        """Wide blocks waste less on margins, if each core's `share` of the pixels fills one."""
        return WIDE_BLOCK if share >= WIDE_BLOCK**2 else WIDE_BLOCK // 2

    def coordinate_channels(self, options: SampleOptions) -> int:
        raise NotImplementedError

    def strip_breadth(self, axis: int) -> int:
        """The pixels across a strip that runs along x (0) or y (1)."""
        raise NotImplementedError

    def readers(self, request: Request, window: Window, options: SampleOptions) -> Readers:
        """A picture among the options is stretched over `window`, which is the whole sample."""
        return Readers(self.model.source.reader(request))


def qualities_of(model: Model) -> dict[str, Quality]:
    """All that it can draw. Of those that are stored, the best comes last."""
    parts = filter(None, [model.source, model.finish, model.photo])
    return {quality.name: quality for part in parts for quality in part.qualities(model)}


def check_quality_name(name: str | None) -> None:
    if name not in (None, *CURES):
        raise TexnetsError(f"Unknown quality {name!r}. {suggest(str(name), CURES)}")


def quality_named(model: Model, name: str | None, asked: Collection[str] = ()) -> Quality:
    """None is the best that the model stores, of those that take the options `asked`, if any."""
    check_quality_name(name)
    qualities = qualities_of(model)
    able = [one for one in model.qualities if set(asked) <= set(qualities[one].takes)]
    name = name or (able or model.qualities)[-1]
    if name not in qualities:
        raise TexnetsError(
            f"This model has no {name} quality. Use quality {model.qualities[0]}, "
            f"or train one with {CURES[name]}."
        )
    return qualities[name]
