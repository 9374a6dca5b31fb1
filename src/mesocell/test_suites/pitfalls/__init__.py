"""Runs random well-mixed models of the kinds that mislead an integrator, against their true values.

A run may be wrong only if it says so, by a warning or an error. The adaptive solver must not fail.
"""

import collections
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from mesocell.errors import InputError, SimulationError
from mesocell.simulation.shortcuts import simulate
from mesocell.test_suites.pitfalls import roots, sharp_laws, small_values
from mesocell.test_suites.pitfalls.problem import POINTS, Problem
from mesocell.test_suites.report import Case, Progress, Report, Status, chosen, run_cases

KINDS: dict[str, Callable[[np.random.Generator], Problem]] = {
    "titration": roots.titration,
    "fast-network": roots.fast_network,
    "algebraic-root": roots.algebraic_root,
    "saturable": sharp_laws.saturable,
    "guards": sharp_laws.guards,
    "pulse": sharp_laws.pulse,
    "dip": small_values.dip,
    "ratio": small_values.ratio,
}
RUNS = 2000
_FIXED_STEPS = 1000
#: The error that is allowed, as a share of a column's largest value, without and with a fixed step.
_ALLOWED, _ALLOWED_IF_FIXED = 1e-4, 0.05


def run_suite(
    folder: Path | None = None,
    *,
    only: Sequence[str] | None = None,
    progress: Progress | None = None,
    quick: bool = False,
    runs: int = RUNS,
    seed: int = 0,
    solver: str = "ode",
) -> Report:
    """Runs `runs` models of each kind, and counts how they end."""
    if folder is not None:
        raise InputError(f'{folder}: the suite "pitfalls" makes its own cases. Leave this out.')
    numbers = range(max(runs // 10, 1) if quick else runs)

    def run_kind(kind: str) -> Case:
        ends = [outcome(KINDS[kind](np.random.default_rng([seed, i])), solver) for i in numbers]
        counts = dict(collections.Counter(ends))
        faults = ("missed", "refused") if solver == "ode" else ("missed",)
        failed = [i for i in numbers if ends[i] in faults]
        reason = ", ".join(f"{count} {end}" for end, count in counts.items())
        if failed:
            reason += f"; the first fault is in number {failed[0]}"
        status: Status = "failed" if failed else "passed"
        return Case(kind, status, reason, {"outcome": status, **counts})

    return run_cases(chosen(KINDS, only, "pitfalls"), run_kind, progress)


def outcome(problem: Problem, solver: str = "ode") -> str:
    """Returns right, warned, refused, or missed for a result that is wrong with no word."""
    dt = None if solver == "ode" else problem.end / _FIXED_STEPS
    try:
        result = simulate(
            problem.model, problem.end, POINTS, solver=solver, dt=dt, select=problem.columns
        )
    except SimulationError:
        return "refused"
    if result.warnings:
        return "warned"
    allowed = _ALLOWED if solver == "ode" else _ALLOWED_IF_FIXED
    for name, expected in problem.expected(result.time).items():
        if not np.all(abs(result[name] - expected) <= allowed * abs(expected).max()):
            return "missed"
    return "right"
