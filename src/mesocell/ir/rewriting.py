"""Changes that run through every formula of a model."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from mesocell.ir.expression import Apply, Call, Expression, Symbol
from mesocell.ir.model import Event, Formula, Model, Participant, Reaction


def substituted(expression: Expression, table: Mapping[Expression, Expression]) -> Expression:
    """The keys are symbols, or operators applied to symbols and numbers."""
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


def formulas_of(model: Model) -> list[Formula]:
    """All but the bodies of functions."""
    found = [r.rate for r in model.reactions if r.rate]

    def note(formula: Formula) -> Formula:
        found.append(formula)
        return formula

    with_formulas(model, note)
    return found


def with_species_renamed(model: Model, names: Mapping[str, str]) -> Model:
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

    if not names:
        return model
    return replace(
        with_formulas(model, formula),
        species=tuple(replace(s, id=names.get(s.id, s.id)) for s in model.species),
        reactions=tuple(map(reaction, model.reactions)),
    )
