from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]
_Indices = NDArray[np.integer[Any]]
_Report = Callable[[float, int], None]

#: By name: the code, the number of operands, and the address of the scalar function.
OPERATIONS: dict[str, tuple[int, int, int]]
AT_EVENTS: int
WITH_TIME: int
WITH_STATE: int
FINEST_TOLERANCE: float
AT_FIRINGS: int
IN_SPACE: int

def apply_to_arrays(op: int, a: Any, b: Any, c: Any, /) -> Any: ...

class Pattern:
    starts: list[int]
    columns: list[int]
    def solve(
        self, entries: Sequence[float], x: Sequence[float]
    ) -> tuple[str, list[float] | None]: ...

class Program:
    outputs: list[int]
    instructions: list[tuple[int, int, int, int, int]]
    def __len__(self) -> int: ...
    def install(self, address: int, owner: object, /) -> None: ...
    def run(self, values: Sequence[float]) -> list[float]: ...
    def bound(self, low: Sequence[float], high: Sequence[float]) -> list[tuple[float, float]]: ...

class Graph:
    hoisted: list[int]
    image: list[float]
    def constant(self, value: float) -> int: ...
    def input(self, varies: int, value: float) -> int: ...
    def apply(self, op: int, a: int, b: int = 0, c: int = 0) -> int: ...
    def sum(self, terms: Sequence[int]) -> int: ...
    def varies(self, node: int) -> int: ...
    def value(self, node: int) -> float | None: ...
    def slots(self, nodes: Sequence[int]) -> list[int]: ...
    def inputs(self, roots: Sequence[int]) -> list[int]: ...
    def listing(
        self, roots: Sequence[int], through: int = 255
    ) -> list[tuple[int, int, list[int]]]: ...
    def differentiate(
        self, functions: Sequence[int], variables: Sequence[int]
    ) -> tuple[Pattern, list[int]]: ...
    def compile(self, outputs: Sequence[int], hoist: bool = False) -> Program: ...

class Update:
    def __init__(self, program: Program, targets: Sequence[int]) -> None: ...

class Derivatives:
    def __init__(self, program: Program, pattern: Pattern) -> None: ...

class AlgebraicPlan:
    def __init__(
        self,
        residuals: Program,
        jacobian: Derivatives,
        scales: Program,
        unknowns: Sequence[int],
        extents: int,
        divisors: Program,
        amounts: Program,
        stoichiometry: Derivatives,
    ) -> None: ...

class LandmarkKind:
    sign: ClassVar[LandmarkKind]
    phase: ClassVar[LandmarkKind]
    divisor: ClassVar[LandmarkKind]

class LandmarkPlan:
    def __init__(
        self,
        levels: Program | None,
        quotients: Program | None,
        kinds: Sequence[LandmarkKind],
        has_quotients: bool,
    ) -> None: ...

class SwitchKind:
    step: ClassVar[SwitchKind]
    sign: ClassVar[SwitchKind]
    landmark: ClassVar[SwitchKind]
    echo: ClassVar[SwitchKind]

class Switch:
    def __init__(
        self, kind: SwitchKind, lock: int, width: int | None, gap: Program | None
    ) -> None: ...

class SwitchGroup:
    def __init__(
        self, program: Program, switches: Sequence[int], moves_between_firings: bool
    ) -> None: ...

class EventPlan:
    def __init__(
        self,
        delay: Program | None,
        priority: Program | None,
        values: Program,
        arguments: Sequence[int],
        assign: Update,
        draws: Sequence[int],
        persistent: bool,
        initially_true: bool,
        values_from_trigger_time: bool,
    ) -> None: ...

class HistoryPlan:
    def __init__(self, channels: Sequence[int], lags: Program, varying: Sequence[int]) -> None: ...

class ChannelKind:
    product: ClassVar[ChannelKind]
    formula: ClassVar[ChannelKind]
    varying: ClassVar[ChannelKind]

class ChannelPlan:
    def __init__(
        self,
        kind: ChannelKind,
        first: int,
        second: int,
        offset: float,
        propensity: Program | None,
        targets: Sequence[int],
        molecules: Sequence[float],
        changes: Sequence[float],
        changing_changes: Program | None,
    ) -> None: ...

