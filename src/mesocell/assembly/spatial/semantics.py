"""Gives reactions, events and boundary species the meaning that they have in SBML Spatial."""

from collections.abc import Collection
from dataclasses import replace

from mesocell.assembly.spatial.initial_values import InitialValues
from mesocell.errors import InputError, listing
from mesocell.ir.maths.expression import Apply, Expression, Symbol, symbols
from mesocell.ir.model import Formula, Model, Participant, Reaction, Species
from mesocell.ir.model.rewriting import substituted, with_formulas
from mesocell.notices import notify


def with_total_rates(model: Model) -> Model:
    """Multiplies each local rate law by the size of its compartment.

    Formulas go on reading the local rate.
    """
    assert model.spatial is not None
    spatial = model.spatial
    locations = {r.id: _location(model, r) for r in model.reactions if r.id in spatial.reactions}
    table: dict[Expression, Expression] = {
        Symbol(id): Apply("divide", (Symbol(id), Symbol(location)))
        for id, location in locations.items()
    }

    def formula(f: Formula) -> Formula:
        return replace(f, expression=substituted(f.expression, table))

    def reaction(r: Reaction) -> Reaction:
        rate = r.rate and formula(r.rate)
        if rate and r.id in locations:
            rate = replace(
                rate, expression=Apply("times", (Symbol(locations[r.id]), rate.expression))
            )
        return replace(r, rate=rate, compartment=locations.get(r.id, r.compartment))

    fields = [s for s in model.species if s.id in spatial.species]
    if stray := [s for s in fields if s.compartment not in spatial.occupancies]:
        raise InputError(
            f'species "{stray[0].id}" is spatial, but "{stray[0].compartment}" is not in the '
            "geometry. Give that a <compartmentMapping>."
        )
    if amounts := [s.id for s in fields if s.means_amount]:
        notify(
            f"{listing(amounts)}: spatial, with hasOnlySubstanceUnits. Its initial amount is a "
            "total, and a formula reads its local concentration times the size of its whole "
            "compartment. If they are meant as concentrations, say so in the model."
        )
    return replace(with_formulas(model, formula), reactions=tuple(map(reaction, model.reactions)))


def _location(model: Model, reaction: Reaction) -> str:
    """Returns the compartment of a local reaction.

    Older files name none for a reaction within one compartment.
    """
    assert model.spatial is not None
    parts = reaction.reactants + reaction.products + reaction.modifiers
    species = [model.symbols.get(p.species) for p in parts]
    places = {s.compartment for s in species if isinstance(s, Species)}
    location = reaction.compartment or (places.pop() if len(places) == 1 else "")
    if location not in model.spatial.occupancies:
        raise InputError(
            f'reaction "{reaction.id}" is local, so it needs a compartment that is mapped to the '
            "geometry. Give it one."
        )
    return location


def with_species_freed(model: Model, ids: Collection[str]) -> Model:
    """Lets these boundary species diffuse, while reactions still do not change them."""

    def side(participants: tuple[Participant, ...]) -> tuple[Participant, ...]:
        return tuple(p for p in participants if p.species not in ids)

    return replace(
        model,
        species=tuple(replace(s, boundary=False) if s.id in ids else s for s in model.species),
        reactions=tuple(
            replace(r, reactants=side(r.reactants), products=side(r.products))
            for r in model.reactions
        ),
    )


def check_events(model: Model, initial: InitialValues, fields: Collection[str]) -> None:
    """Refuses an event that sets one field from another, and tells of those that read means.

    An event happens once for the whole geometry, and not at each point.
    """

    def read(formula: Formula | None) -> list[str]:
        ids = symbols(formula.expression) if formula else []
        found = {source for id in ids for source in initial.sources(id, initial.roles.assigned)}
        return sorted(found.intersection(fields))

    for event in model.events:
        for assignment in event.assignments:
            if assignment.target in fields and (ids := read(assignment)):
                raise InputError(
                    f'an event sets "{assignment.target}" from "{ids[0]}" at each point, and '
                    "events can only set one value everywhere. Use a brief reaction instead."
                )
        if ids := [id for f in (event.trigger, event.delay, *event.assignments) for id in read(f)]:
            notify(f"{listing(dict.fromkeys(ids))}: events read its mean, not local values.")
