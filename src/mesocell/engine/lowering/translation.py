"""Turns expressions into nodes of the graph, in a scope that says what each symbol means."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from mesocell.engine.codegen.graph import Maths, Node
from mesocell.engine.lowering.distributions import draw
from mesocell.engine.lowering.layout import Layout
from mesocell.engine.lowering.operators import Operators
from mesocell.engine.lowering.roles import Roles
from mesocell.engine.lowering.switches import SwitchTable
from mesocell.errors import suggestion
from mesocell.ir.maths.expression import DISTRIBUTIONS, Apply, Call, Expression, Number, Symbol

if TYPE_CHECKING:
    from mesocell.engine.lowering.scopes import Scope

# A chain of rules may be far longer than Python's stack is deep.
_DEEPEST_CHAIN = 40


class FormulaError(Exception):
    """A fault inside a formula. Whoever knows the formula's place makes the message of it."""


class Argument(NamedTuple):
    """Passed by name, since `delay` and `rateOf` in a function act on the caller's expression."""

    expression: Expression
    frame: Frame | None
    nodes: dict[Scope, Node]


class Frame(NamedTuple):
    functions: tuple[str, ...]  # the calls that led here
    arguments: dict[str, Argument]


class _Deferred(Exception):
    def __init__(self, name: str, resolve: Callable[[], Node]) -> None:
        self.name, self.resolve = name, resolve


class Translator:
    def __init__(self, maths: Maths, roles: Roles, layout: Layout) -> None:
        self.maths, self.roles, self.layout = maths, roles, layout
        self.switches = SwitchTable(maths, layout.time)
        self.operators = Operators(maths, self.switches)
        #: The stored values that `delay` reads, each with an input that holds its channel number.
        self.channels: dict[Node, Node] = {}
        #: How far back each lookup goes.
        self.lags: list[Node] = []
        #: Copies of the algebraic unknowns at the start, for delays that reach before it.
        self.initial_copies: dict[str, Node] = {}
        #: Inputs that the core fills with uniform random numbers.
        self.draws: set[Node] = set()
        self._may_draw = False
        self._functions = {function.id: function for function in roles.model.functions}
        self._chain: list[str] = []

    def formula(self, expression: Expression, scope: Scope, place: str, may_draw: bool) -> Node:
        outer = self.switches.place, self._may_draw
        self.switches.place, self._may_draw = place, may_draw
        try:
            return self.lower(expression, scope, None)
        except FormulaError as error:
            raise self.roles.error(f"{place} {error}") from None
        except RecursionError:
            raise self.roles.error(f"{place} is nested too deeply. Split it with rules.") from None
        finally:
            self.switches.place, self._may_draw = outer

    def lower(self, expression: Expression, scope: Scope, frame: Frame | None) -> Node:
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
        if operator in DISTRIBUTIONS:
            return self._draw(operator, nodes)
        return self.operators.apply(operator, nodes, scope.steps)

    def _draw(self, distribution: str, parameters: list[Node]) -> Node:
        if not self._may_draw:
            raise FormulaError(
                f'draws from "{distribution}" at every moment, which has no meaning. Draw in an '
                "event, or in an initial assignment that no delay reads."
            )
        self.draws.add(uniform := self.maths.discrete_input(0.5))
        node = draw(self.maths, distribution, parameters, uniform)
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

    def define(self, name: str, resolve: Callable[[], Node]) -> Node:
        """Runs `resolve`, which must remember its own result, watching for circular definitions."""
        if self._chain:
            if name in self._chain:
                raise self._circular([*self._chain[self._chain.index(name) :], name])
            if len(self._chain) >= _DEEPEST_CHAIN:
                raise _Deferred(name, resolve)
            return self._within(name, resolve)
        waiting = {name: resolve}
        while True:
            name, resolve = next(reversed(waiting.items()))
            try:
                node = self._within(name, resolve)
            except _Deferred as deeper:
                if deeper.name in waiting:
                    raise self._circular([deeper.name, "…", deeper.name]) from None
                waiting[deeper.name] = deeper.resolve
                continue
            waiting.popitem()
            if not waiting:
                return node

    def _within(self, name: str, resolve: Callable[[], Node]) -> Node:
        self._chain.append(name)
        try:
            return resolve()
        finally:
            self._chain.pop()

    def _circular(self, names: list[str]) -> Exception:
        return self.roles.error(
            f"the rules are cyclic: {' needs '.join(names)}. "
            "Break the cycle, or write one of them as an algebraic rule."
        )
