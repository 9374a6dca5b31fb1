"""Reads VTK's legacy format up to version 5.1, as text or binary."""

import re
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.importers.mesh.text import name_of, numbers, word_starts
from mesocell.importers.mesh.vtk_grid import Grid, damaged, require_unstructured
from mesocell.importers.text import normalise_line_ends
from mesocell.ir.arrays import is_whole

_HEAD = re.compile(rb"[\r\n]\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", re.I)
_LINE = re.compile(rb"\s*(.*)\n?")
_METADATA = re.compile(rb"\s*METADATA[ \t\r]*\n(\s*COMPONENT_NAMES.*\n)?", re.I)
_TYPES = {
    "char": "i1",
    "signed_char": "i1",
    "short": "i2",
    "int": "i4",
    "long": "i8",
    "unsigned_char": "u1",
    "unsigned_short": "u2",
    "unsigned_int": "u4",
    "unsigned_long": "u8",
    "float": "f4",
    "double": "f8",
    "vtkidtype": "i4",
    "bit": "u1",
    **{f"vtktype{k}{8 * n}": f"{k[0]}{n}" for k in ("int", "uint", "float") for n in (1, 2, 4, 8)},
}
#: The components of each attribute that is declared by a name and a type.
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_COMPONENTS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}


def read_legacy(path: Path, content: bytes) -> Grid:
    cursor, parts, labels, of_cells, count = _Cursor(path, content), {}, {}, False, 0
    while words := cursor.words():
        match [words[0].upper(), *words[1:]]:
            case ["POINTS", size, type]:
                parts["POINTS"] = cursor.array(type, cursor.count(size), 3)
            case ["CELLS", size, total]:
                parts["CELLS"], parts["ends"] = _cells(cursor, *map(cursor.count, (size, total)))
            case ["CELL_TYPES", size]:
                parts["CELL_TYPES"] = cursor.array("int", cursor.count(size))
            case ["CELL_DATA" | "POINT_DATA" as section, size]:
                of_cells, count = section == "CELL_DATA", cursor.count(size)
            case attribute:
                for name, values in _attribute(cursor, attribute, count).items():
                    if of_cells and len(values) == count and values.dtype.kind in "iu":
                        labels[unquote(name)] = values
    for keyword in ("POINTS", "CELLS", "CELL_TYPES"):
        if keyword not in parts:
            damaged(path, f"there is no section {keyword}, and so there are no tetrahedra")
    return Grid(parts["POINTS"], parts["CELLS"], parts["ends"], parts["CELL_TYPES"], labels)


