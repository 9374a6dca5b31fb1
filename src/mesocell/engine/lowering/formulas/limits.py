"""Gives x / (1 - exp(x)) and its kin their limit at zero, by l'Hôpital's rule.

The rates of gates and the GHK current have this form, and a model often starts at the very
potential where it is 0 / 0. Near there, 1 - exp(u) is u times a series, which is right whatever
the top is. Only the top over u then needs a limit, and only where both are zero.
"""

from typing import NamedTuple

from mesocell.engine.codegen.graph import ONE, ZERO, Maths, Node
from mesocell.native import _core

#: Within this of zero, two terms of the series are better than 1 - exp(u).
_SERIES = 1e-5
#: A variable that is relatively so near a root has lost half its digits in the difference.
_AT_ROOT = 1e-8
_MOST_FACTORS = 32
_STATE = _core.WITH_STATE | _core.AT_FIRINGS | _core.IN_SPACE


class _Product(NamedTuple):
    """Holds a formula as the product of some factors over that of others."""

    above: list[Node]
    below: list[Node]


def quotient_with_limit(m: Maths, top: Node, bottom: Node) -> Node | None:
    """Returns None for a quotient of another form.

    If the top does not vanish with the bottom, there is a true pole, and it stays one. Factors
    that take no part stay outside, so that a law of mass action is still seen as one.
    """
    divisors = _factors(m, bottom)
    for divisor in divisors.above:
        if (found := _vanishing_exponent(m, divisor)) is None:
            continue
        causes, dividends = _factors(m, found[0]).above, _factors(m, top)
        related = [x for x in dividends.above if _variables(m, x, causes)]
        if not related:
            continue
        # The driving force of the GHK current, ci - co exp(u), is not what vanishes.
        vanishing = [x for x in related if not _holds_exponential(m, x)] or related
        limited = _limited(m, m.product(vanishing), divisor, *found, causes)
        divisors.above.remove(divisor)
        above = [x for x in dividends.above if x not in vanishing] + divisors.below
        below = dividends.below + divisors.above
        scale = m.divide(*(m.product(sorted(side, key=m.varies)) for side in (above, below)))
        return m.multiply(scale, limited)
    return None


def _limited(
    m: Maths, top: Node, bottom: Node, exponent: Node, sign: float, causes: list[Node]
) -> Node:
    """Divides by a `bottom` that is `sign` times exp(exponent) - 1."""
    is_near = m.apply("less", m.apply("abs", exponent), m.constant(_SERIES))
    rise, fall = top, exponent
    for x in _variables(m, top, causes):
        slopes = m.derivative(top, x), m.derivative(exponent, x)
        # Along a mere scale, such as the k of k (v - h), both stay at zero and tell nothing.
        tests = [is_near, m.apply("less", ZERO, m.apply("abs", slopes[1]))]
        for value, slope in zip((top, exponent), slopes, strict=True):
            reach = m.apply("abs", m.multiply(m.scaled(_AT_ROOT, slope), x))
            tests.append(m.apply("less_equal", m.apply("abs", value), reach))
        at_root = m.product(tests)
        rise, fall = m.select(at_root, slopes[0], rise), m.select(at_root, slopes[1], fall)
    series = m.add(m.constant(sign), m.scaled(sign / 2, exponent))
    limited = m.divide(rise, m.select(is_near, m.multiply(fall, series), bottom))
    m.quotients[limited] = top, bottom
    return limited


def _factors(m: Maths, root: Node) -> _Product:
    found, pending = _Product([], []), [(root, 0)]
    for _ in range(_MOST_FACTORS):
        if not pending:
            break
        node, side = pending.pop()
        operation, operands = ("", []) if node in m.quotients else m.definition(node)
        if operation == "multiply":
            pending += [(x, side) for x in operands]
        elif operation == "divide":
            pending += [(operands[0], side), (operands[1], 1 - side)]
        elif operation == "negate":
            pending += [(m.constant(-1), side), (operands[0], side)]
        elif node != ONE:
            found[side].append(node)
    for node, side in pending:
        found[side].append(node)
    return found


def _vanishing_exponent(m: Maths, node: Node) -> tuple[Node, float] | None:
    """Returns the u of exp(u) - 1 with a sign of 1, and that of 1 - exp(u) with a sign of -1."""
    operation, operands = m.definition(node)
    if operation not in ("add", "subtract"):
        return None
    signs = (1.0, 1.0 if operation == "add" else -1.0)
    for i in (0, 1):
        if (constant := m.graph.value(operands[i])) not in (1, -1):
            continue
        sign, (above, below) = signs[1 - i], _factors(m, operands[1 - i])
        if len(above) == 2 and m.constant(-1) in above:
            sign, above = -sign, [x for x in above if x != m.constant(-1)]
        if len(above) == 1 and not below and constant == -sign * signs[i]:
            operation, inner = m.definition(above[0])
            return (inner[0], sign) if operation == "exp" else None
    return None


def _holds_exponential(m: Maths, root: Node) -> bool:
    """Tells whether one of a formula's own terms has an exponential as a factor."""
    operation, terms = m.definition(root)
    parts = terms if operation in ("add", "subtract") else [root]
    return any(m.definition(x)[0] == "exp" for part in parts for x in _factors(m, part).above)


def _variables(m: Maths, top: Node, causes: list[Node]) -> list[Node]:
    """Lists what the top shares with the factors that can make the exponent zero."""
    return list(dict.fromkeys(x for cause in causes for x in _shared_parts(m, top, cause)))


def _shared_parts(m: Maths, one: Node, other: Node) -> list[Node]:
    """Lists the largest subexpressions that both have, and of those the ones that vary most."""
    listings = [m.graph.listing([root]) for root in (one, other)]
    common = set.intersection(*({node for node, _, _ in each} for each in listings))
    used = {x for each in listings for node, _, xs in each if node not in common for x in xs}
    parts = sorted(node for node in common & (used | {one, other}) if m.varies(node))
    for varies in (_STATE, _core.WITH_TIME):
        if found := [node for node in parts if m.varies(node) & varies]:
            return found
    return parts
