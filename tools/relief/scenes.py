"""Photographs of surfaces, under known lights."""

import io
from dataclasses import dataclass

import numpy as np
import torch
from PIL import Image
from scipy import ndimage

from texnets.images.transfer import recode
from texnets.prepare.filters import blurred, luminance
from texnets.prepare.network import log_planes, network_input
from tools.relief.surfaces import Surface, log_uniform, procedural

SCENE, CROP = 176, 128
_SHADOW_STEPS = (2, 4, 7, 11, 16, 23, 32, 44)


@dataclass
class Light:
    azimuth: float
    """Degrees, anticlockwise from the picture's right: 90 is from its top."""
    elevation: float
    sky: float = 0.3
    """The share of a flat surface's light that comes from all sides."""
    occlusion: float = 0.0
    shadows: bool = False
    gloss: float = 0.0
    blue: float = 0.0
    """How much bluer the sky is than the sun."""

    @property
    def direction(self):
        azimuth, elevation = np.radians([self.azimuth, self.elevation])
        flat = np.cos(elevation)
        return np.float32([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)])

    @classmethod
    def random(cls, rng):
        azimuth = rng.normal(90, 45) if rng.random() < 0.8 else rng.uniform(0, 360)
        occlusion, blue = rng.uniform(0.2, 1.3), rng.uniform(0, 0.45) * (rng.random() < 0.4)
        gloss = rng.uniform(0, 0.3) * (rng.random() < 0.2)
        kind = rng.choice(["sun", "soft", "overcast", "flash"], p=[0.42, 0.34, 0.14, 0.1])
        if kind == "sun":
            return cls(
                azimuth, rng.uniform(20, 68), rng.uniform(0.06, 0.4), occlusion, True, gloss, blue
            )
        if kind == "flash":
            return cls(
                azimuth, rng.uniform(76, 89), rng.uniform(0, 0.3), occlusion, True, 2 * gloss
            )
        if kind == "soft":
            occlusion *= rng.random() < 0.6
            return cls(
                azimuth, rng.uniform(30, 70), rng.uniform(0.15, 0.6), occlusion, False, gloss
            )
        return cls(azimuth, rng.uniform(30, 70), rng.uniform(0.7, 1), occlusion)


def render(surface: Surface, light: Light, reach: int = 16):
    """Linear colours, seen square on. Shadows and occlusion reach about so many pixels."""
    normals, toward, height = surface.normals, light.direction, surface.height
    sun = np.maximum(normals @ toward, 0) / toward[2]
    sky = (1 + normals[..., 2]) / 2
    if light.shadows:
        rise, blocked = float(np.tan(np.radians(light.elevation))), np.float32(-1)
        way = toward[:2] / np.hypot(*toward[:2])
        padded, (rows, columns) = np.pad(height, reach, "edge"), height.shape
        for distance in (step for step in _SHADOW_STEPS if step <= reach):
            x, y = np.rint(way * distance).astype(int)
            other = padded[reach - y : reach - y + rows, reach + x : reach + x + columns]
            blocked = np.maximum(blocked, (other - height) / float(np.hypot(x, y)) - rise)
        sun *= np.clip(0.5 - 4 * blocked, 0, 1)
    if light.occlusion:
        depth = sum(np.maximum(blurred(height, s) - height, 0) / s for s in (2, 8, 20) if s < reach)
        sky *= np.exp(-2 * light.occlusion * depth)
    sky = sky[..., None] * np.float32([1 - light.blue, 1, 1 + light.blue])
    picture = surface.albedo * (light.sky * sky + (1 - light.sky) * sun[..., None])
    if light.gloss:
        halfway = toward + np.float32([0, 0, 1])
        shine = np.maximum(normals @ (halfway / np.linalg.norm(halfway)), 0) ** 20
        picture += (light.gloss * surface.albedo.mean() * 3 * shine * sun)[..., None]
    return picture.astype(np.float32)


def _crop(surface, rng):
    """A square of it, mirrored or turned at random."""
    top, left = (rng.integers(side - SCENE + 1) for side in surface.height.shape)
    maps = [m[top : top + SCENE, left : left + SCENE] for m in vars(surface).values()]
    if rng.random() < 0.5:
        maps = [m.swapaxes(0, 1) for m in maps]
        maps[1] = -maps[1][..., ::-1]
    for axis, signs in enumerate(([1, -1], [-1, 1])):
        if rng.random() < 0.5:
            maps = [np.flip(m, axis) for m in maps]
            maps[1] = maps[1] * np.float32(signs)
    return Surface(*(np.ascontiguousarray(m, np.float32) for m in maps))


