"""Resampling and wide blurs of float32 planes, at a cost that does not grow with the radius."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from PIL import Image
from scipy import ndimage

LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_threads(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Pillow, NumPy and ONNX Runtime all let go of the interpreter's lock."""
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        return list(pool.map(work, items))


def in_strips(change: Callable[[np.ndarray], np.ndarray], picture: np.ndarray) -> np.ndarray:
    """A change to each pixel, made on all cores in strips that stay in the CPU's cache."""
    result = np.empty(picture.shape, np.float32)

    def strip(top: int) -> None:
        result[top : top + 16] = change(picture[top : top + 16])

    in_threads(strip, range(0, len(picture), 16))
    return result


def size_of(picture: np.ndarray) -> tuple[int, int]:
    return picture.shape[1], picture.shape[0]


def fitted(size: tuple[int, int], pixels: float) -> tuple[int, int]:
    """`size`, reduced if need be to about that many pixels."""
    scale = min(1.0, (pixels / (size[0] * size[1])) ** 0.5)
    return max(1, round(size[0] * scale)), max(1, round(size[1] * scale))


def resized(picture: np.ndarray, size: tuple[int, int], method: str = "BICUBIC") -> np.ndarray:
    """An HxW or HxWxC picture at another (width, height), with no aliasing."""
    if size == size_of(picture):
        return picture
    if picture.ndim == 3:
        return np.dstack(in_threads(lambda p: resized(p, size, method), np.moveaxis(picture, 2, 0)))
    image = Image.fromarray(np.ascontiguousarray(picture, np.float32))
    return np.asarray(image.resize(size, Image.Resampling[method], reducing_gap=3))


def blurred(plane: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur; a wide one is made on a coarser grid."""
    step = int(sigma // 2)
    if step < 2:
        return ndimage.gaussian_filter(plane, sigma)
    width, height = size_of(plane)
    coarse = resized(plane, (max(1, width // step), max(1, height // step)), "BOX")
    return resized(ndimage.gaussian_filter(coarse, sigma / step), (width, height))


def filled(picture: np.ndarray, known: np.ndarray) -> np.ndarray:
    """HxWxC, whose pixels that are not `known` take the mean of those nearby, or else of all."""
    weight = blurred(known.astype(np.float32), 8).clip(0) + np.float32(1e-3)
    planes = []
    for plane in np.moveaxis(picture, 2, 0):
        mean = plane[known].mean() if known.any() else 0
        planes.append(np.where(known, plane, mean + blurred((plane - mean) * known, 8) / weight))
    return np.maximum(np.dstack(planes), 0)


def luminance(linear: np.ndarray) -> np.ndarray:
    """Of HxWx1 or HxWx3 linear colours."""
    return linear[..., 0] if linear.shape[2] == 1 else linear @ LUMINANCE
