"""Compiles a system's nodes into the programs of a plan."""

from collections.abc import Iterable, Sequence

from mesocell.engine.codegen.graph import ONE, OPERATION_NAMES, ZERO, Maths, Node
from mesocell.engine.lowering.formulas.landmarks import LandmarkTable
from mesocell.engine.lowering.formulas.switches import Switch
from mesocell.engine.lowering.formulas.tables import FEWEST_PIECES, with_tables
from mesocell.engine.lowering.stochastic.channels import Channel
from mesocell.engine.lowering.system import EventNodes, StartNodes, System
from mesocell.engine.subsystems.interface import Planning
from mesocell.native import _core

#: The number of timed switches whose next change the core looks for together.
_GROUP = 8


class ChemistryPlanner:
    """Fills the core's plan with a system's rates, equations, events, switches and channels."""

    def __init__(self, planning: Planning) -> None:
        self._system = system = planning.system
        self._graph = graph = system.maths.graph
        self._planning = planning
        self.plan = plan = planning.chemistry
        self._rewritten = _rewrite_tables(system)
        plan.states = len(system.rates)
        plan.rates = self._compile_hot(list(system.rates.values()))
        plan.jacobian = self._derivatives(system.rates | system.residuals, hot=True)
        plan.algebraic = self._algebraic(system.residuals, len(system.layout.extents), hot=True)
        plan.units = graph.compile(system.units)
        plan.rebase = system.maths.update(system.rebase)
        plan.triggers = graph.compile(self._quick([event.trigger for event in system.events]))
        plan.triggers_are_discrete = all(
            graph.varies(event.trigger) in (0, _core.AT_EVENTS) for event in system.events
        )
        plan.events = [self._event(event) for event in system.events]
        plan.outputs = self._outputs(planning.outputs)
        self._plan_switches(system.translator.switches.items)
        self._plan_landmarks(system.translator.operators.landmarks)
        if system.translator.lags:
            plan.history = self._history()
        if system.channels or planning.fires_elsewhere:
            plan.jumps = self._jumps([] if planning.fires_elsewhere else system.channels)
        plan.hoisted = system.maths.update({node: node for node in graph.hoisted})

    def plan_start(self, start: StartNodes) -> None:
        maths = self._system.maths
        self.plan.guesses = maths.update(start.guesses)
        self.plan.initial_algebraic = self._algebraic(start.residuals, 0, hot=False)
        self.plan.initial_draws = self._draws([*start.values.values(), *start.residuals.values()])
        self.plan.initial = maths.update(start.values)

    def _quick(self, nodes: Iterable[Node]) -> list[Node]:
        """Returns the nodes that compute these, with their tables rewritten."""
        return [self._rewritten.get(node, node) for node in nodes]

    def _compile_hot(self, nodes: Sequence[Node]) -> _core.Program:
        return self._planning.compile_hot(self._quick(nodes))

    def _outputs(self, nodes: Sequence[Node]) -> _core.Program:
        switches = len(self._system.translator.switches.items)
        if switches < FEWEST_PIECES:
            return self._graph.compile(nodes, hoist=True)
        if 4 * len(nodes) > switches:
            # A row costs as much as the tables anyway, and a discontinuity must not.
            return self._graph.compile(nodes)
        rewritten = with_tables(self._system.maths, nodes)
        return self._graph.compile([rewritten[node] for node in nodes], hoist=True)

    def _derivatives(self, functions: dict[Node, Node], hot: bool) -> _core.Derivatives:
        pattern, entries = self._graph.differentiate(
            self._quick(functions.values()), list(functions)
        )
        return _core.Derivatives(self._graph.compile(entries, hoist=hot), pattern)

    def _algebraic(
        self, residuals: dict[Node, Node], extents: int, hot: bool
    ) -> _core.AlgebraicPlan | None:
        if not residuals:
            return None
        nodes, system = list(residuals.values()), self._system
        moved = {
            p.species
            for r in system.layout.equilibria.reactions
            if extents
            for _, p in r.signed_participants()
        }
        amounts = [
            system.now.amount(system.roles.species(id))
            for id in system.roles.changes
            if id in moved
        ]
        pattern, slopes = self._graph.differentiate(amounts, list(residuals))
        return _core.AlgebraicPlan(
            residuals=self._compile_hot(nodes) if hot else self._graph.compile(nodes),
            jacobian=self._derivatives(residuals, hot),
            scales=self._graph.compile(
                [_rounding_scale(self._system, *pair) for pair in residuals.items()], hot
            ),
            unknowns=self._graph.slots(list(residuals)),
            extents=extents,
            divisors=self._graph.compile(_divisors(system.maths, residuals), hot),
            amounts=self._graph.compile(amounts, hot),
            stoichiometry=_core.Derivatives(self._graph.compile(slopes, hot), pattern),
        )

    def _draws(self, nodes: Sequence[Node]) -> list[int]:
        draws = self._system.translator.draws
        return (
            self._graph.slots([i for i in self._graph.inputs(nodes) if i in draws]) if draws else []
        )

    def _optional(self, node: Node | None) -> _core.Program | None:
        return None if node is None else self._graph.compile([node])

    def _event(self, nodes: EventNodes) -> _core.EventPlan:
        return _core.EventPlan(
            delay=self._optional(nodes.delay),
            priority=self._optional(nodes.priority),
            values=self._graph.compile(list(nodes.values.values())),
            arguments=self._graph.slots(list(nodes.values)),
            assign=self._system.maths.update(dict(nodes.changes)),
            draws=self._draws(
                [*nodes.values.values(), nodes.delay or ZERO, nodes.priority or ZERO]
            ),
            persistent=nodes.event.persistent,
            initially_true=nodes.event.initially_true,
            values_from_trigger_time=nodes.event.values_from_trigger_time,
        )

    def _plan_switches(self, switches: list[Switch]) -> None:
        slot, table = self._system.maths.slot, self._system.translator.switches
        self.plan.switches = [
            _core.Switch(
                s.kind,
                slot(s.lock),
                None if s.width is None else slot(s.width),
                self._optional(s.gap),
            )
            for s in switches
        ]

        def group(members: list[int]) -> _core.SwitchGroup:
            nodes = self._quick(switches[i].actual for i in members)
            return _core.SwitchGroup(
                self._graph.compile(nodes, hoist=True), members, any(map(self._moves, nodes))
            )

        timed = [i for i, s in enumerate(switches) if table.is_timed(s.actual)]
        self.plan.timed = [group(timed[i : i + _GROUP]) for i in range(0, len(timed), _GROUP)]
        self.plan.watched = group(
            [i for i, s in enumerate(switches) if not table.is_timed(s.actual)]
        )

    def _plan_landmarks(self, table: LandmarkTable) -> None:
        items = table.items
        self.plan.landmarks = _core.LandmarkPlan(
            levels=self._compile_hot([item.level for item in items]) if items else None,
            quotients=self._graph.compile([item.quotient for item in items], True)
            if items
            else None,
            kinds=[item.kind for item in items],
            has_quotients=table.has_quotients,
        )

    def _moves(self, node: Node) -> bool:
        """Tells whether a node changes between firings."""
        return bool(self._graph.varies(node) & (_core.WITH_TIME | _core.WITH_STATE))

    def _jumps(self, channels: Sequence[Channel]) -> _core.JumpPlan:
        system, graph, layout = self._system, self._graph, self._system.layout
        integrated = [
            *system.rates,
            *system.rates.values(),
            *system.residuals.values(),
            *system.translator.channels,
        ]
        one = system.maths.discrete_input(1.0)
        constants = [
            channel.product.coefficient if channel.product else ONE for channel in channels
        ]
        return _core.JumpPlan(
            channels=[self._channel(channel, one) for channel in channels],
            rate_constants=graph.compile(self._quick(constants), hoist=True),
            counts=graph.slots([layout.stored[id] for id in layout.partition.counted]),
            watched=graph.slots(graph.inputs([s.actual for s in system.translator.switches.items])),
            interrupting=graph.slots(graph.inputs(integrated)),
        )

    def _channel(self, channel: Channel, one: Node) -> _core.ChannelPlan:
        graph, stored = self._graph, self._system.layout.stored
        kind = (
            _core.ChannelKind.varying
            if self._moves(channel.propensity)
            else _core.ChannelKind.formula
        )
        (first, _), (second, offset) = (
            (one, 0),
            (one, 0),
            *(channel.product.factors if channel.product else ()),
        )[-2:]
        changes = [change for change, _ in channel.changes.values()]
        numbers = [number for change in changes if (number := graph.value(change)) is not None]
        is_fixed = len(numbers) == len(changes)
        return _core.ChannelPlan(
            kind=_core.ChannelKind.product if channel.product else kind,
            first=graph.slots([first])[0],
            second=graph.slots([second])[0],
            offset=offset,
            propensity=None if channel.product else self._compile_hot([channel.propensity]),
            targets=graph.slots([stored[id] for id in channel.changes]),
            molecules=[molecules for _, molecules in channel.changes.values()],
            changes=numbers if is_fixed else [],
            changing_changes=None if is_fixed else graph.compile(changes),
        )

    def _history(self) -> _core.HistoryPlan:
        graph, layout, translator = self._graph, self._system.layout, self._system.translator
        fixed = {node for id, node in layout.stored.items() if layout.is_constant(id)}
        return _core.HistoryPlan(
            channels=graph.slots(list(translator.channels)),
            lags=graph.compile(translator.lags),
            varying=graph.slots([i for i in graph.inputs(translator.lags) if i not in fixed]),
        )


