"""Recognises mass action, however it is spelled.

It works on the graph, where functions and rules are already written out and concentrations are
counts over sizes.
"""

from collections.abc import Callable, Container
from typing import NamedTuple

from mesocell.engine.codegen.graph import ONE, OPERATION_NAMES, Maths, Node
from mesocell.native import _core

_HIGHEST_POWER = 12


class Monomial(NamedTuple):
    """A monomial is `coefficient` times (count - offset) for each factor.

    The coefficient reads no count.
    """

    coefficient: Node
    factors: tuple[tuple[Node, int], ...] = ()


def as_monomial(
    maths: Maths, root: Node, counts: Container[Node], known_value: Callable[[Node], float | None]
) -> Monomial | None:
    """Returns a formula as a monomial in the `counts`, or None if it is not one.

    `known_value` gives the value of an exponent that is a constant of the model.
    """
    found: dict[Node, Monomial | None] = {}
    for node, code, operands in maths.graph.listing([root], _core.AT_FIRINGS):
        if node in counts:
            found[node] = Monomial(ONE, ((node, 0),))
        elif not maths.varies(node) & _core.AT_FIRINGS:
            found[node] = Monomial(node)
        elif (a := found[operands[0]]) and (b := found[operands[-1]]):
            found[node] = _combine(maths, OPERATION_NAMES[code], a, b, known_value)
        else:
            return None
    return found[root]


def _combine(
    m: Maths, operation: str, a: Monomial, b: Monomial, known_value: Callable[[Node], float | None]
) -> Monomial | None:
    if operation == "multiply":
        return Monomial(
            m.multiply(a.coefficient, b.coefficient), tuple(sorted(a.factors + b.factors))
        )
    if operation == "negate":
        return Monomial(m.negate(a.coefficient), a.factors)
    if operation == "divide" and not b.factors:
        return Monomial(m.divide(a.coefficient, b.coefficient), a.factors)
    if operation == "power" and not b.factors:
        power = known_value(b.coefficient)
        if power is not None and power in range(_HIGHEST_POWER + 1):
            return Monomial(
                m.apply("power", a.coefficient, b.coefficient),
                tuple(sorted(a.factors * int(power))),
            )
    if operation in ("add", "subtract") and a.factors == b.factors:
        return Monomial(m.apply(operation, a.coefficient, b.coefficient), a.factors)
    if operation == "add" and not (a.factors and b.factors):
        a, b = (a, b) if a.factors else (b, a)
        operation, b = "subtract", Monomial(m.negate(b.coefficient))
    if operation == "subtract" and a.coefficient == ONE and len(a.factors) == 1 and not b.factors:
        offset = m.graph.value(b.coefficient)
        if offset is not None and offset in range(_HIGHEST_POWER):
            return Monomial(ONE, ((a.factors[0][0], a.factors[0][1] + int(offset)),))
    return None
