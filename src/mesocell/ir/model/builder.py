"""Builds a model in Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mesocell.errors import InputError
from mesocell.ir.maths.expression import CONSTANTS, Apply, Expression, Number, Symbol
from mesocell.ir.maths.parsing import IDENTIFIER, parse_formula
from mesocell.ir.maths.quantities import magnitude, parse_unit
from mesocell.ir.maths.units import Unit
from mesocell.ir.model import (
    Compartment,
    Event,
    Formula,
    Function,
    Model,
    ModelUnits,
    Parameter,
    Reaction,
    Species,
)
from mesocell.ir.model.equations import parse_equation


class ModelBuilder:
    """Collects the parts of a model; `build` returns it. Each method returns the builder.

    A value is a number in the model's units, or a string with its own unit. A formula is a
    string, in which a species that was given a concentration means its concentration.
    """

    def __init__(
        self,
        id: str = "model",
        *,
        time: str | None = None,
        substance: str | None = None,
        volume: str | None = None,
    ) -> None:
        """The keywords name the model's units, such as "s", "umol" and "l"."""
        self._id = _checked(id)
        amount = _unit(substance)
        self._units = ModelUnits(_unit(time), amount, amount, _unit(volume))
        self._compartments: list[Compartment] = []
        self._species: dict[str, Species] = {}
        self._parameters: list[Parameter] = []
        self._reactions: list[Reaction] = []
        self._functions: dict[str, Function] = {}
        self._initial_assignments: list[Formula] = []
        self._assignment_rules: list[Formula] = []
        self._rate_rules: list[Formula] = []
        self._algebraic_rules: list[Formula] = []
        self._events: list[Event] = []
        self._unknowns: set[str] = set()

    def compartment(self, id: str, size: float | str = 1.0) -> ModelBuilder:
        value = magnitude(size, self._units.volume, f'the size of "{id}"')
        self._compartments.append(Compartment(_checked(id), value))
        return self

    def species(
        self,
        id: str,
        *,
        amount: float | str | None = None,
        concentration: float | str | None = None,
        compartment: str | None = None,
        boundary: bool = False,
    ) -> ModelBuilder:
        """Adds a species with an amount or a concentration, by default to the last compartment."""
        given = concentration if amount is None else amount
        if given is None or (amount is not None and concentration is not None):
            raise InputError(f'species "{id}" needs either an amount or a concentration.')
        if id in self._species:
            raise InputError(f'species "{id}" was already added.')
        if compartment is None and not self._compartments:
            self.compartment("cell")
        unit = self._units.substance
        if amount is None:
            unit = unit / self._units.volume if unit and self._units.volume else None
        self._species[id] = Species(
            _checked(id),
            compartment or self._compartments[-1].id,
            magnitude(given, unit, f'the value of "{id}"'),
            value_is_concentration=amount is None,
            means_amount=amount is not None,
            boundary=boundary,
        )
        return self

    def parameter(
        self, id: str, value: float | None = None, unit: str | None = None
    ) -> ModelBuilder:
        """Adds a parameter. `unit` only labels the value: formulas use the number as it is."""
        number = None if value is None else magnitude(value, _unit(unit), f'the value of "{id}"')
        self._parameters.append(Parameter(_checked(id), number, _unit(unit)))
        return self

    def function(self, id: str, arguments: Sequence[str], formula: str) -> ModelBuilder:
        self._functions[id] = Function(_checked(id), tuple(arguments), self._parse(formula))
        return self

    def reaction(
        self,
        equation: str,
        rate: str | float | None = None,
        *,
        k: str | float | None = None,
        id: str | None = None,
        fast: bool = False,
    ) -> ModelBuilder:
        """Adds a reaction, with its rate law in amount per time, or with `k` for mass action.

        Mass action is k times each reactant as its id means it, and times the compartment's size
        where the first species means a concentration.
        """
        reactants, products, reversible = parse_equation(equation)
        for participant in reactants + products:
            if participant.species not in self._species:
                raise InputError(f'"{equation}": add the species "{participant.species}" first.')
        if rate is not None and k is None:
            law = self._parse(rate)
        elif rate is None and k is not None and not reversible and reactants + products:
            first = self._species[(reactants + products)[0].species]
            size = () if first.means_amount else (Symbol(first.compartment),)
            powers = [
                Symbol(r.species)
                if r.value == 1
                else Apply("power", (Symbol(r.species), Number(r.value or 0)))
                for r in reactants
            ]
            law = Apply("times", (*size, self._parse(k), *powers))
        else:
            raise InputError(
                f'"{equation}" needs either a rate or, if it is one-way, a constant k.'
            )
        id = _checked(id or f"reaction_{len(self._reactions) + 1}")
        self._reactions.append(
            Reaction(id, reactants, products, Formula(law), reversible=reversible, fast=fast)
        )
        return self

    def initial_assignment(self, target: str, formula: str | float) -> ModelBuilder:
        self._initial_assignments.append(Formula(self._parse(formula), target))
        return self

    def assignment_rule(self, target: str, formula: str | float) -> ModelBuilder:
        """`target` equals the formula at all times. A new id becomes a parameter."""
        self._assignment_rules.append(Formula(self._parse(formula), _checked(target)))
        return self

    def rate_rule(self, target: str, formula: str | float) -> ModelBuilder:
        """The formula is the rate of change of `target`."""
        self._rate_rules.append(Formula(self._parse(formula), target))
        return self

    def algebraic_rule(self, unknown: str, formula: str) -> ModelBuilder:
        """`unknown` keeps the formula at zero. Its own value is the first guess."""
        self._algebraic_rules.append(Formula(self._parse(formula)))
        self._unknowns.add(unknown)
        return self

    def event(
        self,
        trigger: str,
        assignments: Mapping[str, str | float],
        *,
        delay: str | float | None = None,
        priority: str | float | None = None,
        persistent: bool = True,
        id: str | None = None,
    ) -> ModelBuilder:
        """Adds an event. It fires as its trigger turns true, and at the start if true then."""
        self._events.append(
            Event(
                _checked(id or f"event_{len(self._events) + 1}"),
                Formula(self._parse(trigger)),
                tuple(Formula(self._parse(value), target) for target, value in assignments.items()),
                delay=None if delay is None else Formula(self._parse(delay)),
                priority=None if priority is None else Formula(self._parse(priority)),
                persistent=persistent,
                initially_true=False,
            )
        )
        return self

    def build(self) -> Model:
        rules = self._assignment_rules + self._rate_rules
        changed = {f.target for f in rules + [a for e in self._events for a in e.assignments]}
        changed |= self._unknowns
        reacting = (p.species for r in self._reactions for p in r.reactants + r.products)
        changed.update(id for id in reacting if not self._species[id].boundary)
        known = {
            *self._species,
            *(e.id for e in self._compartments),
            *(e.id for e in self._parameters),
        }
        implied = [Parameter(r.target) for r in self._assignment_rules if r.target not in known]
        return Model(
            self._id,
            tuple(replace(c, constant=c.id not in changed) for c in self._compartments),
            tuple(replace(s, constant=s.id not in changed) for s in self._species.values()),
            tuple(replace(p, constant=p.id not in changed) for p in self._parameters + implied),
            tuple(self._reactions),
            tuple(self._functions.values()),
            tuple(self._initial_assignments),
            tuple(self._assignment_rules),
            tuple(self._rate_rules),
            tuple(self._algebraic_rules),
            tuple(self._events),
            units=self._units,
        )

    def _parse(self, formula: str | float) -> Expression:
        if isinstance(formula, str):
            return parse_formula(formula, self._functions)
        return Number(float(formula))


def _unit(text: str | None) -> Unit | None:
    return None if text is None else parse_unit(text)


def _checked(id: str) -> str:
    if not IDENTIFIER.fullmatch(id) or id in CONSTANTS:
        raise InputError(
            f'"{id}" cannot be an id. Use letters, digits and underscores, with no digit first, '
            f"and none of: {', '.join(CONSTANTS)}."
        )
    return id
