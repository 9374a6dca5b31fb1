"""Runs the stochastic cases of the SBML Test Suite: means and sds against exact values.

The rule is that of `statistics`, the same for every case: no mean or sd, at any time, may be more
than five standard errors off.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mesocell.errors import MesocellError
from mesocell.importers.reading import as_model
from mesocell.ir.model import Model
from mesocell.simulation.shortcuts import simulate
from mesocell.test_suites.report import Case, Progress, Report, run_cases
from mesocell.test_suites.sbml_cases import SbmlCase, find_cases
from mesocell.test_suites.statistics import LIMIT, mean_deviation, sd_deviation, worst

RUNS, QUICK_RUNS = 10_000, 1_000
_OUTPUT = re.compile(r"(?P<quantity>ln\((?P<logged>.+)\)|.+)-(?P<statistic>mean|sd)")


def run_suite(
    folder: Path | None = None,
    *,
    quick: bool = False,
    runs: int | None = None,
    seed: int = 1,
    only: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Report:
    """Runs the newest file of each case. Its seed is `seed` joined to the case's number."""

    def run(path: Path) -> Case:
        case = SbmlCase(path)
        try:
            return judge(
                case, as_model(case.files[-1]), runs or (QUICK_RUNS if quick else RUNS), seed
            )
        except MesocellError as error:
            return Case(case.id, "failed", str(error))

    return run_cases(find_cases(folder, "stochastic", only), run, progress)


def judge(case: SbmlCase, model: Model, runs: int, seed: int) -> Case:
    select = [case.selection(variable) for variable in case.variables]
    own_seed = (seed * 100_000 + int(re.sub(r"\D", "", case.id) or 0)) % 2**64
    result = simulate(
        model, case.duration, case.steps + 1, solver="ssa", select=select, runs=runs, seed=own_seed
    )
    expected = dict(zip(case.headings, case.expected.T, strict=True))
    deviations = {}
    for output in case.list("output"):
        if (parts := _OUTPUT.fullmatch(output)) is None or output not in expected:
            return Case(
                case.id, "failed", f'the case asks for "{output}", which it does not tabulate.'
            )
        samples = result[case.selection(parts["logged"] or parts["quantity"])]
        if parts["logged"]:
            samples = np.log(
                np.where(samples == 0, 1, samples)
            )  # the suite's value before any draw
        sd = expected.get(f"{parts['quantity']}-sd")
        if parts["statistic"] == "mean":
            deviations[output] = mean_deviation(samples, expected[output], sd)
        else:
            deviations[output] = sd_deviation(samples, expected[output])

    output = max(deviations, key=lambda name: worst(deviations[name]))
    largest = worst(deviations[output])
    details = {
        "runs": runs,
        "largest_deviation": round(largest, 2) if math.isfinite(largest) else None,
    }
    if largest <= LIMIT:
        return Case(case.id, "passed", details=details)
    time = result.time[np.argmax(~(abs(deviations[output]) < largest))]
    return Case(
        case.id,
        "failed",
        f"{output} is {largest:.1f} standard errors off at t = {time:g}.",
        details,
    )
