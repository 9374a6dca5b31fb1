"""Compares the density of A along one coordinate with theory, in bins and at three times.

Theory is summed over the elements of each bin, so a bin's ragged edge is no error.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.test_suites.statistics import count_margin, worst
from mesocell.test_suites.validation.comparison import Comparison, largest_change
from mesocell.test_suites.validation.spatial_runs import STOCHASTIC, run, samples_of, simulation

#: Allowances for the two-point flux and the size of the elements, as errors in D.
CUBES, CURVED, CURVED_SURFACE = 0.01, 0.02, 0.03
#: The means of `split` are those of Euler's method, over some hundreds of steps.
_STEP_ERRORS = {"ssa": 0.0, "split": 0.005}


@dataclass(frozen=True, slots=True)
class Profile:
    """Describes an experiment, the bins in which A is measured, and its density in theory."""

    tables: dict[str, Any]
    end: float
    #: A formula of x, y and z, which `edges` cut into bins, and its name in a picture.
    coordinate: str
    axis: str
    edges: FloatArray
    #: The function that gives molecules per µm³ or µm², at points (n by 3), for a time and a factor
    #: on D.
    density: Callable[[FloatArray, float, float], FloatArray]
    mesh_error: float
    #: For a nonlinear case: a density whose Poisson noise bounds that of A. Otherwise molecules are
    #: independent, so a count's variance is at most its mean, and that mean is what `ode` gives.
    noise: float | None = None
    #: The number of intervals in the run. The ends of the last three are judged.
    intervals: int = 3


def compare_profile(profile: Profile, runs: int, seed: int) -> list[Comparison]:
    times = np.linspace(0, profile.end, profile.intervals + 1)
    bins = [f"{a} <= {profile.coordinate} < {b}" for a, b in itertools.pairwise(profile.edges)]
    records = [{"name": f"bin{k}", "quantity": "count(A)", "where": w} for k, w in enumerate(bins)]
    tables = profile.tables | {"record": records}
    probe = simulation(profile.tables, "ode")
    parts = [probe.at(profile.tables["species"]["A"], where=where) for where in bins]
    sizes = np.array([part.sizes.sum() for part in parts])

    def predict(factor: float) -> FloatArray:
        rows = [
            [part.sizes @ profile.density(part.centres, t, factor) for part in parts]
            for t in times[-3:]
        ]
        return np.asarray(rows / sizes)

    def measure(solver: str, runs: int = 1, seed: int | None = None) -> FloatArray:
        result = run(tables, solver, times, runs, seed)
        means = [samples_of(result, record["name"]).mean(axis=0)[-3:] for record in records]
        return np.asarray(np.transpose(means) / sizes)

    def margin(density: FloatArray | float) -> FloatArray:
        return np.asarray(count_margin(density * sizes, runs) / sizes)

    x = (profile.edges[:-1] + profile.edges[1:]) / 2
    axis = f"{profile.axis}, at {', '.join(f'{t:g}' for t in times[-3:])} s"
    theory, allowance, ode = predict(1), largest_change(predict, profile.mesh_error), measure("ode")
    excess = worst((ode - theory) / allowance)
    comparisons = [Comparison("density of A", "ode", axis, x, ode, theory, excess)]
    for solver in STOCHASTIC:
        found = measure(solver, runs, seed)
        steps = largest_change(predict, _STEP_ERRORS[solver])
        noise = margin(profile.noise or theory + allowance)
        excess = worst((found - theory) / (allowance + steps + noise))
        comparisons.append(Comparison("density of A", solver, axis, x, found, theory, excess))
        if profile.noise is None:
            shares = (found - ode) / (steps + margin(ode))
            quantity = "gap to ode, over its limit"
            comparisons.append(Comparison(quantity, solver, axis, x, shares, 0 * x, worst(shares)))
    return comparisons
