import numpy as np
import pytest
from PIL import ExifTags, Image
from scipy import ndimage

from tests.support import blobs, bricks
from texnets import TexnetsError, read_exemplars
from texnets.prepare import rectify
from texnets.prepare.focus_band import tilt_across_focus
from texnets.prepare.material import Material
from texnets.prepare.options import Options
from texnets.prepare.tilt import Perspective, estimate_perspective
from tools.relief.camera import oblique


def degrees_between(gradient, normal, focal=0.65):
    ours = np.append(gradient * focal, 1)
    return np.degrees(np.arccos(min(1, ours @ normal / np.linalg.norm(ours))))


@pytest.mark.parametrize(
    ("texture", "towards", "most"),
    [(bricks(384, 32, 16), 90, 3), (bricks(384, 32, 16), 200, 3), (blobs(384, 384), 60, 7)],
    ids=["bricks", "bricks from the side", "grains"],
)
def test_a_tilt_is_found_from_the_texture(texture, towards, most):
    view, normal = oblique(texture[..., 0], (400, 320), 30, towards)
    found = estimate_perspective(view[..., 0])
    assert found.is_sure
    assert degrees_between(found.gradient, normal) < most


@pytest.mark.parametrize(
    "grey",
    [bricks(256)[..., 0], blobs(256, 200)[..., 0], blobs()[..., 0], np.ones((200, 200), "f4")],
    ids=["bricks", "grains", "small", "flat"],
)
def test_no_tilt_is_found_square_on(grey):
    found = estimate_perspective(grey)
    assert found is None or not found.is_sure


def test_rectified_courses_are_level_and_evenly_spaced():
    view, _ = oblique(bricks(384, 32, 16)[..., 0], (400, 320), 30, 70, roll=6)
    rectangle = rectify.largest_rectangle(estimate_perspective(view[..., 0]), (400, 320), 28)
    rows = rectangle.square_on(view)[..., 0].mean(1)
    joints = np.flatnonzero(np.diff((rows > 0.6).astype(int)) == 1)
    assert len(joints) > 10
    assert np.ptp(np.diff(joints)) <= 2


@pytest.mark.parametrize("seed", range(8))
def test_the_largest_rectangle_lies_in_the_photo_and_has_its_true_shape(seed):
    rng = np.random.default_rng(seed)
    size, lens = tuple(rng.integers(200, 900, 2).tolist()), rng.uniform(20, 60)
    perspective = Perspective(rng.uniform(-2, 2, 2), 99, 0, [])
    found = rectify.largest_rectangle(perspective, size, lens)
    named = rectify.named_rectangle(rectify.parse_corners(found.corners), size, lens)
    assert named.aspect == pytest.approx(found.aspect, rel=1e-4)


@pytest.mark.parametrize("lens", [None, 50])
def test_corners_give_the_true_proportions(lens):
    from scipy.spatial.transform import Rotation

    turn = Rotation.from_euler("xy", (35, 30), degrees=True)
    points = turn.apply([[-3, -2, 0], [3, -2, 0], [3, 2, 0], [-3, 2, 0]]) + np.array([0.3, 0, 14])
    corners = points[:, :2] / points[:, 2:] * (1000 * 50 / 43.27) + (400, 300)
    assert rectify.named_rectangle(corners, (800, 600), lens).aspect == pytest.approx(1.5)


def test_upright_corners_crop_exactly():
    picture = blobs(64, 48)
    corners = rectify.parse_corners("8,4, 40,4, 40,28, 8,28")
    cropped = rectify.named_rectangle(corners, (64, 48), None).square_on(picture)
    np.testing.assert_allclose(cropped, picture[4:28, 8:40], atol=1e-5)


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ("0,0,60,0,0,40,60,40", "cross"),
        ("0,0,20,0,40,0,60,0", "in a line"),
        ("0,0,0,40,60,40,60,0", "anticlockwise"),
        ("0,0,65,0,60,40,0,40", "65,0 lies outside the photo, which is 64x48"),
        ("-1,0,60,0,60,40,0,40", "outside"),
        ("0,0,1,0,1,1,0,1", "not shares"),
        ("0,0,60,0,60,40", "eight numbers"),
        ("0,0,60,0,60,40,0,nan", "eight numbers"),
        ("a,b", "eight numbers"),
    ],
)
def test_bad_corners_are_explained(corners, message):
    with pytest.raises(TexnetsError, match=message):
        rectify.named_rectangle(rectify.parse_corners(corners), (64, 48), None)


