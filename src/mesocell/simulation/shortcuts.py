"""Simulates, finds a steady state or expands rules, each in one call."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from mesocell.engine.methods.options import whole
from mesocell.engine.subsystems.rules.expansion import MOST_SPECIES, expanded
from mesocell.importers.reading import Simulable, as_model
from mesocell.ir.model import Model
from mesocell.simulation.result import Result
from mesocell.simulation.simulation import Simulation


def simulate(
    model: Simulable,
    end: float | str | None = None,
    points: int | None = None,
    *,
    runs: int | None = None,
    keep_runs: bool = True,
    progress: Callable[[float], None] | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float | str | None = None,
    resume: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Runs a model, an experiment or the file of one.

    `options` are those of `Simulation`, and the other arguments those of its `run`.
    """
    return Simulation(model, **options).run(
        end,
        points,
        runs=runs,
        keep_runs=keep_runs,
        progress=progress,
        executor=executor,
        checkpoint=checkpoint,
        checkpoint_every=checkpoint_every,
        resume=resume,
    )


def steady_state(model: Simulable, **options: Any) -> Result:
    """Finds the state that a model settles to, as one row. `options` are those of `Simulation`."""
    return Simulation(model, **options).steady_state()


def expand(model: Simulable, most_species: int = MOST_SPECIES) -> Model:
    """Returns a Kappa model with reactions in place of its rules, between all that they make."""
    return expanded(as_model(model), whole(most_species, "most_species", 1, 10**7))
