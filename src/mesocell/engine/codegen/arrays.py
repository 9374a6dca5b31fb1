"""Runs nodes of the graph over NumPy arrays.

As machine code does, it leaves plain arithmetic to the processor and calls the core's own functions
for the rest. So it gives the same bits as the interpreter.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mesocell.engine.codegen.graph import OPERATION_NAMES, Maths, Node
from mesocell.native import _core

_EXACT: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("add", "subtract", "multiply", "divide", "abs")},
    **{name: getattr(np, name) for name in ("less", "less_equal", "equal", "floor", "sqrt")},
    "negate": np.negative,
    "select": lambda condition, a, b: np.where(condition != 0, a, b),
}


def run_over_arrays(maths: Maths, roots: Sequence[Node], inputs: Mapping[Node, Any]) -> list[Any]:
    """Returns the value of each root. The inputs are broadcast against each other as needed."""
    listing = maths.graph.listing(roots)
    last_user = {operand: node for node, _, operands in listing for operand in operands}
    values = dict(inputs)
    with np.errstate(all="ignore"):
        for node, code, operands in listing:
            if operands:
                x, exact = [values[each] for each in operands], _EXACT.get(OPERATION_NAMES[code])
                value = exact(*x) if exact else _core.apply_to_arrays(code, *[*x, 0.0, 0.0][:3])
                values[node] = np.asarray(value, float)
            elif node not in values:
                values[node] = np.asarray(maths.graph.value(node), float)
            for spent in {each for each in operands if last_user[each] == node}.difference(roots):
                del values[spent]
    return [values[root] for root in roots]
