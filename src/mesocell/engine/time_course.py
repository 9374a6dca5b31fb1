"""A compiled model on its way through time: running, resetting and changing it."""

from __future__ import annotations

import dataclasses
import os
import secrets
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mesocell.engine import cautions
from mesocell.engine.compiled import Compiled
from mesocell.engine.failures import Explaining
from mesocell.engine.options import Options
from mesocell.engine.stochastic.partition import choose_stochastic, pilot_selections
from mesocell.errors import listing
from mesocell.ir.model import Model, Quantity, Species
from mesocell.ir.result import FloatArray
from mesocell.native import _core

Progress = Callable[[float], None]  # given the fraction done
Setting = tuple[Quantity, bool, float]  # an element, whether the value is a concentration, and it


class Recording(NamedTuple):
    values: FloatArray | None
    notices: list[str]
    mean: FloatArray | None = None
    sd: FloatArray | None = None


class TimeCourse:
    def __init__(
        self,
        model: Model,
        given: Mapping[str, float],
        options: Options,
        select: Sequence[str] | None,
    ) -> None:
        """`given` are values that have been set in `model` already, and are only put on record."""
        #: With the initial values that `reset` returns to.
        self.model = model
        self.options = options
        self._select = select
        self._lasting = dict(given)
        self._stochastic: Collection[str] = options.stochastic or ()
        if options.solver == "ssa":
            self._stochastic = [reaction.id for reaction in model.reactions]
        self._needs_partition = options.solver == "hybrid" and options.stochastic is None
        self._compile()
        self.reset()

    def _compile(self) -> None:
        self.compiled = Compiled(self.model, self.options, self._select, self._stochastic)
        self.system = self.compiled.system
        self._explaining = Explaining(self.system)
        self.process = self.compiled.new_process()
        self._needs_compiling = self._needs_restating = False
        self._unwritten: set[str] = set()  # initial values that the process has not been told

    def reset(self) -> None:
        """Without a seed from the user, each start draws its own."""
        if self._needs_compiling:
            self._compile()
        given = self.system.layout.given
        if self._needs_restating:
            self.compiled.restate(self.model)
            self.process = self.compiled.new_process()
            self._needs_restating, self._unwritten = False, set(given)
        for id in self._unwritten:
            if (value := getattr(self.model.symbols[id], "value", None)) is not None:
                self.process.poke(self.system.maths.slot(given[id]), value)
        self._unwritten.clear()
        self.time = 0.0
        self._changes = {0.0: dict(self._lasting)} if self._lasting else {}
        self.seed = self.options.seed
        if self.seed is None and self.compiled.is_random:
            self.seed = secrets.randbits(48)
        with self._explaining:
            self.process.reset(self.seed or 0, 0)

    def set(self, values: Mapping[str, float]) -> None:
        """At the start, sets initial values. Later, only a constant's value outlasts a reset."""
        settings = [self.model.read_setting(key, value) for key, value in values.items()]
        if self.time > 0:
            self._write(settings)
        lasting = {}
        for key, (element, is_concentration, number) in zip(values, settings, strict=True):
            self._changes[self.time] = self._changes.get(self.time, {}) | {key: number}
            if self.time == 0 or self.system.layout.is_constant(element.id):
                self._lasting.pop(f"[{element.id}]" if key == element.id else element.id, None)
                lasting[key] = self._lasting[key] = number
                self._note_new_start(element, is_concentration)
        self.model = self.model.with_values(lasting)
        if self.time == 0:
            self.reset()

    def _note_new_start(self, element: Quantity, is_concentration: bool) -> None:
        system = self.system
        restates = (
            (isinstance(element, Species) and is_concentration != element.value_is_concentration)
            or any(a.target == element.id for a in self.model.initial_assignments)
            or element.id not in system.layout.given
        )
        # Delays read initial values from within the rates, and what a missing value can reach
        # depends on which values are given.
        in_rates = element.id in system.structural or (restates and system.translator.lags)
        self._needs_compiling |= bool(in_rates or self._meets_gap(element))
        self._needs_restating |= restates
        if not restates:
            self._unwritten.add(element.id)

    def _meets_gap(self, element: Quantity) -> str:
        """What is missing, if it is this element's own value or the size of its compartment."""
        layout = self.system.layout
        ids = [element.id, *([element.compartment] if isinstance(element, Species) else [])]
        return next(
            (layout.missing[n] for id in ids if (n := layout.given.get(id)) in layout.missing), ""
        )

    def _write(self, settings: list[Setting]) -> None:
        for element, is_concentration, _ in settings:
            cause = (
                ""
                if is_concentration or getattr(element, "means_amount", False)
                else self._meets_gap(element)
            )
            if element.id in self.system.structural:
                cause = "it is an exponent or a stoichiometry of a stochastic reaction. Reset first"
            if cause:
                raise self.system.roles.error(f'cannot set "{element.id}" in mid-run: {cause}.')
        slots, update = self.compiled.writer([setting[:2] for setting in settings])
        self.process.update(self.system.maths.graph, slots, [s[2] for s in settings], update)

    def read(self, selection: str) -> float:
        """What the first row of the next run would show, once rules and events have caught up."""
        reader, saved = self.compiled.reader(selection), self.process.save()
        try:
            with self._explaining:
                self.process.record(np.array([self.time]), self._reporter(None))
            return float(self._evaluate(reader)[0])
        finally:
            self.process.restore(saved)

    def _evaluate(self, program: _core.Program) -> FloatArray:
        return self.process.evaluate(self.system.maths.graph, program)

    def prepare(self, end: float) -> None:
        """`hybrid` chooses its partition once, from a deterministic run to the first end time."""
        if not self._needs_partition:
            return
        roles = self.system.roles
        options = dataclasses.replace(self.options, solver="ode", rtol=1e-6, seed=0)
        table = (
            TimeCourse(self.model, {}, options, pilot_selections(roles))
            .run(np.linspace(0, end, 201))
            .values
        )
        assert table is not None
        self._stochastic = choose_stochastic(roles, self.system.counting, table, end)
        self._needs_partition = False
        self._compile()
        self.compiled.notices.append(
            f"hybrid runs {len(self._stochastic)} of {len(self.model.reactions)} reactions "
            f"stochastically{': ' if self._stochastic else ''}{listing(self._stochastic)}. "
            "Choose otherwise with --stochastic."
        )
        self.reset()

    def _reporter(self, progress: Progress | None) -> Callable[[float, int], None]:
        def report(fraction: float, interpreted: int) -> None:
            self.compiled.tiering.review(interpreted)
            if progress:
                progress(fraction)

        self.compiled.tiering.review(self.process.interpreted)
        return report

    def run(self, times: FloatArray, progress: Progress | None = None) -> Recording:
        """After an error the state is as it was before."""
        notices = self._rounding()
        saved = self.process.save()
        try:
            with self._explaining:
                table = self.process.record(times, self._reporter(progress))
        except BaseException:
            self.process.restore(saved)
            raise
        self.time = float(times[-1])
        notices += cautions.violations(self.compiled, times, table)
        notices += cautions.starvation(self.system, self.process.take_starved())
        notices += cautions.roughness(self.system, self.process.roughness())
        return Recording(table[:, : len(self.compiled.columns.names)], notices)

    def run_ensemble(
        self, times: FloatArray, runs: int, keep_runs: bool, progress: Progress | None
    ) -> Recording:
        """Each run starts from time zero, on a process of its own."""
        threads = self.options.threads or _usable_cores()
        with self._explaining:
            every_run, mean, sd, starved = self.process.ensemble(
                times, self.seed or 0, runs, threads, keep_runs, self._reporter(progress)
            )
        notices = self._rounding() + cautions.violations(self.compiled, times, mean)
        notices += cautions.starvation(self.system, starved)
        if not self.compiled.is_random:
            notices.append("nothing in this simulation is random, so all its runs are the same.")
        width = len(self.compiled.columns.names)
        values = None if every_run is None else every_run[..., :width]
        return Recording(values, notices, mean[:, :width], sd[:, :width])

    def _rounding(self) -> list[str]:
        if self.time > 0 or self.compiled.exact_counts is None:
            return []
        return cautions.rounding(self.system, self._evaluate(self.compiled.exact_counts))

    def settings(self) -> dict[str, Any]:
        options = self.options
        accuracy = (
            {"dt": options.dt} if options.dt else {"rtol": options.rtol, "atol": options.atol}
        )
        settings = {
            "solver": options.solver,
            **accuracy,
            "seed": self.seed,
            "system_size": options.system_size,
            "stochastic": list(self._stochastic) if options.solver == "hybrid" else None,
            "set": [{"time": t, "values": v} for t, v in self._changes.items()] or None,
        }
        return {key: value for key, value in settings.items() if value is not None}


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
