"""Chooses the rectangle of a photo to rectify: by its corners, by a tilt, or by its texture."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from texnets.errors import logger, notice
from texnets.prepare import rectify
from texnets.prepare.courses import level_corners
from texnets.prepare.filters import fitted, size_of
from texnets.prepare.focus_band import tilt_across_focus
from texnets.prepare.options import Options
from texnets.prepare.rectify import PHONE_LENS, Rectangle
from texnets.prepare.tilt import Perspective, estimate_perspective


class View(NamedTuple):
    name: str
    size: tuple[int, int]
    files: Sequence[Path]
    grey: np.ndarray
    """Linear luminance, reduced."""
    usable: np.ndarray
    """Of the same size: 1 where the photo shows the texture."""
    blur: np.ndarray | None
    """Of any size: where it is out of focus."""


def meant(
    options: Options, size: tuple[int, int], files: Sequence[Path], reduced: tuple[int, int]
) -> np.ndarray:
    """1 within the part of the photo that the user's corners or tilt name, at a reduced size."""
    rectangle = _named(options, size, options.lens or rectify.recorded_lens(files), None)
    canvas = Image.new("F", reduced, 0 if rectangle else 1)
    if rectangle:
        ImageDraw.Draw(canvas).polygon((rectangle.corners * reduced / size).ravel().tolist(), 1)
    return np.asarray(canvas)


def _named(
    options: Options, size: tuple[int, int], lens: float | None, usable: np.ndarray | None
) -> Rectangle | None:
    if options.corners is not None:
        return rectify.named_rectangle(rectify.parse_corners(options.corners), size, lens)
    if tilt := options.tilt_and_direction():
        gradient = rectify.gradient_of(*tilt, lens or PHONE_LENS)
        return rectify.largest_rectangle(Perspective(gradient), size, lens or PHONE_LENS, usable)
    return None


def rectangle_of(view: View, options: Options, is_photo: bool) -> Rectangle | None:
    """None if the photo is to stay as it is."""
    lens = options.lens or rectify.recorded_lens(view.files)
    rectangle = _named(options, view.size, lens, view.usable)
    if rectangle is None:
        return _estimated(view, lens)
    if lens is None and rectangle.lens_matters:
        notice(
            f"{view.name} does not say its lens, so one of {rectangle.lens:.0f} mm is assumed. "
            "If the result looks stretched, give --lens."
        )
    if is_photo:
        small = rectangle.scaled(np.divide(size_of(view.grey), view.size))
        flat = small.square_on(view.grey[..., None], fitted(small.size, 600**2))[..., 0]
        if (corners := level_corners(flat)) is not None:
            rectangle = rectangle.part(corners)
            logger.info(f"{view.name}: made the texture's rows level ({rectangle.as_option}).")
    return rectangle


def _estimated(view: View, lens: float | None) -> Rectangle | None:
    found, how = estimate_perspective(view.grey, view.usable), "with" if lens else "assuming"
    if (found is None or not found.is_sure) and view.blur is not None:
        found, squash = tilt_across_focus(view.grey, view.blur) or (None, None)
        if found and squash and not lens:
            lens = max(PHONE_LENS, rectify.lens_for_squash(found, squash))
    if found is None or not found.is_sure:
        notice(
            f"{view.name}: no tilt is clear from the texture, so the photo is not rectified. "
            "If it was not taken square on, give --corners or --tilt."
        )
        return None
    lens = lens or PHONE_LENS
    rectangle = rectify.largest_rectangle(found, view.size, lens, view.usable)
    logger.info(
        f"{view.name}: rectified a tilt of {rectify.tilt_degrees(found, lens):.0f} degrees, "
        f"{how} a {lens:.0f} mm lens ({rectangle.as_option})."
    )
    return rectangle
