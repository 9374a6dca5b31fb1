"""Reads a file's bytes, whatever it is called and however it is packed."""

import contextlib
import gzip
import hashlib
import io
import os
import zlib
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from mesocell.errors import InputError, suggestion

LARGEST_FILE = 1 << 30  # bytes, after unpacking
GZIP_SIGNATURE = b"\x1f\x8b"
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_read: ContextVar[set[Path]] = ContextVar("the files read")


class InputFile(NamedTuple):
    path: Path
    content: bytes
    sha256: str  # of the file as it is on disk


@contextlib.contextmanager
def files_read() -> Iterator[set[Path]]:
    """Gathers the files that are read in the block, with those that they include or name."""
    token = _read.set(found := set[Path]())
    try:
        yield found
    finally:
        _read.reset(token)


def peek(path: Path, size: int) -> bytes:
    """Up to `size` bytes from the start of the file."""
    _read.get(set()).add(path)
    try:
        with path.open("rb") as stream:
            # Asking for `size` at once would allocate it, however small the file is.
            content = stream.read(min(size, os.fstat(stream.fileno()).st_size))
            while len(content) < size and (
                more := stream.read(min(len(content) + 4096, size - len(content)))
            ):
                content += more
            return content
    except FileNotFoundError:
        nearby = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        hint = suggestion(path.name, nearby) or " Check the path."
        raise InputError(f"{path}: there is no such file.{hint}") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read the file: {cause}.") from None


def read_file(path: Path) -> InputFile:
    content = stored = peek(path, LARGEST_FILE + 1)
    if stored.startswith(GZIP_SIGNATURE):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(stored)).read(LARGEST_FILE + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(
                f"{path}: the gzip file is damaged ({error}). Fetch it again."
            ) from None
    if len(content) > LARGEST_FILE:
        raise InputError(f"{path}: the file is over 1 GiB, which is the limit.")
    if not content.strip():
        raise InputError(f"{path}: the file is empty. If it was downloaded, fetch it again.")
    return InputFile(path, content, hashlib.sha256(stored).hexdigest())
