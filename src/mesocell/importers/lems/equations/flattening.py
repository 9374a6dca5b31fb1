"""Lowers a tree of instances to one flat set of equations. Each symbol is named by its path."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mesocell.errors import InputError, suggestion
from mesocell.importers.lems.definitions.dimensions import NONE, Dimension, agree
from mesocell.importers.lems.definitions.dynamics import Assignments, Regime, Response
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.definitions.formulas import DRAW, apply, rewritten
from mesocell.importers.lems.equations.equilibrium import steady_shares
from mesocell.importers.lems.structure.instances import Instance
from mesocell.ir.maths.expression import ONE, ZERO, Apply, Expression, Number, Symbol, walk

_REDUCTIONS = {"add": ("plus", ZERO), "multiply": ("times", ONE)}
TIME, ALWAYS = Apply("time"), Apply("true")
#: The variable that holds the number of an instance's regime.
REGIME = ":regime"


class Condition(NamedTuple):
    """Assignments that are made after every step at which a test holds."""

    test: Expression
    assignments: Assignments


class Scheme(NamedTuple):
    """Occupancies that sum to one, and the rate at which each passes to another."""

    owner: Instance
    states: list[str]
    transitions: list[tuple[str, str, Expression]]

    def rates(self) -> dict[str, Expression]:
        terms: dict[str, list[Expression]] = {}
        for source, target, rate in self.transitions:
            flux = apply("times", rate, Symbol(source))
            terms.setdefault(source, []).append(apply("minus", flux))
            terms.setdefault(target, []).append(flux)
        return {id: apply("plus", *parts) for id, parts in terms.items()}


@dataclass
class FlatEquations:
    """The variables, derivatives, conditions and event handlers of a tree of instances.

    A parameter is named after its component, as "cell.leak.erev", so instances share it.

    Assignments are made in order, and read derived variables as they were before the first.

    An output port is a state that counts its events.
    """

    constants: dict[str, float] = field(default_factory=dict)
    #: Each derived variable comes after those that it reads.
    derived: dict[str, Expression] = field(default_factory=dict)
    #: The initial value of each state, in terms of the initial values of other symbols.
    states: dict[str, Expression] = field(default_factory=dict)
    rates: dict[str, Expression] = field(default_factory=dict)
    conditions: list[Condition] = field(default_factory=list)
    #: The assignments that an event makes, by the symbol of its input port.
    handlers: dict[str, Assignments] = field(default_factory=dict)
    schemes: list[Scheme] = field(default_factory=list)
    ports: set[str] = field(default_factory=set)
    dimensions: dict[str, Dimension] = field(default_factory=dict)
    _sources: dict[str, frozenset[Expression]] = field(default_factory=dict)

    def leaves(self, *formulas: Expression) -> frozenset[Expression]:
        """All that can change and that formulas depend on: states, the time and draws."""
        found: set[Expression] = set()
        for item in (item for formula in formulas for item in walk(formula)):
            if isinstance(item, Symbol) and item.id in self.derived:
                if item.id not in self._sources:
                    self._sources[item.id] = self.leaves(self.derived[item.id])
                found |= self._sources[item.id]
            elif item in (TIME, DRAW) or (
                isinstance(item, Symbol) and item.id not in self.constants
            ):
                found.add(item)
        return frozenset(found)


class Environment(NamedTuple):
    """What lies beyond a tree that is flattened alone. Each gives None for what it lacks."""

    required: Callable[[str], Expression | None] = lambda _: None
    #: This gives an instance's variable whose `select` may lead to a peer or to attachments.
    selected: Callable[[Instance, str], Expression | None] = lambda *_: None


class Flattener:
    """Flattens a tree of instances into `flat`, defining each symbol when it is first read."""

    def __init__(self, root: Instance, environment: Environment = Environment()) -> None:  # noqa: B008
        """Takes all the states of the tree, and what they depend on."""
        self.flat, self._environment = FlatEquations(), environment
        self._library = root.component.catalogue.library
        self._known: dict[str, Expression] = {}
        self._open: set[str] = set()
        self._instances = list(root)
        for instance in self._instances:
            self._add_dynamics(instance)
        for instance in self._instances:
            for scheme in instance.type.dynamics.schemes:
                _add_scheme(self, instance, scheme)

    def add_optional(self) -> None:
        """Adds every other derived variable that has a value, so that it can be recorded."""
        for instance in self._instances:
            for name, declared in instance.type.values.items():
                if "Variable" in declared.tag:
                    with contextlib.suppress(InputError):
                        self.value(instance, name)

    def value(self, instance: Instance, name: str) -> Expression:
        """What a name means in the formulas of an instance."""
        if (id := instance.symbol(name)) not in self._known:
            if id in self._open:
                instance.type.values[name].fail(f'"{id}" is derived from itself. Break the cycle.')
            self._open.add(id)
            try:
                self._known[id] = self._define(instance, name, id)
            finally:
                self._open.remove(id)
        return self._known[id]

    def _define(self, instance: Instance, name: str, id: str) -> Expression:
        type, flat, units = instance.type, self.flat, self._library.units
        declared = type.values.get(name) or self._library.constants.get(name)
        if declared is None:
            return TIME
        dimension = type.dimensions[name]
        if declared.tag == "Constant":
            return Number(units.value(declared, "value", dimension))
        if declared.tag == "Requirement":
            return self._required(instance, name)
        if name in instance.overrides:
            flat.derived[id] = instance.overrides[name]
        elif name in instance.properties:
            flat.constants[id] = instance.properties[name]
        elif name in type.derived:
            flat.derived[id] = self._stepwise(type.derived[name], instance, id)
        elif declared.get("select"):
            selected = self._environment.selected(instance, name)
            flat.derived[id] = selected or self._selected(instance, declared, dimension)
        elif declared.get("defaultValue") and name not in instance.effective.values:
            flat.constants[id] = units.value(declared, "defaultValue", dimension)
        elif declared.tag != "StateVariable":
            id = f"{instance.component.key}.{name}"
            flat.constants[id] = instance.effective.value(name)
        flat.dimensions[id] = dimension
        return Symbol(id)

    def _required(self, instance: Instance, name: str) -> Expression:
        above, wanted = instance.parent, instance.type.dimensions[name]
        while above and not above.type.variable(name):
            above = above.parent
        if above:
            return self.exposed(above, name, instance.component.xml, wanted)
        if found := self._environment.required(name):
            return found
        way_out = "Put it in something that does"
        if name == "temperature":
            way_out = 'Give it a <network> with an attribute such as temperature="6.3degC"'
        instance.component.xml.fail(
            f'it requires "{name}", which nothing around it provides. {way_out}.'
        )

    def exposed(
        self, instance: Instance, name: str, user: XmlElement, wanted: Dimension = None
    ) -> Expression:
        type, words = instance.type, self._library.units.name
        variable = type.variable(name) or name
        if variable not in type.values:
            hint = suggestion(name, type.values) or " Expose a variable under that name."
            user.fail(f'the {type.name} at {instance.component.xml.place} has no "{name}".{hint}')
        if not agree(found := type.dimensions[variable], wanted):
            user.fail(
                f'it needs "{name}" with {words(wanted)}, but that of the {type.name} at '
                f"{instance.component.xml.place} has {words(found)}. Make them match."
            )
        return self.value(instance, variable)

    def _selected(self, instance: Instance, declared: XmlElement, wanted: Dimension) -> Expression:
        *steps, name = (path := declared.get("select")).split("/")
        user, reduce = instance.component.xml, declared.get("reduce")
        if path.startswith("//"):
            declared.fail('a search of the whole model, with "//", is not supported. Use a Link.')
        found = instance.select(steps, declared, by_slot=True)
        if not found and len(steps) == 1 and steps[0] in instance.type.texts:
            if instance.type.texts[steps[0]].tag == "Link":
                found = [instance.find(f"../{instance.component.text(steps[0])}", user)]
            else:
                other = instance.reference(steps[0])
                self.flat.constants[id := f"{other.key}.{name}"] = other.value(name)
                self.flat.dimensions[id] = other.type.dimensions[name]
                return Symbol(id)
        terms = [self.exposed(each, name, user, wanted) for each in found]
        if reduce and reduce not in _REDUCTIONS:
            declared.fail(f'"{reduce}" is no way to reduce. Use "add" or "multiply".')
        if len(terms) == 1:
            return terms[0]
        if reduce:
            operator, identity = _REDUCTIONS[reduce]
            return apply(operator, *terms) if terms else identity
        if not terms and declared.get("required") == "false":
            return ZERO
        user.fail(f'it needs one "{path}", but has {len(terms)}. Give it exactly one.')

    def _lower(self, expression: Expression, instance: Instance) -> Expression:
        return rewritten(
            expression, lambda x: self.value(instance, x.id) if isinstance(x, Symbol) else x
        )

    def _stepwise(self, expression: Expression, instance: Instance, id: str) -> Expression:
        """Lowers a formula outside an assignment, whose random numbers are drawn at each step."""
        draws: list[str] = []

        def leaf(x: Expression) -> Expression:
            if isinstance(x, Symbol):
                return self.value(instance, x.id)
            draws.append(draw := f"{id}:noise{len(self.flat.states)}")
            self._add_state(draw, DRAW)
            return Symbol(draw)

        lowered = rewritten(expression, leaf)
        if draws:
            self.flat.conditions.append(Condition(ALWAYS, [(draw, DRAW) for draw in draws]))
        return lowered

    def _add_state(self, id: str, initial: Expression) -> None:
        self.flat.states[id] = initial
        self.flat.dimensions.setdefault(id, NONE)

    def _add_dynamics(self, instance: Instance) -> None:
        dynamics, flat = instance.type.dynamics, self.flat
        for name in dynamics.states:
            self.value(instance, name)
            self._add_state(instance.symbol(name), ZERO)
        for port in instance.type.ports_facing("out"):
            self._add_state(port_symbol(instance, port), ZERO)
            flat.ports.add(port_symbol(instance, port))
        regime = Symbol(instance.symbol(REGIME))
        guarded: list[tuple[Expression | None, Regime]] = [(None, dynamics.always)]
        for number, each in enumerate(dynamics.regimes.values()):
            guarded.append((apply("eq", regime, Number(float(number))), each))
            self._add_state(regime.id, ZERO)
        self._add_start(instance, dynamics.start + (guarded[1][1].entry if guarded[1:] else []))
        moves: dict[str, list[Expression]] = {}
        for guard, each in guarded:
            for name, formula in each.rates.items():
                rate = self._stepwise(formula, instance, id := instance.symbol(name))
                rate = apply("piecewise", rate, guard, ZERO) if guard else rate
                if rate != ZERO:
                    flat.rates[id] = (
                        apply("plus", flat.rates[id], rate) if id in flat.rates else rate
                    )
            for response in each.responses:
                assignments = list(self._actions(instance, response))
                if response.test:
                    test = self._stepwise(response.test, instance, regime.id)
                    test = apply("and", guard, test) if guard else test
                    flat.conditions.append(Condition(test, assignments))
                    continue
                port = port_symbol(instance, response.port)
                for id, value in assignments:
                    if id == regime.id:
                        moves.setdefault(port, []).extend((value, guard or ALWAYS))
                    else:
                        value = apply("piecewise", value, guard, Symbol(id)) if guard else value
                        flat.handlers.setdefault(port, []).append((id, value))
        for port, pieces in moves.items():
            move = apply("piecewise", *pieces, regime)
            flat.handlers.setdefault(port, []).append((regime.id, move))

    def _actions(self, instance: Instance, response: Response) -> Iterator[tuple[str, Expression]]:
        for name, formula in response.assignments:
            yield instance.symbol(name), self._lower(formula, instance)
        for port in response.emits:
            count = port_symbol(instance, port)
            yield count, apply("plus", Symbol(count), ONE)
        if response.transition:
            regimes = instance.type.dynamics.regimes
            for entry in regimes[response.transition].entry:
                yield from self._actions(instance, entry)
            yield instance.symbol(REGIME), Number(float(list(regimes).index(response.transition)))

    def _add_start(self, instance: Instance, blocks: list[Response]) -> None:
        """Gives states the initial values that some blocks assign in turn.

        A value that is assigned again is kept under a name of its own.
        """
        steps = [step for block in blocks for step in self._actions(instance, block)]
        present: dict[Expression, Expression] = {}
        for number, (id, formula) in enumerate(steps):
            present.setdefault(Symbol(id), ZERO)
            value = rewritten(formula, lambda x: present.get(x, x))
            name = f"{id}:start{number}" if id in dict(steps[number + 1 :]) else id
            self._add_state(name, value)
            present[Symbol(id)] = Symbol(name)


def _add_scheme(flattener: Flattener, owner: Instance, xml: XmlElement) -> None:
    """Adds the states and the transitions of a <KineticScheme> to the flat equations."""
    flat, library = flattener.flat, owner.component.catalogue.library
    user, variable = owner.component.xml, xml.require("stateVariable")
    nodes = {node.component.id: node for node in owner.in_slot(xml.require("nodes"))}
    if len(nodes) < len(owner.in_slot(xml.require("nodes"))):
        user.fail("two states of the scheme have the same id. Rename one.")
    if not nodes:
        user.fail("the scheme has no states. Add some.")
    ids = {}
    for id, node in nodes.items():
        if variable not in node.type.dynamics.states:
            node.component.xml.fail(f'it has no state "{variable}". Declare one.')
        ids[id] = node.symbol(variable)
    transitions = []
    for edge in owner.in_slot(xml.require("edges")):
        own = edge.component.xml
        ends = [own.require(xml.require(key)) for key in ("edgeSource", "edgeTarget")]
        for end in (end for end in ends if end not in ids):
            own.fail(f'the scheme has no state "{end}".{suggestion(end, ids) or " Add it."}')
        for key, (a, b) in (("forwardRate", ends), ("reverseRate", ends[::-1])):
            transitions.append((ids[a], ids[b], flattener.exposed(edge, xml.require(key), own)))
    states = list(ids.values())
    if owner.type.is_standard("gateKS"):
        flat.states |= steady_shares(states, transitions, flat.derived)
    elif all(flat.states[id] == ZERO for id in states):
        flat.states[states[0]] = ONE
    flat.schemes.append(Scheme(owner, states, transitions))
    if owner.type.is_standard("gateKS") and owner.in_slot("q10Settings"):
        library.add_notice(user, "NeuroML does not apply Q10 to a gateKS, so it has no effect.")


def port_symbol(instance: Instance, port: str) -> str:
    return instance.symbol(f"{port}:port" if port in instance.type.values else port)
