"""Turns states that conditions merely set, such as an input's current, into piecewise formulas.

Set only after each step, a clamp's current would lag the potential and make the run unstable.
"""

import collections
from collections.abc import Iterable
from typing import NamedTuple

from mesocell.importers.lems.definitions.formulas import DRAW, apply, rewritten
from mesocell.importers.lems.equations.flattening import FlatEquations
from mesocell.ir.maths.expression import Expression, Symbol


class Case(NamedTuple):
    """The value that a state is set to while a test holds."""

    test: Expression
    value: Expression


def find_piecewise_states(flat: FlatEquations, inputs: Iterable[str]) -> dict[str, list[Case]]:
    """Finds the states that only conditions set, with the cases of each.

    Their tests and values are affected by no such state. `inputs` are the ports in use.
    """
    cases = collections.defaultdict(list)
    for test, assignments in flat.conditions:
        for id, value in assignments:
            cases[id].append((test, value, assignments))
    handled = {id for port in inputs for id, _ in flat.handlers.get(port, ())}
    candidates = cases.keys() - flat.rates.keys() - handled
    unsteady = {DRAW, *map(Symbol, candidates)}
    return {
        id: [Case(test, value) for test, value, _ in found]
        for id, found in cases.items()
        if id in candidates
        and all(
            unsteady.isdisjoint(flat.leaves(test, value))
            and all(other in candidates for other, _ in block)
            for test, value, block in found
        )
    }


def make_piecewise(flat: FlatEquations, id: str, cases: list[Case]) -> str:
    """Makes a state a derived variable, in which the last case that holds decides.

    It gives the new state that keeps the value when no case holds.
    """
    held = f"{id}:held"
    flat.states[held], flat.dimensions[held] = flat.states.pop(id), flat.dimensions[id]
    start: dict[Expression, Expression] = {Symbol(id): Symbol(held)}
    for other, initial in flat.states.items():
        if other.rpartition("/")[0] == id.rpartition("/")[0]:
            flat.states[other] = rewritten(initial, lambda x: start.get(x, x))
    pieces = [x for test, value in reversed(cases) for x in (value, test)]
    flat.derived[id] = apply("piecewise", *pieces, Symbol(held))
    return held
