"""What the checked formats share: the comparison with `Model.sample`, and their metadata."""

from __future__ import annotations

import json

import numpy as np

from texnets.core.quality import quality_named
from texnets.core.request import Request
from texnets.core.window import Window
from texnets.errors import TexnetsError
from texnets.export.job import ExportJob
from texnets.patchmap.baked.source import BakedQuality
from texnets.version import __version__

SEED = 0xC0FFEE42
"""Above 2^31, where signed arithmetic would show."""
TOLERANCE = 1 / 255


def trial_window(stride: int) -> Window:
    """Across the axes, off the grid, and not square."""
    side = min(stride, 256)
    return Window(-37, -21, side + 50, side + 29)


def trial_tile(stride: int) -> Window:
    side = -(-32 // stride) * stride
    return Window(0, 0, side if side > 256 else 2 * side, side)


def trial_mix(job: ExportJob) -> tuple[float, ...] | None:
    """Unequal shares, if the export takes a mix."""
    count = getattr(job.model.source, "mix_count", 0) if job.quality == "fast" else 0
    return tuple(2 * (at + 1) / (count * (count + 1)) for at in range(count)) or None


def compare(job: ExportJob, picture: np.ndarray, window: Window, *, tile: bool = False) -> None:
    """Refuses an export unless its CxHxW `picture` for `SEED` is the model's own."""
    model, variation = job.model, None if tile or job.variation == 1 else job.variation
    if tile and isinstance(baked := quality_named(model, job.quality), BakedQuality):
        expected = baked.laid(Request(SEED, window[2:]))(window)  # `sample` would grow it anew
    else:
        expected = model.sample(
            *window[2:],
            seed=SEED,
            origin=window[:2],
            tile=tile,
            quality=job.quality,
            variation=variation,
            mix=trial_mix(job),
        )
    pixels = picture.transpose(1, 2, 0)
    if pixels.shape != expected.shape:
        raise failure(f"it makes an array of shape {pixels.shape}, not {expected.shape}")
    low, high = model.layout.bounds()
    errors = np.abs(pixels - expected) / (high - low)
    # A sketcher's softmax magnifies the last bit, at a few pixels in 100,000.
    is_touchy = job.quality == "fast" and getattr(model.source, "holds_sketch", False)
    error, usual = float(errors.max()), np.quantile(errors, 0.99)
    if not (error <= TOLERANCE * (4 if is_touchy else 1) and usual <= TOLERANCE):  # NaN fails too
        raise failure(f"its picture is off by {error * 255:.3g}/255")


def failure(cause: str) -> TexnetsError:
    return TexnetsError(
        f"The export failed its own check, so nothing was written: {cause}. "
        "Try another format, and report this as a bug."
    )


def metadata(job: ExportJob, stride: int) -> str:
    """JSON that tells a host what the channels mean."""
    model = job.model
    maps = [
        {
            "role": entry.role,
            "suffix": entry.suffix,
            "first_channel": part.start,
            "channels": entry.channels,
            "alpha": entry.alpha,
            "low": entry.low,
            "high": entry.high,
            "srgb": entry.is_srgb,
            "normal_convention": entry.normal_convention,
            "holds": entry.holds,
        }
        for entry, part in model.layout.slices()
    ]
    facts = {"version": __version__, "quality": job.quality, "stride": stride}
    facts |= {"mixes": len(mix)} if (mix := trial_mix(job)) else {}
    return json.dumps(facts | {"channels": model.layout.channels, "maps": maps})
