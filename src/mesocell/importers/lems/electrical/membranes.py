"""A NeuroML cell as a `Cell`, with a density for each of its channels and pools."""

from __future__ import annotations

import numpy as np

from mesocell.errors import NoModelError
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.definitions.formulas import apply
from mesocell.importers.lems.electrical.mechanisms import (
    ON_A_CELL,
    LoweredComponent,
    ModelParameters,
    ion_of,
    lower_pool,
)
from mesocell.importers.lems.structure import cells
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.maths.expression import Expression, Number
from mesocell.ir.model.electrical import Cell, Density, Ion
from mesocell.ir.model.mechanisms import Current


class Membrane:
    """Lowers the biophysics of one kind of NeuroML cell to a `Cell`, which it keeps as `cell`."""

    def __init__(self, source: cells.NeuromlCell, parameters: ModelParameters) -> None:
        """Adds to `parameters` those that the cell leaves to the model or builds in."""
        self.source, self._parameters = source, parameters
        component = source.component
        if not component.type.xml.is_standard:
            component.xml.fail(
                f'"{component.type.name}" extends NeuroML\'s cell, which is supported only for one '
                "compartment in a small network. Use a <cell>."
            )
        #: The component behind each density, by the density's id.
        self.parts: dict[str, tuple[cells.PlacedComponent, LoweredComponent]] = {}
        kinds = ("baseChannelDensity", "baseChannelPopulation", "species")
        densities = [self._density(each) for each in source.all_of(*kinds) if each.segments.any()]
        ions = {
            ion_of(species) or species.id: Ion(
                parameters.settle(species, "initialConcentration"),
                parameters.settle(species, "initialExtConcentration"),
            )
            for species in (each.component for each in source.all_of("species"))
        }
        divisions = np.array([1] if source.is_point else source.divisions(), np.int32)
        is_whole = source.is_point and not source.all_of("resistivity")
        self._thresholds = thresholds = self._by_segment("spikeThresh", needed=False)
        stated = thresholds[~np.isnan(thresholds)]
        self.cell = Cell(
            component.id,
            source.morphology,
            self._by_segment("specificCapacitance"),
            1.0 if is_whole else self._by_segment("resistivity"),
            self._by_segment("initMembPotential"),
            divisions,
            tuple(densities),
            ions,
            float(stated[0]) if len(stated) else 0.0,
        )

    def check_threshold(self, segments: IndexArray | int | None, user: XmlElement) -> None:
        """Refuses segments whose spike threshold is not the cell's.

        A cell has one threshold, which is that of its first segment to have any.
        """
        if (abs(self._thresholds[segments] - self.cell.threshold) > 0).any():
            user.fail(f'"{self.cell.id}" has several values of <spikeThresh>. Give it one.')

    def _by_segment(self, kind: str, needed: bool = True) -> FloatArray:
        values = np.full(len(self.source.segments), np.nan)
        for each in self.source.all_of(kind):
            values[each.segments] = value = self._parameters.settle(each.component, "value")
            if value <= 0 and kind in ("specificCapacitance", "resistivity"):
                each.component.xml.fail("the value must be above zero. Correct it.")
        if needed and (lacking := np.isnan(values)).any():
            section = self.source.morphology._names[self.source.segments.sections[lacking.argmax()]]
            place = self.source.biophysics.xml.place
            raise NoModelError(f'{place}: no <{kind}> covers "{section}". Add one.')
        return values

    def _density(self, placed: cells.PlacedComponent) -> Density:
        component, channels = placed.component.with_overrides(placed.varying), None
        if component.type.is_standard("species"):
            lowered, mechanism = lower_pool(component, self._parameters)
        else:
            lowered = LoweredComponent(component, ON_A_CELL)
            if component.type.is_standard("baseChannelPopulation"):
                area = Number(1e-12 * float(self.source.segments.areas[placed.segments].sum()))
                inward = apply("divide", lowered.exposed("i"), area)
                channels = self._count(lowered, "number", area)
            else:
                inward = lowered.exposed("iDensity")
                if single := component.reference("ionChannel").values.get("conductance"):
                    channels = self._count(lowered, "condDensity", Number(single))
            current = Current(apply("minus", inward), ion_of(component))
            mechanism = lowered.finish(self._parameters, [current])
        id = component.id or component.xml.tag
        while id in self.parts:
            id += "_"
        self.parts[id] = placed, lowered
        segments = (
            None if placed.segments.all() else np.flatnonzero(placed.segments).astype(np.int32)
        )
        return Density(id, mechanism, segments, channels=channels)

    def _count(self, lowered: LoweredComponent, name: str, each: Expression) -> Expression | None:
        if name not in lowered.root.type.values:
            return None
        total = lowered.exposed(name)
        return apply("divide", lowered.root.overrides.get(name, total), each)
