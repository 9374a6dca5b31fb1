"""A compiled model on its way through time: running, resetting and changing it."""

from __future__ import annotations

import contextlib
import dataclasses
import secrets
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mesocell.engine import cautions
from mesocell.engine.compiled import Compiled
from mesocell.engine.failures import Explaining
from mesocell.engine.options import Options, usable_threads
from mesocell.engine.rules.records import snapshot, take_reports
from mesocell.engine.space.sizing import Window, size_windows
from mesocell.engine.stochastic.partition import choose_stochastic, pilot_selections
from mesocell.engine.vesicles.tracking import Tracker
from mesocell.engine.voltage.methods import split_methods
from mesocell.errors import listing
from mesocell.ir.fields import FieldSpec
from mesocell.ir.model import Model, Quantity, Species
from mesocell.ir.placement import LocalSetting
from mesocell.ir.result import FloatArray
from mesocell.ir.rules import Printed, Snapshot
from mesocell.ir.selection import Selection
from mesocell.native import _core

Progress = Callable[[float], None]  # given the fraction done
Setting = tuple[Quantity, bool, float]  # an element, whether the value is a concentration, and it


def even_times(start: float, end: float, points: int) -> FloatArray:
    # Multiplying first makes a time such as 0.3 the same double that a trigger's 0.3 is.
    times = np.arange(float(points)) * (end - start) / (points - 1) + start
    times[-1] = end
    return np.minimum(times, end) if times[-2] > end else times


class Recording(NamedTuple):
    values: FloatArray | None
    notices: list[str]
    mean: FloatArray | None = None
    sd: FloatArray | None = None
    reports: tuple[Snapshot | Printed, ...] = ()


