"""A model, its selections and its method, compiled into a plan for the core."""

import functools
import gc
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from mesocell.allocation import collector_paused
from mesocell.engine.codegen.graph import ZERO, Node
from mesocell.engine.codegen.tiers import Tiering
from mesocell.engine.lowering.missing import MissingValues
from mesocell.engine.lowering.observation import default_selections, describe_columns, observe
from mesocell.engine.lowering.system import StartNodes, System
from mesocell.engine.methods.electrical import Methods
from mesocell.engine.methods.solvers import EULER
from mesocell.engine.runtime.ranks import Ranks
from mesocell.engine.runtime.sharing import own_part
from mesocell.engine.subsystems.chemistry.planning import Planner
from mesocell.engine.subsystems.space.editing import Editor
from mesocell.engine.subsystems.space.fields import FieldReader
from mesocell.engine.subsystems.space.observing import Term, observe_in_space
from mesocell.engine.subsystems.space.planning import SpacePlanner
from mesocell.engine.subsystems.voltage.coupled import CoupledCells
from mesocell.errors import listing
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.model import Model, Quantity
from mesocell.ir.model.selection import Selection, parse_selection
from mesocell.ir.results.fields import FieldSpec
from mesocell.native import _core
from mesocell.notices import Notices, notify

#: Elements, in a domain whose memory is worth the time that it takes to build it again.
_LARGE = 200_000


