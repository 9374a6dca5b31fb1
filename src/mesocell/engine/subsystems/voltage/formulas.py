"""The scope in which the formulas of a membrane mechanism are lowered."""

from collections.abc import Callable, Mapping

from mesocell.engine.codegen.graph import Maths, Node
from mesocell.engine.lowering.formulas.expressions import FormulaError, Lowering, Scope
from mesocell.errors import InputError
from mesocell.ir.maths.expression import DISTRIBUTIONS, Expression


class MechanismScope(Scope):
    """Reads a mechanism's names at one moment. `known` come first, and `find` gives the rest."""

    def __init__(
        self,
        maths: Maths,
        definitions: Mapping[str, Expression],
        known: Mapping[str, Node],
        time: Node,
        find: Callable[[str], Node],
        uniform: Callable[[], Node] | None = None,
    ) -> None:
        self._lowering, self.time = Lowering(maths, time, for_kernels=True), time
        self._definitions, self._nodes = definitions, dict(known)
        self._find, self._uniform = find, uniform
        self._chain: list[str] = []

    def symbol(self, id: str) -> Node:
        if id in self._nodes:
            return self._nodes[id]
        if id in self._chain:
            cycle = " needs ".join([*self._chain[self._chain.index(id) :], id])
            raise InputError(f"its formulas are cyclic: {cycle}. Break the cycle.")
        self._chain.append(id)
        definition = self._definitions.get(id)
        try:
            node = self._nodes[id] = self._find(id) if definition is None else self(definition)
        finally:
            self._chain.pop()
        return node

    __getitem__ = symbol

    def __call__(self, expression: Expression) -> Node:
        try:
            return self._lowering.lower(expression, self)
        except FormulaError as error:
            raise InputError(f"a formula {error}") from None

    def truth(self, expression: Expression) -> Node:
        return self._lowering.operators.truth(self(expression), self.steps)

    def uniform(self, distribution: str) -> Node:
        return self._uniform() if self._uniform else super().uniform(distribution)

    def refusal(self, operator: str) -> InputError:
        if operator not in DISTRIBUTIONS:
            return InputError("it calls a function, a delay or rateOf. Write the formula out.")
        return InputError(
            f'it draws from "{operator}" at every moment, which has no meaning. Draw in an '
            "initial value or an assignment."
        )
