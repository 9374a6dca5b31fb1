"""An element with the file that holds it, so that any fault can say where it is."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

from mesocell.errors import InputError
from mesocell.importers.morphology.elements import name_of
from mesocell.ir.model import Source


class Written(NamedTuple):
    element: Any
    source: Source
    #: Whether it is one of NeuroML's core definitions.
    is_standard: bool = False

    @property
    def tag(self) -> str:
        return name_of(self.element)

    @property
    def place(self) -> str:
        keys = [key for key in ("id", "name", "variable") if key in self.element.attrib]
        named = f' {keys[0]}="{self.get(keys[0])}"' if keys else ""
        return f"{self.source.name}, line {self.element.sourceline}, <{self.tag}{named}>"

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.place}: {cause}")

    def get(self, attribute: str, default: str = "") -> str:
        return str(self.element.get(attribute, default)).strip()

    def need(self, attribute: str) -> str:
        return self.get(attribute) or self.fail(f'"{attribute}" is missing. Add it.')

    def children(self, *tags: str) -> Iterator[Written]:
        """All of them, if no tags are given."""
        for child in self.element.iterchildren(*(f"{{*}}{tag}" for tag in tags or "*")):
            yield Written(child, self.source, self.is_standard)

    def allow_only(self, *tags: str) -> None:
        for child in self.children():
            if child.tag not in tags:
                child.fail(f"this is not supported in <{self.tag}>, which takes {', '.join(tags)}.")
