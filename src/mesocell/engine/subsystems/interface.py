"""The one interface behind which chemistry, space, rules, voltage and vesicles stand.

The runtime holds a list of the subsystems that a model has, and never asks which they are.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from mesocell.engine.codegen.graph import Node
from mesocell.engine.lowering.missing import MissingValues
from mesocell.engine.lowering.system import StartNodes, System
from mesocell.engine.methods.method import Method
from mesocell.engine.subsystems.arrays import DomainArrays, arrays_of
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.model import Model
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.model.rules import Printed, Snapshot
from mesocell.ir.model.selection import Selection
from mesocell.ir.results.fields import FieldSpec
from mesocell.ir.results.tracks import Tracks
from mesocell.native import _core


class Observation(NamedTuple):
    """Holds a selection as nodes of the graph."""

    #: The well-mixed part of its value. The subsystem that observes it adds the rest.
    value: Node
    #: A node that depends on all that the selection reads.
    sources: Node


@dataclass
class Planning:
    """Holds what the subsystems plan from, and the parts of the core's plan that they fill."""

    system: System
    start: StartNodes
    missing: MissingValues
    #: The columns of a result. `outputs` has their nodes, and then those of the constraints.
    columns: Sequence[Selection]
    outputs: Sequence[Node]
    #: True if reactions fire in the elements or among the rules, and not in the chemistry's loop.
    fires_elsewhere: bool
    chemistry: _core.Plan = field(default_factory=_core.Plan)
    rules: _core.RulePlan | None = None
    vesicles: _core.VesiclePlan | None = None
    space: _core.SpacePlan | None = None
    #: The values that vesicles and rafts read once for all elements.
    shared: list[Node] = field(default_factory=list)
    #: The programs and kernels that run at every step, and so are worth turning into machine code.
    programs: list[_core.Program] = field(default_factory=list)
    kernels: list[_core.Kernel] = field(default_factory=list)

    @cached_property
    def arrays(self) -> DomainArrays | None:
        return arrays_of(self.system)

    def compile_hot(self, nodes: Sequence[Node]) -> _core.Program:
        """Compiles a program for every step. What changes only at events is hoisted out of it."""
        self.programs.append(self.system.maths.graph.compile(nodes, hoist=True))
        return self.programs[-1]

    def new_kinetics(self, method: Method) -> _core.Kinetics:
        graph, rtol, atol = self.system.maths.graph, method.options.rtol, method.options.atol
        if self.rules:
            return self.rules.process(graph, self.chemistry, rtol, atol)
        dt, is_euler = method.fixed_step, method.chemistry.is_first_order
        return _core.Kinetics(graph, self.chemistry, rtol, atol, dt, self.space, is_euler)


class Findings(NamedTuple):
    """Holds what the core has noted in a run or an ensemble, from which subsystems warn."""

    times: FloatArray
    #: Each constraint at each time so far: 1 where it holds.
    constraints: FloatArray
    #: The channels that could not fire at some time. Those of vesicles are numbered last.
    starved: Collection[int]
    #: For each state, the estimated error of a fixed step over the state's largest value.
    step_errors: Sequence[float] = ()
    #: The states that matter where they are below the tolerance, each with an atol that serves.
    losses: Mapping[int, float] = {}
    #: The states that end far below zero against their own laws, with their values.
    strays: Mapping[int, float] = {}
    is_ensemble: bool = False


class TrackRecorder(Protocol):
    """Records moving bodies at the output times of one run, within its `with` block."""

    #: The detail that it records, "molecules" or "bodies".
    level: str

    def __enter__(self) -> Self: ...

    def __exit__(self, *error: object) -> None: ...

    def record(self, point: int) -> None: ...

    def resume(self, so_far: Tracks) -> None: ...

    def finish(self, points: int) -> Tracks: ...


class Subsystem:
    """One part of a model, which plans its share of the process, records it and warns of it.

    Each method does nothing by default. Where one subsystem must answer, the last in the list is
    asked first, and None passes the question on. Warnings are given with `warn`.
    """

    has_fields: ClassVar[bool] = False
    has_tracks: ClassVar[bool] = False
    #: True if every MPI rank needs the whole domain to take a step.
    needs_whole_domain: ClassVar[bool] = False
    #: The process that `attach` was last given.
    kinetics: _core.Kinetics

    def __init__(self, system: System, method: Method) -> None:
        self.system, self.method = system, method

    @staticmethod
    def is_in(model: Model) -> bool:
        return True

    # Planning

    @property
    def fires_reactions(self) -> bool:
        """Tells whether it fires the stochastic reactions, in place of the chemistry."""
        return False

    @property
    def is_random(self) -> bool:
        return False

    def observe(self, selection: Selection) -> Observation | None:
        return None

    def plan(self, planning: Planning) -> None:
        """Compiles its part. Those before it in the list have filled theirs."""

    def attach(self, kinetics: _core.Kinetics) -> _core.Process | None:
        """Takes a new process. It may return another, which then drives that one."""
        self.kinetics = kinetics
        return None

    def prepare_start(self, settings: Sequence[LocalSetting]) -> None:
        """Comes before each reset, with the changes to some elements that the start repeats."""

    # Recording

    def present_value(self, selection: Selection, well_mixed: float) -> float:
        """Completes the value of a selection that it observes."""
        return well_mixed

    def default_fields(self) -> list[FieldSpec]:
        return []

    def fields_of(self, text: str) -> list[FieldSpec] | None:
        return None

    def field_reader(self, spec: FieldSpec, is_wanted: bool) -> Callable[[], FloatArray] | None:
        """Returns a function that reads a field of its own.

        A rank that does not want the values must still read them, to give its part.
        """
        return None

    def with_spaces(self, domain: Domain | None, specs: Sequence[FieldSpec]) -> Domain | None:
        """Adds its own spaces to the domain on which these fields are drawn."""
        return domain

    def track_recorder(
        self, level: str | None, is_needed: bool, points: int
    ) -> TrackRecorder | None:
        """Returns a recorder of its moving bodies, if it has any.

        Without a `level`, it records what takes little memory, or at least what is needed.
        """
        return None

    def take_reports(self) -> tuple[Snapshot | Printed, ...]:
        """Takes what the model itself has put on record since the last call."""
        return ()

    def settings(self) -> dict[str, Any]:
        """Returns what a result must say of it, for the run to be repeated."""
        return {}

    # Warning

    def warn_at_start(self, set_keys: Collection[str]) -> None:
        """Warns of the initial state. `set_keys` name the values that the user has set."""

    def warn_of_run(self, findings: Findings) -> None:
        pass

    def name_of(self, kind: str, index: int, value: float) -> object:
        """Returns what a failure of the core is about, for the `{kind}` in its message."""
        return None
