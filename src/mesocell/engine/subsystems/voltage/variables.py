"""The variables of all copies of one mechanism: their rows, their formulas, and a step of them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mesocell.engine.codegen.graph import ZERO, Node
from mesocell.engine.subsystems.voltage.formulas import MechanismScope
from mesocell.engine.subsystems.voltage.gates import (
    Expansion,
    as_shares,
    check_gate,
)
from mesocell.engine.subsystems.voltage.stepping import Values, advanced
from mesocell.engine.subsystems.voltage.tables import KernelTables, Row, Task
from mesocell.errors import InputError
from mesocell.ir.maths.expression import Apply, Expression, Number
from mesocell.ir.model.electrical import SPIKES, Density, Points
from mesocell.ir.model.mechanisms import HOSTED_CURRENT
from mesocell.ir.model.probes import CURRENT
from mesocell.native import _core


class Variables:
    """Lays out the states and parameters of one use of a mechanism, with a column for each copy.

    `find` gives a name from the surroundings, in the scope that asks for it.
    """

    def __init__(
        self,
        use: Density | Points,
        count: int,
        tables: KernelTables,
        find: Callable[[str, MechanismScope], Node],
        is_stochastic: bool,
    ) -> None:
        mechanism = self._mechanism = use.mechanism
        self.tables, self.count, self._find = tables, count, find
        self.known: Values = {}
        self.definitions: dict[str, Expression] = {}
        self.rates = {s.id: s.rate for s in mechanism.states if s.rate is not None}
        #: The values that its formulas have read from the surroundings.
        self.around: Values = {}
        #: True once a formula has drawn a random number.
        self.draws = False
        self.expansion: Expansion | None = None
        names = [state for gate in mechanism.gates for state in gate.states]
        names += [*(s.id for s in mechanism.states), *mechanism.derived]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f'two variables have the name "{twice[0]}". Rename one.')
        for gate in mechanism.gates:
            check_gate(gate)
        stored = [s.id for s in mechanism.states]
        self.definitions[CURRENT] = Apply("plus", tuple(c.expression for c in mechanism.currents))
        if is_stochastic:
            self.expansion = expansion = Expansion(mechanism.gates)
            self.counts = [tables.variable(count) for _ in expansion.states]
            self.expected, self.clock = tables.variable(count), tables.row(count)
            self.known |= expansion.values(tables.maths, self.counts, self.expected)
        else:
            rates, definitions = as_shares(mechanism.gates)
            self.rates |= rates
            self.definitions |= definitions
            stored += rates
        self.definitions |= {name: Number(x) for name, x in mechanism.parameters.items()}
        self.definitions |= mechanism.derived
        for name, value in use.values.items():
            if isinstance(value, np.ndarray):
                self.known[name] = tables.fixed(value.astype(float))
            else:
                self.definitions[name] = Number(value) if isinstance(value, int | float) else value
        self.spikes = any(r.spikes for r in mechanism.conditions + mechanism.on_spike)
        if self.spikes:
            stored.append(SPIKES)
        self.states = {name: tables.variable(count) for name in stored}
        self.fired_row = tables.row(count if self.spikes else 0, -1.0)
        self.fired = tables.reading(self.fired_row) if self.spikes else ZERO

    def scope(
        self,
        states: Mapping[str, Node],
        time: Node,
        draws: list[Row] | None = None,
        more: Mapping[str, Expression] | None = None,
    ) -> MechanismScope:
        """Returns its formulas at one moment. Each random draw adds its row to `draws`."""

        def find(name: str) -> Node:
            if name == HOSTED_CURRENT or name not in self.around:  # that current reads the scope
                self.around[name] = self._find(name, scope)
            return self.around[name]

        def uniform() -> Node:
            assert draws is not None
            self.draws = True
            draws.append(self.tables.row(self.count, 0.5))
            return self.tables.reading(draws[-1])

        definitions = {**self.definitions, **more} if more else self.definitions
        known = {**self.known, **states}
        scope = MechanismScope(
            self.tables.maths, definitions, known, time, find, None if draws is None else uniform
        )
        return scope

    def kernel(self, states: Values, more: Mapping[Row, Node], is_hot: bool = True) -> list[Task]:
        """Returns the task that writes new states and `more` rows, if there is any to write."""
        row_of = self.tables.row_of
        outputs = {row_of(self.states[n]): x for n, x in states.items() if x != self.states[n]}
        outputs |= more
        return [self.tables.kernel(self.count, outputs, is_hot)] if outputs else []

    def drawing(self, rows: Sequence[Row]) -> list[Task]:
        return [_core.Draw(row, self.count) for row in rows]

    def after(self, length: Node, middle: Node) -> Values:
        """Returns the states after a step of that length, whose middle is at the time `middle`."""
        m = self.tables.maths

        def rates_at(values: Values) -> Values:
            scope = self.scope(values, middle)
            return {name: scope(rate) for name, rate in self.rates.items()}

        def fires_at(values: Values) -> Node:
            scope = self.scope(values, middle, [])
            return m.sum([scope.truth(r.condition) for r in self._mechanism.conditions if r.spikes])

        return advanced(m, self.states, rates_at, fires_at, length)
