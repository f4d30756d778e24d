"""An indirection map made up of random pieces, with an answer that owes nothing to the shaders."""

import uuid
from dataclasses import dataclass
from itertools import product
from types import SimpleNamespace

import numpy as np

from tests.support import blobs
from texnets.core.model import Model
from texnets.core.noise import hash32
from texnets.export.engines.writing import export
from texnets.export.job import ExportJob
from texnets.images import Layout, MapLayout
from texnets.images.raster import from_float, to_float
from texnets.patchmap.baked.source import BakedQuality
from texnets.patchmap.runtime.drawing import Normals
from texnets.patchmap.runtime.tone import Tone

MATERIAL = Layout(
    (
        MapLayout("colour", "Color"),
        MapLayout("normal", "NormalGL"),
        MapLayout("roughness", "Roughness", 1),
        MapLayout("metalness", "Metalness", 1),
        MapLayout("height", "Height", 1, "uint16"),
        MapLayout("occlusion", "AO", 1),
        MapLayout("emission", "Emission"),
    )
)


def turn_matrix(turn):
    """[..., 2, 2]: swaps x and y for bit 2, then negates x for bit 0 and y for bit 1."""
    swap = np.where((turn & 4 > 0)[..., None, None], [[0, 1], [1, 0]], [[1, 0], [0, 1]])
    return np.stack([1 - 2 * (turn & 1), 1 - (turn & 2)], -1)[..., None] * swap


