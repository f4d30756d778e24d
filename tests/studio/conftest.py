import pytest

import texnets
from tests.support import blobs, save_picture
from tools.studio_client import Client


@pytest.fixture
def surface(tmp_path):
    return save_picture(tmp_path / "surface.png", blobs(128, 96))


@pytest.fixture
def start(tmp_path):
    """Starts a studio in one folder, ending the one before."""
    running = []

    def stop():
        while running:
            running.pop().close()

    def restart(source=None):
        stop()
        running.append(texnets.open_studio(source, folder=tmp_path / "work", browser=False))
        return Client(running[0])

    yield restart
    stop()
