"""All the copies of one mechanism: their rows, and the tasks that start and move them.

States are in one of three relations to the potential, each of which gives order two:

- most densities lie half a step behind it, and pass it in one stride;
- what responds to conditions or spikes goes half a step before it is found and half after, so
  that it is up to date when it responds;
- what reads a current, as a pool does, takes the whole step once that is known.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from mesocell.engine.codegen.graph import ONE, ZERO, Node
from mesocell.engine.subsystems.voltage.formulas import MechanismScope
from mesocell.engine.subsystems.voltage.gates import (
    Expansion,
    initial_shares,
)
from mesocell.engine.subsystems.voltage.responses import responding
from mesocell.engine.subsystems.voltage.stepping import Values
from mesocell.engine.subsystems.voltage.tables import KernelTables, Row, Task
from mesocell.engine.subsystems.voltage.variables import Variables
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.maths.expression import Apply
from mesocell.ir.model.electrical import Density, Points
from mesocell.ir.model.mechanisms import HOSTED_CURRENT, POTENTIAL, WEIGHT
from mesocell.native import _core


class Flow(NamedTuple):
    """Holds the rows of a current in amperes, and of its slope by the potential."""

    current: Row
    slope: Row


class Environment(Protocol):
    """Gives a group what its formulas read from outside the mechanism."""

    def find(self, group: Group, name: str) -> Node: ...

    def hosted_current(self, host: Group, scope: MechanismScope) -> Node: ...


class Group:
    """Holds all copies of one mechanism, and makes the tasks that start and step them."""

    def __init__(
        self,
        use: Density | Points,
        number: int,
        count: int,
        tables: KernelTables,
        surroundings: Environment,
        sites: IndexArray | None = None,
        areas: FloatArray | None = None,
        is_stochastic: bool = False,
    ) -> None:
        """A group is on `sites` if it is on a cell, and has `areas` there if it is a density."""
        self.use, self.number, self.count, self.sites, self.areas = use, number, count, sites, areas
        self.mechanism = use.mechanism
        self._tables, self._maths, self._surroundings = tables, tables.maths, surroundings
        self._exports: dict[str, Row] = {}
        self.flows: dict[str | None, Flow] = {}
        self.peer_slope: Row | None = None
        self._seen = tables.row(count)
        with self.naming():
            self._own = own = Variables(use, count, tables, self._find, is_stochastic)
        self.states, self.spikes, self.fired_row = own.states, own.spikes, own.fired_row
        self._area = ONE if areas is None else tables.fixed(areas)

    def _find(self, name: str, scope: MechanismScope) -> Node:
        if name == HOSTED_CURRENT:
            return self._surroundings.hosted_current(self, scope)
        return self._surroundings.find(self, name)

    @contextlib.contextmanager
    def naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f'in "{self.use.id}", {error}') from None
        except RecursionError:
            raise InputError(f'in "{self.use.id}", a formula is nested too deeply.') from None

    def survey(self) -> None:
        """Finds all that its moving parts read, and so which of the three relations it is in."""
        scope = self._own.scope(self.states, self._tables.time)
        rates = [t.rate for gate in self.mechanism.gates for t in gate.transitions]
        with self.naming():
            for formula in (
                *self._own.rates.values(),
                *self.mechanism.concentrations.values(),
                *rates,
            ):
                scope(formula)
            self._follows = any(
                n.endswith(":current") and x != ZERO for n, x in self._own.around.items()
            )
            for name in self._own.definitions:
                # What draws, or reads a spike's weight, has a meaning only in an assignment.
                with contextlib.suppress(InputError):
                    scope[name]
        responds = self.mechanism.conditions or self.mechanism.on_spike
        self._lags = not (self._follows or responds or self.areas is None)
        self._lags &= not self.mechanism.concentrations

    def start(self) -> list[Task]:
        m, tables, mechanism = self._maths, self._tables, self.mechanism
        draws: list[Row] = []
        initial = {s.id: s.initial for s in mechanism.states}
        shares: Values = {}
        for gate in mechanism.gates:
            shares |= initial_shares(m, gate, self._own.scope(shares, tables.time, draws, initial))
        scope = self._own.scope(shares, tables.time, draws, initial)
        states = {name: scope[name] for name in self.states if name in initial or name in shares}
        if self._own.expansion is None:
            return self._own.drawing(draws) + self._own.kernel(states, {}, False)
        assert isinstance(self.use, Density) and self.use.channels is not None
        chances = {tables.row(self.count): x for x in self._own.expansion.chances(m, shares)}
        expected = {
            tables.row_of(self._own.expected): m.multiply(scope(self.use.channels), self._area)
        }
        tasks = self._own.drawing(draws) + self._own.kernel(states, chances | expected, False)
        return [*tasks, self._markov([], 0, list(chances))]

    def _markov(
        self, moves: list[_core.Transition], activity: Row, shares: list[Row]
    ) -> _core.Markov:
        *states, total = map(self._tables.row_of, (*self._own.counts, self._own.expected))
        return _core.Markov(
            self.number, self.count, states, moves, activity, self._own.clock, shares, total
        )

    def _jump(self, expansion: Expansion) -> list[Task]:
        m, tables = self._maths, self._tables
        scope, length = (
            self._own.scope(self.states, self._tables.at(0.25, -0.25)),
            self._tables.offset(0.5, 0.5),
        )
        chances = [m.multiply(scope(t.rate), length) for t in expansion.transitions]
        rows, activity = [tables.row(self.count) for _ in chances], tables.row(self.count)
        total = m.sum(
            [
                m.multiply(count, m.sum([m.scaled(x.ways, chances[x.transition]) for x in moves]))
                for k, count in enumerate(self._own.counts)
                if (moves := [x for x in expansion.moves if x.source == k])
            ]
        )
        moved = [_core.Transition(a, b, rows[k], ways) for a, b, k, ways in expansion.moves]
        outputs = dict(zip(rows, chances, strict=True)) | {activity: total}
        return [*self._own.kernel({}, outputs), self._markov(moved, activity, [])]

    def approach(self, ions: set[str], amounts: Sequence[str]) -> list[Task]:
        """Returns the tasks up to mid-step, where they fill `flows`, `peer_slope` and `amounts`.

        A flow is by ion, or None for the sum of all. An amount is a variable times the step.
        """
        m, tables, currents = self._maths, self._tables, self.mechanism.currents
        tasks = self._jump(self._own.expansion) if self._own.expansion else []
        states = self.states
        if self._lags:
            states = self._own.after(self._tables.offset(0.5, 0.5), self._tables.at(0.25, -0.25))
        elif not self._follows:
            states = self._own.after(self._tables.offset(0.5), self._tables.at(0.25))
        # Slopes are taken with the states held, so these are read through inputs of their own.
        self._own.scope(self.states, tables.time)(
            Apply("plus", tuple(c.expression for c in currents))
        )
        own = {name for name in self._own.around if name.rpartition(":")[2] == POTENTIAL}
        again = {name: tables.reading(tables.row_of(self._own.around[name])) for name in own}
        scope = self._own.scope(again | states, self._tables.at(0.5))
        outputs: dict[Row, Node] = {}
        rows: dict[Node, Row] = {}

        def output(node: Node) -> Row:
            if node not in rows:
                rows[node] = tables.row(self.count)
                outputs[rows[node]] = node
            return rows[node]

        for ion in [None, *sorted(ions)] if currents else []:
            if terms := [scope(c.expression) for c in currents if ion in (None, c.ion)]:
                current = m.multiply(self._area, m.sum(terms))
                slopes = {name: m.derivative(current, node) for name, node in again.items()}
                self.flows[ion] = Flow(output(current), output(slopes.pop(POTENTIAL, ZERO)))
                if ion is None and (by_peer := m.sum(list(slopes.values()))) != ZERO:
                    self.peer_slope = output(by_peer)
        self.amounts = {name: output(m.multiply(scope[name], tables.length)) for name in amounts}
        return tasks + self._own.kernel(states, outputs)

    def finish(self) -> list[Task]:
        """Returns the tasks that take the states to the end of the step."""
        if self._lags:
            return []
        part = 1.0 if self._follows else 0.5
        return self._own.kernel(
            self._own.after(self._tables.offset(part), self._tables.at(-part / 2)), {}
        )

    def test(self) -> list[Task]:
        draws: list[Row] = []
        outputs = responding(self._own, self.mechanism.conditions, ONE, {}, draws)
        return self._own.drawing(draws) + self._own.kernel({}, outputs)

    def receiver(self, emit: _core.Emit | None) -> _core.Receiver:
        tables, draws = self._tables, list[Row]()
        arrived, weight = tables.variable(self.count), tables.variable(self.count)
        is_own = WEIGHT in self._own.definitions or WEIGHT in self._own.known
        known = {} if is_own else {WEIGHT: weight}
        with self.naming():
            outputs = responding(self._own, self.mechanism.on_spike, arrived, known, draws)
        kernel = tables.kernel(self.count, outputs)
        return _core.Receiver(kernel, tables.row_of(arrived), tables.row_of(weight), draws, emit)

    def exported(self, name: str) -> Row:
        """Returns a row that has a variable or a concentration at the end of each step."""
        if name in self.states:
            return self._tables.row_of(self.states[name])
        if name not in self._exports:
            self._exports[name] = self._tables.row(self.count)
        return self._exports[name]

    @property
    def rows(self) -> list[Row]:
        """Lists every row that `exported` may have given."""
        return [*map(self._tables.row_of, self.states.values()), *self._exports.values()]

    def export(self) -> list[Task]:
        scope = self._own.scope(self.states, self._tables.time)
        given = self.mechanism.concentrations
        nodes = {
            row: scope(given[n]) if n in given else scope[n] for n, row in self._exports.items()
        }
        return self._own.kernel({}, nodes)

    def observer(self, name: str, is_hot: bool) -> tuple[_core.Kernel, Row]:
        """Returns a kernel that only puts a variable's present value in a row, and that row."""
        states = self.states
        if self._lags:
            states = self._own.after(self._tables.offset(0, 0.5), self._tables.at(0, -0.25))
        node = self._own.scope(states, self._tables.time)[name]
        return self._tables.kernel(self.count, {self._seen: node}, is_hot), self._seen

    def watches(self) -> list[_core.Watch]:
        rows = [*map(self._tables.row_of, self.states.values()), *self.flows.get(None, ())]
        return [_core.Watch(self.number, row, self.count) for row in rows]

    @property
    def is_random(self) -> bool:
        return self._own.draws or self._own.expansion is not None
