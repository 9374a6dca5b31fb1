"""Adds the reactions of `[[reaction]]` to a model, with rate laws of mass action."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mesocell.assembly.builder import ModelEditor
from mesocell.assembly.chemistry.equations import Equation
from mesocell.assembly.initial import extent_of
from mesocell.assembly.tables import fresh_id, in_table
from mesocell.errors import InputError
from mesocell.ir.experiment.schema import ReactionTable
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.maths.quantities import convert, magnitude, stated_unit
from mesocell.ir.maths.units import Unit
from mesocell.ir.model import Formula, Parameter, Participant, Reaction
from mesocell.ir.model.placement import LocalSetting

_K = TypeVar("_K")
_Side = Sequence[Participant]  # of an equation


def rate_constant(rate: float | str, units: Mapping[_K, Unit | None]) -> tuple[_K, float]:
    """Returns the key of the first of `units` that fits the rate, and the rate in that unit.

    A bare number fits any unit.
    """
    given = stated_unit(rate)
    fitting = [key for key, unit in units.items() if given is None or convert(1, given, unit)]
    if not fitting:
        options = " or ".join(dict.fromkeys(str(unit) for unit in units.values() if unit))
        raise InputError(
            f'the rate "{rate}" does not have the dimensions of this reaction\'s constant. '
            + (f"Give it in a unit like {options}." if options else "Give a bare number.")
        )
    value = magnitude(rate, units[fitting[0]], "the rate")
    if not 0 <= value < math.inf:
        raise InputError(f"the rate is {rate}. It must be finite, and not negative.")
    return fitting[0], value


def add_reactions(builder: ModelEditor, equations: Mapping[int, Equation]) -> None:
    """Adds a reaction for each equation, whose species must be in the model by now."""
    for number, equation in equations.items():
        with in_table(f"[[reaction]] {number}"):
            table = builder.tables.reaction[number - 1]
            _add_reaction(builder, table, equation, f"reaction_{number}")


def _add_reaction(
    builder: ModelEditor, table: ReactionTable, equation: Equation, default: str
) -> None:
    reactants, products = (
        tuple(replace(p, species=builder.species(p.species).id) for p in side)
        for side in equation[:2]
    )
    if keys := table.model_fields_set & {"requires", "unless", "distance", "motion"}:
        raise InputError(
            f'"{min(keys)}" is for a reaction on a vesicle or raft, as of "A@NAME". Remove it.'
        )
    # A process of vesicles is no symbol, but its constant is.
    id = fresh_id(table.id, default, {name.removesuffix(".k") for name in builder.model.symbols})
    species = [builder.species(p.species) for p in reactants + products]
    units = {str(builder.model.unit_of(s.id)) for s in species}
    is_converted = any(s.conversion_factor or builder.model.conversion_factor for s in species)
    if len(units) > 1 or is_converted:
        raise InputError(
            "its species are in different units, or have conversion factors. "
            "Write this reaction in the model."
        )
    builder.make_variable([s.id for s in species])
    location = builder.reaction_location([s.compartment for s in species], table.place)
    law, constant = _rate_law(builder, f"{id}.k", table.rate, reactants, products, location)
    constants = [constant]
    is_total = not reactants and len(law.operands) == 1
    if table.backward_rate is not None:
        back, constant = _rate_law(
            builder, f"{id}.k_back", table.backward_rate, products, reactants, location
        )
        law, constants = Apply("minus", (law, back)), [*constants, constant]
    if table.region or table.where is not None or table.at is not None:
        if is_total and table.backward_rate is not None:
            raise InputError("a source with a total rate has no reverse. Write two reactions.")
        weight = _confine(builder, f"{id}:here", table, location, is_total)
        law, constants = Apply("times", (Symbol(weight.id), law)), [*constants, weight]
    reaction = Reaction(id, reactants, products, Formula(law), tuple(constants))
    builder.add_reaction(replace(reaction, reversible=equation[2], compartment=location))


def _confine(
    builder: ModelEditor, id: str, table: ReactionTable, location: str, is_total: bool
) -> Parameter:
    """Returns a factor of the rate that is zero outside the table's elements.

    A total rate is shared among those elements.
    """
    domain = builder.mapping.places.domain() if builder.mapping else None
    chosen = extent_of(table, [location], domain)[location]
    assert domain is not None
    sizes = domain.spaces[location].sizes
    weights = np.zeros(len(sizes))
    weights[slice(None) if chosen is None else chosen] = 1
    if is_total:
        weights /= np.average(weights, weights=sizes)
    builder.settings.append(LocalSetting(id, location, None, value=weights))
    return Parameter(id, 1.0)


def _rate_law(
    builder: ModelEditor,
    id: str,
    rate: float | str,
    reactants: _Side,
    products: _Side,
    location: str,
) -> tuple[Apply, Parameter]:
    """Returns the law of one direction, and its rate constant.

    The constant's unit says which size the rate grows with. Across a membrane, "1/s" is per
    molecule in the volume and "um/s" is a permeability.
    """
    model = builder.model
    places = [builder.species(p.species).compartment for p in reactants or products]
    sizes: list[str | None] = [location, *places] if location in places else [*places, location]
    sizes += [] if reactants else [None]
    units = {size: _unit_of_constant(builder, reactants, products, size) for size in sizes}
    size, value = rate_constant(rate, units)
    factors: list[Expression] = [Symbol(id), *([Symbol(size)] if size else [])]
    for p in reactants:
        term = builder.concentration(p.species)
        factors.append(term if p.value == 1 else Apply("power", (term, Number(p.value or 0))))
    assert id not in model.symbols
    return Apply("times", tuple(factors)), Parameter(id, value, units[size])


def _unit_of_constant(
    builder: ModelEditor, reactants: _Side, products: _Side, size: str | None
) -> Unit | None:
    """Returns the unit of the constant in a law that grows with the compartment `size`.

    It is None if the model lacks a unit that it is made of.
    """
    model = builder.model
    powers: dict[str, float] = defaultdict(float)  # of the sizes of compartments
    for p in reactants:
        powers[builder.species(p.species).compartment] += p.value or 0
    order = sum(powers.values())
    if size:
        powers[size] -= 1
    factors = [(model.unit_of((*reactants, *products)[0].species), 1 - order)]
    factors += [(model.unit_of(place), power) for place, power in powers.items()]
    unit = Unit(())
    for factor, power in (*factors, (model.units.time, -1)):
        if power and factor is None:
            return None
        unit = unit * factor**power if power and factor else unit
    return unit
