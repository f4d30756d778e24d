"""The view of a surface from square on. Points are in pixels from the photo's top left corner."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from texnets.errors import TexnetsError
from texnets.images.raster import Raster
from texnets.prepare.filters import in_threads, resized, size_of
from texnets.prepare.tilt import Perspective

PHONE_LENS = 28.0
"""Focal lengths are in millimetres on 35 mm film, as cameras state them."""
_FILM_DIAGONAL = 43.27
_SQUARE = np.array([[0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float)
_LEAST_SIDE = 8
_FARTHEST = 1.7
"""In distances of the usable part's middle. What lies beyond is too blurred to keep."""
_PARALLEL = 0.05
"""Sides whose ends differ in distance by less than this share count as parallel."""
_MILLIMETRES = {2: 25.4, 3: 10, 4: 1}
"""In each of EXIF's units."""
_MOST_LEVELLED = np.sin(np.radians(12))


@dataclass(frozen=True)
class Rectangle:
    """A rectangle on the surface."""

    corners: np.ndarray
    """4x2, clockwise from its top left."""
    aspect: float
    """Its true width over its height."""
    lens: float = PHONE_LENS
    """The one by which that was judged."""

    @property
    def as_option(self) -> str:
        return "--corners " + ",".join(f"{number:.0f}" for number in self.corners.flat)

    @property
    def lens_matters(self) -> bool:
        """Only sides that converge leave the proportions to the lens."""
        return bool(np.abs(_from_square(self.corners)[2, :2]).max() > _PARALLEL)

    def scaled(self, by: np.ndarray) -> Rectangle:
        """The same in a resized photo."""
        return replace(self, corners=self.corners * by)

    def part(self, corners: np.ndarray) -> Rectangle:
        """Nearly the same, with its corners moved to these, which are in shares of it."""
        return replace(self, corners=_mapped(_from_square(self.corners), corners))

    def points_square_on(self, points: np.ndarray) -> np.ndarray:
        """Nx2 points of the photo, in pixels of the rectified picture."""
        return _mapped(np.linalg.inv(_from_square(self.corners)), points) * self.size

    def mask_square_on(self, mask: np.ndarray) -> np.ndarray:
        """Its part of an HxW bool mask of the photo."""
        matrix = tuple((_from_square(self.corners) / (*self.size, 1)).flat)[:8]
        return np.array(
            Image.fromarray(mask).transform(self.size, Image.Transform.PERSPECTIVE, matrix)
        )

    @property
    def size(self) -> tuple[int, int]:
        """Square on, with as many pixels as it covers in the photo."""
        area = _turns(self.corners).sum() / 4
        width, height = (area * self.aspect) ** 0.5, (area / self.aspect) ** 0.5
        return max(1, round(width)), max(1, round(height))

    @property
    def turn(self) -> float:
        """The angle of its rows in the photo, clockwise, in radians."""
        (x, y), (u, v) = self.corners[2] - self.corners[0], self.corners[1] - self.corners[3]
        return float(np.arctan2(y + v - (x - u), x + u + (y - v)))

    def square_on(self, picture: np.ndarray, size: tuple[int, int] | None = None) -> np.ndarray:
        """Its part of an HxWxC picture, at its own size or another."""
        width, height = size or self.size
        sides = np.linalg.norm(np.roll(self.corners, -1, 0) - self.corners, axis=1)
        over = 2 if (sides / (width, height, width, height)).max() > 1.4 else 1  # or it aliases
        matrix = _from_square(self.corners) / (over * width, over * height, 1)
        result = np.empty((height, width, picture.shape[2]), np.float32)

        def warp(channel: int) -> None:
            plane = np.ascontiguousarray(picture[..., channel])
            warped = Image.fromarray(plane).transform(
                (over * width, over * height),
                Image.Transform.PERSPECTIVE,
                tuple(matrix.flat)[:8],
                Image.Resampling.BICUBIC,
            )
            values = resized(np.asarray(warped), (width, height), "LANCZOS")
            result[..., channel] = np.clip(values, plane.min(), plane.max())

        in_threads(warp, range(picture.shape[2]))
        return result


def turn_normals(normals: Raster, angle: float) -> None:
    """A picture that is turned takes its normals' directions with it."""
    angle *= -1 if normals.layout.normal_convention == "directx" else 1
    x, y = normals.values[..., 0] - 0.5, normals.values[..., 1] - 0.5
    normals.values[..., 0] = 0.5 + x * np.cos(angle) - y * np.sin(angle)
    normals.values[..., 1] = 0.5 + y * np.cos(angle) + x * np.sin(angle)


