"""A random model with its true values."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model

POINTS = 41


class Problem(NamedTuple):
    """Holds a model, how long to run it, what to record, and the true values at any times."""

    model: Model
    end: float
    columns: Sequence[str]
    expected: Callable[[FloatArray], Mapping[str, FloatArray]]


def between(random: np.random.Generator, low: float, high: float) -> float:
    """Draws a number whose logarithm is uniform."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
