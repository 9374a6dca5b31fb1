"""Lowers the gates of a channel: as shares that follow equations, or counts of whole channels."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from mesocell.engine.codegen.graph import ONE, ZERO, Maths, Node
from mesocell.engine.subsystems.voltage.formulas import MechanismScope
from mesocell.engine.subsystems.voltage.stepping import Matrix, factored
from mesocell.errors import InputError, listing
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.model.mechanisms import OPEN, Gate

_MOST_STATES = 1000


def check_gate(gate: Gate) -> None:
    named = [end for t in gate.transitions for end in (t.source, t.target)]
    if unknown := sorted({*named, *gate.conducting, *(gate.initial or ())} - {*gate.states}):
        raise InputError(
            f"its gate has no state {listing(unknown)}. It has {listing(gate.states)}."
        )
    if gate.instances < 1 or not gate.conducting:
        raise InputError(f"its gate of {listing(gate.states)} needs an instance and an open state.")


def _plus(terms: Sequence[Expression]) -> Expression:
    return Apply("plus", tuple(terms))


def _times(*factors: Expression) -> Expression:
    return Apply("times", factors)


def as_shares(gates: Sequence[Gate]) -> tuple[dict[str, Expression], dict[str, Expression]]:
    """Returns the rates of the stored states, and definitions of the rest and of `OPEN`."""
    rates: dict[str, Expression] = {}
    definitions: dict[str, Expression] = {}
    factors: list[Expression] = []
    for gate in gates:
        flows = [(t, _times(t.rate, Symbol(t.source))) for t in gate.transitions]
        for state in gate.states:
            gains = _plus([flow for t, flow in flows if t.target == state])
            rates[state] = Apply(
                "minus", (gains, _plus([f for t, f in flows if t.source == state]))
            )
        if len(gate.states) == 2:
            del rates[gate.states[0]]
            definitions[gate.states[0]] = Apply("minus", (Number(1), Symbol(gate.states[1])))
        passed = _plus([_times(Number(w), Symbol(state)) for state, w in gate.conducting.items()])
        factors.append(Apply("power", (passed, Number(gate.instances))))
    return rates, definitions | {OPEN: _times(*factors)}


def initial_shares(m: Maths, gate: Gate, scope: MechanismScope) -> dict[str, Node]:
    index = gate.states.index
    if gate.initial is not None:
        shares = [scope(gate.initial.get(state, Number(0))) for state in gate.states]
    elif len(gate.states) == 2:
        arriving = ([t for t in gate.transitions if t.target == state] for state in gate.states)
        shares = [m.sum([scope(t.rate) for t in transitions]) for transitions in arriving]
    else:
        # The steady state, by a few steps of backward Euler that are far longer than any rate's.
        slopes: Matrix = {}
        rates = [scope(t.rate) for t in gate.transitions]
        for (source, target, _), rate in zip(gate.transitions, rates, strict=True):
            i, j = index(target), index(source)
            slopes[i, j] = m.add(slopes.get((i, j), ZERO), rate)
            slopes[j, j] = m.subtract(slopes.get((j, j), ZERO), rate)
        length = m.divide(m.constant(1e13), m.add(m.sum(rates), ONE))
        solve = factored(m, slopes, length, len(gate.states))
        shares = solve(solve(solve([ONE] * len(gate.states))))
    total = m.sum(shares)
    return {state: m.divide(x, total) for state, x in zip(gate.states, shares, strict=True)}


class Move(NamedTuple):
    """Holds one transition between two states of a whole channel, and the ways it can happen."""

    source: int
    target: int
    transition: int  # among those of all gates
    ways: int


class Expansion:
    """Expands independent gates into the Markov scheme of a whole channel.

    A state says how many subunits are in each of theirs, so m^3 h has eight states (Chow and White
    1996).
    """

    def __init__(self, gates: Sequence[Gate]) -> None:
        self._gates = gates
        sizes = [math.comb(g.instances + len(g.states) - 1, g.instances) for g in gates]
        if math.prod(sizes) > _MOST_STATES:
            raise InputError(f"its gates make over {_MOST_STATES:,} states. Keep it deterministic.")
        choices = [itertools.combinations_with_replacement(g.states, g.instances) for g in gates]
        #: Each state lists the states of all subunits, in the order of the alphabet.
        self.states = [tuple(sorted(sum(each, ()))) for each in itertools.product(*choices)]
        self.transitions = [t for gate in gates for t in gate.transitions]
        numbers = {state: k for k, state in enumerate(self.states)}
        self.moves = []
        for (k, state), (j, t) in itertools.product(
            enumerate(self.states), enumerate(self.transitions)
        ):
            if t.source in state:
                after = list(state)
                after[after.index(t.source)] = t.target
                self.moves.append(Move(k, numbers[tuple(sorted(after))], j, state.count(t.source)))

    def chances(self, m: Maths, shares: dict[str, Node]) -> list[Node]:
        """Returns the probability of each state, if the subunits are independent."""
        orders = math.prod(math.factorial(gate.instances) for gate in self._gates)
        return [
            m.scaled(
                orders / math.prod(math.factorial(state.count(name)) for name in set(state)),
                m.product([m.apply("max", shares[name], ZERO) for name in state]),
            )
            for state in self.states
        ]

    def values(self, m: Maths, counts: Sequence[Node], expected: Node) -> dict[str, Node]:
        """Returns what formulas read, as shares of the `expected` number, whole or not."""

        def share(weights: Sequence[float]) -> Node:
            total = m.sum([m.scaled(w, n) for w, n in zip(weights, counts, strict=True) if w])
            return m.select(expected, m.divide(total, expected), ZERO)

        passes = {name: w for gate in self._gates for name, w in gate.conducting.items()}
        found = {OPEN: share([math.prod(passes.get(x, 0) for x in state) for state in self.states])}
        for gate in self._gates:
            for name in gate.states:
                found[name] = share([state.count(name) / gate.instances for state in self.states])
        return found
