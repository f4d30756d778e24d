"""What a sample shows of its model: which window, at what scale, and whether it wraps."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from numbers import Integral

import numpy as np

from texnets import images
from texnets.core import blocks
from texnets.core.quality import Quality, Readers
from texnets.core.request import Request
from texnets.core.resample import nearest_period, stretched
from texnets.core.sample_options import SampleOptions
from texnets.core.window import Window
from texnets.errors import TexnetsError, notice

MAX_ORIGIN = 1 << 48
_MOST_SHRINK = 32
"""A sample is drawn at the model's own scale first, which takes the square of this in time."""
_STRIP_LENGTH = 4
"""In breadths, if no size is given."""
_LEAST_BLOCK = 64


class Frame:
    def __init__(
        self,
        quality: Quality,
        options: SampleOptions,
        size: tuple[int | None, int | None],
        origin: tuple[int, int],
        tile: bool,
    ) -> None:
        self._quality, self._options, self._tile = quality, options, tile
        self._scale = Fraction(1)
        """The model's pixels to one of the sample's."""
        if (axis := options.strip) is None:
            self.window = checked_window(*options.size(*size), origin)
        else:
            breadth, sides = quality.strip_breadth(axis), list(size)
            sides[1 - axis] = breadth if size[1 - axis] is None else size[1 - axis]
            sides[axis] = _STRIP_LENGTH * breadth if size[axis] is None else size[axis]
            self.window = checked_window(sides[0], sides[1], origin)
            if self.window[1 - axis]:
                raise TexnetsError(
                    f"A strip moves only along {'xy'[axis]}. Make the origin's other number 0."
                )
            self._scale = Fraction(breadth, self.window[3 - axis])
        if options.metres is not None:
            own = max(1, round(options.metres * self._pixels_per_metre))
            self._scale = Fraction(own, self.window.width)
        if max(map(abs, self.window[:2])) * self._scale > MAX_ORIGIN:
            raise TexnetsError("At this scale the origin lies beyond 2^48 pixels. Move it nearer.")
        if self._scale > _MOST_SHRINK:
            raise TexnetsError(
                f"That would shrink the texture {float(self._scale):.0f} times, and the most is "
                f"{_MOST_SHRINK}. Ask for a larger size, or train with --resize."
            )

    @property
    def _pixels_per_metre(self) -> float:
        known = self._quality.model.record.get("pixels_per_metre")
        if not (isinstance(known, int | float) and 0 < known < math.inf):
            raise TexnetsError(
                "This model does not know its true size, so it cannot take --metres. "
                "Train it with --metres, and the photo's width."
            )
        return known

    @property
    def block_side(self) -> int:
        share = self.window.width * self.window.height // blocks.thread_count()
        side = self._quality.block_side(share, self._options) // math.ceil(self._scale)
        return max(1, side // _LEAST_BLOCK) * _LEAST_BLOCK

    def readers(self, seed: int) -> Readers:
        """They take windows of the sample."""
        x, y, width, height = self.window
        own, shown = (self._scale.numerator,) * 2, (self._scale.denominator,) * 2
        if self._tile:
            own, shown = self._period(), (width, height)
        across, down = map(Fraction, own, shown)
        sides = max(1, round(width * across)), max(1, round(height * down))
        window = Window(math.floor(x * across), math.floor(y * down), *sides)
        request = Request(seed, own if self._tile else None)
        readers = self._quality.readers(request, window, self._options)
        if own == shown:
            return readers
        resample = partial(stretched, period=own, size=shown, endless=not self._tile)
        return Readers(
            resample(readers.pixels, nearest=self._quality.tile_grid(self._options).hard),
            readers.coordinates and resample(readers.coordinates, nearest=True),
        )

    def _period(self) -> tuple[int, int]:
        stride, least, _ = self._quality.tile_grid(self._options)
        wanted = [round(side * self._scale) for side in self.window[2:]]
        period = [nearest_period(side, stride, least) for side in wanted]
        if (axis := self._options.strip) is not None:
            period[1 - axis] = wanted[1 - axis]
        if period != wanted:
            said = f"This model's tiles are multiples of {stride} pixels a side, so"
            if self._options.metres is None:
                size = "x".join(map(str, self.window[2:]))
                notice(f"{said} {size} is resampled from {period[0]}x{period[1]}.")
            else:
                across, down = (side / self._pixels_per_metre for side in period)
                notice(f"{said} this one covers {across:.4g} by {down:.4g} metres.")
        return period[0], period[1]


def checked_window(width: int | None, height: int | None, origin: tuple[int, int]) -> Window:
    if not (isinstance(width, Integral) and isinstance(height, Integral)):
        raise TexnetsError(f"The size is {width!r} by {height!r}; give whole numbers of pixels.")
    images.check_size(int(width), int(height))
    corner = list(origin) if np.iterable(origin) else []
    if len(corner) != 2 or not all(
        isinstance(v, Integral) and abs(v) <= MAX_ORIGIN for v in corner
    ):
        raise TexnetsError(
            f"The origin is {origin!r}; give two whole numbers, x and y, within 2^48 of zero."
        )
    return Window(int(corner[0]), int(corner[1]), int(width), int(height))
