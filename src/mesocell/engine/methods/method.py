"""The `Method`: all that a solver and its options mean for one model, decided once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from mesocell.engine.methods.electrical import SolverAssignment, assign_solvers
from mesocell.engine.methods.options import Options, check_options
from mesocell.engine.methods.solvers import Solver
from mesocell.ir.model import Model
from mesocell.ir.model.electrical import Density
from mesocell.native import _core
from mesocell.notices import notify

_IN_SPACE = {
    Solver.ODE: _core.SpatialMethod.ode,
    Solver.RK4: _core.SpatialMethod.rk4,
    Solver.SSA: _core.SpatialMethod.ssa,
    Solver.SPLIT: _core.SpatialMethod.split,
}
#: The relative tolerance of the run from which `hybrid` chooses its partition.
_PILOT_RTOL, _PILOT_RTOL_IN_SPACE = 1e-6, 1e-3


class Pilot(Enum):
    """Says whether a deterministic pilot run chooses the reactions that `hybrid` fires."""

    NONE = auto()
    PENDING = auto()
    DONE = auto()


@dataclass(frozen=True, slots=True)
class Method:
    """Says how each part of a model is solved. `resolve_method` makes one."""

    options: Options
    #: The solver of the chemistry. Beside cells, or under `hybrid` in space, it is not the user's.
    chemistry: Solver
    #: The fixed step of the chemistry or, under `split`, its longest one.
    chemistry_dt: float | None
    #: The reactions that fire one at a time, or species that they change. None stands for all.
    stochastic: tuple[str, ...] | None
    #: The channels of cells that are counted one by one.
    counted_channels: tuple[Density, ...]
    pilot: Pilot
    in_space: bool
    has_cells: bool
    notices: tuple[str, ...]

    @property
    def solver(self) -> Solver:
        return self.options.solver

    @property
    def fixed_step(self) -> float:
        """Returns the step of the chemistry's integrator, or zero if that chooses its own."""
        return 0.0 if self.chemistry.fires_all else self.chemistry_dt or 0.0

    @property
    def spatial_method(self) -> _core.SpatialMethod:
        return _IN_SPACE[self.chemistry]

    @property
    def can_partition_domain(self) -> bool:
        """Tells whether MPI ranks can share one run of this method."""
        return self.chemistry is Solver.SPLIT

    def for_pilot_run(self, model: Model) -> "Method":
        rtol = _PILOT_RTOL_IN_SPACE if self.in_space else _PILOT_RTOL
        options = replace(self.options, solver=Solver.ODE, rtol=rtol, dt=None, seed=0)
        return resolve_method(model, options)

    def after_pilot_run(self, stochastic: Sequence[str]) -> "Method":
        chemistry = _hybrid_solver(self.in_space, stochastic)
        return replace(self, chemistry=chemistry, stochastic=tuple(stochastic), pilot=Pilot.DONE)

    def warn_of_idle_options(self, has_equations: bool, is_random: bool) -> None:
        """Tells of what was asked for, and has no effect. `has_equations` are differential ones."""
        solver = self.solver
        integrates = has_equations or (solver.is_adaptive and not self.has_cells)
        if self.options.has_tolerance and solver.is_explicit:
            notify(
                f"{solver} takes fixed steps, so rtol and atol do not bound its error. Shorten dt."
            )
        elif self.options.has_tolerance and not integrates:
            notify(
                f"{solver} takes no adaptive steps in this model, so rtol and atol are not used."
            )
        if solver.fires_all and not is_random:
            notify(f"no reaction or gate can fire, so nothing is random under {solver}.")

    def accuracy(self) -> dict[str, Any]:
        """Returns the solver and its step or tolerances, as a result's settings name them."""
        options = self.options
        steps = {"dt": options.dt} if options.dt else {"rtol": options.rtol, "atol": options.atol}
        return {"solver": self.solver.value, **steps}

    def chosen_as_stochastic(self) -> list[str] | None:
        """Returns what the user or a pilot run chose for `hybrid`, and None for other solvers."""
        if not self.solver.is_hybrid:
            return None
        return list(self.options.stochastic or self.stochastic or ())


def resolve_method(model: Model, options: Options) -> Method:
    """Decides how each part of a model is solved under these options.

    Any rules that the solver does not keep have been expanded in `model` already.
    """
    cells, in_space = model.electrical, model.placement is not None
    parts = SolverAssignment(options.solver, options.dt, options.stochastic or ())
    if cells:
        parts = assign_solvers(model, cells, options)
    solver = parts.chemistry
    # Beside rules, hybrid fires those and integrates the reactions.
    chooses = options.solver.is_hybrid and options.stochastic is None and not model.rule_set
    return Method(
        options,
        _hybrid_solver(in_space, parts.stochastic) if solver.is_hybrid else solver,
        parts.chemistry_dt,
        None if solver.fires_all else parts.stochastic,
        parts.counted_channels,
        Pilot.PENDING if chooses else Pilot.NONE,
        in_space,
        cells is not None,
        parts.notices,
    )


def plain_method(model: Model, solver: Solver = Solver.ODE) -> Method:
    """Returns a method at default settings, for work that only reads a model's initial state."""
    return resolve_method(model, check_options(model, solver, seed=0))


def _hybrid_solver(in_space: bool, stochastic: Sequence[str]) -> Solver:
    """Returns the solver that carries out `hybrid` for the chemistry.

    In space, `split` also integrates what it does not fire, and is needed only if any fires.
    """
    if not in_space:
        return Solver.HYBRID
    return Solver.SPLIT if stochastic else Solver.ODE
