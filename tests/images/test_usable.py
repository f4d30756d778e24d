"""A material's NAME_Usable is its mask, however the material is given."""

import shutil

import numpy as np
import pytest

from texnets.errors import TexnetsError
from texnets.images import list_library, read_exemplars

USABLE = np.arange(32) < np.full((24, 1), 24)


@pytest.fixture
def folder(tmp_path, rng, save):
    for name in ("rock", "mud"):
        save(tmp_path / f"all/{name}_Color.png", rng.integers(0, 256, (24, 32, 3), np.uint8))
        save(tmp_path / f"all/{name}_Roughness.png", rng.integers(0, 256, (24, 32), np.uint8))
    save(tmp_path / "all/rock_Usable.png", USABLE * np.uint8(255))
    shutil.copytree(tmp_path / "all", tmp_path / "rock", ignore=shutil.ignore_patterns("mud*"))
    return tmp_path / "rock"


@pytest.mark.parametrize("way", ["folder", "zip", "files", "label"])
def test_it_is_the_mask_and_no_map(folder, way):
    source = {
        "folder": folder,
        "zip": shutil.make_archive(folder, "zip", folder),
        "files": sorted(folder.iterdir()),
        "label": folder.parent / "all/rock",
    }[way]
    (exemplar,) = read_exemplars(source)
    assert [entry.suffix for entry in exemplar.layout.maps] == ["Color", "Roughness"]
    assert np.array_equal(exemplar.mask, USABLE)
    assert exemplar.taken_for["rock_Usable.png"] == "mask: 75% is used"
    assert way == "zip" or "rock_Usable.png" in [path.name for path in exemplar.files]


def test_it_belongs_to_its_own_material_in_a_library(folder):
    mud, rock = read_exemplars(sorted(list_library(folder.parent / "all")))
    assert mud.mask is None and np.array_equal(rock.mask, USABLE)


def test_it_meets_another_mask_and_follows_the_crop(folder):
    other = np.arange(24)[:, None] >= np.full(32, 4)
    (exemplar,) = read_exemplars(folder, mask=other, crop="8,0,24,24")
    assert np.array_equal(exemplar.mask, (USABLE & other)[:, 8:])


def test_it_can_be_ignored(folder):
    (exemplar,) = read_exemplars(folder, roles={"Usable": "ignore"})
    assert exemplar.mask is None and exemplar.layout.channels == 4


def test_beside_a_lone_photo_and_at_another_size(tmp_path, rng, save):
    photo = save(tmp_path / "wall.png", rng.integers(0, 256, (24, 32, 3), np.uint8))
    mask = save(tmp_path / "wall_Usable.png", USABLE[::2, ::2] * np.uint8(255))
    (exemplar,) = read_exemplars([photo, mask])
    assert exemplar.pixels.shape == (24, 32, 3) and np.array_equal(exemplar.mask, USABLE)


def test_white_masks_nothing_and_black_is_refused(folder, save):
    save(folder / "rock_Usable.png", np.full((24, 32), 255, np.uint8))
    assert read_exemplars(folder)[0].mask is None
    save(folder / "rock_Usable.png", np.zeros((24, 32), np.uint8))
    with pytest.raises(TexnetsError, match="leaves nothing of rock"):
        read_exemplars(folder)
