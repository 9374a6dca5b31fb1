"""Splits a net rate into its forward and backward parts, with sympy.

The law is read as a product, in which one factor is a difference. A term of that difference goes
by its sign, unless its species say otherwise: in k X (X - 1) - r Y, the term -k X stops when the
reactant is gone, so it belongs to the forward part.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from mesocell.engine.codegen.graph import ONE, OPERATION_NAMES, Maths, Node
from mesocell.engine.lowering.formulas.limits import quotient_with_limit

Role = str  # "reactant", "product" or "other"
#: A formula without its names. A step is an operation and the positions of its operands, a role
#: for a symbol, or a number. Laws of one shape are split once.
Shape = tuple[tuple[str, tuple[int, ...]] | Role | float, ...]
_ALGEBRA = ("add", "subtract", "negate", "multiply", "divide", "power")
_LONGEST_TO_EXPAND = 60


class Split(NamedTuple):
    """Holds the forward and backward rates whose difference is a net rate."""

    forward: Node
    backward: Node
    #: True if each part stops when its own side of the equation is used up.
    two_sided: bool


def split_law(maths: Maths, law: Node, roles: Mapping[Node, Role]) -> Split | None:
    """Splits a net rate into forward and backward, or returns None if it cannot.

    `roles` names the inputs that the reaction consumes and produces.
    """
    shape, nodes = _shape(maths, law, roles)
    parts = _split_shape(shape)
    if parts is None:
        return None
    forward, backward, two_sided = parts
    return Split(_to_node(maths, forward, nodes), _to_node(maths, backward, nodes), two_sided)


def _shape(maths: Maths, law: Node, roles: Mapping[Node, Role]) -> tuple[Shape, list[Node]]:
    """Returns the shape of a law, and the node of each of its steps.

    Whatever is not algebra in the reaction's own species becomes a symbol.
    """
    listing = maths.graph.listing([law])
    definitions = {
        node: (OPERATION_NAMES.get(code, ""), operands) for node, code, operands in listing
    }
    for node in definitions.keys() & maths.quotients.keys():
        definitions[node] = "divide", list(maths.quotients[node])
    involved = set(roles)
    for node, _, operands in listing:
        if involved.intersection(operands):
            involved.add(node)
    steps: list[Any] = []
    positions: dict[Node, int] = {}
    pending = [law]
    while pending:
        node = pending[-1]
        operation, operands = definitions[node]
        # A difference of other things counts only at the top, as in (inflow - outflow) * V.
        is_algebra = operation in _ALGEBRA and (
            node in involved or law not in involved or operation in ("negate", "multiply")
        )
        if is_algebra and (waiting := [x for x in operands if x not in positions]):
            pending += waiting
            continue
        if pending.pop() not in positions:
            positions[node] = len(steps)
            value = maths.graph.value(node)
            leaf = value if value is not None and abs(value) < 1e300 else roles.get(node, "other")
            steps.append((operation, tuple(positions[x] for x in operands)) if is_algebra else leaf)
    return tuple(steps), list(positions)


@functools.lru_cache(maxsize=4096)
def _split_shape(shape: Shape) -> tuple[Any, Any, bool] | None:
    import sympy

    values: list[Any] = []
    sides: dict[Role, list[Any]] = {"reactant": [], "product": [], "other": []}
    for position, step in enumerate(shape):
        if isinstance(step, str):
            values.append(sympy.Symbol(str(position), positive=True))
            sides[step].append(values[-1])
        elif isinstance(step, float):
            values.append(
                sympy.Integer(int(step))
                if step.is_integer() and abs(step) < 100
                else sympy.Float(step)
            )
        else:
            values.append(_apply(step[0], values[step[1][0]], values[step[1][-1]]))
    law = values[-1]
    parts = _split_product(law, sides["reactant"], sides["product"])
    if parts is None and law.is_Add and len(shape) <= _LONGEST_TO_EXPAND:
        # Such as k1 (A - B) + k2 (A - B) / (K + A), where no one term is the backward part.
        terms = [_split_product(t, sides["reactant"], sides["product"]) or (t, 0) for t in law.args]
        if any(backward != 0 for _, backward in terms):
            parts = sum(t[0] for t in terms), sum(t[1] for t in terms)
    if parts is None or any(part.has(sympy.zoo, sympy.nan, sympy.I) for part in parts):
        return None
    return *parts, _stops(parts[0], sides["reactant"]) and _stops(parts[1], sides["product"])


def _apply(operation: str, a: Any, b: Any) -> Any:
    match operation:
        case "add":
            return a + b
        case "subtract":
            return a - b
        case "negate":
            return -a
        case "multiply":
            return a * b
        case "divide":
            return a / b
    return a**b


def _stops(rate: Any, species: list[Any]) -> bool:
    """Tells whether the rate is zero when one of the species is."""
    return any(_vanishes(rate, one) for one in species)


def _vanishes(rate: Any, species: Any) -> bool:
    if rate.is_Mul:
        return any(_vanishes(factor, species) for factor in rate.args)
    if rate.is_Add:
        return all(_vanishes(term, species) for term in rate.args)
    if rate.is_Pow:
        return bool(rate.exp.is_positive) and _vanishes(rate.base, species)
    return bool(rate == species)


def _split_product(law: Any, reactants: list[Any], products: list[Any]) -> tuple[Any, Any] | None:
    import sympy

    factors = sympy.Mul.make_args(law)
    found = []
    for i, difference in enumerate(factors):
        if not difference.is_Add:
            continue
        rest = sympy.Mul(*factors[:i], *factors[i + 1 :])
        terms = [rest * term for term in difference.args]
        forward: list[Any] = []
        backward: list[Any] = []
        for term in terms:
            needs_reactant, needs_product = _stops(term, reactants), _stops(term, products)
            if term.could_extract_minus_sign():
                is_backward = not needs_reactant
            else:
                is_backward = bool(reactants) and needs_product and not needs_reactant
            (backward if is_backward else forward).append(term)
        if forward and any(term.could_extract_minus_sign() for term in backward):
            found.append((sympy.Add(*forward), -sympy.Add(*backward)))
    return found[0] if len(found) == 1 else None


def _to_node(maths: Maths, expression: Any, nodes: list[Node]) -> Node:
    if expression.is_Symbol:
        return nodes[int(expression.name)]
    if expression.is_number:
        return maths.constant(float(expression))
    if expression.is_Add:
        return maths.sum([_to_node(maths, term, nodes) for term in expression.args])
    if expression.is_Pow and not expression.exp.could_extract_minus_sign():
        return maths.apply("power", *(_to_node(maths, x, nodes) for x in expression.args))
    above, below = ONE, ONE
    for factor in expression.args if expression.is_Mul else [expression]:
        if factor.is_Pow and factor.exp.could_extract_minus_sign():
            below = maths.multiply(below, _to_node(maths, 1 / factor, nodes))
        else:
            above = maths.multiply(above, _to_node(maths, factor, nodes))
    limited = quotient_with_limit(maths, above, below)
    return maths.divide(above, below) if limited is None else limited
