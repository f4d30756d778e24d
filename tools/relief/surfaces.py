"""Surfaces whose relief is known: scans, and procedural ones."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import fft, ndimage, spatial

from texnets.images.transfer import recode
from texnets.prepare.filters import blurred, luminance, resized

# Never trained on: `tools/benchmarks/prepare.py` measures on these, a third of all.
FIRST_LEFT_OUT = ("cobblestone_02", "pine_bark", "rocky_trail_02", "bark014", "rock020")
LEFT_OUT = (
    *FIRST_LEFT_OUT,
    *("Bark014", "Ground027", "Leather003", "Rock015", "Rock028", "Rocks007", "Tiles088"),
    *("brick_floor_003", "coast_sand_rocks_02", "dirty_concrete", "plastered_stone_wall"),
)
SIDE = 224


@dataclass
class Surface:
    albedo: np.ndarray
    """HxWx3, linear."""
    slopes: np.ndarray
    """HxWx2: the normal's x / z and y / z, with y up."""
    height: np.ndarray
    """In pixels."""
    roughness: np.ndarray

    @property
    def normals(self):
        return normals_of(self.slopes)

    def scaled(self, scale):
        size = (round(len(self.height) * scale),) * 2
        albedo, slopes, height, roughness = (resized(m, size) for m in vars(self).values())
        return Surface(np.maximum(albedo, 0), slopes, height * scale, roughness)


def normals_of(slopes):
    x, y = slopes[..., 0], slopes[..., 1]
    z = 1 / np.sqrt(1 + x * x + y * y)
    return np.dstack([x * z, y * z, z])


def read_scan(folder: Path) -> Surface:
    """A material from Poly Haven or ambientCG."""

    def read(*words):
        file = next(f for w in words for f in sorted(folder.iterdir()) if w in f"_{f.name}".lower())
        return np.asarray(Image.open(file).convert("RGB"), np.float32) / 255

    normals = 2 * read("_nor") - 1
    slopes = normals[..., :2] / np.maximum(normals[..., 2:], 0.3)
    slopes -= slopes.mean((0, 1))
    if np.vdot(np.gradient(slopes[..., 0], axis=0), np.gradient(slopes[..., 1], axis=1)) > 0:
        slopes[..., 1] *= -1  # only with green turned over is it the slope of a surface
    # Shadows must fit the normals, and a scan's height map has no unit.
    down, across = (2 * np.pi * fft.fftfreq(side) for side in slopes.shape[:2])
    spectrum = 1j * (across * fft.fft2(slopes[..., 0]) - down[:, None] * fft.fft2(slopes[..., 1]))
    height = fft.ifft2(spectrum / (across**2 + down[:, None] ** 2 + 1e-4)).real.astype(np.float32)
    albedo = recode(read("_diff", "_color", "_albedo"), "srgb", "linear")
    return Surface(albedo, slopes, height, read("_rough", "_arm")[..., 1])


def standard(plane):
    return (plane - plane.mean()) / (plane.std() + 1e-6)


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def noise(rng, size, falloff=None, stretch=1.0, angle=0.0):
    """Gaussian noise of unit variance, with a power-law spectrum below features of `size`."""
    v, u = fft.fftfreq(SIDE)[:, None], fft.rfftfreq(SIDE)
    u, v = u * np.cos(angle) + v * np.sin(angle), v * np.cos(angle) - u * np.sin(angle)
    falloff = falloff or rng.uniform(1.0, 2.4)
    gain = (1 + ((u * stretch) ** 2 + v**2) * size**2) ** (-falloff / 2)
    white = fft.rfft2(rng.standard_normal((SIDE, SIDE), np.float32))
    return standard(fft.irfft2(white * gain.astype(np.float32)))


def _coordinates(rng, angle, wobble):
    y, x = np.mgrid[:SIDE, :SIDE].astype(np.float32)
    x, y = (axis + wobble * noise(rng, 50, 2.6) for axis in (x, y))
    return x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)


# Each kind returns the height in pixels, and which object each pixel shows (0: what is between).


