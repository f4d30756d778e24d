"""Estimates a flat texture's perspective from how its spectrum changes across the photo.

A texture has the same spectrum everywhere, but for its contrast. Perspective turns, shears and
scales each window's spectrum in a way that the vanishing line alone sets. So we seek the line
under which all the windows agree. Lines that converge and grains that shrink both count.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import fft, ndimage

from texnets.prepare.filters import blurred, fitted, resized, size_of

_PIXELS = 800**2
_LEAST_SIDE = 128
_ANGLES, _RADII = 90, 24
_DIRECTIONS = np.arange(_ANGLES) * np.pi / _ANGLES
_FEWEST_CYCLES, _HIGHEST_FREQUENCY = 3, 0.36
_LINE_PROMINENCE = 0.5
_USABLE_WINDOW, _FEWEST_WINDOWS = 0.8, 12
"""A window counts if so much of it is usable; so many are needed."""


@dataclass(frozen=True)
class Perspective:
    """A pixel at p, in diagonals from the centre, shows the surface's p / (1 + gradient . p)."""

    gradient: np.ndarray
    standard_errors: float = np.inf
    """How far that is from square on."""
    doubt: float = 0
    """The gradient's standard error, in its least certain direction."""
    lines: list[np.ndarray] = field(default_factory=list)
    """The directions, at the photo's centre, of the texture's straight lines; clearest first."""

    @property
    def is_sure(self) -> bool:
        """Textures are not quite uniform, so a slight tilt must be the more certain."""
        large = np.linalg.norm(self.gradient) > 0.3
        return self.standard_errors > (5 if large else 9) and self.doubt < 0.12


