"""Settles the units of a model, which a geometry and quantities with units both need."""

import math
from dataclasses import replace

from mesocell.assembly.tables import in_table
from mesocell.errors import InputError
from mesocell.ir.experiment.schema import UnitsTable
from mesocell.ir.maths.quantities import convert, parse_unit
from mesocell.ir.maths.units import ITEM, METRE, MOLE, SECOND, Factor, Unit
from mesocell.ir.model import Model, ModelUnits
from mesocell.notices import notify

_USUAL = {"time": SECOND, "substance": MOLE, "volume": Unit((Factor("litre"),)), "area": METRE**2}


def is_open(unit: Unit | None) -> bool:
    """Says whether a model leaves a unit open: it is missing, only assumed, or dimensionless."""
    return unit is None or unit.assumed or all(f.kind == "dimensionless" for f in unit.factors)


def with_units(model: Model, table: UnitsTable) -> Model:
    """Fills in the units that the model leaves open, from the table or by default.

    Nothing is converted. A model of whole amounts that names no unit of substance is one of
    molecules. Its volumes, unless they have a unit, stay without one.
    """
    units: dict[str, Unit | None] = {kind: getattr(model.units, kind) for kind in _USUAL}
    for kind, text in table:
        if text is not None:
            with in_table("[units]"):
                units[kind] = _declared(kind, parse_unit(text), units[kind])
    bare = [s for s in model.species if is_open(s.unit)]
    in_molecules = all(
        not s.value_is_concentration and math.isclose(s.value or 0, round(s.value or 0))
        for s in bare
        if math.isfinite(s.value or 0)
    ) and any(s.value or s.means_amount for s in bare)
    taken = []
    if is_open(units["substance"]):
        units["substance"] = ITEM if in_molecules else MOLE
        if bare:
            taken.append(f"amounts as {'molecules' if in_molecules else 'moles'}")
    if units["time"] is None:
        units["time"] = SECOND
        if model.species:
            taken.append("time as seconds")
    counts = units["substance"] and math.isclose(convert(1.0, units["substance"], ITEM) or 0, 1)
    for kind, dimensions, name in (("volume", 3, "litres"), ("area", 2, "square metres")):
        unstated = any(
            (c.dimensions or 3) == dimensions and is_open(c.unit) for c in model.compartments
        )
        if is_open(units[kind]) and unstated and counts:
            units[kind] = None
        elif is_open(units[kind]):
            if unstated and units[kind] is None:
                taken.append(f"{kind}s as {name}")
            units[kind] = _USUAL[kind]
    if taken:
        notify(
            f"the model leaves units open. The experiment reads {', and '.join(taken)}. "
            "Choose otherwise in [units]."
        )
    extent = units["substance"] if is_open(model.units.extent) else model.units.extent
    return replace(
        model,
        units=ModelUnits(
            extent=extent, length=model.units.length, definitions=model.units.definitions, **units
        ),
        species=tuple(replace(s, unit=None) if is_open(s.unit) else s for s in model.species),
        compartments=tuple(
            replace(
                c,
                unit=None if is_open(c.unit) else c.unit,
                dimensions=3 if c.dimensions is None else c.dimensions,
            )
            for c in model.compartments
        ),
    )


def _declared(kind: str, unit: Unit, own: Unit | None) -> Unit:
    if convert(1.0, unit, _USUAL[kind]) is None:
        raise InputError(f'"{unit}" is no unit of {kind}. Give one such as "{_USUAL[kind]}".')
    if own and not is_open(own) and not math.isclose(convert(1.0, unit, own) or 0, 1):
        raise InputError(
            f"the unit of {kind} is {unit}, but the model declares {own}. Remove it here: "
            "a quantity with a unit is converted anyway."
        )
    return unit