def _heap(rng, angle):
    """Pebbles, chips, leaves or straw, lying on one another."""
    size, cover = log_uniform(rng, 2.5, 22), log_uniform(rng, 0.15, 3)
    length, dome = rng.choice([1.3, 1.6, 2.5, 8]), rng.choice([0.15, 0.6, 0.9])
    x, y = _coordinates(rng, 0, rng.uniform(0, 0.12) * size)
    height, labels = np.zeros((SIDE, SIDE), np.float32), np.zeros((SIDE, SIDE), int)
    sides = rng.choice([0, 0, 5])
    for label in range(1, min(1500, int(cover * SIDE**2 / (3 * size**2))) + 2):
        radius, turn = size * log_uniform(rng, 0.45, 1.5), rng.uniform(0, np.pi)
        stretch, (cx, cy) = rng.uniform(1, length) ** 0.5, rng.uniform(0, SIDE, 2)
        reach = int(radius * stretch * 1.3 + 3)
        box = tuple(slice(max(0, int(c) - reach), int(c) + reach) for c in (cy, cx))
        dx, dy = x[box] - cx, y[box] - cy
        u = (dx * np.cos(turn) + dy * np.sin(turn)) / (radius * stretch)
        v = (dy * np.cos(turn) - dx * np.sin(turn)) * stretch / radius
        distance = u * u + v * v
        for facet in rng.uniform(0, 2 * np.pi, sides):
            distance = np.maximum(distance, 1.5 * (u * np.cos(facet) + v * np.sin(facet)))
        top = dome * radius / stretch * np.sqrt(np.maximum(1 - distance, 0))
        top += size * (rng.uniform(0, 0.25 * min(cover, 2)) + 0.12 * rng.normal() * u)
        seen = (distance < 1) & (top > height[box])
        height[box][seen], labels[box][seen] = top[seen], label
    return height, labels


def _pile(rng, angle):
    """Cobbles or gravel, several deep. Unlike the others, its height is true to scale."""
    size, dome, depth = log_uniform(rng, 4, 42), rng.uniform(0.45, 0.95), rng.uniform(0.3, 2)
    power, sides, spread = rng.uniform(0.4, 0.7), rng.choice([0, 2, 5]), rng.uniform(0.15, 0.5)
    x, y = _coordinates(rng, 0, rng.uniform(0.02, 0.12) * size)
    height, labels = np.zeros((SIDE, SIDE), np.float32), np.zeros((SIDE, SIDE), int)
    count = min(1200, int(rng.uniform(0.6, 1.5) * ((SIDE + 2 * size) / size) ** 2))
    layers = np.full((SIDE, SIDE), -1)
    for label in range(1, count + 1):
        radius, turn = size * np.exp(spread * rng.normal()), rng.uniform(0, np.pi)
        stretch, (cx, cy) = rng.uniform(1, 1.35), rng.uniform(-size / 2, SIDE + size / 2, 2)
        reach, layer = int(radius * stretch * 1.3 + 3), 4 * label // (count + 1)
        box = tuple(slice(max(0, int(c) - reach), max(0, int(c) + reach)) for c in (cy, cx))
        dx, dy = x[box] - np.float32(cx), y[box] - np.float32(cy)
        u = (dx * np.cos(turn) + dy * np.sin(turn)) / (radius * stretch)
        v = (dy * np.cos(turn) - dx * np.sin(turn)) * stretch / radius
        distance = u * u + v * v
        for facet in rng.uniform(0, 2 * np.pi, sides):
            distance = np.maximum(distance, 1.3 * (u * np.cos(facet) + v * np.sin(facet)))
        seen = distance < 1
        if not seen.any() or (layers[box][seen] == layer).mean() > 0.25:
            continue  # those of one layer lie side by side
        top = radius * (dome * np.maximum(1 - distance, 0) ** power + 0.15 * rng.normal() * u)
        top += size * (0.3 + depth * layer / 3)
        height[box][seen], labels[box][seen], layers[box][seen] = top[seen], label, layer
    return height, labels


def _blocks(rng, edge, labels, size):
    """Raised blocks, given each pixel's distance from a joint."""
    gap, bevel = rng.uniform(0, 0.09) * size, log_uniform(rng, 0.03, 0.45) * size + 0.7
    rise = np.clip((edge - gap) / bevel, 0, 1)
    levels = 1 + rng.uniform(0, 0.3) * rng.standard_normal(labels.max() + 2)
    height = (1 - (1 - rise) ** 2) * levels[labels] * (bevel * rng.uniform(0.4, 1) + 1)
    return height, np.where(edge > gap, labels + 1, 0)


def _courses(rng, angle):
    """Bricks, tiles, planks or slates."""
    size, length = log_uniform(rng, 10, 70), rng.choice([1, 2, 3, 12])
    x, y = _coordinates(rng, angle, rng.uniform(0, 0.9))
    row, v = np.divmod(y / size, 1)
    column, u = np.divmod(x / (size * length) + row * rng.choice([0, 0.5, 0.5, 0.37]), 1)
    edge = size * np.minimum(np.minimum(v, 1 - v), length * np.minimum(u, 1 - u))
    height, labels = _blocks(rng, edge, ((row * 57 + column) % 997).astype(int), size)
    return height + (rng.random() < 0.2) * v * size * rng.uniform(-0.2, 0.2), labels