def recorded_lens(files: Sequence[Path]) -> float | None:
    """The focal length in a photo's EXIF data, stated for 35 mm film or with the sensor's size."""
    with suppress(Exception), Image.open(files[0]) as photo:  # any file may lack or garble it
        tags = photo.getexif().get_ifd(ExifTags.IFD.Exif)
        tag = ExifTags.Base
        if not (lens := float(tags.get(tag.FocalLengthIn35mmFilm, 0))):
            pixel = (
                _MILLIMETRES[tags.get(tag.FocalPlaneResolutionUnit, 2)]
                / tags[tag.FocalPlaneXResolution]
            )
            sensor = pixel * np.hypot(tags[tag.ExifImageWidth], tags[tag.ExifImageHeight])
            lens = float(tags[tag.FocalLength] * _FILM_DIAGONAL / sensor)
        return lens if 8 <= lens <= 2000 else None
    return None


def parse_corners(
    corners: str | Sequence[float] | Sequence[Sequence[float]] | np.ndarray,
) -> np.ndarray:
    """4x2 points, which must go clockwise round a convex shape."""
    try:
        numbers = corners.replace(",", " ").split() if isinstance(corners, str) else corners
        points = np.array(numbers, float).reshape(4, 2)
    except (TypeError, ValueError):
        points = np.full((4, 2), np.nan)
    if not np.isfinite(points).all():
        raise TexnetsError(
            f"The corners are '{corners}'. Give eight numbers x,y,x,y,x,y,x,y, in pixels, "
            "clockwise from the top left."
        )
    turns = _turns(points)
    if not (turns > 0).all():
        fault = "cross, bend inwards or lie in a line"
        raise TexnetsError(
            f"The corners {'run anticlockwise' if (turns < 0).all() else fault}. "
            "Give them in this order: top left, top right, bottom right, bottom left."
        )
    return points


def named_rectangle(corners: np.ndarray, size: tuple[int, int], lens: float | None) -> Rectangle:
    """Its proportions follow from the lens (Zhang and He, Whiteboard scanning, 2007)."""
    for x, y in corners:
        if not (0 <= x <= size[0] and 0 <= y <= size[1]):
            raise TexnetsError(
                f"The corner {x:g},{y:g} lies outside the photo, which is {size[0]}x{size[1]}. "
                "Give pixels from its top left."
            )
    across, down = (np.linalg.inv(_camera(size, _FILM_DIAGONAL)) @ _from_square(corners)).T[:2]
    if lens is None:
        lens = PHONE_LENS
        # If both pairs of sides converge, only one lens makes them perpendicular.
        if all(abs(side[2]) > 0.12 * np.linalg.norm(side[:2]) for side in (across, down)):
            squared = -(across[:2] @ down[:2]) / (across[2] * down[2]) * _FILM_DIAGONAL**2
            lens = squared**0.5 if 13**2 < squared < 120**2 else lens
    depth = np.array([1, 1, lens / _FILM_DIAGONAL])
    aspect = np.linalg.norm(across * depth) / np.linalg.norm(down * depth)
    rectangle = Rectangle(corners, float(aspect), float(lens))
    if min(rectangle.size) < _LEAST_SIDE:
        raise TexnetsError(
            f"The corners enclose only {rectangle.size[0]}x{rectangle.size[1]} pixels. "
            "Give pixels, not shares of the photo, and name a larger part."
        )
    return rectangle


def tilt_degrees(perspective: Perspective, lens: float) -> float:
    slope = np.linalg.norm(perspective.gradient) * lens / _FILM_DIAGONAL
    return float(np.degrees(np.arctan(slope)))


def lens_for_squash(perspective: Perspective, squash: float) -> float:
    """The lens under which the tilt flattens the photo's centre so many times."""
    return float((squash**2 - 1) ** 0.5 * _FILM_DIAGONAL / np.linalg.norm(perspective.gradient))


def gradient_of(tilt: float, direction: float, lens: float) -> np.ndarray:
    """Of a surface that recedes towards `direction`, in degrees clockwise from the top."""
    away = np.array([np.sin(np.radians(direction)), -np.cos(np.radians(direction))])
    return -away * np.tan(np.radians(tilt)) * _FILM_DIAGONAL / lens


