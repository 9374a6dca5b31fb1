"""The exact statistics of a count of molecules, and simulated counts held to them.

Samples are runs by times. `name` says what is counted.
"""

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.test_suites.statistics import (
    LIMIT,
    binomial_deviation,
    mean_deviation,
    sd_deviation,
    worst,
)
from mesocell.test_suites.validation.comparison import Comparison, largest_change

_TIME = "time (s)"


def binomial_moments(total: int, chance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Returns the mean and sd of a count of `total` independent molecules, each with `chance`."""
    return total * chance, np.sqrt(total * chance * (1 - chance))


def second_order_moments(
    a: int, b: int, k: float, times: FloatArray, back: float = 0.0
) -> tuple[FloatArray, FloatArray]:
    """Returns the master equation's mean and sd of A in A + B <-> C, at even times from zero."""
    from scipy.linalg import expm

    counts = np.arange(a + 1.0)
    binding, parting = k * counts * (counts + b - a), back * (a - counts)
    rates = np.diag(binding[1:], 1) + np.diag(parting[:-1], -1) - np.diag(binding + parting)
    step = expm(rates * times[1])
    rows = [(counts == a).astype(float)]
    for _ in times[1:]:
        rows.append(step @ rows[-1])
    chances = np.array(rows)
    mean = chances @ counts
    return mean, np.sqrt((chances * (counts - mean[:, None]) ** 2).sum(axis=1))


def compare_curve(
    name: str, solver: str, times: FloatArray, found: FloatArray, theory: FloatArray, error: float
) -> Comparison:
    """Compares a deterministic curve, which may be off by `error` of the largest value."""
    excess = worst(found - theory) / (error * float(theory.max()))
    return Comparison(f"mean count of {name}", solver, _TIME, times, found, theory, excess)


def compare_mean(
    name: str,
    solver: str,
    times: FloatArray,
    samples: FloatArray,
    mean: FloatArray,
    sd: FloatArray,
    allowance: FloatArray | float = 0.0,
) -> Comparison:
    """Compares a mean count, which may be off by `allowance` plus `LIMIT` standard errors."""
    widened = sd + allowance * np.sqrt(len(samples)) / LIMIT
    excess = worst(mean_deviation(samples, mean, widened)) / LIMIT
    found = samples.mean(axis=0)
    return Comparison(f"mean count of {name}", solver, _TIME, times, found, mean, excess)


def compare_sd(
    name: str, solver: str, times: FloatArray, samples: FloatArray, sd: FloatArray
) -> Comparison:
    excess = worst(sd_deviation(samples, sd)) / LIMIT
    found = samples.std(axis=0, ddof=1)
    return Comparison(f"sd of {name}", solver, _TIME, times, found, sd, excess)


def compare_poisson(solver: str, last: FloatArray, mean: float, share: float = 0.0) -> Comparison:
    """Compares the histogram of each run's `last` count of A with a Poisson distribution.

    The mean may be off by `share` of itself.
    """
    from scipy import stats

    counts, runs = np.arange(26.0), len(last)
    chances, seen = stats.poisson.pmf(counts, mean), (last[:, None] == counts).sum(axis=0)
    allowance = largest_change(lambda factor: stats.poisson.pmf(counts, factor * mean), share)
    nearest = np.clip(seen / runs, chances - allowance, chances + allowance)
    excess = worst(binomial_deviation(seen, runs, nearest)) / LIMIT
    return Comparison(
        "stationary probability", solver, "count of A", counts, seen / runs, chances, excess
    )
