"""Starts and stops the studio's server."""

from __future__ import annotations

import os
import socket
import threading
import webbrowser
from pathlib import Path

from texnets.errors import TexnetsError, notice
from texnets.files import check_writable

DEFAULT_FOLDER = "texnets-studio"


class Studio:
    """A running studio. `address` is its page, with the token that every request needs."""

    def __init__(self, folder: Path, source: str | os.PathLike[str] | None, port: int) -> None:
        import uvicorn

        from texnets.studio.project import Project, recent
        from texnets.studio.server import Site

        if source is not None:
            project: Project | None = Project.of_path(folder, source)
        else:
            project = next((Project.at(folder / name) for name in recent(folder)), None)
        check_writable(folder / "studio")
        try:
            listener = socket.create_server(("127.0.0.1", port))
        except (OSError, OverflowError) as error:
            raise TexnetsError(f"Cannot use port {port}: {error}. Try --port 0.") from error
        folder.mkdir(parents=True, exist_ok=True)
        self._site = Site(folder, project)
        self.address = f"http://127.0.0.1:{listener.getsockname()[1]}/{self._site.token}/"
        config = uvicorn.Config(self._site, log_config=None, access_log=False, ws="none")
        config.timeout_graceful_shutdown = 1
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Returns when it is closed."""
        while self._thread.is_alive():
            self._thread.join(0.5)  # without a timeout, Windows would not see Ctrl-C

    def close(self) -> None:
        """Stops the server and its work. A generator in training is saved."""
        self._server.should_exit = True
        self.wait()
        if self._site.bench:
            self._site.bench.close(wait=True)


def open_studio(
    source: str | os.PathLike[str] | None = None,
    *,
    folder: str | os.PathLike[str] = DEFAULT_FOLDER,
    port: int = 0,
    browser: bool = True,
) -> Studio:
    """Serves the studio to this machine alone, from a thread, until the result's `close()`.

    The result's `address` is the page's, and its `wait()` returns when it is closed.

    Args:
        source: a photo, a folder or zip of maps, or a model. Default: what was open last.
        folder: where the work and what is taken away are kept.
        port: 0 picks a free one.
        browser: open the page in the user's browser.
    """
    studio = Studio(Path(folder).absolute(), source, port)
    if browser and not webbrowser.open(studio.address):
        notice("No browser could be started. Open the studio's address in one.")
    return studio
