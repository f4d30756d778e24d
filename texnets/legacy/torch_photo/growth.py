"""`growth` and `plane` in TorchScript: corners, edges and blocks, and the map that they make."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from texnets.legacy.torch_photo.hashing import mix, seed_word
from texnets.legacy.torch_photo.pieces import Box, PatchPlacer, Terms, cut_out
from texnets.patchmap.runtime import growth, plane
from texnets.patchmap.runtime.source import IndirectionMap


class Corner(NamedTuple):
    seed: int
    x: int
    y: int


class Axis(NamedTuple):
    """Along x or y: `blocks` blocks take `length` cells, and how the pieces lie in them."""

    length: int
    blocks: int
    wraps: bool
    pitch: int
    half: int
    margin: int
    guard: int
    reach: int


class Job(NamedTuple):
    x: Axis
    y: Axis
    waves: list[list[int]]
    """Each phase at the origin, and its gain a cell along x and along y."""
    grown: dict[str, Tensor]


def _hash(seed: int, level: int, channel: int, x: int, y: int) -> int:
    word = seed_word(torch.tensor(seed))
    for part in (level, channel, y, x):
        word = mix(word ^ (part & 0xFFFFFFFF))
    return int(word)


def _start(axis: Axis, index: int) -> int:
    return index * axis.length // axis.blocks


def _own(axis: Axis, index: int) -> int:
    return index % axis.blocks if axis.wraps else index


def _cuts(axis: Axis, length: int) -> list[int]:
    """Where the pieces meet between two corners, or around one if `length` is 0."""
    if length == 0:
        return [-axis.half, axis.half]
    room = length - 2 * axis.half
    count = -(-room // axis.pitch)
    return [axis.half + k * room // count for k in range(count + 1)]


def _spans(axis: Axis, start: int, stop: int) -> list[list[int]]:
    """For each block that is needed: its index, its first cell wanted, their count and place."""
    first = ((min(start + axis.guard, stop - 1) + 1) * axis.blocks - 1) // axis.length
    last = ((max(stop - 1 - axis.guard, start) + 1) * axis.blocks - 1) // axis.length
    found: list[list[int]] = []
    for index in range(first, max(first, last) + 1):
        low = start if index == first else _start(axis, index)
        high = stop if index >= last else _start(axis, index + 1)
        skipped = low - _start(axis, index) + axis.guard
        found.append([_own(axis, index), skipped, high - low, low - start])
    return found


def _doubled_gaps(axis: Axis, length: int, border: int) -> Tensor:
    """Twice the distance from each cell of a canvas to a border."""
    return (2 * (torch.arange(-axis.reach, length + axis.reach) - border) + 1).abs()


class Plane(nn.Module):
    rounds: list[Terms]
    sides: list[int]
    basis: list[list[float]]

    def __init__(self, photo: IndirectionMap) -> None:
        super().__init__()
        plan, terms = photo.plan, photo.rules.terms
        distinct = {0: plan.filling} | dict(plan.corrections)
        biases = [entry.bias for entry in distinct.values()]
        self.placer = PatchPlacer(plan.placer.table, biases, plan.filling.unary_gain)
        self.sides = [0, *(side for side, _ in plan.corrections)]
        self.rounds = [
            Terms(list(distinct).index(side), *distinct[side][2:]) for side in self.sides
        ]
        self.margin, self.tolerance = terms.margin, terms.tolerance
        self.block, self.guard = growth.BLOCK, growth.GUARD
        self.levels = growth.PHASE_LEVEL, growth.PIECE_LEVEL, plane.CORNER_LEVEL
        waves = [[x * terms.cell, y * terms.cell] for x, y in photo.rules.basis]
        self.basis = waves + [[0.0, 0.0]] * (2 - len(waves))

    def forward(self, seed: int, cells: Box, period_x: int, period_y: int) -> Tensor:
        """The place of each cell. A period is in cells, or 0."""
        filling = self.rounds[0]
        x, y = self._axis(period_x, filling.core_x), self._axis(period_y, filling.core_y)
        waves = [
            [_hash(seed, self.levels[0], at, 0, 0), _step(f[0], period_x), _step(f[1], period_y)]
            for at, f in enumerate(self.basis)
        ]
        grown: dict[str, Tensor] = {}
        job = Job(x, y, waves, grown)
        found = torch.empty([cells.height, cells.width], dtype=torch.int64)
        for j, top, height, to_top in _spans(y, cells.y, cells.y + cells.height):
            for i, left, width, to_left in _spans(x, cells.x, cells.x + cells.width):
                key = f"block {i} {j}"
                if key not in grown:
                    grown[key] = self._block(job, seed, i, j)
                part = cut_out(grown[key], Box(left, top, width, height))
                cut_out(found, Box(to_left, to_top, width, height)).copy_(part)
        return found

    def _axis(self, period: int, pitch: int) -> Axis:
        length = period if period > 0 else self.block
        blocks = max(1, (length + self.block // 2) // self.block)
        half = max(1, min(pitch // 2, length // blocks // 4))
        guard = min(self.guard, (half + 1) // 2)
        margin = min(self.margin, half - guard)
        return Axis(length, blocks, period > 0, pitch, half, margin, guard, half + margin)

    def _block(self, job: Job, seed: int, i: int, j: int) -> Tensor:
        x, y = job.x, job.y
        corners: list[Corner] = []
        for at in range(4):
            column, row = _own(x, i + at % 2), _own(y, j + at // 2)
            own_seed = _hash(seed, self.levels[2], 0, column, row)
            corners.append(Corner(own_seed, _start(x, column), _start(y, row)))
        a, b, c, d = corners
        width, height = _start(x, i + 1) - _start(x, i), _start(y, j + 1) - _start(y, j)
        rows, columns = _empty(job, width, height), _empty(job, width, height)
        rows[: 2 * y.reach] = self._edge(job, a, b, width, 0)
        columns[:, : 2 * x.reach] = self._edge(job, a, c, 0, height)
        rows[-2 * y.reach :] = self._edge(job, c, d, width, 0)
        columns[:, -2 * x.reach :] = self._edge(job, b, d, 0, height)
        to_row = torch.minimum(_doubled_gaps(y, height, 0), _doubled_gaps(y, height, height))
        to_column = torch.minimum(_doubled_gaps(x, width, 0), _doubled_gaps(x, width, width))
        nearer = to_row[:, None] - 2 * y.guard <= to_column - 2 * x.guard
        canvas = torch.where((rows >= 0) & (nearer | (columns < 0)), rows, columns)
        self._grow(job, canvas, width, height, corners)
        left, top = x.reach - x.guard, y.reach - y.guard
        return cut_out(canvas, Box(left, top, width + 2 * x.guard, height + 2 * y.guard))

    def _corner(self, job: Job, corner: Corner) -> Tensor:
        key = f"corner {corner.x} {corner.y}"
        if key not in job.grown:
            job.grown[key] = _empty(job, 0, 0)
            self._grow(job, job.grown[key], 0, 0, [corner])
        return job.grown[key]

    def _edge(self, job: Job, first: Corner, second: Corner, width: int, height: int) -> Tensor:
        key = f"edge {first.x} {first.y} {width}"
        if key not in job.grown:
            canvas = _empty(job, width, height)
            canvas[: 2 * job.y.reach, : 2 * job.x.reach] = self._corner(job, first)
            canvas[-2 * job.y.reach :, -2 * job.x.reach :] = self._corner(job, second)
            self._grow(job, canvas, width, height, [first, second])
            job.grown[key] = canvas
        return job.grown[key]

    def _grow(
        self, job: Job, canvas: Tensor, width: int, height: int, corners: list[Corner]
    ) -> None:
        """Along an axis of length 0, the canvas lies around its corners and not between them."""
        x, y, origin, seed = job.x, job.y, corners[0], corners[0].seed
        columns, rows = _cuts(x, width), _cuts(y, height)
        across, down = len(columns) - 1, len(rows) - 1
        for corner in corners:
            seed = _hash(seed, self.levels[1], corner.seed, across, down)
        for number in range(across * down):
            i, j = number % across, number // across
            left, top = columns[i] - x.margin, rows[j] - y.margin
            wide, high = columns[i + 1] + x.margin - left, rows[j + 1] + y.margin - top
            at_x = (origin.x + left + wide // 2) & 0xFFFFFFFF
            at_y = (origin.y + top + high // 2) & 0xFFFFFFFF
            phases = [
                (w[0] + _times(at_x, w[1]) + _times(at_y, w[2])) & 0xFFFFFFFF for w in job.waves
            ]
            piece = Box(left + x.reach, top + y.reach, wide, high)
            word = _hash(seed, self.levels[1], number, 0, 0)
            self.placer.lay(canvas, piece, word, phases, self.rounds[0])

        if len(corners) == 1:
            return
        left = x.reach + x.guard - 1 if width > 0 else 0
        top = y.reach + y.guard - 1 if height > 0 else 0
        bounds = Box(left, top, canvas.shape[1] - 2 * left, canvas.shape[0] - 2 * top)
        urgent = torch.ones(canvas.shape, dtype=torch.bool)
        if len(corners) < 4 and down == 1:
            urgent &= _doubled_gaps(y, height, 0)[:, None] < 2 * y.guard + 2
        if len(corners) < 4 and across == 1:
            urgent &= _doubled_gaps(x, width, 0) < 2 * x.guard + 2
        for number in range(1, len(self.rounds)):
            faults = cut_out(self._faults(canvas) * urgent, bounds)
            for site in self._sites(faults, bounds, self.sides[number], number - 1):
                self.placer.lay(canvas, site, 0, [0, 0], self.rounds[number])

    def _faults(self, canvas: Tensor) -> Tensor:
        costs, cell = torch.zeros_like(canvas), self.placer.cell
        for axis in range(2):
            count, step = canvas.shape[axis] - 1, cell * (self.placer.width if axis == 0 else 1)
            first, second = canvas.narrow(axis, 0, count), canvas.narrow(axis, 1, count)
            seams = (first >= 0) & (second >= 0) & (first + step != second)
            own = torch.zeros_like(first)
            own.masked_scatter_(seams, self.placer.seam_costs(first[seams], second[seams], step))
            costs.narrow(axis, 0, count).add_(own)
        return (
            torch.nn.functional.pad(costs, [1, 1, 1, 1]).unfold(0, 3, 1).unfold(1, 3, 1).sum([2, 3])
        )

    def _sites(self, faults: Tensor, bounds: Box, side: int, number: int) -> list[Box]:
        width, height = min(side, bounds.width), min(side, bounds.height)
        start = number % 2 * (side // 2)
        ends = [start, -(start + bounds.width) % side, start, -(start + bounds.height) % side]
        squares = torch.nn.functional.pad(faults, ends).unfold(0, side, side).unfold(1, side, side)
        squares = squares.flatten(2)
        chosen: list[list[int]] = (squares.amax(2) > 3 * self.tolerance).nonzero().tolist()
        sites: list[Box] = []
        for row, column in chosen:
            worst = int(squares[row, column].argmax())
            x = column * side + worst % side - start - width // 2 + 1
            y = row * side + worst // side - start - height // 2 + 1
            x, y = min(max(x, 0), bounds.width - width), min(max(y, 0), bounds.height - height)
            sites.append(Box(bounds.x + x, bounds.y + y, width, height))
        return sites


def _empty(job: Job, width: int, height: int) -> Tensor:
    return torch.full([height + 2 * job.y.reach, width + 2 * job.x.reach], -1, dtype=torch.int64)


def _step(frequency: float, period: int) -> int:
    """`noise.wave_step`."""
    if period > 0:
        frequency = math.floor(frequency * period + 0.5) / period
    return math.floor(frequency * 4294967296.0 + 0.5) & 0xFFFFFFFF


def _times(a: int, b: int) -> int:
    """The low 32 bits of a product of two words, which itself would overflow."""
    return ((((a >> 16) * b & 0xFFFF) << 16) + (a & 0xFFFF) * b) & 0xFFFFFFFF