def _rewrite_tables(system: System) -> dict[Node, Node]:
    """Maps what is computed at each step or discontinuity to its form with tables rewritten."""
    switches = system.translator.switches.items
    if len(switches) < FEWEST_PIECES:
        return {}
    roots = [*system.rates.values(), *system.residuals.values()]
    roots += [switch.actual for switch in switches]
    roots += [event.trigger for event in system.events]
    roots += [c.product.coefficient if c.product else c.propensity for c in system.channels]
    return with_tables(system.maths, roots)


def _divisors(maths: Maths, residuals: dict[Node, Node]) -> list[Node]:
    """Lists what the equations divide by, where that depends on their unknowns."""
    moving, found = set(residuals), []
    for node, code, operands in maths.graph.listing(list(residuals.values())):
        if not moving.intersection(operands):
            continue
        moving.add(node)
        if OPERATION_NAMES[code] == "divide" and operands[1] in moving:
            found.append(operands[1])
        elif OPERATION_NAMES[code] == "power" and (maths.graph.value(operands[1]) or 0) < 0:
            found.append(operands[0])
    return found


def _rounding_scale(system: System, unknown: Node, residual: Node) -> Node:
    """Returns the size of the numbers from which an unknown is found, which sets its rounding."""
    m = system.maths
    for reaction in system.layout.equilibria.reactions:
        if system.layout.extents[reaction.id] == unknown:
            ids = [
                p.species
                for p in reaction.reactants + reaction.products
                if p.species in system.roles.changes
            ]
            return m.sum([m.apply("abs", system.layout.stored[id]) for id in ids])
    inputs = m.graph.inputs([residual])
    pattern, slopes = m.graph.differentiate([residual], inputs)
    terms = [
        m.apply("abs", m.multiply(s, inputs[j]))
        for s, j in zip(slopes, pattern.columns, strict=True)
    ]
    return m.divide(m.sum(terms), m.apply("abs", m.derivative(residual, unknown)))
