"""NeuroML's `cell`, whose segment groups and geometry have no definition in LEMS."""

from __future__ import annotations

import copy
import functools
from typing import NamedTuple

import numpy as np

from mesocell.errors import NoModelError, suggestion
from mesocell.geometry.repair.trees import Mask
from mesocell.importers.lems.definitions.components import Component
from mesocell.importers.lems.definitions.dimensions import NONE
from mesocell.importers.lems.definitions.dynamics import FormulaReader
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.definitions.formulas import apply, rewritten
from mesocell.importers.morphology.neuroml2 import read_with_groups
from mesocell.ir import limits
from mesocell.ir.maths.expression import Expression, Number, Symbol

#: In the formula of a density, this is the path length from the root in metres.
DISTANCE = Symbol("distance")
_UNIFORM = {
    "channelDensityNonUniform": "channelDensity",
    "channelDensityNonUniformNernst": "channelDensityNernst",
    "channelDensityNonUniformGHK": "channelDensityGHK",
}
#: A cell has one of each of these in every place. Where groups overlap, the last one holds.
SINGLE = ("specificCapacitance", "initMembPotential", "spikeThresh", "resistivity")
_PARTS = ("membraneProperties", "intracellularProperties")


class PlacedComponent(NamedTuple):
    """A component on a cell's membrane or inside it, with the segments that it covers."""

    slot: str
    component: Component
    segments: Mask
    #: The parameters that are formulas of `DISTANCE`.
    varying: dict[str, Expression]


