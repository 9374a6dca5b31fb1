"""Writes a file whole or not at all."""

import contextlib
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from mesocell.errors import InputError, MesocellError
from mesocell.formats.names import is_text

NO_TEXT = "this format needs a name in UTF-8, and this has other bytes. Choose another."


def check_writable(path: Path) -> None:
    """Finds a bad destination before any work is done. Missing folders are made on writing."""
    try:
        final = Path(os.path.realpath(path))  # a link is written through
        mode = final.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        mode = None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot write there: {_cause(error)}. Choose another.") from None
    if mode is not None and not stat.S_ISREG(mode):
        what = "a folder" if stat.S_ISDIR(mode) else "not an ordinary file"
        raise InputError(f"{path}: this is {what}. Name a file to write.")
    if mode is not None and not os.access(final, os.W_OK):
        raise InputError(f"{path}: the file is read-only. Remove it, or choose another.")
    folder = next(parent for parent in final.parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(
            f"{path}: {folder} is not a folder that can be written to. Choose another."
        )


def check_apart(outputs: Iterable[Path], kept: Iterable[Path], what: str = "an input") -> None:
    """Refuses an output that is one of the files `kept`, under whatever name."""
    known = {_identity(path) for path in kept}
    for path in outputs:
        if _identity(path) in known:
            raise InputError(f"{path}: this output would replace {what}. Name another.")


def _identity(path: Path) -> object:
    """Returns what tells one file from another, even on a file system that ignores case."""
    try:
        status = os.stat(final := os.path.realpath(path))
    except OSError:
        return final
    except ValueError:  # no file can have this name
        return path
    return status.st_dev, status.st_ino


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    return os.strerror(number) if number else str(error)


@contextlib.contextmanager
def replacing(path: Path, stem: str = "") -> Iterator[Path]:
    """Gives a temporary path, and moves it onto `path` if the block succeeds.

    Its name is random, unless it is given a `stem`. It takes the permissions of an old file.
    """
    check_writable(path)
    final = path.resolve()
    partial = final.with_name(f".{stem or secrets.token_hex(6)}.partial")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with contextlib.suppress(OSError):  # there is no old file, or its system has no modes
            partial.chmod(stat.S_IMODE(final.stat().st_mode))
        partial.replace(final)
    except OSError as error:
        raise MesocellError(
            f"{path}: cannot write the file: {_cause(error)}. Any old one is untouched."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def open_text(path: Path) -> TextIO:
    """Opens a file to write UTF-8 with plain line ends, whatever the locale and the system."""
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")


class Attempts:
    """Collects the errors of several writes, so that one failure does not cost the other files."""

    def __init__(self) -> None:
        self._faults: list[str] = []

    @contextlib.contextmanager
    def one(self) -> Iterator[None]:
        try:
            yield
        except MesocellError as error:
            self._faults.append(str(error))

    def raise_faults(self, *earlier: str) -> None:
        """If any attempt failed, raises with the `earlier` messages and then those of each."""
        if self._faults:
            raise MesocellError("\n".join([*earlier, *self._faults]))


def check_text_name(path: Path) -> None:
    if not is_text(path.name):
        raise InputError(f"{path}: {NO_TEXT}")
