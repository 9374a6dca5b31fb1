"""The five reaction validations of Hepburn et al. (2012), BMC Syst. Biol. 6, 36.

The rate equations of a second-order reaction give its stochastic mean only for large counts. So
`ssa` is held to the master equation, solved here numerically, and the others to the closed form.
"""

from collections.abc import Callable

import numpy as np

from mesocell.api.shortcuts import simulate
from mesocell.ir.builder import ModelBuilder
from mesocell.ir.model import Model
from mesocell.ir.result import FloatArray
from mesocell.test_suites.comparison import Comparison
from mesocell.test_suites.statistics import LIMIT, mean_deviation, sd_deviation, worst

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
    excess = worst(mean_deviation(samples, mean, sd)) / LIMIT
    comparisons = [
        Comparison("mean count of A", "ssa", "time (s)", TIMES, samples.mean(axis=0), mean, excess)
    ]
    for solver, dt in (("rk4", 1e-3), ("ode", None)):
        found = simulate(model, 1, len(TIMES), solver=solver, dt=dt, select=["A"])["A"]
        excess = worst(found - rate_equation) / (_DETERMINISTIC_ERROR * rate_equation.max())
        comparisons.append(
            Comparison("mean count of A", solver, "time (s)", TIMES, found, rate_equation, excess)
        )
    return comparisons


def _independent_molecules(
    model: Model, total: int, chance: FloatArray, runs: int, seed: int
) -> list[Comparison]:
    """Each molecule is an A with the given chance, so the count is binomial."""
    mean, sd = total * chance, np.sqrt(total * chance * (1 - chance))
    samples = _sample(model, runs, seed)
    excess = worst(sd_deviation(samples, sd)) / LIMIT
    spread = Comparison(
        "sd of A", "ssa", "time (s)", TIMES, samples.std(axis=0, ddof=1), sd, excess
    )
    return [*_means(model, samples, mean, sd, mean), spread]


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
    from scipy.linalg import expm

    counts = np.arange(a + 1.0)
    propensity = k * counts * (counts + b - a)
    step = expm((np.diag(propensity[1:], 1) - np.diag(propensity)) * TIMES[1])
    chances = np.array([np.linalg.matrix_power(step, n)[:, a] for n in range(len(TIMES))])
    mean = chances @ counts
    sd = np.sqrt((chances * (counts - mean[:, None]) ** 2).sum(axis=1))
    model = _model({"A": a, "B": b, "C": 0}, {"A + B -> C": k})
    return _means(model, _sample(model, runs, seed), mean, sd, rate_equation)


def second_order_equal(runs: int, seed: int) -> list[Comparison]:
    return _second_order(200, 200, 0.03, 1 / (1 / 200 + 0.03 * TIMES), runs, seed)


def second_order_unequal(runs: int, seed: int) -> list[Comparison]:
    ratio = 2 * np.exp(0.02 * 100 * TIMES)  # of B to A
    return _second_order(100, 200, 0.02, 100 / (ratio - 1), runs, seed)


def production_and_degradation(runs: int, seed: int) -> list[Comparison]:
    """The count is Poisson at all times, and stationary to 2e-9 by the end."""
    from scipy import stats

    model = _model({"A": 0}, {"-> A": 200, "A ->": 20})
    mean, samples = 10 * -np.expm1(-20 * TIMES), _sample(model, runs, seed)
    counts = np.arange(26.0)
    chances, seen = stats.poisson.pmf(counts, 10), (samples[:, -1, None] == counts).sum(axis=0)
    # Rare counts are far from normal, so their exact tail is turned into standard errors.
    tails = np.minimum(
        stats.binom.cdf(seen, runs, chances), stats.binom.sf(seen - 1, runs, chances)
    )
    excess = float(stats.norm.isf(tails.min())) / LIMIT
    histogram = Comparison(
        "stationary probability", "ssa", "count of A", counts, seen / runs, chances, excess
    )
    return [*_means(model, samples, mean, np.sqrt(mean), mean), histogram]


VALIDATIONS: dict[str, Callable[[int, int], list[Comparison]]] = {
    validation.__name__.replace("_", "-"): validation
    for validation in (
        first_order_irreversible,
        first_order_reversible,
        second_order_equal,
        second_order_unequal,
        production_and_degradation,
    )
}
