"""Fills in the options of a simulation that the caller leaves out."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mesocell.assembly.jobs import Job
from mesocell.assembly.neuroml import own_settings
from mesocell.engine.lowering.observation import split_selections
from mesocell.engine.methods.options import Options, check_options, solver_named, whole
from mesocell.engine.methods.solvers import default_solver, takes
from mesocell.engine.runtime.ranks import Ranks
from mesocell.errors import InputError
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.model import Model
from mesocell.ir.model.protocol import DEFAULT_END
from mesocell.notices import notify

DEFAULT_DURATION, DEFAULT_POINTS = 10.0, 101

_AS_IT_IS = contextlib.nullcontext()


class Defaults:
    """Fills in options: from an experiment's `[run]`, a LEMS simulation, or else mesocell's own."""

    def __init__(self, job: Job) -> None:
        self._values = {**own_settings(job.model, job.tables is None), **job.run}
        self._records = [record.text for record in job.records]
        self._label, self._has_run_table = job.model.label, bool(job.run)
        self._protocol, self._time_unit = job.model.protocol, job.model.units.time

    def fill(self, key: str, given: Any = None) -> Any:
        """Returns what is given, or else what the files say, which may be None."""
        return self._values.get(key) if given is None else given

    def options(
        self, model: Model, name: str | None, given: Mapping[str, Any], ranks: Ranks
    ) -> Options:
        """Returns the checked options, with those that are not given filled in.

        Another solver than that of `[run]` inherits only the options that it takes.
        """
        own = self.fill("solver") or default_solver(model).value
        with self.naming_the_experiment():
            solver = solver_named(model, own if name is None else name)
            options = {
                key: self.fill(key, value)
                if name in (None, own) or takes(model, solver, key)
                else value
                for key, value in given.items()
            }
            if options.get("threads") is None and ranks.size > 1:
                options["threads"] = 1
            return check_options(model, solver, **options)

    def selections(self, model: Model, select: Sequence[str] | str | None) -> list[str] | None:
        """Returns the selections to record, or None for the default ones.

        The records of an experiment follow its own selections, and not those of the caller.
        """
        if select is None and "select" in self._values:
            named = split_selections(self._values["select"], model)
            select = [*dict.fromkeys(named + self._records)]
        return None if select is None else split_selections(select, model)

    def end(self, start: float, given: float | str | None) -> float:
        """Returns the end of a run, in the model's unit of time."""
        if (asked := self.fill("end", given)) is None:
            asked = start + (DEFAULT_END if self._protocol else DEFAULT_DURATION)
            notify(f"no end time was given, so the run ends at t = {asked:g}.")
        end = magnitude(asked, self._time_unit, "end")
        if not start < end < math.inf:
            way_out = "Give a later one, or call reset()." if start else "Give a time above zero."
            raise InputError(f"end is {end:g}, but the simulation is at t = {start:g}. {way_out}")
        return end

    def points(self, duration: float, given: int | None, dt: float | None) -> int:
        """Returns the number of rows. By default, NeuroML and LEMS have one for each step."""
        if (asked := self.fill("points", given)) is None and self._protocol:
            asked = max(round(duration / max(self._protocol.step, dt or 0)), 1) + 1
        return whole(DEFAULT_POINTS if asked is None else asked, "points", 2, 10**12)

    def naming_the_experiment(self) -> contextlib.AbstractContextManager[None]:
        """Adds to an error that the wrong option may have come from the experiment's `[run]`."""
        return self._naming() if self._has_run_table else _AS_IT_IS

    @contextlib.contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            cause = str(error).removeprefix(f"{self._label}: ")
            raise InputError(f"{self._label}: in [run] or the options, {cause}") from None
