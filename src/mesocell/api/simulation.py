"""A compiled model that can be run, continued, changed and reset."""

from __future__ import annotations

import contextlib
import math
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mesocell.api.experiments import prepare
from mesocell.api.files import Simulable, as_simulable
from mesocell.api.neuroml import fitted, own_settings
from mesocell.api.origin import Origin
from mesocell.api.part import Part
from mesocell.api.result import Result
from mesocell.engine.counting import Counting
from mesocell.engine.observation import split_selections
from mesocell.engine.options import (
    check_options,
    default_solver,
    keeps_rules,
    one_of,
    takes_dt,
    whole,
)
from mesocell.engine.rules.expansion import expanded
from mesocell.engine.time_course import Recording, TimeCourse, even_times
from mesocell.engine.vesicles.tracking import LEVELS, Tracker, affordable_level
from mesocell.errors import InputError, log
from mesocell.exporters.fields import FieldRecorder
from mesocell.ir.fields import Fields, FieldSpec
from mesocell.ir.model import SETTLED, Model
from mesocell.ir.protocol import DEFAULT_END
from mesocell.ir.quantities import magnitude
from mesocell.ir.result import Columns, FloatArray, ResultData
from mesocell.ir.rules import Snapshot
from mesocell.ir.tracks import Tracks

DEFAULT_DURATION, DEFAULT_POINTS = 10.0, 101
#: Fields that nobody asked for are recorded if they take no more bytes than this.
FREE_FIELDS = 16 << 20


