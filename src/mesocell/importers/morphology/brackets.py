"""Parses the nested brackets of a Neurolucida text file."""

import re
from pathlib import Path
from typing import NamedTuple, NoReturn

from mesocell.errors import InputError
from mesocell.ir.maths.expression import NUMERAL

NUMBER = rf"[-+]?{NUMERAL}"
_NEXT = rf"[ \t,]++({NUMBER})"
_TOKEN = re.compile(
    rf"""[^\S\n]*+(?:
      (?P<point>\([ \t]*+({NUMBER}){_NEXT}{_NEXT}(?:{_NEXT})?(?:[ \t]++S\d+)?[ \t]*+\))
    | (?P<line>(?:;.*)?(?:\n|\Z))
    | (?P<word>"[^"\n]*"|[()<>|]|[^\s()<>|;]+))""",
    re.X,
)
_CLOSERS = {"(": ")", "<": ">"}


class Point(NamedTuple):
    """A bracket that holds the coordinates of one traced point."""

    line: int
    #: The values are x, y, z and, where there is one, the diameter.
    values: list[float]


class Word(NamedTuple):
    """A keyword, a number, a quoted name or a bar that stands outside any point."""

    line: int
    text: str


class Block(NamedTuple):
    """A pair of round or angle brackets, with all that lies between them."""

    line: int
    bracket: str
    items: list["Point | Word | Block"]

    @property
    def head(self) -> str:
        """The word that the block starts with, or an empty string."""
        return self.items[0].text if self.items and isinstance(self.items[0], Word) else ""

    @property
    def words(self) -> list[str]:
        return [item.text for item in self.items if isinstance(item, Word)]


def fail(path: Path, line: int, cause: str) -> NoReturn:
    raise InputError(f"{path}, line {line}: {cause}")


def parse(text: str, path: Path) -> list[Point | Word | Block]:
    line, nest = 1, [Block(0, "", [])]
    for token in _TOKEN.finditer(text):
        if token.lastgroup == "line":
            line += 1
        elif token.lastgroup == "point":
            nest[-1].items.append(Point(line, [float(x) for x in token.group(2, 3, 4, 5) if x]))
        elif (word := token["word"]) in _CLOSERS:
            nest.append(Block(line, word, []))
        elif word in _CLOSERS.values():
            if _CLOSERS.get(nest[-1].bracket) != word:
                fail(path, line, f'this "{word}" closes nothing. Mend the brackets up to here.')
            block = nest.pop()
            nest[-1].items.append(_as_point(block) or block)
        else:
            nest[-1].items.append(Word(line, word))
    if len(nest) > 1:
        fail(
            path,
            nest[-1].line,
            f'this "{nest[-1].bracket}" is never closed. The file may be truncated: mend it, or '
            "fetch it again.",
        )
    return nest[0].items


def _as_point(block: Block) -> Point | None:
    """Returns the point that a block holds if it is one spread over lines, or else None."""
    words = block.words
    if len(words) == len(block.items) == 4 and all(re.fullmatch(NUMBER, word) for word in words):
        return Point(block.line, [float(word) for word in words])
    return None
