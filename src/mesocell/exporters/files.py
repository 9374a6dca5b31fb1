"""Writes a file whole or not at all."""

import contextlib
import itertools
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from mesocell.errors import InputError, MesocellError
from mesocell.formats.names import is_text
from mesocell.termination import cleaning_up, holding_sigterm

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


class Replacement:
    """Holds files that are written under temporary names, to be put in place together."""

    def __init__(self) -> None:
        #: The files to remove once the new ones are in place.
        self.obsolete: list[Path] = []
        #: The file that is being written or moved.
        self.current: Path | None = None
        self._moves: list[tuple[Path, Path, Path]] = []
        self._new_folders: list[Path] = []

    def add(self, path: Path, stem: str = "") -> Path:
        """Returns the temporary path for a file. Without a `stem`, its name is random."""
        check_writable(path)
        self.current, final = path, path.resolve()
        partial = final.with_name(f".{stem or secrets.token_hex(6)}.partial")
        self._moves.append((path, partial, final))
        missing = itertools.takewhile(lambda folder: not folder.exists(), final.parents)
        self._new_folders[:0] = missing
        final.parent.mkdir(parents=True, exist_ok=True)
        return partial

    def commit(self) -> None:
        """Moves the files, the first one last. Each takes the permissions of an old one."""
        with holding_sigterm():
            while self._moves:
                self.current, partial, final = self._moves[-1]
                with contextlib.suppress(OSError):  # there is no old file, or it has no mode
                    partial.chmod(stat.S_IMODE(final.stat().st_mode))
                partial.replace(final)
                self._moves.pop()
            self._new_folders.clear()
            for path in self.obsolete:
                with contextlib.suppress(OSError):
                    path.unlink()

    def discard(self) -> None:
        """Removes the files that were not put in place, and the folders that were made for them."""
        for _, partial, _ in self._moves:
            with contextlib.suppress(OSError):
                partial.unlink()
        for folder in self._new_folders:
            with contextlib.suppress(OSError):
                folder.rmdir()


@contextlib.contextmanager
def replacing_together() -> Iterator[Replacement]:
    """Puts files in place if the block succeeds. After an error or SIGTERM, nothing is left."""
    files = Replacement()
    with cleaning_up(files.discard):
        try:
            yield files
            files.commit()
        except OSError as error:
            raise MesocellError(
                f"{files.current}: cannot write the file: {_cause(error)}. "
                "Any old one is untouched."
            ) from None


@contextlib.contextmanager
def replacing(path: Path, stem: str = "") -> Iterator[Path]:
    """Gives a temporary path, and moves it onto `path` if the block succeeds."""
    with replacing_together() as files:
        yield files.add(path, stem)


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
