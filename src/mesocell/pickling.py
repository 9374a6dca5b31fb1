"""Marks a pickle with the version of mesocell, since no other version can be trusted to read it."""

from typing import Any, TypeVar

from mesocell import version
from mesocell.errors import InputError

_T = TypeVar("_T")


class PickledWithVersion:
    """An object whose pickle is refused by any other version, before any of its content is read."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (_Version(), type(self)), self.__getstate__()


class _Version:
    """Is unpickled by checking the version. That precedes even the import of the object's class."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _check_version, (version.__version__,)


# The pickles of earlier versions name the next two functions, so neither may move.
def _check_version(pickled_by: str) -> None:
    if pickled_by != version.__version__:
        raise InputError(
            f"the pickle is from mesocell {pickled_by}, and this is version {version.__version__}. "
            "Unpickle it with that version. To keep work for other versions, save a result as "
            ".h5, a model as SBML, and a run as a checkpoint."
        )


def _blank(_: object, kind: type[_T]) -> _T:
    return object.__new__(kind)
