"""Finds the sections of a Gmsh file, and the numbers in them."""

import re
from pathlib import Path
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.importers.mesh.text import Integers, Table, name_of, numbers
from mesocell.importers.text import ascii_compatible, normalise_line_ends
from mesocell.ir.arrays import FloatArray, is_whole

_FORMAT = re.compile(
    rb"\$MeshFormat\s+(\d{1,9}(?:\.\d{0,9})?)\s+([01])\s+([48])[ \t]*\r?\n?(.{0,4})", re.S
)
_OPENING = re.compile(rb"\$(\w+)[ \t]*\r?\n")
_NAME = re.compile(rb"^[ \t]*(\d)[ \t]+(\d{1,18})[ \t]+(\S.*)", re.M)


class Stream:
    """Reads one section from front to back. `content` is bytes, or the numbers of a text."""

    def __init__(self, content: Any, types: dict[str, str] | None, path: Path, name: str) -> None:
        self._content, self._types, self._at = content, types, 0
        self._path, self._name = path, name

    def fail(self) -> NoReturn:
        raise InputError(
            f"{self._path}: section ${self._name} does not hold what it announces, so the file is "
            "damaged. Save or fetch it again."
        )

    def _raw(self, dtype: Any, count: int) -> NDArray[Any]:
        start, size = self._at, np.dtype(dtype).itemsize if self._types else 1
        self._at += count * size
        if count < 0 or self._at > len(self._content):
            self.fail()
        part = self._content[start : self._at]
        return np.frombuffer(part, dtype) if self._types else np.asarray(part)

    def _integers(self, values: NDArray[Any]) -> Integers:
        if not self._types and not is_whole(values).all():
            self.fail()
        return values.astype(np.int64)

    def take(self, kind: Literal["int", "size", "double"], count: int) -> NDArray[Any]:
        values = self._raw(self._types and self._types[kind], count)
        return values.astype(float) if kind == "double" else self._integers(values)

    def size(self) -> int:
        return int(self.take("size", 1)[0])

    def nodes(self, count: int, width: int = 3) -> tuple[Integers, FloatArray]:
        """Reads `count` records, each of a node's number and its coordinates."""
        if self._types:
            layout = [("id", self._types["int"]), ("x", self._types["double"], (width,))]
            records = self._raw(layout, count)
            return self._integers(records["id"]), records["x"].astype(float)
        rows = self.take("double", count * (1 + width)).reshape(count, 1 + width)
        return self._integers(rows[:, 0]), rows[:, 1:]

    def count_line(self) -> int:
        """Reads the count, in text, that starts a binary section of version 2."""
        line = re.match(rb"\d{1,18}\r?\n", self._content[:24]) or self.fail()
        self._at = line.end()
        return int(line[0])

    def ahead(self, count: int, exactly: bool = True) -> NDArray[Any]:
        """Returns the next binary integers, which stay unread."""
        assert self._types
        available = (len(self._content) - self._at) // 4
        if exactly and count > available:
            self.fail()
        return np.frombuffer(self._content, self._types["int"], min(count, available), self._at)

    def finish(self) -> None:
        rest = self._content[self._at :]
        if len(bytes(rest).strip() if self._types else rest):
            self.fail()


class Sections:
    """Indexes the sections of a Gmsh file by name, and opens each as a table or a stream."""

    def __init__(self, file: InputFile) -> None:
        self._path, content = file.path, ascii_compatible(file)
        head = _FORMAT.search(content)
        if not head or int(float(head[1])) not in (2, 4):
            raise InputError(
                f"{file.path}: the file does not start as a Gmsh mesh of version 2 or 4 does. "
                "Save it from Gmsh as one of those."
            )
        self.version, self.binary = float(head[1]), head[2] == b"1"
        order = ">" if head[4] == b"\0\0\0\1" else "<"
        types = {"int": f"{order}i4", "size": f"{order}i{head[3].decode()}", "double": f"{order}f8"}
        self._types = types if self.binary else None
        self._content = content = content if self.binary else normalise_line_ends(content)
        self._spans: dict[str, tuple[int, int]] = {}
        at = 0
        while opening := _OPENING.search(content, at):
            name, end = opening[1].decode(), content.find(b"$End" + opening[1], opening.end())
            if end < 0:
                raise InputError(
                    f"{file.path}: section ${name} has no end, so the file is truncated. "
                    "Save or fetch it again."
                )
            if name in self._spans and name in ("Nodes", "Elements", "Entities"):
                raise InputError(
                    f"{file.path}: there are two sections ${name}. Open the file in Gmsh, and "
                    "save it again as one mesh."
                )
            self._spans[name], at = (opening.end(), end), end + 1

    def __contains__(self, name: str) -> bool:
        return name in self._spans

    def _span(self, name: str) -> tuple[int, int]:
        if name not in self._spans:
            raise InputError(
                f"{self._path}: there is no section ${name}, and so there are no tetrahedra. "
                "Mesh the volume, and save the file again."
            )
        return self._spans[name]

    def _text(self, name: str) -> tuple[bytes, Path, int]:
        start, end = self._span(name)
        return self._content[start:end], self._path, 1 + self._content.count(b"\n", 0, start)

    def table(self, name: str) -> Table:
        return Table(*self._text(name))

    def stream(self, name: str) -> Stream:
        start, end = self._span(name)
        content = (
            memoryview(self._content)[start:end] if self.binary else numbers(*self._text(name))
        )
        return Stream(content, self._types, self._path, name)

    def names(self) -> dict[tuple[int, int], str]:
        """Returns the names of the physical groups, by dimension and tag."""
        lines = _NAME.findall(self._text("PhysicalNames")[0] if "PhysicalNames" in self else b"")
        return {(int(d), int(tag)): name_of(name) or tag.decode() for d, tag, name in lines}
