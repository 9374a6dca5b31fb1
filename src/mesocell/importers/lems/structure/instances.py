"""The tree of instances that a component builds, and the paths that lead through it."""

from __future__ import annotations

import collections
import functools
import re
from collections.abc import Container, Iterator
from typing import NamedTuple, NoReturn

from mesocell.errors import listing, suggestion
from mesocell.importers.lems.definitions.components import Component
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.structure.cells import cell_of
from mesocell.ir import limits
from mesocell.ir.maths.expression import Expression

_STEP = re.compile(r"([^\[\]]*)(?:\[\s*(?:(\*)|(\d{1,12})|@?(\w+)\s*=\s*['\"](.*)['\"])\s*\])?")


class Site(NamedTuple):
    """A place on a cell, as a connection writes it."""

    segment: str = ""
    fraction: str = ""


def _too_deep(component: Component) -> NoReturn:
    component.xml.fail(
        f"the component contains itself, or lies over {limits.DEEPEST_INCLUDE} deep, which is the "
        "limit. Correct its references."
    )


def too_many(xml: XmlElement) -> NoReturn:
    xml.fail(
        f"it comes to over {limits.MOST_INSTANCES:,} cells, connections and other parts, which is "
        "the limit. Make it smaller."
    )


def check_size(component: Component) -> None:
    """Refuses a component with too many instances, which it counts without making them.

    A few references can ask for any number.
    """
    sizes: dict[Component, float] = {}

    def size(whole: Component, depth: int) -> float:
        if depth > limits.DEEPEST_INCLUDE:
            _too_deep(whole)
        if whole not in sizes:
            total, structure = 1.0, whole.type.structure
            for _, child in () if whole.type.is_standard("cell") else whole.children:
                total += size(child, depth + 1)
            for each in (
                structure.children("ChildInstance", "MultiInstantiate") if structure else ()
            ):
                count = whole.values.get(each.get("number"), 1)
                # `members` finds what a path leads to, and says what is wrong with a number.
                if whole.text(name := each.get("component")) and count <= limits.MOST_INSTANCES:
                    total += max(count, 0) * size(whole.reference(name), depth + 1)
            if total > limits.MOST_INSTANCES:
                too_many(whole.xml)
            sizes[whole] = total
        return sizes[whole]

    size(component, 0)


