"""Lowers a model to nodes of one graph: rates, equations, events and initial values."""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from mesocell.engine.codegen.graph import ONE, ZERO, Maths, Node
from mesocell.engine.lowering.counting import Counting
from mesocell.engine.lowering.formulas.switches import Steps
from mesocell.engine.lowering.formulas.tables import with_tables_locked
from mesocell.engine.lowering.layout import Layout
from mesocell.engine.lowering.matching import match_unknowns
from mesocell.engine.lowering.roles import Roles
from mesocell.engine.lowering.scopes import Changed, ModelScope, Start
from mesocell.engine.lowering.stochastic.channels import ChannelReader
from mesocell.engine.lowering.stochastic.partition import partition
from mesocell.engine.lowering.translation import Translator
from mesocell.ir.model import Event, Formula, Model, Quantity, Reaction, Species
from mesocell.ir.model.rules import Rule


@dataclass(slots=True)
class EventNodes:
    """Holds the trigger, delay, priority and assignments of one event, as nodes."""

    event: Event
    name: str
    trigger: Node
    delay: Node | None = None
    priority: Node | None = None
    #: The value of each assignment, by the input through which `changes` reads it.
    values: Mapping[Node, Node] = field(default_factory=dict)
    changes: Mapping[Node, Node] = field(default_factory=dict)


@dataclass(slots=True)
class StartNodes:
    """Holds the formulas of the initial state, each keyed by the input that it sets."""

    guesses: dict[Node, Node]
    residuals: dict[Node, Node]
    values: dict[Node, Node]
    #: The initial numbers of the counted species, in order and before rounding.
    counts: list[Node] = field(default_factory=list)


