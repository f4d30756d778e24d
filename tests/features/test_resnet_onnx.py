"""ResNet-18, with torch and without, gives what torchvision's network gives."""

import numpy as np
import pytest
import torch
from torchvision.models import resnet18

from texnets.features import resnet_onnx
from texnets.features.download import RESNET18, WeightsUnavailable
from texnets.features.resnet import ResNet18
from texnets.features.weights import load_weights


@pytest.fixture(scope="module")
def published():
    network = resnet18().eval()
    try:
        network.load_state_dict(load_weights(RESNET18))
    except WeightsUnavailable as error:
        pytest.skip(str(error))
    return network.requires_grad_(False)


@pytest.mark.parametrize("shape", [(65, 97), (50, 34), (3, 1)])
def test_the_maps_are_torchvisions(published, shape):
    picture, blocks = np.random.default_rng(0).random((*shape, 3), np.float32), (5, 2, 4, 6)
    batch = torch.from_numpy(picture).permute(2, 0, 1)[None]
    expected = [published.maxpool(published.bn1(published.conv1((batch - 0.45) / 0.225)).relu())]
    for block in [*published.layer1, *published.layer2, *published.layer3]:
        expected.append(block(expected[-1]))
    by_torch = ResNet18(6)(batch)
    for block, found in zip(blocks, resnet_onnx.ResNetMaps(blocks)(picture), strict=True):
        np.testing.assert_allclose(found, expected[block][0].permute(1, 2, 0), 1e-3, 1e-3)
        np.testing.assert_allclose(by_torch[block], expected[block], 1e-3, 1e-3)


def test_damaged_weights_are_named(tmp_path, monkeypatch):
    (path := tmp_path / "model.safetensors").write_bytes(b"<html>Please log in</html>")
    monkeypatch.setattr(resnet_onnx, "hub_file", lambda _: path)
    with pytest.raises(WeightsUnavailable, match=r"model\.safetensors is damaged"):
        resnet_onnx.ResNetMaps([2])
