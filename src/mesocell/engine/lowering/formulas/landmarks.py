"""Finds the functions of the state at whose zeros a rate may have a pole, a kink or a pulse.

The core checks each step that passes one. Those of time alone are known in advance, and are
switches.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mesocell.engine.codegen.graph import ONE, ZERO, Maths, Node
from mesocell.native import _core

Kind = _core.LandmarkKind
_MOVING = _core.WITH_STATE | _core.WITH_TIME
#: A bump in more variables than this is not looked for by its slopes.
_MOST_VARIABLES = 3
_GENTLEST_HILL = 4
_BUMPS = ("exp", "tanh", "arctan", "sech", "cosh")
_SINGULAR = ("divide", "power", "root", "ln", "log")
#: The operators of the IR that have a landmark, or that can magnify a small value.
MARKED = frozenset((*_BUMPS, *_SINGULAR, "abs", "min", "max", "sin", "cos"))


class Landmark(NamedTuple):
    """Holds a function of the state, the formula that it is from, and any quotient by it."""

    kind: _core.LandmarkKind
    level: Node
    place: str
    quotient: Node = ZERO


class LandmarkTable:
    """Collects the landmarks of a model's rates. A variable's own zero is one without saying."""

    def __init__(self, maths: Maths) -> None:
        self._maths = maths
        self._items: dict[tuple[_core.LandmarkKind, Node], Landmark] = {}
        #: The inputs that may be negative, and so make a sum a difference.
        self.signed: set[Node] = set()
        #: The values that the model states for its inputs.
        self.stated: Mapping[Node, float] = {}
        #: True if any formula, of a rate or not, may magnify a small value of the state.
        self.has_quotients = False

    @property
    def items(self) -> list[Landmark]:
        return list(self._items.values())

    def note(self, operator: str, x: Sequence[Node]) -> None:
        if operator in _SINGULAR and self._is_of_state(x[0] if operator == "power" else x[-1]):
            exponent = self._maths.graph.value(x[1]) if operator == "power" else None
            self.has_quotients |= exponent is None or exponent < 1

    def mark(self, operator: str, x: Sequence[Node], result: Node, place: str) -> None:
        """Takes an operator that a rate has applied to the nodes `x`."""
        m = self._maths
        if not self._is_of_state(result):
            return
        if operator == "divide" and self._may_change_sign(x[1]):
            self._mark_extremes(x[1], place)
            if m.definition(result) == ("divide", list(x)):  # and so has been given no limit
                self._add(Kind.divisor, x[1], place, result)
        elif operator == "divide" and self._is_of_state(x[1]):
            self._mark_steep_hill(x[1], place)
        elif operator == "power" and not self._may_change_sign(x[0]):
            self._mark_steep_hill(x[0], place)
        elif operator == "power":
            self._add(Kind.sign, x[0], place)
            self._mark_extremes(x[0], place)
            if not (m.graph.value(x[1]) or 0) > 0:
                self._add(Kind.divisor, x[0], place, result)
        elif operator in _BUMPS:
            self._mark_extremes(x[0], place)
            # The flanks too: a pulse such as x exp(-x^2) is zero at its centre.
            self._add(Kind.sign, m.add(x[0], ONE), place)
        elif operator in ("sin", "cos"):
            self._add(Kind.phase, x[0], place)
        elif operator == "abs":
            self._add(Kind.sign, x[0], place)
            self._mark_extremes(x[0], place)
        elif operator in ("min", "max") and len(x) < 8:
            for a, b in itertools.combinations(x, 2):
                self._add(Kind.sign, m.subtract(a, b), place)
                self._mark_extremes(m.subtract(a, b), place)

    def _is_of_state(self, node: Node) -> bool:
        return self._maths.varies(node) & (_core.WITH_STATE | _core.IN_SPACE) == _core.WITH_STATE

    def _may_change_sign(self, node: Node) -> bool:
        """Tells whether a formula has a difference in it, by which it can come near zero."""
        return self._is_of_state(node) and self._maths.has_differences(node, self.signed)

    def _mark_steep_hill(self, bottom: Node, place: str) -> None:
        """Marks where the two terms of K^n + x^n meet. A gentle one is seen from afar."""
        m = self._maths
        operation, terms = m.definition(bottom)
        for name, operands in map(m.definition, terms if operation == "add" else ()):
            exponent = operands[1] if name == "power" else ONE
            if abs(self.stated.get(exponent) or m.graph.value(exponent) or 0) > _GENTLEST_HILL:
                self._add(Kind.sign, m.subtract(*terms), place)

    def _mark_extremes(self, node: Node, place: str) -> None:
        m = self._maths
        variables = [x for x in m.graph.inputs([node]) if m.varies(x) & _MOVING]
        if len(variables) <= _MOST_VARIABLES:
            for slope in m.graph.differentiate([node], variables)[1]:
                self._add(Kind.sign, slope, place)

    def _add(
        self, kind: _core.LandmarkKind, level: Node, place: str, quotient: Node = ZERO
    ) -> None:
        if self._is_of_state(level):
            self._items.setdefault((kind, level), Landmark(kind, level, place, quotient))