class JumpPlan:
    def __init__(
        self,
        channels: Sequence[ChannelPlan],
        rate_constants: Program,
        counts: Sequence[int],
        watched: Sequence[int],
        interrupting: Sequence[int],
    ) -> None: ...

class Plan:
    states: int
    initial_draws: list[int]
    guesses: Update
    initial: Update
    hoisted: Update
    rebase: Update
    rates: Program
    units: Program
    jacobian: Derivatives
    algebraic: AlgebraicPlan | None
    initial_algebraic: AlgebraicPlan | None
    switches: list[Switch]
    timed: list[SwitchGroup]
    watched: SwitchGroup
    landmarks: LandmarkPlan
    triggers: Program
    triggers_are_discrete: bool
    events: list[EventPlan]
    history: HistoryPlan | None
    jumps: JumpPlan | None
    outputs: Program

class Space:
    def __init__(
        self,
        sizes: _Array,
        total: float,
        positions: _Indices,
        links: _Indices,
        couplings: _Array,
        sides: Sequence[tuple[int, _Indices]],
        clusters: _Indices,
    ) -> None: ...
    def by_hop(self, links: _Indices, values: _Array, /) -> _Array: ...

class Variable:
    def __init__(
        self, slot: int, space: int, counted: bool, diffusion: float, mobility: _Array
    ) -> None: ...

class LocalChannel:
    def __init__(
        self,
        number: int,
        coefficient: Program,
        factors: Sequence[tuple[int, float]],
        targets: Sequence[int],
        changes: Program,
        is_total: bool,
    ) -> None: ...

class LocalPlan:
    def __init__(
        self,
        rates: Program,
        targets: Sequence[int],
        jacobian: Derivatives,
        sources: Sequence[int],
        channels: Sequence[LocalChannel],
        activity: Program,
    ) -> None: ...

class Term:
    def __init__(
        self,
        column: int,
        space: int,
        value: Program,
        elements: _Indices | None,
        scale: float,
        is_whole: bool,
    ) -> None: ...

class SpatialMethod:
    ode: ClassVar[SpatialMethod]
    strang: ClassVar[SpatialMethod]
    rk4: ClassVar[SpatialMethod]
    ssa: ClassVar[SpatialMethod]
    split: ClassVar[SpatialMethod]

class SpacePlan:
    def __init__(
        self,
        method: SpatialMethod,
        spaces: Sequence[Space],
        variables: Sequence[Variable],
        local: Sequence[LocalPlan],
        terms: Sequence[Term],
        moving: Program,
        longest_step: float,
        threads: int,
        vesicles: VesiclePlan | None,
    ) -> None: ...

class EditKind:
    scatter: ClassVar[EditKind]
    even: ClassVar[EditKind]
    clamp: ClassVar[EditKind]
    release: ClassVar[EditKind]

class Edit:
    def __init__(
        self, kind: EditKind, space: int, slot: int, elements: _Indices | None, values: _Array, /
    ) -> None: ...

NONE: int
_Point = Sequence[float] | _Array

class Surface:
    def __init__(self, corners: _Array, /) -> None: ...

class CollisionMesh:
    def __init__(self, points: _Array, corners: _Indices, /) -> None: ...
    def contains(self, start: _Point, end: _Point, /) -> bool: ...

class Seat: ...
class Action: ...

class Holding:
    def __init__(
        self, seat: Seat, total: int, diffusion: float, shortest: float, longest: float
    ) -> None: ...

class BodyKind:
    def __init__(
        self,
        is_raft: bool,
        space: int,
        radius: float,
        diffusion: float,
        total: int,
        holdings: Sequence[Holding],
    ) -> None: ...

class Group:
    def __init__(
        self,
        kind: int,
        count: int,
        elements: Sequence[int],
        points: Sequence[_Point],
        contents: Sequence[int],
        is_fixed: bool,
    ) -> None: ...

class Condition:
    def __init__(self, subject: int, count: int, is_required: bool) -> None: ...

