"""Translates KiSAO's algorithms and parameters into a solver and its options."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from mesocell.engine.methods.options import TIGHTEST_RTOL
from mesocell.engine.methods.solvers import Solver
from mesocell.errors import InputError, UnsupportedError
from mesocell.formats import kisao
from mesocell.importers.sedml.elements import as_number
from mesocell.ir.study import Procedure

_SOLVERS = {number: solver for solver, numbers in kisao.FAMILIES.items() for number in numbers}
_DESCRIPTIONS = {
    "ode": "mesocell's own adaptive integrator",
    "ssa": "exact stochastic simulation",
    "hybrid": "mesocell's own hybrid method",
    "fba": "plain flux balance",
    "steady": "integration followed by Newton's method",
}
_TOLERANCES = {kisao.RTOL: "rtol", kisao.ATOL: "atol"}
#: The KiSAO parameters that each solver takes. A deterministic one needs a seed too, for a model
#: that draws from distributions.
_TAKEN = {
    "rk4": _TOLERANCES | {kisao.STEP: "dt", kisao.SEED: "seed"},
    "euler": {kisao.STEP: "dt", kisao.SEED: "seed"},
    "fba": {},
    **{s: _TOLERANCES | {kisao.SEED: "seed"} for s in ("ode", "ssa", "hybrid", "steady")},
}


class Algorithm(NamedTuple):
    """Holds the solver that stands for a SED-ML algorithm, and its options for `Simulation`."""

    solver: Solver = Solver.ODE
    rtol: float | None = None
    atol: float | None = None
    dt: float | None = None
    seed: int | None = None
    system_size: float | str | None = None
    stochastic: str | None = None


def choose_algorithm(
    procedure: Procedure,
    shared: Mapping[int, str],
    on_notice: Callable[[str], None],
    has_euler: bool,
) -> Algorithm:
    """Picks the solver of a simulation. `shared` are the parameters of the whole document."""
    algorithm, solver = kisao.term_name(procedure.algorithm), _solver(procedure)
    parameters = {**shared, **procedure.parameters}
    if has_euler and procedure.algorithm == kisao.EULER and solver == "ode":
        solver = "euler"
    elif solver == "rk4" and kisao.STEP not in parameters:
        solver = "ode"
        on_notice(
            f"{algorithm} is given no step size, so {_DESCRIPTIONS[solver]} runs in its place."
        )
    elif procedure.algorithm not in kisao.OWN and procedure.options.get("solver") != solver:
        on_notice(f"{_DESCRIPTIONS[solver]} is substituted for {algorithm}.")
    own = procedure.options
    numbers = {key: as_number(own[key], key) for key in _TOLERANCES.values() if key in own}
    seed, ignored = None, []
    for term, written in parameters.items():
        option, what = _TAKEN[solver].get(term), f"the {kisao.term_name(term)}"
        if option == "seed":
            seed = read_seed(written)
        elif option and (number := as_number(written, what)) != 0:  # some tools write 0 for "any"
            numbers[option] = number
        elif term in procedure.parameters or term != kisao.SEED:
            ignored.append(kisao.term_name(term))
    if ignored:
        on_notice(f"these parameters do not apply, and are ignored: {', '.join(ignored)}.")
    if 0 < numbers.get("rtol", 1) < TIGHTEST_RTOL:
        numbers["rtol"] = TIGHTEST_RTOL
        on_notice(f"the relative tolerance is raised to {TIGHTEST_RTOL:g}, the tightest there is.")
    return Algorithm(
        Solver.ODE if solver == "steady" else Solver(solver),
        numbers.get("rtol"),
        numbers.get("atol"),
        numbers.get("dt"),
        seed=seed,
        system_size=procedure.options.get("systemSize"),
        stochastic=procedure.options.get("stochastic") if solver == "hybrid" else None,
    )


def _solver(procedure: Procedure) -> str:
    solver, algorithm = _SOLVERS.get(procedure.algorithm), kisao.term_name(procedure.algorithm)
    if solver is None:
        raise UnsupportedError(
            f"mesocell has no algorithm like {algorithm}. Choose another, or a tool that has it."
        )
    if procedure.kind == "steadyState" and solver in ("ode", "rk4"):
        return "steady"
    if (procedure.kind in ("steadyState", "analysis")) != (solver in ("steady", "fba")):
        raise UnsupportedError(f"{algorithm} cannot run this kind of simulation. Choose another.")
    return solver


def read_seed(written: str) -> int | None:
    if written.isascii() and written.isdigit() and len(written) <= 20:
        return int(written)
    if not (number := as_number(written, "the seed")).is_integer():
        raise InputError(f'the seed is "{written}". Give a whole number.')
    return int(number) if number >= 0 else None  # -1 asks for a random one
