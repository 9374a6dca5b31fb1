"""A model, compiled and ready to be advanced in time."""

from __future__ import annotations

import contextlib
import re
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mesocell.engine.counting import Counting
from mesocell.engine.failures import explain
from mesocell.engine.maths import Node
from mesocell.engine.missing import Gaps
from mesocell.engine.observation import default_selections, describe_columns, observe
from mesocell.engine.options import Options
from mesocell.engine.planning import Planner
from mesocell.engine.system import System
from mesocell.engine.tiers import Tiering
from mesocell.errors import listing
from mesocell.ir.model import Model, Quantity, Species
from mesocell.ir.result import FloatArray
from mesocell.ir.selection import Selection, parse_selection
from mesocell.native import _core

Progress = Callable[[float], None]  # given the fraction done


class TimeCourse:
    def __init__(
        self,
        model: Model,
        given: Mapping[str, float],
        options: Options,
        select: Sequence[str] | None,
    ) -> None:
        """`given` are values that have been set in `model` already, and are only put on record."""
        self.options = options
        self.notices = list(model.source.notices)
        #: The model with the initial values that `reset` returns to.
        self.model = model
        self.time = 0.0
        #: The changes in force, each with the time at which it was made.
        self._changes: dict[float, dict[str, float]] = {}
        self._lasting = dict(given)
        self._select = select
        is_random = sum(event.priority is not None for event in model.events) > 1
        self.seed = secrets.randbits(48) if options.seed is None and is_random else options.seed
        self._compile()

    def _compile(self) -> None:
        model = self.model
        self.system = system = System(model, self.notices)
        self._counting = Counting(model, self.notices)
        if self._select is None:
            shown, others = default_selections(system)
        else:
            shown, others = [parse_selection(text, model) for text in self._select], []
        nodes = {selection: self._observe(selection) for selection in shown + others}
        checks = [
            (c, system.now.formula(c.condition.expression, "a constraint"))
            for c in model.constraints
        ]
        start = system.start(model)

        self._gaps = Gaps(system, start)
        shown = self._without_gaps(shown, nodes)
        others = [s for s in others if not self._gaps.cause(nodes[s])]
        self.columns = describe_columns(model, shown + others, len(shown))
        self._checks = [(c, node) for c, node in checks if not self._gaps.cause(node)]

        outputs = [nodes[s] for s in shown + others] + [node for _, node in self._checks]
        self._planner = Planner(system, outputs)
        self._planner.plan_start(start)
        self.tiering = Tiering(self._planner.hot, self.options.tier)
        self._readers: dict[str, _core.Program] = {}
        self._writers: dict[tuple[tuple[str, bool], ...], tuple[list[int], _core.Update]] = {}
        self._create_process()

    def _observe(self, selection: Selection) -> Node:
        return observe(selection, self.system.now, self._counting.molecules)

    def _without_gaps(
        self, shown: list[Selection], nodes: Mapping[Selection, Node]
    ) -> list[Selection]:
        """Only something that nothing integrates may be left out, and only if nobody asked for it."""
        causes = {s: cause for s in shown if (cause := self._gaps.cause(nodes[s]))}
        for selection, cause in causes.items():
            if (
                self._select is not None
                or selection.id in self.system.layout.states
                or len(causes) == len(shown)
            ):
                raise self.system.roles.error(f'{cause}. "{selection.text}" depends on it.')
        if causes:
            self.notices.append(
                f"{listing(s.text for s in causes)} left out: {next(iter(causes.values()))}."
            )
        return [s for s in shown if s not in causes]

    def _create_process(self) -> None:
        options = self.options
        graph = self.system.maths.graph
        self.process = _core.Kinetics(
            graph, self._planner.plan, options.rtol, options.atol, options.dt or 0.0
        )
        self._start_is_stale = False
        self._changed_values: set[str] = set()

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except _core.Failure as failure:
            raise explain(failure, self.system) from None

    def reset(self) -> None:
        layout = self.system.layout
        if self._start_is_stale:
            # Delays read initial values from within the rates, and what a missing value can
            # reach depends on which values are given.
            if self.system.translator.lags or layout.missing:
                self._compile()
            else:
                self._planner.plan_start(self.system.start(self.model))
                self._create_process()
                self._changed_values = set(layout.given)
        for id in self._changed_values:
            if (value := getattr(self.model.symbols[id], "value", None)) is not None:
                self.process.poke(self.system.maths.slot(layout.given[id]), value)
        self._changed_values.clear()
        self.time = 0.0
        self._changes = {0.0: dict(self._lasting)} if self._lasting else {}
        with self.explaining():
            self.process.reset(self.seed or 0, 0)

    def set(self, values: Mapping[str, float | str]) -> None:
        """At the start, sets initial values. Later, only a constant's value outlasts a reset."""
        layout = self.system.layout
        settings = [self.model.read_setting(key, value) for key, value in values.items()]
        if self.time > 0:
            self._refuse_late_sizes(settings)
        lasting = {}
        for key, (element, is_concentration, number) in zip(values, settings, strict=True):
            self._changes[self.time] = self._changes.get(self.time, {}) | {key: number}
            if self.time > 0 and not layout.is_constant(element.id):
                continue
            self._lasting.pop(f"[{element.id}]" if key == element.id else element.id, None)
            lasting[key] = self._lasting[key] = number
            same_measure = (
                not isinstance(element, Species)
                or is_concentration == element.value_is_concentration
            )
            initialised = any(a.target == element.id for a in self.model.initial_assignments)
            if (
                same_measure
                and not initialised
                and element.id in layout.given
                and not layout.missing
            ):
                self._changed_values.add(element.id)
            else:
                self._start_is_stale = True
        self.model = self.model.with_values(lasting)
        if self.time == 0:
            self.reset()
        else:
            self._write(settings)

    def _refuse_late_sizes(self, settings: list[tuple[Quantity, bool, float]]) -> None:
        """A run without a compartment's size has only concentrations, and cannot take amounts."""
        layout = self.system.layout
        for element, is_concentration, _ in settings:
            id = (
                element.compartment
                if isinstance(element, Species) and not is_concentration
                else element.id
            )
            if cause := layout.missing.get(layout.given.get(id, -1)):
                raise self.system.roles.error(f'cannot set "{element.id}" in mid-run: {cause}.')

    def _write(self, settings: list[tuple[Quantity, bool, float]]) -> None:
        maths = self.system.maths
        key = tuple((element.id, is_concentration) for element, is_concentration, _ in settings)
        if key not in self._writers:
            inputs = [
                (element, measure, maths.discrete_input()) for element, measure, _ in settings
            ]
            slots = [maths.slot(node) for _, _, node in inputs]
            self._writers[key] = slots, maths.update(self.system.changes(inputs))
        slots, update = self._writers[key]
        self.process.update(maths.graph, slots, [number for _, _, number in settings], update)

    def read(self, text: str) -> float:
        graph = self.system.maths.graph
        if text not in self._readers:
            lookups = len(self.system.translator.lags)
            node = self._observe(parse_selection(text, self.model))
            if cause := self._gaps.cause(node):
                raise self.system.roles.error(f'{cause}. "{text}" depends on it.')
            if len(self.system.translator.lags) > lookups:
                raise self.system.roles.error(
                    f'"{text}" needs a past that is not kept. Add it to `select`.'
                )
            self._readers[text] = graph.compile([node])
        with self.explaining():
            return float(self.process.evaluate(graph, self._readers[text])[0])

    def run(self, times: FloatArray, progress: Progress | None) -> tuple[FloatArray, list[str]]:
        """The table, and notices about it. After an error the state is as it was before."""
        start, span = self.time, float(times[-1]) - self.time

        def report(time: float) -> None:
            self.tiering.review(self.process.interpreted)
            if progress:
                progress((time - start) / span)

        self.tiering.review(self.process.interpreted)
        saved = self.process.save()
        try:
            with self.explaining():
                table = self.process.record(times, report)
        except BaseException:
            self.process.restore(saved)
            raise
        self.time = float(times[-1])
        width = len(self.columns.names)
        return table[:, :width], self._violations(times, table[:, width:])

    def _violations(self, times: FloatArray, checks: FloatArray) -> list[str]:
        notices = []
        for number, ((constraint, _), column) in enumerate(
            zip(self._checks, checks.T, strict=True), 1
        ):
            if not column.all():
                message = " ".join(re.sub(r"<[^>]*>", " ", constraint.message).split())
                notices.append(
                    f"constraint {number} fails at t = {times[np.argmin(column != 0)]:g}, so the "
                    f"model is not valid from there on. {message}".strip()
                )
        return notices

    def settings(self) -> dict[str, Any]:
        options = self.options
        accuracy = (
            {"dt": options.dt} if options.dt else {"rtol": options.rtol, "atol": options.atol}
        )
        settings: dict[str, Any] = {"solver": options.solver, **accuracy}
        if self.seed is not None:
            settings["seed"] = self.seed
        if self._changes:
            settings["set"] = [{"time": t, "values": v} for t, v in self._changes.items()]
        return settings
