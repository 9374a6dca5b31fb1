"""Finds the spikes of cells, and carries all spikes along their connections."""

from collections.abc import Mapping, Sequence

import numpy as np

from mesocell.engine.subsystems.voltage.groups import Group
from mesocell.engine.subsystems.voltage.responses import LATENESS
from mesocell.engine.subsystems.voltage.tables import Task
from mesocell.errors import InputError
from mesocell.ir.arrays import IndexArray
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.model.electrical import Connections
from mesocell.ir.model.mechanisms import POTENTIAL, Mechanism, Response, State
from mesocell.native import _core


def detector(threshold: float) -> Mechanism:
    """Returns a mechanism that spikes as the potential rises through `threshold`.

    Its spikes are timed between the ends of their steps.
    """

    def minus(a: Expression, b: Expression) -> Expression:
        return Apply("minus", (a, b))

    v, last, level, now = Symbol(POTENTIAL), Symbol("last"), Number(threshold), Apply("time", ())
    part = Apply("divide", (minus(v, level), minus(v, last)))
    rises = Apply("and", (Apply("gt", (v, level)), Apply("leq", (last, level))))
    return Mechanism(
        "detector",
        derived={LATENESS: Apply("times", (minus(now, Symbol("then")), part))},
        states=(State("last", v), State("then")),
        conditions=(Response((), rises, True), Response((("last", v), ("then", now)))),
    )


def connect(
    plan: _core.MembranePlan,
    connections: Sequence[Connections],
    sources: Sequence[tuple[Group, IndexArray]],
    points: Mapping[str, Group],
) -> list[Task]:
    """Adds the connections to the plan, and returns the tasks that send spikes after a step.

    `sources` has the group and the columns of each connection's sources.
    """
    targets = list(dict.fromkeys(points[c.targets.group] for c in connections))
    emits: dict[Group, _core.Emit] = {}
    first = 0
    for group in dict.fromkeys(group for group, _ in sources):
        if not group.spikes:
            raise InputError(f'"{group.use.id}" makes no spikes, so it is no source of them.')
        rows = [
            np.broadcast_arrays(
                columns,
                targets.index(points[c.targets.group]),
                c.targets.members,
                c.weights,
                c.delays,
            )
            for c, (source, columns) in zip(connections, sources, strict=True)
            if source is group
        ]
        columns, *rest = map(np.concatenate, zip(*rows, strict=True))
        if not (np.isfinite(rest[2]).all() and (rest[3] >= 0).all()):
            raise InputError(f'a connection from "{group.use.id}" has a bad weight or delay.')
        order = np.argsort(columns, kind="stable")
        plan.connect(*(values[order] for values in rest))
        starts = first + np.searchsorted(columns[order], np.arange(group.count + 1))
        emits[group], first = _core.Emit(group.fired_row, starts), first + len(order)
    plan.receivers = [group.receiver(emits.get(group)) for group in targets]
    return [*emits.values(), _core.Deliver()] if emits else []
