"""The `mesocell` command. Each command imports what it needs when it runs, to keep --help quick."""

import logging
import os
import sys
from typing import Annotated, NoReturn

import typer

from mesocell.cli import convert, example, info, mesh, run, suite, view
from mesocell.cli.launcher import Launcher
from mesocell.cli.notices import NoticeFormatter
from mesocell.errors import InputError, MesocellError, Terminated, log
from mesocell.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command("run")(run.run)
app.command("info")(info.info)
app.command("convert")(convert.convert)
app.command("mesh")(mesh.mesh)
app.command("suite")(suite.suite)
app.command("view")(view.view)
app.command("example")(example.example)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mesocell {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate models of cells. Exit status 2 means bad input, and 1 a failed run."""


def _fail(message: object, status: int) -> NoReturn:
    if not Launcher.is_silent:
        print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(NoticeFormatter())
    log.addHandler(handler)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="mesocell")
    except Terminated as error:
        _fail(error, 143)
    except MesocellError as error:
        _fail(error, 2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        _fail("interrupted.", 130)
    except MemoryError:
        _fail("out of memory. Record fewer points or selections.", 1)
    except OSError as error:
        _fail(error, 1)
    except Exception as error:
        if os.environ.get("MESOCELL_DEBUG"):
            raise
        _fail(
            f"a fault in mesocell itself: {error!r}. Set MESOCELL_DEBUG=1 for the details.",
            1,
        )
