"""Applies `[ion.NAME]`, which makes an ion of the cells a species of the chemistry."""

import math
from dataclasses import replace
from typing import Any

from mesocell.assembly.cells.coupling import CouplingBuilder
from mesocell.assembly.rules import ion_counters
from mesocell.errors import InputError, listing
from mesocell.ir.experiment.schema import IonTable
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol, symbols
from mesocell.ir.maths.quantities import magnitude, stated_unit
from mesocell.ir.maths.units import METRE, MOLE
from mesocell.ir.model import Formula, Parameter, Species
from mesocell.ir.model.electrical import Cell, Crossing, Density, Ion, Sensor, SharedIon
from mesocell.ir.model.mechanisms import FARADAY, GAS_CONSTANT, TEMPERATURE, inside, outside
from mesocell.notices import notify

_VALENCES = {"na": 1, "k": 1, "h": 1, "cl": -1, "ca": 2, "ca2": 2, "mg": 2}


def share_ion(coupling: CouplingBuilder, ion: str, table: IonTable) -> list[SharedIon]:
    """Lets an ion's current move its species, and that species set the ion's concentration.

    With source = "pool", the species follows the cell instead, and the list is empty.
    """
    builder, neurons, mapping = coupling.builder, coupling.neurons, coupling.builder.mapping
    cells = [neurons.cell(id) for id in dict(neurons.chosen)]
    stated = [x for cell in cells if (x := getattr(cell.ions.get(ion), "inside", None))]
    if table.source == "pool":
        if table.outside or table.reversal or table.valence:
            raise InputError('with source = "pool", the cell stays as it is. Give only "species".')
        _follow_pool(coupling, ion, coupling.species(table.species), stated)
        return []
    mechanisms = [d.mechanism for cell in cells for d in cell.densities]
    if any(inside(ion) in mechanism.concentrations for mechanism in mechanisms):
        notify(f'"{table.species}" takes the place of the cell\'s pool of {ion}, and of its decay.')
    if not (valence := _VALENCES.get(ion) if table.valence is None else table.valence):
        raise InputError(f'the charge of "{ion}" is not known. Give its "valence".')
    species, model = coupling.changeable_species(table.species), builder.model
    if species.id in builder.new_species and stated and (unit := model.unit_of(species.id, True)):
        builder.model = model.with_values({f"[{species.id}]": stated[0] / unit.in_si})
    is_number = stated_unit(table.outside or "") is not None
    beyond = [coupling.species(table.outside)] if table.outside and not is_number else []
    for id in dict(neurons.chosen):
        level = table.outside if is_number else None
        neurons.change(id, **_cell_changes(neurons.cell(id), ion, valence, table.reversal, level))
    if any(str(model.unit_of(s.id)) != str(model.unit_of(species.id)) for s in beyond):
        raise InputError("its two species are in different units. Give them the same.")
    if mapping:
        places = [s.compartment for s in (species, *beyond) if mapping.is_meshed(s.compartment)]
        if not mapping.sees(coupling.membrane, places):
            raise InputError(
                f'"{coupling.membrane}" does not touch {listing(places)} everywhere. Name one '
                'that does, as "membrane" in [voltage].'
            )
    own, out = [species.id], [s.id for s in beyond]
    builder.make_variable(out)
    entered = coupling.add_counter(f"{ion}:entered", species, valence, ion)
    left = coupling.add_counter(f"{ion}:left", species, -valence, ion)
    influx = coupling.add_flux(f"{ion}:influx", species, out, [*own, entered], coupling.membrane)
    efflux = coupling.add_flux(f"{ion}:efflux", species, own, [*out, left], coupling.membrane)
    by_rules = [(id, n) for id, n in ion_counters(ion).items() if id in model.symbols]
    coupling.crossings += [Crossing(id, sign * valence, ion) for id, sign in by_rules]
    if by_rules and out:
        raise InputError('rules do not say where an ion goes that they delete. Drop "outside".')
    outer, contact = out[0] if out else None, coupling.contact
    # A pool that fills many compartments could not say where its charge had crossed.
    is_local = contact is not None and len(contact.sites) == contact.elements.max() + 1
    is_deferred = bool(by_rules) and is_local
    return [SharedIon(ion, valence, species.id, outer, influx, efflux, is_deferred)]


