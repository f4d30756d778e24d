"""The studio's routes, and who may use them. They are for its own page, and are not public."""

from __future__ import annotations

import importlib.util
import json
import secrets
import tempfile
from dataclasses import asdict, fields
from importlib.resources import files
from pathlib import Path

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.types import Receive, Scope, Send

from texnets.errors import TexnetsError
from texnets.export import ENGINES, FORMATS
from texnets.export.viewer.data import web_file
from texnets.export.viewer.page import assemble
from texnets.patchmap.config import MapConfig
from texnets.prepare.options import USUAL_ALBEDO, USUAL_ROUGHNESS, Options
from texnets.resources import DEMO_EXEMPLAR
from texnets.studio.bench import Bench
from texnets.studio.project import MOST_UPLOAD, Project, recent

# Each comes after those that it imports.
_MODULES = ("work", "geometry", "photo", "tools", "ground", "result", "controls", "files", "main")
_MISTAKES = TexnetsError, OSError, LookupError, TypeError, ValueError
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # the address holds the token
    "X-Frame-Options": "DENY",
}


class Site:
    """The web application, with the project that is open in it."""

    def __init__(self, folder: Path, project: Project | None) -> None:
        self.folder, self.token = folder, secrets.token_urlsafe(16)
        self.bench = project and Bench(project)
        routes = [
            Route("/", _page),
            Route("/state", self._state),
            Route("/shown/{name}", self._shown),
            Route("/download/{number:int}", self._download),
            Route("/upload", self._upload, methods=["POST"]),
            Route("/open", self._reopen, methods=["POST"]),
            Route("/do/{action}", self._act, methods=["POST"]),
        ]
        handlers = dict.fromkeys(_MISTAKES, _explain)
        self._app = Starlette(
            routes=[Mount(f"/{self.token}", routes=routes)], exception_handlers=handlers
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = _refusal(Request(scope), self.token) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _open(self, project: Project) -> Response:
        if not (self.bench and self.bench.project.folder == project.folder):
            earlier, self.bench = self.bench, Bench(project)
            if earlier:
                earlier.close(wait=False)
        return self._state()

    def _bench(self, request: Request) -> Bench:
        """A second tab may have opened something else, which this one's edits must not reach."""
        if self.bench and self.bench.project.folder.name == request.query_params.get("id"):
            return self.bench
        raise TexnetsError("That is no longer open. Open it again to go on with it.")

    def _state(self, _: Request | None = None) -> Response:
        return Response(json.dumps(self.bench and self.bench.state()), 200, _HEADERS)

    def _shown(self, request: Request) -> Response:
        content = self._bench(request).shown[request.path_params["name"]].content
        return Response(content, 200, _HEADERS)

    def _download(self, request: Request) -> Response:
        content = self._bench(request).zipped(request.path_params["number"])
        return Response(content, 200, _HEADERS, "application/zip")

    async def _reopen(self, request: Request) -> Response:
        """An earlier project, or else the built-in exemplar."""
        if (name := await request.json()) in recent(self.folder):
            return self._open(Project.at(self.folder / name))
        return self._open(Project.of_path(self.folder, DEMO_EXEMPLAR))

    async def _upload(self, request: Request) -> Response:
        with tempfile.TemporaryFile(dir=self.folder) as body:
            async for part in request.stream():
                body.write(part)
            return self._open(await run_in_threadpool(Project.of_upload, self.folder, body))

    async def _act(self, request: Request) -> Response:
        self._bench(request).actions[request.path_params["action"]](**await request.json())
        return self._state()


def _page(_: Request) -> Response:
    def text(name: str) -> str:
        return (files(__package__) / "web" / name).read_text(encoding="utf-8")

    turns = next(entry for entry in fields(MapConfig) if entry.name == "turns")
    usual = {"delight": 1, "albedo": USUAL_ALBEDO, "roughness": USUAL_ROUGHNESS}
    library = {
        "usual": usual | {"relief": Options().relief} | asdict(MapConfig()),
        "turns": turns.metadata["choices"],
        "formats": {name: entry.qualities for name, entry in FORMATS.items()},
        "engines": ENGINES,
        "canTrain": importlib.util.find_spec("lightning") is not None,
        "mostUpload": MOST_UPLOAD,
        "light": web_file("light.glsl"),
        "ground": text("ground.frag"),
    }
    modules = [text(f"{module}.js") for module in _MODULES]
    parts = (
        text("page.html"),
        modules,
        text("style.css"),
        "img-src 'self' data:; connect-src 'self'",
    )
    return Response(assemble(*parts, library), 200, _HEADERS, "text/html")


def _explain(_: Request, error: Exception) -> Response:
    is_plain = isinstance(error, TexnetsError | OSError)
    return PlainTextResponse(str(error) if is_plain else f"Bad request: {error!r}.", 400)


def _refusal(request: Request, token: str) -> Response | None:
    """Any web page can send a request to this machine, and can give its own name our address."""
    headers, given = request.headers, request.scope["path"].lstrip("/").partition("/")[0]
    host = headers.get("host", "")
    is_local = host.partition(":")[0] in ("127.0.0.1", "localhost")
    if not is_local or headers.get("origin") not in (None, f"http://{host}"):
        return PlainTextResponse("The studio answers only its own page.", 403)
    if not secrets.compare_digest(given.encode(), token.encode()):
        return PlainTextResponse("Open the whole address that texnets studio printed.", 403)
    if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MOST_UPLOAD:
        message = f"An upload must state its size, of at most {MOST_UPLOAD >> 20} MB."
        return PlainTextResponse(message, 413, {"Connection": "close"})
    return None