class NeuromlCell:
    """A <cell>, with its morphology and the place of each part of its biophysics on that."""

    def __init__(self, component: Component) -> None:
        self.component = component
        self._shape = xml = self._part(component, "morphology").xml
        self.morphology, self._table, self._groups = read_with_groups(xml.element, xml.source)
        assert self.morphology._rows is not None
        self._rows = self.morphology._rows
        self.segments = self.morphology._segments

    @functools.cached_property
    def is_point(self) -> bool:
        """Tells whether it is one compartment.

        Without a resistivity, a segment cannot be divided.
        """
        return len(self.segments) == 1 and (
            self.divisions() == [1] or not self.all_of("resistivity")
        )

    def _part(self, whole: Component, kind: str) -> Component:
        found = list(whole.within(kind, f"{kind}2CaPools"))
        if len(found) != 1:
            whole.xml.fail(f"it needs exactly one <{kind}>. Give it one.")
        return found[0]

    @functools.cached_property
    def biophysics(self) -> Component:
        if not any(self.component.within("biophysicalProperties", "biophysicalProperties2CaPools")):
            place = self.component.xml.place
            raise NoModelError(f"{place}: the cell has no <biophysicalProperties>. Add them.")
        return self._part(self.component, "biophysicalProperties")

    @functools.cached_property
    def _numbers(self) -> dict[int, int]:
        return {row: number for number, row in enumerate(self._rows.tolist())}

    def has_segment(self, id: str) -> bool:
        return self._table.row_of(id) is not None

    def site(self, id: str, fraction: float, user: XmlElement) -> tuple[int, float]:
        """The number of the segment with this id, and the fraction along it.

        A segment without length stands for the place where it hangs.
        """
        row = self._table.row_of(id or "0")
        if row is None and id:
            user.fail(f'the cell "{self.component.id}" has no segment "{id}". Correct the id.')
        row = int(self._rows[0]) if row is None else row
        while row not in self._numbers and row >= 0:
            row, fraction = int(self._table.parents[row]), float(self._table.attachments[row])
        return (self._numbers[row], fraction) if row >= 0 else (0, 0.0)

    def divisions(self) -> list[int]:
        """How many compartments each section has."""
        counts = np.ones(len(self.segments), int)
        for group in self._shape.children("segmentGroup"):
            for each in group.children("property"):
                if each.get("tag") == "numberInternalDivisions":
                    text, most = each.get("value"), limits.MOST_DIVISIONS
                    if not (text.isdecimal() and len(text) < 20 and 0 < int(text) <= most):
                        each.fail(
                            f'"{text}" is not a number of divisions. Give a whole number from 1 to '
                            f"{most:,}, the limit."
                        )
                    counts[self._groups[group.get("id")][self._rows]] = int(text)
        return list(map(int, counts[self.segments.firsts]))

    def _chosen(self, xml: XmlElement) -> Mask:
        if id := xml.get("segment"):
            return np.asarray(np.arange(len(self._rows)) == self.site(id, 0.5, xml)[0])
        if (group := xml.get("segmentGroup") or "all") in self._groups:
            return self._groups[group][self._rows]
        if group != "all":
            hint = suggestion(group, self._groups) or " Define it."
            xml.fail(f'the cell "{self.component.id}" has no segment group "{group}".{hint}')
        return np.ones(len(self._rows), bool)

    @functools.cached_property
    def placed(self) -> dict[Component, list[PlacedComponent]]:
        """The placed components, by the part of the biophysics that holds them."""
        return {
            part: [p for slot, child in part.children for p in self._place(slot, child)]
            for part in self.biophysics.within(*_PARTS)
        }

    def all_of(self, *types: str) -> list[PlacedComponent]:
        everything = (each for part in self.placed.values() for each in part)
        return [each for each in everything if each.component.type.is_standard(*types)]

    def _place(self, slot: str, component: Component) -> list[PlacedComponent]:
        type, xml = component.type, component.xml
        uniform = next((new for old, new in _UNIFORM.items() if type.is_standard(old)), None)
        name = uniform or type.name
        is_calcium = component.text("ion").lower() in ("", "ca", "ca2")
        if not is_calcium and ("Nernst" in name or "GHK" in name) and type.xml.is_standard:
            xml.fail("NeuroML defines this for calcium alone. Use a channelDensity with an erev.")
        if uniform is None:
            return [PlacedComponent(slot, component, self._chosen(xml), {})]
        plain = copy.copy(component)
        plain.type, plain.children = component.catalogue.types.named(uniform, xml), []
        found = []
        for variable in xml.children("variableParameter"):
            if (parameter := variable.require("parameter")) not in plain.type.values:
                variable.fail(f'a {uniform} has no parameter "{parameter}". Correct the name.')
            chosen = self._chosen(variable)
            found.append(PlacedComponent(slot, plain, chosen, {parameter: self._profile(variable)}))
        return found or xml.fail("it has no <variableParameter>. Add one.")

    def _profile(self, variable: XmlElement) -> Expression:
        value = next(variable.children("inhomogeneousValue"), None)
        if value is None:
            variable.fail("it has no <inhomogeneousValue>. Add one.")
        known = {
            each.get("id"): (group, each)
            for group in self._shape.children("segmentGroup")
            for each in group.children("inhomogeneousParameter")
        }
        if (id := value.require("inhomogeneousParameter")) not in known:
            value.fail(
                f'the cell has no inhomogeneous "{id}".{suggestion(id, known) or " Add it."}'
            )
        group, parameter = known[id]
        if parameter.get("metric").lower() != "path length from root":
            parameter.fail('the only metric is "Path Length from root". Use that.')
        members = self._groups[group.get("id")][self._rows]
        starts = self.starts[members]
        near, far = starts.min(initial=np.inf), (starts + self.lengths[members]).max(initial=0)
        units = self.component.catalogue.library.units
        position = apply("times", Number(1e6), DISTANCE)
        first, last = near, far
        for end in parameter.children("proximal"):
            first = units.value(end, "translationStart", NONE)
            last = far - near + first
        for end in parameter.children("distal"):
            last = units.value(end, "normalizationEnd", NONE)
        slope = Number(float((last - first) / (far - near)) if far > near else 0.0)
        offset = apply("times", slope, apply("minus", position, Number(float(near))))
        scaled = apply("plus", Number(float(first)), offset)
        formulas = FormulaReader(
            self.component.catalogue.library, {parameter.require("variable"): NONE}
        )
        name = Symbol(parameter.get("variable"))
        return rewritten(formulas.read(value, "value"), lambda x: scaled if x == name else x)

    @functools.cached_property
    def lengths(self) -> np.ndarray:
        """The length of each segment, in micrometres.

        A sphere is as long as it is wide, as the cylinder that NEURON makes of it.
        """
        s = self.segments
        return np.where(s.is_sphere, 2 * s.distal[:, 3], s.lengths)

    @functools.cached_property
    def starts(self) -> np.ndarray:
        """The path length from the root to each segment's proximal end, in micrometres."""
        s, starts = self.segments, np.zeros(len(self.segments))
        for k, parent in enumerate(s.parents.tolist()):
            if parent >= 0:
                starts[k] = starts[parent] + s.attachments[k] * self.lengths[parent]
        return starts

    def as_point(self) -> Component:
        """The one segment of a cell, as a component that LEMS's definitions get right."""
        cell, biophysics = copy.copy(self.component), copy.copy(self.biophysics)
        middle = Number(1e-6 * float(self.lengths[0]) / 2)
        cell.overrides = {"surfaceArea": Number(1e-12 * float(self.segments.areas[0]))}
        if not self.all_of("spikeThresh"):
            cell.overrides["thresh"] = Number(np.inf)
        biophysics.children = []
        for slot, whole in self.biophysics.children:
            part, kept = copy.copy(whole), {}
            for number, each in enumerate(p for p in self.placed[whole] if p.segments[0]):
                child = each.component.with_overrides(
                    {
                        name: rewritten(formula, lambda x: middle if x == DISTANCE else x)
                        for name, formula in each.varying.items()
                    }
                )
                kept[each.slot if child.type.is_standard(*SINGLE) else number] = each.slot, child
            part.children = list(kept.values())
            biophysics.children.append((slot, part))
        if not any(p.segments[0] for p in self.all_of("specificCapacitance")):
            self.biophysics.xml.fail("the membrane has no <specificCapacitance>. Add one.")
        cell.children = [
            (slot, biophysics if child is self.biophysics else child)
            for slot, child in self.component.children
            if not child.type.is_standard("morphology")
        ]
        return cell


def cell_of(component: Component) -> NeuromlCell:
    cells = component.catalogue.cells
    if component.xml not in cells:
        cells[component.xml] = NeuromlCell(component)
    cell: NeuromlCell = cells[component.xml]
    return cell
