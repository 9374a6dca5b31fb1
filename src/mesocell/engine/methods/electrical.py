"""Decides which channels of electrical cells, and which chemistry, a solver makes stochastic."""

from typing import NamedTuple

from mesocell.engine.methods.options import Options
from mesocell.engine.methods.solvers import Solver, gated
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.model import Model
from mesocell.ir.model.electrical import CHEMISTRY, Density, Electrical

#: `split` diffuses last, so the membrane sees too little of what has just entered. Four of its
#: steps in each of the cells' make that small. The fraction keeps rounding from making five.
_SPLITS = 3.999


class SolverAssignment(NamedTuple):
    """Says how a solver is shared out between the membranes and the chemistry beside them."""

    chemistry: Solver
    chemistry_dt: float | None
    #: The species and reactions that a hybrid of the chemistry fires.
    stochastic: tuple[str, ...]
    #: The channels that are counted one by one.
    counted_channels: tuple[Density, ...] = ()
    notices: tuple[str, ...] = ()


def assign_solvers(model: Model, electrical: Electrical, options: Options) -> SolverAssignment:
    densities = [d for p in electrical.populations for d in p.cell.densities]
    solver, rest = options.solver, tuple[str, ...]()
    counted = gated(model) if solver.fires_all else []
    if solver.is_hybrid:
        names = options.stochastic or ()
        counted = [d for d in gated(model) if d.id in names or d.mechanism.id in names]
        channels = [name for d in gated(model) for name in (d.id, d.mechanism.id)]
        rest = tuple(name for name in names if name not in (CHEMISTRY, *channels))
        for name in rest:
            _check_part(name, model, densities, channels)
        if CHEMISTRY in names:
            solver, rest = Solver.SPLIT if model.placement else Solver.SSA, ()
        elif model.vesicles:
            raise InputError(f'{model.label}: vesicles are stochastic. Also name "{CHEMISTRY}".')
        elif not rest:
            solver = Solver.ODE
    for density in counted:
        if density.channels is None:
            raise InputError(
                f'{model.label}: "{density.id}" cannot be stochastic, as the number of its '
                f'channels is not known. Give [channel.{density.id}] "channels" in an experiment, '
                "or name the rest with --solver hybrid."
            )
    dt = None
    if model.placement and options.dt and solver is not Solver.SSA:
        dt = options.dt if solver.is_adaptive else options.dt / _SPLITS
    smooth = [
        d.id for d in densities if d.mechanism.currents and any(s.rate for s in d.mechanism.states)
    ]
    notices: tuple[str, ...] = ()
    if smooth and options.solver.fires_all:
        notices = (
            f"{listing(dict.fromkeys(smooth))}: states that are no gates stay deterministic.",
        )
    return SolverAssignment(solver, dt, rest, tuple(counted), notices)


def _check_part(name: str, model: Model, densities: list[Density], channels: list[str]) -> None:
    if name in model.symbols:
        return
    cause = f"there is no such channel.{suggestion(name, [CHEMISTRY, *channels])}"
    for density in densities:
        owners = density.id, density.mechanism.id
        states = [state for gate in density.mechanism.gates for state in gate.states]
        if name in owners:
            cause = "it has no gates that open and close."
        elif name in states or name.partition("/")[0] in owners:
            cause = (
                f'it is part of "{density.id}", and the states of one channel cannot be split '
                f'between methods, as rounding would undo its activation. Name "{density.id}".'
            )
    choices = listing(dict.fromkeys([CHEMISTRY, *channels]), 10)
    raise InputError(
        f'{model.label}: "{name}" cannot be stochastic: {cause} Choose from {choices}.'
    )