def _cells(rng, angle):
    """Cobbles, cracked mud or bark."""
    size, stretch = log_uniform(rng, 9, 60), rng.choice([1, 1, 2, 5])
    x, y = _coordinates(rng, angle, rng.uniform(0, 0.1) * size)
    sites = rng.uniform(-1.5 * SIDE, 1.5 * SIDE, (int((3 * SIDE / size) ** 2), 2))
    distances, nearest = spatial.KDTree(sites).query(np.dstack([x / stretch, y]), 2)
    return _blocks(rng, (distances[..., 1] - distances[..., 0]) / 2, nearest[..., 0], size * 0.7)


def _rock(rng, angle):
    """Plaster, stone, soil or ripples: noise, which may be creased or terraced."""
    size = log_uniform(rng, 8, 120)
    field = noise(rng, size, rng.uniform(1.8, 3.2), rng.choice([1, 1, 1, 3, 8]), angle)
    shapes = field, np.abs(field), np.tanh(3 * field) + field, np.minimum(field, -0.7) + field / 6
    return shapes[rng.integers(4)], np.ones((SIDE, SIDE), int)


def _weave(rng, angle):
    size = log_uniform(rng, 4, 20)
    x, y = (np.pi / size * axis for axis in _coordinates(rng, angle, rng.uniform(0, 0.8)))
    over = np.sin(x) * np.sign(np.sin(y)), -np.sin(y) * np.sign(np.sin(x))
    weft, warp = (np.abs(np.sin(a)) ** 0.6 * (1.5 + b) for a, b in zip((y, x), over, strict=True))
    return np.maximum(weft, warp), 1 + (weft > warp)


def procedural(rng) -> Surface:
    kinds = {_pile: 0.32, _heap: 0.2, _courses: 0.13, _cells: 0.15, _rock: 0.15, _weave: 0.05}
    kind = rng.choice(list(kinds), p=list(kinds.values()))
    angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    height, labels = kind(rng, angle)
    height = ndimage.gaussian_filter(height.astype(np.float32), rng.uniform(0.5, 1))
    grain = noise(rng, log_uniform(rng, 4, 40), None, rng.choice([1, 1, 1, 6]), angle)
    grain /= np.std(np.gradient(grain))
    if kind is _pile:
        height += log_uniform(rng, 0.02, 0.2) * grain
    else:
        height /= np.std(np.gradient(height)) + 1e-6
        height += log_uniform(rng, 0.1, 0.9) * grain
        height *= log_uniform(rng, 0.15, 0.7) / np.std(np.gradient(height))

    def tint():
        return 1 + rng.uniform(0, 0.35) * rng.standard_normal(3)

    own = rng.standard_normal((labels.max() + 1, 1)) + rng.normal(0, 0.2, (labels.max() + 1, 3))
    own *= log_uniform(rng, 0.08, 0.9) if kind is _pile else log_uniform(rng, 0.04, 0.45)
    own[0] = rng.normal(-0.25, 0.45) + rng.normal(0, 0.15, 3)  # mortar may be the lighter
    colour = ndimage.gaussian_filter(own[labels], (0.6, 0.6, 0))
    stains = noise(rng, log_uniform(rng, 4, 150), rng.uniform(0.7, 1.8), rng.choice([1, 5]), angle)
    patches = np.tanh(4 * noise(rng, log_uniform(rng, 10, 90)) - rng.uniform(0, 8))
    cavity = np.tanh(standard(height - blurred(height, log_uniform(rng, 1.5, 12))) / 2) * 2
    colour += log_uniform(rng, 0.03, 0.25) * stains[..., None] * tint()
    colour += rng.normal(0, 0.13) * patches[..., None] * (tint() + rng.normal(0, 0.5, 3))
    colour += rng.uniform(-0.08, 0.16) * (kind is not _pile) * cavity[..., None] * tint()
    albedo = (0.2 * np.exp(colour + rng.normal(0, 0.25, 3))).astype(np.float32)
    roughness = -standard(np.log(luminance(albedo))) - rng.uniform(0, 0.6) * cavity
    down, across = np.gradient(height)
    return Surface(albedo, np.dstack([-across, down]), height, 0.8 + 0.05 * roughness)