class Simulation:
    """Compiles a `Model`, an `Experiment` or the file of one, for one solver.

    `values` are initial values and parameters, as for `set`. `rtol` and `atol` are the tolerances
    of the adaptive integrator, and `dt` is the step of `rk4`. `system_size` is the number of
    molecules in one unit of amount, or a volume such as "1 fl". `stochastic` names the species
    or reactions that `hybrid` treats so. `threads` and `tier` ("auto", "interpreter" or "llvm")
    change the speed, and never the numbers. In a geometry, `fields` are the selections to record
    in every element, or True for all concentrations, and `dt` also gives `ode` fixed steps and
    bounds those of `split`. `track` is what to record of vesicles and rafts: "molecules", "bodies"
    or "none". What is left out comes from an experiment's `[run]`.
    """

    def __init__(
        self,
        model: Simulable,
        solver: str | None = None,
        *,
        select: Sequence[str] | str | None = None,
        values: Mapping[str, float | str] | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        dt: float | str | None = None,
        seed: int | None = None,
        threads: int | None = None,
        system_size: float | str | None = None,
        stochastic: Sequence[str] | str | None = None,
        tier: str = "auto",
        fields: Sequence[str] | str | bool | None = None,
        track: str | None = None,
    ) -> None:
        source = as_simulable(model)
        if isinstance(source, Model):
            has_tolerance = (rtol, atol) != (None, None)
            if source.protocol and has_tolerance:
                solver = solver or "ode"
            source = fitted(source, solver, select, values or (), dt is not None, has_tolerance)
        job = prepare(source, system_size, values)
        model, self._source, self._has_run_table = job.model, job.source, bool(job.run)
        self._defaults = {**own_settings(model, job.tables is None), **job.run}
        self._subject = job.tables if job.tables and model.placement else model
        self._records = job.records
        solver = self._or_default(solver, "solver")
        system_size = self._or_default(system_size, "system_size")
        own = job.run.get("solver") or default_solver(model)
        if solver in (None, own) or takes_dt(model, solver or own):
            dt = self._or_default(dt, "dt")
        self._counting = Counting(model, system_size, job.notices)
        free = replace(model, settled=frozenset()) if model.settled else model
        given = self._numbers(free, {**job.run.get("values", {}), **(values or {})})
        free = free.with_values(given)
        self._model = model = replace(free, settled=model.settled) if model.settled else free
        is_hybrid = solver in ("hybrid", own, None)
        with self._naming_the_experiment():
            self._options = check_options(
                model,
                solver,
                self._or_default(rtol, "rtol"),
                self._or_default(atol, "atol"),
                dt,
                self._or_default(seed, "seed"),
                self._or_default(threads, "threads"),
                tier,
                system_size,
                self._or_default(stochastic, "stochastic") if is_hybrid else stochastic,
            )
        if not keeps_rules(model, self._options.solver):
            self._model = model = expanded(model)
        if select is None and "select" in self._defaults:
            named = split_selections(self._defaults["select"], model)
            select = [*dict.fromkeys(named + [record.text for record in job.records])]
        self._select = None if select is None else split_selections(select, model)
        self._time_unit = str(model.units.time or "")
        self._told: set[str] = set()
        self._flux_changes = given
        # The core runs without the interpreter's lock, so two threads must not share its state.
        self._lock = threading.RLock()
        self._course: TimeCourse | None = None
        if self._options.solver != "fba":
            self._course = TimeCourse(model, given, self._options, self._select, job.records)
            self._tell(job.notices + self._course.compiled.notices)
        fields = self._or_default(fields, "fields")
        self._fields, self._needs_fields = self._field_specs(fields), fields is not None
        track = self._or_default(track, "track")
        self._track = None if track is None else one_of(track, LEVELS, "level of tracking")
        self._needs_tracks = False
        if self._track not in (None, "none") and not model.vesicles:
            raise InputError(f"{model.label}: it has no vesicles or rafts to track. Drop `track`.")

    def _or_default(self, value: Any, key: str) -> Any:
        return self._defaults.get(key) if value is None else value

    @contextlib.contextmanager
    def _naming_the_experiment(self) -> Iterator[None]:
        """A wrong option may have come from its `[run]`."""
        try:
            yield
        except InputError as error:
            if not self._has_run_table:
                raise
            raise InputError(f"{self._model.label}: in [run] or the options, {error}") from None

    @property
    def _has_end(self) -> bool:
        return "end" in self._defaults

    def _numbers(self, model: Model, values: Mapping[str, float | str]) -> dict[str, float]:
        amounts = self._counting.as_amounts(values)
        return {key: model.read_setting(key, value)[2] for key, value in amounts.items()}

    def _field_specs(self, fields: Sequence[str] | str | bool | None) -> list[FieldSpec]:
        if self._course is None or not (self._model.placement or self._model.electrical):
            if fields:
                raise InputError(
                    f"{self._model.label}: a well-mixed model has no fields. "
                    "Place it in a geometry with an experiment file."
                )
            return []
        if fields is None or fields is True:
            return self._course.compiled.field_specs(None)
        texts = split_selections(fields, self._model) if fields else []
        return self._course.compiled.field_specs(texts)

    @property
    def model(self) -> Model:
        """With the initial values that `reset` returns to."""
        return self._course.model if self._course else self._model

    @property
    def time(self) -> float:
        return self._course.time if self._course else 0.0

    def run(
        self,
        end: float | str | None = None,
        points: int | None = None,
        *,
        runs: int | None = None,
        keep_runs: bool = True,
        progress: Callable[[float], None] | None = None,
    ) -> Result:
        """Continues to the time `end`, and records `points` evenly spaced rows, both ends included.

        With `runs` above one, makes an ensemble from time zero and leaves the simulation there.
        Without `keep_runs`, only its mean and sd are kept. `progress` is called now and then with
        the fraction done. After an error or Ctrl-C, the simulation is where it was before the
        call. Flux balance has no time, and gives one row.
        """
        with self._lock:
            course, runs = self._course, self._or_default(runs, "runs")
            runs = 1 if runs is None else whole(runs, "runs", 1, 10**12)
            end, points = self._or_default(end, "end"), self._or_default(points, "points")
            if runs > 1 and (course is None or course.time > 0):
                way_out = "Call reset() first." if course else "Flux balance has no ensembles."
                raise InputError(f"an ensemble is a set of time courses from time zero. {way_out}")
            if course is None:
                ignored = [] if end is None else ["flux balance has no time, so `end` is not used."]
                return self._balance_fluxes(notices=ignored)
            notices: list[str] = []
            with self._naming_the_experiment():
                times = self._times(end, points, runs if keep_runs else 1, notices)
            course.prepare(float(times[-1]))
            settings: dict[str, Any] = {
                "start": course.time,
                "end": float(times[-1]),
                "points": len(times),
            }
            fields = tracks = None
            if runs == 1:
                tracker = self._tracker(course, len(times), settings, notices)
                recording, fields = self._run_once(course, times, progress, tracker)
                tracks = tracker.finish() if tracker else None
            elif self._needs_fields and self._fields:
                raise InputError("an ensemble records no fields. Drop them, or make single runs.")
            else:
                recording = course.run_ensemble(times, runs, keep_runs, progress)
                settings["runs"] = runs
                if self._track not in (None, "none"):
                    notices.append("an ensemble records no tracks. For those, make single runs.")
            columns = course.compiled.columns
            result = self._result(times, columns, recording, settings, notices, fields, tracks)
            if runs > 1:
                course.reset()  # a drawn seed must not serve a second ensemble
            return result

    def _require_tracks(self, output: object, runs: int | None) -> None:
        """For an output that holds nothing else. They are then kept however large they are."""
        if not self._model.vesicles:
            fault = f"{self._model.label} has no vesicles or rafts. Choose another format"
        elif self._or_default(runs, "runs") not in (None, 1):
            fault = "an ensemble records none. Use --runs 1"
        elif self._track == "none":
            fault = '`track` is "none". Use --track bodies'
        else:
            self._needs_tracks = True
            return
        raise InputError(f"{output}: a scene shows tracks, and {fault}.")

    def _tracker(
        self, course: TimeCourse, points: int, settings: dict[str, Any], notices: list[str]
    ) -> Tracker | None:
        if not self._model.vesicles:
            return None
        traffic = course.process.spatial.traffic
        level = self._track or affordable_level(self._model, traffic, points)
        if level == "none" and self._needs_tracks:
            level = "bodies"
        if level == "none" and not self._track:
            notices.append('the tracks would take over 1 GB. To keep them, set track = "bodies".')
        if level == "none":
            return None
        settings["track"] = level
        return Tracker(self._model, traffic, level == "molecules")

    def _run_once(
        self,
        course: TimeCourse,
        times: FloatArray,
        progress: Callable[[float], None] | None,
        tracker: Tracker | None,
    ) -> tuple[Recording, Fields | None]:
        """Tracks come with the mesh, even if there is no field."""
        specs = self._fields
        if (domain := course.compiled.domain(specs)) is None:
            return course.run(times, progress), None
        size = 8 * len(times) * sum(len(domain.spaces[f.space]) for f in specs)
        if size > FREE_FIELDS and not self._needs_fields:
            specs = []
        if not specs and not tracker:
            return course.run(times, progress), None
        recorder = FieldRecorder(domain, specs, len(times))
        try:
            return course.run(times, progress, specs, recorder.write, tracker), recorder.finish()
        except BaseException:
            recorder.discard()
            raise

    def at(
        self,
        region: str | None = None,
        *,
        where: str | None = None,
        elements: ArrayLike | None = None,
        place: str | None = None,
    ) -> Part:
        """Some elements of one compartment or membrane, to read and change between runs.

        `region` is a compartment, a membrane or a region of the mesh. `elements` are numbers, or
        a mask, among those that `region` and `where` leave. `place` names the compartment or
        membrane, where they reach several.
        """
        if self._course is None or self._model.placement is None:
            raise InputError(f"{self._model.label}: a well-mixed model has no elements. Use `set`.")
        return Part(self._course, self._lock, region, where, elements, place)

    def snapshot(self) -> Snapshot:
        """The complexes of a Kappa model that are present now, with their numbers."""
        with self._lock:
            if self._course is None:
                raise InputError("flux balance has no mixture to list.")
            return self._course.snapshot()

    def steady_state(self) -> Result:
        """The state that the model settles to from here, as one row at infinite time.

        The simulation itself does not move.
        """
        from mesocell.engine.steady_state import find_steady_state

        with self._lock:
            if self._course is None:
                return self._balance_fluxes()
            if self._model.placement or self._model.electrical:
                where = "in a geometry" if self._model.placement else "with electrical cells"
                raise InputError(f"steady states are not found {where}. Make a long run.")
            if self._options.solver != "ode":
                raise InputError("a steady state is found with the solver ode. Use --solver ode.")
            notices: list[str] = []
            row = find_steady_state(self._course, notices)
            return self._result(
                np.array([math.inf]),
                self._course.compiled.columns,
                Recording(row, []),
                {"steady_state": True},
                notices,
            )

    def reset(self) -> None:
        """Back to time zero. Compiled code is kept, and so are the lasting changes of `set`.

        With a `seed`, a stochastic run then repeats itself. Without one, a new seed is drawn.
        """
        with self._lock:
            if self._course:
                self._course.reset()

    def set(self, values: Mapping[str, float | str] | None = None, /, **more: float | str) -> None:
        """Changes values: `set(k=2)`, or `set({"[S]": "1 mM", "count(P)": 9, "reaction.k": 3})`.

        At time zero they become the initial values, and initial assignments that read them follow.
        Later they act like an event, and `reset` keeps only those given to constants.
        """
        given = {**(values or {}), **more}
        with self._lock:
            numbers = self._numbers(self.model, given)
            for key in numbers if self.time == 0 else ():
                if self.model.read_setting(key, 0)[0].id in self.model.settled:
                    raise InputError(f'{self.model.label}: cannot set "{key}": {SETTLED}')
            if self._course:
                self._course.set(numbers)
            else:
                self._model = self._model.with_values(numbers)
                self._flux_changes = self._flux_changes | numbers

    def __setitem__(self, key: str, value: float | str) -> None:
        self.set({key: value})

    def __getitem__(self, selection: str) -> float:
        """The present value of any selection, recorded or not."""
        with self._lock:
            if self._course:
                return self._course.read(selection)
            return float(self._balance_fluxes([selection])[selection][0])

    def _times(
        self, end: float | str | None, points: int | None, runs: int, notices: list[str]
    ) -> FloatArray:
        assert self._course is not None
        start, protocol = self.time, self._model.protocol
        if end is None:
            end = start + (DEFAULT_END if protocol else DEFAULT_DURATION)
            notices.append(f"no end time was given, so the run ends at t = {end:g}.")
        end = magnitude(end, self._model.units.time, "end")
        if not start < end < math.inf:
            way_out = "Give a later one, or call reset()." if start else "Give a time above zero."
            raise InputError(f"end is {end:g}, but the simulation is at t = {start:g}. {way_out}")
        if points is None and protocol:
            points = max(round((end - start) / max(protocol.step, self._options.dt or 0)), 1) + 1
        points = whole(DEFAULT_POINTS if points is None else points, "points", 2, 10**12)
        _check_room(points * (runs * len(self._course.compiled.columns.names) + 3), runs > 1)
        return even_times(start, end, points)

    def _balance_fluxes(
        self, select: list[str] | None = None, notices: Sequence[str] = ()
    ) -> Result:
        from mesocell.engine.flux_balance import balance_fluxes

        notices = [*self._model.source.notices, *notices]
        columns, row = balance_fluxes(self._model, select or self._select, notices)
        return self._result(np.zeros(1), columns, Recording(row, []), {"solver": "fba"}, notices)

    def _result(
        self,
        times: FloatArray,
        columns: Columns,
        recording: Recording,
        settings: dict[str, Any],
        notices: list[str],
        fields: Fields | None = None,
        tracks: Tracks | None = None,
    ) -> Result:
        course = self._course
        if course:
            settings, notices = course.settings() | settings, course.compiled.notices + notices
        elif self._flux_changes:
            settings["set"] = [{"time": 0.0, "values": self._flux_changes}]
        notices = list(dict.fromkeys(notices + recording.notices))
        self._tell(notices)
        source = self._source
        values, _, mean, sd, reports = recording
        return Result(
            ResultData(
                times,
                self._time_unit,
                columns,
                values,
                settings,
                source,
                tuple(notices),
                mean,
                sd,
                fields=fields,
                reports=reports,
                tracks=tracks,
            ),
            Origin(
                self._subject,
                self._options,
                self._select,
                self._records,
                course.system.counting if course else self._counting,
                course.system.two_sided if course else (),
                self.time,
            ),
        )

    def _tell(self, notices: Sequence[str]) -> None:
        for notice in notices:
            if notice not in self._told:
                self._told.add(notice)
                log.warning("%s: %s", self._model.label, notice)


def _check_room(numbers: int, is_ensemble: bool) -> None:
    if numbers > 1e7 and 16 * numbers > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        way_out = ", or keep only the mean and sd" if is_ensemble else ""
        raise InputError(
            f"the result would take {8e-9 * numbers:,.0f} GB, over half of the memory. "
            f"Record fewer points or selections{way_out}."
        )
