"""An element with the file that holds it, so that any fault can say where it is."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NoReturn

from mesocell.errors import InputError
from mesocell.importers.xml import tag_of
from mesocell.ir.source import Source


class XmlElement:
    """An XML element with the file that holds it, so that an error can name its place.

    It keeps what it has read, since a type's elements are read again for each instance.
    """

    __slots__ = ("_children", "attributes", "element", "is_standard", "source", "tag")

    def __init__(self, element: Any, source: Source, is_standard: bool = False) -> None:
        self.element, self.source, self.tag = element, source, tag_of(element)
        #: Whether it is one of NeuroML's core definitions.
        self.is_standard = is_standard
        self.attributes: dict[str, str] = {key: text.strip() for key, text in element.items()}
        self._children: tuple[XmlElement, ...] | None = None

    @property
    def place(self) -> str:
        keys = [key for key in ("id", "name", "variable") if key in self.attributes]
        named = f' {keys[0]}="{self.get(keys[0])}"' if keys else ""
        line = f"line {self.element.sourceline}, " if self.element.sourceline else ""
        return f"{self.source.name}, {line}<{self.tag}{named}>"

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.place}: {cause}")

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, default)

    def require(self, attribute: str) -> str:
        return self.get(attribute) or self.fail(f'"{attribute}" is missing. Add it.')

    def children(self, *tags: str) -> Iterator[XmlElement]:
        """The children with these tags, or all of them if no tags are given."""
        if self._children is None:
            found = self.element.iterchildren("{*}*") if len(self.element) else ()
            self._children = tuple(XmlElement(x, self.source, self.is_standard) for x in found)
        return iter([x for x in self._children if x.tag in tags] if tags else self._children)

    def allow_only(self, *tags: str) -> None:
        for child in self.children():
            if child.tag not in tags:
                child.fail(f"this is not supported in <{self.tag}>, which takes {', '.join(tags)}.")
