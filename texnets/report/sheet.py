"""The report as one picture: a column for each method, and a row for each view of it."""

from __future__ import annotations

import io
import textwrap

from PIL import Image, ImageDraw, ImageFont

from texnets.report.entries import Entry, Report, as_image, figure, printable

_SIDE, _GAP, _CAPTION = 256, 12, 44
_MOST_COLUMNS = 7
_INK, _FAINT, _ALARM = "#1c1c1c", "#5c5c5c", "#b3261e"


def as_png(report: Report) -> bytes:
    exemplar = report.shown(report.exemplar.pixels, _SIDE)
    legend = "Each method: picture, 2x2 tiling, tile map"
    columns = [_column(printable(report.exemplar.name), legend, [exemplar])]
    columns += [_method_column(report, entry) for entry in report.entries]
    across, height = min(len(columns), _MOST_COLUMNS), max(column.height for column in columns)
    size = _GAP + across * (_SIDE + _GAP), _GAP + -(-len(columns) // across) * height
    sheet = Image.new("RGB", size, "white")
    for index, column in enumerate(columns):
        row, place = divmod(index, across)
        sheet.paste(column, (_GAP + place * (_SIDE + _GAP), _GAP + row * height))
    file = io.BytesIO()
    sheet.save(file, "PNG")
    return file.getvalue()


def _method_column(report: Report, entry: Entry) -> Image.Image:
    if entry.pixels is None:
        column = _column(entry.method, "failed", [Image.new("RGB", (_SIDE, _SIDE), "#f6eceb")])
        reason = textwrap.fill(printable(entry.error or ""), 36, max_lines=12)
        ImageDraw.Draw(column).text((8, _CAPTION + 8), reason, _ALARM, ImageFont.load_default(13))
        return column
    picture = report.shown(entry.pixels, _SIDE)
    tiling = Image.new("RGB", (2 * picture.width, 2 * picture.height))
    for x, y in ((0, 0), (1, 0), (0, 1), (1, 1)):
        tiling.paste(picture, (x * picture.width, y * picture.height))
    views = [picture, tiling.resize(picture.size, Image.Resampling.LANCZOS)]
    views += [] if entry.tile_map is None else [as_image(entry.tile_map, _SIDE)]
    shapes, new = (figure(entry.measures.get(key)) for key in ("shapes", "innovation"))
    caption = f"{figure(entry.seconds)} s, shapes {shapes}, innovation {new}"
    return _column(entry.method, caption, views)


def _column(title: str, caption: str, views: list[Image.Image]) -> Image.Image:
    column = Image.new("RGB", (_SIDE, _CAPTION + sum(v.height + _GAP for v in views)), "white")
    draw, top = ImageDraw.Draw(column), _CAPTION
    for text, y, ink, size in ((title, 0, _INK, 18), (caption, 23, _FAINT, 13)):
        font, kept = ImageFont.load_default(size), len(text)
        while font.getlength(text) > _SIDE:
            kept -= 1
            text = text[:kept] + "..."
        draw.text((0, y), text, ink, font)
    for view in views:
        column.paste(view, (0, top))
        top += view.height + _GAP
    return column
