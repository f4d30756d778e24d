"""Finds what lies on a texture and is no part of it: a ruler, a shoe, one odd plant."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial import distance

from texnets.errors import notice
from texnets.features.download import WeightsUnavailable
from texnets.features.resnet_onnx import ResNetMaps
from texnets.images.transfer import recode
from texnets.prepare.filters import luminance, resized

CELL = 16
"""Pixels to a cell of ResNet-18's third stage."""
_APART = 0.28
"""In sides of the picture. Nearer cells may show the same stray, so they cannot vouch for it."""
_VOUCHERS = 0.02
"""The share of the cells that a cell is compared with: those most like it."""
_PLAIN = 0.01
"""Variance below this share of a feature's power is too faint to tell cells apart by."""
_SUSPECT, _STRAY, _PLAINLY_STRAY = 1.55, 1.8, 2.4
"""How odd, over the median cell, a cell must be: to vouch for no other; to be left out of a photo;
and to be left out of a finished texture."""
_RIM, _RIM_OF_PEAK = 1.3, 0.5
"""A stray extends as far as cells that are so odd, and have this share of its greatest oddness."""
_FEW_FEATURES = 16
"""With so few, as without the network, distances scatter more, and a root of them is judged."""


@cache
def _network() -> ResNetMaps:
    return ResNetMaps((4, 6))


def _descriptions(linear: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Rows x columns x features, in groups of equal variance."""
    exposure = 0.18 / (float(luminance(linear).mean()) + 1e-6)
    picture = recode(np.clip(linear * exposure, 0, 1), "linear", "srgb") * np.ones(3, np.float32)
    rows, columns = within.shape

    def pooled(values: np.ndarray) -> np.ndarray:
        return values.reshape(rows, len(values) // rows, columns, -1, values.shape[2]).mean((1, 3))

    groups = [pooled(picture)]
    try:
        groups += (_without_frame(pooled(maps)) for maps in _network()(picture))
    except WeightsUnavailable as error:
        notice(f"Stray objects are sought by colour and contrast alone. {error}")
        groups.append(pooled(np.abs(picture - ndimage.gaussian_filter(picture, 2, axes=(0, 1)))))
    groups = [ndimage.gaussian_filter(group, 0.7, axes=(0, 1)) for group in groups]
    spreads = (g[within].var(0).sum() + _PLAIN * np.square(g[within]).mean(0).sum() for g in groups)
    return np.dstack(
        [g / (spread + 1e-6) ** 0.5 for g, spread in zip(groups, spreads, strict=True)]
    )


def _without_frame(maps: np.ndarray) -> np.ndarray:
    """The network's padding marks the outer cells: give each such line the inner ones' level."""
    for lines in (maps, maps.swapaxes(0, 1)):
        inner = np.median(lines[2:-2], (0, 1))
        for line in (0, 1, -2, -1):
            lines[line] += inner - np.median(lines[line], 0)
    return maps


class Likeness:
    """How far each cell of a photo is, in looks, from every other."""

    def __init__(self, linear: np.ndarray, within: np.ndarray) -> None:
        rows, columns = within.shape
        picture = np.maximum(resized(linear, (CELL * columns, CELL * rows)), 0)
        cells = _descriptions(picture, within).reshape(within.size, -1)
        cells -= cells.mean(0)
        self._power = 1 if cells.shape[1] > _FEW_FEATURES else 1 / 4
        lengths = np.square(cells).sum(1)
        self._unlike = np.sqrt(np.maximum(lengths[:, None] + lengths - 2 * cells @ cells.T, 0))
        places = np.indices(within.shape).reshape(2, -1).T
        self._apart = distance.cdist(places, places)

    def _from_vouchers(self, trusted: np.ndarray) -> np.ndarray:
        """Each cell's distance from the distant, trusted cells that are most like it."""
        far = self._apart > _APART * trusted.sum() ** 0.5
        distances = np.where(far, self._unlike, self._unlike.max())[:, trusted.ravel()]
        count = max(1, round(_VOUCHERS * trusted.sum()))
        return np.partition(distances, count - 1, axis=1)[:, :count].mean(1).reshape(trusted.shape)

    def strays(self, within: np.ndarray, cautious: bool) -> np.ndarray:
        trusted = within
        # A large stray, or a second of its kind, vouches for itself until it is set aside.
        for least in (_SUSPECT, _PLAINLY_STRAY if cautious else _STRAY):
            oddness = self._from_vouchers(trusted)
            oddness = (oddness / (np.median(oddness[trusted]) + 1e-6)) ** self._power
            # The outermost cells are never quite like the rest.
            oddness = np.minimum(oddness, np.pad(oddness[1:-1, 1:-1], 1, "edge")) * within
            found = np.zeros_like(within)
            labels, _ = ndimage.label(oddness > _RIM)
            for label in np.unique(labels[oddness > least]):
                own = oddness * (labels == label)
                found |= own > max(_RIM, _RIM_OF_PEAK * own.max())
            trusted = within & ~found
        return ndimage.binary_fill_holes(found)
