"""Gives x / (1 - exp(x)) and its kin their limit at zero, by l'Hôpital's rule.

The rates of gates and the GHK current have this form, and a model often starts at the very
potential where it is 0 / 0.
"""

from mesocell.engine.codegen.graph import Maths, Node
from mesocell.native import _core

#: Within this of zero, 1 - exp(x) has lost half its digits.
_NEARLY_ZERO = 1e-7
_STATE = _core.WITH_STATE | _core.AT_FIRINGS | _core.IN_SPACE


def quotient_with_limit(m: Maths, top: Node, bottom: Node) -> Node | None:
    """Returns None for a quotient of another form.

    If the top does not vanish with the bottom, there is a true pole, and it stays one.
    """
    if (exponent := _vanishing_exponent(m, bottom)) is None:
        return None
    if not (shared := _shared_parts(m, top, exponent)):
        return None
    operation, factors = m.definition(top)
    if operation == "multiply" and (counts := _core.AT_FIRINGS & ~m.varies(exponent)) & m.varies(
        top
    ):
        # The factor that reads counts stays outside, where it can be split into two directions.
        counted, other = sorted(factors, key=lambda factor: not m.varies(factor) & counts)
        outer, inner = (counted, other) if _shared_parts(m, other, exponent) else (other, counted)
        if (limited := quotient_with_limit(m, inner, bottom)) is not None:
            return m.multiply(outer, limited)
    rise, fall = _slopes(m, top, bottom, shared)
    is_near = m.apply("less", m.apply("abs", exponent), m.constant(_NEARLY_ZERO))
    reach = m.scaled(10 * _NEARLY_ZERO, m.apply("abs", rise))
    vanishes = m.apply("less_equal", m.apply("abs", m.multiply(top, fall)), reach)
    at_limit = m.multiply(is_near, vanishes)
    return m.divide(m.select(at_limit, rise, top), m.select(at_limit, fall, bottom))


def _vanishing_exponent(m: Maths, node: Node) -> Node | None:
    """Returns the x of 1 - exp(x) or exp(x) - 1."""
    operation, operands = m.definition(node)
    if wanted := {"subtract": 1, "add": -1}.get(operation):
        for one, other in (operands, operands[::-1]):
            if m.graph.value(one) == wanted and (found := m.definition(other))[0] == "exp":
                return found[1][0]
    return None


def _shared_parts(m: Maths, top: Node, exponent: Node) -> list[Node]:
    """Lists the largest subexpressions that both have, and of those the ones that vary most."""
    listings = [m.graph.listing([root]) for root in (top, exponent)]
    common = set.intersection(*({node for node, _, _ in each} for each in listings))
    used = {x for each in listings for node, _, xs in each if node not in common for x in xs}
    parts = sorted(node for node in common & (used | {top, exponent}) if m.varies(node))
    for varies in (_STATE, _core.WITH_TIME):
        if found := [node for node in parts if m.varies(node) & varies]:
            return found
    return parts


def _slopes(m: Maths, top: Node, bottom: Node, variables: list[Node]) -> tuple[Node, Node]:
    """Returns both slopes by one variable: that along which both cross zero most steeply.

    Along a mere scale, such as the k of (v - h) / k, they stay at zero and tell nothing.
    """
    (rise, fall), *others = ((m.derivative(top, x), m.derivative(bottom, x)) for x in variables)
    for other_rise, other_fall in others:
        old, new = (
            m.apply("abs", m.multiply(*pair)) for pair in ((rise, fall), (other_rise, other_fall))
        )
        is_steeper = m.apply("less", old, new)
        rise, fall = m.select(is_steeper, other_rise, rise), m.select(is_steeper, other_fall, fall)
    return rise, fall
