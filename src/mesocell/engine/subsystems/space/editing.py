"""Turns changes to some elements into the core's edits."""

from collections.abc import Sequence

import numpy as np

from mesocell.engine.codegen.graph import Node
from mesocell.engine.lowering.system import System
from mesocell.engine.subsystems.arrays import DomainArrays
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Compartment, Parameter, Species
from mesocell.ir.model.placement import LocalSetting
from mesocell.native import _core

_Kind = _core.EditKind


class Editor:
    """Checks a change to some elements, and turns it into the core's edits.

    `others` are further nodes that are read once for all elements.
    """

    def __init__(self, system: System, arrays: DomainArrays, others: Sequence[Node]) -> None:
        assert system.model.placement is not None
        self._system, self._arrays, self._placement = system, arrays, system.model.placement
        shared = [*others, *system.rates.values(), *system.residuals.values()]
        shared += [s.actual for s in system.translator.switches.items]
        #: The inputs that are read once for all elements.
        self._shared = set(system.maths.graph.inputs(shared))

    def edits(self, setting: LocalSetting) -> list[_core.Edit]:
        system, arrays, space = self._system, self._arrays, setting.space
        if cause := self._obstacle(setting):
            raise system.roles.error(f'cannot change "{setting.id}" in part of "{space}": {cause}')
        slot, number = system.maths.slot(system.layout.stored[setting.id]), arrays.numbers[space]
        positions = arrays.positions(space, setting.elements)
        edits = []
        if setting.id not in self._placement.locations:
            # Each space gets a field, or it would see the mean of the one that is changed.
            edits += [
                _core.Edit(_Kind.even, other, slot, np.empty(0, np.int32), np.zeros(1))
                for other in arrays.numbers.values()
            ]
        if setting.value is not None:
            with np.errstate(over="ignore"):  # the start refuses an infinite value
                values = self._stored(setting, np.asarray(setting.value, float))
            is_even = bool(setting.clamped or values.ndim)
            if values.ndim and positions is None:
                values = arrays.to_core(space, values)
            kind = _Kind.even if is_even else _Kind.scatter
            edits.append(_core.Edit(kind, number, slot, positions, np.atleast_1d(values)))
        if setting.clamped is not None:
            kind = _Kind.clamp if setting.clamped else _Kind.release
            edits.append(_core.Edit(kind, number, slot, positions, np.zeros(1)))
        return edits

    def _obstacle(self, setting: LocalSetting) -> str:
        system, id = self._system, setting.id
        element, layout = system.model.symbols[id], system.layout
        if system.model.is_total(id):
            return "it is a total over vesicles or rafts. Change their table in the experiment."
        if id in system.roles.assigned:
            return "an assignment rule gives its value at all times. Set what the rule reads."
        if id in self._placement.uniform:
            return "it is the same everywhere. Give it an [[initial]] with a `where`."
        if self._placement.locations.get(id, setting.space) != setting.space:
            return f'it is in "{self._placement.locations[id]}". Choose elements there.'
        if id in layout.fields:
            return ""
        if setting.clamped is False:
            return "it is a constant of the model, or was clamped throughout by [[initial]]."
        if id not in self._placement.locations and (
            not isinstance(element, Parameter) or id in layout.states or id in layout.unknowns
        ):
            return "it is well mixed. Use `Simulation.set`."
        starts_uneven = any(s.id == id for s in self._placement.initial)
        if id in system.structural or (layout.stored[id] in self._shared and not starts_uneven):
            return (
                "an exponent, a condition or a well-mixed formula reads it, and needs one value. "
                "Use `Simulation.set`."
            )
        return ""

    def _stored(self, setting: LocalSetting, values: FloatArray) -> FloatArray:
        """Returns what each element's whole compartment would hold if it were like that element."""
        system = self._system
        species = system.model.symbols[setting.id]
        if not isinstance(species, Species):
            return values
        compartment = system.model.symbols[species.compartment]
        assert isinstance(compartment, Compartment)
        if compartment.value is None:
            raise InputError(f'{system.model.label}: "{compartment.id}" has no size. Give it one.')
        if setting.measure == "concentration":
            amounts = values * compartment.value
        else:
            shares = self._arrays.shares(setting.space, setting.elements)
            amounts = values / (shares if values.ndim else shares.sum())
        if setting.measure == "count":
            amounts = amounts / system.counting.molecules(species)
        if system.layout.holds_concentration(species):
            return np.asarray(amounts / compartment.value)
        return np.asarray(amounts * system.layout.partition.counted.get(species.id, 1.0))
