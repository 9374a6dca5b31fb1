"""Changes that run through every formula of a model."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast

from mesocell.ir.maths.expression import Apply, Call, Expression, Number, Symbol
from mesocell.ir.maths.parsing import IDENTIFIER
from mesocell.ir.model import (
    Compartment,
    Event,
    Formula,
    Model,
    Naming,
    Parameter,
    Participant,
    Reaction,
    Species,
)
from mesocell.ir.model.rules import Agent, Rule, RuleSet, Text


def substituted(expression: Expression, table: Mapping[Expression, Expression]) -> Expression:
    """Replaces the parts of an expression that are keys of `table`.

    A key is a symbol, or an operator applied to symbols and numbers.
    """
    if not isinstance(expression, Apply | Call):
        return table.get(expression, expression) if isinstance(expression, Symbol) else expression
    if not any(isinstance(x, Apply | Call) for x in expression.operands) and expression in table:
        return table[expression]
    return expression._replace(operands=tuple(substituted(x, table) for x in expression.operands))


def with_formulas(model: Model, change: Callable[[Formula], Formula]) -> Model:
    """Applies `change` to all but the rate laws, and the bodies of functions."""

    def each(formulas: tuple[Formula, ...]) -> tuple[Formula, ...]:
        return tuple(map(change, formulas))

    def event(e: Event) -> Event:
        trigger, delay, priority = (f and change(f) for f in (e.trigger, e.delay, e.priority))
        return replace(
            e, trigger=trigger, delay=delay, priority=priority, assignments=each(e.assignments)
        )

    return replace(
        model,
        initial_assignments=each(model.initial_assignments),
        assignment_rules=each(model.assignment_rules),
        rate_rules=each(model.rate_rules),
        algebraic_rules=each(model.algebraic_rules),
        events=tuple(map(event, model.events)),
        constraints=tuple(replace(c, condition=change(c.condition)) for c in model.constraints),
    )


def with_rules_changed(
    rule_set: RuleSet,
    formula: Callable[[Expression], Expression],
    id: Callable[[str], str] = str,
    agent: Callable[[Agent], Agent] = lambda agent: agent,
) -> RuleSet:
    """Maps the formulas of a rule set, the ids of what its firings change, and its agents."""

    def rule(r: Rule) -> Rule:
        before, after = (tuple(a and agent(a) for a in side) for side in (r.before, r.after))
        rate, unary = (x and formula(x) for x in (r.rate, r.unary_rate))
        tokens = tuple((id(token), formula(x)) for token, x in r.tokens)
        return replace(r, before=before, after=after, tokens=tokens, rate=rate, unary_rate=unary)

    def text(parts: Text) -> Text:
        return tuple(part if isinstance(part, str) else formula(part) for part in parts)

    return replace(
        rule_set,
        rules=tuple(map(rule, rule_set.rules)),
        complexes={id(key): tuple(map(agent, p)) for key, p in rule_set.complexes.items()},
        tokens=tuple(map(id, rule_set.tokens)),
        counts={id(key): tuple(map(agent, p)) for key, p in rule_set.counts.items()},
        requests={id(key): rule(r) for key, r in rule_set.requests.items()},
        reports={
            id(key): r._replace(file=text(r.file), line=r.line and text(r.line))
            for key, r in rule_set.reports.items()
        },
    )


def formulas_of(model: Model) -> list[Formula]:
    """All the formulas of a model but the bodies of its functions."""
    found = [r.rate for r in model.reactions if r.rate]

    def note(formula: Formula) -> Formula:
        found.append(formula)
        return formula

    with_formulas(model, note)
    return found


def with_later_start(model: Model, start: float) -> Model:
    """A model whose time zero is `start` on the clock that its formulas read."""
    time = Apply("time")
    table: dict[Expression, Expression] = {time: Apply("plus", (time, Number(start)))}

    def formula(f: Formula) -> Formula:
        return replace(f, expression=substituted(f.expression, table))

    return replace(
        with_formulas(model, formula),
        reactions=tuple(replace(r, rate=r.rate and formula(r.rate)) for r in model.reactions),
        functions=tuple(
            replace(f, body=f.body and substituted(f.body, table)) for f in model.functions
        ),
    )


def with_observers(model: Model, formulas: Mapping[str, Expression]) -> Model:
    """Adds a parameter for each id, which a rule keeps equal to its formula."""
    return replace(
        model,
        parameters=(*model.parameters, *(Parameter(id, constant=False) for id in formulas)),
        assignment_rules=(
            *model.assignment_rules,
            *(Formula(expression, id) for id, expression in formulas.items()),
        ),
    )


def measured(species: Species, model: Model, as_concentration: bool) -> Expression:
    """A formula for the concentration or the amount of a species, whichever its id means."""
    if species.means_amount != as_concentration or has_unit_size(species, model):
        return Symbol(species.id)
    operands = Symbol(species.id), Symbol(species.compartment)
    return Apply("divide" if as_concentration else "times", operands)


def _is_computed(id: str, model: Model) -> bool:
    return any(f.target == id for f in model.initial_assignments + model.assignment_rules)


def has_size(species: Species, model: Model) -> bool:
    """Tells whether a species' compartment has a size, and so it has a concentration too."""
    compartment = model.symbols.get(species.compartment)
    return isinstance(compartment, Compartment) and (
        compartment.value is not None or _is_computed(compartment.id, model)
    )


