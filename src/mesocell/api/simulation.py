"""A compiled model that can be run, continued, changed and reset."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mesocell.api.files import ModelOrPath, as_model
from mesocell.api.result import Result
from mesocell.engine.observation import split_selections
from mesocell.engine.options import check_options, whole
from mesocell.engine.time_course import TimeCourse
from mesocell.errors import InputError, log
from mesocell.ir.model import Model
from mesocell.ir.quantities import magnitude
from mesocell.ir.result import Columns, FloatArray, ResultData

DEFAULT_DURATION, DEFAULT_POINTS = 10.0, 101


class Simulation:
    """Compiles `model`, a `Model` or a path, for one solver and one list of selections.

    `values` are initial values and parameters, as for `set`.
    `rtol` and `atol` are the tolerances of `ode`, and `dt` the step of `rk4`. `tier` is "auto",
    "interpreter" or "llvm"; it changes the speed and never the numbers.
    """

    def __init__(
        self,
        model: ModelOrPath,
        solver: str | None = None,
        *,
        select: Sequence[str] | str | None = None,
        values: Mapping[str, float | str] | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        dt: float | str | None = None,
        seed: int | None = None,
        threads: int | None = None,
        tier: str = "auto",
    ) -> None:
        model = as_model(model)
        given = {key: model.read_setting(key, value)[2] for key, value in (values or {}).items()}
        self._model = model = model.with_values(given)
        self._options = check_options(model, solver, rtol, atol, dt, seed, threads, tier)
        self._select = None if select is None else split_selections(select, model)
        self._time_unit = str(model.units.time or "")
        self._told: set[str] = set()
        self._flux_changes = given
        # The core runs without the interpreter's lock, so two threads must not share its state.
        self._lock = threading.RLock()
        self._course: TimeCourse | None = None
        if self._options.solver != "fba":
            self._course = TimeCourse(model, given, self._options, self._select)
            self._course.reset()
            self._tell(self._course.notices)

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
        points: int = DEFAULT_POINTS,
        *,
        progress: Callable[[float], None] | None = None,
    ) -> Result:
        """Continues to the time `end`, and records `points` evenly spaced rows, both ends included.

        `progress` is called now and then with the fraction done. After an error or Ctrl-C, the
        simulation is where it was before the call. Flux balance has no time, and gives one row.
        """
        with self._lock:
            if self._course is None:
                return self._balance_fluxes()
            notices: list[str] = []
            times = self._times(end, points, notices)
            table, violations = self._course.run(times, progress)
            settings = {"start": float(times[0]), "end": self.time, "points": len(times)}
            return self._result(times, self._course.columns, table, settings, notices + violations)

    def steady_state(self) -> Result:
        """The state that the model settles to from here, as one row at infinite time.

        The simulation itself does not move.
        """
        from mesocell.engine.steady_state import find_steady_state

        with self._lock:
            if self._course is None:
                return self._balance_fluxes()
            if self._options.solver != "ode":
                raise InputError(
                    f"a steady state is found with ode, not {self._options.solver}. Use --solver ode."
                )
            notices: list[str] = []
            row = find_steady_state(self._course, notices)
            return self._result(
                np.array([math.inf]), self._course.columns, row, {"steady_state": True}, notices
            )

    def reset(self) -> None:
        """Back to time zero. Compiled code is kept, and so are the lasting changes of `set`."""
        with self._lock:
            if self._course:
                self._course.reset()

    def set(self, values: Mapping[str, float | str] | None = None, /, **more: float | str) -> None:
        """Changes values: `set(k=2)`, or `set({"[S]": "1 mM", "reaction.k": 3})`.

        At time zero they become the initial values, and initial assignments that read them follow.
        Later they act like an event, and `reset` keeps only those given to constants.
        """
        given = {**(values or {}), **more}
        with self._lock:
            numbers = {key: self.model.read_setting(key, value)[2] for key, value in given.items()}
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

    def _times(self, end: float | str | None, points: int, notices: list[str]) -> FloatArray:
        assert self._course is not None
        start = self.time
        if end is None:
            end = start + DEFAULT_DURATION
            notices.append(f"no end time was given, so the run ends at t = {end:g}.")
        end = magnitude(end, self._model.units.time, "end")
        if not start < end < math.inf:
            way_out = "Give a later one, or call reset()." if start else "Give a time above zero."
            raise InputError(f"end is {end:g}, but the simulation is at t = {start:g}. {way_out}")
        points = whole(points, "points", 2, _most_rows(len(self._course.columns.names)))
        # Multiplying first makes a time such as 0.3 the same double that a trigger's 0.3 is.
        times = start + np.arange(points) * (end - start) / (points - 1)
        times[-1] = end
        return np.minimum(times, end)

    def _balance_fluxes(self, select: list[str] | None = None) -> Result:
        from mesocell.engine.flux_balance import balance_fluxes

        notices = list(self._model.source.notices)
        columns, row = balance_fluxes(self._model, select or self._select, notices)
        return self._result(np.zeros(1), columns, row, {"solver": "fba"}, notices)

    def _result(
        self,
        times: FloatArray,
        columns: Columns,
        table: FloatArray,
        settings: dict[str, Any],
        notices: list[str],
    ) -> Result:
        model = self._model
        if self._course:
            settings, notices = self._course.settings() | settings, self._course.notices + notices
        elif self._flux_changes:
            settings["set"] = [{"time": 0.0, "values": self._flux_changes}]
        self._tell(notices)
        source = {
            "model": model.id,
            "file": os.path.basename(model.source.name),
            "sha256": model.source.sha256,
        }
        return Result(
            ResultData(
                times,
                self._time_unit,
                columns,
                table,
                settings,
                source,
                tuple(dict.fromkeys(notices)),
            )
        )

    def _tell(self, notices: Sequence[str]) -> None:
        for notice in notices:
            if notice not in self._told:
                self._told.add(notice)
                log.warning("%s: %s", self._model.label, notice)


def _most_rows(columns: int) -> int:
    """As many as fit in half of the machine's memory."""
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // (16 * (columns + 3))
