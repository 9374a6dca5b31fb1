"""All the copies of one mechanism: their rows, and the tasks that start and move them.

States are in one of three relations to the potential, each of which gives order two:

- most densities lie half a step behind it, and pass it in one stride;
- what responds to conditions or spikes goes half a step before it is found and half after, so
  that it is up to date when it responds;
- what reads a current, as a pool does, takes the whole step once that is known.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mesocell.engine.codegen.graph import ONE, ZERO, Node
from mesocell.engine.subsystems.voltage.formulas import Scope
from mesocell.engine.subsystems.voltage.gates import (
    Expansion,
    as_shares,
    check_gate,
    initial_shares,
)
from mesocell.engine.subsystems.voltage.stepping import Values, advanced
from mesocell.engine.subsystems.voltage.tables import Row, Tables, Task
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.maths.expression import Apply, Expression, Number
from mesocell.ir.model.electrical import SPIKES, Density, Points
from mesocell.ir.model.mechanisms import HOSTED_CURRENT, POTENTIAL, WEIGHT, Response
from mesocell.ir.model.probes import CURRENT
from mesocell.native import _core

if TYPE_CHECKING:
    from mesocell.engine.subsystems.voltage.surroundings import Surroundings

#: A derived value: how long before the end of the step a spike happened.
LATENESS = "spike:lateness"


class Flow(NamedTuple):
    """The rows of a current in amperes, and of its slope by the potential."""

    current: Row
    slope: Row


class Group:
    def __init__(
        self,
        use: Density | Points,
        number: int,
        count: int,
        tables: Tables,
        surroundings: Surroundings,
        sites: IndexArray | None = None,
        areas: FloatArray | None = None,
        is_stochastic: bool = False,
    ) -> None:
        """It is on `sites` if it is on a cell, and has `areas` there if it is a density."""
        self.use, self.number, self.count, self.sites, self.areas = use, number, count, sites, areas
        self.mechanism = mechanism = use.mechanism
        self._tables, self._maths, self._surroundings = tables, tables.maths, surroundings
        self._known: Values = {}
        self._definitions: dict[str, Expression] = {}
        self._rates = {s.id: s.rate for s in mechanism.states if s.rate is not None}
        self._expansion: Expansion | None = None
        #: What it reads from around it.
        self.around: Values = {}
        self.draws = False
        self._exports: dict[str, Row] = {}
        self.flows: dict[str | None, Flow] = {}
        self.peer_slope: Row | None = None
        self._seen = tables.row(count)
        with self.naming():
            self._lay_out(is_stochastic)

    @contextlib.contextmanager
    def naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f'in "{self.use.id}", {error}') from None
        except RecursionError:
            raise InputError(f'in "{self.use.id}", a formula is nested too deeply.') from None

    def _lay_out(self, is_stochastic: bool) -> None:
        mechanism, tables, count = self.mechanism, self._tables, self.count
        names = [state for gate in mechanism.gates for state in gate.states]
        names += [*(s.id for s in mechanism.states), *mechanism.derived]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f'two variables have the name "{twice[0]}". Rename one.')
        for gate in mechanism.gates:
            check_gate(gate)
        stored = [s.id for s in mechanism.states]
        self._definitions[CURRENT] = Apply("plus", tuple(c.expression for c in mechanism.currents))
        if is_stochastic:
            self._expansion = expansion = Expansion(mechanism.gates)
            self._counts = [tables.variable(count) for _ in expansion.states]
            self._expected, self._clock = tables.variable(count), tables.row(count)
            self._known |= expansion.values(self._maths, self._counts, self._expected)
        else:
            rates, definitions = as_shares(mechanism.gates)
            self._rates |= rates
            self._definitions |= definitions
            stored += rates
        self._definitions |= {name: Number(x) for name, x in mechanism.parameters.items()}
        self._definitions |= mechanism.derived
        for name, value in self.use.values.items():
            if isinstance(value, np.ndarray):
                self._known[name] = tables.fixed(value.astype(float))
            else:
                self._definitions[name] = Number(value) if isinstance(value, int | float) else value
        self.spikes = any(r.spikes for r in mechanism.conditions + mechanism.on_spike)
        self.states = {name: tables.variable(count) for name in stored + [SPIKES] * self.spikes}
        self.fired_row = tables.row(count * self.spikes, -1.0)
        self.fired = tables.reading(self.fired_row) if self.spikes else ZERO
        self._area = ONE if self.areas is None else tables.fixed(self.areas)

    def survey(self) -> None:
        """Finds all that its moving parts read, and so which of the three relations it is in."""
        scope = self._scope(self.states, self._tables.time)
        rates = [t.rate for gate in self.mechanism.gates for t in gate.transitions]
        with self.naming():
            for formula in (*self._rates.values(), *self.mechanism.concentrations.values(), *rates):
                scope(formula)
            self._follows = any(
                n.endswith(":current") and x != ZERO for n, x in self.around.items()
            )
            for name in self._definitions:
                # What draws, or reads a spike's weight, has a meaning only in an assignment.
                with contextlib.suppress(InputError):
                    scope[name]
        responds = self.mechanism.conditions or self.mechanism.on_spike
        self._lags = not (self._follows or responds or self.areas is None)
        self._lags &= not self.mechanism.concentrations

    def _scope(
        self,
        states: Mapping[str, Node],
        time: Node,
        draws: list[Row] | None = None,
        more: Mapping[str, Expression] | None = None,
    ) -> Scope:
        def find(name: str) -> Node:
            if name == HOSTED_CURRENT:
                self.around[name] = self._surroundings.hosted_current(self, scope)
            if name not in self.around:
                self.around[name] = self._surroundings.find(self, name)
            return self.around[name]

        def uniform() -> Node:
            assert draws is not None
            self.draws = True
            draws.append(self._tables.row(self.count, 0.5))
            return self._tables.reading(draws[-1])

        definitions = {**self._definitions, **more} if more else self._definitions
        known = {**self._known, **states}
        scope = Scope(
            self._maths, definitions, known, time, find, None if draws is None else uniform
        )
        return scope

    def _kernel(self, states: Values, more: Mapping[Row, Node], is_hot: bool = True) -> list[Task]:
        row_of = self._tables.row_of
        outputs = {row_of(self.states[n]): x for n, x in states.items() if x != self.states[n]}
        outputs |= more
        return [self._tables.kernel(self.count, outputs, is_hot)] if outputs else []

    def _later(self, length: Node, middle: Node) -> Values:
        m = self._maths

        def rates_at(values: Values) -> Values:
            scope = self._scope(values, middle)
            return {name: scope(rate) for name, rate in self._rates.items()}

        def fires_at(values: Values) -> Node:
            scope = self._scope(values, middle, [])
            return m.sum([scope.truth(r.condition) for r in self.mechanism.conditions if r.spikes])

        return advanced(m, self.states, rates_at, fires_at, length)

    def _offset(self, lengths: float, previous: float = 0.0) -> Node:
        """So many of this step and of the last."""
        m, tables = self._maths, self._tables
        terms = (lengths, tables.length), (previous, tables.previous_length)
        return m.sum([m.scaled(weight, node) for weight, node in terms if weight])

    def _at(self, lengths: float, previous: float = 0.0) -> Node:
        return self._maths.add(self._tables.time, self._offset(lengths, previous))

    def start(self) -> list[Task]:
        m, tables, mechanism = self._maths, self._tables, self.mechanism
        draws: list[Row] = []
        initial = {s.id: s.initial for s in mechanism.states}
        shares: Values = {}
        for gate in mechanism.gates:
            shares |= initial_shares(m, gate, self._scope(shares, tables.time, draws, initial))
        scope = self._scope(shares, tables.time, draws, initial)
        states = {name: scope[name] for name in self.states if name in initial or name in shares}
        if self._expansion is None:
            return self._drawing(draws) + self._kernel(states, {}, False)
        assert isinstance(self.use, Density) and self.use.channels is not None
        chances = {tables.row(self.count): x for x in self._expansion.chances(m, shares)}
        expected = {tables.row_of(self._expected): m.multiply(scope(self.use.channels), self._area)}
        tasks = self._drawing(draws) + self._kernel(states, chances | expected, False)
        return [*tasks, self._markov([], 0, list(chances))]

    def _drawing(self, rows: Sequence[Row]) -> list[Task]:
        return [_core.Draw(row, self.count) for row in rows]

    def _markov(
        self, moves: list[_core.Transition], activity: Row, shares: list[Row]
    ) -> _core.Markov:
        *states, total = map(self._tables.row_of, (*self._counts, self._expected))
        return _core.Markov(
            self.number, self.count, states, moves, activity, self._clock, shares, total
        )

    def _jump(self, expansion: Expansion) -> list[Task]:
        m, tables = self._maths, self._tables
        scope, length = self._scope(self.states, self._at(0.25, -0.25)), self._offset(0.5, 0.5)
        chances = [m.multiply(scope(t.rate), length) for t in expansion.transitions]
        rows, activity = [tables.row(self.count) for _ in chances], tables.row(self.count)
        total = m.sum(
            [
                m.multiply(count, m.sum([m.scaled(x.ways, chances[x.transition]) for x in moves]))
                for k, count in enumerate(self._counts)
                if (moves := [x for x in expansion.moves if x.source == k])
            ]
        )
        moved = [_core.Transition(a, b, rows[k], ways) for a, b, k, ways in expansion.moves]
        outputs = dict(zip(rows, chances, strict=True)) | {activity: total}
        return [*self._kernel({}, outputs), self._markov(moved, activity, [])]

    def approach(self, ions: set[str], amounts: Sequence[str]) -> list[Task]:
        """To the middle of the step, where it fills `flows`, `peer_slope` and `amounts`.

        A flow is by ion, or None for the sum of all. An amount is a variable times the step.
        """
        m, tables, currents = self._maths, self._tables, self.mechanism.currents
        tasks = self._jump(self._expansion) if self._expansion else []
        states = self.states
        if self._lags:
            states = self._later(self._offset(0.5, 0.5), self._at(0.25, -0.25))
        elif not self._follows:
            states = self._later(self._offset(0.5), self._at(0.25))
        # Slopes are taken with the states held, so these are read through inputs of their own.
        self._scope(self.states, tables.time)(Apply("plus", tuple(c.expression for c in currents)))
        own = {name for name in self.around if name.rpartition(":")[2] == POTENTIAL}
        again = {name: tables.reading(tables.row_of(self.around[name])) for name in own}
        scope = self._scope(again | states, self._at(0.5))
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
        return tasks + self._kernel(states, outputs)

    def finish(self) -> list[Task]:
        """To the end of the step."""
        if self._lags:
            return []
        part = 1.0 if self._follows else 0.5
        return self._kernel(self._later(self._offset(part), self._at(-part / 2)), {})

    def _responding(
        self, responses: Sequence[Response], acts: Node, known: Values, draws: list[Row]
    ) -> dict[Row, Node]:
        m, tables = self._maths, self._tables
        states, fired = dict(self.states), self.fired
        # A time that a step reaches but for rounding has been reached.
        just_after = self._at(1e-6)
        for response in responses:
            holds = self._scope(known | states, just_after, draws).truth(response.condition)
            holds = m.multiply(acts, holds)
            if response.spikes:
                scope = self._scope(known | states, tables.time)
                late = scope[LATENESS] if LATENESS in self._definitions else ZERO
                fired = m.select(holds, m.subtract(tables.time, late), fired)
                states[SPIKES] = m.add(states[SPIKES], holds)
            for name, expression in response.assignments:
                if name not in states:
                    raise InputError(f'"{name}" is assigned, but it is no state. Declare it.')
                value = self._scope(known | states, tables.time, draws)(expression)
                states[name] = m.select(holds, value, states[name])
        pairs = [(self.fired, fired), *((self.states[n], x) for n, x in states.items())]
        return {tables.row_of(old): new for old, new in pairs if new != old}

    def test(self) -> list[Task]:
        draws: list[Row] = []
        outputs = self._responding(self.mechanism.conditions, ONE, {}, draws)
        return self._drawing(draws) + self._kernel({}, outputs)

    def receiver(self, emit: _core.Emit | None) -> _core.Receiver:
        tables, draws = self._tables, list[Row]()
        arrived, weight = tables.variable(self.count), tables.variable(self.count)
        is_own = WEIGHT in self._definitions or WEIGHT in self._known
        known = {} if is_own else {WEIGHT: weight}
        with self.naming():
            outputs = self._responding(self.mechanism.on_spike, arrived, known, draws)
        kernel = tables.kernel(self.count, outputs)
        return _core.Receiver(kernel, tables.row_of(arrived), tables.row_of(weight), draws, emit)

    def exported(self, name: str) -> Row:
        """A row that has the value at the end of each step: of a variable, or a concentration."""
        if name in self.states:
            return self._tables.row_of(self.states[name])
        if name not in self._exports:
            self._exports[name] = self._tables.row(self.count)
        return self._exports[name]

    @property
    def rows(self) -> list[Row]:
        """All that `exported` may have given."""
        return [*map(self._tables.row_of, self.states.values()), *self._exports.values()]

    def export(self) -> list[Task]:
        scope = self._scope(self.states, self._tables.time)
        given = self.mechanism.concentrations
        nodes = {
            row: scope(given[n]) if n in given else scope[n] for n, row in self._exports.items()
        }
        return self._kernel({}, nodes)

    def observer(self, name: str, is_hot: bool) -> tuple[_core.Kernel, Row]:
        """A kernel that puts a variable's present value in a row, and leaves all else."""
        states = self.states
        if self._lags:
            states = self._later(self._offset(0, 0.5), self._at(0, -0.25))
        node = self._scope(states, self._tables.time)[name]
        return self._tables.kernel(self.count, {self._seen: node}, is_hot), self._seen

    def watches(self) -> list[_core.Watch]:
        rows = [*map(self._tables.row_of, self.states.values()), *self.flows.get(None, ())]
        return [_core.Watch(self.number, row, self.count) for row in rows]

    @property
    def is_random(self) -> bool:
        return self.draws or self._expansion is not None
