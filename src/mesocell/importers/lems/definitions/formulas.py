"""The formulas of LEMS, such as "rate * exp((v - midpoint) / scale)" and "v .gt. 0"."""

import functools
import itertools
import re
from collections.abc import Callable

from mesocell.errors import InputError, suggestion
from mesocell.importers.lems.definitions.dimensions import NONE, Dimension, agree, combined
from mesocell.ir import limits
from mesocell.ir.maths.expression import ONE, ZERO, Apply, Expression, Number, Symbol, depth_of
from mesocell.ir.maths.parsing import TOO_DEEP

#: A random number between zero and one.
DRAW = Apply("uniform", (ZERO, ONE))
#: A number's point is not the start of an operator, as it is in "1.gt.x".
_TOKEN = re.compile(
    r"\s*((?:\d+(?:\.(?![a-z]+\.)\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z_]\w*|\.[a-z]+\.|\S)",
    re.ASCII,
)
_RELATIONS = {f".{name}.": name for name in ("gt", "lt", "geq", "leq", "eq", "neq")}
_RELATIONS |= {".ge.": "geq", ".le.": "leq", ".ne.": "neq"}
#: The binary operators, from the loosest binding to the tightest.
_LEVELS = (
    {".and.": "and", ".or.": "or"},
    _RELATIONS,
    {"+": "plus", "-": "minus"},
    {"*": "times", "/": "divide"},
)
_PLAIN = ("exp", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "floor", "factorial")
_FUNCTIONS: dict[str, Callable[[Expression], Expression]] = {
    **{name: functools.partial(lambda name, x: apply(name, x), name) for name in _PLAIN},
    "log": lambda x: apply("ln", x),
    "ceil": lambda x: apply("ceiling", x),
    "sqrt": lambda x: apply("root", Number(2.0), x),
    "random": lambda x: apply("times", x, DRAW),
    "H": lambda x: apply(
        "piecewise", ONE, apply("gt", x, ZERO), ZERO, apply("lt", x, ZERO), Number(0.5)
    ),
}


def apply(operator: str, *operands: Expression) -> Expression:
    return Apply(operator, operands)


def rewritten(expression: Expression, leaf: Callable[[Expression], Expression]) -> Expression:
    """Replaces each symbol and each draw of an expression by what `leaf` gives for it."""
    if isinstance(expression, Symbol) or expression is DRAW:
        return leaf(expression)
    if isinstance(expression, Apply) and expression.operands:
        return Apply(expression.operator, tuple([rewritten(x, leaf) for x in expression.operands]))
    return expression


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    tokens = _TOKEN.findall(text)
    parser = _Parser(tokens)
    try:
        opened = itertools.accumulate((token == "(") - (token == ")") for token in tokens)
        if max(opened, default=0) > limits.DEEPEST_BRACKETS:
            raise InputError(
                f"over {limits.DEEPEST_BRACKETS} brackets are open, which is the limit"
            )
        expression = parser.binary(0)
        if parser.ahead:
            raise InputError(f'"{parser.ahead}" is out of place')
        if depth_of(expression) > limits.DEEPEST_FORMULA:
            raise RecursionError
    except (InputError, RecursionError) as error:
        cause = error if isinstance(error, InputError) else TOO_DEEP
        shown = text if len(text) < 200 else f"{text[:200]}..."
        raise InputError(
            f'cannot read the formula "{shown}": {cause}.'.replace("?.", "?")
        ) from None
    return expression


class _Parser:
    """Parses the tokens of one formula by recursive descent."""

    def __init__(self, tokens: list[str]) -> None:
        self._tokens = ["", *reversed(tokens)]

    @property
    def ahead(self) -> str:
        return self._tokens[-1]

    def _take(self) -> str:
        if not self.ahead:
            raise InputError("it ends too soon")
        return self._tokens.pop()

    def binary(self, level: int) -> Expression:
        if level == len(_LEVELS):
            return self._signed(self._power)
        left, last = self.binary(level + 1), ""
        while operator := _LEVELS[level].get(self.ahead):
            if last and (level == 1 or (level == 0 and operator != last)):
                self._ambiguous()
            self._take()
            left, last = apply(operator, left, self.binary(level + 1)), operator
        return left

    def _ambiguous(self) -> None:
        raise InputError(f'simulators disagree on what "{self.ahead}" binds here. Add parentheses')

    def _signed(self, operand: Callable[[], Expression]) -> Expression:
        if self.ahead not in ("+", "-"):
            return operand()
        is_negative, value = self._take() == "-", self._signed(operand)
        if is_negative:
            return Number(-value.value) if isinstance(value, Number) else apply("minus", value)
        return value

    def _power(self) -> Expression:
        base = self._atom()
        if self.ahead != "^":
            return base
        self._take()
        exponent = self._signed(self._atom)
        if self.ahead == "^":
            self._ambiguous()
        return apply("power", base, exponent)

    def _atom(self) -> Expression:
        token = self._take()
        if token == "(":
            inner = self.binary(0)
            if (closing := self._take()) != ")":
                raise InputError(f'"{closing}" is out of place')
            return inner
        if re.match(r"\.?\d", token, re.ASCII):
            return Number(float(token))
        if not re.match(r"[A-Za-z_]", token):
            raise InputError(f'"{token}" is out of place')
        if self.ahead != "(":
            return Symbol(token)
        if token not in _FUNCTIONS:
            hint = suggestion(token, _FUNCTIONS)
            raise InputError(f'there is no function "{token}"' + (f".{hint}" if hint else ""))
        return _FUNCTIONS[token](self._atom())


def dimension_of(
    expression: Expression, of_name: Callable[[str], Dimension], words: Callable[[Dimension], str]
) -> Dimension:
    """The dimension of an expression, or an error where its parts do not fit.

    `of_name` gives the dimension of a symbol, and `words` names a dimension in a message.
    """
    if isinstance(expression, Symbol):
        return of_name(expression.id)
    if not isinstance(expression, Apply):
        return None if expression == ZERO else NONE
    operator, operands = expression
    parts = [dimension_of(x, of_name, words) for x in operands]
    first, last = parts[0], parts[-1]
    if operator in ("times", "divide"):
        return combined(first, last, 1 if operator == "times" else -1)
    if operator == "root":
        return combined(NONE, last, 0.5)
    if operator in ("and", "or", "piecewise"):
        return NONE
    if operator in ("plus", "minus", "abs", *_RELATIONS.values()):
        if not agree(first, last):
            verb = "compares" if operator in _RELATIONS.values() else "adds or subtracts"
            raise InputError(f"it {verb} values with {words(first)} and with {words(last)}")
        return NONE if operator in _RELATIONS.values() else first or last
    if operator == "power" and isinstance(operands[1], Number):
        return combined(NONE, first, operands[1].value)
    for part in (part for part in parts if not agree(part, NONE)):
        raise InputError(f"{operator} is given a value with {words(part)}")
    return NONE
