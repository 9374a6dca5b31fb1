"""Values that were set in mid-run become events of the model."""

from collections.abc import Mapping
from dataclasses import replace

from mesocell.errors import InputError
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.model import Event, Formula, Model, Parameter, Species
from mesocell.ir.model.rewriting import has_unit_size
from mesocell.studies.export.columns import unused_id


def with_edits(model: Model, edits: Mapping[float, Mapping[str, float]]) -> Model:
    """Returns the model with an event for the values that were set at each time."""
    events: list[Event] = []
    for time, values in edits.items():
        assignments = [_assignment(model, key, value, time) for key, value in values.items()]
        if len({assignment.target for assignment in assignments}) < len(assignments):
            raise _refusal(time, "a species was set in two measures")
        trigger = Formula(Apply("geq", (Apply("time"), Number(time))))
        events.append(Event(unused_id(f"edit_{len(events) + 1}", model), trigger, (*assignments,)))
    ids = {assignment.target for event in events for assignment in event.assignments}
    return replace(
        model,
        events=(*model.events, *events),
        parameters=tuple(
            replace(p, constant=False) if p.id in ids else p for p in model.parameters
        ),
        species=tuple(
            replace(s, constant=False, boundary=True) if s.id in ids and s.constant else s
            for s in model.species
        ),
    )


def _refusal(time: float, cause: str) -> InputError:
    return InputError(
        f"values were set at t = {time:g}, and an event cannot stand for that, since {cause}. "
        "Write the change into the model, and run that."
    )


def _assignment(model: Model, key: str, value: float, time: float) -> Formula:
    element, is_concentration, _ = model.read_setting(key, value)
    factors = {model.conversion_factor, *(s.conversion_factor for s in model.species)}
    if model.events or model.algebraic_rules:
        raise _refusal(time, "the model has events or algebraic rules of its own")
    if not isinstance(element, Species | Parameter) or "." in element.id or element.id in factors:
        raise _refusal(time, f'"{key}" is neither a species nor an ordinary global parameter')
    formula: Expression = Number(value)
    differs = isinstance(element, Species) and is_concentration == element.means_amount
    if isinstance(element, Species) and differs and not has_unit_size(element, model):
        operator = "times" if is_concentration else "divide"
        formula = Apply(operator, (formula, Symbol(element.compartment)))
    return Formula(formula, element.id)
