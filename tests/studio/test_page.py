"""The studio's page, used as a person would use it, with the real library behind it."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import texnets

NAME = "<b id=bold> it's & é.png"
# As on a busy machine with no GPU.
LATE_FRAMES = """
window.requestAnimationFrame = (draw) => setTimeout(() => draw(performance.now()), 400);
window.cancelAnimationFrame = clearTimeout;
"""


@pytest.fixture
def page(browser, start):
    """It fails its test if it logs an error, or asks another host. It ends before the studio."""
    context = browser.new_context(viewport={"width": 1010, "height": 420})
    page, faults = context.new_page(), []
    page.set_default_timeout(240_000)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    own = ("http://127.0.0.1:", "data:")
    page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    yield page
    context.close()
    # Firefox's note that the page refused the style which Playwright's screenshots add.
    assert [text for text in faults if "sha256-YjaKGiklmzC6" not in text] == []


def settled(page, client, **expected):
    """Waits until the server has these edits, and the page shows what it made of them."""
    client.until(lambda now: now and all(holds(now["edits"][k]) for k, holds in expected.items()))
    version = client.rest(may_fail=True)["versions"]["surface"]
    page.wait_for_selector(f"#stage[data-state=ready][data-shows$='{version}']")
    return client.state["edits"]


def result(page):
    box = page.locator("#stage").bounding_box()
    shot = Image.open(io.BytesIO(page.screenshot(clip=box, caret="initial")))
    return np.asarray(shot.convert("RGB")).astype(int)


def on_photo(page, x, y):
    """The place in the window of these shares of the photo, which is 4:3 and fits its pane."""
    pane = page.locator("#photo").bounding_box()
    width = min(pane["width"] - 40, (pane["height"] - 40) * 4 / 3)
    middle = pane["x"] + pane["width"] / 2, pane["y"] + pane["height"] / 2
    return middle[0] + (x - 0.5) * width, middle[1] + (y - 0.5) * width * 3 / 4


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def middle_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_from_a_dropped_photo_to_godot_by_pointing(page, start, surface):
    client = start()
    page.add_init_script(LATE_FRAMES)
    page.goto(client.address)
    page.wait_for_selector("#example")
    page.evaluate(
        """([name, text]) => {
          const drop = Object.assign(new Event("drop"), { dataTransfer: new DataTransfer() });
          const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt());
          drop.dataTransfer.items.add(new File([bytes], name));
          dispatchEvent(drop);
        }""",
        [NAME, base64.b64encode(surface.read_bytes()).decode()],
    )
    settled(page, client)
    assert page.text_content("#name") == NAME and page.locator("#bold").count() == 0
    assert page.locator("#source .notices li").count() > 0

    # The sun and the seed need no new model.
    lit, versions = result(page), client.state["versions"]
    assert lit[2, :, 2].mean() > lit[2, :, 0].mean() + 30 and lit[-60:].std() > 5  # sky, and ground
    drag(page, sun := middle_of(page.locator("#light")), (sun[0] + 100, sun[1] + 60))
    settled(page, client)
    assert np.abs((relit := result(page)) - lit)[-60:].mean() > 3
    page.keyboard.press("r")
    settled(page, client, seed=bool)
    page.wait_for_url(re.compile(f"seed={client.state['edits']['seed']}&"))
    settled(page, client)
    assert np.abs(result(page) - relit)[-60:].mean() > 5
    assert client.state["versions"] == versions

    page.get_by_role("button", name="Corners").click()
    drag(page, middle_of(page.get_by_label("Top left corner")), on_photo(page, 0.1, 0.15))
    page.get_by_role("button", name="Leave out").click()
    page.fill("#brush", "8")
    drag(page, on_photo(page, 0.3, 0.3), on_photo(page, 0.4, 0.3))
    page.get_by_role("button", name="Measure").click()
    drag(page, on_photo(page, 0.3, 0.6), on_photo(page, 0.6, 0.6))
    page.locator("#length").press_sequentially("50")
    page.keyboard.press("Enter")
    edits = settled(page, client, metres=bool)
    assert edits["corners"][0] == pytest.approx([0.1, 0.15], abs=0.015)
    assert edits["strokes"][0]["points"][-1] == pytest.approx([0.4, 0.3], abs=0.015)
    assert client.state["metres"] == pytest.approx(1.05, abs=0.1)

    page.get_by_role("button", name="Take away").click()
    page.get_by_label("For phones and the web").check()
    page.get_by_role("button", name="Make the files").click()
    commands = page.locator("#taken pre").text_content().splitlines()
    assert [line.split()[1] for line in commands[1:]] == ["prepare", "train", "export"]
    state = client.rest()
    folder = Path(state["folder"]) / state["taken"][0]["folder"]
    assert list(folder.glob("*.tres")) and texnets.load_export(folder).seed == edits["seed"]

    page.goto("about:blank")
    page.goto(start().address)
    page.get_by_role("button", name="Measure").click()
    assert page.input_value("#length") == "50"
    assert page.locator("#taken pre").text_content().splitlines() == commands


def test_by_keyboard_with_undo_and_a_failure(page, start, surface):
    client = start(surface)
    page.goto(f"{client.address}#flat&map=1")
    settled(page, client)
    good = result(page)
    assert good.mean((0, 1)) == pytest.approx((128, 128, 245), abs=12)  # the normal map

    page.keyboard.press("e")
    page.fill("#brush", "90")
    page.focus("#photo")
    for key in ("-", "-", "Enter"):  # a dab that covers the whole photo
        page.keyboard.press(key)
    assert "Nothing of" in page.locator("#result [role=alert]:visible").text_content()
    assert np.array_equal(result(page)[4:60, 4:-4], good[4:60, 4:-4])

    page.keyboard.press("Control+z")
    page.keyboard.press("t")
    page.locator("#handles button").press("Shift+ArrowRight")
    tilt = client.until(lambda now: now["edits"]["tilt"])["edits"]["tilt"]
    assert tilt[0] > 5 and tilt[1] == 90 and client.state["edits"]["strokes"] == []
    page.get_by_role("slider", name="Roughness").press("Home")
    for key in ("Control+z", "Control+z", "Control+Shift+z"):
        page.keyboard.press(key)
    page.get_by_role("slider", name="Relief").press("End")
    edits = settled(page, client, settings=lambda chosen: "relief" in chosen)
    assert edits["tilt"] == tilt and edits["settings"] == {"relief": 4}

    page.reload()
    settled(page, client)
    assert page.get_by_role("slider", name="Relief").input_value() == "4"
    assert page.input_value("#map") == "1" and page.get_attribute("#flat", "aria-pressed") == "true"
