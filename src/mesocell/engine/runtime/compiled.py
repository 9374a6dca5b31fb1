"""A model, its selections and its method, compiled into a plan for the core."""

from collections.abc import Sequence
from typing import TypeVar

from mesocell.allocation import collector_paused
from mesocell.engine.codegen.tiers import Tiering
from mesocell.engine.lowering.missing import MissingValues
from mesocell.engine.lowering.system import System
from mesocell.engine.methods.method import Method, Pilot
from mesocell.engine.runtime.outputs import Outputs
from mesocell.engine.subsystems.chemistry.subsystem import ChemistrySubsystem
from mesocell.engine.subsystems.interface import Planning, Subsystem
from mesocell.engine.subsystems.registry import subsystems_of
from mesocell.errors import listing
from mesocell.ir.model import Model
from mesocell.ir.model.selection import Selection
from mesocell.native import _core
from mesocell.notices import Notices, notify

_S = TypeVar("_S", bound=Subsystem)


class CompiledModel:
    """Lowers a model, lets each of its subsystems plan, and makes processes of the result."""

    @collector_paused()
    def __init__(
        self,
        model: Model,
        method: Method,
        select: Sequence[str] | None,
        records: Sequence[Selection] = (),
    ) -> None:
        self.method = method
        #: What it was compiled from, and the model whose initial values `restate` last took.
        self.arguments = model, method, select, records
        self.restated: Model | None = None
        with Notices([*model.source.notices, *method.notices]) as self.notices:
            self.system = system = System(model, method.options.system_size, method.stochastic)
            self.subsystems = subsystems_of(system, method)
            self.outputs = Outputs(system, self.subsystems, select, records)
            start = system.start(model)
            missing = MissingValues(system, start)
            columns, nodes = self.outputs.settle(missing)
            fires_elsewhere = any(each.fires_reactions for each in self.subsystems)
            self.planning = Planning(system, start, missing, columns, nodes, fires_elsewhere)
            for subsystem in self.subsystems:
                subsystem.plan(self.planning)
            self.is_random = self._has_random_part()
            self._warn_of_method()
        self.columns = self.outputs.columns
        self.tiering = Tiering(self.planning.programs, method.options.tier, self.planning.kernels)

    def _warn_of_method(self) -> None:
        system, layout = self.system, self.system.layout
        densities = {*layout.fields} - {*layout.partition.counted}
        has_equations = bool(layout.states or system.residuals or densities)
        self.method.warn_of_idle_options(has_equations, self.is_random)
        if self.method.pilot is Pilot.DONE:
            ids = [reaction.id for reaction in system.model.reactions]
            chosen = [id for id in ids if id in layout.partition.reactions]
            notify(
                f"hybrid runs {len(chosen)} of {len(ids)} reactions "
                f"stochastically{': ' if chosen else ''}{listing(chosen)}. "
                "Choose otherwise with --stochastic."
            )

    def _has_random_part(self) -> bool:
        return any(subsystem.is_random for subsystem in self.subsystems)

    def subsystem(self, kind: type[_S], refusal: str = "") -> _S:
        """Returns one subsystem, for what only it can do. Without it, `refusal` is the error."""
        for subsystem in self.subsystems:
            if isinstance(subsystem, kind):
                return subsystem
        raise self.system.roles.error(refusal)

    def restate(self, model: Model) -> None:
        """Takes other initial assignments, or values in another measure, for new processes."""
        self.subsystem(ChemistrySubsystem).plan_start(self.system.start(model))
        self.restated, self.is_random = model, self._has_random_part()

    def new_process(self) -> tuple[_core.Kinetics, _core.Process]:
        """Returns the chemistry, and the process that drives it, which may be the same."""
        kinetics = self.planning.new_kinetics(self.method)
        drivers = [subsystem.attach(kinetics) for subsystem in self.subsystems]
        return kinetics, next((each for each in reversed(drivers) if each is not None), kinetics)
