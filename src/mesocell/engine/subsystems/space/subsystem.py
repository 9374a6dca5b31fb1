"""Reactions and diffusion in a geometry, behind the interface of a subsystem."""

import functools
from collections.abc import Callable, Collection, Sequence

from mesocell.engine.codegen.graph import Node
from mesocell.engine.lowering.system import System
from mesocell.engine.methods.method import Method
from mesocell.engine.subsystems.interface import Observation, Planning, Subsystem
from mesocell.engine.subsystems.space.discreteness import rate_ratio
from mesocell.engine.subsystems.space.editing import Editor
from mesocell.engine.subsystems.space.fields import FieldReader
from mesocell.engine.subsystems.space.observing import Term, observe_in_space
from mesocell.engine.subsystems.space.planning import SpacePlanner
from mesocell.engine.subsystems.space.sizing import Window, size_windows
from mesocell.errors import listing
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.model import Model
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.model.selection import Selection
from mesocell.ir.results.fields import FieldSpec
from mesocell.notices import notify, warn

#: The shift in the mean rate of a nonlinear law beyond which there is a warning.
_NOTABLE_SHIFT = 0.05


class SpaceSubsystem(Subsystem):
    """The elements of a geometry, in which the chemistry reacts and between which it diffuses."""

    has_fields = True

    def __init__(self, system: System, method: Method) -> None:
        super().__init__(system, method)
        assert system.model.placement is not None
        self.placement = system.model.placement
        #: The sums over elements that each selection adds to its well-mixed part.
        self._terms: dict[Selection, list[Term]] = {}

    @staticmethod
    def is_in(model: Model) -> bool:
        return model.placement is not None

    @property
    def fires_reactions(self) -> bool:
        return self.system.layout.partition.fires

    @property
    def is_random(self) -> bool:
        return bool(self.system.layout.partition.counted)

    def observe(self, selection: Selection) -> Observation:
        node, terms = observe_in_space(self.system, selection)
        self._terms[selection] = terms
        sources = self.system.maths.sum([node, *(term.node for term in terms)]) if terms else node
        return Observation(node, sources)

    def plan(self, planning: Planning) -> None:
        assert planning.arrays is not None
        self.arrays = planning.arrays
        planner = SpacePlanner(planning, self.method, self.arrays)
        planning.space = planner.plan([self._terms.get(s, ()) for s in planning.columns])
        self._products, self._nonlinear = planner.products, planner.nonlinear
        self.editor = Editor(self.system, self.arrays, planning.shared)
        self.fields = FieldReader(self.system, self.arrays)

    def prepare_start(self, settings: Sequence[LocalSetting]) -> None:
        together, afterwards = (
            [edit for setting in each for edit in self.editor.edits(setting)]
            for each in (self.placement.initial, settings)
        )
        self.kinetics.spatial.start_with(together, afterwards)

    def present_value(self, selection: Selection, well_mixed: float) -> float:
        totals = [self.fields.total(self.kinetics, term) for term in self._terms[selection]]
        return sum(totals, well_mixed)

    def default_fields(self) -> list[FieldSpec]:
        hidden = {f"[{id}]" for id in self.system.model.tallies}
        return [spec for spec in self.fields.specs(None) if spec.name not in hidden]

    def fields_of(self, text: str) -> list[FieldSpec]:
        return self.fields.specs([text])

    def field_reader(self, spec: FieldSpec, is_wanted: bool) -> Callable[[], FloatArray]:
        term = self.fields.term(spec.name, spec.space)
        self.fields.prepare(self.kinetics, [term])
        read = self.fields.values if is_wanted else self.fields.raw
        return functools.partial(read, self.kinetics, term)

    def with_spaces(self, domain: Domain | None, specs: Sequence[FieldSpec]) -> Domain:
        return self.placement.domain

    def size_windows(self) -> dict[str, Window]:
        """Returns the element sizes that suit each volume, if the chemistry is stochastic."""
        if not self.method.chemistry.fires_all:
            return {}
        return size_windows(self.system, self._products, self._evaluate)

    def _evaluate(self, nodes: Sequence[Node]) -> FloatArray:
        graph = self.system.maths.graph
        return self.kinetics.evaluate(graph, graph.compile(nodes))

    def warn_at_start(self, set_keys: Collection[str]) -> None:
        regional = [
            s for s in self.placement.initial if s.value is not None and s.elements is not None
        ]
        if ids := [s.id for s in regional if s.id in set_keys or f"[{s.id}]" in set_keys]:
            notify(
                f"{listing(dict.fromkeys(ids))}: the value that was set holds only outside the "
                "regions of [[initial]]. To change those, edit the experiment or use "
                "`Simulation.at`."
            )
        for id, window in self.size_windows().items():
            if window.too_small > 0.5:
                edge, reaction = window.lower
                warn(
                    f'most elements of "{id}" are smaller than the {1e6 * edge:.2g} um that '
                    f'"{reaction}" needs, so its partners meet too seldom and it runs slow in '
                    f"{window.too_small:.0%} of the volume. Use a coarser mesh: a typical element "
                    f"has {1e6 * window.typical:.2g} um."
                )
        self._warn_of_nonlinear_laws()

    def _warn_of_nonlinear_laws(self) -> None:
        spaces, locations = self.placement.domain.spaces, self.placement.locations
        stored, shifts = self.system.layout.stored, {}
        for channel, ids in self._nonlinear:
            elements = {stored[id]: len(spaces[locations[id]]) for id in ids}
            shift = rate_ratio(self.system, channel.propensity, elements, self._evaluate) - 1
            if abs(shift) > _NOTABLE_SHIFT:
                shifts[channel.reaction] = shift
        if shifts:
            worst = max(shifts.values(), key=abs)
            warn(
                f"{listing(shifts)}: an element holds so few molecules that the mean rate is up "
                f"to about {abs(worst):.0%} too {'high' if worst > 0 else 'low'} at the start. "
                "Write the law as its elementary steps, or use a coarser mesh."
            )

    def name_of(self, kind: str, index: int, value: float) -> object:
        return self.system.layout.fields[index] if kind == "field" else None
