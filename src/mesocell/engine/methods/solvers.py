"""Which solver runs which model, and with which options. docs/solvers.md is its table.

Only the kind of a model and of its geometry decide here. What depends on a formula, such as a fast
reaction or a delay in space, is refused where that formula is read.
"""

from mesocell.ir.model import Model
from mesocell.ir.model.electrical import Density

SOLVERS = ("ode", "rk4", "ssa", "split", "hybrid", "fba")
#: For NeuroML and LEMS alone.
EULER = "euler"
#: Those that take explicit steps of `dt`.
EXPLICIT = ("rk4", EULER)
STOCHASTIC = ("ssa", "split", "hybrid")


def solvers_for(model: Model) -> tuple[str, ...]:
    """Those that are worth listing, whether they suit it or not."""
    return (*SOLVERS, EULER) if model.protocol and not model.placement else SOLVERS


def default_solver(model: Model) -> str:
    if model.rule_set:
        return "hybrid" if model.reactions or model.electrical else "ssa"
    if model.protocol and model.protocol.is_stepped and not (model.electrical or model.species):
        return EULER
    problem = model.flux_problem
    if model.vesicles:
        return "split"
    if problem is None or model.placement:
        return "ode"
    return "fba" if problem.objectives or any(r.rate is None for r in model.reactions) else "ode"


def obstacle(model: Model, solver: str) -> str:
    """Why the solver cannot run the model, and what can. Empty if it can."""
    if model.flux_problem and model.placement and (solver == "fba" or _has_only_fluxes(model)):
        return "flux balance has no geometry. Remove the [geometry], and use --solver fba."
    if solver == "fba" and (model.electrical or not (model.flux_problem and model.reactions)):
        return (
            "the model has no flux bounds or objective, so fba cannot solve it. "
            f"Use --solver {default_solver(model)}."
        )
    if solver != "fba" and _has_only_fluxes(model):
        return (
            f'reaction "{model.reactions[0].id}" has no rate law, nor has any other, so the model '
            "cannot be simulated in time. For flux balance, use --solver fba."
        )
    if model.vesicles and solver != "split" and not (model.electrical and solver == "hybrid"):
        return f"{solver} does not move vesicles and rafts. Use --solver split."
    if model.electrical and solver in EXPLICIT:
        has_cables = model.protocol and model.protocol.has_cables
        cells = "a cell of several compartments" if has_cables else "cells in an experiment"
        return f"{solver} does not run {cells}. Use --solver ode, which takes dt."
    if solver not in solvers_for(model):
        other = default_solver(model) if model.rule_set else "rk4"
        return f"{solver} is for NeuroML and LEMS alone. Use --solver {other}."
    if solver == "hybrid" and model.electrical and not (model.species or gated(model)):
        return "there are no gated channels or species to make stochastic. Use --solver ode."
    return ""


def gated(model: Model) -> list[Density]:
    """The channels that can be counted one by one."""
    populations = model.electrical.populations if model.electrical else ()
    return [d for p in populations for d in p.cell.densities if d.mechanism.gates]


def _has_only_fluxes(model: Model) -> bool:
    is_kinetic = any(r.rate for r in model.reactions) or model.rate_rules or model.events
    return bool(model.flux_problem and model.reactions and not is_kinetic)


def in_effect(model: Model, solver: str) -> str:
    """With no diffusion to split off, `split` is exact."""
    return "ssa" if solver == "split" and not model.placement else solver


def takes(model: Model, solver: str, option: str) -> bool:
    """Whether it may be given. One that can only be of no effect may, and `unused` tells of it."""
    if option == "dt":
        in_space = model.placement is not None and solver in ("ode", "split", "hybrid")
        return solver in EXPLICIT or in_space or model.electrical is not None
    return option != "stochastic" or solver == "hybrid"


def unused(solver: str, integrates: bool) -> str:
    """Why `rtol` and `atol` have no effect, or nothing."""
    if solver in EXPLICIT:
        return f"{solver} takes fixed steps, so rtol and atol do not bound its error. Shorten dt."
    if integrates:
        return ""
    return f"{solver} takes no adaptive steps in this model, so rtol and atol are not used."


def keeps_rules(model: Model, solver: str) -> bool:
    """Whether they fire on single agents. Otherwise they are expanded into reactions."""
    return solver == "ssa" or solver == default_solver(model)


def needs_cells(model: Model, solver: str | None, has_dt: bool, has_tolerance: bool) -> bool:
    """Of NeuroML or LEMS: whether it runs as cells with a membrane, or else as plain equations."""
    protocol = model.protocol
    assert protocol is not None
    if protocol.has_cables:
        return True
    if solver in EXPLICIT or (has_tolerance and not has_dt and solver not in STOCHASTIC):
        return False
    if solver in STOCHASTIC or (has_dt and (solver or not protocol.is_stepped)):
        return True
    return model.electrical is not None
