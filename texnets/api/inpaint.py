"""Fills holes in an image with texture, and heals its edges so that it tiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from texnets import images
from texnets.analysis.wrapping import wrapping_passes
from texnets.api import settings
from texnets.api.synth import FilePath, checked_logs
from texnets.baselines.pixel.config import OTPixelConfig
from texnets.config.defaults import (
    DEFAULT_DEVICE,
    DEFAULT_INPAINT_METHOD,
    DEFAULT_INPAINT_PRESET,
    DEFAULT_PRESET,
)
from texnets.config.loading import ConfigSource, Overrides
from texnets.core.noise import pick_seed
from texnets.errors import TexnetsError, logger, naming_missing_packages, notice, suggest
from texnets.images import Exemplar, Layout
from texnets.images.materials.unify import simplify, unify
from texnets.images.profiles import between_profiles
from texnets.images.raster import Raster
from texnets.images.transfer import recode
from texnets.patchmap.config import MapConfig

_METHODS = ("auto", "ot-map", "ot-pixel")
_LEAST_MAPPED_SIDE = 48
_LEAST_WELL_MAPPED_SIDE = 96
"""A smaller picture offers so few pieces that optimising the pixels fits the hole better."""
_LEAST_SURROUNDINGS = 192
_BAND_SHARE, _WIDEST_BAND = 8, 256


@dataclass(frozen=True)
class _Run:
    config: MapConfig | OTPixelConfig
    fallback: OTPixelConfig | None
    """For a picture too small to cut pieces from, if the method was left open."""
    config_source: ConfigSource
    seed: int | None
    device: str
    output: FilePath | None
    log_dir: FilePath | None
    progress: bool


@naming_missing_packages()
def inpaint(
    image: Any,
    mask: Any = None,
    *,
    source: Any = None,
    method: str = DEFAULT_INPAINT_METHOD,
    preset: str = DEFAULT_INPAINT_PRESET,
    config: ConfigSource = None,
    overrides: Overrides = (),
    steps: int | None = None,
    seed: int | None = None,
    device: str = DEFAULT_DEVICE,
    output: FilePath | None = None,
    log_dir: FilePath | None = None,
    progress: bool = True,
) -> np.ndarray:
    """The image with its masked pixels filled and the others unchanged, as HxWxC float32.

    An image that tiles still does afterwards.

    Args:
        image: an image file, a material folder or an array.
        mask: a file or an array of the image's size. White is filled, and grey is blended.
            By default, the transparent parts of the image are filled and come out opaque.
            A copy of the image with the hole erased will also do.
        source: exemplars to take the texture from, in place of the hole's surroundings.
        method: "ot-map" lays pieces of the texture, and keeps objects whole. "ot-pixel" optimises
            the pixels. "auto" is the first, unless a setting of the second is given.

    The other arguments are those of `synth`.
    """
    resolved = _configs(method, preset, config, overrides, steps, log_dir)
    picture, opacity = images.find_hole(images.read_exemplar(image), mask)
    sources = [] if source is None else _conformed(images.read_exemplars(source), picture)
    if not opacity.any():
        notice("The mask is empty, so the image is unchanged. Paint the hole in white.")
    run = _Run(*resolved, config, seed, device, output, log_dir, progress)
    return _complete(picture, opacity, sources, run, tile=False)


@naming_missing_packages()
def make_tileable(
    image: Any,
    *,
    method: str = DEFAULT_INPAINT_METHOD,
    preset: str = DEFAULT_INPAINT_PRESET,
    config: ConfigSource = None,
    overrides: Overrides = (),
    steps: int | None = None,
    seed: int | None = None,
    device: str = DEFAULT_DEVICE,
    output: FilePath | None = None,
    log_dir: FilePath | None = None,
    progress: bool = True,
) -> np.ndarray:
    """The image with a band along each edge made anew so that it wraps, as HxWxC float32.

    A band is an eighth of the side, and at most 256 pixels. The arguments are those of `inpaint`.
    """
    resolved = _configs(method, preset, config, overrides, steps, log_dir)
    picture = images.read_exemplar(image)
    height, width = picture.pixels.shape[:2]
    down, across = (min(side // _BAND_SHARE, _WIDEST_BAND) for side in (height, width))
    if not (down or across):
        raise TexnetsError(
            f"{picture.name} is {width}x{height}, too small to have edges to heal. "
            "Use synth with --tile."
        )
    opacity = np.ones((height, width), np.float32)
    opacity[down : height - down, across : width - across] = 0
    run = _Run(*resolved, config, seed, device, output, log_dir, progress)
    return _complete(picture, opacity, [picture], run, tile=True)


def _configs(
    method: str,
    preset: str,
    config: ConfigSource,
    overrides: Overrides,
    steps: int | None,
    log_dir: FilePath | None,
) -> tuple[MapConfig | OTPixelConfig, OTPixelConfig | None]:
    if method not in _METHODS:
        raise TexnetsError(f"inpaint has no method {method!r}. {suggest(str(method), _METHODS)}")
    if method == "ot-map":
        if steps is not None or log_dir is not None:
            raise TexnetsError("ot-map fills a hole in one go. Leave out --steps and --log-dir.")
        preset = DEFAULT_PRESET if preset == DEFAULT_INPAINT_PRESET else preset
        return settings.resolve_as(MapConfig, method, preset, config, overrides, None), None
    by_pixels = settings.resolve_as(OTPixelConfig, "ot-pixel", preset, config, overrides, steps)
    given = preset != DEFAULT_INPAINT_PRESET or config or overrides or steps or log_dir
    return (by_pixels, None) if given or method == "ot-pixel" else (MapConfig(), by_pixels)


def _complete(
    picture: Exemplar, opacity: np.ndarray, sources: list[Exemplar], run: _Run, *, tile: bool
) -> np.ndarray:
    settings.check_device_name(run.device)
    if run.output is not None:
        inputs = settings.input_files([picture, *sources], run.config_source)
        images.check_output(
            Path(run.output), picture.layout, opacity.shape[1], len(opacity), inputs
        )
    logs, pixels = checked_logs(run.log_dir), picture.pixels.copy()
    if (hole := opacity > 0).any():
        passes = [((0, 0), hole)] if tile else wrapping_passes(pixels, hole)
        run = replace(run, seed=pick_seed(run.seed))
        for roll, part in passes:
            mask = None if picture.mask is None else _rolled(picture.mask, roll)
            rolled = replace(picture, pixels=_rolled(pixels, roll), mask=mask)
            _fill_in_place(rolled, part, sources, run, logs, tile=tile)
            pixels = _rolled(rolled.pixels, (-roll[0], -roll[1]))
        grey = hole & (opacity < 1)
        share = opacity[grey][:, None]
        pixels[grey] = picture.layout.clip(
            share * pixels[grey] + (1 - share) * picture.pixels[grey]
        )
    if run.output is not None:
        written = images.write_image(Path(run.output), pixels, picture.layout)
        logger.info(f"Wrote {', '.join(map(str, written))}.")
    return pixels


def _rolled(values: np.ndarray, by: tuple[int, int]) -> np.ndarray:
    return np.roll(values, by, (0, 1)) if any(by) else values  # a picture may be too large to copy


def _fill_in_place(
    picture: Exemplar,
    hole: np.ndarray,
    sources: list[Exemplar],
    run: _Run,
    logs: Path | None,
    *,
    tile: bool,
) -> None:
    window = _surroundings(hole)
    part, hole = picture.pixels[window], hole[window]
    usable = ~hole if picture.mask is None else ~hole & picture.mask[window]
    if not (sources or usable.any()):
        raise TexnetsError(f"Nothing around the hole in {picture.name} is usable. Use --from.")
    # From here on nothing, not even the choice of channels, can depend on the hole.
    blanked = np.where(hole[..., None], part[np.unravel_index(hole.argmin(), hole.shape)], part)
    context = replace(picture, pixels=blanked, mask=usable)
    part[hole] = _fill(context, hole, sources, run, logs, tile=tile)[hole]


def _fill(
    context: Exemplar,
    hole: np.ndarray,
    sources: list[Exemplar],
    run: _Run,
    logs: Path | None,
    *,
    tile: bool,
) -> np.ndarray:
    seed = pick_seed(run.seed)
    context, *sources = _essential([context, *sources])

    config, masks = run.config, [one.mask for one in sources or [context]]
    areas = (hole.size if mask is None else mask.sum() for mask in masks)
    least = _LEAST_WELL_MAPPED_SIDE if run.fallback else _LEAST_MAPPED_SIDE
    if min(hole.shape) < _LEAST_MAPPED_SIDE or max(areas) < least**2 / 2:
        if isinstance(config, MapConfig) and not run.fallback:
            raise TexnetsError("There is too little texture to cut up. Use --method ot-pixel.")
        config = run.fallback or config

    if isinstance(config, MapConfig):
        from texnets.patchmap import completion

        if tile:
            band = int(hole.all(1).sum() // 2), int(hole.all(0).sum() // 2)
            result = completion.healed(sources[0], band, config, seed)
        else:
            result = completion.filled(context, hole, hole, sources or [context], config, seed)
    else:
        from texnets.baselines.pixel.inpaint import Inpaint
        from texnets.training.data import ExemplarDataModule
        from texnets.training.trainer import fit

        module = Inpaint(config, image=context.pixels, hole=hole, seed=seed, tile=tile)
        data = ExemplarDataModule(sources or context)
        fit(module, data, device=run.device, log_dir=logs, progress=run.progress)
        result = module.result()
    maps = context.layout.slices()
    return np.concatenate([entry.to_file_channels(result[..., part]) for entry, part in maps], -1)


def _surroundings(hole: np.ndarray) -> tuple[slice, slice]:
    """The hole's box with a margin. Nearby texture suits it best, and bounds the work."""
    rows, columns = np.flatnonzero(hole.any(1)), np.flatnonzero(hole.any(0))
    margin = max(_LEAST_SURROUNDINGS, min(np.ptp(rows), np.ptp(columns)))
    down, across = (slice(max(0, own[0] - margin), own[-1] + 1 + margin) for own in (rows, columns))
    return down, across


