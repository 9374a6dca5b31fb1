"""One compiled simulation of a study's model, on the study's clock."""

from collections.abc import Sequence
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
from mesocell.notices import Notices
from mesocell.simulation.simulation import Simulation
from mesocell.studies.languages import Tell
from mesocell.studies.methods import Method

_CLOCK = "the clock"  # no id of a model has a space

_ONE_WAY = (
    "{}: marked irreversible, but the law has a backward term. In a study they never fire "
    "backwards, as in COPASI, which can change the result greatly. If they should, mark them "
    'reversible="true".'
)


class Quantity(NamedTuple):
    """A symbol in one of its measures, the time if there is no `id`, or else a fixed number."""

    id: str = ""
    measure: Measure = "value"
    is_rate: bool = False
    #: Whether the value at the start of a simulation is meant.
    is_initial: bool = False
    fixed: float | None = None

    @property
    def selection(self) -> str:
        return with_measure(self.id, self.measure)


class StudySimulation(Simulation):
    """Its time zero is `origin` on the study's clock. `more` are further selections."""

    def __init__(
        self,
        model: Model,
        method: Method,
        origin: float,
        quantities: Sequence[Quantity],
        more: Sequence[str],
        tell: Tell,
    ) -> None:
        self.quantities, self._pass_on = quantities, tell
        self.origin = origin
        model = with_later_start(model, origin) if origin else model
        with Notices():  # the simulation repeats them
            counting = Counting(model, method.system_size)
        observers = {_column(q): _rate(q, model, counting) for q in quantities if q.is_rate}
        select = [*dict.fromkeys([*(_column(q) for q in quantities if q.id), *more])]
        if not select and method.solver != "fba":
            observers[_CLOCK], select = Apply("time"), [_CLOCK]
        options: dict[str, Any] = method._asdict()
        model = with_observers(model, observers)
        self._notices: list[str] | None = []
        super().__init__(model, select=select or None, **options)
        if method.solver == "ssa" and self._course and (ids := self._course.system.two_sided):
            self._notices = [_ONE_WAY.format(listing(ids))]
            super().__init__(_one_way(model, ids), select=select, **options)
        held, self._notices = self._notices, None
        self._tell(held)

    def _tell(self, notices: Sequence[str]) -> None:
        """While it is being made, they are held back, since it may be made again."""
        for notice in notices:
            (self._pass_on if self._notices is None else self._notices.append)(notice)

    @property
    def is_random(self) -> bool:
        return self._course is not None and self._course.compiled.is_random

    def restart(self, values: dict[str, float], origin: float, run: int) -> None:
        """Only a model that never reads the time can take a new origin."""
        self.origin = origin
        if self._course:
            self._course.run_number = run
        self.reset()
        if values:
            self.set(values)

    def present(self, quantity: Quantity) -> float:
        return self[_column(quantity)]

    def record(
        self, procedure: Procedure, start: float, end: float
    ) -> tuple[list[FloatArray], dict[str, float]]:
        """The points of each quantity from `start` to `end`, and all columns of a steady state."""
        first = {q: self.present(q) for q in self.quantities if q.is_initial}
        names = [_column(q) for q in self.quantities if q.id]
        state = {}
        if procedure.kind in ("steadyState", "analysis"):
            result = self.steady_state()
            times, table = result.time, {name: result[name] for name in result.names}
            state = {name: float(column[0]) for name, column in table.items()}
        else:
            points = procedure.steps + 1
            if self._course:
                self._course.prepare(end - self.origin)
            if start - self.origin > self.time:
                self.run(start - self.origin, 2)
            if start < end:
                result = self.run(end - self.origin, points)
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
