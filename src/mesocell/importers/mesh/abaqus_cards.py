"""Splits an Abaqus input file into its keywords and their data."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn

from mesocell.errors import InputError, within
from mesocell.importers.files import InputFile, named_file, read_file, too_large
from mesocell.importers.mesh.text import Table, name_of
from mesocell.importers.text import ascii_compatible, normalise_line_ends
from mesocell.ir import limits

#: A keyword's line continues on the next when it ends in a comma and more options follow.
_KEYWORD = re.compile(rb"\n[ \t]*\*(?!\*)(.*(?:(?<=,)\n[ \t]*(?:\w[\w ]*=|(?i:generate)\b).*)*)")
_COMMENT = re.compile(rb"\n[ \t]*\*\*.*")
_FIELD = re.compile(rb'(?:"[^"]*"|[^,])+')


class Data(NamedTuple):
    """A run of data lines, with its file and the line on which it starts."""

    text: bytes
    path: Path
    line: int


class Card(NamedTuple):
    """A keyword line of an Abaqus file, with its options and its data lines."""

    keyword: str  # in capitals, without spaces, as are the options' names
    options: dict[str, str]
    place: str
    #: The lines below the keyword, from each file that has some.
    data: list[Data]

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.place}: {cause}")

    def option(self, name: str) -> str:
        return self.options.get(name) or self.fail(f"*{self.keyword} needs {name}=. Add it.")

    def tables(self) -> Iterator[Table]:
        return (Table(*data) for data in self.data)

    def rows(self) -> Iterator[list[str]]:
        for data in self.data:
            for line in data.text.splitlines():
                if fields := [name for raw in _FIELD.findall(line) if (name := name_of(raw))]:
                    yield fields


def read_cards(file: InputFile) -> tuple[list[Card], list[str]]:
    """Returns the cards, with included files in their places, and the digest of each file."""
    cards = [Card("", {}, str(file.path), [])]
    digests: list[str] = []

    bytes_left = limits.LARGEST_FILE

    def included(card: Card, above: tuple[str, ...]) -> InputFile:
        nonlocal bytes_left
        name = card.option("INPUT")
        with within(card.place):
            part = read_file(named_file(file.path.parent, name))
        if part.sha256 in above:
            card.fail("the files include each other without end. Remove the loop.")
        if len(above) > limits.DEEPEST_INCLUDE or len(digests) > limits.MOST_INCLUDES:
            card.fail(
                f"files are included over {limits.DEEPEST_INCLUDE} deep or over "
                f"{limits.MOST_INCLUDES:,} times, which is the limit. Join them."
            )
        if (bytes_left := bytes_left - len(part.content)) < 0:
            raise too_large(card.place, "the included files are")
        return part

    def scan(part: InputFile, above: tuple[str, ...]) -> None:
        digests.append(part.sha256)
        above = (*above, part.sha256)
        pieces = _KEYWORD.split(
            _COMMENT.sub(b"\n", b"\n" + normalise_line_ends(ascii_compatible(part)))
        )
        line = 0
        for k, piece in enumerate(pieces):
            if k % 2 == 0:
                if piece.strip():
                    cards[-1].data.append(Data(piece, part.path, line))
            else:
                line += 1
                card = _card(piece, f"{part.path}, line {line}")
                if card.keyword != "INCLUDE":
                    cards.append(card)
                if card.keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in card.options:
                    scan(included(card, above), above)
            line += piece.count(b"\n")

    scan(file, ())
    return cards[1:], digests


def _card(text: bytes, place: str) -> Card:
    keyword, *fields = _FIELD.findall(text) or [b""]
    pairs = (field.partition(b"=") for field in fields)
    return Card(_key(keyword), {_key(key): name_of(value) for key, _, value in pairs}, place, [])


def _key(raw: bytes) -> str:
    return "".join(name_of(raw).split()).upper()
