"""The errors that mesocell raises, and the parts of their messages."""

import contextlib
import difflib
import logging
from collections.abc import Iterable, Iterator

log = logging.getLogger("mesocell")


class MesocellError(Exception):
    """Every error that mesocell raises is of this class."""


class InputError(MesocellError):
    """A file, model or option is at fault. The command line exits with status 2."""


class NoModelError(InputError):
    """A file is sound, but has only parts or shapes, and so nothing to simulate."""


class SimulationError(MesocellError):
    """A run could not be completed. The command line exits with status 1.

    `time` is the time reached, in the model's units, where there is one.
    """

    def __init__(self, message: str, time: float | None = None) -> None:
        super().__init__(message)
        self.time = time


class Terminated(MesocellError):
    """SIGTERM has stopped a run, which is saved. The command line exits with status 143."""


class UnsupportedError(MesocellError):
    """A study is valid, but asks for something that mesocell lacks."""


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Puts `place` before the message of an error."""
    try:
        yield
    except MesocellError as error:
        raise type(error)(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Returns a sentence, led by a space, that offers the nearest known word, or else ""."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""


def listing(names: Iterable[str], most: int = 6) -> str:
    """Quotes names for a message, and cuts the list short when there are many."""
    quoted = [f'"{name}"' for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