@dataclass(eq=False)
class RandomPieces:
    """Pieces of 5x5 nodes. Those on a tile's border depend only on the nearest corner's colour."""

    atlas: np.ndarray
    cell: int = 4
    hard: bool = False
    cells: int = 21
    turns: tuple = (0,)
    wraps: bool = False
    grows_tiles: bool = False
    normals: tuple = ()
    tone: Tone | None = None
    gain_channels: tuple = ()
    kind = "map"
    is_of_format_2 = False
    rules = SimpleNamespace(basis=(), terms=SimpleNamespace(cell=4))

    @property
    def painter(self):
        return SimpleNamespace(flattened=lambda channel: to_float(self.atlas[..., channel]))

    def qualities(self, model):
        return [BakedQuality(model, self)]

    def pack(self):
        return {"never cached": uuid.uuid4().hex}, {}

    def tile_cells(self, most):
        return min(self.cells, most)

    def corner_tiles(self, seed, cells, count=2):
        height, width, channels = self.atlas.shape
        nodes = np.empty((*[count] * 4, cells + 1, cells + 1, 3), np.int32)
        shifts = np.empty((*nodes.shape[:-1], channels), np.float32)
        j, i = np.mgrid[: cells + 1, : cells + 1]
        right, low = 2 * i > cells, 2 * j > cells
        x, y = i - cells * right + 2, j - cells * low + 2
        for colours in product(range(count), repeat=4):
            colour = np.array(colours)[2 * low + right]
            words = [hash32(seed, part, colour, x // 5, y // 5) for part in range(3 + channels)]
            turn = nodes[colours][..., 2] = np.take(self.turns, words[2] % len(self.turns))
            steps = 2 + (turn_matrix(turn) @ np.stack([x % 5 - 2, y % 5 - 2], -1)[..., None])
            for axis, side in enumerate((width, height)):
                start = words[axis] % (
                    side - 4 * self.cell * (not self.wraps)
                )  # taps pass the edge
                nodes[colours][..., axis] = (start + steps[..., axis, 0] * self.cell) % side
            shifts[colours] = np.stack(words[3:], -1) / 2**32 * 0.1 - 0.05
        return nodes, shifts * (not self.hard)


def pieces_model(layout=None, size=(300, 70), tone=False, **options):
    """`options` are those of `RandomPieces`. A second normal map mirrors the first's green."""
    layout = layout or Layout.plain(3)
    low, high = layout.bounds()
    pixels = blobs(*size, layout.channels)
    for start in layout.normal_starts:
        pixels[..., start + 2] = 0.9
    for start in layout.normal_starts[1:]:
        first = layout.normal_starts[0]
        pixels[..., start], pixels[..., start + 1] = pixels[..., first], 1 - pixels[..., first + 1]
    pixels = layout.clip(low + (high - low) * pixels)
    dtype = max((entry.dtype for entry in layout.maps), key=["uint8", "uint16", "float32"].index)
    photo = RandomPieces(from_float(pixels, dtype), **options)
    if len(photo.turns) > 1:
        means = pixels.mean((0, 1), dtype=float)
        photo.normals = tuple(
            Normals(at, at + 1, entry.normal_convention == "directx", *means[at : at + 2])
            for entry, at in ((entry, part.start) for entry, part in layout.slices())
            if entry.role == "normal"
        )
    if tone:
        colours = np.random.default_rng(0).normal(0, 0.02, (3, layout.channels)) * (high - low)
        colours[:, [at + k for at in layout.normal_starts for k in range(3)]] = 0
        spots = np.tile(np.outer([1, 2, 1], [10, 20, 10]).astype(np.int16), (3, 1, 1))
        shares, gains = np.float32([[1, 0.4, 0], [1, 0.8, 0]])
        photo.tone = Tone(np.zeros((1, 1, 3)), colours, shares, gains, spots)
    return Model(photo, layout, photo=photo)


def write_folder(model, folder, engine, seed):
    return export(ExportJob(model, folder, engine, seed=seed))


def by_definition(model, tileset, tiles, window):
    """Each pixel as the sum over its four nodes, given which tile lies where. Without the tone."""
    photo, (left, top, width, height) = model.photo, window
    cell, cells, atlas = photo.cell, photo.cells, to_float(photo.atlas)
    nodes, shifts = (
        part.reshape(-1, *part.shape[4:]) for part in photo.corner_tiles(0, cells, tileset.colours)
    )
    left, top = np.add((left, top), tileset.offset(tileset.seed))
    y, x = np.mgrid[top : top + height, left : left + width]
    (i, across), (j, down) = (np.divmod(2 * v + 1 - cell, 2 * cell) for v in (x, y))
    across, down = across / (2 * cell), down / (2 * cell)
    if photo.hard:
        across, down = across.round(), down.round()
    total, shift = 0, 0
    for dj, di in product(range(2), repeat=2):
        # Each node is looked up in its own tile, so a border is right only if the tiles agree.
        (row, v), (column, u) = np.divmod(j + dj, cells), np.divmod(i + di, cells)
        node = tiles[row % len(tiles), column % len(tiles)], v, u
        turn, middle = turn_matrix(nodes[node][..., 2]), (cell - 1) / 2
        away = np.stack([x - cell * (i + di), y - cell * (j + dj)], -1) - middle
        at = (nodes[node][..., :2] + middle + (turn @ away[..., None])[..., 0]).astype(int)
        sides = np.array(atlas.shape[1::-1])
        at = at % sides if photo.wraps else at.clip(0, sides - 1)
        values = atlas[at[..., 1], at[..., 0]]
        for first, _, green_is_down, *mean in photo.normals:
            to_rows = np.array([1, 1 if green_is_down else -1])
            lean = (values[..., first : first + 2] - mean) * to_rows
            values[..., first : first + 2] = (lean[..., None, :] @ turn)[..., 0, :] * to_rows + mean
        weight = (across if di else 1 - across) * (down if dj else 1 - down)
        total += weight[..., None] * values
        shift += weight[..., None] * shifts[node]
    total += shift * np.where(np.isin(range(len(atlas.T)), photo.gain_channels), total, 1)
    for at in tileset.layout.normal_starts:
        if at not in tileset.derived and at + 2 in tileset.derived:
            lean = np.square(2 * total[..., at : at + 2].clip(0, 1) - 1).sum(-1)
            total[..., at + 2] = (1 + np.sqrt((1 - lean).clip(min=0))) / 2
    return model.layout.clip(total)
