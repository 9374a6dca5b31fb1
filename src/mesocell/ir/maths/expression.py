"""The expression tree. A truth value is the number 0 or 1, and any other number counts as true."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from mesocell.ir.maths.units import Unit


class Number(NamedTuple):
    """A literal number, with the unit that its author gave it."""

    value: float
    unit: Unit | None = None


class Symbol(NamedTuple):
    """An element of the model by its id or, in a function's body, an argument."""

    id: str


class Apply(NamedTuple):
    """A built-in operator, named as in `ARITY`."""

    operator: str
    operands: tuple[Expression, ...] = ()


class Call(NamedTuple):
    """A function that the model defines."""

    function: Symbol
    operands: tuple[Expression, ...]


Expression = Number | Symbol | Apply | Call

ZERO, ONE = Number(0.0), Number(1.0)
#: The pattern of a decimal number without its sign. It never backtracks.
NUMERAL = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"

CONSTANTS = ("time", "pi", "exponentiale", "avogadro", "true", "false")
RELATIONS = ("eq", "gt", "geq", "lt", "leq")
_CIRCULAR = ("sin", "cos", "tan", "sec", "csc", "cot")
_TRIGONOMETRY = [arc + name + h for name in _CIRCULAR for arc in ("", "arc") for h in ("", "h")]
_MANY = range(1 << 31)

#: The operators that draw at random, with their numbers of operands. The longer forms end with the
#: lower and upper bounds of a truncation.
DISTRIBUTIONS: dict[str, tuple[int, ...]] = {
    "uniform": (2,),
    "bernoulli": (1,),
    **dict.fromkeys(("normal", "lognormal", "gamma", "binomial"), (2, 4)),
    **dict.fromkeys(("cauchy", "laplace"), (1, 2, 4)),
    **dict.fromkeys(("exponential", "poisson", "chisquare", "rayleigh"), (1, 3)),
}

#: How many operands each operator takes. `root` and `log` take the degree or base first.
#: `piecewise` takes pairs of value and condition, and then perhaps a default.
#: `coincide` is `eq`, but an integrator does not seek out the instants at which it holds.
ARITY: dict[str, range | tuple[int, ...]] = {
    **dict.fromkeys(CONSTANTS, (0,)),
    **dict.fromkeys(("plus", "times", "and", "or", "xor", "piecewise"), _MANY),
    **dict.fromkeys(("min", "max", *RELATIONS), _MANY[1:]),
    **dict.fromkeys(("abs", "exp", "ln", "floor", "ceiling", "factorial", "not"), (1,)),
    **dict.fromkeys(("rateOf", *_TRIGONOMETRY), (1,)),
    **dict.fromkeys(("divide", "power", "root", "log", "rem", "quotient"), (2,)),
    **dict.fromkeys(("neq", "implies", "delay", "coincide"), (2,)),
    "minus": (1, 2),
    **DISTRIBUTIONS,
}


def walk(expression: Expression) -> Iterator[Expression]:
    """The expression and everything inside it, without entering the functions that it calls."""
    pending = [expression]
    while pending:
        yield (item := pending.pop())
        if isinstance(item, Apply | Call):
            pending.extend(reversed(item.operands))


def depth_of(expression: Expression) -> int:
    """How many operators lie within one another."""
    level, depth = [expression], 0
    while level := [x for item in level if isinstance(item, Apply | Call) for x in item.operands]:
        depth += 1
    return depth


def symbols(expression: Expression) -> list[str]:
    """The ids that the expression mentions, once each, in order."""
    return list(dict.fromkeys(item.id for item in walk(expression) if isinstance(item, Symbol)))
