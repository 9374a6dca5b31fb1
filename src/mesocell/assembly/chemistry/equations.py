"""Parses the equations of `[[reaction]]`, and lists the places that an experiment names."""

from collections.abc import Iterable
from dataclasses import replace

from mesocell.assembly.tables import in_table
from mesocell.errors import InputError
from mesocell.ir.experiment.schema import Tables
from mesocell.ir.model import Model, Participant
from mesocell.ir.model.equations import parse_equation

#: An equation is its reactants, its products, and whether it is reversible.
Equation = tuple[tuple[Participant, ...], tuple[Participant, ...], bool]


def read_equations(tables: Tables, model: Model) -> dict[int, Equation]:
    """Returns the equations by the number of their table, which counts from one.

    An alias, or an agent that the rules share, becomes the species that it stands for.
    """

    def resolved(p: Participant) -> Participant:
        name, at, place = p.species.partition("@")
        name = tables.rules.species.get(name, model.unaliased(name))
        return replace(p, species=name + at + place)

    equations = {}
    for number, table in enumerate(tables.reaction, 1):
        with in_table(f"[[reaction]] {number}"):
            reactants, products, is_reversible = parse_equation(table.equation)
            left, right = tuple(map(resolved, reactants)), tuple(map(resolved, products))
            equations[number] = left, right, is_reversible
            if is_reversible != (table.backward_rate is not None):
                raise InputError(
                    'an equation with "<->" needs a "backward_rate", and no other has one.'
                )
    return equations


def mentioned_places(tables: Tables, equations: Iterable[Equation]) -> list[str]:
    """Lists the places that species, reactions, boundaries and membranes name, once each."""
    names = [p.species for reactants, products, _ in equations for p in reactants + products]
    places = [name.partition("@")[2] for name in names + [i.species for i in tables.initial]]
    places += [*tables.species.values(), *(r.place or "" for r in tables.reaction)]
    places += [side for boundary in tables.boundary for side in boundary.between]
    for membrane in tables.membrane.values():
        places += [*(membrane.between or ()), membrane.of or ""]
    return [place for place in dict.fromkeys(places) if place]
