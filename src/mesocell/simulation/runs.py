"""Makes one run or an ensemble, and saves it as it goes if it has a checkpoint."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from mesocell.engine.runtime.ensembles import Ensemble
from mesocell.engine.runtime.recording import Milestone, Progress, Recording, Relay
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import ResultData
from mesocell.simulation.recorders import Recorders, Wishes

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from mesocell.simulation.checkpoints import Keeper


def course_data(
    course: TimeCourse,
    source: dict[str, str],
    times: FloatArray,
    recording: Recording,
    settings: dict[str, Any],
    notices: Sequence[str],
) -> ResultData:
    """With the course's own settings and notices before these."""
    values, later, mean, sd, reports = recording
    return ResultData(
        times,
        str(course.model.units.time or ""),
        course.compiled.columns,
        values,
        course.settings() | settings,
        source,
        tuple(dict.fromkeys([*course.compiled.notices, *notices, *later])),
        mean,
        sd,
        reports=reports,
    )


def check_room(course: TimeCourse, points: int, runs: int) -> None:
    """`runs` is the number that are kept."""
    numbers = points * (runs * len(course.compiled.columns.names) + 3)
    if numbers > 1e7 and 16 * numbers > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        way_out = ", or keep only the mean and sd" if runs > 1 else ""
        raise InputError(
            f"the result would take {8e-9 * numbers:,.0f} GB, over half of the memory. "
            f"Record fewer points or selections{way_out}."
        )


class Run(NamedTuple):
    """What one call of `Simulation.run` is to record."""

    course: TimeCourse
    source: dict[str, str]
    times: FloatArray
    wishes: Wishes
    notices: list[str]
    progress: Progress | None
    keeper: Keeper | None

    def single(self) -> ResultData:
        span = self._span()
        with Recorders(self.course, self.times, self.wishes) as recorders:
            self.notices.extend(recorders.notices)
            if recorders.level != "none":
                span["track"] = recorders.level

            def as_data(so_far: Recording) -> ResultData:
                assert so_far.values is not None
                fields, tracks = recorders.finish(rows := len(so_far.values))
                data = self._data(self.times[:rows], so_far, span)
                return replace(data, fields=fields, tracks=tracks)

            if self.keeper:
                fields = [spec.name for spec in recorders.specs]
                self.keeper.check(self.course, span | {"fields": fields}, self.source)
                if self.keeper.so_far:
                    recorders.take_up(self.keeper.so_far)
            return as_data(self._kept(recorders.run, lambda milestone: as_data(milestone.so_far)))

    def ensemble(self, runs: int, keep_runs: bool, executor: Executor | None) -> ResultData:
        if self.wishes.needs_fields and self.wishes.fields:
            self.notices.append("an ensemble records no fields. For those, make single runs.")
        if self.wishes.track not in (None, "none"):
            self.notices.append("an ensemble records no tracks. For those, make single runs.")
        ensemble = Ensemble(self.course, self.times, runs, keep_runs)
        span = self._span() | {"runs": runs}

        def as_data(milestone: Milestone) -> ResultData:
            return self._data(self.times, milestone.so_far, span | {"runs": int(milestone.reached)})

        if self.keeper:
            self.keeper.check(self.course, span | {"keep_runs": keep_runs}, self.source)
        recording = self._kept(lambda report, relay: ensemble.run(report, executor, relay), as_data)
        return self._data(self.times, recording, span)

    def _kept(
        self,
        run: Callable[[Progress | None, Relay | None], Recording],
        as_data: Callable[[Milestone], ResultData],
    ) -> Recording:
        if self.keeper is None:
            return run(self.progress, None)
        with self.keeper.keeping(as_data, self.progress) as (report, relay):
            return run(report, relay)

    def _span(self) -> dict[str, Any]:
        times = self.times
        return {"start": float(times[0]), "end": float(times[-1]), "points": len(times)}

    def _data(self, times: FloatArray, recording: Recording, span: dict[str, Any]) -> ResultData:
        return course_data(self.course, self.source, times, recording, span, self.notices)
