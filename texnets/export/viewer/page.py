"""Joins the files in web/ and a model's data into a page that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
import html
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import webbrowser
from contextlib import suppress
from pathlib import Path

from texnets.core.model import Model
from texnets.errors import TexnetsError, logger, notice
from texnets.export import chosen_quality
from texnets.export.glsl.folder import host_source
from texnets.export.viewer.data import page_data, web_file
from texnets.files import check_writable, write_bytes
from texnets.patchmap.baked.bake import bake
from texnets.resources import MODEL_SUFFIX

# Each comes after those that it imports.
_SHARED_MODULES = ("dom", "view", "blocks", "makers", "painter", "stage", "gestures", "mix")


def write_html(
    model: Model,
    path: str | os.PathLike[str],
    name: str,
    quality: str | None = None,
    seed: int = 0,
    variation: float = 1.0,
) -> list[Path]:
    """Writes the viewer. `name` is the model as typed; the page, which may be sent on, shows
    only its file's name.

    With `quality` "fast" the page leaves out photo quality, and with it the exemplar's pixels.
    """
    check_writable(Path(path), [model.origin_file] if model.origin_file else [])
    with_photo = chosen_quality(model, "html", quality) != "fast"
    write_bytes(Path(path), _page(model, Path(name).name, seed if with_photo else None, variation))
    has_sketch = getattr(model.source, "holds_sketch", False)
    if with_photo:
        rest = "hold only a blurred sketch" if has_sketch else "not"
        cure = f" With --quality fast it would {rest}." if model.source.kind == "network" else ""
        notice(f"The page holds the exemplar's pixels.{cure}")
    elif has_sketch:
        notice("The page holds a sketch, from which a blurred exemplar can be recovered.")
    return [Path(path)]


def open_viewer(model: Model, name: str) -> Path:
    """Opens the viewer in the user's browser. The file stays, since the browser outlives us."""
    with_photo = chosen_quality(model, "html", None) != "fast"
    path = _keep(_page(model, name, 0 if with_photo else None), f"{Path(name).stem}.html")
    try:
        opened = webbrowser.open(path.as_uri())
    except (webbrowser.Error, OSError):
        opened = False
    if opened:
        logger.info(f"Opened {path} in your browser.")
    else:
        notice(f"No browser could be started. Open {path} in one.")
    return path


def _keep(page: bytes, file: str) -> Path:
    """Writes the page where a browser can read it.

    A snap sees neither our /tmp nor the home folder's hidden entries, and a Flatpak may see only
    Downloads. There each model has one page, so that they do not pile up.
    """
    if sys.platform == "linux":
        with suppress(TexnetsError, OSError, RuntimeError):  # no home, or a read-only one
            home = Path.home()
            parent = home / "Downloads" if (home / "Downloads").is_dir() else home
            folder = parent / "texnets-viewer"
            folder.mkdir(mode=0o700, exist_ok=True)  # the page can hold the exemplar's pixels
            write_bytes(path := folder / file, page)
            return path
    try:
        path = Path(tempfile.mkdtemp(prefix="texnets-")) / file
    except OSError as error:
        raise TexnetsError(
            f"Cannot make a temporary folder: {error.strerror}. "
            "Write the page with texnets export --format html."
        ) from error
    write_bytes(path, page)
    return path


def _page(model: Model, argument: str, photo_seed: int | None, variation: float = 1.0) -> bytes:
    """`argument` names the model in the command that the page shows."""
    name = Path(argument).name.removesuffix(MODEL_SUFFIX)
    baked = None if photo_seed is None else bake(model, photo_seed, variation)
    data = {"name": name, "argument": shell_word(argument), **page_data(model, baked)}
    return assemble(
        web_file("page.html"),
        [web_file(f"{module}.js") for module in ("png", "panel", "main")],
        web_file("style.css"),
        "img-src data:",
        data,
        name,
    )


def assemble(
    template: str, modules: list[str], style: str, allowed: str, data: object, title: str = ""
) -> bytes:
    """A page with the shared script and style before its own, which may load only `allowed`.

    The modules become one, because a page on disk may import none. So they share one scope.
    """
    shared = (web_file(f"{module}.js") for module in _SHARED_MODULES)
    script = "\n".join([host_source(), *shared, *modules])
    script = re.sub(r"^import [^;]+;\n|^export ", "", script, flags=re.MULTILINE)
    style = web_file("base.css") + style
    policy = f"default-src 'none'; {allowed}; script-src {_pin(script)}; style-src {_pin(style)}"
    fields = {"policy": policy, "style": style, "script": script, "title": html.escape(title)}
    fields["data"] = json.dumps(data).replace("<", "\\u003c")  # so that no name can end the element
    # In one sweep, so that a name which looks like a field stays text.
    page = re.sub(r"\{\{(\w+)\}\}", lambda match: fields[match[1]], template)
    return page.encode(errors="replace")


def _pin(text: str) -> str:
    """The entry of a content security policy that allows just this inline text."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def shell_word(name: str) -> str:
    if name.startswith("-"):  # or it would be read as an option
        name = f"./{name}"
    return subprocess.list2cmdline([name]) if os.name == "nt" else shlex.quote(name)
