"""The settings of the indirection map: of the method ot-map, and of ot-net's `photo` quality."""

from __future__ import annotations

from dataclasses import dataclass

from texnets.config.schema import MethodConfig, setting


@dataclass
class MapConfig(MethodConfig):
    variety: float = setting(0.25, 0, 1, formerly=0.25)
    """0 keeps the largest pieces of the exemplar, and is the most faithful; 1 takes small ones, and
    makes the most new arrangements."""
    steps: int = setting(24, 1, formerly=16)
    """Steps of the dual ascent, which evens out the use of the exemplar. Each grows one block."""
    corrections: list[int] = setting([12, 8], 3, 24, formerly=[12, 8, 8])
    """The side, in cells, of the pieces in each round that corrects seams."""
    features: str = setting("resnet18", choices=("resnet18", "edges"), formerly="resnet18")
    """What is matched beside the colours. `edges` needs no download."""
    lattice: bool = setting(True, formerly=True)
    """Look for a regular pattern, and keep the pieces in phase with it."""
    edges: str = setting("auto", choices=("auto", "hard", "soft"), formerly="auto")
    """`hard` never blends two pixels; auto chooses that for pixel art and cut-outs."""
    scale: int = setting(0, 0, 256, formerly=0)
    """The map is grown at 1/scale of the exemplar's size, so a larger one makes larger pieces.
    0 chooses it from the size of the exemplar and of its objects."""
    turns: str = setting(
        "auto", choices=("auto", "none", "upright", "half", "all"), formerly="none"
    )
    """How pieces may be turned and mirrored: `upright` only left to right, `half` by half a turn,
    `all` in all eight ways. auto allows those that keep the exemplar's up, grain and lattice."""
    tone: bool = setting(True, formerly=False)
    """Make the slow variation anew, where it does not belong to objects."""
    landmarks: float = setting(1.0, 0, 1, formerly=0.0)
    """How strongly what stands out is made rarer. 0 gives it its full share."""
    scatter: bool = setting(True, formerly=False)
    """Lay the pieces off the grid."""
    joints: bool = setting(True, formerly=False)
    """Keep boards whole, cut along a height map's valleys, and correct in phase with a lattice."""
    outlines: bool = setting(True, formerly=False)
    """Cut a large exemplar's seams again near the pixel, along its outlines."""
    spacing: float = setting(1.0, 0, 4, formerly=0.0)
    """How strongly two copies of anything are kept apart. More makes the seams fit less well.
    It does not apply on a lattice."""
    large_forms: bool = setting(True, formerly=False)
    """Where the exemplar is uneven, take larger pieces and blend their tone more widely."""
    torus: bool = setting(True, formerly=False)
    """If the exemplar already tiles, let pieces run over its edges."""
