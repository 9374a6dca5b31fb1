"""Components: elements that give a type its values, its children and its references."""

from __future__ import annotations

import copy
import functools
import itertools
from collections.abc import Iterator
from typing import Any

from mesocell.errors import suggestion
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.definitions.library import (
    LAYOUT_TAGS,
    METADATA_TAGS,
    Library,
    are_alike,
)
from mesocell.importers.lems.definitions.types import ComponentType, TypeRegistry
from mesocell.ir.maths.expression import Expression

#: NeuroML's schema has these attributes, but its LEMS definitions leave them out.
_UNDECLARED = (
    *("id", "type", "extends", "name", "metaid", "neuroLexId", "description", "species", "ion"),
    *("segment", "segmentGroup", "size", "i", "j", "k", "destination", "extracellularProperties"),
)
_CONTAINERS = (
    *("biophysicalProperties", "biophysicalProperties2CaPools"),
    *("membraneProperties", "intracellularProperties"),
)


class Component:
    """A LEMS component: a type, with the values and the children that an element gives it."""

    def __init__(self, xml: XmlElement, type: ComponentType, catalogue: Catalogue) -> None:
        self.xml, self.type, self.catalogue = xml, type, catalogue
        self.id = xml.get("id")
        self.parent: Component | None = None
        self.prototype = catalogue.prototype(xml)
        #: The values of its parameters, in SI units.
        self.values: dict[str, float] = dict(self.prototype.values) if self.prototype else {}
        #: Formulas that take the place of what its type says.
        self.overrides: dict[str, Expression] = {}
        units = catalogue.library.units
        for name in xml.attributes:
            declared = type.values.get(name)
            if declared and declared.tag in ("Parameter", "IndexParameter", "Property"):
                self.values[name] = units.value(xml, name, type.dimensions[name])
            elif not (
                name in type.texts or name in type.slots or name in _UNDECLARED or "}" in name
            ):
                catalogue.note_unused(self, name)
        for name, fixed in type.fixed.items():
            self.values[name] = units.value(fixed, "value", type.dimensions.get(name))

    def value(self, name: str) -> float:
        if name not in self.values:
            unused = [a for a in self.xml.attributes if a not in self.type.values]
            hint = suggestion(name, [a for a in unused if a not in _UNDECLARED])
            slip = hint.replace("Did you mean", "Is it misspelt as")
            self.xml.fail(f'the parameter "{name}" has no value.{slip or " Give one."}')
        return self.values[name]

    @property
    def key(self) -> str:
        """What the names of its parameters start with, as "cell.sodium" or "na.m.forwardRate"."""
        keys = self.catalogue.keys
        if self.xml not in keys:
            above = self.parent
            while above and above.parent and above.type.is_standard(*_CONTAINERS):
                above = above.parent
            stem = key = (f"{above.key}." if above else "") + (self.id or self.xml.tag)
            copies = itertools.count(2)
            while self.catalogue.by_key.setdefault(key, self).xml != self.xml:
                key = f"{stem}{next(copies)}"
            keys[self.xml] = key
        return keys[self.xml]

    def with_overrides(self, overrides: dict[str, Expression]) -> Component:
        other = copy.copy(self)
        other.overrides = overrides
        return other

    def text(self, name: str) -> str:
        return self.xml.get(name) or (self.prototype.text(name) if self.prototype else "")

    def reference(self, name: str) -> Component:
        """The component that an attribute names.

        The declared type only settles a choice, since NeuroML's own models do not keep to it.
        """
        id = self.text(name) or self.xml.require(name)
        declared = self.type.texts.get(name) or self.type.slots.get(name)
        return self.catalogue.named(id, self.xml, declared.get("type") if declared else "")

    @functools.cached_property
    def children(self) -> list[tuple[str, Component]]:
        """The child components, with inherited ones, each after the slot that it fills."""
        slots = self.type.slots
        found = [(n, self.reference(n)) for n in slots if slots[n].tag == "Child" and self.text(n)]
        for xml in self.xml.children():
            is_empty = xml.tag == "extracellularProperties" and not any(xml.children())
            is_layout = xml.tag in LAYOUT_TAGS and self.type.xml.is_standard
            if not (xml.tag in METADATA_TAGS or is_layout or is_empty):
                found.append(self._child(xml))
        filled = {slot for slot, _ in found if slots[slot].tag == "Child"}
        inherited = self.prototype.children if self.prototype else []
        return [(slot, child) for slot, child in inherited if slot not in filled] + found

    def _child(self, xml: XmlElement) -> tuple[str, Component]:
        slots = self.type.slots
        named = slots.get(xml.tag)
        is_typed = xml.tag in self.catalogue.library.types
        default = named.get("type") if named and (named.tag == "Child" or not is_typed) else ""
        child = self.catalogue.read(xml, default)
        child.parent = self
        if named and named.tag != "Attachments" and child.type.is_a(named.get("type")):
            return xml.tag, child
        for name in (*(ancestor.name for ancestor in child.type.lineage), "Component"):
            for slot, declared in slots.items():
                if declared.get("type") == name and declared.tag != "Attachments":
                    return slot, child
        if named and named.tag == "Child":  # what it must expose is checked where that is read
            return xml.tag, child
        xml.fail(f'a "{self.type.name}" takes no "{child.type.name}". Move or remove it.')

    def within(self, *types: str) -> Iterator[Component]:
        """The children of these standard types."""
        return (child for _, child in self.children if child.type.is_standard(*types))


