"""Starts a simulation from the state in which another one ended."""

from collections.abc import Iterator
from dataclasses import replace

from mesocell.engine.lowering.roles import Roles
from mesocell.errors import UnsupportedError
from mesocell.ir.maths.expression import Apply, Expression, walk
from mesocell.ir.model import Model, Reaction, Species
from mesocell.ir.model.rewriting import formulas_of, has_size, with_observers
from mesocell.notices import WarningText
from mesocell.studies.languages import NoticeHandler


def uses(model: Model, operator: str) -> bool:
    def expressions() -> Iterator[Expression]:
        yield from (formula.expression for formula in formulas_of(model))
        yield from (function.body for function in model.functions if function.body)

    parts = (part for expression in expressions() for part in walk(expression))
    return any(isinstance(part, Apply) and part.operator == operator for part in parts)


def state_selections(model: Model) -> list[str]:
    """Lists all that a run can change, and all that an initial assignment would set anew."""
    roles = Roles(model)
    moving = {*roles.changes, *roles.rate_ruled, *roles.event_targets, *roles.initialised}
    found = []
    for id, element in model.symbols.items():
        if isinstance(element, Reaction) or id in roles.assigned:
            continue
        if isinstance(element, Species) and (id in moving or element.value is not None):
            found.append(id if element.means_amount or has_size(element, model) else f"[{id}]")
        elif id in moving or (not element.constant and element.value is not None):
            found.append(id)
    return found


def check_transferable(model: Model, on_notice: NoticeHandler) -> None:
    advice = "Start each simulation at the time where the last one ended, with one algorithm."
    if uses(model, "delay"):
        raise UnsupportedError(f"the past that a delay reads cannot be carried over. {advice}")
    if any(event.delay for event in model.events):
        loss = "an event that is still waiting when a simulation ends is dropped, with all it sets."
        on_notice(WarningText(f"{loss} {advice}"))


def trigger_probe(model: Model) -> tuple[Model, list[str]]:
    """Returns the model without events, and the parameters in it that hold their triggers."""
    triggers = {
        f"trigger {number}": event.trigger.expression
        for number, event in enumerate(model.events)
        if event.trigger
    }
    return with_observers(replace(model, events=()), triggers), list(triggers)


def with_triggers(model: Model, held: tuple[bool, ...]) -> Model:
    """Marks the events whose triggers `held` before the start, so they do not fire again at it."""
    values = iter(held)
    events = (replace(e, initially_true=next(values)) if e.trigger else e for e in model.events)
    return replace(model, events=tuple(events))
