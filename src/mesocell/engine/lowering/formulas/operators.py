"""The IR's operators, in terms of the core's primitive operations."""

import functools
import itertools
import math
from collections.abc import Sequence

from mesocell.engine.codegen.graph import ONE, ZERO, Maths, Node
from mesocell.engine.lowering.formulas.landmarks import MARKED, LandmarkTable
from mesocell.engine.lowering.formulas.limits import quotient_with_limit
from mesocell.engine.lowering.formulas.switches import Kind, Steps, SwitchTable
from mesocell.native import _core

# SBML fixes its own value for Avogadro's number, which is older than the SI's.
_CONSTANTS = {
    "pi": math.pi,
    "exponentiale": math.e,
    "avogadro": 6.02214179e23,
    "true": 1,
    "false": 0,
}
_CIRCULAR = [name + h for name in ("sin", "cos", "tan") for h in ("", "h")]
_PRIMITIVES = {"ln": "log", **{f: f for f in _CIRCULAR}, **{f"arc{f}": f"a{f}" for f in _CIRCULAR}}
_RECIPROCALS = {
    name + h: base + h
    for name, base in (("sec", "cos"), ("csc", "sin"), ("cot", "tan"))
    for h in ("", "h")
}


class Operators:
    """Applies the IR's operators to nodes.

    Logic is arithmetic on truth values, so that it also holds for a blended switch. `for_kernels`
    trades the last bit for speed in vector code: it multiplies out small powers, and divides by a
    value that all columns share through its reciprocal.
    """

    def __init__(self, maths: Maths, switches: SwitchTable, for_kernels: bool) -> None:
        self._for_kernels = for_kernels
        self._maths = maths
        self._switches = switches
        self._truths = {ZERO, ONE}
        self.landmarks = LandmarkTable(maths)

    def apply(self, operator: str, x: Sequence[Node], steps: Steps) -> Node:
        result = self._apply(operator, x, steps)
        if operator in MARKED and steps is not Steps.PLAIN:
            self.landmarks.note(operator, x)
            if steps is Steps.LOCKED:
                self.landmarks.mark(operator, x, result, self._switches.place)
        return result

    def _apply(self, operator: str, x: Sequence[Node], steps: Steps) -> Node:
        m, switches = self._maths, self._switches
        match operator:
            case "times":
                return m.product(x)
            case "plus":
                return m.sum(x)
            case "minus":
                return m.negate(x[0]) if len(x) == 1 else m.subtract(x[0], x[1])
            case "divide":
                switches.mark_extremes(x[1], steps)
                if (limited := quotient_with_limit(m, x[0], x[1])) is not None:
                    return limited
                if self._for_kernels and m.varies(x[0]) & ~m.varies(x[1]) & _core.IN_SPACE:
                    return m.multiply(x[0], m.divide(ONE, x[1]))
                return m.divide(x[0], x[1])
            case "power":
                switches.mark_extremes(x[0], steps)
                if self._for_kernels and (exponent := m.graph.value(x[1])) in range(2, 9):
                    return _whole_power(m, x[0], int(exponent or 0))
                return m.apply("power", x[0], x[1])
            case "exp" | "tanh" | "arctan" | "sech":
                switches.mark_extremes(x[0], steps)
                if switches.is_timed(x[0]):
                    # The flanks too: a pulse such as t exp(-t^2) is zero at its centre.
                    switches.mark_sign_changes(m.add(x[0], ONE), steps)
            case "abs":
                switches.mark_sign_changes(x[0], steps)
            case "min" | "max":
                for a, b in itertools.combinations(x, 2) if len(x) < 8 else ():
                    switches.mark_sign_changes(m.subtract(a, b), steps)
                return functools.reduce(functools.partial(m.apply, operator), x)
            case "floor":
                return switches.lock(m.apply("floor", x[0]), steps)
            case "ceiling":
                return m.subtract(ZERO, self.apply("floor", [m.negate(x[0])], steps))
            case "quotient":
                ratio = m.divide(x[0], x[1])
                whole = self.apply("floor", [m.apply("abs", ratio)], steps)
                return m.select(whole, m.multiply(self._sign(ratio, steps), whole), ZERO)
            case "rem":
                return m.subtract(x[0], m.multiply(x[1], self.apply("quotient", x, steps)))
            case "piecewise":
                return self._piecewise(x, steps)
            case "eq" | "neq" | "gt" | "geq" | "lt" | "leq":
                tests = [self._compare(operator, a, b, steps) for a, b in itertools.pairwise(x)]
                return self._as_truth(m.product(tests))
            case "coincide":
                return self._as_truth(m.apply("equal", x[0], x[1]))
            case "and" | "or" | "xor" | "not" | "implies":
                return self._as_truth(self._logic(operator, [self.truth(a, steps) for a in x]))
        return self._smooth(operator, x)

    def _smooth(self, operator: str, x: Sequence[Node]) -> Node:
        m = self._maths
        if operator in _CONSTANTS:
            return m.constant(_CONSTANTS[operator])
        if operator in _RECIPROCALS:
            return m.divide(ONE, m.apply(_RECIPROCALS[operator], x[0]))
        if operator.removeprefix("arc") in _RECIPROCALS:
            return m.apply("a" + _RECIPROCALS[operator[3:]], m.divide(ONE, x[0]))
        if operator == "factorial":
            return m.apply("gamma", m.add(x[0], ONE))
        if operator == "log":
            if m.graph.value(x[0]) == 10:
                return m.apply("log10", x[1])
            return m.divide(m.apply("log", x[1]), m.apply("log", x[0]))
        if operator == "root":
            degree = m.graph.value(x[0])
            if degree == 2:
                return m.apply("sqrt", x[1])
            if degree is not None and degree % 2 == 1:  # an odd root of a negative number is real
                size = m.apply("power", m.apply("abs", x[1]), m.divide(ONE, x[0]))
                return m.multiply(m.apply("sign", x[1]), size)
            return m.apply("power", x[1], m.divide(ONE, x[0]))
        return m.apply(_PRIMITIVES.get(operator, operator), x[0])

    def _sign(self, a: Node, steps: Steps) -> Node:
        m = self._maths
        negative = self._switches.lock(m.apply("less", a, ZERO), steps)
        return m.select(negative, m.constant(-1), ONE)

    def truth(self, a: Node, steps: Steps) -> Node:
        return a if a in self._truths else self._as_truth(self._compare("neq", a, ZERO, steps))

    def _as_truth(self, a: Node) -> Node:
        self._truths.add(a)
        return a

    def _not(self, a: Node) -> Node:
        return self._maths.subtract(ONE, a)

    def _compare(self, relation: str, a: Node, b: Node, steps: Steps) -> Node:
        m = self._maths
        if relation in ("eq", "neq"):
            sign = m.apply("sign", m.subtract(a, b))
            locked = self._switches.lock(sign, steps, Kind.sign)
            equal = m.apply("equal", a, b) if locked == sign else m.apply("equal", locked, ZERO)
            return equal if relation == "eq" else self._not(equal)
        if relation in ("gt", "geq"):
            a, b = b, a
        step = m.apply("less" if relation in ("lt", "gt") else "less_equal", a, b)
        return self._switches.lock(step, steps, gap=m.subtract(b, a))

    def _logic(self, operator: str, x: list[Node]) -> Node:
        m = self._maths
        if operator == "and":
            return _all_of(m, x)
        if operator == "not":
            return self._not(x[0])
        if operator == "or":
            return self._not(_all_of(m, [self._not(a) for a in x]))
        if operator == "implies":
            return self._not(m.multiply(x[0], self._not(x[1])))
        odd = ZERO
        for a in x:
            odd = m.add(m.multiply(odd, self._not(a)), m.multiply(a, self._not(odd)))
        return odd

    def _piecewise(self, x: Sequence[Node], steps: Steps) -> Node:
        m = self._maths
        result = x[-1] if len(x) % 2 else m.constant(math.nan)
        for value, test in reversed(list(zip(x[::2], x[1::2], strict=False))):
            share = self.truth(test, steps)
            if m.varies(share) & _core.WITH_STATE and steps is not Steps.PLAIN:
                blend = m.add(result, m.multiply(share, m.subtract(value, result)))
                # Without a default, the other side may be undefined until a later test holds.
                is_mixed = m.multiply(
                    self._not(m.apply("equal", share, ONE)), m.apply("equal", blend, blend)
                )
                value = m.select(is_mixed, blend, value)
            result = m.select(share, value, result)
        return result


def _all_of(m: Maths, truths: list[Node]) -> Node:
    """Multiplies many truths in a balanced tree, so that a change in one has a short way up."""
    if len(truths) <= 8:
        return m.product(truths)
    half = len(truths) // 2
    return m.multiply(_all_of(m, truths[:half]), _all_of(m, truths[half:]))


def _whole_power(m: Maths, base: Node, exponent: int) -> Node:
    if exponent == 1:
        return base
    half = _whole_power(m, base, exponent // 2)
    return m.product([half, half, base] if exponent % 2 else [half, half])
