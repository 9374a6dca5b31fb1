"""Makes one run of a time course, and records it."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.engine.runtime.checkpoints import (
    Checkpoint,
    Checkpointing,
    Recording,
    read_losses,
    store_losses,
)
from mesocell.engine.runtime.instance import Progress
from mesocell.engine.runtime.refinement import resolve_small_values
from mesocell.engine.runtime.sharing import free_whole_domain
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.engine.subsystems.interface import Findings, TrackRecorder
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.model.rules import Printed, Snapshot
from mesocell.notices import Notices, WarningText


def record_run(
    course: TimeCourse,
    times: FloatArray,
    progress: Progress | None = None,
    fields: Callable[[int], None] | None = None,
    tracks: TrackRecorder | None = None,
    checkpointing: Checkpointing | None = None,
    rebuild_domain: Callable[[], Domain] | None = None,
) -> Recording:
    """Advances the course through `times`. After an error, it is where it was before.

    `fields` is called at each output time, with its number. With `rebuild_domain`, a rank may
    let go of the whole domain.
    """
    instance, log = course.instance, RunLog(course, times)
    if rebuild_domain:  # only now, as the warnings at the start have read it
        free_whole_domain(course, rebuild_domain)
    report = instance.reporter(progress)
    recorders = [record for record in (fields, tracks and tracks.record) if record]

    def on_row(row: int) -> None:
        for record in recorders:
            record(row)
        if checkpointing and row == 0:
            checkpointing.offer(Checkpoint(course.time, log.recording(1), {}))
            report(0, 0)

    def on_pause(rows: int) -> None:
        assert checkpointing is not None
        log.collect()
        checkpointing.offer(log.checkpoint(instance.process.now, rows))
        if progress:
            progress((instance.process.now - times[0]) / (times[-1] - times[0]))

    since = checkpointing.since if checkpointing else None

    def record() -> bool:
        nonlocal since
        first, since = log.resume(since) if since else 0, None
        row_hook = on_row if recorders or checkpointing else None
        instance.record(times, log.table, first, report, row_hook, checkpointing and on_pause)
        return False

    with instance.undone() as start, tracks or contextlib.nullcontext():
        # A random path must not be chosen by what happened on it.
        may_repeat = not (recorders or course.compiled.is_random)
        resolve_small_values(instance, record, start if may_repeat else None, log.losses)
    course.time = float(times[-1])
    log.collect()
    for i in instance.kinetics.strays():
        log.strays[i] = float(instance.kinetics.variables[i])
    step_errors = instance.kinetics.take_roughness()
    log.step_errors = log.step_errors or step_errors  # a finished checkpoint has its own
    if checkpointing:
        checkpointing.offer(log.checkpoint(course.time, len(times)))
    return log.recording(len(times))


class RunLog:
    """Collects all that a single run puts on record, but for fields and tracks."""

    def __init__(self, course: TimeCourse, times: FloatArray) -> None:
        self._course, self._times = course, times
        with Notices() as self._at_start:
            course.warn_at_start()
        self._width = len(course.compiled.columns.names)
        self.table = np.empty((len(times), self._width + len(course.system.constraints)))
        self.step_errors: list[float] = []
        self.losses: dict[int, float] = {}
        self.strays: dict[int, float] = {}
        self._starved: set[int] = set()
        self._reports: tuple[Snapshot | Printed, ...] = ()
        self._of_reports = Notices()

    def collect(self) -> None:
        """Takes what the process has noted, and does not save with its state."""
        course = self._course
        self._starved.update(course.ranks.union(course.instance.kinetics.take_starved()))
        with self._of_reports:
            for subsystem in course.compiled.subsystems:
                self._reports += subsystem.take_reports()

    def checkpoint(self, time: float, rows: int) -> Checkpoint:
        state: dict[str, NDArray[Any]] = {
            "process": self._course.instance.process.save(),
            "constraints": self.table[:rows, self._width :],
            "starved": np.array(sorted(self._starved), np.int64),
            "roughness": np.array(self.step_errors, float),
            "losses": store_losses(self.losses),
            "notices": np.array([notice.encode() for notice in self._of_reports], "S"),
            "is_warning": np.array([isinstance(n, WarningText) for n in self._of_reports], np.int8),
        }
        return Checkpoint(time, self.recording(rows), state)

    def resume(self, since: Checkpoint) -> int:
        """Puts the log and the process at a checkpoint, and returns the number of its rows."""
        state, rows = since.state, len(since.state["constraints"])
        self.table[:rows, : self._width] = since.so_far.values
        self.table[:rows, self._width :] = state["constraints"]
        self._starved = set(state["starved"].tolist())
        self.step_errors = state["roughness"].tolist()
        self.losses |= read_losses(state["losses"])
        self._reports = since.so_far.reports
        self._of_reports = Notices(
            WarningText(notice.decode()) if is_warning else notice.decode()
            for notice, is_warning in zip(state["notices"], state["is_warning"], strict=True)
        )
        self._course.instance.resume(state["process"])
        return rows

    def recording(self, rows: int) -> Recording:
        values, constraints = self.table[:rows, : self._width], self.table[:rows, self._width :]
        noted = self._starved, self.step_errors, self.losses, self.strays
        findings = Findings(self._times, constraints, *noted)
        with Notices(self._at_start) as notices:
            for subsystem in self._course.compiled.subsystems:
                subsystem.warn_of_run(findings)
        notices.add(*self._of_reports)
        return Recording(values, tuple(notices), None, None, self._reports)