class Scenes(torch.utils.data.IterableDataset):
    """Endless crops of scenes: (input, the normal's x and y with the shading, light).

    A scene costs more to render than to learn from, so a pool of them is slowly renewed.
    """

    def __init__(self, scans, seed, count=2500):
        self.rng, self.count = np.random.default_rng(seed), count
        self.scans = [scan.scaled(s) for scan in scans for s in (1.5, 1, 1, 0.7, 0.5, 0.3)]
        self.made = [procedural(self.rng) for _ in range(1 + count // 100)]
        self.scenes = [self._scene(self.rng) for _ in range(1 + count // 20)]

    def __iter__(self):
        while True:
            if self.rng.random() < 1 / 50:
                self.made = [*self.made[-self.count // 5 :], procedural(self.rng)]
            if self.rng.random() < 1 / 5:
                self.scenes = [*self.scenes[-self.count :], self._scene(self.rng)]
            picture, target, light = self.scenes[self.rng.integers(len(self.scenes))]
            top, left = self.rng.integers(SCENE - CROP + 1, size=2)
            picture, target = (
                m[:, top : top + CROP, left : left + CROP] for m in (picture, target)
            )
            if self.rng.random() < 0.5:
                picture, target, light = picture.flip(2), target.flip(2), light.clone()
                target[0] *= -1
                light[0] *= -1
            yield picture.float(), target.float(), light.float()

    def _surface(self, rng):
        is_scan = self.scans and rng.random() < 0.58
        pool = self.scans if is_scan else self.made
        surface = _crop(pool[rng.integers(len(pool))], rng)
        relief = log_uniform(rng, 0.7, 1.4)
        if is_scan and rng.random() < 0.4:  # many scans are flatter than their surface was
            relief *= max(1, 0.25 / (surface.slopes.std() + 0.03))
        elif is_scan and rng.random() < 0.08:  # polished
            relief *= 0.15
        surface.slopes, surface.height = surface.slopes * relief, surface.height * relief
        surface.albedo = surface.albedo ** rng.uniform(0.7, 1.3)
        if self.scans and rng.random() < 0.3:  # marks that are no relief
            other = _crop(self.scans[rng.integers(len(self.scans))], rng).albedo
            surface.albedo = surface.albedo * (other / other.mean() + 0.02) ** rng.uniform(0.2, 0.9)
        if rng.random() < 0.5:  # so that no hue stands for one material's relief
            surface.albedo = surface.albedo[..., rng.permutation(3)]
        return surface

    def _scene(self, rng):
        surface = self._surface(rng)
        picture, albedo, lit_from = surface.albedo, surface.albedo, np.zeros(2, np.float32)
        if rng.random() < 0.88:
            light = Light.random(rng)
            picture, lit_from = render(surface, light, 44), light.direction[:2] * (1 - light.sky)
        pair = np.stack([picture, albedo]) ** np.float32(rng.uniform(0.85, 1.3))  # a tone curve
        if rng.random() < 0.3:
            pair = ndimage.gaussian_filter(pair, rng.uniform(0.4, 1.1), axes=(1, 2))
        if rng.random() < 0.06:
            pair = np.stack([luminance(one)[..., None] for one in pair])
        planes, scale = network_input(_photographed(pair[0], rng))
        shading = (log_planes(pair[0]) - log_planes(pair[1])) / scale
        target = [*np.moveaxis(surface.normals[..., :2], 2, 0), shading[0], shading[2] - shading[1]]
        return tuple(torch.from_numpy(np.array(p, np.float16)) for p in (planes, target, lit_from))


def _photographed(picture, rng):
    if rng.random() < 0.25:
        grain = rng.standard_normal((SCENE, SCENE, 1), np.float32)
        picture = np.maximum(picture + grain * rng.uniform(0, 0.04) * picture.mean(), 0)
    if rng.random() < 0.6:
        return picture
    exposed = np.clip(picture * (log_uniform(rng, 0.04, 0.35) / picture.mean()), 0, 1)
    levels, file = np.rint(255 * recode(exposed, "linear", "srgb")).astype(np.uint8), io.BytesIO()
    Image.fromarray(levels.squeeze()).save(file, "JPEG", quality=int(rng.integers(70, 98)))
    return recode(np.atleast_3d(Image.open(file)).astype(np.float32) / 255, "srgb", "linear")
