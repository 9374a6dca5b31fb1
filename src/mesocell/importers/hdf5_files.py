"""Opens an HDF5 file, and checks that nothing in it leads to another file or to endless data."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from mesocell.errors import InputError
from mesocell.importers.files import GZIP_SIGNATURE, read_file, too_large
from mesocell.ir import limits

#: The errors that h5py raises for a damaged file.
DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError)
#: The names of a result's fields and their frames. A field is read a row at a time, and its frames
#: are only for other programs.
_FIELD, _FRAME = re.compile(rb"fields/\d+/values"), re.compile(rb"fields/\d+/frames/\d+")
_BEST_PACKING = 1_100  # deflate does no better than 1,032 to 1


def source_of(path: Path) -> Path | io.BytesIO:
    """Returns the path for h5py to open or, for a gzipped file, its content unpacked in memory."""
    with contextlib.suppress(OSError), path.open("rb") as stream:
        if stream.read(2) != GZIP_SIGNATURE:
            return path
    return io.BytesIO(read_file(path).content)


def stream_of(path: Path) -> BinaryIO:
    source = source_of(path)
    return source.open("rb") if isinstance(source, Path) else source


def check_types(item: Any) -> None:
    """Refuses data and attributes that are ragged arrays.

    A damaged string passes for a ragged array, and reading that crashes the HDF5 library.
    """
    stored = [item.attrs.get_id(name) for name in item.attrs]
    if isinstance(item, h5py.Dataset):
        stored.append(item.id)
    for each in stored:
        if each.get_type().get_class() == h5py.h5t.VLEN:
            raise ValueError(f"{item.name} holds data of an unknown type")


def check_contents(file: Any, path: Path, is_result: bool = False) -> None:
    links: dict[bytes, int] = {}
    file.id.links.visit(lambda name, link: links.update({name: link.type}), info=True)
    bytes_left = max(limits.LARGEST_FILE, _BEST_PACKING * file.id.get_filesize())
    for name, kind in links.items():
        if is_result and _FRAME.fullmatch(name):
            continue
        item: Any = file[name] if kind == h5py.h5l.TYPE_HARD else None
        is_array = isinstance(item, h5py.Dataset)
        if item is None or (is_array and (item.external or item.is_virtual)):
            raise InputError(
                f'{path}: "{name.decode(errors="replace")}" is a link, or is stored in another '
                "file, so it is not read. Save the file with all its data in place."
            )
        check_types(item)
        if is_array and not (is_result and _FIELD.fullmatch(name)):
            bytes_left -= item.nbytes
        if bytes_left < 0:
            raise too_large(path, "its arrays announce more than it can hold, and come to")
