"""What the validations in neurons share. Lengths are in micrometres, and times in milliseconds."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mesocell.ir.arrays import FloatArray
from mesocell.ir.experiment import Experiment
from mesocell.ir.geometry.morphology import Morphology, unit_vectors
from mesocell.simulation.simulation import Simulation
from mesocell.test_suites.validation.comparison import Comparison

#: The effort of a full run. A quick one has a tenth of it.
FULL = 10
DX, DT = 0.25, 0.025


def directions(count: int, seed: int) -> FloatArray:
    return unit_vectors(np.random.default_rng(seed).normal(size=(count, 3)))


def diffusing(
    morphology: Morphology, geometry: dict[str, Any], dt: float = DT, **tables: Any
) -> Simulation:
    """Returns a simulation in which the species u, in mM, diffuses at 1 um^2/ms."""
    experiment = Experiment(
        units={"time": "ms", "substance": "mmol"},
        geometry={"file": morphology, "dx": DX, **geometry},
        species={"u": "cell"},
        diffusion={"u": 1},
        **tables,
    )
    return Simulation(experiment, "ode", dt=dt, fields=[])


def filled(where: str) -> list[dict[str, Any]]:
    return [{"species": "u", "concentration": 1, "where": where}]


def slab(x: FloatArray, half_width: float, time: float) -> FloatArray:
    """Returns what diffusion has made of a concentration of one within `half_width` of zero."""
    from scipy.special import erf

    spread = math.sqrt(4 * time)
    return np.asarray((erf((half_width - x) / spread) + erf((half_width + x) / spread)) / 2)


def bounded(
    quantity: str, axis: str, x: ArrayLike, errors: ArrayLike, figure: float, limit: float
) -> Comparison:
    """Draws `errors`, and judges the `figure` that sums them up."""
    places = np.asarray(x, float)
    found, none = np.asarray(errors, float), np.zeros(len(places))
    return Comparison(quantity, "ode", axis, places, found, none, figure / limit, figure)