def largest_rectangle(
    perspective: Perspective, size: tuple[int, int], lens: float, usable: np.ndarray | None = None
) -> Rectangle:
    """The largest that the photo shows sharply enough, with the texture's lines along its sides.

    It stays within the bounds of the `usable` part: a mask of any size.
    """
    camera, normal = _camera(size, lens), np.append(perspective.gradient * lens / _FILM_DIAGONAL, 1)
    usable = np.ones((64, 64)) if usable is None or usable.max() < 0.5 else usable
    points = (np.argwhere(usable >= 0.5)[:, ::-1] + 0.5) / size_of(usable)
    (left, right), (top, bottom) = (_extent(usable.mean(axis), size[axis]) for axis in (0, 1))
    nearness = 1 + (points - 0.5) * size / np.hypot(*size) @ perspective.gradient
    if nearness.max() <= 0:
        raise TexnetsError("At that tilt, the part to use lies beyond the horizon. Give a smaller.")
    farthest = np.median(nearness[nearness > 0]) / _FARTHEST
    turn = Rotation.align_vectors([0, 0, 1], normal)[0].as_matrix()
    centre = turn[:, 2] / turn[2, 2]
    stretch = turn[:2, :2] - np.outer(centre[:2], turn[2, :2])  # at the photo's centre
    axes = np.eye(3)
    axes[:2, :2] = _level_axes([stretch @ line for line in perspective.lines])
    to_photo = camera @ turn.T @ axes
    near_enough = (normal - [0, 0, farthest]) @ np.linalg.inv(camera)
    edges = [[1, 0, -left], [0, 1, -top], [-1, 0, right], [0, -1, bottom]]
    limits = np.vstack([edges, near_enough]) @ to_photo  # limits @ (x, y, 1) >= 0

    def largest(aspect: float) -> tuple[float, float, np.ndarray]:
        reach = np.array([aspect**0.5, aspect**-0.5])
        table = np.column_stack([-limits[:, :2], np.abs(limits[:, :2]) @ reach])
        *middle, scale = linprog([0, 0, -1], table, limits[:, 2], bounds=(None, None)).x
        return scale, aspect, middle + (2 * _SQUARE[:, :2] - 1) * scale * reach

    shapes = (right - left + 1) / (bottom - top + 1) * np.geomspace(1 / 8, 4, 41)
    _, aspect, points = max(map(largest, shapes), key=lambda found: found[0])
    return Rectangle(_mapped(to_photo, points), float(aspect), lens)


def _extent(shares: np.ndarray, side: int) -> tuple[float, float]:
    """From the first to the last line that is a third as usable as the best, in pixels."""
    lines = np.flatnonzero(shares >= shares.max() / 3)
    return lines[0] * side / len(shares) + 0.5, (lines[-1] + 1) * side / len(shares) - 0.5


def _level_axes(lines: list[np.ndarray]) -> np.ndarray:
    """Columns x and y, which follow lines that are nearly level or upright already."""
    found: dict[int, np.ndarray] = {}
    for line in lines[:2]:
        axis = int(np.abs(line).argmax())
        line = line / np.linalg.norm(line) * np.sign(line[axis])
        if abs(line[1 - axis]) < _MOST_LEVELLED:
            found.setdefault(axis, line)
    x = found.get(0, found[1][::-1] * (1, -1) if 1 in found else np.array([1.0, 0]))
    return np.column_stack([x, found.get(1, x[::-1] * (-1, 1))])


def _camera(size: tuple[int, int], lens: float) -> np.ndarray:
    focal = lens / _FILM_DIAGONAL * np.hypot(*size)
    return np.array([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]])


def _from_square(corners: np.ndarray) -> np.ndarray:
    """The homography that takes the unit square to the corners."""
    points = np.column_stack([corners, np.ones(4)])
    weights = np.linalg.solve(points[:3].T, points[3]) / np.linalg.solve(_SQUARE[:3].T, _SQUARE[3])
    matrix = points[:3].T * weights @ np.linalg.inv(_SQUARE[:3].T)
    return matrix / matrix[2, 2]


def _mapped(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    mapped = np.column_stack([points, np.ones(len(points))]) @ matrix.T
    return mapped[:, :2] / mapped[:, 2:]


def _turns(corners: np.ndarray) -> np.ndarray:
    """The cross product of the sides at each corner; positive where they turn clockwise."""
    sides = np.roll(corners, -1, 0) - corners
    following = np.roll(sides, -1, 0)
    return sides[:, 0] * following[:, 1] - sides[:, 1] * following[:, 0]
