"""Checks the options of a simulation, and fills in their defaults."""

import math
import operator
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from mesocell.engine.codegen.tiers import TIERS
from mesocell.engine.methods import solvers
from mesocell.engine.methods.solvers import Solver
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.model import Model
from mesocell.ir.model.electrical import CHEMISTRY

DEFAULT_RTOL, DEFAULT_ATOL = 1e-8, 1e-12
#: The default rtol in a geometry is looser, as a mesh has a far larger error of its own.
DEFAULT_RTOL_IN_SPACE = 1e-6
TIGHTEST_RTOL = 1e-14
#: The step of electrical cells, in seconds.
DEFAULT_STEP = 25e-6


@dataclass(frozen=True, slots=True)
class Options:
    """Holds the solver and settings that were asked for, checked, with defaults for the rest."""

    solver: Solver
    rtol: float
    atol: float
    dt: float | None
    seed: int | None
    threads: int | None
    tier: str
    system_size: float | str | None
    stochastic: tuple[str, ...] | None
    #: True if `rtol` or `atol` is other than the default.
    has_tolerance: bool


def cores() -> int:
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return found or 1


def usable_threads(options: Options) -> int:
    return options.threads or cores()


def solver_named(model: Model, name: str | None) -> Solver:
    """Returns the solver of that name or, for None, the one that suits the model."""
    if name is None:
        return solvers.default_solver(model)
    if name != Solver.EULER.value:  # which has an error of its own for other models
        one_of(name, [solver.value for solver in solvers.solvers_for(model)], "solver")
    return Solver(name)


def check_options(
    model: Model,
    solver: Solver,
    rtol: float | None = None,
    atol: float | None = None,
    dt: float | str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    tier: str = "auto",
    system_size: float | str | None = None,
    stochastic: Sequence[str] | str | None = None,
) -> Options:
    if cause := solvers.obstacle(model, solver):
        raise InputError(f"{model.label}: {cause}")
    solver = solvers.in_effect(model, solver)
    if solver.is_hybrid and model.electrical and not (stochastic or model.rule_set):
        raise InputError(
            "with electrical cells, hybrid needs to be told what is stochastic. Give "
            f'--stochastic the names of channels, or "{CHEMISTRY}".'
        )
    if stochastic is not None and not solvers.takes(model, solver, "stochastic"):
        raise InputError("only hybrid takes a list of what is stochastic. Use --solver hybrid.")
    dt = _step(model, solver, dt)
    if isinstance(stochastic, str):
        stochastic = [name.strip() for name in stochastic.split(",") if name.strip()]
    usual = DEFAULT_RTOL_IN_SPACE if model.placement else DEFAULT_RTOL
    rtol = positive(magnitude(usual if rtol is None else rtol, None, "rtol"), "rtol")
    if not TIGHTEST_RTOL <= rtol < 1:
        raise InputError(f"rtol is {rtol:g}. It must be at least {TIGHTEST_RTOL:g}, and below 1.")
    atol = positive(magnitude(DEFAULT_ATOL if atol is None else atol, None, "atol"), "atol")
    return Options(
        solver,
        rtol,
        atol,
        dt,
        None if seed is None else whole(seed, "seed", 0, 2**64 - 1),
        None if threads is None else whole(threads, "threads", 1, 4096),
        one_of(tier, TIERS, "tier"),
        system_size
        if system_size is None or isinstance(system_size, str)
        else magnitude(system_size, None, "the system size"),
        None if stochastic is None else tuple(stochastic),
        (rtol, atol) != (usual, DEFAULT_ATOL),
    )


def _step(model: Model, solver: Solver, dt: float | str | None) -> float | None:
    if dt is not None and not solvers.takes(model, solver, "dt"):
        raise InputError(
            f"{solver} takes no fixed steps, so it has no dt. Drop it, or use --solver rk4."
        )
    if dt is None and model.electrical:
        seconds = model.units.time.in_si if model.units.time else 1.0
        dt = (model.electrical.step or DEFAULT_STEP) / seconds
    elif dt is None and solver.is_explicit:
        if model.protocol is None:
            raise InputError(
                "rk4 takes fixed steps, so it needs dt. Give --dt, or use --solver ode."
            )
        dt = model.protocol.step
    return None if dt is None else positive(magnitude(dt, model.units.time, "dt"), "dt")


def one_of(value: str, known: Collection[str], what: str) -> str:
    if value not in known:
        hint = suggestion(str(value), known)
        raise InputError(f'there is no {what} "{value}".{hint} Choose from {listing(known, 10)}.')
    return value


def positive(value: float, what: str) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"{what} is {value:g}. It must be a finite number above zero.")
    return value


def whole(value: Any, what: str, least: int, most: int) -> int:
    try:
        number = (
            int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
        )
    except TypeError:
        number = least - 1
    if not least <= number <= most:
        raise InputError(
            f"{what} is {value!r}. It must be a whole number from {least} to {most:,}."
        )
    return number
