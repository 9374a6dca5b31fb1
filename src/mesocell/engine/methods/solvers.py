"""The solvers, and which model each one runs. docs/solvers.md is the same table for users.

Only the kind of a model and of its geometry decide here. What depends on a formula, such as a fast
reaction or a delay in space, is refused where that formula is read.
"""

from enum import Enum

from mesocell.ir.model import Model
from mesocell.ir.model.electrical import Density


class Solver(Enum):
    """A solver that users can name. Code outside this package asks only for its properties."""

    ODE = "ode"
    RK4 = "rk4"
    SSA = "ssa"
    SPLIT = "split"
    HYBRID = "hybrid"
    FBA = "fba"
    #: Forward Euler is for NeuroML and LEMS alone.
    EULER = "euler"

    def __str__(self) -> str:
        return self.value

    @property
    def has_time(self) -> bool:
        """Tells whether it makes a time course, as all but flux balance do."""
        return self is not Solver.FBA

    @property
    def is_deterministic(self) -> bool:
        """Tells whether it integrates every reaction in time."""
        return self.has_time and not self.is_stochastic

    @property
    def is_adaptive(self) -> bool:
        """Tells whether it is deterministic, and can choose its own steps."""
        return self is Solver.ODE

    @property
    def is_explicit(self) -> bool:
        """Tells whether it takes explicit steps of `dt`."""
        return self in (Solver.RK4, Solver.EULER)

    @property
    def is_first_order(self) -> bool:
        return self is Solver.EULER

    @property
    def fires_all(self) -> bool:
        """Tells whether every reaction fires one event at a time."""
        return self in (Solver.SSA, Solver.SPLIT)

    @property
    def is_hybrid(self) -> bool:
        """Tells whether it fires some reactions, and integrates the rest."""
        return self is Solver.HYBRID

    @property
    def is_stochastic(self) -> bool:
        return self.fires_all or self.is_hybrid


#: The names of the solvers that any model may ask for.
SOLVERS = tuple(solver.value for solver in Solver if solver is not Solver.EULER)


def solvers_for(model: Model) -> list[Solver]:
    """Lists the solvers that are worth showing for a model, whether they suit it or not."""
    is_lems = model.protocol is not None and model.placement is None
    return [solver for solver in Solver if is_lems or solver is not Solver.EULER]


def default_solver(model: Model) -> Solver:
    if model.rule_set:
        return Solver.HYBRID if model.reactions or model.electrical else Solver.SSA
    if model.protocol and model.protocol.is_stepped and not (model.electrical or model.species):
        return Solver.EULER
    if model.placement:
        return Solver.SPLIT if model.vesicles else Solver.ODE
    problem = model.flux_problem
    is_flux = problem and (problem.objectives or any(r.rate is None for r in model.reactions))
    return Solver.FBA if is_flux else Solver.ODE


def stochastic_solver(model: Model) -> Solver:
    """Returns the most exact solver that can fire all of the model's reactions."""
    return Solver.SPLIT if model.vesicles else Solver.SSA


def obstacle(model: Model, solver: Solver) -> str:
    """Says why the solver cannot run the model, and what can. It is empty if the solver can."""
    if cause := _flux_obstacle(model, solver):
        return cause
    cells = model.electrical
    if model.vesicles and solver is not Solver.SPLIT and not (cells and solver.is_hybrid):
        return f"{solver} does not move vesicles and rafts. Use --solver split."
    if cells and solver.is_explicit:
        has_cables = model.protocol and model.protocol.has_cables
        what = "a cell of several compartments" if has_cables else "cells in an experiment"
        return f"{solver} does not run {what}. Use --solver ode, which takes dt."
    if solver not in solvers_for(model):
        other = default_solver(model) if model.rule_set else Solver.RK4
        return f"{solver} is for NeuroML and LEMS alone. Use --solver {other}."
    if cells and solver.is_hybrid and not (model.species or gated(model)):
        return "there are no gated channels or species to make stochastic. Use --solver ode."
    return ""


def _flux_obstacle(model: Model, solver: Solver) -> str:
    has_fluxes = bool(model.flux_problem and model.reactions)
    is_kinetic = any(r.rate for r in model.reactions) or model.rate_rules or model.events
    if solver.has_time and (is_kinetic or not has_fluxes):
        return ""
    if model.flux_problem and model.placement:
        return "flux balance has no geometry. Remove the [geometry], and use --solver fba."
    if solver.has_time:
        return (
            f'reaction "{model.reactions[0].id}" has no rate law, nor has any other, so the model '
            "cannot be simulated in time. For flux balance, use --solver fba."
        )
    if model.electrical or not has_fluxes:
        return (
            "the model has no flux bounds or objective, so fba cannot solve it. "
            f"Use --solver {default_solver(model)}."
        )
    return ""


def gated(model: Model) -> list[Density]:
    """Lists the channels that can be counted one by one."""
    populations = model.electrical.populations if model.electrical else ()
    return [d for p in populations for d in p.cell.densities if d.mechanism.gates]


def in_effect(model: Model, solver: Solver) -> Solver:
    """Returns the solver that really runs: with no diffusion to split off, `split` is exact."""
    return Solver.SSA if solver is Solver.SPLIT and not model.placement else solver


def takes(model: Model, solver: Solver, option: str) -> bool:
    """Tells whether an option may be given. One that has no effect may, and gets a notice."""
    if option == "dt":
        in_space = model.placement and solver in (Solver.ODE, Solver.SPLIT, Solver.HYBRID)
        return bool(solver.is_explicit or in_space or model.electrical)
    return option != "stochastic" or solver.is_hybrid


def keeps_rules(model: Model, solver: Solver) -> bool:
    """Tells whether rules fire on single agents. Otherwise they are expanded into reactions."""
    return solver in (Solver.SSA, default_solver(model))


def needs_cells(model: Model, name: str | None, has_dt: bool, has_tolerance: bool) -> bool:
    """Tells whether NeuroML or LEMS must run as cells with a membrane, or else as plain equations.

    `name` is that of the solver, and has not been checked yet.
    """
    protocol = model.protocol
    assert protocol is not None
    solver = next((each for each in Solver if each.value == name), None)
    is_stochastic = solver is not None and solver.is_stochastic
    if protocol.has_cables:
        return True
    if (solver and solver.is_explicit) or (has_tolerance and not has_dt and not is_stochastic):
        return False
    if is_stochastic or (has_dt and (name or not protocol.is_stepped)):
        return True
    return model.electrical is not None