class _Cursor:
    """Reads lines of keywords, and the arrays between them, from front to back."""

    def __init__(self, path: Path, content: bytes) -> None:
        if not (head := _HEAD.search(content, 0, 4096)):
            raise InputError(
                f'{path}: the file does not start as VTK does, with "ASCII" or "BINARY" and then '
                '"DATASET" below its title. Save it again as an unstructured grid.'
            )
        require_unstructured(path, head[2].decode())
        self._path, self.binary = path, head[1].upper() == b"BINARY"
        self._content = content if self.binary else normalise_line_ends(content)
        self._at = head.end() if self.binary else len(normalise_line_ends(content[: head.end()]))
        self._starts = word_starts(b"" if self.binary else self._content)
        self._line = 0, ""  # the start and the first word of the last line of keywords

    def fail(self, cause: str) -> NoReturn:
        start, word = self._line
        line = 1 + self._content.count(b"\n", 0, start)
        damaged(self._path, f"{word[:30]!r}{'' if self.binary else f' on line {line}'} {cause}")

    def words(self) -> list[str]:
        """Reads the words of the next line that has any. At the end of the file there are none."""
        line = _LINE.match(self._content, self._at)
        assert line
        words, self._at = name_of(line[1]).split(), line.end()
        if words:
            self._line = line.start(1), words[0]
        return words

    def sees(self, keyword: bytes) -> bool:
        return bool(re.compile(rb"\s*" + keyword + rb"\s", re.I).match(self._content, self._at))

    def count(self, word: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", word):
            self.fail(f"has {word[:30]!r} where a count is needed")
        return int(word)

    def array(self, type: str, tuples: int, components: int = 1) -> NDArray[Any]:
        type, count = type.lower(), tuples * components
        if type in ("string", "utf8_string"):
            values: NDArray[Any] = np.empty(0)
            for _ in range(count):
                self._pass_string()
        elif type not in _TYPES:
            self.fail(f"has the unknown type {type[:30]!r}")
        elif not self.binary:
            values = self._text(count, integral=_TYPES[type][0] != "f")
        elif type == "bit":
            values = np.unpackbits(np.frombuffer(self._bytes((count + 7) // 8), np.uint8))[:count]
        else:
            dtype = np.dtype(f">{_TYPES[type]}")
            values = np.frombuffer(self._bytes(count * dtype.itemsize), dtype)
        if metadata := _METADATA.match(self._content, self._at):
            self._at = metadata.end()
            for _ in range(components if metadata[1] else 0):
                self._rest_of_line()
            while self._at < len(self._content) and self._rest_of_line().strip():
                pass
        return values

    def _bytes(self, size: int) -> bytes:
        start, self._at = self._at, self._at + size
        if self._at > len(self._content):
            self.fail("announces more than follows")
        return self._content[start : self._at]

    def _rest_of_line(self) -> bytes:
        end = self._content.find(b"\n", self._at)
        return self._bytes(end + 1 - self._at if end >= 0 else len(self._content) - self._at or 1)

    def _pass_string(self) -> None:
        if not self.binary:
            self._rest_of_line()
            return
        # The two highest bits of a string's length say how many bytes the length takes.
        first = self._bytes(1)[0]
        rest = self._bytes((8 >> (first >> 6)) - 1)
        self._bytes(int.from_bytes(bytes([first & 63]) + rest, "big"))

    def _text(self, count: int, integral: bool) -> NDArray[Any]:
        start, after = self._at, int(np.searchsorted(self._starts, self._at)) + count
        if after > len(self._starts):
            self.fail("announces more than follows")
        self._at = int(self._starts[after]) if after < len(self._starts) else len(self._content)
        line = 1 + self._content.count(b"\n", 0, start)
        values = numbers(self._content[start : self._at], self._path, line)
        if len(values) != count:
            self.fail("does not hold what it announces")
        if integral and not (values == np.floor(values)).all():
            self.fail("has a fraction where a whole number is needed")
        return values.astype(np.int64) if integral and is_whole(values).all() else values


def _cells(cursor: _Cursor, count: int, total: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Reads the points of all cells, and the offset at which those of each cell end."""
    if cursor.sees(b"OFFSETS"):
        offsets = cursor.array(cursor.words()[-1], count)
        if not cursor.sees(b"CONNECTIVITY"):
            cursor.fail("has no CONNECTIVITY after it")
        return cursor.array(cursor.words()[-1], total), offsets[1:]
    # Before version 5, each cell is its size and then its points.
    values, heads = cursor.array("int", total), [0]
    while heads[-1] < total and (size := values.item(heads[-1])) >= 0 and size < total:
        heads.append(heads[-1] + 1 + int(size))
    if (len(heads) - 1, heads[-1]) != (count, total):
        cursor.fail("does not hold what it announces")
    return np.delete(values, heads[:-1]), np.array(heads[1:], np.int64) - np.arange(1, count + 1)


def _attribute(cursor: _Cursor, words: list[str], count: int) -> dict[str, NDArray[Any]]:
    """Reads any attribute, and returns those of its arrays that may be labels."""
    colour, arrays = "unsigned_char" if cursor.binary else "float", {}
    match words:
        case ["SCALARS", name, type, *components]:
            width = cursor.count(components[0]) if components else 1
            if cursor.sees(b"LOOKUP_TABLE"):
                cursor.words()
            arrays[name] = cursor.array(type, count, width)
        case ["FIELD", _, size]:
            for _ in range(cursor.count(size)):
                match cursor.words():
                    case [name, wide, long, type]:
                        arrays[name] = cursor.array(type, cursor.count(long), cursor.count(wide))
                    case other if other != ["NULL_ARRAY"]:
                        cursor.fail("stands where an array of a FIELD should be declared")
        case [keyword, _, type] if keyword in _COMPONENTS:
            cursor.array(type, count, _COMPONENTS[keyword])
        case ["TEXTURE_COORDINATES", _, size, type]:
            cursor.array(type, count, cursor.count(size))
        case ["COLOR_SCALARS", _, size]:
            cursor.array(colour, count, cursor.count(size))
        case ["LOOKUP_TABLE", _, size]:
            cursor.array(colour, cursor.count(size), 4)
        case _:
            cursor.fail("does not start a section of an unstructured grid")
    return arrays
