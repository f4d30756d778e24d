"""The page, used as a person would use it, against the sampler."""

import io
import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import texnets
from tests.export.engines.mock import pieces_model
from tests.export.maps import trained_map
from tests.support import blobs, random_model, train_tiny
from texnets.core.model import Model
from texnets.export.glsl import plan
from texnets.export.viewer import write_html
from texnets.images import Layout
from texnets.images.layout import MapLayout
from texnets.neural.runtime import graph as ops
from texnets.neural.runtime.source import Network
from tools.screenshot import wait_until_drawn

WIDTH, HEIGHT = 240, 200


@pytest.fixture(scope="module")
def model():
    return random_model("waves", widths=(4,))


@pytest.fixture
def show(page, tmp_path, monkeypatch, downloads):
    page.downloads = downloads
    monkeypatch.setattr(plan, "BLOCK", 64)  # several blocks even in a small window

    def open_page(model, name="rock", address="", wait=True):
        (file,) = write_html(model, tmp_path / "viewer.html", name)
        page.goto(f"{file.as_uri()}#{address}")
        if wait:
            wait_until_drawn(page)

    return open_page


def levels(image):
    return np.asarray(Image.open(image)).astype(int)


def screen(page):
    """The window's pixels, with the controls hidden."""
    page.keyboard.press("h")
    wait_until_drawn(page)
    pixels = levels(io.BytesIO(page.screenshot(caret="initial")))[..., :3]
    page.keyboard.press("h")
    return pixels


def download(page):
    """Saves the view, and gives the file's name and content."""
    if page.context.browser.browser_type.name != "firefox":
        with page.expect_download() as started:
            page.keyboard.press("s")
        return started.value.suggested_filename, started.value.path().read_bytes()
    page.keyboard.press("s")
    for _ in range(1200):
        for file in page.downloads.glob("*.png"):
            if b"IEND" in (content := file.read_bytes())[-12:]:
                file.unlink()
                return file.name, content
        page.wait_for_timeout(50)
    pytest.fail("Nothing was saved.")


def saved(page):
    return levels(io.BytesIO(download(page)[1]))


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    wait_until_drawn(page)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end)
    page.mouse.up()


def counts(page):
    """Blocks made, blocks cached, and the cache's capacity."""
    wait_until_drawn(page)
    return [int(number) for number in re.findall(r"\d+", page.text_content("#status"))]


def assert_close(found, expected):
    np.testing.assert_allclose(found, 255 * expected, atol=2, rtol=0)


def test_pan_reseed_and_zoom(page, show, model):
    x, y = 2**40 + 5, -70
    show(model, address=f"seed=3&x={x}&y={y}")
    assert_close(screen(page), model.sample(WIDTH, HEIGHT, seed=3, origin=(x, y)))

    page.keyboard.press("h")
    drag(page, (150, 100), (113, 121))
    press(page, "h", "ArrowDown")
    page.locator("#seed").select_text()
    page.locator("#seed").press_sequentially("4000000000")
    press(page, "Enter", "]")
    x, y, seed = x + 37, y - 21 + 64, 4_000_000_001
    expected = model.sample(WIDTH, HEIGHT, seed=seed, origin=(x, y))
    assert_close(screen(page), expected)

    press(page, "+", "+")
    assert_close(screen(page), expected[50:150, 60:180].repeat(2, 0).repeat(2, 1))
    page.wait_for_url(re.compile(f"seed={seed}&x={x + 60}&y={y + 50}&zoom=2&"))

    page.keyboard.press("h")
    page.mouse.move(120, 100)
    page.mouse.wheel(0, 200)
    page.wait_for_url(re.compile(r"zoom=1\.41"))


def test_zooming_out_averages_texels(page, show, model):
    page.set_viewport_size({"width": 60, "height": 50})
    show(model, address="zoom=0.5")
    assert_close(screen(page), model.sample(120, 100, seed=0).reshape(50, 2, 60, 2, 3).mean((1, 3)))


