"""Component types, each with all that it inherits."""

from __future__ import annotations

from mesocell.importers.lems.definitions.dimensions import NONE, TIME, Dimension
from mesocell.importers.lems.definitions.dynamics import Dynamics, Formulas, declared_variables
from mesocell.importers.lems.definitions.elements import Written
from mesocell.importers.lems.definitions.library import Library
from mesocell.ir import limits
from mesocell.ir.maths.expression import Expression

_VALUES = ("Parameter", "IndexParameter", "Constant", "Property", "DerivedParameter", "Requirement")
_SLOTS = ("Child", "Children", "Attachments")
_TEXTS = ("Text", "Path", "ComponentReference", "Link")
_OTHERS = ("Exposure", "EventPort", "InstanceRequirement", "ComponentRequirement", "Fixed")
_BLOCKS = ("Dynamics", "Structure", "Simulation")


class ComponentType:
    """Each mapping is by name, and holds the element that declares it."""

    def __init__(self, written: Written, base: ComponentType | None, library: Library) -> None:
        written.allow_only(*_VALUES, *_SLOTS, *_TEXTS, *_OTHERS, *_BLOCKS)
        self.written, self.name = written, written.get("name")
        self.lineage: tuple[ComponentType, ...] = (self, *(base.lineage if base else ()))
        self._standards = {t.name for t in self.lineage if t.written.is_standard}
        self.values = self._declared(*_VALUES)
        self.slots = self._declared(*_SLOTS)
        self.texts = self._declared(*_TEXTS)
        self.exposures = self._declared("Exposure")
        self.fixed = self._declared("Fixed", key="parameter")
        self.ports = {n: port.get("direction") for n, port in self._declared("EventPort").items()}
        dynamics, self.structure, self.simulation = map(self._block, _BLOCKS)
        variables = declared_variables(dynamics) if dynamics else {}
        for name in variables.keys() & self.values.keys():
            if self.values[name].tag != "Requirement":
                variables[name].fail(f"the name is taken at {self.values[name].place}. Rename one.")
        self.values |= variables
        #: The variable behind each exposure.
        self.exposed = {
            v.get("exposure"): name for name, v in variables.items() if v.get("exposure")
        }

        measures = library.measures
        self.dimensions: dict[str, Dimension] = {"t": TIME}
        self.dimensions |= {name: measures.dimension(c) for name, c in library.constants.items()}
        for name, value in self.values.items():
            exposure = self.exposures.get(value.get("exposure"))
            default = "*" if value.tag.startswith(("Derived", "Conditional")) else "none"
            own = measures.dimension(value, (exposure and exposure.get("dimension")) or default)
            if exposure and not value.is_standard and measures.dimension(exposure) != own:
                shown = measures.name(measures.dimension(exposure))
                value.fail(
                    f"it has {measures.name(own)}, but its exposure has {shown}. Match them."
                )
            self.dimensions[name] = NONE if value.tag == "IndexParameter" else own
        self.formulas = Formulas(library, self.dimensions)
        #: Of what is derived by a formula, and not selected.
        self.derived: dict[str, Expression] = {
            name: self.formulas.derived(value)
            for name, value in self.values.items()
            if "Derived" in value.tag and not value.get("select")
        }
        self.dynamics = Dynamics(dynamics, self.formulas, self.ports)

    def _declared(self, *tags: str, key: str = "name") -> dict[str, Written]:
        return {
            each.need(key): each
            for ancestor in reversed(self.lineage)
            for each in ancestor.written.children(*tags)
        }

    def _block(self, tag: str) -> Written | None:
        """A type's own block takes the place of the one that it would inherit."""
        for ancestor in self.lineage:
            if blocks := list(ancestor.written.children(tag)):
                if len(blocks) > 1:
                    blocks[1].fail(f"the type has a <{tag}> already. Merge them.")
                return blocks[0]
        return None

    def is_a(self, name: str) -> bool:
        return name == "Component" or any(ancestor.name == name for ancestor in self.lineage)

    def is_standard(self, *names: str) -> bool:
        """Whether it is, or extends, one of NeuroML's own types of these names."""
        return not self._standards.isdisjoint(names)

    def variable(self, name: str) -> str | None:
        """What the type itself gives under that name, to its parent or its children."""
        name = self.exposed.get(name, name)
        return name if name in self.values and self.values[name].tag != "Requirement" else None

    def ports_facing(self, direction: str) -> list[str]:
        return [port for port, own in self.ports.items() if own == direction]


class Types:
    """A type is read, and checked, when it is first used."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._read: dict[str, ComponentType] = {}

    def named(self, name: str, user: Written) -> ComponentType:
        if name not in self._read:
            chain = [self._library.type_named(name, user)]
            while (base := chain[-1].get("extends")) and base not in self._read:
                if (written := self._library.type_named(base, chain[-1])) in chain:
                    written.fail("the type extends itself. Correct what it extends.")
                chain.append(written)
                if len(chain) > limits.DEEPEST_INCLUDE:
                    chain[0].fail(
                        f"it extends over {limits.DEEPEST_INCLUDE} types, which is the limit."
                    )
            for written in reversed(chain):
                inherited = self._read.get(written.get("extends"))
                self._read[written.get("name")] = ComponentType(written, inherited, self._library)
        return self._read[name]
