"""Laying one piece, in plain NumPy. This is the definition; c/pieces.c gives the same integers.

A piece is chosen by a semi-discrete transport map, `argmin_j |x - y_j|^2 - psi_j` (Galerne's (1)),
from what lies under it to the exemplar's patches. The best few are each joined along a minimum
cut (Kwatra et al., 2003), and the one that leaves the least visible seams is laid.

Every fraction is in fixed point: `a * ((b << 16) // c) >> 16` is a * b / c with one division for
all a, and a shift by 4 undoes a weight that is given in sixteenths.
"""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from texnets.kernels.hashing import mix
from texnets.patchmap.runtime.mincut import source_side
from texnets.patchmap.runtime.source_table import (
    ANYTHING,
    INVALID,
    MIRROR_REACH,
    OTHER_TURN,
    REPEAT_PENALTY,
    SEAM_FLOOR,
    Piece,
    SourceTable,
    SynthesisPass,
)
from texnets.patchmap.runtime.turns import (
    INVERSES,
    POSITION,
    TURN_SHIFT,
    is_mirror,
    turned,
    turned_picture,
)

_FIXED = 1 << 28
_PAIRS: tuple[tuple[Any, Any], ...] = ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:]))
"""Each cell and its neighbour to the right; each cell and its neighbour below."""


class _Candidate(NamedTuple):
    place: int
    prior: int
    match: int


