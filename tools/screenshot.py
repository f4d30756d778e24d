"""Takes a picture of the viewer: python tools/screenshot.py demo viewer.jpg"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import texnets
from texnets.export.viewer import write_html

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page

FLAGS = [
    # The software renderer, so that results are the same with or without a GPU.
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-gpu-compositing",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
FIREFOX_PREFERENCES: dict[str, str | float | bool] = {
    "webgl.force-enabled": True,
    "browser.download.alwaysOpenPanel": False,  # it would take the keyboard from the page
}


def find_chromium() -> str | None:
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def headless_chromium() -> Iterator[Browser]:
    from playwright.sync_api import sync_playwright

    program = find_chromium()
    if program is None:
        raise SystemExit("Chromium is not on PATH. Install it, such as with apt install chromium.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


def find_firefox() -> str | None:
    return shutil.which("firefox-esr") or shutil.which("firefox")


@contextmanager
def headless_firefox(downloads: Path | None = None) -> Iterator[Browser]:
    """The system's own Firefox. Its WebGL needs an X display, so it gets a virtual one."""
    from playwright.sync_api import sync_playwright

    screen = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"]
    with subprocess.Popen(screen, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            own = {"DISPLAY": f":{server.stdout.readline().strip()}", "LIBGL_ALWAYS_SOFTWARE": "1"}
            with sync_playwright() as playwright:
                browser = playwright.firefox.launch(
                    channel="moz-firefox",
                    executable_path=find_firefox(),
                    downloads_path=downloads,
                    env={**os.environ, **own},
                    firefox_user_prefs=FIREFOX_PREFERENCES,
                )
                try:
                    yield browser
                finally:
                    browser.close()
        finally:
            server.terminate()


def wait_until_drawn(page: Page, seconds: float = 60) -> None:
    """Returns once the viewer has made and shown every block on screen."""
    settled = "body:is([data-state=ready], [data-state=failed])"
    page.wait_for_selector(settled, state="attached", timeout=1000 * seconds)
    if page.get_attribute("body", "data-state") == "failed":
        raise RuntimeError(page.text_content("#failure-text"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a .texnet file, or the name of a ready model")
    parser.add_argument("output", type=Path, help="a .png or .jpg file")
    parser.add_argument("--size", type=int, nargs=2, default=(1280, 720), metavar=("W", "H"))
    parser.add_argument("--view", default="seed=7", help="as after # in the page's address")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "viewer.html"
        try:
            write_html(texnets.load(options.model), file, options.model)
        except texnets.TexnetsError as error:
            raise SystemExit(str(error)) from None
        with headless_chromium() as browser:
            page = browser.new_page(viewport={"width": options.size[0], "height": options.size[1]})
            page.goto(f"{file.as_uri()}#{options.view}")
            wait_until_drawn(page, seconds=900)
            page.screenshot(path=options.output)


if __name__ == "__main__":
    main()