class Catalogue:
    """The components that stand at the top of a library's files."""

    def __init__(self, library: Library) -> None:
        self.library, self.types = library, TypeRegistry(library)
        self._by_id: dict[str, list[XmlElement]] = {}
        self._read: dict[XmlElement, Component | None] = {}
        #: The cache of `structure.cells.cell_of`.
        self.cells: dict[XmlElement, Any] = {}
        self.keys: dict[XmlElement, str] = {}
        self.by_key: dict[str, Component] = {}
        self._unused: set[tuple[str, str]] = set()
        for xml in library.components:
            same = self._by_id.setdefault(xml.get("id"), [])
            if not any(are_alike(xml, other) for other in same):
                same.append(xml)

    def __iter__(self) -> Iterator[XmlElement]:
        return (xml for same in self._by_id.values() for xml in same)

    def has(self, id: str) -> bool:
        return id in self._by_id

    def type_of(self, xml: XmlElement, default: str = "") -> ComponentType:
        name = xml.get("type") or default or xml.tag
        if name == "Component" and (prototype := self.prototype(xml)):
            return prototype.type
        type = self.types.named(name, xml)
        # The schema lets these attributes stand for the type that LEMS needs.
        if type.is_standard("network") and name == "network" and xml.get("temperature"):
            return self.types.named("networkWithTemperature", xml)
        if type.is_standard("population") and next(xml.children("instance"), None):
            return self.types.named("populationList", xml)
        return type

    def read(self, xml: XmlElement, default_type: str = "") -> Component:
        return Component(xml, self.type_of(xml, default_type), self)

    def prototype(self, xml: XmlElement) -> Component | None:
        id = xml.get("extends")
        return self.named(id, xml) if id else None

    def top(self, xml: XmlElement) -> Component:
        if xml not in self._read:
            self._read[xml] = None
            self._read[xml] = self.read(xml)
        return self._read[xml] or xml.fail("the component extends itself. Correct that.")

    def named(self, id: str, user: XmlElement, type: str = "") -> Component:
        if not (found := self._by_id.get(id)):
            hint = suggestion(id, self._by_id) or " Define it, or include the file that does."
            user.fail(f'there is no component "{id}".{hint}')
        if len(found) > 1:
            found = [xml for xml in found if self.type_of(xml).is_a(type)] or found
        if len(found) > 1:
            user.fail(f'"{id}" is defined at {found[0].place} and at {found[1].place}. Rename one.')
        return self.top(found[0])

    def note_unused(self, component: Component, attribute: str) -> None:
        is_drawing = component.type.name in ("Display", "Line")  # which changes no number
        if not is_drawing and (key := (component.type.name, attribute)) not in self._unused:
            self._unused.add(key)
            hint = suggestion(attribute, [*component.type.values, *component.type.texts])
            self.library.add_notice(component.xml, f'"{attribute}" has no meaning here.{hint}')
