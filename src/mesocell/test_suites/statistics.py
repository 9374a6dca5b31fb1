"""Tests of samples against exact moments.

Each statistic is a deviation in standard errors, close to standard normal for a correct sampler.
One beyond `LIMIT` fails. That happens by chance about once in 1.7 million, so a check of 10,000
statistics raises a false alarm about 0.6% of the time, and less when they are correlated.
"""

import numpy as np

from mesocell.ir.arrays import FloatArray

LIMIT = 5.0


def mean_deviation(samples: FloatArray, mean: FloatArray, sd: FloatArray | None) -> FloatArray:
    """Returns the error of the mean along the first axis, in standard errors.

    Without a true sd it takes the sample's, which is safe for Cauchy.
    """
    spread = samples.std(axis=0, ddof=1) if sd is None else sd
    return _in_errors(samples.mean(axis=0) - mean, spread / np.sqrt(len(samples)), mean)


def sd_deviation(samples: FloatArray, sd: FloatArray) -> FloatArray:
    """Returns the error of the sd along the first axis, in standard errors.

    The error of a sample variance comes from the fourth moment, and is large for heavy tails. The
    ratio of variances is taken in logarithms, which removes most of its skew.
    """
    n = len(samples)
    squares = (samples - samples.mean(axis=0)) ** 2
    variance = squares.sum(axis=0) / (n - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        kurtosis = (squares**2).mean(axis=0) / squares.mean(axis=0) ** 2
        # A two-point distribution has no error to first order, so the second order is added.
        error = np.sqrt((kurtosis - 1) / n + 20 / n**2)
        deviation = np.log(variance / sd**2) / error
    still = np.sqrt(variance) <= 1e-9 * abs(samples).max(axis=0)
    return np.where(still | (sd == 0), np.where(still & (sd == 0), 0.0, np.inf), deviation)


def count_margin(mean: FloatArray, runs: int) -> FloatArray:
    """Returns how far `LIMIT` lets a count's mean stray, if it spreads no more than a Poisson.

    It comes from the exact upper tail, so it holds for rare counts too.
    """
    from scipy import stats

    total = np.maximum(mean * runs, 1.0)
    return np.asarray((stats.poisson.isf(stats.norm.sf(LIMIT), total) - total) / runs)


def binomial_deviation(seen: FloatArray, trials: int, chances: FloatArray) -> FloatArray:
    """Turns the exact tail of each count into standard errors, as rare ones are far from normal."""
    from scipy import stats

    tails = np.minimum(
        stats.binom.cdf(seen, trials, chances), stats.binom.sf(seen - 1, trials, chances)
    )
    return np.asarray(np.maximum(stats.norm.isf(tails), 0.0))


def _in_errors(difference: FloatArray, error: FloatArray, size: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(abs(difference) <= 1e-9 * abs(size), 0.0, difference / error)


def worst(deviations: FloatArray) -> float:
    return float(np.nan_to_num(abs(deviations), nan=np.inf, posinf=np.inf).max())


def likeness(a: FloatArray, b: FloatArray, shuffles: int = 1999) -> tuple[float, float, float]:
    """Tests whether two sets of runs, along the first axis, have the same means and spreads.

    Gives a p-value, and the worst deviation in a mean and in a variance. The worst of all is
    ranked among those of the same runs dealt out at random, so the p-value is exact however
    the values are distributed or correlated.
    """
    pooled = np.concatenate([a, b]).reshape(len(a) + len(b), -1)
    if not np.isfinite(pooled).all():
        return 0.0, np.inf, np.inf
    pooled = pooled[:, np.ptp(pooled, axis=0) > 1e-9 * abs(pooled).max(axis=0)]
    squares = (pooled - pooled.mean(axis=0)) ** 2
    table = np.hstack([pooled, squares])
    table -= table.mean(axis=0)
    errors = table.std(axis=0, ddof=1) * np.sqrt(len(a) * len(b) / len(pooled))
    table /= np.where(errors > 0, errors, np.inf)
    dealt = np.tile(np.arange(len(pooled)) < len(a), (shuffles + 1, 1))
    dealt[1:] = np.random.default_rng(0).permuted(dealt[1:], axis=1)
    deviations = abs(dealt.astype(float) @ table)
    worsts = deviations.max(axis=1, initial=0)
    means, variances = (float(part.max(initial=0)) for part in np.split(deviations[0], 2))
    return float(np.mean(worsts >= worsts[0] * (1 - 1e-12))), means, variances
