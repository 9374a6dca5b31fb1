"""A compiled model that can be run, continued, changed and reset."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mesocell.api.files import Simulable, as_simulable
from mesocell.assembly.jobs import Job, domain_builder, prepare
from mesocell.assembly.neuroml import fitted
from mesocell.engine.lowering.counting import Counting
from mesocell.engine.methods.options import whole
from mesocell.engine.methods.solvers import keeps_rules
from mesocell.engine.runtime.executors import check_executor
from mesocell.engine.runtime.ranks import InTurn, Ranks
from mesocell.engine.runtime.recording import Recording
from mesocell.engine.runtime.time_course import TimeCourse, even_times
from mesocell.engine.subsystems.rules.expansion import expanded
from mesocell.errors import InputError, log
from mesocell.ir.model import SETTLED, Model
from mesocell.ir.model.rules import Snapshot
from mesocell.ir.results import ResultData
from mesocell.notices import Notices
from mesocell.simulation.defaults import Defaults
from mesocell.simulation.origin import Origin
from mesocell.simulation.part import Part
from mesocell.simulation.recorders import provided_for, read_wishes
from mesocell.simulation.result import Result
from mesocell.simulation.runs import Run, check_room, course_data

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from pathlib import Path


class Simulation:
    """Compiles a `Model`, an `Experiment` or the file of one, for one solver.

    `values` are initial values and parameters, as for `set`. `rtol` and `atol` are the tolerances
    of the adaptive integrator, and `dt` is the step of `rk4`. `system_size` is the number of
    molecules in one unit of amount, or a volume such as "1 fl". `stochastic` names the species
    or reactions that `hybrid` treats so. `threads` and `tier` ("auto", "interpreter" or "llvm")
    change the speed, and never the numbers. In a geometry, `fields` are the selections to record
    in every element, or True for all concentrations, and `dt` also gives `ode` fixed steps and
    bounds those of `split` and `hybrid`. `track` is what to record of vesicles and rafts:
    "molecules", "bodies" or "none". With `comm`, a communicator of mpi4py, its ranks share the
    work. Each makes the same calls and gets the same columns, and the first also gets fields and
    tracks. What is left out comes from an experiment's `[run]`.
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
            asked: dict[str, Any] = {"rtol": rtol, "atol": atol, "dt": dt, "tier": tier}
            asked |= {"seed": seed, "system_size": system_size, "stochastic": stochastic}
            asked |= {"threads": threads}
            self._options = self._defaults.options(self._model, solver, asked, ranks)
            if not keeps_rules(self._model, self._options.solver):
                self._model = expanded(self._model)
            self._select = self._defaults.selections(self._model, select)
            self._course: TimeCourse | None = None
            if self._options.solver != "fba":
                self._course = TimeCourse(
                    self._model, self._given, self._options, self._select, job.records, ranks
                )
                if ranks.size > 1:
                    self._course.rebuild_domain = domain_builder(job, system_size, values)
                self._tell([*self._own_notices, *self._course.compiled.notices])
            self._wishes = read_wishes(
                self._model,
                self._course,
                self._defaults.fill("fields", fields),
                self._defaults.fill("track", track),
            )

    def _adopt(
        self, job: Job, system_size: float | str | None, values: Mapping[str, float | str]
    ) -> float | str | None:
        """Takes its defaults, and its model with `values` set. Gives the system size in force."""
        model, self._source, self._records = job.model, job.source, job.records
        self._defaults = Defaults(job)
        self._subject = job.tables if job.tables and model.placement else model
        size: float | str | None = self._defaults.fill("system_size", system_size)
        with Notices() as self._own_notices:
            self._counting = Counting(model, size)
        free = replace(model, settled=frozenset()) if model.settled else model
        #: The values that have been set. A time course keeps its own record of later ones.
        self._given = self._numbers(free, {**job.run.get("values", {}), **values})
        free = free.with_values(self._given)
        self._model = replace(free, settled=model.settled) if model.settled else free
        return size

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
            course, defaults = self._course, self._defaults
            runs = defaults.fill("runs", runs)
            runs = 1 if runs is None else whole(runs, "runs", 1, 10**12)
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
                span = {"end": end, "points": points}
                ignored = [key for key, x in span.items() if defaults.fill(key, x) is not None]
                return self._balance_fluxes(
                    notices=[
                        f"flux balance has no time, so `{key}` is not used." for key in ignored
                    ]
                )
            notices: list[str] = []
            with defaults.naming_the_experiment():
                end = defaults.end(self._model, course.time, end, notices)
                points = defaults.points(self._model, end - course.time, points, self._options.dt)
                check_room(course, points, runs if keep_runs else 1)
                times = even_times(course.time, end, points)
            keeper = None
            if is_kept:
                from mesocell.simulation.checkpoints import Keeper

                keeper = Keeper(checkpoint, checkpoint_every, resume, course.ranks)
            course.prepare(float(times[-1]))
            notices += course.share(runs)
            if keeper:
                keeper.adopt_seed(course)
            run = Run(course, self._source, times, self._wishes, notices, progress, keeper)
            if runs == 1:
                return self._result(run.single())
            result = self._result(run.ensemble(runs, keep_runs, executor))
            course.reset()  # a drawn seed must not serve a second ensemble
            return result

    def _is_single(self, runs: int | None) -> bool:
        return self._defaults.fill("runs", runs) in (None, 1)

    def _why_alone(self, runs: int | None, steady_state: bool) -> str:
        """Why further ranks would have nothing to do, or nothing."""
        if self._course is None or steady_state:
            return "only time courses are shared"
        return self._course.why_undivided if self._is_single(runs) else ""

    def _provide_for(self, output: Path, runs: int | None) -> None:
        """Keeps what the file is to show however large that is, or refuses it before the run."""
        self._wishes = provided_for(self._wishes, output, self._model, self._is_single(runs))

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
        from mesocell.analysis.steady_state import find_steady_state

        with self._lock:
            if self._course is None:
                return self._balance_fluxes()
            if self._model.placement or self._model.electrical:
                where = "in a geometry" if self._model.placement else "with electrical cells"
                raise InputError(f"steady states are not found {where}. Make a long run.")
            if self._options.solver != "ode":
                raise InputError("a steady state is found with the solver ode. Use --solver ode.")
            with Notices() as notices:
                row = find_steady_state(self._course)
            times, found = np.array([math.inf]), Recording(row, [])
            settings = {"steady_state": True}
            data = course_data(self._course, self._source, times, found, settings, list(notices))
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

    def _balance_fluxes(
        self, select: list[str] | None = None, notices: Sequence[str] = ()
    ) -> Result:
        from mesocell.analysis.flux_balance import balance_fluxes

        with Notices([*self._model.source.notices, *notices]) as found:
            columns, row = balance_fluxes(self._model, self._options, select or self._select)
        settings: dict[str, Any] = {"solver": "fba"}
        if self._given:
            settings["set"] = [{"time": 0.0, "values": self._given}]
        unit, told = str(self._model.units.time or ""), tuple(found)
        data = ResultData(np.zeros(1), unit, columns, row, settings, self._source, told)
        return self._result(data)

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
