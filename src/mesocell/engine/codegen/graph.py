"""Arithmetic on the nodes of the core's expression graph."""

from collections.abc import Collection, Sequence

from mesocell.native import _core

Node = int
ZERO, ONE = 0, 1
CONTINUOUS = _core.WITH_TIME | _core.WITH_STATE | _core.AT_FIRINGS

CODES = {name: code for name, (code, _, _) in _core.OPERATIONS.items()}
OPERATION_NAMES = {code: name for name, code in CODES.items()}
_SIGNED = ("subtract", "negate", "log", "log10", "sin", "cos", "tan")
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE = (CODES[n] for n in ("add", "subtract", "multiply", "divide"))


class Maths:
    """Builds formulas in one expression graph of the core, and compiles assignments from them."""

    def __init__(self) -> None:
        self.graph = graph = _core.Graph()
        self.constant = graph.constant
        self.varies = graph.varies
        self.sum = graph.sum
        self._apply = graph.apply
        #: The top and the bottom of each quotient that was rewritten to have its limit at 0 / 0.
        self.quotients: dict[Node, tuple[Node, Node]] = {}

    def apply(self, operation: str, a: Node, b: Node = ZERO, c: Node = ZERO) -> Node:
        return self._apply(CODES[operation], a, b, c)

    def add(self, a: Node, b: Node) -> Node:
        return self._apply(_ADD, a, b, ZERO)

    def subtract(self, a: Node, b: Node) -> Node:
        return self._apply(_SUBTRACT, a, b, ZERO)

    def multiply(self, a: Node, b: Node) -> Node:
        return self._apply(_MULTIPLY, a, b, ZERO)

    def divide(self, a: Node, b: Node) -> Node:
        return self._apply(_DIVIDE, a, b, ZERO)

    def negate(self, a: Node) -> Node:
        return self.apply("negate", a)

    def select(self, condition: Node, if_true: Node, if_false: Node) -> Node:
        return self.apply("select", condition, if_true, if_false)

    def product(self, factors: Sequence[Node]) -> Node:
        result = factors[0] if factors else ONE
        for factor in factors[1:]:
            result = self._apply(_MULTIPLY, result, factor, ZERO)
        return result

    def scaled(self, factor: float, a: Node) -> Node:
        return a if factor == 1 else self.multiply(self.constant(factor), a)

    def definition(self, node: Node) -> tuple[str, list[Node]]:
        """Returns a node's operation and operands. The name is empty for an input or a constant."""
        ((_, code, operands),) = self.graph.listing([node], 0)
        return OPERATION_NAMES.get(code, ""), operands

    def derivative(self, function: Node, variable: Node) -> Node:
        _, entries = self.graph.differentiate([function], [variable])
        return entries[0] if entries else ZERO

    def may_be_negative(self, root: Node) -> bool:
        """Tells from its form whether a formula can be negative while no input is."""
        signed: set[Node] = set()
        for node, code, operands in self.graph.listing([root]):
            name = OPERATION_NAMES.get(code, "")
            if name in ("exp", "abs", "sqrt", "cosh", "less", "less_equal", "equal"):
                continue
            inherits = [operand in signed for operand in operands[name == "select" :]]
            passes_on = (
                all(inherits) if name == "max" else any(inherits[: 1 if name == "power" else 3])
            )
            if name in _SIGNED or passes_on or (self.graph.value(node) or 0) < 0:
                signed.add(node)
        return root in signed

    def has_differences(self, root: Node, signed: Collection[Node]) -> bool:
        """Tells whether a formula subtracts what moves, or reads one of the `signed` inputs.

        What is within an exponential does not count.
        """
        found: set[Node] = set()
        for node, code, operands in self.graph.listing([root], CONTINUOUS):
            name = OPERATION_NAMES.get(code, "")
            is_signed = name in _SIGNED and self.varies(node) & CONTINUOUS
            is_negative = not name and (node in signed or (self.graph.value(node) or 0) < 0)
            if name != "exp" and (is_signed or is_negative or found.intersection(operands)):
                found.add(node)
        return root in found

    def discrete_input(self, value: float = 0.0) -> Node:
        """Adds an input that stays constant between discontinuities."""
        return self.graph.input(_core.AT_EVENTS, value)

    def slot(self, node: Node) -> int:
        return self.graph.slots([node])[0]

    def update(self, assignments: dict[Node, Node], hoist: bool = False) -> _core.Update:
        """Gives each input on the left the value on the right, all at once."""
        program = self.graph.compile(list(assignments.values()), hoist)
        return _core.Update(program, self.graph.slots(list(assignments)))
