"""Random draws, by inversion: each is a plain function of one uniform number and its parameters.

A truncated draw narrows the uniform number, so it costs no more in a far tail. Both bounds are
included. Invalid parameters give NaN, which the core reports.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mesocell.engine.codegen.graph import ONE, ZERO, Maths, Node
from mesocell.ir.maths.expression import DISTRIBUTIONS

#: A function of a value or a probability, and of a truth value that chooses the upper tail.
_Map = Callable[[Node, Node], Node]


class _Family(NamedTuple):
    """Holds a distribution's cumulative probability and its quantile function, as formulas."""

    tail: _Map  # P(X <= x), or P(X > x)
    point: _Map  # its inverse
    discrete: bool = False


def draw(m: Maths, name: str, operands: Sequence[Node], uniform: Node) -> Node:
    if name == "uniform":
        low, high = operands
        return _provided(
            m,
            m.apply("less_equal", low, high),
            m.add(low, m.multiply(uniform, m.subtract(high, low))),
        )
    if name == "bernoulli":
        return m.apply("binomial_point", uniform, ONE, operands[0])
    if name in ("cauchy", "laplace") and len(operands) == 1:
        operands = [ZERO, *operands]
    truncated = len(operands) == DISTRIBUTIONS[name][-1]
    family = _family(m, name, operands[:-2] if truncated else operands)
    if not truncated:
        return family.point(uniform, ZERO)

    low, high = operands[-2:]
    below = low
    if family.discrete:
        low, high = m.subtract(ZERO, m.apply("floor", m.negate(low))), m.apply("floor", high)
        below = m.subtract(low, ONE)
    upper = m.apply("less", m.constant(0.5), family.tail(below, ZERO))
    first, last = family.tail(below, upper), family.tail(high, upper)
    value = family.point(m.add(first, m.multiply(uniform, m.subtract(last, first))), upper)
    inside = m.apply("min", high, m.apply("max", low, value))
    possible = m.multiply(
        m.apply("less", low, high), m.subtract(ONE, m.apply("equal", first, last))
    )
    return m.select(m.apply("equal", low, high), low, _provided(m, possible, inside))


def _provided(m: Maths, condition: Node, value: Node) -> Node:
    return m.select(condition, value, m.constant(math.nan))


def _family(m: Maths, name: str, parameters: Sequence[Node]) -> _Family:
    a, b = parameters[0], parameters[-1]
    half, two = m.constant(0.5), m.constant(2)
    match name:
        case "normal" | "cauchy" | "laplace":
            return _symmetric(m, name, a, b)
        case "lognormal":
            normal = _symmetric(m, "normal", a, b)
            return _Family(
                lambda x, upper: normal.tail(m.apply("log", m.apply("max", x, ZERO)), upper),
                lambda p, upper: m.apply("exp", normal.point(p, upper)),
            )
        case "gamma":
            return _gamma(m, a, b)
        case "exponential":
            return _gamma(m, ONE, m.divide(ONE, a))
        case "chisquare":
            return _gamma(m, m.multiply(half, a), two)
        case "rayleigh":
            square = _gamma(m, ONE, m.product([two, a, m.apply("abs", a)]))
            return _Family(
                lambda x, upper: square.tail(m.multiply(x, m.apply("abs", x)), upper),
                lambda p, upper: m.apply("sqrt", square.point(p, upper)),
            )
        case "poisson":
            return _Family(
                lambda x, upper: m.apply("poisson_tail", x, a, upper),
                lambda p, upper: m.apply("poisson_point", p, a, upper),
                discrete=True,
            )
    # The upper tail of the successes is the lower tail of the failures.
    failure = m.subtract(ONE, b)
    return _Family(
        lambda x, upper: m.select(
            upper,
            m.apply("binomial_tail", m.subtract(m.subtract(a, x), ONE), a, failure),
            m.apply("binomial_tail", x, a, b),
        ),
        lambda p, upper: m.select(
            upper,
            m.subtract(a, m.apply("binomial_point", p, a, failure)),
            m.apply("binomial_point", p, a, b),
        ),
        discrete=True,
    )


def _gamma(m: Maths, shape: Node, scale: Node) -> _Family:
    scale = _provided(m, m.apply("less_equal", ZERO, scale), scale)
    return _Family(
        lambda x, upper: m.apply("gamma_tail", m.divide(x, scale), shape, upper),
        lambda p, upper: m.multiply(scale, m.apply("gamma_point", p, shape, upper)),
    )


def _symmetric(m: Maths, name: str, centre: Node, scale: Node) -> _Family:
    scale = _provided(m, m.apply("less_equal", ZERO, scale), scale)
    half = m.constant(0.5)

    def standard_tail(z: Node) -> Node:
        if name == "normal":
            return m.apply("normal_tail", z)
        if name == "cauchy":
            return m.add(half, m.scaled(1 / math.pi, m.apply("atan", z)))
        beyond = m.scaled(0.5, m.apply("exp", m.negate(m.apply("abs", z))))
        return m.select(m.apply("less", z, ZERO), beyond, m.subtract(ONE, beyond))

    def standard_point(p: Node) -> Node:
        if name == "normal":
            return m.apply("normal_point", p)
        if name == "cauchy":
            return m.apply("tan", m.scaled(math.pi, m.subtract(p, half)))
        depth = m.apply("log", m.scaled(2, m.apply("min", p, m.subtract(ONE, p))))
        return m.select(m.apply("less", p, half), depth, m.negate(depth))

    def signed_scale(upper: Node) -> Node:
        return m.select(upper, m.negate(scale), scale)

    return _Family(
        lambda x, upper: standard_tail(m.divide(m.subtract(x, centre), signed_scale(upper))),
        lambda p, upper: m.add(centre, m.multiply(signed_scale(upper), standard_point(p))),
    )
