"""Names the table of an experiment in which a fault lies."""

import contextlib
from collections.abc import Iterator

from mesocell.errors import InputError


@contextlib.contextmanager
def in_table(table: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in {table}, {error}") from None
