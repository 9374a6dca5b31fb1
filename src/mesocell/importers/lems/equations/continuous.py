"""Makes a `Model` of flat equations, in which a condition acts when it turns true.

LEMS acts after every step at which a condition holds. So an event here runs as its test turns true,
and again each step later for as long as it holds.
"""

from __future__ import annotations

import collections
from collections.abc import Iterable, Iterator, Mapping, Sequence

from mesocell.importers.lems.definitions.dimensions import NONE, TIME, si_unit
from mesocell.importers.lems.definitions.dynamics import Assignments
from mesocell.importers.lems.definitions.formulas import DRAW, apply, rewritten
from mesocell.importers.lems.equations.flattening import TIME as NOW
from mesocell.importers.lems.equations.flattening import FlatEquations, port_symbol
from mesocell.importers.lems.equations.piecewise import Case, find_piecewise_states, make_piecewise
from mesocell.importers.lems.structure.wiring import EventLink
from mesocell.ir import limits
from mesocell.ir.maths.expression import ONE, ZERO, Apply, Expression, Number, Symbol, walk
from mesocell.ir.maths.units import SECOND
from mesocell.ir.model import Event, Formula, Model, ModelUnits, Parameter


def as_model(flat: FlatEquations, links: Sequence[EventLink], step: float) -> Model:
    """Makes a model of flat equations, which it changes so that they cannot be used again."""
    return _EventLowering(flat, links, step).model()


class _EventLowering:
    """Turns the conditions and the event connections of LEMS into the events of a `Model`."""

    def __init__(self, flat: FlatEquations, links: Sequence[EventLink], step: float) -> None:
        self._flat, self._step = flat, Number(step)
        self._events: list[Event] = []
        for scheme in flat.schemes:
            flat.rates |= scheme.rates()
        piecewise = find_piecewise_states(flat, {port_symbol(x.target, x.input) for x in links})
        self._moving = {NOW, *map(Symbol, [*flat.rates, *piecewise])}
        flat.derived |= {id: self._without_root_finding(x) for id, x in flat.derived.items()}
        for id, cases in piecewise.items():
            self._add_piecewise(id, cases)
        for number, condition in enumerate(flat.conditions):
            if rest := [each for each in condition.assignments if each[0] not in piecewise]:
                self._add_condition(number, condition.test, rest)
        self._add_deliveries(links)

    def _without_root_finding(self, formula: Expression) -> Expression:
        """Keeps the integrator from seeking the instants at which a case's equality holds.

        A case such as "x .eq. 0" mends a 0 / 0. Steps that sought it would land beside it.
        """
        if not isinstance(formula, Apply) or formula.operator != "piecewise":
            return formula
        parts = list(formula.operands)
        for k, test in enumerate(parts):
            if not (k % 2 and isinstance(test, Apply) and test.operator in ("eq", "neq")):
                continue
            if self._moving & self._flat.leaves(test):
                same = apply("coincide", *test.operands)
                parts[k] = same if test.operator == "eq" else apply("not", same)
        return apply("piecewise", *parts)

    def _add_piecewise(self, id: str, cases: list[Case]) -> None:
        held = make_piecewise(self._flat, id, cases)
        for number, (test, value) in enumerate(cases):
            later = [case.test for case in cases[number + 1 :]]
            decides = apply("and", test, apply("not", apply("or", *later))) if later else test
            self._add_event(apply("not", decides), [(held, value)], initially_true=True)

    def _add_condition(self, number: int, test: Expression, assignments: Assignments) -> None:
        flat = self._flat
        ready = f"{assignments[0][0]}:ready{number}"
        flat.states[ready], flat.dimensions[ready] = ZERO, TIME
        parts = [test, apply("gt", NOW, Symbol(ready))]
        values = self._at_once(assignments)
        involved = flat.leaves(*map(Symbol, values), *values.values())
        if involved.isdisjoint({DRAW, *self._moving}) and flat.ports.isdisjoint(values):
            parts.append(apply("or", *(apply("neq", Symbol(id), x) for id, x in values.items())))
        values[ready] = apply("plus", NOW, self._step)
        self._add_event(apply("and", *parts), values.items(), persistent=False)

    def _at_once(self, assignments: Assignments) -> dict[str, Expression]:
        """Turns assignments that are made in order into ones that are made together.

        Numbers are drawn ahead, so that an assignment can be written into the next.
        """
        values: dict[str, Expression] = {}

        def leaf(x: Expression) -> Expression:
            if isinstance(x, Symbol):
                return values.get(x.id, x)
            draw = f"{assignments[0][0]}:draw{len(self._flat.states)}"
            self._flat.states[draw] = values[draw] = DRAW
            return Symbol(draw)

        sizes: dict[Expression, int] = {}
        for id, formula in assignments:
            values[id] = rewritten(formula, leaf)
            sizes[Symbol(id)] = sum(
                sizes.get(x, 1) if isinstance(x, Symbol) else 1 for x in walk(formula)
            )
            if sizes[Symbol(id)] > limits.MOST_CALLED_TERMS:
                raise RecursionError  # which the reader words, as it knows the file
        return values

    def _add_deliveries(self, links: Sequence[EventLink]) -> None:
        """Adds the events that run the handlers at the far ends of connections.

        A count turns odd or even with each event, so no two in one instant pass for one.
        """
        batches: dict[tuple[str, float, int], dict[str, Expression]] = {}
        repeats: collections.Counter[tuple[str, float, str]] = collections.Counter()
        for link in links:
            if handler := self._flat.handlers.get(port_symbol(link.target, link.input)):
                source = port_symbol(link.source, link.output), link.delay
                repeats[key := (*source, link.target.path)] += 1
                batches.setdefault((*source, repeats[key]), {}).update(self._at_once(handler))
        for (port, delay, _), values in batches.items():
            is_odd = apply("eq", apply("rem", Symbol(port), Number(2.0)), ONE)
            self._add_event(is_odd, values.items(), delay)
            self._add_event(apply("not", is_odd), values.items(), delay, initially_true=True)

    def _add_event(
        self,
        trigger: Expression,
        values: Iterable[tuple[str, Expression]],
        delay: float = 0,
        *,
        initially_true: bool = False,
        persistent: bool = True,
    ) -> None:
        assignments = tuple(Formula(value, id) for id, value in values)
        self._events.append(
            Event(
                f"{assignments[0].target}:event{len(self._events)}",
                Formula(trigger),
                assignments,
                Formula(Number(delay)) if delay else None,
                persistent=persistent,
                initially_true=initially_true,
                values_from_trigger_time=False,
            )
        )

    def model(self) -> Model:
        flat = self._flat
        stated = {id: x.value for id, x in flat.states.items() if isinstance(x, Number)}
        values = flat.constants | stated

        def formulas(table: Mapping[str, Expression], ids: Iterable[str]) -> Iterator[Formula]:
            return (Formula(table[id], id) for id in ids)

        return Model(
            parameters=tuple(
                Parameter(
                    id,
                    values.get(id),
                    si_unit(flat.dimensions.get(id, NONE)),
                    constant=id in flat.constants,
                )
                for id in (*flat.states, *flat.derived, *flat.constants)
            ),
            initial_assignments=tuple(
                formulas(flat.states, (id for id in flat.states if id not in stated))
            ),
            assignment_rules=tuple(formulas(flat.derived, flat.derived)),
            rate_rules=tuple(formulas(flat.rates, flat.rates)),
            events=tuple(self._events),
            units=ModelUnits(time=SECOND),
        )
