"""`texnets studio`."""

from __future__ import annotations

import signal
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from texnets.errors import logger
from texnets.studio.launch import DEFAULT_FOLDER, open_studio


def studio(
    source: Annotated[
        str | None,
        Argument(metavar="[PHOTO_OR_MODEL]", help="Or a folder or zip of maps. Default: the last."),
    ] = None,
    folder: Annotated[Path, Option(help="Where the work is kept.")] = Path(DEFAULT_FOLDER),
    port: Annotated[int, Option(help="0 picks a free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Turn a photo into a material in the browser, by pointing."""
    opened = open_studio(source, folder=folder, port=port, browser=not no_browser)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(opened), suppress(KeyboardInterrupt):
        print(opened.address, flush=True)
        logger.info(f"The studio is at that address, and works in {folder}. Ctrl-C ends it.")
        opened.wait()