def _follow_pool(
    coupling: CouplingBuilder, ion: str, species: Species, stated: list[float]
) -> None:
    """Makes a species follow the cell's own pool of the ion, in place of its own dynamics."""
    model, id = coupling.builder.model, f"{species.id}:pool"
    unit = model.unit_of(species.id, True)
    if coupling.builder.mapping or unit is None:
        raise InputError(
            'source = "pool" is for well-mixed chemistry, with units. Remove the [geometry].'
        )
    rule: Expression = Symbol(id)
    if species.means_amount:
        rule = Apply("times", (rule, Symbol(species.compartment)))

    def others(formulas: tuple[Formula, ...]) -> tuple[Formula, ...]:
        return tuple(formula for formula in formulas if formula.target != species.id)

    notify(
        f'"{species.id}" follows the cell\'s pool of {ion}, and no longer its own reactions, '
        "rules or events. What binds it takes none from the pool."
    )
    held = replace(species, boundary=True, constant=False)
    coupling.builder.model = replace(
        model,
        species=tuple(held if s is species else s for s in model.species),
        parameters=(*model.parameters, Parameter(id, (stated or [0])[0] / unit.in_si, unit)),
        initial_assignments=others(model.initial_assignments),
        assignment_rules=(*others(model.assignment_rules), Formula(rule, species.id)),
        rate_rules=others(model.rate_rules),
        events=tuple(replace(e, assignments=others(e.assignments)) for e in model.events),
    )
    coupling.sensors.append(Sensor(id, inside(ion)))


def _fixed_reversals(density: Density, ion: str) -> list[str]:
    """Lists the parameters that NeuroML calls `erev`, if the density carries this ion."""
    mechanism = density.mechanism
    if not any(current.ion == ion for current in mechanism.currents):
        return []
    formulas = [*mechanism.derived.values(), *(c.expression for c in mechanism.currents)]
    names = {name for formula in formulas for name in symbols(formula)} - {*mechanism.derived}
    return sorted(name for name in names if name.rpartition(".")[2] == "erev")


def _cell_changes(
    cell: Cell, ion: str, valence: int, reversal: str | None, level: str | None
) -> dict[str, Any]:
    """Returns a cell's `ions` and `densities`, with any Nernst potential in place of `erev`.

    `level` is the concentration outside the cell.
    """
    ions, densities = dict(cell.ions), cell.densities
    if level is not None:
        value = magnitude(level, MOLE / METRE**3, "the concentration outside")
        if not 0 <= value < math.inf:
            raise InputError(f'"outside" is {level}. It must be finite, and not negative.')
        ions[ion] = ions.get(ion, Ion())._replace(outside=value)
    fixed = {density: names for density in densities if (names := _fixed_reversals(density, ion))}
    if reversal == "nernst":
        if not fixed:
            raise InputError(f'no channel of {ion} has a fixed erev to replace. Remove "reversal".')
        ratio = Apply("ln", (Apply("divide", (Symbol(outside(ion)), Symbol(inside(ion)))),))
        thermal = Number(GAS_CONSTANT / (valence * FARADAY)), Symbol(TEMPERATURE)
        nernst = Apply("times", (*thermal, ratio))
        densities = tuple(
            replace(d, values={**d.values, **dict.fromkeys(fixed[d], nernst)}) if d in fixed else d
            for d in densities
        )
    elif fixed and reversal is None:
        notify(
            f"{listing(d.id for d in fixed)}: its reversal potential stays fixed, whatever {ion} "
            f'does. Give [ion.{ion}] reversal = "nernst", or "own" if this is meant.'
        )
    return {"ions": ions, "densities": densities}
