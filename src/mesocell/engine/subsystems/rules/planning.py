"""Compiles a rule set into a plan for the network-free engine."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from mesocell.engine.codegen.graph import CONTINUOUS, ZERO, Node
from mesocell.engine.lowering.stochastic.channels import Channel
from mesocell.engine.lowering.system import System
from mesocell.engine.subsystems.rules.grammar import Grammar, rates_of
from mesocell.ir.model.patterns import making, removing, symmetries
from mesocell.ir.model.rules import Report, Rule, RuleSet
from mesocell.native import _core


class _Rate(NamedTuple):
    """Holds the rate of a rule, for those of its embeddings that lie within a reach."""

    rule: int
    reach: _core.Reach
    node: Node


class RulePlanner:
    """Numbers the rules and patterns of a rule set, and compiles their rates and their effects."""

    def __init__(self, rule_set: RuleSet, system: System) -> None:
        self._set = rule_set
        self._scope = scope = system.now
        self._maths, self._stored = scope.maths, scope.layout.stored
        for id in (*rule_set.complexes, *rule_set.tokens):
            if scope.roles.species(id).boundary:
                raise scope.roles.error(f'rules cannot keep "{id}" clamped. Use --solver ode.')
        self.grammar = grammar = Grammar(rule_set.signatures)
        self._rates: list[_Rate] = []
        for rule, nodes in zip(rule_set.rules, system.rule_rates, strict=True):
            number = grammar.rule(rule)
            self._rates += [_Rate(number, reach, nodes[k]) for k, _, reach in rates_of(rule)]
        self._changes: dict[int, dict[Node, Node]] = {}  # by rule

    def add_reactions(self, channels: Sequence[Channel]) -> None:
        """Adds each channel as a rule with no agents, which changes its species' numbers."""
        m = self._maths
        for channel in channels:
            number, rate = self.grammar.rule(Rule(channel.name, (), ())), channel.propensity
            self._changes[number] = {}
            for id, (change, molecules) in channel.changes.items():
                slot = self._stored[id]
                after = self._changes[number][slot] = m.add(slot, m.scaled(1 / molecules, change))
                if (m.graph.value(change) or -1) < 0:
                    rate = m.select(m.apply("less", after, ZERO), ZERO, rate)
            self._rates.append(_Rate(number, _core.Reach(0, None), rate))

    def plan(self, compile_hot: Callable[[Sequence[Node]], _core.Program]) -> _core.RulePlan:
        rule_set, grammar, graph = self._set, self.grammar, self._maths.graph

        def slot(id: str) -> int:
            return self._maths.slot(self._stored[id])

        stocks = [
            _core.Stock(
                _core.Tally(grammar.pattern(complex), slot(id), symmetries(complex)),
                grammar.rule(making(f'"{id}"', complex)),
                grammar.rule(removing(f'"{id}"', complex)),
            )
            for id, complex in rule_set.complexes.items()
        ]
        requests = [_core.Request(slot(id), grammar.rule(r)) for id, r in rule_set.requests.items()]
        tallies = [
            _core.Tally(grammar.pattern(p), slot(id), 1) for id, p in rule_set.counts.items()
        ]
        channels = [
            _core.RuleChannel(
                rule,
                reach,
                compile_hot([node]) if graph.varies(node) & CONTINUOUS else None,
                bool(graph.varies(node) & (_core.WITH_TIME | _core.WITH_STATE)),
            )
            for rule, reach, node in self._rates
        ]
        nothing = self._maths.update({})
        changes = [self._changes.get(i) or self._tokens(r) for i, r in enumerate(grammar.rules)]
        return _core.RulePlan(
            grammar=grammar.build(),
            tokens=[self._maths.update(change) if change else nothing for change in changes],
            channels=channels,
            rates=graph.compile([rate.node for rate in self._rates], hoist=True),
            tallies=tallies,
            stocks=stocks,
            requests=requests,
            reports=[
                _core.Report(slot(id), self._numbers(report), is_snapshot(report))
                for id, report in rule_set.reports.items()
            ],
            firings=slot(rule_set.firings) if rule_set.firings else None,
            halt=slot(rule_set.halt) if rule_set.halt else None,
        )

    def _tokens(self, rule: Rule) -> dict[Node, Node]:
        place, stored = f"a token's change in {rule.name}", self._stored
        return {
            stored[id]: self._maths.add(stored[id], self._scope.formula(change, place))
            for id, change in rule.tokens
        }

    def _numbers(self, report: Report) -> _core.Program:
        """Compiles the numbers in a report's file name and in its line, and then the tokens."""
        parts = [part for part in report.file + (report.line or ()) if not isinstance(part, str)]
        nodes = [self._scope.formula(part, report.name) for part in parts]
        return self._maths.graph.compile(nodes + [self._stored[id] for id in self._set.tokens])


def is_snapshot(report: Report) -> bool:
    return report.line is None and bool(report.file)
