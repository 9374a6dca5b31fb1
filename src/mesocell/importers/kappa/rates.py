"""Translates a rule as it is written into one-way rules, with rates and changes of tokens."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from mesocell.importers.kappa.rules import RuleReader
from mesocell.importers.kappa.symbols import Symbols, apply, constant_value, sum_of
from mesocell.importers.kappa.syntax import RateText, RuleText, Side, Term
from mesocell.importers.kappa.tokens import KappaError
from mesocell.ir.maths.expression import ZERO, Expression, Number, Symbol
from mesocell.ir.model.patterns import components
from mesocell.ir.model.rules import Rule


class RuleTranslator:
    """Makes the IR's rules: one for each direction, and each value of the counters' variables.

    `definitions` has the formula of each variable.
    """

    def __init__(
        self, reader: RuleReader, symbols: Symbols, definitions: Mapping[str, Expression]
    ) -> None:
        self._rule_reader, self._symbols, self._definitions = reader, symbols, definitions
        #: The variables that give the radius of a unary rate, and so cannot change.
        self.fixed: set[str] = set()

    def rules(self, text: RuleText, name: str = "") -> list[Rule]:
        name = name or (
            f"rule '{text.label}'" if text.label else f"the rule on line {text.start.line}"
        )
        rules = list(self._one_way(text, name, text.rates[0] if text.rates else RateText(None)))
        if text.is_reversible and text.right and text.rates:
            label = text.label and f"{text.label}_op"
            back = text._replace(left=text.right, right=text.left, label=label)
            rules += self._one_way(back, f"the reverse of {name}", text.rates[1])
        return rules

    def _one_way(self, text: RuleText, name: str, rates: RateText) -> Iterator[Rule]:
        for before, after, case in self._rule_reader.cases(text):
            rate, unary = (term and self._symbols.formula(term, case) for term in rates[:2])
            parts = len(components(before)) if unary else 0
            if rates.unary and parts > 2:
                raise KappaError(
                    rates.unary.token,
                    f"a second rate is for a rule with two reactants, and this has {parts}. "
                    "Remove it.",
                )
            if unary:  # a single reactant is always in one complex
                rate, unary = (rate or ZERO, unary) if parts == 2 else (unary, None)
            tokens = self._tokens(text.left, text.right, case)
            radius = self._radius(rates.radius) if rates.radius else None
            yield Rule(name, before, after, tokens, rate, unary, radius, text.label)

    def _tokens(
        self, left: Side, right: Side | None, case: Mapping[str, int]
    ) -> tuple[tuple[str, Expression], ...]:
        changes: dict[str, list[Expression]] = defaultdict(list)
        for side in filter(None, (left, right)):
            for term, token in side.tokens:
                amount = self._symbols.formula(term, case)
                if side is left and right:
                    value = constant_value(amount)
                    amount = apply("minus", amount) if value is None else Number(-value)
                changes[self._symbols.token(token)].append(amount)
        return tuple((id, sum_of(terms)) for id, terms in changes.items())

    def _radius(self, term: Term) -> int:
        formula = self._symbols.formula(term)
        while isinstance(formula, Symbol) and formula.id in self._definitions:
            self.fixed.add(formula.id)
            formula = self._definitions[formula.id]
        if not isinstance(formula, Number) or not 0 <= formula.value < 1e9:
            raise KappaError(term.token, "a distance is a number, or a variable that is one.")
        return int(formula.value)
