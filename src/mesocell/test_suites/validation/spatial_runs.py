"""What the validations in space share. Lengths are in micrometres, and times in seconds."""

from typing import Any

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.ir.experiment import Experiment
from mesocell.ir.maths.units import AVOGADRO
from mesocell.simulation.result import Result
from mesocell.simulation.simulation import Simulation

STOCHASTIC = ("ssa", "split")
#: The molecules in a cubic micrometre, at 1 µM.
MICROMOLAR = AVOGADRO * 1e-21


def set_up(
    shape: dict[str, Any], diffusion: dict[str, float], place: str = "cell", **tables: Any
) -> dict[str, Any]:
    """Returns the tables of an experiment whose species, in `diffusion`, are all in one place."""
    return {
        "geometry": shape | {"unit": "um"},
        "species": dict.fromkeys(diffusion, place),
        "diffusion": {id: f"{value} um^2/s" for id, value in diffusion.items()},
        **tables,
    }


def simulation(tables: dict[str, Any], solver: str, seed: int | None = None) -> Simulation:
    fields = tables.get("run", {}).get("fields", [])
    return Simulation(Experiment(**tables), solver, seed=seed, fields=fields)


def run(
    tables: dict[str, Any], solver: str, times: FloatArray, runs: int = 1, seed: int | None = None
) -> Result:
    """Runs an experiment through `times`, which are even and start at zero."""
    return simulation(tables, solver, seed).run(times[-1], len(times), runs=runs)


def samples_of(result: Result, column: str) -> FloatArray:
    """Returns a column as runs by times, even for a single run."""
    return np.atleast_2d(result[column])
