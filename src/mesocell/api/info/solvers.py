"""Tells `info` whether each solver suits a model, and what it needs."""

import math
from typing import Any

from mesocell.engine.methods.solvers import Solver, in_effect, obstacle, solvers_for
from mesocell.engine.subsystems.space.stability import longest_stable_step
from mesocell.errors import MesocellError
from mesocell.ir.model import Model
from mesocell.simulation.factory import make_simulator
from mesocell.simulation.simulator import RunRequest


def solvers_summary(model: Model, system_size: float | str | None) -> dict[str, Any]:
    verdicts = {each.value: _verdict(model, each, system_size) for each in solvers_for(model)}
    return {name: {"suitable": suits, "reason": why} for name, (suits, why) in verdicts.items()}


def _verdict(model: Model, solver: Solver, system_size: float | str | None) -> tuple[bool, str]:
    """Says whether a solver suits, and why. It asks the solver, and so agrees with a run."""
    protocol, has_cells = model.protocol, model.electrical is not None
    if solver.is_hybrid and (has_cells or (protocol and protocol.morphologies)):
        if cause := obstacle(model, solver):
            return False, cause
        return True, "" if model.rule_set else "It needs --stochastic."
    if solver.is_explicit and protocol and not protocol.has_cables:
        return True, "It is slow for so many cells." if has_cells else ""
    needs_dt = solver.is_explicit and not solver.is_first_order
    try:
        dt = 1e-300 if needs_dt else None  # which is stable on any mesh
        simulator = make_simulator(model, solver.value, dt=dt, system_size=system_size)
        if not solver.has_time:
            simulator.run(RunRequest())
    except MesocellError as error:
        return False, str(error).removeprefix(f"{model.label}: ")
    if (other := in_effect(model, solver)) is not solver:
        return True, f"With no geometry, it is {other}."
    if not needs_dt:
        return True, ""
    limit = longest_stable_step(model) if simulator.setup.method.in_space else math.inf
    return True, "It needs --dt" + (f", below {limit:.3g}." if limit < math.inf else ".")
