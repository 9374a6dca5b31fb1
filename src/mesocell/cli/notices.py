"""Shows the log's notices and warnings on standard error, or makes errors of the warnings."""

import logging
from typing import Self

from mesocell.errors import SimulationError, log
from mesocell.notices import WarningText


def _is_warning(record: logging.LogRecord) -> bool:
    """Tells a warning by the type of its text, since the log gives all notices one level."""
    return any(isinstance(argument, WarningText) for argument in record.args or ())


class NoticeFormatter(logging.Formatter):
    """Begins each line with `notice:` or `warning:`."""

    def format(self, record: logging.LogRecord) -> str:
        kind = "warning" if _is_warning(record) else "notice"
        return "\n".join(f"{kind}: {line}" for line in record.getMessage().splitlines())


class Strictness(logging.Filter):
    """Under `--strict`, holds back the warnings that are logged in its block, for `check`."""

    def __init__(self, is_strict: bool) -> None:
        super().__init__()
        self._is_strict = is_strict
        self._held: list[logging.LogRecord] = []

    def __enter__(self) -> Self:
        if self._is_strict:
            log.addFilter(self)
        return self

    def __exit__(self, *error: object) -> None:
        log.removeFilter(self)
        for record in self._held:  # another error came first, and these may explain it
            log.handle(record)

    def filter(self, record: logging.LogRecord) -> bool:
        if not _is_warning(record):
            return True
        self._held.append(record)
        return False

    def check(self, *failures: str) -> None:
        """Raises one error for all the warnings so far, if any, and names `failures` in it too."""
        warnings, self._held = [record.getMessage() for record in self._held], []
        if warnings:
            verdict = "With --strict a warning is an error, so no output is written."
            raise SimulationError("\n".join([*warnings, *failures, verdict]))
