"""The report as one HTML page, which runs no script and fetches nothing."""

from __future__ import annotations

import base64
import html
import io
import math
from importlib import resources

from PIL import Image

from texnets.registry import METHODS
from texnets.report.entries import Entry, Report, as_image, figure, printable
from texnets.version import __version__

_SIDE = 1024
"""Larger pictures are shrunk, to keep the page light."""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LOWEST_IS_BEST = (
    "shapes",
    "resnet_gram",
    "resnet_frechet",
    "ot_distance",
    "colour_distance",
    "detail_error",
)


def as_html(report: Report) -> bytes:
    name, (width, height) = _text(report.exemplar.name), report.size
    rows, columns = report.exemplar.pixels.shape[:2]
    steps = "" if report.steps is None else f", {report.steps} steps"
    about = f"Exemplar: {columns}x{rows}, {report.exemplar.layout.describe()}"
    legend = "".join(f"<dt>{c.title}</dt><dd>{_text(c.meaning)}</dd>" for c in report.columns)
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{name}: methods compared</title>
<style>{resources.files("texnets.report").joinpath("page.css").read_text("utf-8")}</style>
<h1>{name}</h1>
<p>Tiles of {width}x{height}, seed {report.seed}{steps}, by texnets {__version__}.</p>
<div class="overview">
{_picture(_address(report.shown(report.exemplar.pixels, _SIDE)), about)}
<div class="scroll">{_table(report)}
<p>Bold is best, in the columns where lower is better.</p></div>
</div>
<details><summary>What the figures mean</summary><dl>{legend}
<dt>Tile map</dt><dd>Where each patch's nearest lies in the exemplar. Smooth areas are copies.</dd>
<dt>Loss</dt><dd>Each method's own, so not comparable. It may jump where a finer scale starts.</dd>
</dl></details>
{"".join(_section(report, entry) for entry in report.entries)}
</html>
""".encode()


def _text(text: str) -> str:
    return html.escape(printable(text))


def _address(image: Image.Image) -> str:
    file = io.BytesIO()
    image.save(file, "PNG")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _figure(content: str, caption: str) -> str:
    return f"<figure>{content}<figcaption>{_text(caption)}</figcaption></figure>"


def _picture(address: str, caption: str) -> str:
    return _figure(f'<img src="{address}" alt="{_text(caption)}">', caption)


def _table(report: Report) -> str:
    records = report.rows()
    best = {
        key: min((row[key] for row in records if row[key] is not None), default=math.nan)
        for key in ("seconds", *_LOWEST_IS_BEST)
    }
    head = "".join(f'<th title="{_text(c.meaning)}">{c.title}</th>' for c in report.columns)
    lines = [f"<tr><th>Method</th><th>Seconds</th>{head}</tr>"]
    for row in records:
        cells = [
            f"<td><b>{figure(row[key])}</b></td>"
            if row[key] == best.get(key, math.nan)
            else f"<td>{figure(row[key])}</td>"
            for key in ("seconds", *(column.key for column in report.columns))
        ]
        if row["error"]:
            cells = [f'<td class="failed" colspan="{len(cells)}">failed</td>']
        link = f'<a href="#{row["method"]}">{row["method"]}</a>'
        lines.append(f"<tr><th>{link}</th>{''.join(cells)}</tr>")
    return "<table>\n" + "\n".join(lines) + "\n</table>"


def _section(report: Report, entry: Entry) -> str:
    parts = [
        f"<h2>{entry.method}</h2>",
        f"<p>{_text(METHODS[entry.method].summary)} Preset: {_text(entry.preset)}.</p>",
    ]
    if entry.error:
        parts.append(f'<p class="failed">Failed: {_text(entry.error)}</p>')
    if entry.pixels is not None:
        address = _address(report.shown(entry.pixels, _SIDE))
        tiling = (
            '<div class="tiling" role="img" aria-label="2x2 tiling" style="--shape: '
            f"{report.size[0]} / {report.size[1]}; --width: {2 * report.size[0]}px; "
            f'background-image: url({address})"></div>'
        )
        views = [_picture(address, f"Picture, in {figure(entry.seconds)} s")]
        views.append(_figure(tiling, "2x2 tiling"))
        if entry.tile_map is not None:
            views.append(_picture(_address(as_image(entry.tile_map, _SIDE)), "Tile map"))
        views.append(_curve(entry))
        parts.append(f'<div class="views">{"".join(views)}</div>')
    missing = entry.measures.get("unavailable", {})
    remarks = [f"No {key}: {reason}" for key, reason in missing.items()]
    parts += [f"<p>{_text(remark)}</p>" for remark in remarks + entry.measures.get("notes", [])]
    return f'<section id="{entry.method}">\n' + "\n".join(parts) + "\n</section>\n"


def _curve(entry: Entry) -> str:
    losses = entry.losses
    if entry.method == "quilt":  # each step's loss is of other patches, so it does not fall
        return _figure('<div class="blank">Each patch is laid once</div>', "No loss is lowered")
    if len(losses) < 2:
        return _figure('<div class="blank">Fitted in one step</div>', "Loss")
    steps, values = zip(*losses, strict=True)
    low, high = min(values), max(values)
    logarithmic = low > 0 and high > 10 * low
    heights = [math.log(value) for value in values] if logarithmic else values
    bottom, span = min(heights), (max(heights) - min(heights)) or 1
    points = " ".join(
        f"{56 + 192 * step / steps[-1]:.1f},{228 - 212 * (height - bottom) / span:.1f}"
        for step, height in zip(steps, heights, strict=True)
    )
    drawing = (
        '<svg viewBox="0 0 256 256" role="img" aria-label="Loss curve">'
        f'<path d="M56 12V232H250"/><polyline points="{points}"/>'
        f'<text x="52" y="20">{high:.3g}</text><text x="52" y="231">{low:.3g}</text>'
        f'<text x="250" y="248">step {steps[-1]:.0f}</text></svg>'
    )
    return _figure(drawing, "Loss, on a log scale" if logarithmic else "Loss")
