"""Evaluates expressions whose symbols stand for whole arrays."""

from collections.abc import Callable, Iterable
from typing import Any

from mesocell.engine.codegen.arrays import run_over_arrays
from mesocell.engine.codegen.graph import Maths, Node
from mesocell.engine.lowering.formulas.expressions import FormulaError, Lowering, Scope
from mesocell.errors import InputError
from mesocell.ir.maths.expression import Expression
from mesocell.ir.model import Function


class ArrayScope(Scope):
    """Evaluates formulas element by element, at time zero.

    `find` gives the numbers that a symbol stands for, or else the formula that defines it.
    """

    def __init__(self, find: Callable[[str], Any], functions: Iterable[Function] = ()) -> None:
        self._find, self._maths = find, Maths()
        self._lowering = Lowering(self._maths, functions=functions)
        self._nodes: dict[str, Node] = {}
        self._inputs: dict[Node, Any] = {}

    def evaluate(self, *expressions: Expression) -> list[Any]:
        """Each value has the shape to which the arrays that it reads broadcast."""
        try:
            roots = [self._lowering.lower(expression, self) for expression in expressions]
        except FormulaError as error:
            raise InputError(f"the formula {error}") from None
        return run_over_arrays(self._maths, roots, self._inputs)

    def symbol(self, id: str) -> Node:
        if id not in self._nodes:
            found = self._find(id)
            is_formula = isinstance(found, Expression)
            self._nodes[id] = self._lowering.lower(found, self) if is_formula else self.input(found)
        return self._nodes[id]

    def input(self, values: Any) -> Node:
        self._inputs[node := self._maths.discrete_input()] = values
        return node
