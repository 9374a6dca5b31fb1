"""What the validations of vesicles and rafts share. Lengths are in µm, and times in seconds."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mesocell.errors import log
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results.tracks import Tracks
from mesocell.test_suites.statistics import LIMIT, binomial_deviation, worst
from mesocell.test_suites.validation.comparison import Comparison, largest_change
from mesocell.test_suites.validation.counts import (
    binomial_moments,
    compare_mean,
    compare_sd,
    second_order_moments,
)
from mesocell.test_suites.validation.spatial_runs import run, samples_of, set_up

SOLVER, TIME = "split", "time (s)"
Tables = dict[str, Any]
#: Fewer runs than this say too little about an sd.
_RUNS_FOR_SD = 100


def box(size: float | list[float], dx: float) -> Tables:
    return {"shape": "box", "size": size, "dx": dx}


def ball_volume(diameter: float) -> float:
    return math.pi * diameter**3 / 6


def body(diameter: float, diffusion: float, **keys: Any) -> Tables:
    return {"diameter": diameter, "diffusion": f"{diffusion} um^2/s", **keys}


def stepping(
    shape: Tables, step: float, free: dict[str, float] | None = None, **more: Any
) -> Tables:
    """Returns the tables of an experiment with vesicles or rafts.

    `step` is the `vesicle_dt`, and `free` has the coefficients of species in the cytosol.
    """
    return set_up(shape, free or {}, run={"vesicle_dt": f"{step} s"}, **more)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hides warnings, as several cases do on purpose what the checks before a run warn of."""

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno > logging.WARNING

    log.addFilter(is_error)
    try:
        yield
    finally:
        log.removeFilter(is_error)


def tracked(tables: Tables, times: FloatArray, seed: int, level: str = "bodies") -> Tracks:
    with quietly():
        return run(
            tables | {"run": tables["run"] | {"track": level}}, SOLVER, times, 1, seed
        ).tracks


def sampled(
    tables: Tables, times: FloatArray, runs: int, seed: int, *selections: str
) -> list[FloatArray]:
    """Returns each selection as runs by times."""
    options = tables["run"] | {"track": "none", "select": selections}
    with quietly():
        result = run(tables | {"run": options}, SOLVER, times, runs, seed)
    return [samples_of(result, selection) for selection in selections]


def compare_average(
    quantity: str,
    times: FloatArray,
    samples: FloatArray,
    mean: FloatArray,
    sd: FloatArray,
    allowance: FloatArray | float = 0.0,
) -> Comparison:
    """Compares the mean of any quantity. The figure is the last mean over that of theory."""
    judged = compare_mean("", SOLVER, times, samples, mean, sd, allowance)
    return judged._replace(quantity=quantity, figure=judged.found[-1] / mean[-1])


def compare_histogram(
    quantity: str,
    axis: str,
    samples: FloatArray,
    edges: FloatArray,
    below: Callable[[FloatArray], FloatArray],
) -> Comparison:
    """Compares independent samples with their distribution function, `below`."""
    seen, chances = np.histogram(samples, edges)[0].astype(float), np.diff(below(edges))
    excess = worst(binomial_deviation(seen, samples.size, chances.clip(0))) / LIMIT
    middles = (edges[:-1] + edges[1:]) / 2
    return Comparison(quantity, SOLVER, axis, middles, seen / samples.size, chances, excess)


def compare_moments(
    name: str, times: FloatArray, samples: FloatArray, mean: FloatArray, sd: FloatArray
) -> list[Comparison]:
    comparisons = [compare_mean(name, SOLVER, times, samples, mean, sd)]
    if len(samples) >= _RUNS_FOR_SD:
        comparisons.append(compare_sd(name, SOLVER, times, samples, sd))
    return comparisons


def compare_first_order(
    name: str, times: FloatArray, samples: FloatArray, total: int, k: float, back: float = 0.0
) -> list[Comparison]:
    """Each of `total` leaves at the rate `k`, and returns at the rate `back`."""
    chance = (back + k * np.exp(-(k + back) * times)) / (k + back)
    return compare_moments(name, times, samples, *binomial_moments(total, chance))


def compare_second_order(
    name: str,
    times: FloatArray,
    samples: FloatArray,
    counts: tuple[int, int],
    k: float,
    back: float,
    share: float,
) -> Comparison:
    """Compares with the well-mixed master equation. `k` is for one pair, and may err by `share`."""
    mean, sd = second_order_moments(*counts, k, times, back)
    allowance = largest_change(
        lambda factor: second_order_moments(*counts, factor * k, times, factor * back)[0], share
    )
    return compare_mean(name, SOLVER, times, samples, mean, sd, allowance)


def equation(text: str, rate: str, back: float = 0.0) -> Tables:
    """Returns a reaction's table, with a backward rate of the first order if that is not zero."""
    if not back:
        return {"equation": text, "rate": rate}
    return {"equation": text.replace("->", "<->"), "rate": rate, "backward_rate": f"{back} 1/s"}
