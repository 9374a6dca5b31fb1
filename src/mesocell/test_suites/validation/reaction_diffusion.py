"""The reaction-diffusion validations of Hepburn et al. (2012), and its test of element sizes.

That test has the paper's numbers, and the others our own.
"""

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.test_suites.validation.comparison import Comparison, Validation, largest_change
from mesocell.test_suites.validation.counts import (
    binomial_moments,
    compare_curve,
    compare_mean,
    compare_poisson,
    compare_sd,
    second_order_moments,
)
from mesocell.test_suites.validation.diffusion import TUBE, D
from mesocell.test_suites.validation.profiles import CUBES, Profile, compare_profile
from mesocell.test_suites.validation.spatial_runs import (
    MICROMOLAR,
    STOCHASTIC,
    run,
    samples_of,
    set_up,
    simulation,
)

_ODE_ERROR = 1e-4  # 100 times the default tolerance, as for a well-mixed model
#: For each number of cubes along an edge, the solvers and what the runs are divided by. A mesh
#: whose part is less than one run is left out.
_MESHES = {
    3: (("ssa", "split", "ode"), 1),
    6: (("ssa", "split", "ode"), 1),
    12: (("ssa", "split", "ode"), 1),
    24: (("ssa",), 5),
    39: (("ssa",), 10),
}


def _cube(cubes: int) -> dict[str, object]:
    return {"shape": "box", "size": [1, 1, 1], "dx": 1 / cubes}


def _element_size(cubes: int) -> float:
    """Returns the edge of a regular tetrahedron with a sixth of a cube's volume."""
    return float(2 ** (1 / 6) / cubes)


def _slowing(k: float, d: float, cubes: int) -> float:
    """Returns the allowance on a rate constant, in µm³/s, for reactants that must meet.

    A pair that shares an element reacts before it parts with about this chance, which depletes
    such pairs and slows the reaction by a like share.
    """
    return k / (2 * d * _element_size(cubes))


def reaction_with_diffusion(runs: int, seed: int) -> list[Comparison]:
    """Diffusion leaves a first-order decay as it is, and uniform among elements of uneven size."""
    count, k, times, middle = 50, 3.0, np.linspace(0, 1, 11), "x^2 + y^2 + z^2 < 12"
    tables = set_up(
        {"shape": "sphere", "radius": 5, "dx": 2},
        {"A": D},
        reaction=[{"equation": "A ->", "rate": f"{k} 1/s"}],
        initial=[{"species": "A", "count": count}],
        record=[
            {"name": "whole", "quantity": "count(A)"},
            {"name": "middle", "quantity": "count(A)", "where": middle},
        ],
    )
    probe = simulation(tables, "ode")
    share = probe.at("cell", where=middle).sizes.sum() / probe.at("cell").sizes.sum()
    results = {solver: run(tables, solver, times, runs, seed) for solver in STOCHASTIC}
    ode, comparisons = run(tables, "ode", times), []
    for name, column, chance in (("A", "whole", 1.0), ("A in the middle", "middle", share)):
        mean, sd = binomial_moments(count, chance * np.exp(-k * times))
        for solver, result in results.items():
            comparisons.append(compare_mean(name, solver, times, result[column], mean, sd))
            comparisons.append(compare_sd(name, solver, times, result[column], sd))
        comparisons.append(compare_curve(name, "ode", times, ode[column], mean, _ODE_ERROR))
    return comparisons