def test_the_lens_is_read_from_exif(tmp_path, photo):
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.FocalLengthIn35mmFilm] = 52
    Image.open(photo).save(tmp_path / "a.jpg", exif=exif)
    assert rectify.recorded_lens([tmp_path / "a.jpg"]) == 52
    assert rectify.recorded_lens([photo]) is None


def test_the_lens_follows_from_the_sensors_size(tmp_path, photo):
    exif, tag = Image.Exif(), ExifTags.Base
    exif.get_ifd(ExifTags.IFD.Exif).update(
        {tag.FocalLength: 50.0, tag.ExifImageWidth: 3600, tag.ExifImageHeight: 2400}
        | {tag.FocalPlaneXResolution: 2000.0, tag.FocalPlaneResolutionUnit: 3}  # 18 mm wide
    )
    Image.open(photo).save(tmp_path / "a.jpg", exif=exif)
    assert rectify.recorded_lens([tmp_path / "a.jpg"]) == pytest.approx(100, rel=1e-3)


def rectified(grey, **options):
    options = Options(**options)
    return Material.of(*read_exemplars(grey.astype("f4"))).searched(options).rectified(options)


def joints_of(material):
    rows = material.maps[0].values[..., 0].mean(1)
    return np.flatnonzero(np.diff((rows > 0.6).astype(int)) == 1)


@pytest.mark.parametrize(("towards", "direction"), [(90, 0), (0, 90), (270, 180)])
def test_a_named_tilt_spaces_the_courses_evenly(towards, direction):
    view, _ = oblique(bricks(384, 32, 16)[..., 0], (400, 320), 35, towards)
    joints = joints_of(rectified(view, tilt=(35, direction), lens=28.1, keep_all=True))
    assert len(joints) > 10
    assert np.ptp(np.diff(joints)) <= 2


def test_a_tilt_up_to_the_horizon_shows_the_part_that_is_kept(caplog):
    keep = np.arange(120)[:, None] * np.ones(160) > 85
    material = rectified(blobs(160, 120), tilt=86, keep=keep)
    assert material.rectangle.corners[:, 1].min() > 84
    assert "does not say its lens" in caplog.text
    with pytest.raises(TexnetsError, match="beyond the horizon"):
        rectified(blobs(160, 120), tilt=86, keep=keep[::-1])


def test_courses_are_levelled_after_corners_that_are_a_little_off():
    wall = bricks(384, 32, 16)[..., 0]
    material = rectified(wall, corners="20,24,360,12,362,352,22,368", keep_all=True)
    corners = material.rectangle.corners
    assert np.abs(corners[[0, 3], 1] - corners[[1, 2], 1]).max() < 1.5
    exact = rectified(wall, corners="20,20,360,20,360,360,20,360", keep_all=True)
    assert np.array_equal(exact.maps[0].values[..., 0], wall[20:360, 20:360])


@pytest.mark.parametrize("texture", ["grains", "lines"])
def test_a_sharp_band_tells_the_tilt(texture):
    flat = blobs(512, 512)[..., 0]
    flat = flat if texture == "grains" else np.repeat(flat[:1], 512, 0)
    view, normal = oblique(flat, (600, 450), 45, 90, roll=0 if texture == "grains" else 25)
    blur = np.abs(np.arange(450) - 225)[:, None] * np.ones(600) > 70
    view = np.where(blur, ndimage.gaussian_filter(view[..., 0], 0.8), view[..., 0])
    found, squash = tilt_across_focus(view, blur)
    assert degrees_between(found.gradient, normal) < (12 if texture == "grains" else 8)
    assert squash == (pytest.approx(2**0.5, rel=0.2) if texture == "grains" else None)
