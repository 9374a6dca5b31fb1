"""Makes one run or an ensemble, and saves it as it goes if it has a checkpoint."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from mesocell.engine.runtime.checkpoints import Checkpoint, Checkpointing, Recording
from mesocell.engine.runtime.ensembles import Ensemble
from mesocell.engine.runtime.instance import Progress
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import ResultData
from mesocell.notices import Notices
from mesocell.simulation.recorders import Recorders, RecordingOptions
from mesocell.simulation.setup import Setup

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from mesocell.simulation.checkpoints import CheckpointWriter

NO_ENSEMBLE = "an ensemble is a set of time courses from time zero."
NO_USE_FOR_EXECUTOR = "an executor makes the runs of an ensemble. Give `runs` too."


def course_data(
    course: TimeCourse,
    setup: Setup,
    times: FloatArray,
    recording: Recording,
    settings: dict[str, Any],
    notices: Iterable[str],
) -> ResultData:
    """Makes a recording a result's data. The course's own settings and notices come first."""
    values, later, mean, sd, reports = recording
    return ResultData(
        times,
        str(course.model.units.time or ""),
        course.compiled.columns,
        values,
        course.settings() | settings,
        setup.source,
        tuple(dict.fromkeys([*course.compiled.notices, *setup.notices, *notices, *later])),
        mean,
        sd,
        reports=reports,
    )


def check_memory(course: TimeCourse, points: int, runs: int) -> None:
    """Refuses a result that would not fit. `runs` is the number of them that are kept."""
    numbers = points * (runs * len(course.compiled.columns.names) + 3)
    if numbers > 1e7 and 16 * numbers > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        way_out = ", or keep only the mean and sd" if runs > 1 else ""
        raise InputError(
            f"the result would take {8e-9 * numbers:,.0f} GB, over half of the memory. "
            f"Record fewer points or selections{way_out}."
        )


class Run(NamedTuple):
    """Carries out one call of `Simulation.run`, as a single run or as an ensemble."""

    course: TimeCourse
    setup: Setup
    times: FloatArray
    options: RecordingOptions
    notices: Notices
    progress: Progress | None
    writer: CheckpointWriter | None

    def single(self) -> ResultData:
        span = self._span()
        with Recorders(self.course, self.times, self.options) as recorders:
            if recorders.level != "none":
                span["track"] = recorders.level

            def as_data(so_far: Recording) -> ResultData:
                assert so_far.values is not None
                fields, tracks = recorders.finish(rows := len(so_far.values))
                data = self._data(self.times[:rows], so_far, span)
                return data if fields is None else replace(data, fields=fields, tracks=tracks)

            if self.writer:
                fields = [spec.name for spec in recorders.specs]
                self.writer.check(self.course, span | {"fields": fields}, self.setup.source)
                if self.writer.so_far:
                    recorders.resume(self.writer.so_far)
            run = functools.partial(recorders.run, self.setup.rebuild_domain)
            return as_data(self._saving(run, lambda checkpoint: as_data(checkpoint.so_far)))

    def ensemble(self, runs: int, keep_runs: bool, executor: Executor | None) -> ResultData:
        if self.options.needs_fields and self.options.fields:
            self.notices.add("an ensemble records no fields. For those, make single runs.")
        if self.options.track not in (None, "none"):
            self.notices.add("an ensemble records no tracks. For those, make single runs.")
        ensemble = Ensemble(self.course, self.times, runs, keep_runs)
        span = self._span() | {"runs": runs}

        def as_data(checkpoint: Checkpoint) -> ResultData:
            return self._data(
                self.times, checkpoint.so_far, span | {"runs": int(checkpoint.reached)}
            )

        if self.writer:
            self.writer.check(self.course, span | {"keep_runs": keep_runs}, self.setup.source)
        recording = self._saving(functools.partial(ensemble.run, executor), as_data)
        return self._data(self.times, recording, span)

    def _saving(
        self,
        run: Callable[[Progress | None, Checkpointing | None], Recording],
        as_data: Callable[[Checkpoint], ResultData],
    ) -> Recording:
        if self.writer is None:
            return run(self.progress, None)
        with self.writer.saving(as_data, self.progress) as (report, checkpointing):
            return run(report, checkpointing)

    def _span(self) -> dict[str, Any]:
        times = self.times
        return {"start": float(times[0]), "end": float(times[-1]), "points": len(times)}

    def _data(self, times: FloatArray, recording: Recording, span: dict[str, Any]) -> ResultData:
        return course_data(self.course, self.setup, times, recording, span, self.notices)
