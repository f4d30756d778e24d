import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import texnets
from tests.support import blobs, save_picture
from texnets.prepare import relief

MAPS = ("Color", "NormalGL", "Displacement", "Roughness", "AmbientOcclusion")
Y, X = np.mgrid[:48, :64].astype(np.float32)
HILLS = 2 * np.sin(X / 4) * np.cos(Y / 3)


def read(folder, suffix, name="photo"):
    values = np.asarray(Image.open(folder / f"{name}_{suffix}.png"))
    return values / np.iinfo(values.dtype).max


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def material(folder, **maps):
    folder.mkdir()
    for suffix, values in {"albedo": blobs(64, 48), **maps}.items():
        save_picture(folder / f"rock_{suffix}.png", values)
    return folder


def test_a_photo_becomes_a_material_whose_maps_agree(cli, photo, tmp_path):
    out = tmp_path / "out"
    status, printed, said = cli("prepare", photo, "-o", out, "--delight", 0)
    assert (status, printed) == (0, "")
    assert "not rectified" in said
    assert {p.name for p in out.glob("*.png")} == {
        f"photo_{s}.png" for s in (*MAPS, "Usable", "preview")
    }
    assert np.array_equal(read(out, "Color"), np.asarray(Image.open(photo)) / 255)
    normals, (down, across) = 2 * read(out, "NormalGL") - 1, np.gradient(read(out, "Displacement"))
    assert correlation(normals[..., :2] / normals[..., 2:], np.dstack([-across, down])) > 0.995
    assert correlation(read(out, "AmbientOcclusion"), read(out, "Displacement")) > 0.3
    roles = [entry.role for entry in texnets.read_exemplars(out)[0].layout.maps]
    assert roles == ["colour", "normal", "roughness", "height", "occlusion"]


def test_relief_scales_and_inversion_mirrors_the_height(photo, tmp_path):
    def height(**options):
        texnets.prepare_material(photo, tmp_path / "out", delight=0, **options)
        return read(tmp_path / "out", "Displacement") - 0.5

    usual = height()
    np.testing.assert_allclose(height(relief=2, invert_height=True), -2 * usual, atol=1e-4)
    assert np.abs(height(relief=0, roughness=0.3)).max() < 1e-4
    assert read(tmp_path / "out", "Roughness").mean() == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("suffix", ["NormalGL", "NormalDX"])
def test_given_normals_are_kept_and_give_the_height(tmp_path, suffix):
    normals = np.abs(relief.normal_map(HILLS) - (0, suffix == "NormalDX", 0))
    rock, out = material(tmp_path / "rock", **{suffix: normals}), tmp_path / "out"
    texnets.prepare_material(rock, out)
    assert np.array_equal(read(out, suffix, "rock"), read(rock, suffix, "rock"))
    assert np.array_equal(read(out, "Color", "rock"), read(rock, "albedo", "rock"))
    assert correlation(read(out, "Displacement", "rock"), HILLS) > 0.99


def test_packed_maps_count_and_a_given_height_gives_the_normals(cli, tmp_path):
    rock = material(tmp_path / "rock", arm=blobs(64, 48, seed=1), height=0.5 + HILLS / 4)
    out = tmp_path / "out"
    status, _, said = cli("prepare", rock, "-o", out, "--invert-height")
    assert status == 0
    assert "--invert-height has no effect" in said
    suffixes = {p.stem.removeprefix("rock_") for p in out.glob("*.png")}
    assert suffixes == {"Color", "arm", "Displacement", "NormalGL", "Usable", "preview"}
    truth = relief.normal_map(HILLS)[..., :2]
    assert correlation(read(out, "NormalGL", "rock")[..., :2], truth) > 0.99


def test_corners_that_turn_a_material_turn_its_normals(tmp_path):
    rock = material(tmp_path / "rock", NormalGL=relief.normal_map(HILLS))
    texnets.prepare_material(rock, tmp_path / "out", corners=[(64, 0), (64, 48), (0, 48), (0, 0)])
    turned = relief.normal_map(np.rot90(HILLS))
    np.testing.assert_allclose(read(tmp_path / "out", "NormalGL", "rock"), turned, atol=0.01)


@pytest.mark.parametrize(
    "pixels",
    [blobs(33, 9, 1), blobs(40, 31, 2), blobs(40, 31, 4), np.zeros((20, 30, 3))],
    ids=["grey", "grey with alpha", "RGBA", "black"],
)
def test_odd_photos_keep_their_size_and_channels(tmp_path, pixels):
    photo = save_picture(tmp_path / "photo.png", pixels)
    texnets.prepare_material(photo, tmp_path / "out")
    assert read(tmp_path / "out", "Color").shape == pixels.squeeze().shape
    assert read(tmp_path / "out", "NormalGL").shape == (*pixels.shape[:2], 3)


def test_each_of_several_photos_is_a_material_that_train_reads(tmp_path):
    names = ("IMG_0001", "rusty metal", "wall_diff")
    photos = [save_picture(tmp_path / f"{n}.jpg", blobs(24, 24, seed=len(n))) for n in names]
    made = texnets.prepare_material(photos, tmp_path / "out", delight=0)
    for sources in (made, [tmp_path / "out" / name for name in names]):
        assert [len(one.layout.maps) for one in texnets.read_exemplars(sources)] == [5, 5, 5]


def test_no_input_is_overwritten(cli, photo, tmp_path):
    other = save_picture(tmp_path / "photo_preview.png", blobs(seed=1))
    rock = material(tmp_path / "rock", Roughness=blobs(64, 48, 1))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.png")}
    for arguments in ((photo, other, "-o", tmp_path), (rock, "-o", rock)):
        status, _, said = cli("prepare", *arguments)
        assert status == 1
        assert "would overwrite the input" in said
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.png")} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--delight", 1.5), "must be in 0..1"),
        (("--relief", "nan"), "must be in 0..20"),
        (("--corners", "0,0,60,0,0,40,60,40"), "cross"),
        (("--corners", "0,0,90,0,60,40,0,40"), "outside"),
        (("--corners", "0,0,60,0,60,40,0,40", "--no-rectify"), "Leave out"),
        (("--role", "normal"), "no colour map"),
    ],
)
def test_mistakes_are_explained_and_write_nothing(cli, photo, tmp_path, arguments, message):
    status, _, said = cli("prepare", photo, "-o", tmp_path / "out", *arguments)
    assert status == 1
    assert message in said
    assert not (tmp_path / "out").exists()


def test_photos_of_one_name_are_refused(photo, tmp_path):
    twin = save_picture(tmp_path / "Photo.jpg", blobs())
    with pytest.raises(texnets.TexnetsError, match="overwrite each other"):
        texnets.prepare_material([photo, twin], tmp_path / "out")


@pytest.mark.parametrize("each", [False, True])
def test_train_prepares_first(cli, photo, tmp_path, each):
    model = tmp_path / "models/photo.texnet"
    output = ("--each", "-o", model.parent) if each else ("-o", model)
    status, _, said = cli("train", photo, *output, "--prepare", "--method", "gaussian")
    assert status == 0, said
    assert len(texnets.load(model).layout.maps) == 5
    assert (tmp_path / "models/photo-material/photo_preview.png").exists()


def test_preparing_needs_no_torch_whichever_is_imported_first(photo, tmp_path):
    program = (
        "import sys, texnets; first = texnets.prepare_material; import texnets.prepare.material; "
        "assert first is texnets.prepare_material; first(*sys.argv[1:]); "
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program, photo, tmp_path / "out"], check=True)