def _rasters(exemplar: Exemplar, window: Any = ...) -> list[Raster]:
    pixels = exemplar.pixels[window]
    return [Raster(pixels[..., part], entry) for entry, part in exemplar.layout.slices()]


def _essential(exemplars: Sequence[Exemplar]) -> list[Exemplar]:
    """Without redundant channels, and with bounds that come from these pixels alone."""
    neutral: dict[str, Any] = {"grey_as_rgb": False, "opaque_alpha": False, "low": 0, "high": 1}
    layout = Layout(tuple(replace(entry, **neutral) for entry in exemplars[0].layout.maps))
    stripped = simplify([_rasters(replace(exemplar, layout=layout)) for exemplar in exemplars])
    layout = Layout(tuple(raster.layout for raster in stripped[0]))
    stacks = (np.concatenate([raster.values for raster in maps], -1) for maps in stripped)
    pairs = zip(exemplars, stacks, strict=True)
    return images.read_exemplars([replace(own, pixels=new, layout=layout) for own, new in pairs])


def _conformed(sources: list[Exemplar], picture: Exemplar) -> list[Exemplar]:
    """The sources with the picture's channels, since the picture must keep its own."""
    pair = picture, sources[0]
    unify([own.name for own in pair], [_rasters(own, np.s_[:1, :1]) for own in pair])  # a check
    conformed = []
    for source in sources:
        parts = []
        for raster, wanted in zip(_rasters(source), picture.layout.maps, strict=True):
            colour = raster.values[..., : raster.layout.colours]
            colour = recode(colour, raster.layout.encoding, wanted.encoding)
            is_rgb = wanted.encoding == "srgb" and colour.shape[2] == 3 == wanted.colours
            if is_rgb and wanted.icc and wanted.icc != raster.layout.icc:
                colour = between_profiles(colour, raster.layout.icc, wanted.icc)
            if raster.layout.colours != wanted.colours:
                colour = colour.mean(-1, keepdims=True).repeat(wanted.colours, -1)
            parts.append(colour)
            if wanted.alpha:
                opaque = np.ones_like(colour[..., :1])
                parts.append(raster.values[..., -1:] if raster.layout.alpha else opaque)
        conformed.append(replace(source, pixels=np.concatenate(parts, -1), layout=picture.layout))
    return conformed
