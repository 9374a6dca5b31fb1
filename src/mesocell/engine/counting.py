"""How many molecules a unit of amount is."""

import math

from mesocell.errors import InputError
from mesocell.ir.model import Model, Species
from mesocell.ir.units import AVOGADRO


class Counting:
    """By the model's units where it declares them, else by the size of its initial amounts."""

    def __init__(self, model: Model, notices: list[str]) -> None:
        self._model, self._notices = model, notices
        self._assumed: float | None = None

    def molecules(self, species: Species) -> float:
        unit = self._model.unit_of(species.id)
        if unit is None or unit.assumed or str(unit) == "1":
            return self._assume()
        molecules = unit.molecules()
        if molecules is None or not 0 < molecules < math.inf:
            raise InputError(
                f'{self._model.label}: species "{species.id}" is measured in {unit}, which cannot '
                "be turned into a number of molecules. Set the system size."
            )
        return molecules

    def _assume(self) -> float:
        if self._assumed is None:
            amounts = [a for s in self._model.species if (a := self._stated_amount(s))]
            counts = all(abs(a - round(a)) <= 1e-9 * abs(a) for a in amounts)
            self._assumed = 1.0 if counts else AVOGADRO
            reading = (
                "whole, so they are read as counts"
                if counts
                else "not all whole, so they are read as moles"
            )
            self._notices.append(
                f"the model declares no unit of substance. Its initial amounts are {reading}. "
                "Set the system size to choose otherwise."
            )
        return self._assumed

    def _stated_amount(self, species: Species) -> float:
        size = getattr(self._model.symbols[species.compartment], "value", None)
        amount = (species.value or 0.0) * ((size or 1.0) if species.value_is_concentration else 1.0)
        return amount if math.isfinite(amount) else 0.0
