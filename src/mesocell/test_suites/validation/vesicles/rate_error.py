"""The error in the rate of a reaction on vesicles, against the size of the elements (Figure 8b).

The rate is the mean over time of the constant that the reaction has in effect, as the slope of 1/A
gives it. That slope is uncertain by 7% in one run. So a probe measures the rate: a reaction with
the same reactants that changes nothing, and fires `_PROBE` times as often.
"""

import math

import numpy as np

from mesocell.test_suites.statistics import LIMIT, worst
from mesocell.test_suites.validation.comparison import Comparison, Validation
from mesocell.test_suites.validation.spatial_runs import MICROMOLAR
from mesocell.test_suites.validation.vesicles.runs import (
    SOLVER,
    ball_volume,
    body,
    equation,
    sampled,
    stepping,
)

_K, _PROBE = 2.0, 100  # per µM and second; a factor
_RADIUS, _DIAMETER, _VESICLES, _EACH = 0.25, 0.04, 10, 100
_WINDOWS, _POINTS = 21, 20  # of 10 ms; in each
_TIMES = np.linspace(0, 0.21, _WINDOWS * _POINTS + 1)
#: What the runs are divided by, for each size of element: the edge in nm of a regular tetrahedron
#: of its volume. A mesh whose part is less than one run is left out.
_MESHES = {120: 1, 70: 1, 45: 2, 25: 2, 13: 10}
#: The limit holds outright for a mean of `_ENOUGH` runs. Fewer get a margin for the sd of one run.
_ERROR, _ENOUGH, _SPREAD = 0.05, 5, 0.013


def _measure(size: float, d: float, runs: int, seed: int) -> tuple[float, float, float]:
    """Returns the rate's relative error, the number of reactions, and what the probe implies."""
    total = _VESICLES * _EACH
    tables = stepping(
        {"shape": "sphere", "radius": _RADIUS, "dx": 1e-3 * size / 2 ** (1 / 6)},
        1e-4,
        {"B": 10},
        vesicle={"V": body(_DIAMETER, d, count=_VESICLES, surface={"A": _EACH})},
        initial=[{"species": "B", "count": total}],
        reaction=[
            equation("A@V + B ->", f"{_K} 1/(uM*s)"),
            equation("A@V + B -> A@V + B", f"{_PROBE * _K} 1/(uM*s)") | {"id": "probe"},
        ],
    )
    left, probed = sampled(tables, _TIMES, runs, seed, "count(A@V)", "probe")
    free = ball_volume(2 * _RADIUS) - _VESICLES * ball_volume(_DIAMETER)
    pairs = (left[:, 1:] ** 2 + left[:, :-1] ** 2) / 2
    expected = (_K / MICROMOLAR / free * pairs * _TIMES[1]).reshape(runs, _WINDOWS, -1).sum(axis=2)
    ratios = np.diff(probed[:, ::_POINTS]) / _PROBE / expected
    return ratios.mean() - 1, (total - left[:, -1]).sum(), probed[:, -1].sum() / _PROBE


def _limit(runs: int) -> float:
    return _ERROR if runs >= _ENOUGH else _ERROR + LIMIT * _SPREAD / math.sqrt(runs)


def vesicle_rate_error(runs: int, seed: int) -> list[Comparison]:
    """The true reaction must also fire as often as the probe implies, within Poisson noise."""
    shares = {size: runs // divisor for size, divisor in _MESHES.items() if runs >= divisor}
    sizes, limits = np.array(list(shares), float), [_limit(share) for share in shares.values()]
    comparisons = []
    for name, d in (("fixed", 0), ("moving", 0.1)):
        rows = [_measure(size, d, share, seed + size) for size, share in shares.items()]
        errors, fired, implied = np.transpose(rows)
        gap = abs(fired.sum() - implied.sum()) / math.sqrt(implied.sum()) / LIMIT
        comparisons.append(
            Comparison(
                f"error of the rate, {name} vesicles (%)",
                SOLVER,
                "size of the elements (nm)",
                sizes,
                100 * errors,
                0 * sizes,
                max(worst(errors / limits), gap),
                {f"{size} nm": 100 * error for size, error in zip(shares, errors, strict=True)},
            )
        )
    return comparisons


VALIDATIONS = (Validation(vesicle_rate_error, 10),)
