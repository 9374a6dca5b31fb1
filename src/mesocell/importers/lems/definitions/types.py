"""Component types, each with all that it inherits."""

from __future__ import annotations

from mesocell.importers.lems.definitions.dimensions import NONE, TIME, Dimension
from mesocell.importers.lems.definitions.dynamics import Dynamics, FormulaReader, declared_variables
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.definitions.library import Library
from mesocell.ir import limits
from mesocell.ir.maths.expression import Expression

_VALUES = ("Parameter", "IndexParameter", "Constant", "Property", "DerivedParameter", "Requirement")
_SLOTS = ("Child", "Children", "Attachments")
_TEXTS = ("Text", "Path", "ComponentReference", "Link")
_OTHERS = ("Exposure", "EventPort", "InstanceRequirement", "ComponentRequirement", "Fixed")
_BLOCKS = ("Dynamics", "Structure", "Simulation")


class ComponentType:
    """A LEMS <ComponentType> with all that it inherits, and with its formulas checked.

    Each mapping of declarations is by name, and holds the element that declares it.
    """

    def __init__(self, xml: XmlElement, base: ComponentType | None, library: Library) -> None:
        xml.allow_only(*_VALUES, *_SLOTS, *_TEXTS, *_OTHERS, *_BLOCKS)
        self.xml, self.name = xml, xml.get("name")
        self.lineage: tuple[ComponentType, ...] = (self, *(base.lineage if base else ()))
        self._standards = {t.name for t in self.lineage if t.xml.is_standard}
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

        units = library.units
        self.dimensions: dict[str, Dimension] = {"t": TIME}
        self.dimensions |= {name: units.dimension(c) for name, c in library.constants.items()}
        for name, value in self.values.items():
            exposure = self.exposures.get(value.get("exposure"))
            default = "*" if value.tag.startswith(("Derived", "Conditional")) else "none"
            own = units.dimension(value, (exposure and exposure.get("dimension")) or default)
            if exposure and not value.is_standard and units.dimension(exposure) != own:
                shown = units.name(units.dimension(exposure))
                value.fail(f"it has {units.name(own)}, but its exposure has {shown}. Match them.")
            self.dimensions[name] = NONE if value.tag == "IndexParameter" else own
        self.formulas = FormulaReader(library, self.dimensions)
        #: The formula of each value that is derived by one, and not by a `select`.
        self.derived: dict[str, Expression] = {
            name: self.formulas.derived(value)
            for name, value in self.values.items()
            if "Derived" in value.tag and not value.get("select")
        }
        self.dynamics = Dynamics(dynamics, self.formulas, self.ports)

    def _declared(self, *tags: str, key: str = "name") -> dict[str, XmlElement]:
        return {
            each.require(key): each
            for ancestor in reversed(self.lineage)
            for each in ancestor.xml.children(*tags)
        }

    def _block(self, tag: str) -> XmlElement | None:
        """The type's own block with this tag, or else the one that it inherits."""
        for ancestor in self.lineage:
            if blocks := list(ancestor.xml.children(tag)):
                if len(blocks) > 1:
                    blocks[1].fail(f"the type has a <{tag}> already. Merge them.")
                return blocks[0]
        return None

    def is_a(self, name: str) -> bool:
        return name == "Component" or any(ancestor.name == name for ancestor in self.lineage)

    def is_standard(self, *names: str) -> bool:
        """Tells whether it is, or extends, one of NeuroML's own types of these names."""
        return not self._standards.isdisjoint(names)

    def variable(self, name: str) -> str | None:
        """What the type itself gives under that name, to its parent or its children."""
        name = self.exposed.get(name, name)
        return name if name in self.values and self.values[name].tag != "Requirement" else None

    def ports_facing(self, direction: str) -> list[str]:
        return [port for port, own in self.ports.items() if own == direction]


class TypeRegistry:
    """The component types of a library. Each is read, and checked, when it is first used."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._read: dict[str, ComponentType] = {}

    def named(self, name: str, user: XmlElement) -> ComponentType:
        if name not in self._read:
            chain = [self._library.type_named(name, user)]
            while (base := chain[-1].get("extends")) and base not in self._read:
                if (xml := self._library.type_named(base, chain[-1])) in chain:
                    xml.fail("the type extends itself. Correct what it extends.")
                chain.append(xml)
                if len(chain) > limits.DEEPEST_INCLUDE:
                    chain[0].fail(
                        f"it extends over {limits.DEEPEST_INCLUDE} types, which is the limit."
                    )
            for xml in reversed(chain):
                inherited = self._read.get(xml.get("extends"))
                self._read[xml.get("name")] = ComponentType(xml, inherited, self._library)
        return self._read[name]
