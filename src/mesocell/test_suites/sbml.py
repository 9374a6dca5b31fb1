"""The semantic cases of the SBML Test Suite, each under its own tolerances.

Every case runs with the same settings: the default tolerances, one seed, and for `rk4` one rule.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mesocell.api.files import as_model
from mesocell.api.result import Result
from mesocell.api.shortcuts import simulate
from mesocell.errors import MesocellError
from mesocell.ir.model import Model
from mesocell.test_suites.report import Case, Progress, Report, run_cases
from mesocell.test_suites.sbml_cases import SbmlCase, find_cases

#: The step of `rk4` is a case's duration divided by this.
RK4_STEPS = 10_000
SEED = 1


def run_suite(
    folder: Path | None = None,
    *,
    solver: str | None = None,
    tier: str = "auto",
    quick: bool = False,
    only: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Report:
    """A case passes when each of its files does, or with `quick` its newest."""

    def run(path: Path) -> Case:
        case = SbmlCase(path)
        files = case.files[-1:] if quick else case.files
        for file in files:
            try:
                fault = mismatch(case, run_case(case, as_model(file), solver, tier))
            except MesocellError as error:
                fault = str(error).removeprefix(f"{file}: ")
            if fault:
                return Case(case.id, "failed", f"{file.name}: {fault}", {"files": len(files)})
        return Case(case.id, "passed", details={"files": len(files)})

    return run_cases(find_cases(folder, "semantic", only), run, progress)


def run_case(case: SbmlCase, model: Model, solver: str | None = None, tier: str = "auto") -> Result:
    select = [case.selection(variable) for variable in case.variables]
    if not case.steps:
        return simulate(model, solver="fba", select=select)
    dt = case.duration / RK4_STEPS if solver == "rk4" else None
    return simulate(
        model,
        case.duration,
        case.steps + 1,
        solver=solver,
        select=select,
        dt=dt,
        seed=SEED,
        tier=tier,
    )


def mismatch(case: SbmlCase, result: Result) -> str:
    """The first value outside the case's tolerances, in words; or nothing."""
    found = np.column_stack([result[name] for name in result.names])
    expected = case.expected[:, 1:] if case.steps else case.expected
    if found.shape != expected.shape:
        return f"the expected table has the shape {expected.shape}, not {found.shape}."
    allowed = float(case.settings["absolute"]) + float(case.settings["relative"]) * abs(expected)
    with np.errstate(invalid="ignore"):
        close = np.isfinite(expected) & (abs(found - expected) <= allowed)
    close |= (found == expected) | (np.isnan(found) & np.isnan(expected))
    for row, column in np.argwhere(~close):
        return (
            f"{result.names[column]} is {found[row, column]:.9g} at t = {result.time[row]:g}, "
            f"not {expected[row, column]:.9g}."
        )
    return ""