def has_unit_size(species: Species, model: Model) -> bool:
    """Tells whether the amount and the concentration of a species are always the same number."""
    compartment = model.symbols.get(species.compartment)
    if not isinstance(compartment, Compartment) or _is_computed(compartment.id, model):
        return False
    return compartment.constant and (
        compartment.value == 1 or (compartment.value is None and compartment.dimensions == 0)
    )


def with_symbols_renamed(model: Model, names: Mapping[str, str]) -> Model:
    """Renames species and global parameters. A parameter keeps its old id as its name."""
    table: dict[Expression, Expression] = {Symbol(old): Symbol(new) for old, new in names.items()}

    def formula(f: Formula) -> Formula:
        target = names.get(f.target, f.target)
        return replace(f, expression=substituted(f.expression, table), target=target)

    def side(participants: tuple[Participant, ...]) -> tuple[Participant, ...]:
        return tuple(replace(p, species=names.get(p.species, p.species)) for p in participants)

    def reaction(r: Reaction) -> Reaction:
        reactants, products, modifiers = map(side, (r.reactants, r.products, r.modifiers))
        rate = r.rate and formula(r.rate)
        return replace(r, reactants=reactants, products=products, modifiers=modifiers, rate=rate)

    def parameter(p: Parameter) -> Parameter:
        description = p.description._replace(name=p.description.name or p.id)
        return replace(p, id=names[p.id], description=description) if p.id in names else p

    if not names:
        return model
    return replace(
        with_formulas(model, formula),
        species=tuple(replace(s, id=names.get(s.id, s.id)) for s in model.species),
        parameters=tuple(map(parameter, model.parameters)),
        reactions=tuple(map(reaction, model.reactions)),
    )


def with_sbml_ids(model: Model) -> Model:
    """Gives a model ids of only letters, digits and underscores.

    An id that had other characters becomes the element's name.
    """
    ids = [*model.naming.shown, *model.symbols, *(event.id for event in model.events)]
    taken = {id for id in ids if IDENTIFIER.fullmatch(id)}
    names: dict[str, str] = {}
    for id in dict.fromkeys(id for id in ids if id not in taken):
        stem = name = _plain(id)
        number = 1
        while name in taken:
            name = f"{stem}_{(number := number + 1)}"
        taken.add(names.setdefault(id, name))

    def named(element: Any) -> Any:
        if (id := element.id) not in names:
            return element
        return replace(element, id=names[id], description=element.description._replace(name=id))

    def reaction(r: Reaction) -> Reaction:
        return replace(cast(Reaction, named(r)), products=tuple(map(named, r.products)))

    model = replace(
        model,
        id=_plain(model.id),
        compartments=tuple(map(named, model.compartments)),
        species=tuple(
            replace(named(s), compartment=names.get(s.compartment, s.compartment))
            for s in model.species
        ),
        reactions=tuple(map(reaction, model.reactions)),
        events=tuple(map(named, model.events)),
        naming=Naming(),
    )
    return with_symbols_renamed(model, names)


def _plain(id: str) -> str:
    words = "_".join(re.findall(r"[A-Za-z0-9]+", re.sub(r"\[[\d.]+\]", "", id)))[:80]
    return words if IDENTIFIER.fullmatch(words) else f"_{words}"