class Instance:
    """One occurrence of a component in the tree of a model. Its members are made on demand.

    `step` leads to it from its parent, and is "[2]" for a member of a population.
    """

    def __init__(
        self, component: Component, parent: Instance | None = None, slot: str = "", step: str = ""
    ) -> None:
        self.component, self.type = component, component.type
        self.parent, self.slot, self.step = parent, slot, step
        self.depth: int = parent.depth + 1 if parent else 0
        if self.depth > limits.DEEPEST_INCLUDE:
            _too_deep(component)
        #: What connections have added to it.
        self.attached: list[Instance] = []
        self.is_attached = False
        #: An attachment has the properties that it was given, the far end of its tunnel, its
        #: place, and the connection that made it.
        self.properties: dict[str, float] = {}
        self.peers: dict[str, Instance] = {}
        self.site = Site()
        self.creator: XmlElement = component.xml
        self._copies: dict[str, int] = {}

    @functools.cached_property
    def path(self) -> str:
        above = self.parent.path if self.parent else ""
        return f"{above}/{self.step}" if above and self.step[:1] != "[" else above + self.step

    def symbol(self, variable: str) -> str:
        return f"{self.path}/{variable}" if self.path else variable

    @property
    def is_cable(self) -> bool:
        return self.type.is_standard("cell") and not cell_of(self.component).is_point

    @functools.cached_property
    def effective(self) -> Component:
        """The component whose children and values it has."""
        is_point = self.type.is_standard("cell") and not self.is_cable
        return cell_of(self.component).as_point() if is_point else self.component

    @property
    def overrides(self) -> dict[str, Expression]:
        return self.effective.overrides

    @functools.cached_property
    def members(self) -> list[Instance]:
        """The instances directly below this one, but for the attachments."""
        found = [] if self.is_cable else [(s, c.id or s, c) for s, c in self.effective.children]
        structure = self.type.structure
        for each in structure.children("ChildInstance") if structure else ():
            name = each.require("component")
            component = self.reference(name)
            found.append((name.rpartition("/")[2], component.id, component))
        for each in structure.children("MultiInstantiate") if structure else ():
            count = self.component.value(each.require("number"))
            if not (0 <= count <= limits.MOST_INSTANCES and count.is_integer()):
                self.component.xml.fail(
                    f"it has {count:g} members. Give 0 to {limits.MOST_INSTANCES:,}, the limit."
                )
            component = self.reference(each.require("component"))
            found += [("", f"[{k}]", component) for k in range(int(count))]
        if not found:
            return []
        uses = collections.Counter(step for _, step, _ in found)
        return [
            Instance(component, self, slot, f"{step}:{number}" if uses[step] > 1 else step)
            for number, (slot, step, component) in enumerate(found)
        ]

    def reference(self, path: str) -> Component:
        """The component that an attribute such as "synapse" or "../synapse" names."""
        owner = self
        while path.startswith("../") and owner.parent:
            owner, path = owner.parent, path[3:]
        return owner.component.reference(path)

    def attach(self, component: Component, slot: str, creator: XmlElement) -> Instance:
        slots = [name for name, s in self.type.slots.items() if s.tag == "Attachments"]
        slot = slot or "".join(slots[:1])
        if slot not in slots:
            hint = suggestion(slot, slots) or " Choose a target that takes attachments."
            creator.fail(f'a "{self.type.name}" has no "{slot or "synapses"}" to attach to.{hint}')
        self._copies[component.id] = copy = self._copies.get(component.id, -1) + 1
        step = f"{slot}:{component.id}:{copy}"
        self.attached.append(attachment := Instance(component, self, slot, step))
        attachment.creator, attachment.is_attached = creator, True
        return attachment

    def __iter__(self) -> Iterator[Instance]:
        """Yields this instance and all below it, parents first."""
        yield self
        for below in self.members + self.attached:
            yield from below

    @functools.cached_property
    def _by_step(self) -> dict[str, Instance]:
        """The members by id and, where one fills a slot alone, also by the name of that."""
        slots = self.type.slots
        alone = [m for m in self.members if m.slot not in slots or slots[m.slot].tag == "Child"]
        return {m.slot: m for m in alone if m.slot} | {m.step: m for m in self.members}

    def in_slot(self, name: str) -> list[Instance]:
        return [each for each in self.members + self.attached if each.slot == name]

    def below(self, name: str) -> list[Instance]:
        if name in self._by_step:
            return [self._by_step[name]]
        if name in self.peers:
            return [self.peers[name]]
        if name in self.type.slots:
            return self.in_slot(name)
        # Simulators spell a member of a population in each other's ways.
        if name.isdecimal() and f"[{name}]" in self._by_step:
            return [self._by_step[f"[{name}]"]]
        if name.isdecimal() and self.type.is_standard("cell") and not self.is_cable:
            return [self] if cell_of(self.component).has_segment(name) else []
        found = (a for a in self.attached if name in (a.step, a.component.id))
        return [attachment] if (attachment := next(found, None)) else []

    @property
    def occupant(self) -> Instance:
        """The cell, if this is only its entry in a list, and otherwise this instance."""
        return self.members[-1] if self.type.is_standard("instance") else self

    def select(self, steps: list[str], user: XmlElement, by_slot: bool = False) -> list[Instance]:
        """The instances that some steps of a path lead to.

        A step may be "name", "name[*]", "name[2]" or "name[ion='ca']".

        A type's own formulas go `by_slot`: whatever the ids of its children, they mean its slots.
        """
        found = [self]
        for step in steps:
            if not (match := _STEP.fullmatch(step.strip())):
                user.fail(f'cannot read "{step}" as a step of a path. Correct it.')
            found = [x for instance in found for x in instance._follow(by_slot, *match.groups())]
        return found

    def _follow(
        self, by_slot: bool, name: str, star: str, index: str, key: str, value: str
    ) -> list[Instance]:
        if name == "..":
            return [self.parent] if self.parent else []
        found = [self] if name in ("", ".") else self.below(name)
        is_slot = name in self.type.slots
        if by_slot and (is_slot or name in self.type.texts):
            found = self.in_slot(name)
        elif is_slot and found and found[0].component.id == name:  # it is named like a slot
            is_slot = False
        if (star or index) and not is_slot and len(found) == 1:
            population = found[0]
            members = population.below(index) if index else population.cells
            return [member.occupant for member in members]
        if index:
            return found[int(index) : int(index) + 1]
        return [each for each in found if not key or each.component.text(key) == value]

    @property
    def cells(self) -> list[Instance]:
        """The cells of this instance, if it is a population."""
        listed = (m for m in self.members if m.step[:1] == "[" or m.type.is_standard("instance"))
        return [member.occupant for member in listed]

    def find(self, path: str, user: XmlElement) -> Instance:
        """The one instance that a path leads to. An error names the element `user`.

        The path starts at this instance, or at the nearest above that has its first step.
        """
        steps = [step for step in path.split("/") if step not in ("", ".", "..")]
        if not steps:
            return (self.select(path.split("/"), user) or [self])[0]
        first = steps[0].partition("[")[0].strip()
        start: Instance | None = self.parent if path.startswith("..") and self.parent else self
        while start and not (first in start._by_step or first in start.peers):
            start = start.parent
        found, rest = (start or self.top).descend(steps, user)
        if rest:
            found.fail_path(path, rest[0], user)
        return found

    @property
    def top(self) -> Instance:
        return self.parent.top if self.parent else self

    def descend(
        self, steps: list[str], user: XmlElement, stops: Container[Instance] = ()
    ) -> tuple[Instance, list[str]]:
        """Follows steps while each leads to one instance, and gives that and the steps left."""
        here = self
        for number, step in enumerate(steps):
            if step == here.component.id and here.is_member and step not in here._by_step:
                continue  # a list names the cell after its index, and a plain population need not
            found = [] if here in stops else here.select([step], user)
            if len(found) != 1:
                return here, steps[number:]
            here = found[0].occupant
        return here, []

    @property
    def is_member(self) -> bool:
        """Tells whether this instance is a cell of a population."""
        return self.step[:1] == "[" or bool(
            self.parent and self.parent.type.is_standard("instance")
        )

    def fail_path(self, path: str, step: str, user: XmlElement) -> NoReturn:
        name = step.partition("[")[0]
        if "[" in step and (named := self.below(name)):
            cause = (
                f'"{name}" has {len(named[0].cells):,} members, counted from 0. Correct the index.'
            )
        else:
            known = [*self._by_step, *(a.component.id for a in self.attached), *self.type.values]
            hint = suggestion(name, known) or f" It has {listing(known) or 'nothing'}."
            cause = f'"{self.path or self.component.id}" has no "{name}".{hint}'
        user.fail(f'the path "{path}" leads nowhere: {cause}')
