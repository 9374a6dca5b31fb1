"""Parses numbers from text in bulk, and names the line of any that is at fault."""

import contextlib
import re
from pathlib import Path
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.importers.text import characters
from mesocell.ir.arrays import FloatArray, is_whole
from mesocell.ir.maths.expression import NUMERAL

Integers = NDArray[np.int64]

#: Separators become spaces, and Fortran's exponent letter becomes C's.
_PLAIN = bytes.maketrans(b",\t\rdD", b"   ee")
_NUMBER = re.compile(rf"[-+]?({NUMERAL}|nan|inf)".encode(), re.I)
#: This is put after the numbers, since NumPy before 2.3 only warns when it stops at a fault.
_LAST = -7.654321e-291


def name_of(raw: bytes) -> str:
    return characters(raw).strip().strip('"')


def numbers(text: bytes, path: Path, line: int) -> FloatArray:
    """Returns all the numbers in a text that starts on `line`, parted by white space or commas."""
    plain = text.translate(_PLAIN)
    with contextlib.suppress(ValueError, DeprecationWarning):
        values = np.fromstring(plain + b" %r" % _LAST, sep=" ")
        if len(values) and values[-1] == _LAST:
            return values[:-1]
    words = re.finditer(rb"\S+", plain)
    word = next((word for word in words if not _NUMBER.fullmatch(word[0])), None)
    start, end = word.span() if word else (0, 0)
    line += text.count(b"\n", 0, start)
    raise InputError(
        f"{path}, line {line}: {name_of(text[start:end][:30])!r} is not a number. Mend that line."
    )


def word_starts(text: bytes) -> NDArray[np.intp]:
    codes = np.frombuffer(text, np.uint8)
    filled = (codes > ord(" ")) & (codes != ord(","))
    filled[1:] &= ~filled[:-1]
    return np.flatnonzero(filled)


class Table:
    """Holds the lines of a text that hold numbers, as rows that may differ in width."""

    def __init__(self, text: bytes, path: Path, line: int) -> None:
        self.path, self.values = path, numbers(text, path, line)
        codes = np.frombuffer(text, np.uint8)
        words = word_starts(text)
        ends = np.searchsorted(words, np.append(np.flatnonzero(codes == 10), len(text)))
        widths = np.diff(ends, prepend=0)
        rows = np.flatnonzero(widths)
        self.widths, self.starts, self.lines = widths[rows], (ends - widths)[rows], rows + line

    def __len__(self) -> int:
        return len(self.widths)

    def fail(self, row: int | np.integer, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def require(self, right: NDArray[np.bool_], cause: str) -> None:
        """Raises an error that names the first row that is not `right`, if there is one."""
        if not right.all():
            self.fail(right.argmin(), cause)

    def integers(self, at: Integers) -> Integers:
        """Returns the values at these places, which must be whole numbers."""
        values = self.values[at]
        if not (right := is_whole(values)).all():
            place = at[~right][0]
            row = np.searchsorted(self.starts, place, "right") - 1
            self.fail(row, f"{self.values[place]:g} stands where a whole number is needed.")
        return values.astype(np.int64)

    def counted(self, what: str) -> Integers:
        """Returns where each row starts, after a first row that begins with their count."""
        if not len(self):
            raise InputError(f"{self.path}: the {what} are missing. Save the mesh again.")
        if self.values[0] != len(self) - 1:
            self.fail(
                0,
                f"{self.values[0]:.0f} {what} are announced, but {len(self) - 1} follow. "
                "The file may be truncated: save or fetch it again.",
            )
        return self.starts[1:]
