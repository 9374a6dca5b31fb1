"""Compiles what happens in the elements of each space."""

from collections.abc import Sequence

import numpy as np

from mesocell.engine.codegen.graph import CONTINUOUS, ZERO, Node
from mesocell.engine.lowering.missing import MissingValues
from mesocell.engine.lowering.stochastic.channels import Channel
from mesocell.engine.lowering.stochastic.monomials import Monomial, as_monomial
from mesocell.engine.methods.method import Method
from mesocell.engine.methods.options import usable_threads
from mesocell.engine.subsystems.arrays import WELL_MIXED, DomainArrays
from mesocell.engine.subsystems.interface import Planning
from mesocell.engine.subsystems.space.observing import Term
from mesocell.engine.subsystems.space.stability import check_stability
from mesocell.errors import listing
from mesocell.native import _core
from mesocell.notices import notify


class SpacePlanner:
    """Compiles the rates and channels of each space, and the variables that diffuse in it."""

    def __init__(self, planning: Planning, method: Method, arrays: DomainArrays) -> None:
        self._system = system = planning.system
        assert system.model.placement is not None
        self._planning, self._method, self.arrays = planning, method, arrays
        self._placement = placement = system.model.placement
        self._maths, self._graph = system.maths, system.maths.graph
        self._ids = {node: id for id, node in system.layout.stored.items()}
        locations = [placement.locations.get(c.reaction, WELL_MIXED) for c in system.channels]
        self._check(planning.missing)
        if method.chemistry.is_explicit and method.chemistry_dt:
            check_stability(system.model, method.chemistry_dt)
        self._moving: dict[Node, None] = {}
        #: The channels that are not mass action, each with the local counts that it reads.
        self.nonlinear: list[tuple[Channel, list[str]]] = []
        #: Each channel with its space, and its propensity as a product of local counts.
        self.products: list[tuple[str, Channel, Monomial]] = []
        self._local = [
            self._plan_space(
                space, [i for i, location in enumerate(locations) if location == space]
            )
            for space in self.arrays.numbers
        ]
        self._note_moving(WELL_MIXED, planning.shared)
        if ids := dict.fromkeys(channel.reaction for channel, _ in self.nonlinear):
            notify(
                f"{listing(ids)}: not mass action. In each element the "
                "law sees that element's own concentrations, so with few molecules in an element "
                "its mean rate differs from the well-mixed one."
            )

    def _check(self, missing: MissingValues) -> None:
        system, layout = self._system, self._system.layout
        error = system.roles.error
        if len(self.arrays.numbers) > 255:
            raise error("there are over 255 compartments and membranes. Join some of them.")
        for id in layout.fields:
            rates = [table.get(layout.stored[id], ZERO) for table in system.local_rates.values()]
            if cause := missing.cause(self._maths.sum([layout.stored[id], *rates])):
                raise error(f'{cause}. "{id}" depends on it.')
        for node in system.translator.channels:
            if self._maths.varies(node) & _core.IN_SPACE:
                raise error(
                    f'a delay reads "{self._ids[node]}", and no past is kept for each element. '
                    "Replace the delay by a chain of reactions, or remove the [geometry]."
                )

    def _plan_space(self, space: str, numbers: Sequence[int]) -> _core.LocalPlan:
        system, graph, m = self._system, self._graph, self._maths
        rates = system.local_rates.get(space, {})
        nodes = list(rates.values())
        sources = [node for node in graph.inputs(nodes) if node in system.rates]
        pattern, slopes = graph.differentiate(nodes, sources)
        products = [self._product(space, system.channels[number]) for number in numbers]
        self.products += [
            (space, system.channels[n], p) for n, p in zip(numbers, products, strict=True)
        ]
        self._note_moving(space, [*nodes, *(product.coefficient for product in products)])
        activity = m.sum(
            [
                m.apply("abs", m.product([p.coefficient, *(n for n, _ in p.factors)]))
                for p in products
            ]
        )
        program = graph.compile(nodes)
        if self._method.chemistry.fires_all and nodes:
            self._planning.programs.append(program)
        return _core.LocalPlan(
            rates=program,
            targets=graph.slots(list(rates)),
            jacobian=_core.Derivatives(graph.compile(slopes), pattern),
            sources=graph.slots(sources),
            channels=[self._channel(space, *pair) for pair in zip(numbers, products, strict=True)],
            activity=graph.compile([activity]),
        )

    def _is_local(self, space: str, node: Node) -> bool:
        id = self._ids.get(node)
        return id is not None and space != WELL_MIXED and self._placement.sees(space, id)

    def _note_moving(self, space: str, nodes: Sequence[Node]) -> None:
        for node in self._graph.inputs(nodes):
            if self._maths.varies(node) & CONTINUOUS and not self._is_local(space, node):
                self._moving[node] = None

    def _product(self, space: str, channel: Channel) -> Monomial:
        """Returns a channel's propensity as a monomial in the counts in and beside an element."""
        m, layout = self._maths, self._system.layout
        counts = {layout.stored[id] for id in layout.partition.counted}
        whole = as_monomial(m, channel.propensity, counts, self._system.known_value)
        if whole is None:
            read = self._graph.inputs([channel.propensity])
            if ids := [self._ids[n] for n in read if n in counts and self._is_local(space, n)]:
                self.nonlinear.append((channel, ids))
            return Monomial(channel.propensity)
        local = tuple(factor for factor in whole.factors if self._is_local(space, factor[0]))
        if len(set(local)) < len(local):
            self.nonlinear.append((channel, [self._ids[count] for count, _ in local]))
        pools = [
            m.apply("max", m.subtract(count, m.constant(offset)), ZERO)
            for count, offset in whole.factors
            if (count, offset) not in local
        ]
        return Monomial(m.product([whole.coefficient, *pools]), local)

    def _channel(self, space: str, number: int, product: Monomial) -> _core.LocalChannel:
        system, graph = self._system, self._graph
        channel = system.channels[number]
        changes = [self._maths.scaled(1 / unit, n) for n, unit in channel.changes.values()]
        if any(self._maths.varies(change) & (CONTINUOUS | _core.IN_SPACE) for change in changes):
            raise system.roles.error(
                f"the stoichiometry of {channel.name} varies, which only ode and rk4 support in "
                "space. Use --solver ode."
            )
        self._planning.programs.append(coefficient := graph.compile([product.coefficient]))
        return _core.LocalChannel(
            number=number,
            coefficient=coefficient,
            factors=[(self._maths.slot(count), offset) for count, offset in product.factors],
            targets=graph.slots([system.layout.stored[id] for id in channel.changes]),
            changes=graph.compile(changes),
            is_total=self._is_total(space, product),
        )

    def _is_total(self, space: str, product: Monomial) -> bool:
        """Tells whether a rate depends neither on the size of its space nor on what is in it."""
        stored, fields = self._system.layout.stored, self._system.layout.fields
        read = {self._ids.get(node) for node in self._graph.inputs([product.coefficient])}
        return space in stored and not product.factors and read.isdisjoint([space, *fields])

    def _suits_strang_splitting(self) -> bool:
        """Splitting suits voxels and cables, if time is the only well-mixed value that moves."""
        system, layout = self._system, self._system.layout
        return (
            self._method.chemistry.is_adaptive
            and self._method.chemistry_dt is not None
            and self._placement.domain.is_in_lines
            and all(rate == ZERO for rate in system.rates.values())
            and not system.residuals
            and not any(node in self._ids for node in self._moving)
            and bool(layout.fields)
        )

    def plan(self, terms: Sequence[Sequence[Term]]) -> _core.SpacePlan:
        """Returns the core's plan. `terms` has those of each column of the result."""
        layout, placement, arrays = self._system.layout, self._placement, self.arrays
        method = self._method
        variables = [
            _core.Variable(
                slot=self._maths.slot(layout.stored[id]),
                space=arrays.numbers[placement.locations[id]],
                counted=id in layout.partition.counted,
                diffusion=float(np.max(placement.diffusion.get(id, 0.0))),
                mobility=arrays.mobility(placement.locations[id], placement.diffusion.get(id, 0.0)),
            )
            for id in layout.fields
        ]
        spaces = arrays.take_spaces()
        programs = {t.node: self._graph.compile([t.node]) for column in terms for t in column}
        return _core.SpacePlan(
            method=_core.SpatialMethod.strang
            if self._suits_strang_splitting()
            else method.spatial_method,
            spaces=spaces,
            variables=variables,
            local=self._local,
            terms=[
                _core.Term(
                    column,
                    arrays.numbers[t.space],
                    programs[t.node],
                    arrays.positions(t.space, t.elements),
                    t.scale,
                    t.is_whole,
                )
                for column, parts in enumerate(terms)
                for t in parts
            ],
            moving=self._graph.compile(list(self._moving)),
            longest_step=method.chemistry_dt or np.inf,
            threads=usable_threads(method.options),
            vesicles=self._planning.vesicles,
        )
