"""A compiled model that can be run, continued, changed and reset."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mesocell.api.experiments import Job, domain_builder, prepare
from mesocell.api.files import Simulable, as_simulable
from mesocell.api.neuroml import fitted, own_settings
from mesocell.api.origin import Origin
from mesocell.api.part import Part
from mesocell.api.recorders import Recorders, provided_for, read_wishes
from mesocell.api.result import Result
from mesocell.engine.counting import Counting
from mesocell.engine.ensembles import Ensemble
from mesocell.engine.farming import check_executor
from mesocell.engine.observation import split_selections
from mesocell.engine.options import Options, check_options, whole
from mesocell.engine.ranks import InTurn, Ranks
from mesocell.engine.recording import Milestone, Recording
from mesocell.engine.rules.expansion import expanded
from mesocell.engine.solvers import default_solver, keeps_rules, takes
from mesocell.engine.time_course import TimeCourse, even_times
from mesocell.errors import InputError, log
from mesocell.ir.fields import Fields
from mesocell.ir.model import SETTLED, Model
from mesocell.ir.protocol import DEFAULT_END
from mesocell.ir.quantities import magnitude
from mesocell.ir.result import Columns, FloatArray, ResultData
from mesocell.ir.rules import Snapshot
from mesocell.ir.tracks import Tracks

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from pathlib import Path

    from mesocell.api.checkpoints import Keeper

DEFAULT_DURATION, DEFAULT_POINTS = 10.0, 101


class Simulation:
    """Compiles a `Model`, an `Experiment` or the file of one, for one solver.

    `values` are initial values and parameters, as for `set`. `rtol` and `atol` are the tolerances
    of the adaptive integrator, and `dt` is the step of `rk4`. `system_size` is the number of
    molecules in one unit of amount, or a volume such as "1 fl". `stochastic` names the species
    or reactions that `hybrid` treats so. `threads` and `tier` ("auto", "interpreter" or "llvm")
    change the speed, and never the numbers. In a geometry, `fields` are the selections to record
    in every element, or True for all concentrations, and `dt` also gives `ode` fixed steps and
    bounds those of `split`. `track` is what to record of vesicles and rafts: "molecules", "bodies"
    or "none". With `comm`, a communicator of mpi4py, its ranks share the work. Each makes the same
    calls and gets the same columns, and the first also gets fields and tracks. What is left out
    comes from an experiment's `[run]`.
    """

    #: A copy on an executor's worker leaves the logging of notices to the original.
    _is_quiet = False
    _model: Model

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
        comm: Any = None,
    ) -> None:
        ranks = Ranks.of(comm)
        # The core runs without the interpreter's lock, so two threads must not share its state.
        self._lock = InTurn(ranks)
        self._told: set[str] = set()
        with self._lock:
            source = as_simulable(model)
            if isinstance(source, Model) and source.protocol:
                has_tolerance = (rtol, atol) != (None, None)
                solver = solver or ("ode" if has_tolerance else None)
                source = fitted(source, solver, select, values or {}, dt is not None, has_tolerance)
            job = prepare(source, system_size, values)
            system_size = self._adopt(job, system_size, values or {})
            asked = {"rtol": rtol, "atol": atol, "dt": dt, "seed": seed, "threads": threads}
            asked |= {"tier": tier, "system_size": system_size}
            self._options = self._checked(solver, {**asked, "stochastic": stochastic}, ranks)
            if not keeps_rules(self._model, self._options.solver):
                self._model = expanded(self._model)
            self._select = self._selections(select)
            self._course: TimeCourse | None = None
            if self._options.solver != "fba":
                self._course = TimeCourse(
                    self._model, self._given, self._options, self._select, job.records, ranks
                )
                if ranks.size > 1:
                    self._course.rebuild_domain = domain_builder(job, system_size, values)
                self._tell(job.notices + self._course.compiled.notices)
            self._wishes = read_wishes(
                self._model,
                self._course,
                self._or_default(fields, "fields"),
                self._or_default(track, "track"),
            )

    def _adopt(
        self, job: Job, system_size: float | str | None, values: Mapping[str, float | str]
    ) -> float | str | None:
        """Takes its defaults, and its model with `values` set. Gives the system size in force."""
        model, self._source, self._records = job.model, job.source, job.records
        self._has_run_table = bool(job.run)
        self._defaults = {**own_settings(model, job.tables is None), **job.run}
        self._subject = job.tables if job.tables and model.placement else model
        size: float | str | None = self._or_default(system_size, "system_size")
        self._counting = Counting(model, size, job.notices)
        free = replace(model, settled=frozenset()) if model.settled else model
        #: The values that have been set. A time course keeps its own record of later ones.
        self._given = self._numbers(free, {**job.run.get("values", {}), **values})
        free = free.with_values(self._given)
        self._model = replace(free, settled=model.settled) if model.settled else free
        return size

    def _checked(self, solver: str | None, asked: Mapping[str, Any], ranks: Ranks) -> Options:
        """Another solver than that of `[run]` inherits only the options that it takes."""
        model = self._model
        own = self._defaults.get("solver") or default_solver(model)
        solver = own if solver is None else solver
        options = {
            key: self._or_default(value, key)
            if solver == own or takes(model, solver, key)
            else value
            for key, value in asked.items()
        }
        if options["threads"] is None and ranks.size > 1:
            options["threads"] = 1
        with self._naming_the_experiment():
            return check_options(model, solver, **options)

    def _selections(self, select: Sequence[str] | str | None) -> list[str] | None:
        """The records of an experiment follow its own selections, and not those of the caller."""
        if select is None and "select" in self._defaults:
            named = split_selections(self._defaults["select"], self._model)
            select = [*dict.fromkeys(named + [record.text for record in self._records])]
        return None if select is None else split_selections(select, self._model)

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
            label = f"{self._model.label}: "
            cause = str(error).removeprefix(label)
            raise InputError(f"{label}in [run] or the options, {cause}") from None

    @property
    def _has_end(self) -> bool:
        return "end" in self._defaults

    def _numbers(self, model: Model, values: Mapping[str, float | str]) -> dict[str, float]:
        amounts = self._counting.as_amounts(values)
        return {key: model.read_setting(key, value)[2] for key, value in amounts.items()}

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
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        checkpoint_every: float | str | None = None,
        resume: str | os.PathLike[str] | None = None,
    ) -> Result:
        """Continues to the time `end`, and records `points` evenly spaced rows, both ends included.

        With `runs` above one, makes an ensemble from time zero and leaves the simulation there.
        Without `keep_runs`, only its mean and sd are kept. `progress` is called now and then with
        the fraction done. After an error or Ctrl-C, the simulation is where it was before the
        call. Flux balance has no time, and gives one row.

        An `executor` of `concurrent.futures` makes the runs of an ensemble. `checkpoint` is a file
        to which the run is saved, `checkpoint_every` 600 seconds and on SIGTERM. `resume` takes
        the run up from such a file, and goes on saving there unless `checkpoint` names another.
        None of these changes the numbers.
        """
        with self._lock:
            course, runs = self._course, self._or_default(runs, "runs")
            runs = 1 if runs is None else whole(runs, "runs", 1, 10**12)
            end, points = self._or_default(end, "end"), self._or_default(points, "points")
            if runs > 1 and (course is None or course.time > 0):
                way_out = "Call reset() first." if course else "Flux balance has no ensembles."
                raise InputError(f"an ensemble is a set of time courses from time zero. {way_out}")
            is_kept = (checkpoint, checkpoint_every, resume) != (None, None, None)
            if is_kept and course is None:
                raise InputError("flux balance has no time, and no checkpoints. Leave them out.")
            if executor is not None:
                if runs == 1 or course is None:
                    raise InputError("an executor makes the runs of an ensemble. Give `runs` too.")
                check_executor(executor, course.ranks)
            if course is None:
                ignored = [key for key, x in (("end", end), ("points", points)) if x is not None]
                return self._balance_fluxes(
                    notices=[
                        f"flux balance has no time, so `{key}` is not used." for key in ignored
                    ]
                )
            notices: list[str] = []
            with self._naming_the_experiment():
                times = self._times(end, points, runs if keep_runs else 1, notices)
            keeper = None
            if is_kept:
                from mesocell.api.checkpoints import Keeper

                keeper = Keeper(checkpoint, checkpoint_every, resume, course.ranks)
            course.prepare(float(times[-1]))
            notices += course.share(runs)
            if keeper:
                keeper.adopt_seed(course)
            if runs == 1:
                return self._run_once(course, times, notices, progress, keeper)
            if self._wishes.needs_fields and self._wishes.fields:
                raise InputError("an ensemble records no fields. Drop them, or make single runs.")
            if self._wishes.track not in (None, "none"):
                notices.append("an ensemble records no tracks. For those, make single runs.")
            ensemble = Ensemble(course, times, runs, keep_runs)
            span = _span(times) | {"runs": runs}

            def as_data(milestone: Milestone) -> ResultData:
                done = span | {"runs": int(milestone.reached)}
                return self._data(times, course.compiled.columns, milestone.so_far, done, notices)

            if keeper:
                keeper.check(course, span | {"keep_runs": keep_runs}, self._source)
                with keeper.keeping(as_data, progress) as (report, relay):
                    recording = ensemble.run(report, executor, relay)
            else:
                recording = ensemble.run(progress, executor, None)
            result = self._result(
                self._data(times, course.compiled.columns, recording, span, notices)
            )
            course.reset()  # a drawn seed must not serve a second ensemble
            return result

    def _is_single(self, runs: int | None) -> bool:
        return self._or_default(runs, "runs") in (None, 1)

    def _why_alone(self, runs: int | None, steady_state: bool) -> str:
        """Why further ranks would have nothing to do, or nothing."""
        if self._course is None or steady_state:
            return "only time courses are shared"
        return self._course.why_undivided if self._is_single(runs) else ""

    def _provide_for(self, output: Path, runs: int | None) -> None:
        """Keeps what the file is to show however large that is, or refuses it before the run."""
        self._wishes = provided_for(self._wishes, output, self._model, self._is_single(runs))

    def _run_once(
        self,
        course: TimeCourse,
        times: FloatArray,
        notices: list[str],
        progress: Callable[[float], None] | None,
        keeper: Keeper | None,
    ) -> Result:
        span, columns = _span(times), course.compiled.columns
        with Recorders(course, times, self._wishes) as recorders:
            notices += recorders.notices
            if recorders.level != "none":
                span["track"] = recorders.level

            def as_data(milestone: Milestone) -> ResultData:
                so_far = milestone.so_far
                assert so_far.values is not None
                fields, tracks = recorders.finish(rows := len(so_far.values))
                return self._data(times[:rows], columns, so_far, span, notices, fields, tracks)

            if keeper:
                fields = [spec.name for spec in recorders.specs]
                keeper.check(course, span | {"fields": fields}, self._source)
                if keeper.so_far:
                    recorders.take_up(keeper.so_far)
                with keeper.keeping(as_data, progress) as (report, relay):
                    recording = recorders.run(report, relay)
            else:
                recording = recorders.run(progress, None)
            finished = recorders.finish(len(times))
        return self._result(self._data(times, columns, recording, span, notices, *finished))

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
            data = self._data(
                np.array([math.inf]),
                self._course.compiled.columns,
                Recording(row, []),
                {"steady_state": True},
                notices,
            )
            return self._result(data)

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
                self._given = self._given | numbers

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
        columns, row = balance_fluxes(self._model, self._options, select or self._select, notices)
        data = self._data(np.zeros(1), columns, Recording(row, []), {"solver": "fba"}, notices)
        return self._result(data)

    def _data(
        self,
        times: FloatArray,
        columns: Columns,
        recording: Recording,
        settings: dict[str, Any],
        notices: list[str],
        fields: Fields | None = None,
        tracks: Tracks | None = None,
    ) -> ResultData:
        course = self._course
        if course:
            settings, notices = course.settings() | settings, course.compiled.notices + notices
        elif self._given:
            settings["set"] = [{"time": 0.0, "values": self._given}]
        values, later, mean, sd, reports = recording
        return ResultData(
            times,
            str(self._model.units.time or ""),
            columns,
            values,
            settings,
            self._source,
            tuple(dict.fromkeys(notices + later)),
            mean,
            sd,
            fields=fields,
            reports=reports,
            tracks=tracks,
        )

    def _result(self, data: ResultData) -> Result:
        course = self._course
        self._tell(data.notices)
        return Result(
            data,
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
            if notice not in self._told and not self._is_quiet:
                self._told.add(notice)
                log.warning("%s: %s", self._model.label, notice)


def _span(times: FloatArray) -> dict[str, Any]:
    return {"start": float(times[0]), "end": float(times[-1]), "points": len(times)}


def _check_room(numbers: int, is_ensemble: bool) -> None:
    if numbers > 1e7 and 16 * numbers > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        way_out = ", or keep only the mean and sd" if is_ensemble else ""
        raise InputError(
            f"the result would take {8e-9 * numbers:,.0f} GB, over half of the memory. "
            f"Record fewer points or selections{way_out}."
        )
