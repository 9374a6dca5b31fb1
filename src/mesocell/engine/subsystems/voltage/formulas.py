"""Turns a mechanism's expressions into nodes."""

from collections.abc import Callable, Mapping

from mesocell.engine.codegen.graph import ONE, OPERATION_NAMES, ZERO, Maths, Node
from mesocell.engine.lowering.distributions import draw
from mesocell.engine.lowering.operators import Operators
from mesocell.engine.lowering.switches import Steps, SwitchTable
from mesocell.errors import InputError
from mesocell.ir.maths.expression import DISTRIBUTIONS, Apply, Expression, Number, Symbol
from mesocell.native import _core

#: Where 1 - exp(x) has lost half its digits.
_NEARLY_ZERO = 1e-7


class Scope:
    """A mechanism's formulas at one moment. `known` come first, and `find` gives what is left."""

    def __init__(
        self,
        maths: Maths,
        definitions: Mapping[str, Expression],
        known: Mapping[str, Node],
        time: Node,
        find: Callable[[str], Node],
        uniform: Callable[[], Node] | None = None,
    ) -> None:
        self._maths, self._definitions, self._time = maths, definitions, time
        self._nodes, self._find, self._uniform = dict(known), find, uniform
        self._operators = Operators(maths, SwitchTable(maths, time))
        self._chain: list[str] = []

    def __getitem__(self, name: str) -> Node:
        if name in self._nodes:
            return self._nodes[name]
        if name in self._chain:
            cycle = " needs ".join([*self._chain[self._chain.index(name) :], name])
            raise InputError(f"its formulas are cyclic: {cycle}. Break the cycle.")
        self._chain.append(name)
        definition = self._definitions.get(name)
        try:
            node = self._nodes[name] = self._find(name) if definition is None else self(definition)
        finally:
            self._chain.pop()
        return node

    def truth(self, expression: Expression) -> Node:
        return self._operators.truth(self(expression), Steps.PLAIN)

    def __call__(self, expression: Expression) -> Node:
        m = self._maths
        if isinstance(expression, Number):
            return m.constant(expression.value)
        if isinstance(expression, Symbol):
            return self[expression.id]
        if not isinstance(expression, Apply) or expression.operator in ("delay", "rateOf"):
            raise InputError("it calls a function, a delay or rateOf. Write the formula out.")
        operator, x = expression.operator, [self(operand) for operand in expression.operands]
        if operator == "time":
            return self._time
        if operator in DISTRIBUTIONS:
            if self._uniform is None:
                raise InputError(
                    f'it draws from "{operator}" at every moment, which has no meaning. Draw in '
                    "an initial value or an assignment."
                )
            return draw(m, operator, x, self._uniform())
        if operator == "divide":
            return _quotient(m, *x)
        if operator == "power" and m.graph.value(x[1]) in range(2, 9):
            return whole_power(m, x[0], int(m.graph.value(x[1]) or 0))
        return self._operators.apply(operator, x, Steps.PLAIN)


def whole_power(m: Maths, base: Node, exponent: int) -> Node:
    if exponent < 2:
        return base if exponent else ONE
    half = whole_power(m, base, exponent // 2)
    return m.product([half, half, *[base] * (exponent % 2)])


def _quotient(m: Maths, top: Node, bottom: Node) -> Node:
    """Rates and GHK currents have the form x / (1 - exp(x)), which is given its limit at zero."""
    if m.varies(top) & ~m.varies(bottom) & _core.IN_SPACE:
        return m.multiply(top, m.divide(ONE, bottom))
    exponent = _vanishing_exponent(m, bottom)
    shared = set(m.graph.inputs([top])) & set(m.graph.inputs([exponent]))
    by_column = [node for node in sorted(shared) if m.varies(node) & _core.IN_SPACE]
    if len(by_column) != 1:
        return m.divide(top, bottom)
    is_near = m.apply("less", m.apply("abs", exponent), m.constant(_NEARLY_ZERO))
    top, bottom = (m.select(is_near, m.derivative(x, by_column[0]), x) for x in (top, bottom))
    return m.divide(top, bottom)


def _vanishing_exponent(m: Maths, node: Node) -> Node:
    """The x of 1 - exp(x) or exp(x) - 1, and else zero."""
    parts = {n: (OPERATION_NAMES.get(code), x) for n, code, x in m.graph.listing([node])}
    operation, operands = parts[node]
    wanted = {"subtract": 1, "add": -1}.get(operation or "")
    for one, other in (operands, operands[::-1]) if wanted else ():
        if m.graph.value(one) == wanted and parts[other][0] == "exp":
            return parts[other][1][0]
    return ZERO