def test_the_command_makes_the_saved_picture_whatever_the_name(
    page, show, model, cli, tmp_path, monkeypatch
):
    name = "-it's <script><b id=bold> {{script}} $HOME & é <!--"
    monkeypatch.chdir(tmp_path)
    model.save(file := tmp_path / f"{name}.texnet")
    show(model, str(file), "seed=8&x=-31&y=-500&zoom=1.5&tile=128")
    assert page.text_content("h1") == name and page.title().startswith(name)
    assert page.locator("#bold").count() == 0
    assert tmp_path.name not in (tmp_path / "viewer.html").read_text()
    for key in ("t", "ArrowLeft", "t"):
        page.keyboard.press(key)
        picture = saved(page)  # without waiting for the blocks
        wait_until_drawn(page)
        assert cli(*shlex.split(page.text_content("#command"))[1:])[0] == 0
        assert_close(picture[..., :3], levels("texture.png") / 255)
    assert picture.shape == (128, 128, 4)


def test_photo_comes_first_and_is_what_its_command_draws(
    page, show, model, cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("texnets.patchmap.baked.bake._MOST_CELLS", 16)
    both = replace(model, photo=trained_map("lattice").photo)
    both.save("rock.texnet")
    show(both, "rock.texnet", f"x={-(2**40)}&y=77&seed=4000000000")
    assert "holds the exemplar's pixels" in page.inner_text("#title")
    first = screen(page)
    press(page, "]")
    command = page.text_content("#command")
    assert command.endswith("--seed 4000000001 --quality baked"), command
    assert cli(*shlex.split(command)[1:])[0] == 0
    assert_close(screen(page), levels("texture.png") / 255)
    assert np.abs(first - screen(page)).mean() > 10
    press(page, "q")
    expected = both.sample(WIDTH, HEIGHT, seed=4_000_000_001, origin=(-(2**40), 77), quality="fast")
    assert_close(screen(page), expected)

    assert b'"png"' in (tmp_path / "viewer.html").read_bytes()
    assert b'"png"' not in texnets.export_model(both, "a.html", quality="fast")[0].read_bytes()


def test_a_map_alone_shows_each_of_a_materials_maps(page, show, mixed_layout):
    mock = pieces_model(mixed_layout, tone=True)
    page.add_init_script("WebGL2RenderingContext.prototype.getExtension = () => null")
    page.set_viewport_size({"width": 640, "height": 480})
    show(mock, address="zoom=10")
    assert page.locator("#fast").is_hidden()
    expected = mock.sample(64, 48, seed=0, quality="baked")
    for name, channels in (("Color", [0, 0, 0, 1]), ("Normal", [2, 3, 4])):
        page.get_by_role("button", name=name).click()
        assert_close(saved(page)[..., : len(channels)], expected[..., channels])
    page.get_by_role("button", name="Height").click()
    assert_close(saved(page)[..., 0], (expected[..., 5] - 0.4) / 1.1)


def test_the_tile_repeats_and_is_made_once(page, show, model):
    show(model, address="tile=128&x=-128&seed=nonsense")
    expected = np.tile(model.sample(128, 128, seed=0, tile=True), (2, 2, 1))[:HEIGHT, :WIDTH]
    down, across = (np.abs((np.arange(n) + 64) % 128 - 64) > 12 for n in (HEIGHT, WIDTH))
    unmarked = down[:, None] | across
    assert_close(screen(page)[unmarked], expected[unmarked])
    assert counts(page)[0] == 4


def test_panning_makes_only_new_blocks_in_a_bounded_cache(page, show, model):
    show(model, address="cache=0.6")
    assert counts(page) == [16, 16, 28]
    press(page, "ArrowRight")
    press(page, "ArrowLeft")
    assert counts(page)[0] == 20
    for _ in range(5):  # one at a time, or blocks that pass out of sight are left unmade
        press(page, "ArrowRight")
    assert counts(page) == [36, 28, 28]
    assert_close(screen(page), model.sample(WIDTH, HEIGHT, seed=0, origin=(320, 0)))
    press(page, *"----")  # stops where the view would outgrow the cache
    assert counts(page)[1] == 28 and page.text_content("#zoom-reset") != "25%"


def test_each_map_alone_keeps_its_alpha_and_range(page, show, mixed_layout):
    model = random_model(layout=mixed_layout, widths=(4,))
    page.set_viewport_size({"width": 640, "height": 480})
    show(model, address="zoom=10")
    expected = model.sample(64, 48, seed=0)
    page.get_by_role("button", name="Color").click()
    assert_close(saved(page), expected[..., [0, 0, 0, 1]])
    page.get_by_role("button", name="Height").click()
    assert_close(saved(page)[..., 0], (expected[..., 5] - 0.4) / 1.1)


def flat_material(maps):
    """A model whose maps have these constant values."""
    values = np.concatenate(list(maps.values())).astype(np.float32)
    constant = ops.Conv((0,), np.zeros((len(values), 1, 1, 1), np.float32), values)
    layout = Layout(tuple(MapLayout(*names, len(value)) for names, value in maps.items()))
    return Model(Network(ops.Graph((ops.Noise((), 0, 1), constant))), layout)


@pytest.mark.parametrize(("suffix", "sign"), [("NormalGL", 1), ("NormalDX", -1)])
def test_a_slope_is_bright_when_it_faces_the_light(page, show, suffix, sign):
    show(flat_material({("normal", suffix): [0.5, 0.8, 0.9]}), address="zoom=10")
    above = saved(page)[10, 12, 0]
    drag(page, (0.35 * WIDTH, 0.35 * HEIGHT), (0.35 * WIDTH, 0.65 * HEIGHT))
    assert sign * (above - saved(page)[10, 12, 0]) > 20


def test_each_switch_changes_the_lighting(page, show):
    greys = ("roughness", "metalness", "height", "occlusion", "opacity")
    maps = {("colour", "colour"): [0.7, 0.3, 0.2], ("normal", "normal"): [0.7, 0.5, 0.9]}
    maps |= {(role, role): [0.4] for role in greys} | {("emission", "emission"): [0.1, 0.3, 0.1]}
    show(flat_material(maps), address="zoom=10")
    before = saved(page)
    for role, _ in maps:
        switch = page.get_by_role("switch", name=f"Light with {role}")
        switch.press("Space")
        assert not switch.is_checked()
        after = saved(page)
        assert np.abs(after - before).max() > 4, role
        before = after


def test_a_reload_keeps_the_map_the_switches_and_the_light(page, show):
    maps = {("colour", "Color"): [0.7, 0.3, 0.2], ("normal", "Normal"): [0.7, 0.5, 0.9]}
    page.set_viewport_size({"width": 640, "height": 480})
    show(flat_material(maps), address="zoom=16")
    page.get_by_role("switch", name="Light with Color").press("Space")
    press(page, "Shift+ArrowRight", "Shift+ArrowRight")
    lit = saved(page)
    page.get_by_role("button", name="Normal").click()
    page.wait_for_url(re.compile("map=1"))
    page.reload()
    wait_until_drawn(page)
    assert page.get_by_role("button", name="Normal").get_attribute("aria-pressed") == "true"
    assert not page.get_by_role("switch", name="Light with Color").is_checked()
    page.get_by_role("button", name="Lit material").click()
    np.testing.assert_array_equal(saved(page), lit)


def test_the_controls_stay_put_and_leave_a_phone_its_picture(page, show, mixed_layout):
    network = random_model(layout=mixed_layout, widths=(4,))
    show(replace(pieces_model(mixed_layout), source=network.source), address="zoom=16")
    boxes = "all => all.map(one => one.getBoundingClientRect().toJSON())"
    names = set()
    for width, height in ((1280, 500), (360, 640), (740, 360)):
        page.set_viewport_size({"width": width, "height": height})
        before = page.locator("nav button").evaluate_all(boxes)
        press(page, "q")
        assert page.locator("nav button").evaluate_all(boxes) == before
        assert all(box["left"] >= 0 and box["right"] <= width for box in before)
        cards = page.locator(".card").evaluate_all(boxes)
        assert sum(box["width"] * box["height"] for box in cards) < 0.38 * width * height
        names.add(download(page)[0])
    assert names == {f"rock_{quality}_seed0_x0_y0_lit.png" for quality in ("photo", "fast")}


def test_the_toolbar_stays_put_whatever_the_status_and_keeps_its_choices(page, show, model):
    page.set_viewport_size({"width": 900, "height": 600})
    show(replace(pieces_model(model.layout), source=model.source), address="zoom=16&tile=128")
    before = page.locator("nav").bounding_box()
    page.locator("#status").evaluate("line => line.textContent = line.textContent.repeat(3)")
    assert page.locator("nav").bounding_box() == before
    press(page, "q", "q")
    assert page.get_attribute("#tile", "aria-pressed") == "true"
    drag(page, (before["x"] + 2, before["y"] + 2), (before["x"] + 400, before["y"] + 20))
    assert page.evaluate("getSelection().toString()") == ""


def test_a_phone_shows_what_is_chosen_and_traps_nothing(page, show, mixed_layout):
    page.set_viewport_size({"width": 300, "height": 400})
    model = random_model(layout=mixed_layout, widths=(4,))
    show(model, address="zoom=16&map=4")
    last = page.locator("#maps button[aria-pressed=true]").bounding_box()
    assert last["x"] >= 0 and last["x"] + last["width"] <= 300
    assert page.locator("#waiting").is_hidden()

    page.locator("#seed").select_text()
    page.locator("#seed").press_sequentially("77")
    # As on a touch screen, where a press on the picture moves no focus.
    page.locator("#texture").evaluate("it => it.onmousedown = (press) => press.preventDefault()")
    drag(page, (150, 200), (160, 200))
    page.wait_for_url(re.compile("seed=77&"))

    page.get_by_role("button", name="Lit material").click()
    wait_until_drawn(page)
    assert "unlit maps" in page.get_attribute("#copy", "title")
    assert "command" not in page.get_attribute("#save", "title")
    page.locator("#hide").evaluate("menu => menu.style.display = 'block'")  # as on a touch screen
    drag(page, (105, 140), (285, 15))
    wait_until_drawn(page)
    assert page.evaluate("document.elementFromPoint(285, 15).id") == "light"


def test_an_empty_screen_has_words(page, show, model):
    page.add_init_script("WebGL2RenderingContext.prototype.getSyncParameter = () => null")
    show(model, address="zoom=16", wait=False)
    page.wait_for_selector("#status:has-text('to go')", state="attached")
    assert page.locator("#waiting").is_visible()


def test_the_slider_mixes_as_its_command_does(page, show):
    model = train_tiny([blobs(), 1 - blobs(seed=1)], "mixable=true")
    page.set_viewport_size({"width": 640, "height": 480})
    show(model, address="zoom=10&mix=1_0")
    pure = saved(page)[..., :3]
    assert_close(pure, model.sample(64, 48, seed=0, mix=[1, 0]))
    page.get_by_role("slider").fill("0.7")
    page.get_by_role("slider").blur()
    page.wait_for_url(re.compile(r"mix=0\.3_0\.7"))
    assert page.text_content("#command").endswith("--mix 0.3,0.7")
    assert_close(mixed := saved(page)[..., :3], model.sample(64, 48, seed=0, mix=[0.3, 0.7]))
    assert np.abs(mixed - pure).mean() > 4


def test_a_lost_device_is_named(page, show, model):
    show(model, address="zoom=16")
    page.locator("canvas").evaluate(
        "canvas => canvas.getContext('webgl2').getExtension('WEBGL_lose_context').loseContext()"
    )
    assert "was reset" in page.get_by_role("alert").inner_text()


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        ("HTMLCanvasElement.prototype.getContext", "no WebGL2"),
        ("WebGL2RenderingContext.prototype.getExtension", "float targets"),
    ],
)
def test_a_missing_feature_is_named(page, show, model, missing, message):
    page.add_init_script(f"{missing} = () => null")
    show(model, wait=False)
    assert message in page.get_by_role("alert").inner_text()
