"""Reads the elements of the spatial package, with their attributes and arrays checked."""

from __future__ import annotations

import contextlib
import math
import zlib
from collections.abc import Collection
from typing import Any

import numpy as np

from mesocell.errors import InputError, listing, suggestion
from mesocell.importers.mesh.text import numbers
from mesocell.importers.sbml.document import SPATIAL, Document
from mesocell.importers.xml import tag_of
from mesocell.ir import limits
from mesocell.ir.arrays import FloatArray

_LONGEST_NUMBER = 40  # characters, with what parts it from the next


class Element:
    """Wraps an XML element of the spatial package, so that each fault names its line."""

    def __init__(self, xml: Any, document: Document) -> None:
        self.xml, self.document = xml, document
        self.tag = tag_of(xml)

    @property
    def id(self) -> str:
        return self.get("id") or self.xml.get("id") or ""

    def error(self, message: str) -> InputError:
        name = f' "{self.id}"' if self.id else ""
        return InputError(
            f"{self.document.file.path}, line {self.xml.sourceline}: <{self.tag}>{name} {message}"
        )

    def get(self, key: str) -> str | None:
        """Returns an attribute, with the package's prefix or, as some tools write it, without."""
        value: str | None = self.xml.get(f"{{{SPATIAL}}}{key}", self.xml.get(key))
        return value and value.strip()

    def text(self, key: str) -> str:
        if not (value := self.get(key)):
            raise self.error(f'lacks the attribute "{key}". Add it.')
        return value

    def choice(self, key: str, known: Collection[str]) -> str:
        value = self.text(key)
        for name in [value] if value in known else known:
            if name.casefold() == value.casefold():
                return name
        raise self._unknown(key, known)

    def reference(self, key: str, known: Collection[str]) -> str:
        if (value := self.text(key)) not in known:
            raise self._unknown(key, known)
        return value

    def _unknown(self, key: str, known: Collection[str]) -> InputError:
        value = self.text(key)
        way_out = f"Choose from {listing(known)}." if known else "Define it."
        return self.error(f'has the unknown {key} "{value}".{suggestion(value, known)} {way_out}')

    def flag(self, key: str) -> bool:
        return bool(self.get(key)) and self.choice(key, ("true", "1", "false", "0"))[0] in "t1"

    def number(self, key: str, default: float | None = None) -> float:
        if default is not None and self.get(key) is None:
            return default
        try:
            if math.isfinite(value := float(self.text(key))):
                return value
        except ValueError:
            pass
        raise self.error(f'has the {key} "{self.get(key)}". Give a finite number.')

    def children(self, *known: str) -> list[Element]:
        """Returns the children that are of the spatial package, in order.

        A tag that is not among the `known` is an error.
        """
        found = [Element(x, self.document) for x in self.xml.iterchildren(f"{{{SPATIAL}}}*")]
        for child in found:
            if child.tag not in known:
                hint = suggestion(child.tag, known)
                raise child.error(f"is not supported in <{self.tag}>.{hint} Mend or remove it.")
        return found

    def child(self, name: str) -> Element:
        found = self.xml.findall(f"{{{SPATIAL}}}{name}")
        if len(found) != 1:
            raise self.error(f"has {len(found)} of <{name}>. Give it one.")
        return Element(found[0], self.document)

    def items(self, name: str, *known: str) -> list[Element]:
        """Returns the items of the child <listOf...> with that name."""
        lists = self.xml.iterchildren(f"{{{SPATIAL}}}listOf{name}")
        return [item for x in lists for item in Element(x, self.document).children(*known)]

    def numbers(self, text: str) -> FloatArray:
        with contextlib.suppress(InputError):
            values = numbers(text.replace(";", " ").encode(), self.document.file.path, 0)
            if np.isfinite(values).all():
                return values
        raise self.error("holds something that is not a finite number. Mend its data.")

    def array(self, length: str, count: int | None = None) -> FloatArray:
        """Reads the numbers in the element's text.

        Deflated data is the text of the numbers or, from older tools, one byte for each. Where the
        `count` is not known, only the attribute `length` shows that some are lost.
        """
        values = self.numbers("".join(self.xml.xpath("text()")))
        if self.get("compression") and self.choice("compression", _PACKINGS) == "deflated":
            most = min(limits.LARGEST_FILE, _LONGEST_NUMBER * (count or limits.LARGEST_FILE))
            inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
            try:
                content = inflater.decompress(values.astype(int).astype(np.uint8).tobytes(), most)
            except zlib.error:
                content = b""
            if not inflater.eof:
                raise self.error("has deflated data that is damaged or too long. Export it again.")
            if len(content) == count and count > 1:
                values = np.frombuffer(content, np.uint8).astype(float)
            else:
                values = self.numbers(content.decode("latin-1").rstrip("\0"))
        elif count is None:
            count = int(self.number(length, len(values)))
        if count is not None and len(values) != count:
            raise self.error(f"has {len(values):,} values, and needs {count:,}. Export it again.")
        return values


_PACKINGS = ("uncompressed", "deflated")
