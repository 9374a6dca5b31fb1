"""The one lowering of an expression into nodes of the graph.

Models, membrane mechanisms, initial fields, regions and the formulas of studies all pass through
it. They differ only in their `Scope`, so an operator means the same in each.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from mesocell.engine.codegen.graph import ZERO, Maths, Node
from mesocell.engine.lowering.formulas.distributions import draw
from mesocell.engine.lowering.formulas.operators import Operators
from mesocell.engine.lowering.formulas.switches import Steps, SwitchTable
from mesocell.errors import suggestion
from mesocell.ir.maths.expression import DISTRIBUTIONS, Apply, Call, Expression, Number, Symbol
from mesocell.ir.model import Function


class FormulaError(Exception):
    """A fault inside a formula, said without its subject. Whoever knows the place adds that."""


class Argument(NamedTuple):
    """An operand of a call. It is passed by name, as `delay` and `rateOf` act on its expression."""

    expression: Expression
    frame: Frame | None
    nodes: dict[Scope, Node]


class Frame(NamedTuple):
    """One call of a model's function: the calls that led to it, and its arguments."""

    functions: tuple[str, ...]
    arguments: dict[str, Argument]


class Scope:
    """Says what the symbols of a formula mean, and its time, its past and its random draws.

    By default there is only the instant zero, and `refusal` is raised for anything more.
    """

    steps = Steps.PLAIN
    time: Node = ZERO

    def symbol(self, id: str) -> Node:
        raise NotImplementedError

    def refusal(self, operator: str) -> Exception:
        return FormulaError(f'uses "{operator}", which has no meaning here. Write it without that.')

    def delayed(self, expression: Expression, delay: Node, frame: Frame | None) -> Node:
        raise self.refusal("delay")

    def rate_of(self, expression: Expression, frame: Frame | None) -> Node:
        raise self.refusal("rateOf")

    def uniform(self, distribution: str) -> Node:
        """Returns a new input for a number between 0 and 1, from which one draw is made."""
        raise self.refusal(distribution)


class Lowering:
    """Turns expressions into nodes of one graph, and writes out the calls of `functions`.

    `time` is the input by which switches are timed. `for_kernels` is passed to `Operators`.
    """

    def __init__(
        self,
        maths: Maths,
        time: Node = ZERO,
        functions: Iterable[Function] = (),
        for_kernels: bool = False,
    ) -> None:
        self.maths, self.switches = maths, SwitchTable(maths, time)
        self.operators = Operators(maths, self.switches, for_kernels)
        self._functions = {function.id: function for function in functions}

    def lower(self, expression: Expression, scope: Scope, frame: Frame | None = None) -> Node:
        if type(expression) is Symbol:
            if frame is None or (argument := frame.arguments.get(expression.id)) is None:
                return scope.symbol(expression.id)
            if scope not in argument.nodes:
                argument.nodes[scope] = self.lower(argument.expression, scope, argument.frame)
            return argument.nodes[scope]
        if type(expression) is Number:
            return self.maths.constant(expression.value)
        if type(expression) is Call:
            return self._call(expression, scope, frame)
        assert type(expression) is Apply
        operator, operands = expression
        if operator == "time":
            return scope.time
        if operator == "delay":
            return scope.delayed(operands[0], self.lower(operands[1], scope, frame), frame)
        if operator == "rateOf":
            return scope.rate_of(operands[0], frame)
        nodes = [self.lower(operand, scope, frame) for operand in operands]
        if operator not in DISTRIBUTIONS:
            return self.operators.apply(operator, nodes, scope.steps)
        node = draw(self.maths, operator, nodes, scope.uniform(operator))
        if math.isnan(self.maths.graph.value(node) or 0):
            raise FormulaError("draws nothing. Check the parameters of its distribution.")
        return node

    def _call(self, call: Call, scope: Scope, frame: Frame | None) -> Node:
        id = call.function.id
        function = self._functions.get(id)
        callers = frame.functions if frame else ()
        if function is None:
            raise FormulaError(
                f'calls "{id}", which is not defined.{suggestion(id, self._functions)}'
            )
        if function.body is None:
            raise FormulaError(f'calls "{id}", which has no usable definition. Give it a formula.')
        if id in callers:
            raise FormulaError(f'calls "{id}", which calls itself. A function cannot be recursive.')
        if len(call.operands) != len(function.arguments):
            raise FormulaError(
                f'gives "{id}" {len(call.operands)} arguments, '
                f"but it takes {len(function.arguments)}."
            )
        pairs = zip(function.arguments, call.operands, strict=True)
        arguments = {name: Argument(operand, frame, {}) for name, operand in pairs}
        return self.lower(function.body, scope, Frame((*callers, id), arguments))
