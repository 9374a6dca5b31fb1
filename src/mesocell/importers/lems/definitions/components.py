"""Components: elements that give a type its values, its children and its references."""

from __future__ import annotations

import copy
import functools
import itertools
from collections.abc import Iterator
from typing import Any

from mesocell.errors import suggestion
from mesocell.importers.lems.definitions.elements import Written
from mesocell.importers.lems.definitions.library import REMARKS, SCENERY, Library, are_alike
from mesocell.importers.lems.definitions.types import ComponentType, Types
from mesocell.ir.maths.expression import Expression

#: Attributes of NeuroML's schema that its LEMS definitions leave out.
_UNDECLARED = (
    *("id", "type", "extends", "name", "metaid", "neuroLexId", "description", "species", "ion"),
    *("segment", "segmentGroup", "size", "i", "j", "k", "destination", "extracellularProperties"),
)
_FRAMES = (
    *("biophysicalProperties", "biophysicalProperties2CaPools"),
    *("membraneProperties", "intracellularProperties"),
)


class Component:
    def __init__(self, written: Written, type: ComponentType, catalogue: Catalogue) -> None:
        self.written, self.type, self.catalogue = written, type, catalogue
        self.id = written.get("id")
        self.parent: Component | None = None
        self.prototype = catalogue.prototype(written)
        #: Of its parameters, in SI units.
        self.values: dict[str, float] = dict(self.prototype.values) if self.prototype else {}
        #: Formulas that take the place of what its type says.
        self.overrides: dict[str, Expression] = {}
        measures = catalogue.library.measures
        for name in written.attributes:
            declared = type.values.get(name)
            if declared and declared.tag in ("Parameter", "IndexParameter", "Property"):
                self.values[name] = measures.value(written, name, type.dimensions[name])
            elif not (
                name in type.texts or name in type.slots or name in _UNDECLARED or "}" in name
            ):
                catalogue.note_unused(self, name)
        for name, fixed in type.fixed.items():
            self.values[name] = measures.value(fixed, "value", type.dimensions.get(name))

    def value(self, name: str) -> float:
        if name not in self.values:
            unused = [a for a in self.written.attributes if a not in self.type.values]
            hint = suggestion(name, [a for a in unused if a not in _UNDECLARED])
            slip = hint.replace("Did you mean", "Is it misspelt as")
            self.written.fail(f'the parameter "{name}" has no value.{slip or " Give one."}')
        return self.values[name]

    @property
    def key(self) -> str:
        """What its parameters' names start with, as "cell.sodium" or "channel.m.forwardRate"."""
        keys = self.catalogue.keys
        if self.written not in keys:
            above = self.parent
            while above and above.parent and above.type.is_standard(*_FRAMES):
                above = above.parent
            stem = key = (f"{above.key}." if above else "") + (self.id or self.written.tag)
            copies = itertools.count(2)
            while self.catalogue.by_key.setdefault(key, self).written != self.written:
                key = f"{stem}{next(copies)}"
            keys[self.written] = key
        return keys[self.written]

    def with_overrides(self, overrides: dict[str, Expression]) -> Component:
        other = copy.copy(self)
        other.overrides = overrides
        return other

    def text(self, name: str) -> str:
        return self.written.get(name) or (self.prototype.text(name) if self.prototype else "")

    def reference(self, name: str) -> Component:
        """Its declared type only settles a choice, since NeuroML's own models do not keep to it."""
        id = self.text(name) or self.written.need(name)
        declared = self.type.texts.get(name) or self.type.slots.get(name)
        return self.catalogue.named(id, self.written, declared.get("type") if declared else "")

    @functools.cached_property
    def children(self) -> list[tuple[str, Component]]:
        """Each with the slot that it fills."""
        slots = self.type.slots
        found = [(n, self.reference(n)) for n in slots if slots[n].tag == "Child" and self.text(n)]
        for written in self.written.children():
            is_empty = written.tag == "extracellularProperties" and not any(written.children())
            is_scenery = written.tag in SCENERY and self.type.written.is_standard
            if not (written.tag in REMARKS or is_scenery or is_empty):
                found.append(self._child(written))
        filled = {slot for slot, _ in found if slots[slot].tag == "Child"}
        inherited = self.prototype.children if self.prototype else []
        return [(slot, child) for slot, child in inherited if slot not in filled] + found

    def _child(self, written: Written) -> tuple[str, Component]:
        slots = self.type.slots
        named = slots.get(written.tag)
        is_typed = written.tag in self.catalogue.library.types
        default = named.get("type") if named and (named.tag == "Child" or not is_typed) else ""
        child = self.catalogue.read(written, default)
        child.parent = self
        if named and named.tag != "Attachments" and child.type.is_a(named.get("type")):
            return written.tag, child
        for name in (*(ancestor.name for ancestor in child.type.lineage), "Component"):
            for slot, declared in slots.items():
                if declared.get("type") == name and declared.tag != "Attachments":
                    return slot, child
        if named and named.tag == "Child":  # what it must expose is checked where that is read
            return written.tag, child
        written.fail(f'a "{self.type.name}" takes no "{child.type.name}". Move or remove it.')

    def within(self, *types: str) -> Iterator[Component]:
        """The children of these standard types."""
        return (child for _, child in self.children if child.type.is_standard(*types))


