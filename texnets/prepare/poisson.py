"""Least-squares integration of slopes, by cosine transforms unless the picture wraps."""

from __future__ import annotations

import numpy as np
from scipy import fft


def _frequencies(shape: tuple[int, ...]) -> list[np.ndarray]:
    down, across = (np.arange(side, dtype=np.float32) * np.float32(np.pi / side) for side in shape)
    return [down[:, None], across]


def integrate_differences(down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The field, of mean zero, whose `np.diff` along each axis is nearest to these."""
    divergence = np.diff(down, axis=0, prepend=0, append=0) + np.diff(across, prepend=0, append=0)
    v, u = _frequencies(divergence.shape)
    laplacian = 2 * np.cos(v) + 2 * np.cos(u) - 4
    laplacian[0, 0] = np.inf
    return fft.idctn(fft.dctn(divergence) / laplacian)


def integrate_slopes(
    down: np.ndarray, across: np.ndarray, longest: float, wraps: bool = False
) -> np.ndarray:
    """The field whose `np.gradient` is nearest to these (Frankot and Chellappa, 1988).

    Waves longer than `longest` pixels fade out: a slight bias in the slopes would swell into them.
    """
    rows, columns = np.pad(down, ((1, 1), (0, 0)), "wrap"), np.pad(across, ((0, 0), (1, 1)), "wrap")
    if not wraps:
        # Mirrored at a border, the slope across it changes sign, and is half as steep beside it.
        rows[[0, -1]], columns[:, [0, -1]] = -down[[0, -1]], -across[:, [0, -1]]
        rows[[0, 1, -2, -1]] /= 2
        columns[:, [0, 1, -2, -1]] /= 2
    divergence = (rows[2:] - rows[:-2] + columns[:, 2:] - columns[:, :-2]) / 2
    forward, back = (fft.fftn, fft.ifftn) if wraps else (fft.dctn, fft.idctn)
    waves = [(1 + wraps) * w for w in _frequencies(divergence.shape)]
    # Central differences are blind to a chequerboard, so the second term holds it down.
    gains = [np.sin(w) ** 2 + 0.25 * np.sin(w / 2) ** 8 for w in waves]
    spectrum = forward(divergence, overwrite_x=True)
    spectrum /= -(gains[0] + (gains[1] + (2 * np.pi / longest) ** 2))
    spectrum[0, 0] = 0
    return back(spectrum, overwrite_x=True).real
