"""Small electrical models, in SI units."""

import numpy as np

import mesocell
from mesocell.ir.maths.parsing import parse_formula as formula
from mesocell.ir.model.electrical import Electrical, Places
from mesocell.ir.model.mechanisms import Current, Mechanism, Response, State
from mesocell.test_suites.cell_models import channel, cylinder, lone_cell

REST = -0.065


def leak(conductance=1.0):
    return channel("leak", f"{conductance} * (v - {REST})")


def passive(length=10, radius=5, divisions=1, conductance=1.0):
    """Its time constant is 10 ms."""
    return lone_cell(cylinder([0, length], radius), [leak(conductance)], divisions)


def mechanism(id, states=(), current=None, conditions=(), on_spike=(), ion=None, **derived):
    """A state is its name, start and rate. A response is its test, assignments and `spikes`."""

    def responses(rows):
        return tuple(
            Response(tuple((k, formula(x)) for k, x in sets.items()), formula(test), spikes)
            for test, sets, spikes in rows
        )

    return Mechanism(
        id,
        derived={k: formula(x) if isinstance(x, str) else x for k, x in derived.items()},
        states=tuple(State(k, formula(start), rate and formula(rate)) for k, start, rate in states),
        currents=(Current(formula(current), ion),) if current else (),
        conditions=responses(conditions),
        on_spike=responses(on_spike),
    )


def on(group, *members):
    return Places(group, np.array(members, np.int32))


def network(populations=(), points=(), connections=()):
    electrical = Electrical(tuple(populations), tuple(points), tuple(connections))
    return mesocell.Model("network", electrical=electrical)
