"""Settles the units of a model whose own geometry may have fewer than three dimensions."""

import math
from dataclasses import replace

from mesocell.assembly.units import is_open
from mesocell.errors import InputError
from mesocell.ir.maths.quantities import convert
from mesocell.ir.maths.units import METRE, Factor, Unit
from mesocell.ir.model import Compartment, Model
from mesocell.ir.model.spatial import Spatial
from mesocell.notices import notify


def length_of(metres: float) -> Unit:
    return Unit((Factor("metre", multiplier=metres),))


def _metres(unit: Unit | None, power: float = 1) -> float | None:
    size = convert(1.0, unit, METRE**power) if unit else None
    return float(f"{size ** (1 / power):.12g}") if size and 0 < size < math.inf else None


def coordinate_unit(model: Model, spatial: Spatial) -> float:
    """Returns the metres in one unit of the coordinates."""
    found = set()
    for axis in spatial.geometry.axes:
        metres = _metres(axis.unit) or _metres(model.units.length)
        for id, part in spatial.references.items():
            if part == axis.id and (own := _metres(model.unit_of(id))):
                if metres and metres != own:
                    notify(
                        f"the coordinates are in {length_of(metres)}, but the parameters that "
                        f"stand for them in {length_of(own)}. They are read in {length_of(own)}, "
                        "as the formulas are."
                    )
                metres = own
        found.add(metres)
    if len(stated := set(filter(None, found))) > 1:
        raise InputError("the coordinates are in different units. Give them one.")
    if stated:
        return stated.pop()
    mapped = [c for c in model.compartments if c.id in spatial.occupancies and c.dimensions]
    sides = {_metres(model.unit_of(c.id), c.dimensions or 1) for c in mapped} - {None}
    metres = (sides.pop() if len(sides) == 1 else None) or 1e-6
    notify(
        f"the coordinates have no unit, so they are read in {length_of(metres)}. "
        "To choose, give the model lengthUnits."
    )
    return metres


def in_three_dimensions(model: Model, spatial: Spatial, metres: float) -> Model:
    """Gives each mapped compartment the dimensions and the unit of a volume or a membrane.

    A flat geometry is one unit of length thick, which changes none of its numbers.
    """
    geometry, length = spatial.geometry, length_of(metres)
    lift = 3 - geometry.dimensions

    def lifted(c: Compartment) -> Compartment:
        if (occupancy := spatial.occupancies.get(c.id)) is None:
            return c
        most = 3 if occupancy.kind in geometry.volumes else 2
        power = most if c.dimensions is None else c.dimensions + lift
        if power not in (2, most):
            raise InputError(
                f'compartment "{c.id}" has {c.dimensions:g} dimensions, and cannot lie on the '
                f'domain type "{occupancy.kind}", which has {most - lift}. Mend one of them.'
            )
        own = model.unit_of(c.id)
        units = [own * length**lift if lift else own, own] if own and not is_open(own) else []
        unit = next((unit for unit in units if _metres(unit, power)), None)
        if units and not unit:
            notify(f'"{c.id}" is measured as the coordinates are, since {own} cannot be.')
        return replace(c, dimensions=power, unit=unit or length**power)

    units, amounts = model.units, {model.unit_of(s.id) for s in model.species}
    if is_open(units.extent) and len(amounts) == 1:
        units = replace(units, extent=amounts.pop())
    return replace(model, compartments=tuple(map(lifted, model.compartments)), units=units)


def factor_to(model: Model, id: str, unit: Unit | None) -> float:
    """Returns the factor that turns a parameter into `unit`. One with no unit is in it already."""
    own = model.unit_of(id)
    if own is None or unit is None or is_open(own):
        return 1.0
    if (factor := convert(1.0, own, unit)) is None:
        notify(f'"{id}" is read in {unit}, since it cannot be in {own}.')
    return factor or 1.0


def model_length(model: Model, metres: float) -> float:
    """Returns the metres in the unit of length of parameters that have no unit of their own."""
    return _metres(model.units.length) or metres
