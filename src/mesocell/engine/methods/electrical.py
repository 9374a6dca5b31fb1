"""What a solver's name means for electrical cells: which channels and chemistry are stochastic."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mesocell.engine.methods import solvers
from mesocell.engine.methods.options import Options
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.model import Model
from mesocell.ir.model.electrical import CHEMISTRY, Density

#: `split` diffuses last, so the membrane sees too little of what has just entered. Four of its
#: steps in each of the cells' make that small. The fraction keeps rounding from making five.
_SPLITS = 3.999


class Methods(NamedTuple):
    chemistry: Options
    #: The channels that are counted one by one.
    counted: list[Density]
    step: float
    notices: Sequence[str] = ()


def split_methods(model: Model, options: Options) -> Methods:
    if model.electrical is None:
        return Methods(options, [], 0)
    densities = [d for p in model.electrical.populations for d in p.cell.densities]
    gated = solvers.gated(model)
    solver, rest = options.solver, None
    counted = gated if options.fires else []
    if solver == "hybrid":
        names = options.stochastic or ()
        counted = [d for d in gated if d.id in names or d.mechanism.id in names]
        channels = [name for density in gated for name in (density.id, density.mechanism.id)]
        rest = tuple(name for name in names if name not in (CHEMISTRY, *channels)) or None
        for name in rest or ():
            _check_part(name, model, densities, channels)
        if CHEMISTRY in names:
            solver, rest = "split" if model.placement else "ssa", None
        elif model.vesicles:
            raise InputError(f'{model.label}: vesicles are stochastic. Also name "{CHEMISTRY}".')
        elif rest is None:
            solver = "ode"
    for density in counted:
        if density.channels is None:
            raise InputError(
                f'{model.label}: "{density.id}" cannot be stochastic, as the number of its '
                f'channels is not known. Give [channel.{density.id}] "channels" in an experiment, '
                "or name the rest with --solver hybrid."
            )
    dt = None
    if model.placement and options.dt and solver != "ssa":
        dt = options.dt if solver == "ode" else options.dt / _SPLITS
    smooth = [
        d.id
        for d in densities
        if options.fires and d.mechanism.currents and any(s.rate for s in d.mechanism.states)
    ]
    notice = f"{listing(dict.fromkeys(smooth))}: states that are no gates stay deterministic."
    chemistry = replace(options, solver=solver, dt=dt, stochastic=rest)
    return Methods(chemistry, counted, options.dt or 0, [notice] * bool(smooth))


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
