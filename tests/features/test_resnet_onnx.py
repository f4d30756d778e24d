"""ResNet-18 without torch gives what torchvision's network gives."""

import numpy as np
import pytest
import torch

from texnets.features import resnet_onnx
from texnets.features.download import WeightsUnavailable
from texnets.features.resnet import ResNet18


@pytest.mark.parametrize("shape", [(65, 97), (50, 34), (3, 1)])
def test_the_maps_are_torchs(shape):
    picture, blocks = np.random.default_rng(0).random((*shape, 3), np.float32), (5, 2, 4, 6)
    try:
        expected = ResNet18(6)(torch.from_numpy(picture).permute(2, 0, 1)[None])
    except WeightsUnavailable as error:
        pytest.skip(str(error))
    for block, found in zip(blocks, resnet_onnx.ResNetMaps(blocks)(picture), strict=True):
        np.testing.assert_allclose(found, expected[block][0].permute(1, 2, 0), 1e-3, 1e-3)


def test_damaged_weights_are_named(tmp_path, monkeypatch):
    (path := tmp_path / "model.safetensors").write_bytes(b"<html>Please log in</html>")
    monkeypatch.setattr(resnet_onnx, "hub_file", lambda _: path)
    with pytest.raises(WeightsUnavailable, match=r"model\.safetensors is damaged"):
        resnet_onnx.ResNetMaps([2])
