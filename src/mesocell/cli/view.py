"""`mesocell view` shows a result in a browser."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mesocell.errors import InputError, log


def view(
    file: Annotated[Path, Argument(metavar="RESULT", help="A result in HDF5.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="The page.  [default: RESULT, as .html]"),
    ] = None,
    browser: Annotated[bool, Option(help="Whether to open the page in a browser.")] = True,
) -> None:
    """Write a result as a page that works offline, and open it."""
    from mesocell.api.files import load
    from mesocell.exporters.files import check_apart
    from mesocell.importers.files import as_path
    from mesocell.simulation.result import Result

    if output is not None and output.suffix.lower() != ".html":
        raise InputError(
            f'{output}: a page has the suffix ".html". For other formats, use mesocell convert.'
        )
    if not isinstance(result := load(file), Result):
        raise InputError(
            f"{file}: the file holds no result. Make one with: mesocell run INPUT -o result.h5"
        )
    page = as_path(output or file.with_suffix(".html"))
    check_apart([page], [as_path(file)], "the result")
    result.save(page)
    print(page, flush=True)
    if browser and not _open(page):
        log.warning("found no browser to open %s in. Copy the file to where there is one.", page)


def _open(page: Path) -> bool:
    """Opens a page in a browser, and tells whether there was one.

    Without a display, `webbrowser` would start a text browser, which cannot show the page.
    """
    import webbrowser

    has_display = sys.platform in ("darwin", "win32") or any(
        os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    )
    return has_display and webbrowser.open(page.resolve().as_uri())
