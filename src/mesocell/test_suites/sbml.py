"""Runs the semantic cases of the SBML Test Suite, each under its own tolerances.

Every case runs with the same settings: the default tolerances, one seed, and for `rk4` one rule.
"""

from collections.abc import Sequence
from pathlib import Path

from mesocell.errors import MesocellError
from mesocell.importers.reading import as_model
from mesocell.ir.model import Model
from mesocell.simulation.result import Result
from mesocell.simulation.shortcuts import simulate
from mesocell.test_suites.report import Case, Progress, Report, run_cases
from mesocell.test_suites.sbml_cases import SbmlCase, find_cases
from mesocell.test_suites.tables import first_mismatch

#: The step of `rk4` is a case's duration divided by this.
RK4_STEPS = 10_000
SEED = 1


def run_suite(
    folder: Path | None = None,
    *,
    solver: str | None = None,
    tier: str = "auto",
    all_files: bool = False,
    only: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Report:
    """Runs the newest file of each case. With `all_files`, every Level and Version must pass."""

    def run(path: Path) -> Case:
        case = SbmlCase(path)
        files = case.files if all_files else case.files[-1:]
        faults = []
        for file in files:
            try:
                fault = mismatch(case, run_case(case, as_model(file), solver, tier))
            except MesocellError as error:
                fault = str(error).removeprefix(f"{file}: ")
            if fault:
                faults.append(f"{file.name}: {fault}")
        details = {"files": len(files), "files_failed": len(faults)}
        return Case(case.id, "failed" if faults else "passed", " ".join(faults), details)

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
    """Describes the first value outside the case's tolerances, or returns ""."""
    expected = case.expected[:, 1:] if case.steps else case.expected
    allowed = float(case.settings["absolute"]) + float(case.settings["relative"]) * abs(expected)
    return first_mismatch(result, expected, allowed)
