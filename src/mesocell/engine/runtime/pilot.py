"""The deterministic pilot runs, from which `hybrid` chooses the reactions that it fires."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mesocell.engine.lowering.counting import assumed_system_size
from mesocell.engine.lowering.stochastic.partition import (
    choose_stochastic,
    integrated_but_scarce,
    pilot_selections,
)
from mesocell.engine.runtime.recording import record_run
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import MesocellError, listing
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model
from mesocell.ir.model.placement import LocalSetting
from mesocell.notices import warn

#: The rows of a run that chooses a partition, and of one that only checks it.
_ROWS_TO_CHOOSE, _ROWS_TO_CHECK = 201, 41
#: The part of the time so far that may go unchecked, as long as nothing is set.
_UNCHECKED = 0.25
_WAY_OUT = "Name the partition with `stochastic`"


class _Start(NamedTuple):
    """Holds the initial state of a time course."""

    model: Model
    values: dict[str, float]
    local: list[LocalSetting]
    #: The molecules in one unit of amount, where the initial amounts decide that.
    assumed_size: float | None

    def is_that_of(self, course: TimeCourse) -> bool:
        edits = course.edits
        return self.values == edits.lasting and [*map(id, self.local)] == [*map(id, edits.local)]


class PilotRuns:
    """Keeps the partition of a time course in step with its values.

    At time zero it is chosen again whenever the values or the end differ from the last time, so
    it never depends on earlier runs. Later the state is bound to it, and it can only be checked.
    """

    def __init__(self, course: TimeCourse) -> None:
        self._course, self._undecided = course, course.method
        self._start: _Start | None = None
        self._end = 0.0
        #: The model under `ode`, which is compiled once for all values.
        self._pilot: TimeCourse | None = None
        self._begin_history()

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the pilot, which a copy makes again if it needs one."""
        return vars(self) | {"_pilot": None, "_replayed": None}

    def _begin_history(self) -> None:
        #: What was set after time zero, and when.
        self._edits: list[tuple[float, Mapping[str, float] | LocalSetting]] = []
        self._local_seen = len(self._course.edits.local_history)
        #: How many of the edits the pilot has made, or None if it must begin at time zero.
        self._replayed: int | None = None
        self._checked_until = self._end
        self._warning = ""
        #: The time of the last check, and how far the run had been checked before it.
        self._last_check = 0.0, self._end

    def prepare(self, end: float) -> None:
        """Chooses the partition for a run to `end`, if the time course is at its start."""
        course = self._course
        if course.time > 0:
            return
        if not (self._start and self._start.is_that_of(course) and end == self._end):
            self._choose(end)
        self._begin_history()

    def _choose(self, end: float) -> None:
        course, earlier = self._course, self._start
        is_assumed = course.method.options.system_size is None
        size = assumed_system_size(course.model)[0] if is_assumed else None
        start = _Start(course.model, dict(course.edits.lasting), list(course.edits.local), size)
        counts_alike = earlier is not None and earlier.assumed_size == size
        if not counts_alike:
            self._pilot = None
        self._start = None  # in case the pilot fails
        pilot = self._pilot_at(start)
        table = _table(pilot, end, _ROWS_TO_CHOOSE)
        stochastic = choose_stochastic(pilot.system.roles, pilot.system.counting, table, end)
        if course.method.in_space:
            self._pilot = None  # which would hold a second copy of every field
        method = self._undecided.after_pilot_run(stochastic)
        if not (counts_alike and method.stochastic == course.method.stochastic):
            course.method = method
            course.compile()
            course.reset()
        self._start, self._end = start, end

    def withdraw(self) -> bool:
        """Goes back to time zero with no partition. It is false if there was none to withdraw."""
        course = self._course
        if course.method is self._undecided:
            return False
        course.method, self._start = self._undecided, None
        course.compile()
        course.reset()
        return True

    def _pilot_at(self, start: _Start) -> TimeCourse:
        pilot, self._pilot = self._pilot, None
        if pilot and not pilot.edits.local and pilot.edits.lasting.keys() <= start.values.keys():
            known = pilot.edits.lasting
            pilot.time = 0.0  # so that the values are initial ones, before any start is tried
            pilot.set({key: x for key, x in start.values.items() if known.get(key) != x})
        else:
            method = self._undecided.for_pilot_run(start.model)
            select = pilot_selections(self._course.system.roles)
            pilot = TimeCourse(start.model, method, select, given=start.values)
        for setting in start.local:
            pilot.set_locally(setting)
        self._pilot = pilot
        return pilot

    def note(self, values: Mapping[str, float]) -> None:
        """Puts on record the values that have just been set in mid-run."""
        self._note_local()
        self._edits.append((self._course.time, dict(values)))

    def _note_local(self) -> None:
        history = self._course.edits.local_history
        self._edits += history[self._local_seen :]
        self._local_seen = len(history)

    def check(self, end: float) -> None:
        """Warns if going on to `end` integrates a species that has become scarce."""
        if self._course.time == 0:
            return
        self._note_local()
        if self._last_check[0] == self._course.time:  # the run that it was for has failed
            self._warning, self._checked_until = "", self._last_check[1]
        has_news = bool(self._edits) and self._edits[-1][0] == self._course.time
        if not self._warning and (has_news or self._checked_until < (1 - _UNCHECKED) * end):
            replayed, self._replayed = self._replayed, None  # in case the pilot is interrupted
            self._last_check = self._course.time, self._checked_until
            try:
                self._warning = self._misfit(self._follow(replayed), end)
            except MesocellError as error:
                self._warning = (
                    "hybrid cannot tell whether its partition still fits, since its deterministic "
                    f"run fails ({error}). {_WAY_OUT}."
                )
            self._replayed, self._checked_until = len(self._edits), end
        if self._warning:
            warn(self._warning)

    def _follow(self, replayed: int | None) -> TimeCourse:
        """Makes the edits that the pilot lacks, and brings it to where checking left off."""
        assert self._start is not None
        pilot = self._pilot
        pending = self._edits[replayed or 0 :]
        # After a run that failed, the pilot is ahead of the time course.
        if replayed is None or not pilot or pilot.time > self._course.time:
            pilot, pending = self._pilot_at(self._start), self._edits
        for time, edit in pending:
            if time > pilot.time:
                _table(pilot, time, 2)
            if isinstance(edit, LocalSetting):
                pilot.set_locally(edit)
            else:
                pilot.set(edit)
        if (checked := min(self._checked_until, self._course.time)) > pilot.time:
            _table(pilot, checked, 2)
        return pilot

    def _misfit(self, pilot: TimeCourse, end: float) -> str:
        """Runs the pilot on to `end`, and returns the warning that this calls for, if any."""
        fired = self._course.system.layout.partition.reactions
        table = _table(pilot, end, _ROWS_TO_CHECK)
        scarce = integrated_but_scarce(pilot.system.roles, fired, table)
        if not scarce:
            return ""
        fewest = max(min(scarce.values()), 1)
        return (
            f"hybrid chose its partition at time zero, and by t = {end:g} it no longer fits: "
            f"{listing(scarce)} is integrated with as few as {fewest:.0f} molecules, and lacks "
            f"noise of about {fewest**-0.5:.0%}. {_WAY_OUT}, or start again with these values."
        )


def _table(pilot: TimeCourse, end: float, rows: int) -> FloatArray:
    table = record_run(pilot, np.linspace(pilot.time, end, rows)).values
    assert table is not None
    return table
