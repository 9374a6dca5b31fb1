"""Whole jobs in one call."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from mesocell.api.files import Simulable, as_model
from mesocell.api.result import Result
from mesocell.api.simulation import Simulation
from mesocell.engine.options import whole
from mesocell.engine.rules.expansion import MOST_SPECIES, expanded
from mesocell.errors import SimulationError
from mesocell.ir.model import Model


def simulate(
    model: Simulable,
    end: float | str | None = None,
    points: int | None = None,
    *,
    runs: int | None = None,
    keep_runs: bool = True,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Result:
    """Runs a model, an experiment or the file of one. `options` are those of `Simulation`."""
    return Simulation(model, **options).run(
        end, points, runs=runs, keep_runs=keep_runs, progress=progress
    )


def steady_state(model: Simulable, **options: Any) -> Result:
    """The state that a model settles to, as one row. `options` are those of `Simulation`."""
    return Simulation(model, **options).steady_state()


def expand(model: Simulable, most_species: int = MOST_SPECIES) -> Model:
    """A Kappa model with reactions in place of its rules, between all that they can make."""
    return expanded(as_model(model), whole(most_species, "most_species", 1, 10**7))


def scan(
    model: Simulable,
    values: Mapping[str, Iterable[float | str]],
    end: float | str | None = None,
    points: int | None = None,
    **options: Any,
) -> list[Result]:
    """A result for each combination of `values`, the last key varying fastest, compiled once.

    Each is a time course to `end` or, if an experiment gives none either, a steady state. The
    keys are those of `Simulation.set`, and `options` those of `Simulation`.
    """
    simulation = Simulation(model, **options)
    results = []
    for combination in itertools.product(*values.values()):
        setting = dict(zip(values, combination, strict=True))
        try:
            simulation.reset()
            simulation.set(setting)
            settles = end is None and not simulation._has_end
            results.append(simulation.steady_state() if settles else simulation.run(end, points))
        except SimulationError as error:
            where = ", ".join(f"{key} = {value}" for key, value in setting.items())
            raise SimulationError(f"{error} (In the scan, at {where}.)", error.time) from None
    return results