class _Spectra:
    """Log power by window, log frequency and direction."""

    def __init__(self, grey: np.ndarray, usable: np.ndarray) -> None:
        plane = np.log(np.maximum(grey, 0) + np.float32(0.1 * abs(grey.mean()) + 1e-6))
        plane -= blurred(plane, max(plane.shape) / 40)
        height, width = plane.shape
        side = int(min(min(height, width) / 2.5, (height * width) ** 0.5 / 5)) // 2 * 2
        tops, lefts = (
            np.linspace(0, extent - side, min(18, round(2 * extent / side) - 1)).astype(int)
            for extent in plane.shape
        )
        corners = np.array([(left, top) for top in tops for left in lefts])
        shares = np.array([usable[y : y + side, x : x + side].mean() for x, y in corners])
        corners = corners[shares >= _USABLE_WINDOW * shares.max()]
        self.centres = (corners + side / 2 - (width / 2, height / 2)) / np.hypot(width, height)
        radius = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, side)] * 2))
        taper = np.cos(np.pi / 2 * np.minimum(radius / 1.1, 1)).astype(np.float32) ** 2
        windows = np.stack([plane[y : y + side, x : x + side] for x, y in corners])
        power = np.abs(fft.fftshift(fft.fft2(windows * taper), (1, 2))) ** 2
        # Sampled twice as finely as it is kept, and smoothed with the usual fall-off taken out.
        radii = np.geomspace(_FEWEST_CYCLES, _HIGHEST_FREQUENCY * side, 2 * _RADII)[:, None]
        angles = np.arange(2 * _ANGLES) * np.pi / (2 * _ANGLES)
        at = side / 2 + radii * np.stack([np.sin(angles), np.cos(angles)])[:, None]
        polar = np.stack([ndimage.map_coordinates(p, at, order=1) for p in power]) * radii**2
        polar = ndimage.gaussian_filter(polar, 2, mode=("nearest", "wrap"), axes=(1, 2))
        self.power = np.log((polar / radii**2)[:, ::2, ::2] + 1e-12).astype(np.float32)
        self.step = np.log(radii[2, 0] / radii[0, 0])

    def _seen_at(self, gradient: np.ndarray) -> np.ndarray:
        """For each window and each direction on the surface: the shift in rows, and the column."""
        waves = np.stack([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])
        nearness = np.maximum(1 + self.centres @ gradient, 0.05)[:, None, None]
        seen = (waves - gradient[:, None] * (self.centres @ waves)[:, None] / nearness) / nearness
        ratio = (seen[:, 0] + 1j * seen[:, 1]) * np.exp(-1j * _DIRECTIONS)
        columns = (np.angle(ratio) + _DIRECTIONS) * (_ANGLES / np.pi)
        return np.stack([np.log(np.abs(ratio) + 1e-9) / self.step, columns])[:, :, None]

    def on_surface(self, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spectra as they would be square on, and 1 where the photo holds that frequency."""
        shift, columns = self._seen_at(gradient)
        rows = np.arange(_RADII)[:, None] + shift
        inside = np.clip(np.minimum(rows, _RADII - 1 - rows), 1e-3, 1).astype(np.float32)
        window = np.arange(len(rows))[:, None, None]
        at = np.broadcast_arrays(window, np.clip(rows, 0, _RADII - 1), columns)
        return ndimage.map_coordinates(self.power, at, order=1, mode="grid-wrap"), inside

    def derivatives(self, gradient: np.ndarray, common: np.ndarray) -> np.ndarray:
        """Of `on_surface`, if every window showed `common`, which is far less noisy than any."""
        common = ndimage.gaussian_filter(common, (1.5, 0.75), mode=("nearest", "wrap"))
        by_row = np.gradient(common, axis=0)
        by_column = (np.roll(common, -1, 1) - np.roll(common, 1, 1)) / 2
        here = self._seen_at(gradient)
        shear, stretch = np.gradient(here, axis=3)
        derivatives = []
        for step in np.eye(2) * 1e-4:
            rows, columns = (self._seen_at(gradient + step) - here) / 1e-4
            columns /= np.maximum(stretch, 0.05)
            derivatives.append(by_row * (rows - shear * columns) + by_column * columns)
        return np.array(derivatives, np.float32)


def _split(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The common spectrum, and what neither it nor a window's contrast and sharpness explains."""
    basis = np.vander(np.linspace(-1, 1, _RADII, dtype=np.float32), 2)
    gram = np.einsum("wr,ri,rj->wij", weights.sum(2), basis, basis) + 1e-9 * np.eye(2)
    common = np.zeros_like(values[0])
    for _ in range(3):
        mean = (values * weights).sum(0) / weights.sum(0)
        values, common = values - mean, common + mean
        own = np.linalg.solve(gram, ((values * weights).sum(2) @ basis)[..., None])[..., 0]
        values = values - (own.astype(np.float32) @ basis.T)[..., None]
    return common, values


def estimate_perspective(
    grey: np.ndarray, usable: np.ndarray | None = None, along: np.ndarray | None = None
) -> Perspective | None:
    """From linear luminance, by Gauss-Newton steps. None if it is too small, plain or varied.

    If the photo is known to be tilted `along` a unit vector, only the amount is sought.
    """
    grey = resized(grey, fitted(size_of(grey), _PIXELS), "LANCZOS")
    if min(grey.shape) < _LEAST_SIDE or grey.std() < 1e-4:
        return None
    spectra = _Spectra(
        grey, np.ones_like(grey) if usable is None else resized(usable, size_of(grey), "BOX")
    )
    if len(spectra.centres) < _FEWEST_WINDOWS:
        return None
    gradient, trust = np.zeros(2), np.ones((len(spectra.centres), 1, 1), np.float32)
    for _ in range(25):
        values, inside = spectra.on_surface(gradient)
        common, errors = _split(values, inside * trust)
        variance = ((errors**2 * inside).sum(0) / inside.sum(0)).mean(1, keepdims=True) + 0.03
        # A window that shows something else, such as a shoe, counts for less.
        misfit = (errors**2 / variance * inside).sum((1, 2)) / inside.sum((1, 2))
        trust = np.clip(misfit / (np.median(misfit) + 1e-9), 1, 30)[:, None, None] ** -2
        weights = inside * trust / variance
        slopes = np.stack([_split(d, weights)[1] for d in spectra.derivatives(gradient, common)])
        hessian = np.einsum("iwra,jwra->ij", slopes * weights, slopes) + 1e-3 * np.eye(2)
        scores = np.einsum("iwra,wra->wi", slopes * weights, errors)
        free = np.eye(2) if along is None else along[:, None]
        step = free @ np.linalg.solve(free.T @ hessian @ free, scores.sum(0) @ free)
        gradient = gradient - np.clip(step, -0.4, 0.4)
        if np.abs(step).max() < 3e-3:
            break
    else:
        return None
    if along is not None:
        return Perspective(gradient, lines=_lines(common))
    # Upright grass and a shallow focus change the sharpness more than any plane's tilt would.
    if _sharpness_trend(values - common, weights, spectra.centres) > 0.5 + np.hypot(*gradient):
        return None
    # The sandwich estimate of the covariance; windows that overlap err together.
    apart = ((spectra.centres[:, None] - spectra.centres) ** 2).sum(2)
    pulls = scores @ np.linalg.inv(hessian)
    variances, axes = np.linalg.eigh(pulls.T @ np.exp(-apart / 0.02) @ pulls)
    spreads, parts = np.sqrt(np.maximum(variances, 1e-6)), gradient @ axes
    # Across planks, only their widths tell the tilt, and those vary of themselves.
    if spreads[1] > 2.5 * spreads[0] and abs(parts[1]) < 3.5 * spreads[1]:
        parts[1] = 0
    distance = float(np.linalg.norm(parts / spreads))
    return Perspective(axes @ parts, distance, float(spreads[1]), _lines(common))


def _sharpness_trend(values: np.ndarray, weights: np.ndarray, centres: np.ndarray) -> float:
    """How fast the slope of the windows' spectra changes across the photo."""
    by_row, rows = weights.sum(2), np.linspace(-1, 1, _RADII)
    rows = rows - (by_row @ rows / by_row.sum(1))[:, None]
    slopes = ((values * weights).sum(2) * rows).sum(1) / (by_row * rows**2).sum(1)
    plane = np.linalg.lstsq(np.column_stack([centres, np.ones(len(centres))]), slopes)[0]
    return float(np.hypot(*plane[:2]))


def _lines(spectrum: np.ndarray) -> list[np.ndarray]:
    """Straight lines put their power in one direction, across themselves."""
    profile = spectrum[_RADII // 3 : -2].mean(0)
    height = profile - ndimage.grey_opening(profile, 15, mode="wrap")
    before, after = np.roll(profile, 1), np.roll(profile, -1)
    peaks = np.flatnonzero((height > _LINE_PROMINENCE) & (profile > before) & (profile >= after))
    lines = []
    for peak in sorted(peaks, key=lambda peak: -height[peak]):
        bend = before[peak] + after[peak] - 2 * profile[peak]
        angle = (peak + (before[peak] - after[peak]) / (2 * bend)) * np.pi / _ANGLES
        lines.append(np.array([-np.sin(angle), np.cos(angle)]))
    return lines
