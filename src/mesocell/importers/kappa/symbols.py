"""Maps Kappa's variables, tokens and counts to a model's symbols, and translates formulas."""

import math
from collections.abc import Mapping

from mesocell.importers.kappa.patterns import PatternReader
from mesocell.importers.kappa.signatures import unknown
from mesocell.importers.kappa.syntax import Statements, Term
from mesocell.importers.kappa.tokens import KappaError, Token
from mesocell.ir import limits
from mesocell.ir.maths.expression import ONE, Apply, Expression, Number, Symbol
from mesocell.ir.model import Parameter
from mesocell.ir.model.patterns import components, text_of
from mesocell.ir.model.rules import Pattern

FIRINGS = "[E]"


def apply(operator: str, *operands: Expression) -> Expression:
    if operator in ("plus", "times", "and") and len(operands) == 1:
        return operands[0]
    return Apply(operator, operands)


def constant_value(formula: Expression) -> float | None:
    return formula.value if isinstance(formula, Number) else None


def sum_of(terms: list[Expression]) -> Expression:
    numbers = [value for term in terms if (value := constant_value(term)) is not None]
    return Number(sum(numbers)) if len(numbers) == len(terms) else apply("plus", *terms)


class Symbols:
    """The symbol table of a Kappa model, which also translates its formulas.

    The id of a variable is its name. That of a token or a pattern has bars around it.
    """

    def __init__(self, found: Statements, patterns: PatternReader) -> None:
        self._patterns, self._infers = patterns, not (found.signatures or found.tokens)
        self.variables: dict[str, Term] = {}
        self.places: dict[str, Token] = {}
        for name, term in found.variables:
            if first := self.places.get(name.text):
                raise KappaError(
                    name, f"'{name.text}' is defined on line {first.line} too. Remove one."
                )
            self.variables[name.text], self.places[name.text] = term, name
        self.tokens = {name.text: f"|{name.text}|" for name in found.tokens}
        self.counts: dict[Pattern, str] = {}
        #: The parameters that the translation adds, and the file does not name.
        self.hidden: dict[str, Parameter] = {}
        self.firings: str | None = None

    def unused(self, id: str) -> str:
        while id in self.variables or id in self.hidden:
            id += "'"
        return id

    def hide(self, name: str, value: float = 0.0) -> str:
        id = self.unused(name)
        self.hidden[id] = Parameter(id, value, constant=False)
        return id

    def token(self, name: Token) -> str:
        if name.text not in self.tokens and not self._infers:
            way_out = "Mend it, or declare it with %token."
            raise unknown(name, "there is no token", name.text, self.tokens, way_out)
        return self.tokens.setdefault(name.text, f"|{name.text}|")

    def variable(self, name: Token) -> str:
        if name.text not in self.variables:
            way_out = "Mend it, or define it with %var."
            raise unknown(name, "there is no variable", name.text, self.variables, way_out)
        return name.text

    def firings_so_far(self) -> Symbol:
        self.firings = self.firings or self.hide(FIRINGS)
        return Symbol(self.firings)

    def count(self, pattern: Pattern) -> Expression:
        """Returns the number of a pattern's matches.

        As in KaSim, that of a pattern with several connected components is the product of theirs.
        """
        parts = [part for part, _ in components(pattern)]
        for part in parts:
            if part not in self.counts:
                self.counts[part] = self.hide(f"|{text_of(part)}|")
        return apply("times", *(Symbol(self.counts[part]) for part in parts))

    def formula(
        self, term: Term, counters: Mapping[str, int] | None = None, depth: int = 0
    ) -> Expression:
        operator, token = term.operator, term.token
        match operator:
            case "number" | "infinity":
                return Number(float(token.text) if operator == "number" else math.inf)
            case "variable" if counters and token.text in counters:
                return Number(float(counters[token.text]))
            case "variable":
                return Symbol(self.variable(token))
            case "token":
                return Symbol(self.token(token))
            case "pattern":
                return self.count(self._patterns.pattern(term.agents))
            case "firings":
                return self.firings_so_far()
        if depth >= limits.DEEPEST_FORMULA:
            raise KappaError(
                token,
                f"the formula is nested over {limits.DEEPEST_FORMULA} deep, which is the limit. "
                "Use variables.",
            )
        operands = [self.formula(operand, counters, depth + 1) for operand in term.operands]
        match operator, operands:
            case "minus", [Number(value=value)]:
                return Number(-value)
            case "sqrt", _:
                return apply("root", Number(2.0), *operands)
            case "int", _:
                return apply("quotient", *operands, ONE)
        return apply(operator, *operands)
