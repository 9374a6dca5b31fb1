"""A progress bar on standard error, which appears only when the work turns out to be long."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from mesocell.cli.launcher import Launcher

_PATIENCE = 0.5  # seconds


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the fraction done. It draws only on a terminal."""
    is_shown = sys.stderr.isatty() and not Launcher.is_silent
    due = time.monotonic() + _PATIENCE if is_shown else float("inf")
    bar: Any = None

    def update(fraction: float) -> None:
        nonlocal bar
        if bar is None and time.monotonic() > due:
            from rich.console import Console
            from rich.markup import escape
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            bar.add_task(escape(label), total=1)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=fraction)

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()