class Fate:
    def __init__(self, source: int, to: int, ends_free: bool, chance: float, most: int) -> None: ...

class Reactant:
    def __init__(self, holding: int, becomes: int) -> None: ...

class Rule:
    def __init__(
        self,
        action: Action,
        kind: int,
        other_kind: int,
        coefficient: Program,
        moves: bool,
        conditions: Sequence[Condition],
        other_conditions: Sequence[Condition],
        motion: int,
        tally: int | None,
        reactants: Sequence[Reactant],
        consumed: Sequence[tuple[int, int]],
        produced: Sequence[tuple[int, int]],
        partners: Sequence[int],
        changes: Sequence[tuple[int, float]],
        is_flat: bool,
        membrane: int,
        touches: bool,
        distance: float,
        faces: Sequence[int],
        fates: Sequence[Fate],
    ) -> None: ...

class Branch:
    def __init__(self, source: int, to: int, weight: float) -> None: ...

class Route:
    def __init__(
        self,
        number: int,
        kind: int,
        points: Sequence[_Point],
        branches: Sequence[Branch],
        entries: Sequence[int],
        step: float,
        dwells: Sequence[float],
        conditions: Sequence[Condition],
    ) -> None: ...

class VesiclePlan:
    def __init__(
        self,
        step: float,
        walls: Sequence[CollisionMesh | None],
        membranes: Sequence[Surface | None],
        kinds: Sequence[BodyKind],
        groups: Sequence[Group],
        rules: Sequence[Rule],
        routes: Sequence[Route],
    ) -> None: ...

class VesicleProcess:
    keeps_events: bool
    def snapshot(
        self, with_molecules: bool, /
    ) -> tuple[_Array, NDArray[np.uint32], _Array, _Array, _Array]: ...
    def census(self) -> tuple[int, int]: ...

class Spatial:
    vesicles: VesicleProcess
    archives_own_part: bool
    def start_with(self, together: Sequence[Edit], afterwards: Sequence[Edit]) -> None: ...
    def edit(self, edit: Edit) -> None: ...
    def evaluate(self, space: int, program: Program) -> _Array: ...

def return_free_memory() -> None: ...
def obstacle_to_partition(spatial: Spatial, /) -> str: ...
def chunks(
    spatial: Spatial, count: int, /
) -> tuple[NDArray[np.uint32], _Array, NDArray[np.uint32], _Array]: ...
def divide(
    spatial: Spatial,
    cuts: _Indices,
    owners: _Indices,
    rank: int,
    connect: Callable[[list[tuple[int, int, int]]], object],
    /,
) -> SpacePlan: ...

class Reason:
    name: str

class Failure(Exception):
    args: tuple[Reason, float, int, float, int]  # and time, index, value, run

#: A number of runs, their means, and their sums of squared deviations.
_Moments = tuple[int, _Array, _Array]

class EnsembleMoments:
    block_size: int
    total: _Moments
    starved: set[int]
    @property
    def losses(self) -> dict[int, float]: ...
    def add_losses(self, more: dict[int, float], /) -> None: ...
    def __init__(self, runs: int, cells: int, merges: bool) -> None: ...
    def add(self, first: int, block: _Moments, /) -> None: ...
    def waiting(self) -> dict[int, _Moments]: ...

class Process:
    interpreted: int
    now: float
    columns: int
    def reset(self, seed: int, run: int) -> None: ...
    def record(
        self,
        times: _Array,
        table: _Array,
        report: _Report,
        first: int = 0,
        pause_interval: float = ...,
        on_row: Callable[[int], None] | None = None,
        on_pause: Callable[[int], None] | None = None,
    ) -> None: ...
    def record_runs(
        self,
        times: _Array,
        seed: int,
        first: int,
        end: int,
        sums: EnsembleMoments,
        every_run: _Array | None,
        threads: int,
        pause_interval: float,
        report: _Report,
    ) -> None: ...
    def save(self) -> NDArray[np.int8]: ...
    def restore(self, saved: NDArray[np.int8]) -> None: ...

