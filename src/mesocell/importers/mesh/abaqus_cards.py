"""Splits an Abaqus input file into its keywords and their data."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn

from mesocell.errors import InputError
from mesocell.importers.files import InputFile, read_file
from mesocell.importers.mesh.text import Table, name_of
from mesocell.importers.text import narrowed, tidied

#: A keyword's line continues on the next when it ends in a comma and more options follow.
_KEYWORD = re.compile(rb"\n[ \t]*\*(?!\*)(.*(?:(?<=,)\n[ \t]*(?:\w[\w ]*=|(?i:generate)\b).*)*)")
_COMMENT = re.compile(rb"\n[ \t]*\*\*.*")
_FIELD = re.compile(rb'(?:"[^"]*"|[^,])+')
_DEEPEST = 8  # of files that include files


class Data(NamedTuple):
    text: bytes
    path: Path
    line: int


class Card(NamedTuple):
    keyword: str  # in capitals, without spaces, as are the options' names
    options: dict[str, str]
    place: str
    #: The lines below it, from each file that has some.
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
    """The cards, with included files in their places, and the digest of each file."""
    cards, digests = [Card("", {}, str(file.path), [])], []

    def scan(part: InputFile, depth: int) -> None:
        digests.append(part.sha256)
        pieces = _KEYWORD.split(_COMMENT.sub(b"\n", b"\n" + tidied(narrowed(part))))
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
                    if depth == _DEEPEST:
                        card.fail("the files include each other without end. Remove the loop.")
                    name = card.option("INPUT").replace("\\", "/")
                    scan(read_file(file.path.parent / name), depth + 1)
            line += piece.count(b"\n")

    scan(file, 0)
    return cards[1:], digests


def _card(text: bytes, place: str) -> Card:
    keyword, *fields = _FIELD.findall(text) or [b""]
    pairs = (field.partition(b"=") for field in fields)
    return Card(_key(keyword), {_key(key): name_of(value) for key, _, value in pairs}, place, [])


def _key(raw: bytes) -> str:
    return "".join(name_of(raw).split()).upper()
