"""Notices: what a piece of work has assumed, repaired or left out, and so must tell the user.

A warning is a notice that says that the result may be wrong, by about how much, and what to do.

Any code calls `notify` or `warn`. Whoever owns the work opens a `Notices` around it, and decides
where they go: into a model's source, a result or the log.
"""

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Self

from mesocell.errors import log


class WarningText(str):
    """The text of a warning. Its type tells it from other notices, in any collection of them."""


def labelled(label: object, notice: str) -> str:
    """Puts a label in front of a notice. A warning stays a warning."""
    text = f"{label}: {notice}"
    return WarningText(text) if isinstance(notice, WarningText) else text


def warnings_among(notices: Iterable[str]) -> tuple[str, ...]:
    return tuple(notice for notice in notices if isinstance(notice, WarningText))


class Notices:
    """Collects the notices that are given within its `with` block, in order and once each.

    Only the innermost block of a thread gets them. One collection can be opened again and again.
    """

    def __init__(self, texts: Iterable[str] = ()) -> None:
        self._texts = dict.fromkeys(texts) if texts else {}

    def __enter__(self) -> Self:
        _open.set((*_open.get(), self))
        return self

    def __exit__(self, *error: object) -> None:
        _open.set(_open.get()[:-1])

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def add(self, *texts: str) -> None:
        for text in texts:
            self._texts.setdefault(text)

    def log(self, label: object) -> None:
        """Logs each one, after the name of the file that it is about."""
        for text in self:
            log.warning("%s: %s", label, text)


class _Unowned(Notices):
    """Logs a notice that nobody collects, so that none is lost."""

    def add(self, *texts: str) -> None:
        for text in texts:
            log.warning("%s", text)


_open: ContextVar[tuple[Notices, ...]] = ContextVar("notices", default=())


def current_notices() -> Notices:
    """Returns the collection that `notify` adds to, for an object that may notify later."""
    return (_open.get() or (_Unowned(),))[-1]


def notify(*texts: str) -> None:
    current_notices().add(*texts)


def warn(*texts: str) -> None:
    notify(*map(WarningText, texts))