class Kinetics(Process):
    slots: int
    variables: _Array
    counts: dict[str, int]
    spatial: Spatial
    def __init__(
        self,
        graph: Graph,
        plan: Plan,
        rtol: float,
        atol: float,
        dt: float,
        space: SpacePlan | None = None,
        euler: bool = False,
    ) -> None: ...
    def touch(self) -> None: ...
    def extend(self, graph: Graph) -> None: ...
    def take_starved(self) -> list[int]: ...
    def take_roughness(self) -> list[float]: ...
    def strays(self) -> list[int]: ...
    def take_losses(self) -> dict[int, float]: ...
    def refine(self, losses: dict[int, float], /) -> dict[int, float]: ...
    def poke(self, slot: int, value: float) -> None: ...
    def update(
        self, graph: Graph, slots: Sequence[int], values: Sequence[float], update: Update
    ) -> None: ...
    def evaluate(self, graph: Graph, program: Program) -> _Array: ...
    def linearise(self, variables: _Array) -> tuple[_Array, _Array, Pattern]: ...

class SteadyState:
    outcome: str
    time: float
    index: int
    value: float
    noisiest: int
    noise_share: float
    revived: int | None
    is_stability_known: bool
    limitless: list[int]

def find_steady_state(
    kinetics: Kinetics,
    is_amount: Sequence[bool],
    eigenvalues: Callable[[_Array], NDArray[Any]],
    report: Callable[[float, int], None],
    row: _Array,
) -> SteadyState: ...

_Numbers = NDArray[np.int32]

def voxelise(
    solids: _Array, threads: int, /
) -> tuple[_Array, _Array, _Numbers, _Numbers, _Array, _Numbers, _Array, _Numbers, _Array]: ...
def feed_slivers(
    sizes: _Array, links: _Indices, couplings: _Array, takers: int, least: float, /
) -> None: ...
def components(nodes: int, links: _Indices, /) -> tuple[int, _Numbers]: ...

class PortSpec:
    def __init__(self, type: int, states: int, partners: Sequence[int], /) -> None: ...

class SiteTest:
    def __init__(
        self, port: int, lowest: int, highest: int, link: int, partner: int, /
    ) -> None: ...

class AgentTest:
    def __init__(self, type: int, sites: Sequence[SiteTest], /) -> None: ...

class RuleAction:
    def __init__(self, kind: int, agent: int, port: int, value: int, other: int, /) -> None: ...

class RuleSpec:
    def __init__(
        self, reactants: Sequence[int], agents: int, actions: Sequence[RuleAction], /
    ) -> None: ...

class Reach:
    def __init__(self, kind: int, radius: int | None, /) -> None: ...

class Grammar:
    def __init__(
        self,
        types: int,
        ports: Sequence[PortSpec],
        patterns: Sequence[Sequence[AgentTest]],
        rules: Sequence[RuleSpec],
        /,
    ) -> None: ...

class Tally:
    def __init__(self, pattern: int, slot: int, symmetries: int, /) -> None: ...

class Stock:
    def __init__(self, tally: Tally, make: int, remove: int, /) -> None: ...

class RuleChannel:
    def __init__(self, rule: int, reach: Reach, rate: Program | None, varies: bool, /) -> None: ...

class Request:
    def __init__(self, slot: int, rule: int, /) -> None: ...

class Report:
    def __init__(self, slot: int, numbers: Program, lists_complexes: bool, /) -> None: ...

class RulePlan:
    def __init__(
        self,
        grammar: Grammar,
        tokens: Sequence[Update],
        channels: Sequence[RuleChannel],
        rates: Program,
        tallies: Sequence[Tally],
        stocks: Sequence[Stock],
        requests: Sequence[Request],
        reports: Sequence[Report],
        firings: int | None,
        halt: int | None,
    ) -> None: ...
    def process(self, graph: Graph, plan: Plan, rtol: float, atol: float, /) -> Kinetics: ...

class RuleFailure(Exception):
    args: tuple[int, float, int, float, int]  # cause, time, index, value, run

_Population = list[tuple[list[int], int]]