class Catalogue:
    """The components that stand at the top of a library's files."""

    def __init__(self, library: Library) -> None:
        self.library, self.types = library, Types(library)
        self._by_id: dict[str, list[Written]] = {}
        self._read: dict[Written, Component | None] = {}
        #: What `cells.cell_of` has read.
        self.cells: dict[Written, Any] = {}
        self.keys: dict[Written, str] = {}
        self.by_key: dict[str, Component] = {}
        self._unused: set[tuple[str, str]] = set()
        for written in library.components:
            same = self._by_id.setdefault(written.get("id"), [])
            if not any(are_alike(written, other) for other in same):
                same.append(written)

    def __iter__(self) -> Iterator[Written]:
        return (written for same in self._by_id.values() for written in same)

    def has(self, id: str) -> bool:
        return id in self._by_id

    def type_of(self, written: Written, default: str = "") -> ComponentType:
        name = written.get("type") or default or written.tag
        if name == "Component" and (prototype := self.prototype(written)):
            return prototype.type
        type = self.types.named(name, written)
        # The schema lets these attributes stand for the type that LEMS needs.
        if type.is_standard("network") and name == "network" and written.get("temperature"):
            return self.types.named("networkWithTemperature", written)
        if type.is_standard("population") and next(written.children("instance"), None):
            return self.types.named("populationList", written)
        return type

    def read(self, written: Written, default_type: str = "") -> Component:
        return Component(written, self.type_of(written, default_type), self)

    def prototype(self, written: Written) -> Component | None:
        id = written.get("extends")
        return self.named(id, written) if id else None

    def top(self, written: Written) -> Component:
        if written not in self._read:
            self._read[written] = None
            self._read[written] = self.read(written)
        return self._read[written] or written.fail("the component extends itself. Correct that.")

    def named(self, id: str, user: Written, type: str = "") -> Component:
        if not (found := self._by_id.get(id)):
            hint = suggestion(id, self._by_id) or " Define it, or include the file that does."
            user.fail(f'there is no component "{id}".{hint}')
        if len(found) > 1:
            found = [written for written in found if self.type_of(written).is_a(type)] or found
        if len(found) > 1:
            user.fail(f'"{id}" is defined at {found[0].place} and at {found[1].place}. Rename one.')
        return self.top(found[0])

    def note_unused(self, component: Component, attribute: str) -> None:
        if (key := (component.type.name, attribute)) not in self._unused:
            self._unused.add(key)
            hint = suggestion(attribute, [*component.type.values, *component.type.texts])
            self.library.tell(component.written, f'"{attribute}" has no meaning here.{hint}')
