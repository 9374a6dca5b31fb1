"""Numbers agents, patterns and rules for the core, and reads its complexes back as patterns."""

from collections.abc import Iterator, Sequence
from enum import IntEnum

from mesocell.ir.maths.expression import Expression, Number
from mesocell.ir.model.patterns import End, bonds, components
from mesocell.ir.model.rules import (
    BOUND,
    FREE,
    Agent,
    Pattern,
    Rule,
    Signatures,
    Site,
    SiteType,
    State,
)
from mesocell.native import _core

_ANY_LINK, _FREE, _BOUND = -1, -2, -3
_Action = IntEnum("_Action", ("unbind", "remove", "create", "set", "add", "bind"), start=0)


class Grammar:
    """Collects patterns and rules. Each distinct pattern is numbered once."""

    def __init__(self, signatures: Signatures) -> None:
        self._signatures, self._types = signatures, {t: i for i, t in enumerate(signatures)}
        #: Each port is a type of agent and one of its sites.
        self.ports = [(type, site) for type, sites in signatures.items() for site in sites]
        self._ports = {port: i for i, port in enumerate(self.ports)}
        self._partners: list[set[int]] = [set() for _ in self.ports]
        self._patterns: dict[Pattern, int] = {}
        self._tests: list[list[_core.AgentTest]] = []
        self._specs: list[_core.RuleSpec] = []
        self.rules: list[Rule] = []

    def build(self) -> _core.Grammar:
        ports = [
            _core.PortSpec(self._types[type], self._size(type, site), sorted(partners))
            for (type, site), partners in zip(self.ports, self._partners, strict=True)
        ]
        return _core.Grammar(len(self._types), ports, self._tests, self._specs)

    def _size(self, type: str, site: str) -> int:
        return len(self._signatures[type][site].states) or 1

    def _meet(self, port: int, other: int) -> int:
        self._partners[port].add(other)
        self._partners[other].add(port)
        return other

    def pattern(self, pattern: Pattern) -> int:
        """Returns the number of a pattern, which is connected and spelt as by `components`."""
        if pattern not in self._patterns:
            self._patterns[pattern], ends = len(self._tests), bonds(pattern)
            self._tests.append(
                [
                    _core.AgentTest(
                        self._types[agent.type],
                        [self._test(pattern, i, s, ends.get((i, s.name))) for s in agent.sites],
                    )
                    for i, agent in enumerate(pattern)
                ]
            )
        return self._patterns[pattern]

    def _test(self, pattern: Pattern, i: int, site: Site, end: End | None) -> _core.SiteTest:
        type = pattern[i].type
        port = self._ports[type, site.name]
        states = _numbers(site.state, self._signatures[type][site.name])
        if end:
            link = self._meet(port, self._ports[pattern[end[0]].type, end[1]])
        elif isinstance(site.link, tuple):
            link = self._meet(port, self._ports[site.link[1], site.link[0]])
        else:
            link = _FREE if site.link == FREE else _BOUND if site.link == BOUND else _ANY_LINK
        return _core.SiteTest(port, states.start, states.stop - 1, link, end[0] if end else -1)

    def rule(self, rule: Rule) -> int:
        parts = components(rule.before)
        order = [i for _, places in parts for i in places]
        order += [i for i, agent in enumerate(rule.before) if agent is None and rule.after[i]]
        actions = sorted(self._actions(rule, {i: k for k, i in enumerate(order)}))
        reactants = [self.pattern(pattern) for pattern, _ in parts]
        self._specs.append(
            _core.RuleSpec(reactants, len(order), [_core.RuleAction(*a) for a in actions])
        )
        self.rules.append(rule)
        return len(self.rules) - 1

    def _actions(
        self, rule: Rule, numbers: dict[int, int]
    ) -> Iterator[tuple[int, int, int, int, int]]:
        """Yields a rule's actions. Sorted by kind, they free a site before anything binds it."""
        old_ends, new_ends = bonds(rule.before), bonds(rule.after)
        for i, agent in numbers.items():
            old, new = rule.before[i], rule.after[i]
            if new is None:
                yield _Action.remove, agent, 0, 0, 0
                continue
            if old is None:
                yield _Action.create, agent, 0, self._types[new.type], 0
            was_free = {site.name for site in old.sites if site.link == FREE} if old else set()
            for name, state, link in new.sites:
                port, end = self._ports[new.type, name], new_ends.get((i, name))
                if isinstance(state, int):
                    yield _Action.add, agent, port, state, 0
                elif state is not None:
                    number = _numbers(state, self._signatures[new.type][name]).start
                    if old or number:
                        yield _Action.set, agent, port, number, 0
                if link is None or (end and end == old_ends.get((i, name))):
                    continue
                if old and name not in was_free:
                    yield _Action.unbind, agent, port, 0, 0
                if end and end < (i, name) and (partner := rule.after[end[0]]):
                    other = self._meet(port, self._ports[partner.type, end[1]])
                    yield _Action.bind, agent, port, numbers[end[0]], other

    def complex(self, form: Sequence[int]) -> Pattern:
        """Decodes the core's `Form` of a complex into a pattern."""
        types, words, agents = list(self._types), iter(form), list[Agent]()
        labels: dict[frozenset[tuple[int, int]], int] = {}
        for number in words:
            type, sites = types[number], []
            for name, (states, _) in self._signatures[type].items():
                state, partner, port = next(words), next(words), next(words)
                if isinstance(states, range):
                    sites.append(Site(name, range(state, state + 1)))
                    continue
                bond = frozenset([(len(agents) + 1, self._ports[type, name]), (partner, port)])
                link = labels.setdefault(bond, len(labels) + 1) if partner else FREE
                sites.append(Site(name, states[state] if states else None, link))
            agents.append(Agent(type, tuple(sites)))
        return tuple(agents)


def _numbers(state: State, kind: SiteType) -> range:
    if isinstance(state, range):
        return state if state else range(1, 1)
    if state is None:
        return range(len(kind.states) or 1)
    return range(number := kind.states.index(state), number + 1)  # type: ignore[arg-type]


def rates_of(rule: Rule) -> list[tuple[int, Expression, _core.Reach]]:
    """Lists a rule's rate (0) and unary rate (1), each with the embeddings that it is for.

    A plain zero is left out.
    """
    anywhere, apart, together = range(3)
    rates = {anywhere: rule.rate}
    if rule.unary_rate is not None:
        rates = {apart: rule.rate, together: rule.unary_rate}
    return [
        (number, rate, _core.Reach(kind, rule.radius))
        for number, (kind, rate) in enumerate(rates.items())
        if rate is not None and rate != Number(0.0)
    ]
