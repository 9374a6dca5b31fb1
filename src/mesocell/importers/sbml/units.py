"""Reads unit definitions, and the defaults that Levels 1 and 2 supply."""

from typing import Any

import libsbml

from mesocell.importers.sbml.document import Document
from mesocell.ir.maths.units import ASSUMED_PREFIX, Factor, Unit
from mesocell.ir.model import ModelUnits

_BUILT_IN = {
    "substance": Factor("mole"),
    "time": Factor("second"),
    "volume": Factor("litre"),
    "area": Factor("metre", 2.0),
    "length": Factor("metre"),
}
_SPELLINGS = {"liter": "litre", "meter": "metre", "Celsius": "kelvin"}


class UnitReader:
    """Resolves the ids of a document's units: those it defines, the defaults and base units."""

    def __init__(self, document: Document) -> None:
        self._model = model = document.sbml.getModel()
        definitions = model.getListOfUnitDefinitions()
        self._defined = tuple(_definition(d, document) for d in definitions)
        self._known: dict[str, Unit | None] = {"": None}
        if model.getLevel() < 3:
            self._known |= {id: Unit((f,), ASSUMED_PREFIX + id) for id, f in _BUILT_IN.items()}
        self._known |= {unit.id: unit for unit in self._defined}

    def find(self, id: str) -> Unit | None:
        """Returns a unit, or None if it is not defined, which is a fault that changes no number."""
        if id not in self._known:
            kind = _SPELLINGS.get(id, id)
            valid = libsbml.UnitKind_forName(kind) != libsbml.UNIT_KIND_INVALID
            self._known[id] = Unit((Factor(kind),), kind) if valid else None
        return self._known[id]

    def model_units(self) -> ModelUnits:
        model = self._model
        if model.getLevel() < 3:
            ids = ["time", "substance", "substance", "volume", "area", "length"]
        else:
            ids = [model.getTimeUnits(), model.getExtentUnits(), model.getSubstanceUnits()]
            ids += [model.getVolumeUnits(), model.getAreaUnits(), model.getLengthUnits()]
        time, extent, substance, volume, area, length = map(self.find, ids)
        return ModelUnits(time, extent, substance, volume, area, length, self._defined)


def _definition(definition: Any, document: Document) -> Unit:
    factors = []
    for unit in definition.getListOfUnits():
        kind = libsbml.UnitKind_toString(unit.getKind())
        exponent, scale, multiplier = (
            unit.getExponentAsDouble(),
            unit.getScale(),
            unit.getMultiplier(),
        )
        factors.append(
            Factor(_SPELLINGS.get(kind, kind), exponent, max(-300, min(scale, 300)), multiplier)
        )
    return Unit(tuple(factors), definition.getId(), document.describe(definition))