def expand_rules(
    grammar: Grammar,
    uses: Sequence[tuple[int, Reach]],
    species: int,
    reactions: int,
    agents: int,
    /,
) -> tuple[
    int, list[list[int]], list[tuple[tuple[int, list[int], list[int]], int]], list[list[int]]
]: ...
def complexes_of(process: Kinetics, /) -> _Population: ...
def take_records(process: Kinetics, /) -> list[tuple[int, float, list[float], _Population]]: ...

class Kernel:
    program: Program
    count: int
    slots: list[int]
    inputs: list[int]
    outputs: list[int]
    def __init__(
        self,
        program: Program,
        slots: Sequence[int],
        inputs: Sequence[int],
        outputs: Sequence[int],
        count: int,
        /,
    ) -> None: ...
    def __len__(self) -> int: ...
    def install(self, address: int, owner: object, /) -> None: ...

class Transfer:
    def __init__(
        self, taken: _Indices, given: _Indices, weights: _Array, adds: bool, /
    ) -> None: ...

class Clear:
    def __init__(self, row: int, count: int, /) -> None: ...

class Draw:
    def __init__(self, row: int, count: int, /) -> None: ...

class Transition:
    def __init__(self, source: int, target: int, chance: int, ways: float, /) -> None: ...

class Markov:
    def __init__(
        self,
        group: int,
        count: int,
        states: Sequence[int],
        transitions: Sequence[Transition],
        activity: int,
        clock: int,
        shares: Sequence[int],
        total: int,
        /,
    ) -> None: ...

class Emit:
    def __init__(self, row: int, starts: _Indices, /) -> None: ...

class Deliver: ...

class Receiver:
    def __init__(
        self, kernel: Kernel, arrived: int, weight: int, draws: Sequence[int], emit: Emit | None, /
    ) -> None: ...

class Reading:
    def __init__(
        self, kernel: Kernel | None, first: int, count: int, adding: Transfer, /
    ) -> None: ...

class CircuitPlan:
    def __init__(
        self,
        capacitances: _Array,
        potentials: _Array,
        links: _Indices,
        conductances: _Array,
        corners: _Indices,
        bridges: _Indices,
        rows: Sequence[int],
        /,
    ) -> None: ...

class Watch:
    def __init__(self, group: int, row: int, count: int, /) -> None: ...

class MembranePlan:
    circuit: CircuitPlan
    start: Sequence[Kernel | Transfer | Clear | Draw | Markov | Emit | Deliver]
    before: Sequence[Kernel | Transfer | Clear | Draw | Markov | Emit | Deliver]
    after: Sequence[Kernel | Transfer | Clear | Draw | Markov | Emit | Deliver]
    heard: Sequence[Kernel | Transfer | Clear | Draw | Markov | Emit | Deliver]
    answered: Sequence[Kernel | Transfer | Clear | Draw | Markov | Emit | Deliver]
    shared: list[tuple[int, int]]
    receivers: list[Receiver]
    readings: list[Reading]
    watches: list[Watch]
    def fill(self, graph: Graph, memory: _Array, /) -> None: ...
    def connect(
        self, receivers: _Indices, columns: _Indices, weights: _Array, delays: _Array, /
    ) -> None: ...

class Source:
    def __init__(self, space: int | None, program: Program, /) -> None: ...

class Target:
    def __init__(self, space: int | None, slots: Sequence[int], is_watched: bool, /) -> None: ...

class Outlet:
    def __init__(self, row: int, is_amount: bool, /) -> None: ...

class Coupling:
    def __init__(
        self,
        step: float,
        inlets: Sequence[int],
        outlets: Sequence[Outlet],
        is_live: bool,
        partner_first: bool,
        /,
    ) -> None: ...

class Partner: ...

class ChemistryPartner(Partner):
    def __init__(
        self, kinetics: Kinetics, sources: Sequence[Source], targets: Sequence[Target], /
    ) -> None: ...

class Coupler(Process):
    factorisations: int
    def __init__(
        self, plan: MembranePlan, seconds: float, coupling: Coupling, partner: Partner, /
    ) -> None: ...
    def extend(self, graph: Graph, /) -> None: ...
    def read(self, reading: Reading, size: int, /) -> _Array: ...
