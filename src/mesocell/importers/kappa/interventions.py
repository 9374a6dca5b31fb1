"""Turns each `%mod` into a chain of events, so that an effect sees what those before it did."""

import math
from collections.abc import Callable

from mesocell.importers.kappa.parser import ANALYSES
from mesocell.importers.kappa.symbols import Symbols, apply
from mesocell.importers.kappa.syntax import Effect, Intervention, RuleText, Term
from mesocell.importers.kappa.tokens import KappaError
from mesocell.ir.maths.expression import ONE, ZERO, Apply, Expression, Number, Symbol
from mesocell.ir.model import Event, Formula
from mesocell.ir.model.rules import Report, Rule, Text

Assignments = dict[str, Expression]
_REPORTS = ("$SNAPSHOT", "$PRINT", "$PRINTF")


class Interventions:
    """Translates the interventions (`%mod`) of a Kappa model into events.

    An effect that applies a rule or writes a report sets a hidden parameter, whose id is its key in
    `requests` or `reports`.
    """

    def __init__(
        self,
        found: list[Intervention],
        symbols: Symbols,
        read_rule: Callable[[RuleText, str], list[Rule]],
        update: Callable[[str, Expression], Assignments],
    ) -> None:
        """`update` gives the assignments that set a variable."""
        self._symbols, self._read_rule, self._update = symbols, read_rule, update
        self.events: list[Event] = []
        self.requests: dict[str, Rule] = {}
        self.reports: dict[str, Report] = {}
        self.reporting: set[str] = set()
        stops = any(e.action.kind == "$STOP" for each in found for e in each.effects)
        self.halt = symbols.hide("$STOP") if stops else None
        for number, intervention in enumerate(found, 1):
            first = len(self.events)
            self._add(intervention, number)
            if all(e.action.kind in _REPORTS + ANALYSES for e in intervention.effects):
                self.reporting.update(event.id for event in self.events[first:])

    def _add(self, mod: Intervention, number: int) -> None:
        symbols, name = self._symbols, f"%mod {number}"
        steps: list[Assignments] = []
        for effect in mod.effects:
            if effect.action.kind not in ANALYSES:
                steps.append(self._effect(effect, f"{name}.{len(steps) + 1}"))
            if effect.action.kind == "$STOP":
                break
        condition = symbols.formula(mod.condition) if mod.condition else ONE
        repeat = symbols.formula(mod.repeat) if mod.repeat else None
        if not steps:
            return
        # It waits at stage 0, takes a step at each later one, and is over at -1.
        stage = symbols.hide(f"{name} stage")
        tests = [apply("eq", Symbol(stage), ZERO)]
        if self.halt:
            tests.append(apply("eq", Symbol(self.halt), ZERO))
        start: Assignments = {stage: ONE}
        if mod.alarm:
            # One with no condition of either kind does not ring at the start.
            rings = symbols.hide(f"{name} rings", float(not (mod.condition or mod.repeat)))
            due = apply("times", Symbol(rings), self._period(mod.alarm))
            tests.append(apply("geq", Apply("time"), due))
            start = {rings: apply("plus", Symbol(rings), ONE)}
            start[stage] = apply("piecewise", ONE, condition, ZERO)
        else:
            tests.append(condition)
            if repeat is not None:  # once after each firing at most
                last = symbols.hide(f"{name} last", -1.0)
                tests.append(apply("gt", symbols.firings_so_far(), Symbol(last)))
                start[last] = symbols.firings_so_far()
        self._event(name, apply("and", *tests), start, -number)
        again = Number(-1.0) if repeat is None else apply("piecewise", ZERO, repeat, Number(-1.0))
        for k, step in enumerate([*steps, {}], 1):
            following = {stage: Number(k + 1.0) if k <= len(steps) else again}
            trigger = apply("eq", Symbol(stage), Number(float(k)))
            self._event(f"{name}, step {k}", trigger, step | following, 0)

    def _event(self, id: str, trigger: Expression, values: Assignments, priority: int) -> None:
        self.events.append(
            Event(
                id,
                Formula(trigger),
                tuple(Formula(value, target) for target, value in values.items()),
                priority=Formula(Number(float(priority))),
                persistent=False,
                initially_true=False,
                values_from_trigger_time=False,
            )
        )

    def _period(self, term: Term) -> Expression:
        period = self._symbols.formula(term)
        if not isinstance(period, Number) or not 0 < period.value < math.inf:
            raise KappaError(term.token, "an alarm takes a plain number above zero. Give one.")
        return period

    def _effect(self, effect: Effect, id: str) -> Assignments:
        symbols, action = self._symbols, effect.action
        name = f"the {action.text} on line {action.line}"
        if effect.amount is None:
            id, stops = symbols.hide(id), action.kind == "$STOP"
            line = self._text(effect.line) if action.kind.startswith("$PRINT") else None
            file = self._text(effect.file)
            if not file and action.kind == "$SNAPSHOT":
                file = ("snap.ka",)
            self.reports[id] = Report(name, file, line, stops)
            return dict.fromkeys([id, self.halt] if stops and self.halt else [id], ONE)
        amount = symbols.formula(effect.amount)
        if effect.target and action.kind == "<-":
            return {symbols.token(effect.target): amount}
        if effect.target:
            return self._update(symbols.variable(effect.target), amount)
        assert effect.rule is not None
        rules = self._read_rule(effect.rule, name)
        if len(rules) != 1 or effect.rule.is_reversible:
            raise KappaError(action, "it takes a rule of one way, with no variable in a counter.")
        self.requests[id := symbols.hide(id)] = rules[0]
        return {id: amount}

    def _text(self, terms: tuple[Term, ...]) -> Text:
        return tuple(
            t.token.text if t.operator == "string" else self._symbols.formula(t) for t in terms
        )
