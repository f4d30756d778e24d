"""`painter` in TorchScript: the map as pixels. This is the source that `Texture` reads."""

import numpy as np
import torch
from torch import Tensor, nn

from texnets.images.limits import MAX_OUTPUT_SIDE
from texnets.legacy.torch_photo.growth import Plane
from texnets.legacy.torch_photo.pieces import Box, as_rows, cut_out, rows_at
from texnets.patchmap.runtime.rules import REACH, SMOOTH_REACH
from texnets.patchmap.runtime.source import IndirectionMap


class Photo(nn.Module):
    atlas: Tensor
    tones: Tensor
    smooth_low: Tensor
    limits: Tensor
    smooth: Tensor
    smooth_high: Tensor

    def __init__(self, photo: IndirectionMap) -> None:
        super().__init__()
        self.plane = Plane(photo)
        self.block = 2 * MAX_OUTPUT_SIDE  # one call, so that no block of the map is grown twice
        self.cell, self.scale, self.hard = photo.cell, photo.scale, photo.hard
        self.pad, self.atlas_width = photo.rules.pad, photo.atlas.shape[1]
        self.reach, self.smooth_reach = REACH, SMOOTH_REACH
        self.shifted, smooth = bool(photo.shift_limits.any()), np.flatnonzero(photo.smooth)
        atlas, nothing = photo.atlas, np.zeros((1, 1, 1), np.float32)
        self.counts = float(np.iinfo(atlas.dtype).max) if atlas.dtype.kind == "u" else 1.0
        planes = {
            "atlas": atlas.astype(np.float32) if atlas.dtype == np.uint16 else atlas,
            "tones": photo.painter.tones if self.shifted else nothing,
            "smooth_low": photo.painter.smooth_low if len(smooth) else nothing,
            "smooth_high": photo.painter.smooth_high if len(smooth) else nothing,
        }
        for name, plane in planes.items():
            self.register_buffer(name, as_rows(plane))
        self.register_buffer("limits", torch.tensor(photo.shift_limits))
        self.register_buffer("smooth", torch.tensor(smooth))

    def forward(
        self, seed: int, x: int, y: int, width: int, height: int, period_x: int, period_y: int
    ) -> Tensor:
        cell, inset = self.cell, 0 if self.hard else self.cell // 2
        margin = self.reach if self.shifted else 0
        if len(self.smooth) > 0:
            margin = self.smooth_reach + 1
        left, top = (x - inset) // cell - margin, (y - inset) // cell - margin
        beyond = margin + (1 if self.hard else 2)
        right, bottom = (x + width - 1 - inset) // cell, (y + height - 1 - inset) // cell
        cells = Box(left, top, right + beyond - left, bottom + beyond - top)
        places = self.plane(seed, cells, period_x // cell, period_y // cell)

        picture = torch.empty([height, width, self.atlas.shape[1]])
        columns = torch.arange(width) + (x - left * cell)
        for row in range(0, height, 256):
            rows = torch.arange(row, min(row + 256, height)) + (y - top * cell)
            first = (int(rows[0]) - inset) // cell - margin
            strip = places[first : (int(rows[-1]) - inset) // cell + beyond]
            picture[row : row + 256] = self._pixels(strip, columns, rows - first * cell)
        return picture.permute(2, 0, 1)

    def _pixels(self, places: Tensor, x: Tensor, y: Tensor) -> Tensor:
        """`x` and `y` count pixels from the corner of the first of `places`."""
        picture = self._read(self.atlas, places, x, y) / self.counts
        if self.shifted:
            shifts = self._shifts(self.tones, places, self.reach).clamp(-self.limits, self.limits)
            picture += self._spread(shifts, x, y, self.reach, 1)
        if len(self.smooth) > 0:
            low, reach = self.smooth_low, self.smooth_reach
            band = self._shifts(low, places, reach) + rows_at(
                low, places[reach:-reach, reach:-reach]
            )
            high = self._read(self.smooth_high, places, x, y)
            picture.index_copy_(2, self.smooth, high + self._spread(band, x, y, reach, 2))
        return picture

    def _read(self, image: Tensor, places: Tensor, x: Tensor, y: Tensor) -> Tensor:
        cell, width = self.cell, self.plane.placer.width
        starts = (places // width - self.pad) * self.atlas_width + places % width - self.pad
        starts, total = starts * self.scale, torch.zeros([len(y), len(x), image.shape[1]])
        for j, down in self._taps(y, 0 if self.hard else 1):
            for i, across in self._taps(x, 0 if self.hard else 1):
                at = starts[j][:, i] + ((y - cell * j) * self.atlas_width)[:, None] + (x - cell * i)
                total += rows_at(image, at) * (down[:, None] * across)[:, :, None]
        return total

    def _taps(self, pixels: Tensor, radius: int) -> list[tuple[Tensor, Tensor]]:
        """Nodes and weights along an axis: the nearest for radius 0, linear for 1, cubic for 2."""
        if radius == 0:
            return [(pixels // self.cell, torch.ones(len(pixels)))]
        twice = 2 * pixels + 1 - self.cell
        taps: list[tuple[Tensor, Tensor]] = []
        for by in range(1 - radius, radius + 1):
            away = (twice % (2 * self.cell) / (2 * self.cell) - by).abs()
            weight = (1 - away).clamp(min=0)
            if radius == 2:
                weight = ((2 - away).clamp(min=0) ** 3 - 4 * weight**3) / 6
            taps.append((twice // (2 * self.cell) + by, weight))
        return taps

    def _spread(self, values: Tensor, x: Tensor, y: Tensor, skipped: int, radius: int) -> Tensor:
        """`values` lacks the first `skipped` nodes of each axis."""
        for axis, pixels in ((1, x), (0, y)):
            terms = [
                values.index_select(axis, nodes - skipped) * weight.view([-1] + [1] * (2 - axis))
                for nodes, weight in self._taps(pixels, radius)
            ]
            values = torch.stack(terms).sum(0)
        return values

    def _shifts(self, low: Tensor, places: Tensor, reach: int) -> Tensor:
        """For all but the outer `reach` nodes."""
        placer = self.plane.placer
        width, height = places.shape[1] - 2 * reach, places.shape[0] - 2 * reach
        own = rows_at(low, cut_out(places, Box(reach, reach, width, height)))
        total = torch.zeros_like(own)
        for j in range(-reach, reach + 1):
            for i in range(-reach, reach + 1):
                near = cut_out(places, Box(reach + i, reach + j, width, height))
                gap = rows_at(low, near - (j * placer.width + i) * placer.cell) - own
                total += gap * ((reach + 1 - abs(j)) * (reach + 1 - abs(i)))
        return total / (reach + 1) ** 4
