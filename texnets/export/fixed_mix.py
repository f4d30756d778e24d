"""One mix of a mixable model, as an ordinary model that any format can hold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from texnets.core.model import Model
from texnets.errors import TexnetsError, logger
from texnets.images import Exemplar
from texnets.neural.runtime.mix import shares_of
from texnets.neural.runtime.source import Network

_SAMPLE_SIDE = 512


def with_fixed_mix(model: Model, mix: object, *, needs_map: bool) -> Model:
    """A format that `needs_map` draws no network, so it gets the map of a sample of the mix."""
    source, count = model.source, getattr(model.source, "mix_count", 0)
    if mix is None and count and needs_map and not model.photo:
        raise TexnetsError("This export holds one mix. Give a share for each exemplar with --mix.")
    if mix is None:
        return model
    if not count:
        raise TexnetsError("This model is not mixable. Leave out --mix, or train A B --mixable.")
    shares = shares_of(mix, count)
    if needs_map:
        from texnets.api.train import train

        logger.info("Fitting a map to a sample of this mix.")
        pixels = model.sample(_SAMPLE_SIDE, _SAMPLE_SIDE, seed=0, mix=shares)
        mapped = train([Exemplar(pixels, model.layout, name="mix")], method="ot-map", seed=0)
        return replace(model, source=mapped.source, photo=None)
    if not isinstance(source, Network):
        raise TexnetsError(
            "A generator that is stored as ONNX takes the mix when it runs. Leave out --mix."
        )
    return replace(model, source=Network(source.graph.with_mix(np.array(shares))), photo=None)
