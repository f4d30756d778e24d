import numpy as np

import texnets
from tests.support import blobs, save_picture


def test_train_prepares_as_prepare_does_with_the_same_options(cli, tmp_path):
    photo = save_picture(tmp_path / "p.png", blobs(128, 96))
    flags = "--corners", "10,8,110,4,120,90,4,84", "--keep-all", "--roughness", 0.3
    train = "train", photo, "-o", tmp_path / "m.texnet", "--method", "gaussian", *flags
    status, _, said = cli(*train)
    assert status == 1 and "--corners" in said and "Add --prepare" in said
    assert (
        cli(*train, "--prepare")[0] == cli("prepare", photo, "-o", tmp_path / "by", *flags)[0] == 0
    )
    (made,), (wanted,) = (texnets.read_exemplars(tmp_path / name) for name in ("m-material", "by"))
    assert np.array_equal(made.pixels, wanted.pixels) and made.pixels.shape[:2] != (96, 128)
    assert texnets.load(tmp_path / "m.texnet").layout == wanted.layout
