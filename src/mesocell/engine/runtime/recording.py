"""What a run gives: at its end, and at the points from which it can be taken up again."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.engine.runtime.compiled import Compiled
from mesocell.engine.runtime.ranks import Ranks
from mesocell.engine.subsystems.chemistry import warnings as cautions
from mesocell.engine.subsystems.rules.records import take_reports
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.rules import Printed, Snapshot
from mesocell.native import _core
from mesocell.notices import Notices

Progress = Callable[[float], None]  # given the fraction done


class Recording(NamedTuple):
    values: FloatArray | None
    notices: list[str]
    mean: FloatArray | None = None
    sd: FloatArray | None = None
    reports: tuple[Snapshot | Printed, ...] = ()


class Milestone(NamedTuple):
    #: A time or, in an ensemble, a number of runs.
    reached: float
    so_far: Recording
    #: The rest of what it takes to go on, for this build alone. Empty at the start.
    state: Mapping[str, NDArray[Any]]


class Relay(NamedTuple):
    """Where a run takes over, if not at its start, and who is handed each of its milestones."""

    since: Milestone | None
    hand_over: Callable[[Milestone], None]


class Log:
    """All that a single run puts on record, but for fields and tracks."""

    def __init__(self, compiled: Compiled, times: FloatArray, at_start: list[str]) -> None:
        """`at_start` are notices."""
        self._compiled, self._times, self._at_start = compiled, times, at_start
        self._width = len(compiled.columns.names)
        self.table = np.empty((len(times), self._width + len(compiled.constraints)))
        self.roughness: list[float] = []
        self._starved: set[int] = set()
        self._reports: tuple[Snapshot | Printed, ...] = ()
        self._notices: list[str] = []

    def collect(self, process: _core.Kinetics, ranks: Ranks) -> None:
        """Takes what the process has noted, and does not save with its state."""
        system = self._compiled.system
        self._starved.update(ranks.union(process.take_starved()))
        if (rules := system.rules) and (rule_set := system.model.rule_set):
            with Notices() as notices:
                self._reports += take_reports(process, rules.grammar, rule_set)
            self._notices += notices

    def milestone(self, time: float, rows: int, process: NDArray[np.int8]) -> Milestone:
        state: dict[str, NDArray[Any]] = {
            "process": process,
            "constraints": self.table[:rows, self._width :],
            "starved": np.array(sorted(self._starved), np.int64),
            "roughness": np.array(self.roughness, float),
            "notices": np.array([notice.encode() for notice in self._notices], "S"),
        }
        return Milestone(time, self.recording(rows), state)

    def take_up(self, since: Milestone) -> int:
        """Returns the number of rows that are done."""
        state, rows = since.state, len(since.state["constraints"])
        self.table[:rows, : self._width] = since.so_far.values
        self.table[:rows, self._width :] = state["constraints"]
        self._starved, self.roughness = set(state["starved"].tolist()), state["roughness"].tolist()
        self._reports = since.so_far.reports
        self._notices = [notice.decode() for notice in state["notices"]]
        return rows

    def recording(self, rows: int) -> Recording:
        compiled, table = self._compiled, self.table[:rows]
        notices = self._at_start + cautions.violations(compiled, self._times, table)
        notices += cautions.starvation(compiled.system, self._starved)
        notices += cautions.roughness(compiled.system, self.roughness) + self._notices
        return Recording(table[:, : self._width], notices, reports=self._reports)
