"""Reads a file's bytes, however they are packed, and finds the files that a file names."""

import contextlib
import gzip
import hashlib
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, NamedTuple
from urllib.parse import unquote

from mesocell.errors import InputError, suggestion
from mesocell.ir import limits

GZIP_SIGNATURE = b"\x1f\x8b"
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_OTHER_PACKINGS = {
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "7-Zip": rb"7z\xbc\xaf\x27\x1c",
    "RAR": rb"Rar!\x1a\x07",
    "tar": rb"(?s).{257}ustar(\x0000|  \0)",
}
_REMOTE = re.compile(r"(?!file:)[A-Za-z][\w+.-]+:|(file:)?//[^/]")
_AT_ONCE = 1 << 24  # bytes that are unpacked before their total is known
_read: ContextVar[set[Path]] = ContextVar("the files read")


class InputFile(NamedTuple):
    """Holds the unpacked bytes of a file, with its path and its digest."""

    path: Path
    content: bytes
    sha256: str  # of the file as it is on disk


def too_large(what: object, cause: str = "the file is") -> InputError:
    return InputError(
        f"{what}: {cause} over {limits.LARGEST_FILE / 2**30:g} GiB, which is the limit."
    )


@contextlib.contextmanager
def files_read() -> Iterator[set[Path]]:
    """Gathers the files that are read in the block, with those that they include or name."""
    token = _read.set(found := set[Path]())
    try:
        yield found
    finally:
        _read.reset(token)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    _read.get(set()).add(path)
    try:
        with path.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        hint = suggestion(path.name, _names_in(path.parent)) or " Check the path."
        raise InputError(f"{path}: there is no such file.{hint}") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read the file: {cause}.") from None


@contextlib.contextmanager
def _unzipping(path: Path, stream: BinaryIO) -> Iterator[gzip.GzipFile]:
    try:
        yield gzip.GzipFile(fileobj=stream)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error}). Fetch it again.") from None


def peek(path: Path, size: int) -> bytes:
    """Returns up to `size` bytes from the start of an ordinary file's content."""
    with _opened(path) as stream:
        if not (head := stream.read(size)).startswith(GZIP_SIGNATURE):
            return head
        stream.seek(0)
        with _unzipping(path, stream) as unzipped:
            return unzipped.read(size)


def read_file(path: Path) -> InputFile:
    with _opened(path) as stream:
        if (size := os.fstat(stream.fileno()).st_size) > limits.LARGEST_FILE:
            raise too_large(path)
        stored = stream.read(size)
        # A pipe has no size. Asking for the limit at once would allocate it.
        while more := stream.read(min(len(stored) + 4096, limits.LARGEST_FILE + 1 - len(stored))):
            stored += more
    if not (file := unpacked(path, stored)).content or file.content.isspace():
        raise InputError(f"{path}: the file is empty. If it was downloaded, fetch it again.")
    return file


def unpacked(path: Path, stored: bytes) -> InputFile:
    content = stored
    if stored.startswith(GZIP_SIGNATURE):
        with _unzipping(path, io.BytesIO(stored)) as unzipped:
            if len(content := unzipped.read(_AT_ONCE)) == _AT_ONCE:
                if unzipped.seek(limits.LARGEST_FILE + 1) > limits.LARGEST_FILE:
                    raise too_large(path, "the file unpacks to")
                unzipped.seek(0)
                content = unzipped.read()
    if len(content) > limits.LARGEST_FILE:
        raise too_large(path)
    for name, signature in _OTHER_PACKINGS.items():
        if re.match(signature, content):
            raise InputError(f"{path}: the file is packed by {name}. Unpack it, or use gzip.")
    return InputFile(path, content, hashlib.sha256(stored).hexdigest())


def joint_digest(files: Sequence[str]) -> str:
    """Returns the digest of a model that is in several files, from the digest of each."""
    return hashlib.sha256("".join(files).encode()).hexdigest() if files[1:] else files[0]


def is_remote(source: str) -> bool:
    return bool(_REMOTE.match(source))


def spellings(source: str) -> list[str]:
    """Lists the paths that a file may mean by `source`, which may be a URI or from Windows."""
    if is_remote(source):
        raise InputError(
            f'"{source}" is not on this computer, and mesocell never downloads anything. Save '
            "that file beside the one that names it, and give its name."
        )
    name = re.sub(r"^file:(//)?", "", source).replace("\\", "/")
    return list(dict.fromkeys((name, unquote(name))))


def same_name(name: str, known: Iterable[str]) -> str | None:
    """Returns the only known name that Windows or macOS would take for `name`, or for its gzip."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    names = [(folded(each), each) for each in known]
    for wanted in (folded(name), f"{folded(name)}.gz"):
        if found := [each for key, each in names if key == wanted]:
            return None if found[1:] else found[0]
    return None


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except (OSError, ValueError):
        return []


def existing(path: Path) -> Path | None:
    """Returns the path, or else the one that differs from it only as `same_name` allows."""
    if os.path.exists(path):
        return path
    known = next((parent for parent in path.parents if os.path.exists(parent)), path)
    for part in path.parts[len(known.parts) :]:
        name = part if part == ".." else same_name(part, _names_in(known))
        if name is None:
            return None
        known /= name
    return known if os.path.exists(known) else None


def named_file(folder: Path, source: str) -> Path:
    """Returns the path that a file in `folder` means by `source`.

    It may be missing, but is no pipe or device.
    """
    paths = [folder / name for name in spellings(source)]
    path = next(filter(None, map(existing, paths)), paths[0])
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        raise InputError(f"{path}: this is not an ordinary file. Name one.")
    return path


def as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a model or the path of a file, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))
