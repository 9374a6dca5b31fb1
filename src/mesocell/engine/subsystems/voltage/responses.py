"""Lowers what a mechanism does when a condition holds or a spike arrives."""

from collections.abc import Sequence

from mesocell.engine.codegen.graph import ZERO, Node
from mesocell.engine.subsystems.voltage.stepping import Values
from mesocell.engine.subsystems.voltage.tables import Row
from mesocell.engine.subsystems.voltage.variables import Variables
from mesocell.errors import InputError
from mesocell.ir.model.electrical import SPIKES
from mesocell.ir.model.mechanisms import Response

#: A derived value: how long before the end of the step a spike happened.
LATENESS = "spike:lateness"


def responding(
    own: Variables, responses: Sequence[Response], acts: Node, known: Values, draws: list[Row]
) -> dict[Row, Node]:
    """Returns the new value of each row that the responses change, wherever `acts` holds."""
    m, tables = own.tables.maths, own.tables
    states, fired = dict(own.states), own.fired
    # A time that a step reaches but for rounding has been reached.
    just_after = tables.at(1e-6)
    for response in responses:
        holds = own.scope(known | states, just_after, draws).truth(response.condition)
        holds = m.multiply(acts, holds)
        if response.spikes:
            scope = own.scope(known | states, tables.time)
            late = scope[LATENESS] if LATENESS in own.definitions else ZERO
            fired = m.select(holds, m.subtract(tables.time, late), fired)
            states[SPIKES] = m.add(states[SPIKES], holds)
        for name, expression in response.assignments:
            if name not in states:
                raise InputError(f'"{name}" is assigned, but it is no state. Declare it.')
            value = own.scope(known | states, tables.time, draws)(expression)
            states[name] = m.select(holds, value, states[name])
    pairs = [(own.fired, fired), *((own.states[n], x) for n, x in states.items())]
    return {tables.row_of(old): new for old, new in pairs if new != old}