class TimeCourse:
    def __init__(
        self,
        model: Model,
        given: Mapping[str, float],
        options: Options,
        select: Sequence[str] | None,
        records: Sequence[Selection] = (),
    ) -> None:
        """`given` are values that have been set in `model` already, and are only put on record."""
        #: With the initial values that `reset` returns to.
        self.model = model
        self.options = options
        self._select, self._records = select, records
        #: Changes to some elements, which every start repeats after the experiment's own.
        self._local: list[LocalSetting] = []
        self._lasting = dict(given)
        #: Which run of the seed's ensemble the next start is.
        self.run_number = 0
        own = split_methods(model, options).chemistry
        self._stochastic: Collection[str] | None = None if own.fires else own.stochastic or ()
        chooses = options.stochastic is None and not model.rule_set  # rules are its choice
        self._needs_partition = options.solver == "hybrid" and chooses
        self._compile()
        self.reset()

    def _compile(self) -> None:
        self.compiled = Compiled(
            self.model, self.options, self._select, self._stochastic, self._records
        )
        self.system = self.compiled.system
        cells = self.compiled.cells
        self._explaining = Explaining(
            self.system, cells.names if cells else (), self.options.solver
        )
        self._renew()
        self._needs_compiling = self._needs_restating = False
        self._unwritten: set[str] = set()  # initial values that the process has not been told

    def _renew(self) -> None:
        #: The chemistry.
        self.process = self.compiled.new_process()
        cells = self.compiled.cells
        self._whole = cells.coupled(self.process) if cells else self.process

    def reset(self, seed: int | None = None) -> None:
        """Without a seed from the user or the caller, each start draws its own."""
        if self._needs_compiling:
            self._compile()
        given = self.system.layout.given
        if self._needs_restating:
            self.compiled.restate(self.model)
            self._renew()
            self._needs_restating, self._unwritten = False, set(given)
        for id in self._unwritten:
            if (value := getattr(self.model.symbols[id], "value", None)) is not None:
                self.process.poke(self.system.maths.slot(given[id]), value)
        self._unwritten.clear()
        self.time = 0.0
        self._changes = {0.0: dict(self._lasting)} if self._lasting else {}
        self.seed: int | None = self.options.seed if seed is None else seed
        if self.seed is None and self.compiled.is_random:
            self.seed = secrets.randbits(48)
        self._edited = [(0.0, setting) for setting in self._local]
        if placement := self.model.placement:
            together, afterwards = (
                [edit for setting in settings for edit in self.compiled.editor.edits(setting)]
                for settings in (placement.initial, self._local)
            )
            self.process.spatial.start_with(together, afterwards)
        with self._explaining:
            self._whole.reset(self.seed or 0, self.run_number)

    def set_locally(self, setting: LocalSetting) -> None:
        """It lasts as a change by `set` does."""
        edits = self.compiled.editor.edits(setting)
        kept = self._local
        if self.time == 0 or self.system.layout.is_constant(setting.id):
            self._local = [s for s in kept if not _overwrites(setting, s)] + [setting]
        try:
            if self.time == 0:
                self.reset(self.seed)  # which leaves the other elements as they were
                return
            with self._undone_on_error():
                for edit in edits:
                    self.process.spatial.edit(edit)
                self.process.touch()
            self._edited.append((self.time, setting))
        except BaseException:
            self._local = kept
            if self.time == 0:
                self.reset(self.seed)
            raise

    @contextlib.contextmanager
    def _undone_on_error(self) -> Iterator[None]:
        saved = self._whole.save()
        try:
            with self._explaining:
                yield
        except BaseException:
            self._whole.restore(saved)
            raise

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
                self._local = [s for s in self._local if s.id != element.id or s.value is None]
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
        in_rates = in_rates or element.id in system.roles.assigned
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
            if element.id in self.system.roles.assigned:
                cause = "a formula gives its value. Set what that reads, or reset first"
            if cause:
                raise self.system.roles.error(f'cannot set "{element.id}" in mid-run: {cause}.')
        slots, update = self.compiled.writer([setting[:2] for setting in settings])
        with self._undone_on_error():
            self.process.update(self.system.maths.graph, slots, [s[2] for s in settings], update)

    @contextlib.contextmanager
    def _caught_up(self) -> Iterator[None]:
        """Shows what the first row of the next run would, once rules and events have acted."""
        saved = self._whole.save()
        try:
            with self._explaining:
                self._whole.record(np.array([self.time]), self._reporter(None))
            yield
        finally:
            self._whole.restore(saved)

    def read(self, selection: str) -> float:
        if (cells := self.compiled.cells) and (parsed := self.compiled.parse(selection)).probe:
            with self._caught_up():
                return cells.value(parsed)
        reader, terms = self.compiled.reader(selection)
        with self._caught_up():
            parts = [self.compiled.fields.total(self.process, term) for term in terms]
            return sum(parts, float(self._evaluate(reader)[0]))

    def read_field(self, selection: str, space: str) -> FloatArray:
        term = self.compiled.fields.term(selection, space)
        with self._caught_up():
            return self.compiled.fields.values(self.process, term)

    def snapshot(self) -> Snapshot:
        rules, rule_set = self.system.rules, self.model.rule_set
        if rules is None or rule_set is None:
            raise self.system.roles.error(
                "only a Kappa model that ssa runs without a geometry has a mixture to list."
            )
        tokens = [self.read(id) for id in rule_set.tokens]
        with self._caught_up():
            population = _core.complexes_of(self.process)
        return snapshot(rules.grammar, rule_set, "", self.time, population, tokens)

    def _evaluate(self, program: _core.Program) -> FloatArray:
        return self.process.evaluate(self.system.maths.graph, program)

    def size_windows(self) -> dict[str, Window]:
        if not (self.model.placement and self.compiled.fires):
            return {}
        graph, products = self.system.maths.graph, self.compiled.local_products
        return size_windows(self.system, products, lambda n: self._evaluate(graph.compile(n)))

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
        self._stochastic = chosen = choose_stochastic(roles, self.system.counting, table, end)
        self._needs_partition = False
        self._compile()
        self.compiled.notices.append(
            f"hybrid runs {len(chosen)} of {len(self.model.reactions)} reactions "
            f"stochastically{': ' if chosen else ''}{listing(chosen)}. "
            "Choose otherwise with --stochastic."
        )
        self.reset()

    def _reporter(self, progress: Progress | None) -> Callable[[float, int], None]:
        def report(fraction: float, interpreted: int) -> None:
            self.compiled.tiering.review(interpreted)
            if progress:
                progress(fraction)

        self.compiled.tiering.review(self._whole.interpreted)
        return report

    def run(
        self,
        times: FloatArray,
        progress: Progress | None = None,
        fields: Sequence[FieldSpec] = (),
        write: Callable[[int, int, FloatArray], None] | None = None,
        tracker: Tracker | None = None,
    ) -> Recording:
        """After an error the state is as it was before.

        `write` is given the number of each row, that of each of `fields`, and its values.
        """
        notices = self._initial_cautions()
        readers = [self.compiled.field_reader(self.process, spec) for spec in fields]

        def on_row(row: int) -> None:
            for index, read in enumerate(readers):
                assert write is not None
                write(row, index, read())
            if tracker:
                tracker.record(row)

        with self._undone_on_error(), tracker or contextlib.nullcontext():
            table = self._whole.record(
                times, self._reporter(progress), on_row if readers or tracker else None
            )
        self.time = float(times[-1])
        notices += cautions.violations(self.compiled, times, table)
        notices += cautions.starvation(self.system, self.process.take_starved())
        notices += cautions.roughness(self.system, self.process.roughness())
        recording = Recording(table[:, : len(self.compiled.columns.names)], notices)
        if (rules := self.system.rules) and (rule_set := self.model.rule_set):
            reports = take_reports(self.process, rules.grammar, rule_set, notices)
            return recording._replace(reports=reports)
        return recording

    def run_ensemble(
        self, times: FloatArray, runs: int, keep_runs: bool, progress: Progress | None
    ) -> Recording:
        """Each run starts from time zero, on a process of its own."""
        threads = usable_threads(self.options)
        with self._explaining:
            every_run, mean, sd, starved = self._whole.ensemble(
                times, self.seed or 0, runs, threads, keep_runs, self._reporter(progress)
            )
        notices = self._initial_cautions() + cautions.violations(self.compiled, times, mean)
        notices += cautions.starvation(self.system, starved)
        if not self.compiled.is_random:
            notices.append("nothing in this simulation is random, so all its runs are the same.")
        notices += cautions.unreported(self.model)
        width = len(self.compiled.columns.names)
        values = None if every_run is None else every_run[..., :width]
        return Recording(values, notices, mean[:, :width], sd[:, :width])

    def _initial_cautions(self) -> list[str]:
        if self.time > 0:
            return []
        notices = cautions.overridden(self.model, self._lasting)
        if (counts := self.compiled.exact_counts) is not None:
            notices += cautions.rounding(self.system, self._evaluate(counts))
        return notices + cautions.fineness(self.size_windows())

    def settings(self) -> dict[str, Any]:
        options = self.options
        accuracy = (
            {"dt": options.dt} if options.dt else {"rtol": options.rtol, "atol": options.atol}
        )
        settings = {
            "solver": options.solver,
            **accuracy,
            "vesicle_dt": self.model.vesicles.step if self.model.vesicles else None,
            "seed": self.seed,
            "system_size": options.system_size,
            "stochastic": list(options.stochastic or self._stochastic or ())
            if options.solver == "hybrid"
            else None,
            "set": [{"time": t, "values": v} for t, v in self._changes.items()] or None,
            "set_locally": [_described(time, setting) for time, setting in self._edited] or None,
        }
        return {key: value for key, value in settings.items() if value is not None}


def _overwrites(later: LocalSetting, earlier: LocalSetting) -> bool:
    def kind(s: LocalSetting) -> tuple[object, ...]:
        return s.id, s.space, s.value is None, s.clamped is None

    return kind(later) == kind(earlier) and later.elements is earlier.elements


def _described(time: float, setting: LocalSetting) -> dict[str, Any]:
    """Arrays are too large for a result's settings, so it says only that there was one."""
    value = "one for each element" if isinstance(setting.value, np.ndarray) else setting.value
    facts = {
        "time": time,
        "id": setting.id,
        "in": setting.space,
        "elements": "all" if setting.elements is None else len(setting.elements),
        setting.measure: value,
        "clamped": setting.clamped,
    }
    return {key: fact for key, fact in facts.items() if fact is not None}
