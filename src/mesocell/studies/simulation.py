"""One compiled simulation of a study's model, on the study's clock."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mesocell.engine.lowering.counting import Counting
from mesocell.engine.runtime.time_course import even_times
from mesocell.errors import listing
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.model import Model, Reaction, Species
from mesocell.ir.model.placement import Measure
from mesocell.ir.model.rewriting import measured, with_later_start, with_observers
from mesocell.ir.model.selection import with_measure
from mesocell.ir.study import Procedure
from mesocell.notices import Notices, WarningText
from mesocell.simulation.factory import make_simulator
from mesocell.simulation.result import Result
from mesocell.simulation.simulator import RunRequest
from mesocell.studies.algorithms import Algorithm
from mesocell.studies.languages import NoticeHandler

_CLOCK = "the clock"  # no id of a model has a space

_ONE_WAY = (
    "{}: marked irreversible, but the law has a backward term. In a study they never fire "
    "backwards, as in COPASI, so the net flux is too large by all that would flow back. If they "
    'should, mark them reversible="true".'
)


class Quantity(NamedTuple):
    """A quantity is a symbol in one measure, the time if it has no `id`, or a fixed number."""

    id: str = ""
    measure: Measure = "value"
    is_rate: bool = False
    #: True if the value at the start of a simulation is meant.
    is_initial: bool = False
    fixed: float | None = None

    @property
    def selection(self) -> str:
        return with_measure(self.id, self.measure)


class StudySimulation:
    """Records `quantities` with a simulator whose time zero is `origin` on the study's clock.

    `more` are further selections. Its notices go to `on_notice`.
    """

    def __init__(
        self,
        model: Model,
        algorithm: Algorithm,
        origin: float,
        quantities: Sequence[Quantity],
        more: Sequence[str],
        on_notice: NoticeHandler,
    ) -> None:
        self.quantities, self.origin, self._on_notice = quantities, origin, on_notice
        model = with_later_start(model, origin) if origin else model
        with Notices():  # the simulator repeats them
            counting = Counting(model, algorithm.system_size)
        observers = {_column(q): _rate(q, model, counting) for q in quantities if q.is_rate}
        select = [*dict.fromkeys([*(_column(q) for q in quantities if q.id), *more])]
        if not select and algorithm.solver.has_time:
            observers[_CLOCK], select = Apply("time"), [_CLOCK]
        options: dict[str, Any] = algorithm._asdict()
        options |= {"solver": algorithm.solver.value, "select": select or None}
        model = with_observers(model, observers)
        self._simulator = make_simulator(model, **options)
        if algorithm.solver.fires_all and (ids := self._simulator.two_sided):
            self._simulator = make_simulator(_one_way(model, ids), **options)
            on_notice(WarningText(_ONE_WAY.format(listing(ids))))
        self._pass_on_notices(self._simulator.notices)

    def _pass_on_notices(self, notices: Sequence[str]) -> None:
        for notice in notices:
            self._on_notice(notice)

    @property
    def time(self) -> float:
        return self._simulator.time

    @property
    def is_random(self) -> bool:
        return self._simulator.is_random

    def set(self, values: Mapping[str, float]) -> None:
        self._simulator.set(values)

    def __getitem__(self, selection: str) -> float:
        value = self._simulator.read(selection)
        self._pass_on_notices(self._simulator.notices)
        return value

    def restart(self, values: dict[str, float], origin: float, run: int) -> None:
        """Goes back to the start, with other initial values and the seed's stream `run`.

        Only a model that never reads the time can take a new origin.
        """
        self.origin = origin
        self._simulator.reset(run)
        if values:
            self.set(values)

    def _run(self, end: float, points: int) -> Result:
        result = self._simulator.run(RunRequest(end - self.origin, points))
        self._pass_on_notices(result.notices)
        return result

    def present(self, quantity: Quantity) -> float:
        return self[_column(quantity)]

    def record(
        self, procedure: Procedure, start: float, end: float
    ) -> tuple[list[FloatArray], dict[str, float]]:
        """Returns each quantity's points from `start` to `end`, and a steady state's columns."""
        is_steady = procedure.kind in ("steadyState", "analysis")
        if not is_steady:
            self._simulator.prepare(end - self.origin)
        first = {q: self.present(q) for q in self.quantities if q.is_initial}
        names = [_column(q) for q in self.quantities if q.id]
        state = {}
        if is_steady:
            result = self._simulator.steady_state()
            self._pass_on_notices(result.notices)
            times, table = result.time, {name: result[name] for name in result.names}
            state = {name: float(column[0]) for name, column in table.items()}
        else:
            points = procedure.steps + 1
            if start - self.origin > self.time:
                self._run(start, 2)
            if start < end:
                result = self._run(end, points)
                times, table = even_times(start, end, points), {n: result[n] for n in names}
            else:
                times, table = np.full(points, end), {n: np.full(points, self[n]) for n in names}

        def points_of(q: Quantity) -> FloatArray:
            if q.fixed is not None or q.is_initial:
                return np.full(len(times), first.get(q, q.fixed))
            return np.array(table[_column(q)]) if q.id else times

        return [points_of(quantity) for quantity in self.quantities], state


def _one_way(model: Model, ids: Sequence[str]) -> Model:
    def clamped(reaction: Reaction) -> Reaction:
        if reaction.id not in ids or reaction.rate is None:
            return reaction
        law = Apply("max", (reaction.rate.expression, Number(0.0)))
        return replace(reaction, rate=replace(reaction.rate, expression=law))

    return replace(model, reactions=tuple(map(clamped, model.reactions)))


def _column(quantity: Quantity) -> str:
    return (
        f"the rate of {quantity.measure} {quantity.id}" if quantity.is_rate else quantity.selection
    )


def _rate(quantity: Quantity, model: Model, counting: Counting) -> Expression:
    element = model.symbols[quantity.id]
    if not isinstance(element, Species):
        return Apply("rateOf", (Symbol(element.id),))
    rate = Apply("rateOf", (measured(element, model, quantity.measure == "concentration"),))
    if quantity.measure == "count":
        return Apply("times", (Number(counting.molecules(element)), rate))
    return rate
