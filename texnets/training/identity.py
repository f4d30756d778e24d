"""What tells one run's exemplars from another's. No torch here."""

from __future__ import annotations

from collections.abc import Sequence

from texnets.core.archive import checksum
from texnets.images import Exemplar


def fingerprint(exemplars: Sequence[Exemplar]) -> str:
    arrays = {}
    for index, exemplar in enumerate(exemplars):
        arrays[f"pixels {index}"] = exemplar.pixels
        if exemplar.mask is not None:
            arrays[f"mask {index}"] = exemplar.mask
        if exemplar.guide is not None:
            arrays[f"guide {index}"] = exemplar.guide
        if exemplar.rare is not None:
            arrays[f"rare {index}"] = exemplar.rare
    return checksum(None, arrays)
