"""Converts between a model's units of amount and numbers of molecules."""

import math
from collections.abc import Mapping

from mesocell.errors import InputError
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import AVOGADRO, ITEM, Unit
from mesocell.ir.model import Compartment, Model, Species
from mesocell.ir.model.selection import split_measure
from mesocell.notices import Notices, current_notices


class Counting:
    """Says how many molecules one unit of each species' amount is.

    The system size decides if there is one, else the model's units, else its initial amounts. A
    system size is the number of molecules in one unit of amount or, with a unit, the volume that
    the largest compartment is to have.
    """

    def __init__(self, model: Model, system_size: float | str | None) -> None:
        self._model, self._notices = model, current_notices()
        self._assumed: float | None = None
        self._fixed: float | None = None
        self._shrinkage: float | None = None
        if system_size is None:
            return
        if model.rule_set:
            raise InputError(
                f"{model.label}: its agents are counted already. Drop the system size."
            )
        try:
            size = self._fixed = float(system_size)
        except (TypeError, ValueError):
            size = self._shrinkage = self._volume_ratio(system_size)
        if not 0 < size < math.inf:
            raise InputError(f"the system size is {system_size}. It must be above zero.")

    def _volume_ratio(self, volume: float | str) -> float:
        model = self._model
        if model.placement:
            raise InputError(f"{model.label}: the geometry gives the volume. Drop the system size.")
        initialised = {f.target for f in model.initial_assignments + model.assignment_rules}
        volumes = [c for c in model.compartments if c.dimensions in (3, None)]
        if not volumes or any(not c.value or c.id in initialised for c in volumes):
            raise InputError(
                f"{model.label}: a volume is not a stated number, so the model cannot be scaled "
                f'to "{volume}". Give the system size as molecules per unit of amount.'
            )
        return min(
            magnitude(volume, model.unit_of(c.id), "the system size") / (c.value or 1)
            for c in volumes
        )

    def molecules(self, species: Species) -> float:
        if self._fixed is not None:
            return self._fixed
        unit = self._model.unit_of(species.id)
        if self._shrinkage is None and not _is_declared(unit):
            return self._assume()
        molecules = unit.molecules() if unit else None
        if molecules is None or not 0 < molecules < math.inf:
            raise InputError(
                f'{self._model.label}: species "{species.id}" is measured in {unit or "no unit"}, '
                "which is not a number of molecules. Give --system-size as molecules per unit."
            )
        return molecules * (self._shrinkage or 1)

    def as_amounts(self, values: Mapping[str, float | str]) -> dict[str, float | str]:
        """Returns the settings with each "count(S)" converted to the amount "S"."""
        settings = {}
        for key, value in values.items():
            name, measure = split_measure(key)
            if measure == "count":
                species = self._model.read_setting(f"[{name}]", 0)[0]
                assert isinstance(species, Species)
                name = species.id if name in self._model.naming.aliases else name
                key, value = name, magnitude(value, ITEM, f'"{key}"') / self.molecules(species)
            settings[key] = value
        return settings

    def molecules_in_extent(self) -> float | None:
        unit = self._model.units.extent
        if self._fixed is not None or unit is None or not _is_declared(unit):
            return self._fixed
        return (unit.molecules() or 0) * (self._shrinkage or 1) or None

    def _assume(self) -> float:
        if self._assumed is None:
            amounts = map(self._stated_amount, self._model.species)
            counts = all(math.isclose(a, round(a), rel_tol=1e-9) for a in amounts)
            self._assumed = 1.0 if counts else AVOGADRO
            reading = (
                "whole numbers, so they are read as counts"
                if counts
                else "not all whole, so they are read as moles"
            )
            self._notices.add(
                f"the model declares no unit of substance. Its initial amounts are {reading}. "
                "Set --system-size to choose otherwise."
            )
        return self._assumed

    def _stated_amount(self, species: Species) -> float:
        compartment = self._model.symbols[species.compartment]
        size = (
            compartment.value
            if isinstance(compartment, Compartment) and species.value_is_concentration
            else 1
        )
        amount = (species.value or 0.0) * (size or 1.0)
        return amount if math.isfinite(amount) else 0.0


def assumed_system_size(model: Model) -> tuple[float | None, str]:
    """Returns the size guessed for a model with no unit of substance, and the notice of that."""
    if any(_is_declared(model.unit_of(species.id)) for species in model.species):
        return None, ""
    with Notices() as notices:
        return Counting(model, None)._assume(), next(iter(notices))


def _is_declared(unit: Unit | None) -> bool:
    return (
        unit is not None
        and not unit.assumed
        and any(f.kind != "dimensionless" for f in unit.factors)
    )
