"""Runs every solver that has a time, behind the interface of a simulator."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mesocell.engine.methods.method import Pilot
from mesocell.engine.runtime.executors import check_executor
from mesocell.engine.runtime.pilot import PilotRuns
from mesocell.engine.runtime.ranks import Ranks
from mesocell.engine.runtime.sharing import obstacle_to_sharing, share_among_ranks
from mesocell.engine.runtime.time_course import TimeCourse, even_times
from mesocell.errors import InputError, MesocellError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model
from mesocell.ir.model.rules import Snapshot
from mesocell.ir.results import ResultData
from mesocell.notices import Notices, warnings_among
from mesocell.simulation.result import Result
from mesocell.simulation.runs import (
    NO_ENSEMBLE,
    NO_USE_FOR_EXECUTOR,
    Run,
    check_memory,
    course_data,
)
from mesocell.simulation.setup import Setup
from mesocell.simulation.simulator import RunRequest, Simulator


class TimeCourseSimulator(Simulator):
    """Compiles a model once, and then runs, continues, changes and resets it."""

    def __init__(self, setup: Setup, ranks: Ranks) -> None:
        super().__init__(setup)
        select, records = setup.origin.select, setup.origin.records
        self.course = TimeCourse(setup.model, setup.method, select, records, setup.given, ranks)
        self._pilots = PilotRuns(self.course) if setup.method.pilot is Pilot.PENDING else None
        #: The end that `prepare` has announced for the runs from this start.
        self._planned_end = 0.0

    @property
    def model(self) -> Model:
        return self.course.model

    @property
    def time(self) -> float:
        return self.course.time

    @property
    def is_random(self) -> bool:
        return self.course.compiled.is_random

    @property
    def notices(self) -> Sequence[str]:
        return (*self.setup.notices, *self.course.compiled.notices)

    @property
    def two_sided(self) -> Sequence[str]:
        return self.course.system.two_sided

    def warnings_at_start(self) -> Sequence[str]:
        with Notices() as notices:
            self.course.warn_at_start()
        return warnings_among(notices)

    def run(self, request: RunRequest) -> Result:
        course, runs = self.course, self._number_of_runs(request)
        if runs > 1 and course.time > 0:
            raise InputError(f"{NO_ENSEMBLE} Call reset() first.")
        if request.executor is not None:
            if runs == 1:
                raise InputError(NO_USE_FOR_EXECUTOR)
            check_executor(request.executor, course.ranks)
        with Notices() as notices:
            times, writer = self._output_times(request, runs), None
            if request.has_checkpoints:
                from mesocell.simulation.checkpoints import CheckpointWriter

                every = request.checkpoint_every
                writer = CheckpointWriter(request.checkpoint, every, request.resume, course.ranks)
            if self._pilots:
                self._pilots.prepare(max(float(times[-1]), self._planned_end))
                self._pilots.check(float(times[-1]))
            share_among_ranks(course, runs)
            if writer:
                writer.adopt_seed(course)
            run = Run(course, self.setup, times, self.recording, notices, request.progress, writer)
            if runs == 1:
                return self._result(run.single())
            result = self._result(run.ensemble(runs, request.keep_runs, request.executor))
        course.reset()  # a drawn seed must not serve a second ensemble
        return result

    def _output_times(self, request: RunRequest, runs: int) -> FloatArray:
        defaults, start = self.defaults, self.time
        with defaults.naming_the_experiment():
            end = defaults.end(start, request.end)
            points = defaults.points(end - start, request.points, self.setup.method.options.dt)
            check_memory(self.course, points, runs if request.keep_runs else 1)
            return even_times(start, end, points)

    def steady_state(self) -> Result:
        from mesocell.analysis.steady_state import find_steady_state

        with Notices() as notices:
            row = find_steady_state(self.course)
        times, settings = np.array([math.inf]), {"steady_state": True}
        return self._result(course_data(self.course, self.setup, times, row, settings, notices))

    def read(self, selection: str) -> float:
        return self.course.read(selection)

    def snapshot(self) -> Snapshot:
        return self.course.snapshot()

    def reset(self, run_number: int | None = None) -> None:
        if run_number is not None:
            self.course.run_number = run_number
        self._planned_end = 0.0
        self._start_again(self.course.reset)

    def prepare(self, end: float) -> None:
        self._planned_end = end
        if self._pilots:
            self._pilots.prepare(end)

    def _set(self, numbers: dict[str, float]) -> None:
        if self.time == 0:
            self._start_again(lambda: self.course.set(numbers))
            return
        self.course.set(numbers)
        if self._pilots:
            self._pilots.note(numbers)

    def _start_again(self, start: Callable[[], None]) -> None:
        """Calls `start`, which must not fail for a partition that was chosen for other values."""
        try:
            start()
        except MesocellError:
            if not (self._pilots and self._pilots.withdraw()):
                raise
            start()

    def course_in_space(self) -> TimeCourse:
        return self.course if self.course.method.in_space else super().course_in_space()

    def obstacle_to_sharing(self, runs: int | None, steady_state: bool) -> str:
        if steady_state:
            return super().obstacle_to_sharing(runs, steady_state)
        return obstacle_to_sharing(self.course) if self._is_single(runs) else ""

    def _result(self, data: ResultData) -> Result:
        counting, origin = self.course.system.counting, self.setup.origin
        return Result(
            data, origin._replace(counting=counting, two_sided=self.two_sided, time=self.time)
        )
