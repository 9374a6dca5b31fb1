"""Finds the files that a model or a study names, in its COMBINE archive or in its folder.

An archive is read in memory, and nothing in it can name a file outside it.
"""

import contextlib
import io
import os
import posixpath
import re
import stat
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple, Protocol

from mesocell.errors import InputError, suggestion
from mesocell.importers.files import (
    InputFile,
    is_remote,
    named_file,
    read_file,
    same_name,
    spellings,
    too_large,
    unpacked,
)
from mesocell.importers.xml import parse_xml
from mesocell.ir import limits

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)
_UTF8_NAME = 0x800  # among the flags of an entry


class Files(Protocol):
    """A collection of files that name one another by relative paths."""

    def locate(self, source: str, beside: str) -> str:
        """Returns the location of what the file at `beside` calls `source`."""

    def read(self, location: str) -> InputFile: ...


class Content(NamedTuple):
    """One file of an archive, with the format and the master flag that the manifest gives it."""

    location: str
    format: str
    is_master: bool


def _name(entry: zipfile.ZipInfo) -> str:
    """Returns the name of an entry. macOS and Info-ZIP write names in UTF-8 without saying so."""
    if not entry.flag_bits & _UTF8_NAME:
        with contextlib.suppress(UnicodeError):
            return entry.filename.encode("cp437").decode()
    return entry.filename


def _inside(name: str) -> str | None:
    """Returns a path in its normal form, or None if it leads out of the archive."""
    plain = posixpath.normpath(name.replace("\\", "/"))
    return None if re.match(r"/|[A-Za-z]:|\.\.(/|$)", plain) else plain


class Folder:
    """Locates and reads the files of a folder on disk, as `Files`."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def locate(self, source: str, beside: str) -> str:
        path = named_file(self._path / posixpath.dirname(beside), source)
        return (
            path.relative_to(self._path) if path.is_relative_to(self._path) else path
        ).as_posix()

    def read(self, location: str) -> InputFile:
        if os.path.exists(path := self._path / location) and not os.path.isfile(path):
            raise InputError(f"{path}: this is not an ordinary file. Name one.")
        return read_file(path)


class Archive:
    """Locates and reads the files of a COMBINE archive, as `Files`.

    It refuses links, paths that lead outside, and contents that unpack to more than the limit.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notices: list[str] = []
        self._entries: dict[str, list[zipfile.ZipInfo]] = {}
        self._read: dict[str, InputFile] = {}
        self._bytes_left = limits.LARGEST_FILE
        file = read_file(path)
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(file.content))
        except _DAMAGE:
            cause = "is damaged or truncated" if file.content[:2] == b"PK" else "is not a zip file"
            raise InputError(f"{path}: the archive {cause}. Fetch it again.") from None
        for entry in self._zip.infolist():
            location, is_link = _inside(_name(entry)), stat.S_ISLNK(entry.external_attr >> 16)
            if location is None or is_link:
                raise InputError(
                    f'{path}: the entry "{entry.filename}" '
                    f"{'is a link' if is_link else 'lies outside the archive'}, so the archive "
                    "is refused. Pack it again from plain files, with relative paths."
                )
            if not entry.filename.endswith("/") and not location.startswith("__MACOSX/"):
                self._entries.setdefault(location, []).append(entry)
        if sum(entry.file_size for entry in self._zip.infolist()) > limits.LARGEST_FILE:
            raise self._too_large()

    def _too_large(self) -> InputError:
        error = too_large(self.path, "the archive unpacks to")
        return InputError(f"{error} If you trust it, unpack it yourself and run its SED-ML file.")

    def locate(self, source: str, beside: str) -> str:
        names, folder = spellings(source), posixpath.dirname(beside)
        candidates = [_inside(posixpath.join(folder, n)) for n in names]
        if None in candidates:
            raise InputError(
                f'"{source}" lies outside the archive, and is refused. Pack that file too, and '
                "give its relative path."
            )
        candidates.append(_inside(names[0]))  # some tools write paths from the archive's root
        exact = (c for c in candidates if c in self._entries)
        alike = (same_name(c, self._entries) for c in candidates if c)
        return next(exact, None) or next(filter(None, alike), candidates[0]) or "."

    def read(self, location: str) -> InputFile:
        if location not in self._read:
            file = unpacked(self.path / location, self._unpack(location))
            if len(file.content) > self._bytes_left:
                raise self._too_large()
            self._bytes_left -= len(file.content)
            self._read[location] = file
        return self._read[location]

    def _unpack(self, location: str) -> bytes:
        if location not in self._entries:
            hint = suggestion(location, self._entries) or " Add it."
            raise InputError(f'{self.path}: the archive has no "{location}".{hint}')
        *earlier, entry = self._entries[location]
        who = f'{self.path}: the entry "{location}"'
        if location != "manifest.xml" and any(other.CRC != entry.CRC for other in earlier):
            raise InputError(f"{who} is there twice, with different contents. Remove one.")
        # Only these two methods let zipfile stop at a given number of bytes.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or (
            entry.flag_bits & 1
        ):
            raise InputError(f"{who} is encrypted or unusually packed. Pack it as a plain zip.")
        try:
            with self._zip.open(entry) as stream:
                content = stream.read(min(self._bytes_left, entry.file_size) + 1)
        except _DAMAGE as error:
            raise InputError(f"{who} is damaged ({error}). Fetch the archive again.") from None
        return content

    def contents(self) -> list[Content]:
        """Returns what the manifest lists, and then the other entries, which have no format."""
        listed: dict[str, Content] = {}
        manifests = [n for n in self._entries if posixpath.basename(n).lower() == "manifest.xml"]
        # Zipping a folder, and not what is in it, puts everything one level down.
        for manifest in sorted(manifests, key=lambda name: name.count("/"))[:1]:
            for element in parse_xml(self.read(manifest), "a manifest").iter("{*}content"):
                # Older manifests write the archive's root as a slash.
                source = element.get("location", "").strip().lstrip("/")
                if source and not is_remote(source):
                    try:
                        location = self.locate(source, manifest)
                    except InputError as error:
                        raise InputError(f"{self.path}: in the manifest, {error}") from None
                    is_master = element.get("master", "").strip().lower() in ("true", "1")
                    listed[location] = Content(location, element.get("format", ""), is_master)
        return [
            *listed.values(),
            *(Content(n, "", False) for n in self._entries if n not in listed),
        ]