class System:
    """Holds a whole model as nodes of one graph, from which the subsystems compile programs.

    `stochastic` names the reactions that fire one at a time, or species that they change. None
    stands for all.
    """

    def __init__(
        self,
        model: Model,
        system_size: float | str | None,
        stochastic: Collection[str] | None,
    ) -> None:
        """`stochastic` names the reactions that fire one at a time, or species that they change.

        None stands for all.
        """
        self.model = model
        self.maths = maths = Maths()
        self.roles = roles = Roles(model)
        self.counting = Counting(model, system_size)
        parts = partition(roles, self.counting, stochastic)
        self.layout = layout = Layout(maths, roles, match_unknowns(roles), parts)
        self.translator = translator = Translator(maths, roles, layout)
        self.now = now = ModelScope(translator, Steps.LOCKED)

        #: The well-mixed rates of change, keyed by the input that each integrates.
        self.rates = {layout.stored[id]: self._drift(id, None) for id in layout.states}
        #: The rates of change in the elements of each space, leaving out those that are zero.
        self.local_rates = {
            space: self._local_rates(space)
            for space in (model.placement.domain.spaces if model.placement else ())
        }
        self.residuals = self._rule_residuals(now)
        for extent, balance in zip(
            layout.extents.values(), layout.equilibria.balances, strict=True
        ):
            # The last term keeps the equation regular while the reactions have no rate at all.
            rates = [maths.scaled(weight, now.symbol(r.id)) for r, weight in balance]
            self.residuals[extent] = maths.sum([*rates, maths.scaled(-1e-150, extent)])
        self.rebase = self._rebase()
        #: For each rule on agents, its rate and its unary rate.
        self.rule_rates = self._rule_rates(model.rule_set.rules if model.rule_set else ())

        strict = ModelScope(translator, Steps.STRICT)
        self.events = [
            self._trigger(event, number, strict) for number, event in enumerate(model.events, 1)
        ]
        now.steps = Steps.TIMED
        for id in self._fired_in_space():
            now.symbol(id)
        # Nothing from here on acts between discontinuities, so nothing needs a new lock.
        now.steps = Steps.OBSERVED
        for nodes in self.events:
            self._lower_actions(nodes)
        self.units = [self._unit(id) for id in layout.states]
        #: The constants on whose values the form of a propensity rests.
        self.structural: set[str] = set()
        self.now = now = with_tables_locked(now)
        reader = ChannelReader(now, self.counting, self.known_value)
        self.channels, self.readings = reader.channels, reader.readings
        self.two_sided = reader.two_sided
        self.constraints = [
            (c, self.condition(c.condition, now, "a constraint")) for c in model.constraints
        ]

    def _rule_rates(self, rules: Sequence[Rule]) -> list[list[Node]]:
        return [
            [
                ZERO if x is None else self.now.formula(x, f"the rate of {rule.name}")
                for x in (rule.rate, rule.unary_rate)
            ]
            for rule in rules
        ]

    def _fired_in_space(self) -> list[str]:
        """Lists the reactions that fire in space, and the free partners of vesicles and rafts."""
        model, stochastic = self.model, self.layout.partition.reactions
        ids = [r.id for r in model.reactions if model.placement and r.id in stochastic]
        rules = model.vesicles.rules if model.vesicles else ()
        return ids + [model.named(name)[0] for rule in rules for name in rule.partners]

    def _drift(self, id: str, space: str | None) -> Node:
        """Returns a variable's rate between firings, in one space or where it is well mixed."""
        stochastic, placement = self.layout.partition.reactions, self.model.placement

        def is_here(id: str) -> bool:
            return space == (
                placement.locations[id] if placement and placement.varies(id) else None
            )

        if id not in self.roles.changes or not (stochastic or placement):
            return self.now.stored_rate(id) if is_here(id) else ZERO
        return self.now.change(
            self.roles.species(id),
            lambda r: (
                self.now.symbol(r.id)
                if is_here(r.id) and not (r.fast or r.id in stochastic)
                else None
            ),
        )

    def _local_rates(self, space: str) -> dict[Node, Node]:
        layout = self.layout
        ids = [id for id in layout.states + layout.fields if id not in layout.partition.counted]
        rates = {layout.stored[id]: self._drift(id, space) for id in dict.fromkeys(ids)}
        return {slot: rate for slot, rate in rates.items() if rate != ZERO}

    def known_value(self, node: Node) -> float | None:
        """Returns the value of a number, or of a constant that the model states as a number."""
        id = self._constants.get(node)
        if id is None:
            return self.maths.graph.value(node)
        self.structural.add(id)
        return (
            None if id in self.roles.initialised else getattr(self.model.symbols[id], "value", None)
        )

    @functools.cached_property
    def _constants(self) -> dict[Node, str]:
        return {node: id for id, node in self.layout.stored.items() if self.layout.is_constant(id)}

    def condition(self, formula: Formula, scope: ModelScope, place: str) -> Node:
        self.translator.switches.place = place
        return self.translator.operators.truth(
            scope.formula(formula.expression, place), scope.steps
        )

    def _rule_residuals(self, scope: ModelScope) -> dict[Node, Node]:
        pairs = zip(self.layout.unknowns, self.model.algebraic_rules, strict=True)
        return {
            self.layout.stored[id]: scope.formula(rule.expression, f'the algebraic rule for "{id}"')
            for id, rule in pairs
        }

    def _rebase(self) -> dict[Node, Node]:
        if not self.layout.extents:
            return {}
        amounts = {
            self.layout.stored[id]: self.now.amount(self.roles.species(id))
            for id in self.roles.changes
            if id not in self.layout.partition.counted
        }
        return amounts | dict.fromkeys(self.layout.extents.values(), ZERO)

    def _unit(self, id: str) -> Node:
        """Returns one unit of a variable's symbol, in the terms in which it is stored."""
        element = self.model.symbols[id]
        if isinstance(element, Species) and not element.means_amount and id in self.roles.changes:
            return self.now.size(element)
        return ONE

    def _trigger(self, event: Event, number: int, scope: ModelScope) -> EventNodes:
        name = f'event "{event.id}"' if event.id else f"event {number}"
        if event.trigger is None:
            return EventNodes(event, name, ZERO)
        return EventNodes(
            event, name, self.condition(event.trigger, scope, f"the trigger of {name}")
        )

    def _lower_actions(self, nodes: EventNodes) -> None:
        def lower(formula: Formula, part: str) -> Node:
            return self.now.formula(
                formula.expression, f"the {part} of {nodes.name}", may_draw=True
            )

        event = nodes.event
        nodes.delay = lower(event.delay, "delay") if event.delay else None
        nodes.priority = lower(event.priority, "priority") if event.priority else None
        values, settings = {}, []
        for assignment in event.assignments:
            argument = self.maths.discrete_input()
            values[argument] = lower(assignment, f'assignment to "{assignment.target}"')
            element = self.model.symbols[assignment.target]
            assert not isinstance(element, Reaction)
            settings.append(
                (element, isinstance(element, Species) and not element.means_amount, argument)
            )
        nodes.values, nodes.changes = values, self.changes(settings)

    def _to_stored(
        self, element: Quantity, is_concentration: bool, value: Node, scope: ModelScope
    ) -> Node:
        if isinstance(element, Species) and is_concentration != self.layout.holds_concentration(
            element
        ):
            convert = self.maths.multiply if is_concentration else self.maths.divide
            value = convert(value, scope.size(element))
        if molecules := self.layout.partition.counted.get(element.id):
            return self.maths.apply(
                "floor",
                self.maths.add(self.maths.scaled(molecules, value), self.maths.constant(0.5)),
            )
        return value

    def changes(self, settings: list[tuple[Quantity, bool, Node]]) -> dict[Node, Node]:
        """Returns the new contents of the slots, when symbols are given values all at once.

        Each setting is an element, whether the value is a concentration, and the value. Amounts
        are kept through a change in a compartment's size.
        """
        maths, layout = self.maths, self.layout
        changes = {
            layout.stored[element.id]: self._to_stored(element, is_concentration, value, self.now)
            for element, is_concentration, value in settings
        }
        after = Changed(self.translator, dict(changes))
        before = Changed(self.translator, {})
        for id in self.roles.rate_ruled:
            species, slot = self.model.symbols[id], layout.stored[id]
            if not isinstance(species, Species) or not layout.holds_concentration(species):
                continue
            if (old := before.size(species)) != (new := after.size(species)):
                changes[slot] = maths.divide(maths.multiply(changes.get(slot, slot), old), new)
        return changes

    def start(self, model: Model) -> StartNodes:
        """Lowers the initial values of `model`, which may differ from this one's only in those."""
        layout = self.layout
        scope = Start(self.translator, model)
        nodes = StartNodes(
            {}, self._rule_residuals(scope), dict.fromkeys(layout.extents.values(), ZERO)
        )
        for id, slot in layout.stored.items():
            element = model.symbols[id]
            assert not isinstance(element, Reaction)
            if slot not in nodes.residuals:
                value, is_concentration = scope.stated(element)
                nodes.values[slot] = self._to_stored(element, is_concentration, value, scope)
            elif element.value is None:
                nodes.guesses[slot] = ONE
            else:
                nodes.guesses[slot] = layout.given_value(element)
        for id, copy in self.translator.initial_copies.items():
            nodes.values[copy] = layout.stored[id]
        for id, molecules in layout.partition.counted.items():
            species = model.symbols[id]
            assert isinstance(species, Species)
            nodes.counts.append(self.maths.scaled(molecules, scope.amount(species)))
        return nodes
