"""Runs flux balance as a simulator. It has no time, so each call solves the model anew."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mesocell.analysis.flux_balance import balance_fluxes
from mesocell.errors import InputError
from mesocell.ir.model import Model
from mesocell.ir.model.rules import Snapshot
from mesocell.ir.results import ResultData
from mesocell.notices import Notices
from mesocell.simulation.result import Result
from mesocell.simulation.runs import NO_ENSEMBLE, NO_USE_FOR_EXECUTOR
from mesocell.simulation.setup import Setup
from mesocell.simulation.simulator import RunRequest, Simulator


class FluxBalanceSimulator(Simulator):
    """Gives the optimal fluxes of a model as one row, with the values that have been set."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._model, self._given = setup.model, setup.given

    @property
    def model(self) -> Model:
        return self._model

    def run(self, request: RunRequest) -> Result:
        if self._number_of_runs(request) > 1:
            raise InputError(f"{NO_ENSEMBLE} Flux balance has no ensembles.")
        if request.has_checkpoints:
            raise InputError("flux balance has no time, and no checkpoints. Leave them out.")
        if request.executor is not None:
            raise InputError(NO_USE_FOR_EXECUTOR)
        span = {"end": request.end, "points": request.points}
        ignored = [key for key, x in span.items() if self.defaults.fill(key, x) is not None]
        notices = [f"flux balance has no time, so `{key}` is not used." for key in ignored]
        return self._solve(self.setup.origin.select, notices)

    def steady_state(self) -> Result:
        return self._solve(self.setup.origin.select, ())

    def read(self, selection: str) -> float:
        result = self._solve([selection], ())
        self.setup.notices.add(*result.notices)
        return float(result[selection][0])

    def snapshot(self) -> Snapshot:
        raise InputError("flux balance has no mixture to list.")

    def reset(self, run_number: int | None = None) -> None:
        """Does nothing: flux balance has no state but the values that were set, which last."""

    def prepare(self, end: float) -> None:
        """Does nothing: flux balance has no end time."""

    def _set(self, numbers: dict[str, float]) -> None:
        self._model, self._given = self._model.with_values(numbers), self._given | numbers

    def _solve(self, select: Sequence[str] | None, first: Sequence[str]) -> Result:
        model, setup = self._model, self.setup
        with Notices([*model.source.notices, *first]) as notices:
            columns, row = balance_fluxes(model, setup.method, select)
        settings: dict[str, Any] = {"solver": setup.method.solver.value}
        if self._given:
            settings["set"] = [{"time": 0.0, "values": self._given}]
        unit = str(model.units.time or "")
        data = ResultData(np.zeros(1), unit, columns, row, settings, setup.source, tuple(notices))
        return Result(data, setup.origin)