def rows_at(plane: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The channels of an [H, W, C] plane at flat places."""
    return plane.reshape(-1, plane.shape[2]).take(places & POSITION, 0)


def distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Squared, along the last axis."""
    gaps = (a - b).astype(np.int32)
    return np.einsum("...c,...c->...", gaps, gaps).astype(np.int64)


def seam_costs(table: SourceTable, a: np.ndarray, b: np.ndarray, axis: int) -> np.ndarray:
    """How visible it is that place `b` follows place `a`, to its right (axis 0) or below it.

    That is how far the two sources differ on both cells, discounted where either has an edge
    between them: a seam along an outline looks like one object in front of another.
    """
    after, before = a + table.steps[axis, a >> TURN_SHIFT], b - table.steps[axis, b >> TURN_SHIFT]
    a0, a1, b0, b1 = (rows_at(table.seams, at) for at in (a, after, before, b))
    gap, edges = distances(a0, b0) + distances(a1, b1), distances(a0, a1) + distances(b0, b1)
    firm = sum(table.firmness.take(at & POSITION).astype(np.int64) for at in (a, after, before, b))
    costs = (
        (gap + table.crossing_cost) * table.edge // (table.edge + edges) + SEAM_FLOOR
    ) * firm >> 6
    return np.where(after == b, 0, costs)


def seam_faults(table: SourceTable, canvas: np.ndarray) -> np.ndarray:
    """int32: the cost of the seams to the right of each cell and below it."""
    costs = np.zeros(canvas.shape, np.int32)
    for axis, (s, t) in enumerate(_PAIRS):
        a, b = canvas[s], canvas[t]
        at = (a >= 0) & (b >= 0) & (a + table.steps[axis, a >> TURN_SHIFT] != b)
        costs[s][at] += seam_costs(table, a[at], b[at], axis)
    return costs


def misses(table: SourceTable, places: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The cost, in the scale of a seam's, of each place's not being what the guide wants."""
    assert table.guide
    gaps = distances(rows_at(table.guide.fine, places), wanted)
    return (wanted[..., -1] != ANYTHING) * gaps >> 2


def lay(
    table: SourceTable,
    canvas: np.ndarray,
    piece: Piece,
    terms: SynthesisPass,
    wanted: np.ndarray | None,
) -> None:
    area = np.s_[piece.y : piece.y + piece.height, piece.x : piece.x + piece.width]
    site = _Site(table, piece, canvas[area].copy(), None if wanted is None else wanted[area])
    if not terms.anchors:
        for x, y, turn in site.sources()[: terms.cuts].tolist():
            room = min(x, y, table.width - x, len(table.usable) - y) // table.cell
            if room > max(piece.width, piece.height) // 2 + 2:  # a torus's may lie far out
                new = (turn << TURN_SHIFT | y * table.width + x) + site.around(turn)
                taken, change = site._replace(old=canvas[area]).cut(new, terms.unary_gain)
                canvas[area] = np.where(taken & (change < 0), new, canvas[area])
        return
    shortlist = _shortlist(site, canvas, terms)
    least = np.inf if terms.fills else 0
    for place, prior, match in sorted(shortlist, key=lambda c: c.prior + c.match)[: terms.cuts]:
        new = place + site.around(place >> TURN_SHIFT)
        taken, change = site.cut(new, terms.unary_gain)
        score = 16 * change + terms.fills * (prior + match // 2) * (piece.width + piece.height)
        if score < least:
            least, canvas[area] = score, np.where(taken, new, site.old)


class _Site(NamedTuple):
    table: SourceTable
    piece: Piece
    old: np.ndarray
    """What lies under the piece."""
    wanted: np.ndarray | None

    def from_middle(self, turn: Any, i: Any, j: Any) -> tuple[np.ndarray, np.ndarray]:
        """The pixels along x and y, in the exemplar, from the source's middle to cell (i, j)."""
        width, height = self.piece.width, self.piece.height
        x, y = turned(turn, i, j, width, height)
        across, down = np.where(turn & 4, height, width), np.where(turn & 4, width, height)
        return (x - across // 2) * self.table.cell, (y - down // 2) * self.table.cell

    def middles(
        self, places: np.ndarray, turn: Any, i: Any, j: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of the sources, in this turn, that would give these cells these places."""
        y, x = np.divmod(places & POSITION, self.table.width)
        dx, dy = self.from_middle(turn, i, j)
        return x - dx, y - dy

    def sources(self) -> np.ndarray:
        """[n, 3]: the middle's x and y, and the turn, of each source under it, in reading order."""
        j, i = np.nonzero(self.old >= 0)
        turns = self.old[j, i] >> TURN_SHIFT
        rows = np.stack([*self.middles(self.old[j, i], turns, i, j), turns], 1)
        return rows[np.sort(np.unique(rows, return_index=True, axis=0)[1])]

    def around(self, turn: int) -> np.ndarray:
        """Each cell's place, less that of the source's middle."""
        x, y = self.from_middle(turn, *np.indices(self.old.shape)[::-1])
        return y * self.table.width + x

    def mismatch(self, places: np.ndarray, turn: int, step: int) -> np.ndarray:
        """Sixteen times the mean squared distance, for a piece from each of `places`."""

        def mean(plane: np.ndarray, offsets: np.ndarray, values: np.ndarray) -> np.ndarray:
            found = rows_at(plane, places[:, None] + offsets).reshape(len(places), values.size)
            return distances(found, values.ravel()) * ((16 << 16) // max(len(offsets), 1)) >> 16

        def sampled(cells: np.ndarray) -> np.ndarray:
            return turned_picture(cells, INVERSES[turn])[::step, ::step]

        old, around = sampled(self.old), sampled(self.around(turn))
        plane = self.table.features[step - 1]
        total = mean(plane, around[old >= 0], rows_at(plane, old[old >= 0]))
        if self.wanted is not None and self.table.guide:
            wanted = sampled(self.wanted)
            cares = wanted[..., -1] != ANYTHING
            total += mean(self.table.guide[step - 1], around[cares], wanted[cares])
        return total

    def cut(self, new: np.ndarray, unary_gain: np.ndarray) -> tuple[np.ndarray, int]:
        """The cells that a piece of these places takes, and the change in the canvas's energy."""
        table, known = self.table, self.old >= 0
        old, usable = np.where(known, self.old, new), table.usable.take(new & POSITION)
        inner = np.pad(np.ones([max(side - 2, 0) for side in new.shape], bool), 1)
        free = known & usable & inner[: len(new), : new.shape[1]]
        unary = unary_gain.take(old & POSITION).astype(np.int64) - unary_gain.take(new & POSITION)
        if self.wanted is not None and table.guide:
            unary += misses(table, new, self.wanted) - known * misses(table, old, self.wanted)
        gains, links, pairs = -unary, [], []
        for axis, (s, t) in enumerate(_PAIRS):
            present = (known | usable)[s] & (known | usable)[t]
            kept = known[s] * known[t] * seam_costs(table, old[s], old[t], axis)
            enters = present * known[s] * seam_costs(table, old[s], new[t], axis)
            leaves = present * known[t] * seam_costs(table, new[s], old[t], axis)
            # An old seam is shared between its cells, as far as leaves no capacity negative.
            part = np.minimum(np.maximum(kept // 2, kept - leaves), enters)
            gains[s] += part
            gains[t] += kept - part
            links.append(((leaves - kept + part).clip(min=0), enters - part))
            pairs.append((s, t, [kept, enters, leaves, 0 * kept]))
        taken = source_side(
            np.where(free, gains, np.where(~known & usable, _FIXED, -_FIXED)), links
        )
        seams = (np.choose(2 * taken[s] + taken[t], own) - own[0] for s, t, own in pairs)
        return taken, int(unary[taken].sum() + sum(change.sum() for change in seams))


class _Anchors(NamedTuple):
    """The sources that are tried for a piece's middle."""

    x: np.ndarray
    y: np.ndarray
    turn_index: np.ndarray
    """Of each one's turn, in `SourceTable.turns`."""


def _shortlist(site: _Site, canvas: np.ndarray, terms: SynthesisPass) -> list[_Candidate]:
    """The best few anchors, none beside another, each moved to its best pixel."""
    table, bias = site.table, terms.bias.ravel()
    x, y, index = anchors = _anchors(site, terms)
    places, turns = y * table.width + x, np.take(table.turns, index)
    priors = bias[places].astype(np.int64)
    if terms.fills:
        lone = not (site.old[:: terms.step, :: terms.step] >= 0).any()
        priors += _variety(table, canvas, site.piece, terms, anchors, lone)
    if table.clone_cost:
        priors += _clones(table, canvas, site.piece, terms, anchors)
    priors += REPEAT_PENALTY * (
        _repeats(site, anchors, terms.repeat_radius) | _mirrors(site, canvas, anchors)
    )
    costs = priors.copy()
    for turn in table.turns:
        costs[turns == turn] += site.mismatch(places[turns == turn], turn, terms.step)

    radius, length = (table.cell // 2, terms.shortlist) if (site.old >= 0).any() else (0, 1)
    span = range(-radius, radius + 1)
    moves = np.array([dy * table.width + dx for dy, dx in itertools.product(span, span)])
    shortlist: list[_Candidate] = []
    while len(shortlist) < length and costs.min(initial=INVALID) < INVALID:
        best = costs.argmin()
        tried = (places[best] + moves)[bias[places[best] + moves] < INVALID]
        matches = site.mismatch(tried, turns[best], 1)
        place = turns[best] << TURN_SHIFT | tried[matches.argmin()]
        shortlist.append(_Candidate(*map(int, (place, priors[best], min(matches)))))
        beside = np.maximum(abs(x - x[best]), abs(y - y[best])) <= table.cell * 3 // 2
        costs[beside & (index == index[best])] = INVALID
    return shortlist


def _anchors(site: _Site, terms: SynthesisPass) -> _Anchors:
    """Those that are allowed. They are dealt out to the turns, so more turns cost no more."""
    table, piece = site.table, site.piece
    count, points = len(table.turns), table.anchors[: terms.anchors]
    first = int(mix(np.array([piece.hash ^ piece.y << 16 ^ piece.x], np.uint32))[0]) % count
    index = (np.arange(len(points)) * count // len(points) + first) % count
    if (terms.fills or table.corrections_in_phase) and table.vectors[0].any():
        # Each goes to the nearest place of the right phase: 2^-16 turns times 2^-8 pixels.
        wanted = table.phase_maps @ np.array([piece.first_phase, piece.second_phase, 1])
        errors = (table.phases[: len(points)] - wanted[index]).astype(np.int32) >> 16
        moved = points - ((errors.astype(np.int64) @ table.vectors + (1 << 23)) >> 24)
        # The phases are those of the piece's middle, which a flip may move.
        turns = np.take(table.turns, index)
        moved -= np.transpose(site.from_middle(turns, piece.width // 2, piece.height // 2))
        moved = moved.clip(0, [table.width - 1, len(table.usable) - 1])
        points = moved if (terms.bias[*moved.T[::-1]] < INVALID).any() else points
    allowed = terms.bias[*points.T[::-1]] < INVALID
    return _Anchors(points[allowed, 0], points[allowed, 1], index[allowed])


def _apart(gaps: np.ndarray, period: int) -> np.ndarray:
    return np.minimum(gaps % period, -gaps % period) if period else abs(gaps)


def _repeats(site: _Site, anchors: _Anchors, radius: int) -> np.ndarray:
    """Which would repeat what lies under the piece, the same way up, within `radius` pixels."""
    table = site.table
    found, turns = np.zeros(len(anchors.x), bool), np.take(table.turns, anchors.turn_index)
    for x, y, turn in site.sources():
        gaps = map(_apart, (anchors.x - x, anchors.y - y), table.period)
        found |= (np.maximum(*gaps) <= radius) & (turns == turn)
    return found


def _mirrors(site: _Site, canvas: np.ndarray, anchors: _Anchors) -> np.ndarray:
    """Which would meet their own mirror image: a perfect seam, but it makes a butterfly.

    Such a piece gives some cell nearly the source that it has now, in a mirrored turn.
    """
    table, piece, side = site.table, site.piece, 2 * site.table.cell
    j, i = (2 * index for index in np.nonzero(canvas[::2, ::2] >= 0))
    old, i, j = canvas[j, i], i - piece.x, j - piece.y
    near = np.minimum(i, j) >= -MIRROR_REACH
    near &= np.maximum(i - piece.width, j - piece.height) < MIRROR_REACH
    found = np.zeros(len(anchors.x), bool)
    for index, turn in enumerate(table.turns):
        at = near & (is_mirror(old >> TURN_SHIFT) != is_mirror(turn))
        bins = _copies(table, *site.middles(old[at], turn, i[at], j[at])) // side
        marked = np.zeros([length // side + 2 for length in table.usable.shape], bool)
        for dy, dx in np.ndindex(3, 3):
            marked[bins[1] + dy, bins[0] + dx] = True
        found |= (anchors.turn_index == index) & marked[
            anchors.y // side + 1, anchors.x // side + 1
        ]
    return found


def _clones(
    table: SourceTable, canvas: np.ndarray, piece: Piece, terms: SynthesisPass, anchors: _Anchors
) -> np.ndarray:
    """The cost of what each would show again within sight: the more, the nearer the two copies.

    A few cells of the canvas each stand for a square around them.
    """
    cell, stride, short = table.cell, max(2, table.sight // 3), min(piece.width, piece.height)
    core = (terms.core_x, terms.core_y) if terms.fills else (short, short)
    j, i = (stride * index for index in np.nonzero(canvas[::stride, ::stride] >= 0))
    sources = np.divmod(canvas[j, i] & POSITION, table.width)[::-1]
    i, j = i - piece.x - piece.width // 2, j - piece.y - piece.height // 2
    near = np.square((abs(i) - core[0] // 2).clip(0)) + np.square((abs(j) - core[1] // 2).clip(0))
    near = near < table.sight**2
    on_plane = turned(np.take(table.turns, anchors.turn_index)[:, None], i[near], j[near])
    areas, closeness = np.int64(1), np.int64((table.sight * cell) ** 2)
    for axis, period in enumerate(table.period):
        gaps = sources[axis][near] - anchors[axis][:, None]
        gaps = (gaps + period // 2) % period - period // 2 if period else gaps
        overlaps = (core[axis] + stride) * cell // 2 - abs(gaps)
        areas = areas * overlaps.clip(0, min(stride, core[axis]) * cell)
        closeness = closeness - np.square(gaps - on_plane[axis] * cell)
    whole = core[0] * core[1] * (table.sight * cell * cell) ** 2
    return (areas * closeness.clip(0) >> 8).sum(1) * ((table.clone_cost << 32) // whole) >> 24


def _copies(table: SourceTable, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """[3, n]: the x and y of each copy within the table, and which point it is a copy of."""
    points = np.stack([x, y, np.arange(len(x))])
    for axis, (period, length) in enumerate(
        zip(table.period, table.usable.shape[::-1], strict=True)
    ):
        if period:
            points[axis] %= period
            moves = np.arange(0, length, period)[:, None] * (np.arange(3) == axis)
            points = (points[:, None] + moves.T[..., None]).reshape(3, -1)
        points = points[:, (points[axis] >= 0) & (points[axis] < length)]
    return points


def _variety(
    table: SourceTable,
    canvas: np.ndarray,
    piece: Piece,
    terms: SynthesisPass,
    anchors: _Anchors,
    lone: bool,
) -> np.ndarray:
    """What the dual potentials do on average, done for this canvas: the cost of using a source
    again, and of leaving the canvas's statistics off the exemplar's. Less some Gumbel noise."""
    j, i = (2 * index for index in np.nonzero(canvas[::2, ::2] >= 0))
    y, x = np.divmod(canvas[j, i] & POSITION, table.width)
    cells = y // table.cell, x // table.cell
    away = np.maximum(abs(2 * (i - piece.x) - piece.width), abs(2 * (j - piece.y) - piece.height))
    weights = np.where(canvas[j, i, None] >> TURN_SHIFT == table.turns, 16, OTHER_TURN)
    near = (away <= 2 * terms.reach)[:, None]
    weights = np.where(near, 4 * weights + table.rarity[cells][:, None], weights)  # in any turn
    use = np.zeros([*(side // 2 + 1 for side in table.rarity.shape), len(table.turns)], np.int64)
    x, y, which = _copies(table, x, y)
    np.add.at(use, (y // (2 * table.cell) + 1, x // (2 * table.cell) + 1), weights[which])
    use = use.cumsum(0).cumsum(1)
    sums = table.statistics[cells].sum(0, dtype=np.int64)
    excess = (sums * ((8 << 16) // (terms.core_x * terms.core_y)) >> 16).clip(-512, 512)

    y, x, k = anchors.y // table.cell, anchors.x // table.cell, anchors.turn_index
    imbalance = distances(table.means[y, x], -excess)
    y, x, ry, rx = (y + 1) // 2, (x + 1) // 2, terms.core_y // 4 + 1, terms.core_x // 4 + 1
    used = use[y + ry, x + rx, k] - use[y + ry, x - rx, k]
    used -= use[y - ry, x + rx, k] - use[y - ry, x - rx, k]
    places = anchors.y * table.width + anchors.x
    words = mix(places.astype(np.uint32) ^ np.uint32(piece.hash)).astype(np.int64)
    gumbel = (32 - np.frexp(words | 1)[1]) * 256 + (words & 255)  # about -256 log2 of a uniform
    return (
        (used * ((terms.reuse << 16) // (16 * rx * ry)) >> 20)
        + (imbalance * terms.balance >> 4)
        - (gumbel * (terms.unmatched_noise if lone else terms.noise) >> 8)
    )