class Compiled:
    """Its outputs are the columns, and after them the model's constraints."""

    @collector_paused()
    def __init__(
        self,
        model: Model,
        methods: Methods,
        select: Sequence[str] | None,
        stochastic: Collection[str] | None,
        records: Sequence[Selection] = (),
    ) -> None:
        """`records` are named columns. They are shown if `select` names them, or is None."""
        self._records = {record.text: record for record in records}
        self.notices = Notices([*model.source.notices, *methods.notices])
        with self.notices:
            self._build(model, methods, select, stochastic, records)

    def _build(
        self,
        model: Model,
        methods: Methods,
        select: Sequence[str] | None,
        stochastic: Collection[str] | None,
        records: Sequence[Selection],
    ) -> None:
        options = methods.chemistry
        self.system = system = System(model, options.system_size, stochastic)
        if options.solver == "hybrid" and model.placement:
            options = replace(options, solver="split" if system.layout.partition.fires else "ode")
        self._options, self.fires, self.is_divided = options, options.fires, False
        if select is None:
            shown, others = default_selections(system)
            shown += records
        else:
            shown = [self.parse(text) for text in select]
            others = [record for record in records if record not in shown]
        parts = {selection: self._observe(selection) for selection in shown + others}
        nodes = {selection: self._sources(*found) for selection, found in parts.items()}
        checks = [
            (c, system.condition(c.condition, system.now, "a constraint"))
            for c in model.constraints
        ]
        start = system.start(model)

        self._gaps = MissingValues(system, start)
        shown = self._without_gaps(shown, nodes, asked_for=select is not None)
        others = [s for s in others if not self._gaps.cause(nodes[s])]
        checks = [(constraint, node) for constraint, node in checks if not self._gaps.cause(node)]
        self.columns = describe_columns(model, shown + others, len(shown))
        self.constraints = [constraint for constraint, _ in checks]

        outputs = [parts[s][0] for s in shown + others] + [node for _, node in checks]
        self._planner = Planner(system, outputs)
        self._plan_start(start)
        self._channels_kept = len(system.translator.channels)
        hot, self._space_plan = self._planner.hot, None
        if model.placement:
            space = SpacePlanner(system, options, self._gaps)
            self._space_plan = space.plan([parts[s][1] for s in shown + others])
            self.editor = Editor(system, space.arrays, space.shared)
            self._arrays = space.arrays
            self.fields = FieldReader(system, space.arrays)
            self.local_products = space.products
            hot = hot + space.hot
        self.cells: CoupledCells | None = None
        if model.electrical:
            arrays = space.arrays if model.placement else None
            self.cells = CoupledCells(system, arrays, shown + others, methods, self._gaps)
        self.tiering = Tiering(hot, options.tier, self.cells.kernels if self.cells else ())
        self._readers: dict[str, tuple[_core.Program, list[Term]]] = {}
        self._writers: dict[tuple[tuple[str, bool], ...], tuple[list[int], _core.Update]] = {}

    @property
    def is_random(self) -> bool:
        system = self.system
        ties = sum(event.priority is not None for event in system.events) > 1
        hops = system.model.placement and system.layout.partition.counted
        if self.cells and self.cells.is_random:
            return True
        return bool(system.channels or system.rules or hops or system.translator.draws or ties)

    def parse(self, text: str) -> Selection:
        return self._records.get(text.strip()) or parse_selection(text, self.system.model)

    def _observe(self, selection: Selection) -> tuple[Node, list[Term]]:
        if selection.probe:
            return ZERO, []  # the cells add their own
        if self.system.model.placement:
            return observe_in_space(self.system, selection)
        return observe(selection, self.system.now, self.system.counting.molecules), []

    def _sources(self, node: Node, terms: Sequence[Term]) -> Node:
        """A node that reads all that an observation does."""
        return self.system.maths.sum([node, *(term.node for term in terms)]) if terms else node

    def _without_gaps(
        self, shown: list[Selection], nodes: Mapping[Selection, Node], asked_for: bool
    ) -> list[Selection]:
        """A column may be left out only if nobody asked for it, and it is not a state."""
        roles = self.system.roles
        causes = {s: cause for s in shown if (cause := self._gaps.cause(nodes[s]))}
        for selection, cause in causes.items():
            is_state = selection.id in roles.changes or selection.id in roles.rate_ruled
            if asked_for or is_state or len(causes) == len(shown):
                raise roles.error(f'{cause}. "{selection.text}" depends on it.')
        if causes:
            names, cause = listing(s.text for s in causes), next(iter(causes.values()))
            notify(f"{names} left out: {cause}.")
        return [s for s in shown if s not in causes]

    def restate(self, model: Model) -> None:
        """Takes other initial assignments, or values in another measure, for new processes."""
        self._plan_start(self.system.start(model))

    def _plan_start(self, start: StartNodes) -> None:
        self._planner.plan_start(start)
        #: The initial counts before they are rounded.
        self.exact_counts = self.system.maths.graph.compile(start.counts) if start.counts else None

    def new_process(self) -> _core.Kinetics:
        options, graph = self._options, self.system.maths.graph
        if rules := self._planner.rules:
            return rules.process(graph, self._planner.plan, options.rtol, options.atol)
        dt = 0.0 if options.fires else options.dt or 0.0
        is_euler = options.solver == EULER
        return _core.Kinetics(
            graph, self._planner.plan, options.rtol, options.atol, dt, self._space_plan, is_euler
        )

    def keep_own_part(self, process: _core.Kinetics, ranks: Ranks) -> None:
        """New processes then have just this rank's part. `process` is whole, and at its start."""
        self._space_plan = own_part(self.system.model, process.spatial, ranks)
        self.is_divided = True
        self._is_large = sum(map(len, self._arrays.domain.spaces.values())) > _LARGE

    def shed_the_whole(self, rebuild: Callable[[], Domain]) -> None:
        """A rank needs only its part to step. Vesicles and cells need all of the domain."""
        model = self.system.model
        if self.is_divided and self._is_large and not (model.vesicles or model.electrical):
            self._arrays.set_aside(rebuild)
            gc.collect()
            _core.return_free_memory()

    def field_specs(self, texts: Sequence[str] | None) -> list[FieldSpec]:
        """By default, the potential of cells and the concentrations in a geometry."""
        cells, specs = self.cells, []
        if texts is None:
            own = self.fields.specs(None) if self.system.model.placement else []
            hidden = {f"[{id}]" for id in self.system.model.tallies}
            shown = self.field_specs(cells.default_fields() if cells else [])
            return shown + [spec for spec in own if spec.name not in hidden]
        for text in texts:
            if cells and (spec := cells.spec(text)):
                specs.append(spec)
            elif self.system.model.placement:
                specs += self.fields.specs([text])
            else:
                raise self.system.roles.error(f'"{text}" is well mixed, so it has no field.')
        return list(dict.fromkeys(specs))

    def field_reader(
        self, process: _core.Kinetics, spec: FieldSpec, is_wanted: bool = True
    ) -> Callable[[], FloatArray]:
        """Ranks that do not want the values must still give their part of them."""
        if self.cells and (reader := self.cells.reader(spec)):
            return reader
        term = self.fields.term(spec.name, spec.space)
        self.fields.prepare(process, [term])
        return functools.partial(
            self.fields.values if is_wanted else self.fields.raw, process, term
        )

    def domain(self, specs: Sequence[FieldSpec]) -> Domain | None:
        """On which these fields lie."""
        placement = self.system.model.placement
        if self.cells:
            return self.cells.domain(specs)
        return placement.domain if placement else None

    def reader(self, text: str) -> tuple[_core.Program, list[Term]]:
        """A program for the present value of any selection, and the terms to add to it."""
        if text not in self._readers:
            system = self.system
            whole, terms = self._observe(self.parse(text))
            node = self._sources(whole, terms)
            if cause := self._gaps.cause(node):
                raise system.roles.error(f'{cause}. "{text}" depends on it.')
            unkept = list(system.translator.channels.values())[self._channels_kept :]
            if set(unkept).intersection(system.maths.graph.inputs([node])):
                raise system.roles.error(
                    f'"{text}" needs a past that is not kept. Add it to `select`.'
                )
            self._readers[text] = system.maths.graph.compile([whole]), terms
        return self._readers[text]

    def writer(self, targets: Sequence[tuple[Quantity, bool]]) -> tuple[list[int], _core.Update]:
        """Slots for new values, and the update that applies them as an event would.

        A target is an element, and whether its value is a concentration.
        """
        maths = self.system.maths
        key = tuple((element.id, is_concentration) for element, is_concentration in targets)
        if key not in self._writers:
            inputs = [(element, measure, maths.discrete_input()) for element, measure in targets]
            slots = [maths.slot(node) for _, _, node in inputs]
            self._writers[key] = slots, maths.update(self.system.changes(inputs))
        return self._writers[key]
