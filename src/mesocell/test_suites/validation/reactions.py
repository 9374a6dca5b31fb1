"""The five reaction validations of Hepburn et al. (2012), BMC Syst. Biol. 6, 36.

The rate equations of a second-order reaction give its stochastic mean only for large counts. So
`ssa` is held to the master equation, solved here numerically, and the others to the closed form.
"""

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model
from mesocell.ir.model.builder import ModelBuilder
from mesocell.simulation.shortcuts import simulate
from mesocell.test_suites.validation.comparison import Comparison, Validation
from mesocell.test_suites.validation.counts import (
    binomial_moments,
    compare_curve,
    compare_mean,
    compare_poisson,
    compare_sd,
    second_order_moments,
)

TIMES = np.linspace(0, 1, 21)  # seconds
_DETERMINISTIC_ERROR = 1e-6


def _model(counts: dict[str, float], reactions: dict[str, float]) -> Model:
    builder = ModelBuilder("validation", time="s", substance="item")
    for id, count in counts.items():
        builder.species(id, amount=count)
    for equation, constant in reactions.items():
        builder.reaction(equation, k=constant)
    return builder.build()


def _sample(model: Model, runs: int, seed: int) -> FloatArray:
    return simulate(model, 1, len(TIMES), solver="ssa", select=["A"], runs=runs, seed=seed)["A"]


def _means(
    model: Model, samples: FloatArray, mean: FloatArray, sd: FloatArray, rate_equation: FloatArray
) -> list[Comparison]:
    comparisons = [compare_mean("A", "ssa", TIMES, samples, mean, sd)]
    for solver, dt in (("rk4", 1e-3), ("ode", None)):
        found = simulate(model, 1, len(TIMES), solver=solver, dt=dt, select=["A"])["A"]
        comparisons.append(
            compare_curve("A", solver, TIMES, found, rate_equation, _DETERMINISTIC_ERROR)
        )
    return comparisons


def _independent_molecules(
    model: Model, total: int, chance: FloatArray, runs: int, seed: int
) -> list[Comparison]:
    mean, sd = binomial_moments(total, chance)
    samples = _sample(model, runs, seed)
    return [*_means(model, samples, mean, sd, mean), compare_sd("A", "ssa", TIMES, samples, sd)]


def first_order_irreversible(runs: int, seed: int) -> list[Comparison]:
    return _independent_molecules(
        _model({"A": 50}, {"A ->": 3}), 50, np.exp(-3 * TIMES), runs, seed
    )


def first_order_reversible(runs: int, seed: int) -> list[Comparison]:
    model = _model({"A": 200, "B": 0}, {"A -> B": 5, "B -> A": 2})
    return _independent_molecules(model, 200, (2 + 5 * np.exp(-7 * TIMES)) / 7, runs, seed)


def _second_order(
    a: int, b: int, k: float, rate_equation: FloatArray, runs: int, seed: int
) -> list[Comparison]:
    mean, sd = second_order_moments(a, b, k, TIMES)
    model = _model({"A": a, "B": b, "C": 0}, {"A + B -> C": k})
    return _means(model, _sample(model, runs, seed), mean, sd, rate_equation)


def second_order_equal(runs: int, seed: int) -> list[Comparison]:
    return _second_order(200, 200, 0.03, 1 / (1 / 200 + 0.03 * TIMES), runs, seed)


def second_order_unequal(runs: int, seed: int) -> list[Comparison]:
    ratio = 2 * np.exp(0.02 * 100 * TIMES)  # of B to A
    return _second_order(100, 200, 0.02, 100 / (ratio - 1), runs, seed)


def production_and_degradation(runs: int, seed: int) -> list[Comparison]:
    """The count is Poisson at all times, and stationary to 2e-9 by the end."""
    model = _model({"A": 0}, {"-> A": 200, "A ->": 20})
    mean, samples = 10 * -np.expm1(-20 * TIMES), _sample(model, runs, seed)
    histogram = compare_poisson("ssa", samples[:, -1], 10)
    return [*_means(model, samples, mean, np.sqrt(mean), mean), histogram]


VALIDATIONS = (
    Validation(first_order_irreversible, 20_000),
    Validation(first_order_reversible, 20_000),
    Validation(second_order_equal, 20_000),
    Validation(second_order_unequal, 20_000),
    Validation(production_and_degradation, 20_000),
)
