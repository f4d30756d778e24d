"""The drawing kernel on whole pieces, where it takes its short way."""

import numpy as np
import pytest

from texnets.core.window import Window
from texnets.patchmap.runtime import drawing, drawing_plain


@pytest.mark.parametrize("draw", [drawing.draw, drawing_plain.draw])
@pytest.mark.parametrize("channels", [1, 3, 5, 9])
def test_a_shift_is_added_or_is_a_gain(draw, channels):
    rng = np.random.default_rng(channels)
    pixels, shift = rng.integers(256, size=(40, 40, channels), dtype=np.uint8), rng.random(channels)
    gains = tuple(range(0, channels, 2))
    atlas, window = drawing.Drawable(pixels, 4, gains=gains), Window(5, 9, 30, 31)
    held = atlas.nodes_for(window)
    y, x = 4 * np.mgrid[held.y : held.bottom, held.x : held.right]
    shifts = np.broadcast_to(shift, (*x.shape, channels))
    own = pixels[9:40, 5:35] / 255
    expected = np.where(np.arange(channels) % 2, own + shift, own * (1 + shift))
    found = draw(atlas, np.stack([x, y, 0 * x], -1), shifts, window)
    np.testing.assert_allclose(found, expected, atol=1e-6)
