"""Makes one picture of a texture, by any method."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack, cast

import numpy as np

from texnets import images
from texnets.api import settings
from texnets.config.defaults import DEFAULT_DEVICE, DEFAULT_PRESET, DEFAULT_SYNTH_METHOD
from texnets.config.loading import ConfigSource, Overrides
from texnets.config.schema import MethodConfig, settings_of
from texnets.core.framing import checked_window
from texnets.core.noise import pick_seed
from texnets.core.sample_job import SampleJob
from texnets.core.sample_keywords import SampleKeywords
from texnets.core.sample_options import SampleOptions
from texnets.errors import TexnetsError, logger, naming_missing_packages
from texnets.files import check_writable
from texnets.patchmap.config import MapConfig
from texnets.registry import find_method, method_name
from texnets.training.run import Run

if TYPE_CHECKING:
    from lightning import Callback

    from texnets.baselines.quilt.module import Quilt
    from texnets.training.module import TextureModule

FilePath = str | os.PathLike[str]

_MAP_METHOD = "quilt"
_MAP_LAYOUT = images.Layout.plain(3)
_WORKING_COPIES = 24
"""About how many arrays of the picture's size a method that works on the pixels holds at once."""


class Synthesis(NamedTuple):
    pixels: np.ndarray
    """HxWxC float32."""
    module: TextureModule[MethodConfig]
    """As fitted."""


@naming_missing_packages()
def synth(
    exemplars: Any,
    width: int | None = None,
    height: int | None = None,
    *,
    method: str | type[Any] = DEFAULT_SYNTH_METHOD,
    preset: str = DEFAULT_PRESET,
    config: ConfigSource = None,
    overrides: Overrides = (),
    steps: int | None = None,
    seed: int | None = None,
    tile: bool = False,
    device: str = DEFAULT_DEVICE,
    output: FilePath | None = None,
    log_dir: FilePath | None = None,
    progress: bool = True,
    origin: tuple[int, int] = (0, 0),
    coordinates: FilePath | None = None,
    **steering: Unpack[SampleKeywords],
) -> np.ndarray:
    """One picture of the exemplars' texture, as HxWxC float32.

    Args:
        exemplars: an image file, a material folder or an array; a list of them; or the result of
            `read_exemplars`, which can mask, crop and resize.
        method: any that `texnets methods` lists. One that makes a model is fitted, then sampled.
        preset, config, overrides: the method's settings, in rising order of precedence.
        steps: the method's `steps` setting.
        seed: the same seed gives the same picture on the same machine.
        tile: make the picture wrap at its edges.
        device: "auto", "cpu", "cuda", "cuda:N" or "mps".
        output: an image file to write as well; a material gives one file a map.
        log_dir: a folder for TensorBoard logs.
        progress: show progress on stderr.
        origin, coordinates, guide, guide_strength, blend, mask: as for `Model.write`, with a
            method that makes a model; all but `origin` need its `photo` quality.
    """
    return synthesise(
        exemplars,
        width,
        height,
        method=method_name(method),
        preset=preset,
        config=config,
        overrides=overrides,
        steps=steps,
        seed=seed,
        tile=tile,
        device=device,
        output=output,
        log_dir=log_dir,
        progress=progress,
        origin=origin,
        coordinates=coordinates,
        **steering,
    ).pixels


