"""Gives a placed model the ids and the local rate laws that a file needs."""

import re
from collections.abc import Collection
from dataclasses import replace

from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.maths.quantities import convert
from mesocell.ir.maths.units import METRE, Unit
from mesocell.ir.model import Compartment, Formula, Model, Reaction
from mesocell.ir.model.placement import switch_of
from mesocell.ir.model.rewriting import substituted, with_formulas, with_symbols_renamed


class Names:
    """Hands out ids that SBML allows, and that the model does not use yet.

    `new` gives another id each time. A name that is looked up twice gets the same one.
    """

    def __init__(self, model: Model) -> None:
        self._taken = {*model.symbols, model.id, *(x.id for x in model.functions + model.events)}
        self._given: dict[str, str] = {}

    def new(self, wanted: str) -> str:
        id = re.sub(r"\W", "_", wanted, flags=re.ASCII)
        id = f"_{id}" if id[0].isdigit() else id
        while id in self._taken:
            id += "_"
        self._taken.add(id)
        return id

    def __getitem__(self, id: str) -> str:
        if id not in self._given:
            self._given[id] = id if id.isascii() and id.isidentifier() else self.new(id)
        return self._given[id]


def with_local_laws(model: Model, length: Unit) -> Model:
    """Rewrites a placed model's rate laws as rates per size, and removes its placement.

    Placed species then mean concentrations. A membrane that has none is measured in `length`.
    """
    assert model.placement is not None
    locations, spaces = model.placement.locations, model.placement.domain.spaces
    inhabited = {s.compartment for s in model.species}
    stated = {c.id: replace(c, unit=model.unit_of(c.id)) for c in model.compartments}
    compartments = dict(stated)
    for id, space in spaces.items():
        c = stated.get(id, Compartment(id))
        if space.dimensions == 2 and id not in inhabited:
            c = replace(
                c, value=convert(float(space.sizes.sum()), METRE**2, length**2), unit=length**2
            )
        compartments[id] = replace(c, dimensions=space.dimensions, constant=True)
    sizes = {id: compartments[id].value or 1.0 for id in spaces}
    # A factor is the old value of a symbol over its new one.
    factors = {r.id: sizes[locations[r.id]] for r in model.reactions if r.id in locations}
    factors |= {
        s.id: sizes[locations[s.id]] for s in model.species if s.id in locations and s.means_amount
    }
    table: dict[Expression, Expression] = {
        Symbol(id): Apply("times", (Number(factor), Symbol(id))) for id, factor in factors.items()
    }
    table |= {Symbol(id): Number(stated[id].value or 1.0) for id in spaces if id in stated}

    def formula(f: Formula, size: float | None = None) -> Formula:
        expression, size = substituted(f.expression, table), size or factors.get(f.target)
        return replace(f, expression=_divided(expression, size) if size else expression)

    def reaction(r: Reaction) -> Reaction:
        if r.rate is None:
            return r
        assert isinstance(r.rate.expression, Apply)
        rate = formula(replace(r.rate, expression=r.rate.expression.operands[1]), factors.get(r.id))
        own = tuple(p for p in r.parameters if p.id != switch_of(r.id))
        return replace(r, rate=rate, parameters=own, compartment=locations.get(r.id, r.compartment))

    return replace(
        with_formulas(model, formula),
        compartments=tuple(compartments.values()),
        species=tuple(
            replace(s, means_amount=False) if s.id in locations else s for s in model.species
        ),
        reactions=tuple(map(reaction, model.reactions)),
        units=replace(model.units, length=length, area=length**2),
        placement=None,
        settled=frozenset(),
    )


def _divided(expression: Expression, size: float) -> Expression:
    if isinstance(expression, Apply) and expression.operator == "times":
        factors = list(expression.operands)
        if Number(size) in factors:
            factors.remove(Number(size))
            return Apply("times", tuple(factors))
    return Apply("divide", (expression, Number(size)))


def with_plain_ids(model: Model, names: Names, fields: Collection[str]) -> Model:
    """Gives every symbol an id that SBML allows.

    The parameters among `fields` become the model's, as a reaction's own cannot vary in space.
    """
    table = {id: names[id] for id in model.symbols if "." not in id or id in fields}
    shared = list(model.parameters)
    for r in model.reactions:
        shared += [p for p in r.parameters if p.id in fields or not p.id.startswith(f"{r.id}.")]
        table |= {p.id: table[r.id] + p.id[len(r.id) :] for p in r.parameters if p not in shared}
    model = with_symbols_renamed(model, table)
    return replace(
        model,
        compartments=tuple(replace(c, id=table[c.id]) for c in model.compartments),
        species=tuple(replace(s, compartment=table[s.compartment]) for s in model.species),
        parameters=tuple(replace(p, id=table[p.id]) for p in shared),
        reactions=tuple(
            replace(
                r,
                id=table[r.id],
                parameters=tuple(
                    replace(p, id=table[p.id]) for p in r.parameters if p not in shared
                ),
                compartment=table.get(r.compartment or ""),
            )
            for r in model.reactions
        ),
    )
