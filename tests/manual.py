"""Reads the README and the pages under docs/."""

import re
from pathlib import Path
from typing import NamedTuple

from support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
_FENCE = re.compile(r"^ *```(.*)\n((?s:.*?))^ *```$", re.MULTILINE)
_HEADING = re.compile(r"^#+ (.*)$", re.MULTILINE)


class Block(NamedTuple):
    language: str
    #: The rest of the opening line, such as `from=FILE`.
    marks: dict[str, str]
    code: str
    line: int


def blocks(page: Path) -> list[Block]:
    text, found = page.read_text("utf-8"), []
    for match in _FENCE.finditer(text):
        language, *marks = match[1].split() or [""]
        line = text.count("\n", 0, match.start()) + 1
        found.append(Block(language, dict(mark.split("=") for mark in marks), match[2], line))
    return found


def prose(page: Path) -> str:
    return _FENCE.sub("", page.read_text("utf-8"))


def sections(page: Path) -> dict[str, str]:
    """The text under each heading, up to the next of any level."""
    _, *parts = _HEADING.split(prose(page))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def anchors(page: Path) -> list[str]:
    """As GitHub makes them."""
    headings = _HEADING.findall(prose(page))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page: Path) -> list[tuple[Path, str]]:
    """The file and the anchor of each that stays within the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def spans(text: str) -> list[str]:
    """What is set as code, on one line each."""
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", text)]


def rows(text: str) -> list[list[str]]:
    """The cells of all tables, without their heads."""
    bodies = re.findall(r"^\|[-:|]+\n((?:\|.*\n)+)", text, re.MULTILINE)
    return [re.split(r"(?<!\\)\|", row)[1:-1] for body in bodies for row in body.splitlines()]


def terms(text: str) -> set[str]:
    """What the tables define: the code in their first column."""
    return {span for row in rows(text) for span in spans(row[0])}
