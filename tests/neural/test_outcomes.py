"""Each published loss, with no other term, teaches a generator what an untrained one lacks."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import texnets
from tests.neural.test_mixing import across_over_along
from tests.neural.test_ot_net import resnet  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:::lightning")
ALONE = ["crop=32", "network.widths=[12,12]", "network.calibrate=false", "store_map=false"]
ALONE += ["layout.layers=[]", "loss.pattern=0", "loss.grid=0", "loss.grain=0", "loss.features=0"]
DARK, BRIGHT = 0.2, 0.8


def sample_of(method, *settings, steps, seed=0):
    """The exemplar has bright streaks on a quarter of it. An untrained network draws grey blobs."""
    field = gaussian_filter(np.random.default_rng(0).normal(size=(96, 96, 1)), (1.2, 6, 0))
    exemplar = np.where(field > np.quantile(field, 0.75), BRIGHT, DARK).repeat(3, 2).astype("f4")
    options = {"overrides": [*ALONE, *settings], "steps": steps, "seed": seed, "progress": False}
    return texnets.train(exemplar, method=method, **options).sample(128, 128, seed=0).mean(2)


def test_transport_alone_teaches_the_grain_and_the_share_of_the_streaks():
    """With no dual ascent, every patch takes the dark ground, and the picture is flat."""
    plain = ("loss.keep_spread=false", "loss.moments=0", "loss.whitening=0", "loss.scales=2")
    calm = ("optimizer.learning_rate=0.02", "optimizer.muon_rate=0.02", "dual.step_size=0.005")
    samples = [
        sample_of("ot-net", *plain, *calm, "loss.targets=256", steps=200, seed=seed)
        for seed in range(3)
    ]
    assert min(map(across_over_along, samples)) > 3
    # The generator and the potentials circle the optimum, so one run may stop well off it.
    assert np.median([(one > 0.5).mean() for one in samples]) == pytest.approx(0.25, abs=0.1)


@pytest.mark.parametrize(("method", "least"), [("gram-net", 3), ("gram-random-net", 1.7)])
def test_a_gram_loss_alone_teaches_the_grain(method, least, request):
    """Untrained, the ratio is 1.15."""
    if method == "gram-net":
        request.getfixturevalue("resnet")
    brisk = ("optimizer.learning_rate=0.01", "optimizer.muon_rate=0.06", "optimizer.warmup=5")
    sample = sample_of(method, "features.blocks=1", "features.ot_layers=[]", *brisk, steps=80)
    assert across_over_along(sample) > least
