"""The report's page, in a browser."""

import pytest

from tests.support import blobs
from texnets.images import Exemplar, Layout
from texnets.report.entries import COLUMNS, Entry, Report
from texnets.report.page import as_html
from texnets.report.sheet import as_png

MARKUP = '=1+1 <img src=x onerror="document.title=1">&amp;'


@pytest.fixture
def report(page, tmp_path):
    measures = {column.key: 0.000123 for column in COLUMNS}
    losses = [(step, 1 / step) for step in range(1, 6)]
    entries = [
        Entry("nearest", "default", blobs(24, 96), 12.3, losses, measures, blobs(24, 96)),
        Entry("quilt", "default", blobs(24, 96), 1.0, losses, measures),
        Entry("gaussian", "default", error=MARKUP),
    ]
    exemplar = Exemplar(blobs(32, 32), Layout.plain(3), name=MARKUP)
    (tmp_path / "index.html").write_bytes(as_html(Report(exemplar, (24, 96), 0, None, entries)))
    page.goto((tmp_path / "index.html").as_uri())
    return page


def test_the_page_stands_alone_and_shows_names_as_text(report):
    assert report.title() == f"{MARKUP}: methods compared"
    assert report.text_content("h1") == MARKUP
    assert MARKUP in report.text_content("#gaussian .failed")
    assert report.evaluate("[...document.images].map(i => i.naturalWidth)") == [32, 24, 24, 24]
    assert len(report.get_attribute("#nearest polyline", "points").split()) == 5


def test_nothing_is_enlarged_and_nothing_misleads(report):
    report.set_viewport_size({"width": 1280, "height": 700})
    assert report.evaluate("[...document.images].map(i => i.width)") == [32, 24, 24, 24]
    assert report.locator(".tiling").first.bounding_box()["width"] == 48
    assert "Bold is best" in report.inner_text(".overview")
    assert report.locator("#quilt svg").count() == 0


def test_the_sheet_shortens_a_long_name_by_whole_letters():
    def sheet(name):
        exemplar = Exemplar(blobs(32, 32), Layout.plain(3), name=name)
        return as_png(Report(exemplar, (32, 32), 0, None, []))

    assert sheet("W" * 80) in [sheet("W" * letters + "...") for letters in range(10, 15)]


def test_it_can_be_read_at_any_width(report):
    for width in (360, 1280, 1920):
        report.set_viewport_size({"width": width, "height": 700})
        assert report.evaluate("document.documentElement.scrollWidth") <= width
        tiling = report.locator(".tiling").first.bounding_box()
        assert tiling["height"] == pytest.approx(4 * tiling["width"], abs=2)
        hidden = report.locator(".scroll").evaluate("e => (e.scrollLeft = 9999, e.scrollLeft)")
        assert (hidden > 0) == (width == 360)
        assert report.locator("th a").first.bounding_box()["x"] >= 0
