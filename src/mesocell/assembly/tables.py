"""Names the table of an experiment in which a fault lies, and checks the ids that tables give."""

import contextlib
from collections.abc import Container, Iterator

from mesocell.errors import InputError
from mesocell.ir.maths.expression import CONSTANTS
from mesocell.ir.maths.parsing import IDENTIFIER


@contextlib.contextmanager
def in_table(table: str) -> Iterator[None]:
    """Begins the message of any `InputError` in its block with the name of the table."""
    try:
        yield
    except InputError as error:
        raise InputError(f"in {table}, {error}") from None


def checked_id(id: str) -> str:
    if not IDENTIFIER.fullmatch(id) or id in CONSTANTS:
        raise InputError(f'"{id}" cannot be a name. Use letters, digits and underscores.')
    return id


def fresh_id(given: str | None, default: str, taken: Container[str]) -> str:
    """Returns the given id, which must be free, or else `default` with underscores until it is."""
    id = checked_id(given) if given else default
    while id in taken:
        if given:
            raise InputError(f'the id "{id}" is taken. Choose another.')
        id += "_"
    return id
