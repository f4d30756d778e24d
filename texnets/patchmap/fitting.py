"""Fits an indirection map: its rules in closed form, and its dual potentials by ascent."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from texnets.core.noise import hash32
from texnets.core.window import Window
from texnets.errors import logger, notice
from texnets.features.download import WeightsUnavailable
from texnets.features.resnet_onnx import ResNetMaps
from texnets.images import Exemplar
from texnets.patchmap.atlas import Atlas, make_atlas
from texnets.patchmap.colour_gradient import ColourGradient
from texnets.patchmap.config import MapConfig
from texnets.patchmap.design import (
    design_blending,
    design_rules,
    design_turns,
    find_lattice,
)
from texnets.patchmap.features import Description, Network, describe, leading_axis
from texnets.patchmap.joints import find_boards, find_firmness
from texnets.patchmap.runtime.growth import BLOCK, GrowthPlan
from texnets.patchmap.runtime.plane import plane
from texnets.patchmap.runtime.source import IndirectionMap
from texnets.patchmap.runtime.source_table import UNIT
from texnets.patchmap.slow import find_unevenness, fit_tone, flattened
from texnets.patchmap.symmetry import find_normals, statistical_turns
from texnets.transport.ascent import AscentState, ascend

_STEP_SIZE = 0.1
_COLOUR_WEIGHT = 20
_TAPER = 7


def first_map(
    exemplars: Sequence[Exemplar], config: MapConfig, seed: int, *, context: bool = False
) -> tuple[IndirectionMap, Description, Atlas]:
    """The map with all potentials 0, and what it was made from.

    With `context`, the first exemplar is a picture to complete: no piece comes from it.
    """
    if context:
        config = replace(config, turns="none", tone=False, landmarks=0, joints=False)
    layout, atlas = exemplars[0].layout, make_atlas(exemplars, config)
    boards, joints = find_boards(atlas, layout) if config.joints else (0, None)
    config = replace(config, outlines=config.outlines and not (boards or context))
    seeks_lattice = config.lattice and not boards
    lattice = find_lattice(atlas, leading_axis(atlas, layout)) if seeks_lattice else None
    turns, phase_maps = design_turns(atlas, layout, lattice, config.turns)
    # A guide of the exemplar says where its tones belong.
    has_tone = config.tone and atlas.labels is None
    blending = design_blending(atlas, layout, len(turns) > 1, by_gain=config.tone)
    gains = blending.gain_channels
    tone = fit_tone(atlas, layout, turns, gains, exchanges=not boards) if has_tone else None
    flat = flattened(atlas, tone, gains)
    # Boards, a guide and a hole each say for themselves where the forms go.
    is_free = config.large_forms and not (boards or context) and atlas.labels is None
    unevenness = find_unevenness(flat, layout) if is_free else 0.0
    if unevenness > 0.5 and config.turns == "auto" and len(turns) > 1:
        # With so few forms, chance would excuse any turn; and mirrored, they make butterflies.
        is_sure = 3 in turns and 3 in statistical_turns(atlas, layout, lenient=False)
        turns, phase_maps = design_turns(atlas, layout, lattice, "half" if is_sure else "none")
    description = describe(flat, layout, _network(config), turns, config.landmarks)
    tops = [rows.start for rows, _ in atlas.parts]
    rules = design_rules(
        flat, description, lattice, turns, config, seed, unevenness, tops[1] if context else 0
    )
    rules = replace(
        rules,
        terms=rules.terms._replace(boards=boards),
        joints=joints,
        phase_maps=phase_maps,
        firmness=find_firmness(atlas, layout) if config.joints else None,
    )
    photo = IndirectionMap(
        *(rules, atlas.scale, atlas.pixels, tuple(top * atlas.scale for top in tops), atlas.hard),
        **blending._asdict(),
        labels=atlas.labels,
        normals=find_normals(atlas, layout) if len(turns) > 1 else (),
        tone=tone,
    )
    return photo, description, atlas


class MapFit:
    """Solves the semi-dual (Galerne's (4)) between a sample's cells and the exemplar's.

    Each cell of the exemplar has a potential, and a piece has the mean over its cells. A step grows
    a block, and raises the potentials of the regions and the colours that it used too little. The
    block's inside and its border each have their own potentials.

    `result` serves after any step.
    """

    def __init__(self, exemplars: Sequence[Exemplar], config: MapConfig, seed: int) -> None:
        self._map, description, atlas = first_map(exemplars, config, seed)
        logger.info(f"Turns of the pieces (turns={config.turns}): {self._map.describe()['turns']}.")
        terms, self._seed, shares = self._map.rules.terms, seed, description.shares
        self._beyond, self._total_steps = atlas.beyond, config.steps
        self._colour_excess = ColourGradient(description.colours, atlas.usable, terms.cell, shares)
        self._inside = atlas.by_cell(atlas.usable) > 0
        # What the border cuts through is no whole object, so the border is due less use.
        taper, mode = (
            min(terms.pitch_x, terms.pitch_y) / _TAPER,
            "wrap" if atlas.wraps else "constant",
        )
        due = ndimage.gaussian_filter(self._inside * 1.0, taper, mode=mode) ** 2
        # What lies beside a landmark comes in the same piece, and must be as rare.
        due *= self._nearby(ndimage.minimum_filter(shares, int(2 * taper) | 1) * self._inside)
        self._due = due / due[self._inside].mean()
        y, x = (np.minimum(at, BLOCK - 1 - at) for at in np.ogrid[:BLOCK, :BLOCK])
        border = (x < terms.pitch_x // 2) | (y < terms.pitch_y // 2)
        self._zones = [~border, border] if config.scatter else [border | True]
        self.state = AscentState.at(np.zeros(len(self._zones) * self._inside.size, np.float32))

    def _nearby(self, values: np.ndarray) -> np.ndarray:
        """One block says little about one cell, so the gradient is smoothed over place."""
        sigma = max(2, np.sqrt(self._inside.sum()) / 32)
        sums, counts = (
            ndimage.gaussian_filter(v, sigma, mode=self._beyond)
            for v in (values, self._inside * 1.0)
        )
        return sums / (counts + 1e-6)

    @property
    def steps_done(self) -> int:
        return self.state.steps

    def steps(self) -> Iterator[float]:
        """Takes the steps that are left, and gives the loss of each."""
        while self.steps_done < self._total_steps:
            yield self.advance()

    def advance(self) -> float:
        """Takes a step, and gives the total variation between its block's use and the use due."""
        rules, inside = self.under(self.state.iterate).rules, self._inside
        seed = int(hash32(self._seed, 0, self.steps_done, 0, 0)[0])
        plan = GrowthPlan(self._map.placer, rules.filling, [], 0, border_bias=rules.border_bias)
        # A block that wraps needs one corner and two edges, where another needs four of each.
        places = plane(rules, plan, seed, (BLOCK, BLOCK) if rules.terms.scatter else None).places
        nodes = self._map.painter.nodes(places(Window(0, 0, BLOCK, BLOCK))) // self._map.cell
        cells = nodes[..., 1] * inside.shape[1] + nodes[..., 0]
        excesses, errors = [], []
        for zone in self._zones:
            counts = np.bincount(cells[zone], minlength=inside.size).reshape(inside.shape)
            use = counts * inside.sum() / zone.sum()
            surplus = self._nearby(use) - self._due
            excess = surplus.clip(max=2) + _COLOUR_WEIGHT * self._colour_excess(use)
            excesses.append((excess - excess[inside].mean()) * inside)
            errors.append(abs(surplus)[inside].mean() / 2)
        size = len(self.state.iterate)
        taken = ((1 + np.ravel(excesses)) / size).astype(np.float32)
        self.state = ascend(self.state, taken, _STEP_SIZE * size)
        return float(np.mean(errors))

    def result(self) -> IndirectionMap:
        return self.under(self.state.average)

    def under(self, potentials: np.ndarray) -> IndirectionMap:
        """Past the bound, the potentials would force the same few pieces whatever the fit."""
        fields = potentials.reshape(-1, *self._inside.shape).clip(-1, 1)
        own, *border = np.rint(fields * UNIT).astype(np.int32)
        return self._map.with_potentials(own, next(iter(border), None))


def _network(config: MapConfig) -> Network | None:
    if config.features != "resnet18":
        return None
    try:
        return ResNetMaps((4, 5))
    except WeightsUnavailable as error:
        notice(f"{error} The map matches colours and edges instead, a little less well.")
        return None