def discrete_master_equation(runs: int, seed: int) -> list[Comparison]:
    """A is made everywhere, and removed by four molecules of B, which stay.

    Well mixed, its count is Poisson at all times. By the end, the mean is within 1% of its last.
    """
    level, catalysts, k, cubes, times = 10, 4, 0.5, 2, np.linspace(0, 2.5, 11)
    tables = set_up(
        _cube(cubes),
        {"A": D, "B": D},
        reaction=[
            {"equation": "-> A", "rate": f"{level * catalysts * k / MICROMOLAR} uM/s"},
            {"equation": "A + B -> B", "rate": f"{k * MICROMOLAR} 1/(uM*s)"},
        ],
        initial=[{"species": "B", "count": catalysts}],
        record=[{"name": "total", "quantity": "count(A)"}],
    )

    def predict(factor: float) -> FloatArray:
        return level / factor * -np.expm1(-factor * k * catalysts * times)

    mean, slowing = predict(1), _slowing(k, D, cubes)
    allowance, comparisons = largest_change(predict, slowing), []
    for solver in STOCHASTIC:
        samples = run(tables, solver, times, runs, seed)["total"]
        comparisons += [
            compare_mean("A", solver, times, samples, mean, np.sqrt(mean), allowance),
            compare_poisson(solver, samples[:, -1], mean[-1], slowing),
        ]
    found = run(tables, "ode", times)["total"]
    return [*comparisons, compare_curve("A", "ode", times, found, mean, _ODE_ERROR)]


def degradation_with_diffusion(runs: int, seed: int) -> list[Comparison]:
    """A and B start in a half each, and react so fast that the middle absorbs both.

    They overlap by about 0.1 µm. So A is all but the positive part of A - B, which is no noisier
    than if nothing reacted and A + B stayed at the density of the start.
    """
    start, waves = 2_500, np.arange(1, 60, 2) * np.pi / 10  # per µm³

    def density(points: FloatArray, time: float, factor: float) -> FloatArray:
        weights = 2 / (5 * waves) * np.exp(-factor * D * time * waves**2)
        depths = np.maximum(-points[:, 2], 0)
        return np.asarray(start * np.sin(np.outer(depths, waves)) @ weights)

    tables = set_up(
        TUBE,
        {"A": D, "B": D},
        reaction=[{"equation": "A + B ->", "rate": "1e5 1/(uM*s)"}],
        initial=[
            {"species": "A", "count": 5 * start, "where": "z < 0"},
            {"species": "B", "count": 5 * start, "where": "z > 0"},
        ],
    )
    profile = Profile(tables, 0.45, "z", "z (µm)", np.arange(-5.0, 6), density, CUBES, start)
    return compare_profile(profile, runs, seed)


def element_size(runs: int, seed: int) -> list[Comparison]:
    """A + B -> C from 1 µM each in 1 µm³, for one half-life, follows the well-mixed solution."""
    count, k, d, times = round(MICROMOLAR), 100 / MICROMOLAR, 100.0, np.linspace(0, 0.01, 11)

    def rate_equation(factor: float) -> FloatArray:
        return 1 / (1 / count + factor * k * times)

    mean, sd = second_order_moments(count, count, k, times)
    comparisons = []
    for cubes, (solvers, divisor) in _MESHES.items():
        tables = set_up(
            _cube(cubes),
            {"A": d, "B": d, "C": 0},
            reaction=[{"equation": "A + B -> C", "rate": "100 1/(uM*s)"}],
            initial=[{"species": id, "count": count} for id in "AB"],
            record=[{"name": "total", "quantity": "count(A)"}],
        )
        name = f"A, elements of {_element_size(cubes):.2g} µm"
        allowance = largest_change(rate_equation, _slowing(k, d, cubes))
        for solver in solvers if runs >= divisor else ():
            if solver == "ode":
                found = run(tables, solver, times)["total"]
                comparison = compare_curve(name, solver, times, found, rate_equation(1), _ODE_ERROR)
            else:
                samples = samples_of(run(tables, solver, times, runs // divisor, seed), "total")
                comparison = compare_mean(name, solver, times, samples, mean, sd, allowance)
            comparisons.append(comparison)
    return comparisons


VALIDATIONS = (
    Validation(reaction_with_diffusion, 4_000),
    Validation(discrete_master_equation, 2_000),
    Validation(degradation_with_diffusion, 20),
    Validation(element_size, 40),
)