def synthesise(
    exemplars: Any,
    width: int | None = None,
    height: int | None = None,
    *,
    method: str,
    preset: str = DEFAULT_PRESET,
    config: ConfigSource = None,
    overrides: Overrides = (),
    steps: int | None = None,
    seed: int | None = None,
    tile: bool = False,
    device: str = DEFAULT_DEVICE,
    output: FilePath | None = None,
    log_dir: FilePath | None = None,
    progress: bool = True,
    origin: tuple[int, int] = (0, 0),
    coordinates: FilePath | None = None,
    map_file: FilePath | None = None,
    callbacks: Sequence[Callback] = (),
    **steering: Unpack[SampleKeywords],
) -> Synthesis:
    """`synth`, which also takes Lightning callbacks and a file for the synthesis map."""
    entry = find_method(method)
    resolved = settings.resolve_config(method, preset, config, overrides, steps)
    settings.check_device_name(device)
    for key, flag in {"metres": "--metres", "mix": "--mixable"}.items():
        if steering.get(key) is not None:
            raise TexnetsError(f"synth takes no --{key}. Use train {flag}, and then sample.")
    sample_options = SampleOptions.read(steering)
    _, _, width, height = checked_window(*sample_options.size(width, height), origin)
    if tuple(origin) != (0, 0) and not entry.trains:
        raise TexnetsError(f"{method} makes one picture, not a plane. Leave out --origin.")
    if map_file is not None and method != _MAP_METHOD:
        raise TexnetsError(f"{method} makes no map. Leave out --map, or use {_MAP_METHOD}.")
    pictures = images.read_exemplars(exemplars)
    layout = pictures[0].layout
    if sample_options.asked or coordinates is not None or pictures[0].guide is not None:
        refuse_without_map(method, resolved)
    _check_memory(width, height, layout.channels, 2 if entry.trains else _WORKING_COPIES)
    inputs = [
        *settings.input_files(pictures, config),
        *_named_files(resolved),
        *sample_options.files,
    ]
    outputs = []
    if coordinates is not None:
        check_writable(Path(coordinates), inputs)
    if output is not None:
        outputs = images.check_output(Path(output), layout, width, height, inputs)
    if map_file is not None:
        images.check_output(Path(map_file), _MAP_LAYOUT, width, height, inputs)
        if Path(map_file).resolve() in [path.resolve() for path in outputs]:
            raise TexnetsError(f"The map and the picture are both {map_file}. Give two names.")
    logs = checked_logs(log_dir)
    seed = pick_seed(seed)

    module = entry.module_class().for_run(Run(method, resolved, seed, preset))

    from texnets.training.data import ExemplarDataModule
    from texnets.training.machine import limited_threads
    from texnets.training.module import ImageModule, ModelModule
    from texnets.training.trainer import fit

    if isinstance(module, ImageModule):
        module.size, module.tile = (int(width), int(height)), tile
    data = ExemplarDataModule(pictures)
    fit(module, data, device=device, log_dir=logs, progress=progress, callbacks=callbacks)
    extra: list[Path] = []
    if isinstance(module, ModelModule):
        with limited_threads(module.threads):
            model = module.to_model()
        job = SampleJob(model, width, height, origin, tile, None, sample_options)
        pixels, layout = job.sample(seed), job.layout
        if coordinates is not None:
            extra = job.write(None, seed, Path(coordinates))
    else:
        pixels = cast(ImageModule[MethodConfig], module).result()
    written = [] if output is None else images.write_image(Path(output), pixels, layout)
    if map_file is not None:
        written += images.write_image(
            Path(map_file), cast("Quilt", module).synthesis_map(), _MAP_LAYOUT
        )
    if written := written + extra:
        logger.info(f"Wrote {', '.join(map(str, written))} (seed {seed}).")
    return Synthesis(pixels, module)


def refuse_without_map(method: str, config: MethodConfig) -> None:
    finish = getattr(config, "finish", None)
    if not (isinstance(config, MapConfig) or (finish and finish.enabled)):
        raise TexnetsError(
            f"Guides, blends, strips and coordinates need an indirection map, and {method} makes "
            "none with these settings. Use --method ot-map."
        )


def _check_memory(width: int, height: int, channels: int, copies: int) -> None:
    """Refuses a picture that cannot fit, before the system ends the process without a word."""
    try:
        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows, where allocations fail cleanly
        return
    needed = 4 * int(width) * int(height) * channels * copies
    if needed > installed > 0:
        raise TexnetsError(
            f"A picture of {width}x{height} needs about {needed / 1e9:.0f} GB, and there are "
            f"{installed / 1e9:.0f}. Ask for less, or use train and then sample, which streams."
        )


def _named_files(config: MethodConfig) -> list[Path]:
    entries = settings_of(config)
    return [
        Path(value) for _, entry, value in entries if value and entry.metadata.get("names_file")
    ]


def checked_logs(log_dir: FilePath | None) -> Path | None:
    if log_dir is None:
        return None
    check_writable(Path(log_dir) / "events")
    return Path(log_dir)
