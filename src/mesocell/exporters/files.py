"""Writes a file whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from mesocell.errors import InputError, MesocellError


def check_writable(path: Path) -> None:
    """Finds a bad destination before any work is done. Missing folders are made on writing."""
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder. Name a file to write.")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(
            f"{path}: {folder} is not a folder that can be written to. Choose another."
        )


@contextlib.contextmanager
def replacing(path: Path, stem: str = "") -> Iterator[Path]:
    """Gives a temporary path, and moves it onto `path` if the block succeeds.

    Its name is random, unless it is given a `stem`.
    """
    check_writable(path)
    final = path.resolve()
    partial = final.with_name(f".{stem or secrets.token_hex(6)}.partial")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(final)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise MesocellError(
            f"{path}: cannot write the file: {cause}. Any old one is untouched."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
