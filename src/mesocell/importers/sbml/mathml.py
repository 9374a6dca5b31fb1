"""Translates libSBML's syntax trees into expressions.

Importing libSEDML makes libSBML hand out nodes of libSEDML's class, whose `getType` returns
something that equals no constant. So libSBML's own methods are called on a node, whatever its class
claims to be.
"""

from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from mesocell.errors import InputError
from mesocell.ir import limits
from mesocell.ir.maths.expression import (
    ARITY,
    DISTRIBUTIONS,
    Apply,
    Call,
    Expression,
    Number,
    Symbol,
)
from mesocell.ir.maths.units import Unit

_Node = libsbml.ASTNode
_type, _name, _count, _child = _Node.getType, _Node.getName, _Node.getNumChildren, _Node.getChild

_OPERATORS: dict[int, str] = {
    getattr(libsbml, f"AST_{family}{operator.upper()}"): operator
    for family in ("", "FUNCTION_", "LOGICAL_", "RELATIONAL_", "CONSTANT_", "NAME_")
    for operator in ARITY
    if hasattr(libsbml, f"AST_{family}{operator.upper()}")
}
_OPERATORS |= {getattr(libsbml, f"AST_DISTRIB_FUNCTION_{d.upper()}"): d for d in DISTRIBUTIONS}
_OPERATORS |= {libsbml.AST_CONSTANT_E: "exponentiale", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}
_NUMBERS = (libsbml.AST_INTEGER, libsbml.AST_REAL, libsbml.AST_REAL_E, libsbml.AST_RATIONAL)
_IMPLIED_FIRST = {"root": Number(2.0), "log": Number(10.0)}


class MathReader:
    """Translates the formulas of one file, and refuses those that the IR cannot hold."""

    def __init__(self, file_name: str, unit: Callable[[str], Unit | None]) -> None:
        self._file_name = file_name
        self._unit = unit
        #: Functions whose annotation says that they stand for a built-in operator.
        self.aliases: dict[str, str] = {}

    def read(
        self, node: Any, place: str, local_ids: Mapping[str, str], depth: int = 0
    ) -> Expression:
        """Translates a node. `local_ids` gives the model-wide id of each local parameter."""
        kind = _type(node)
        if kind == libsbml.AST_NAME:
            name = _name(node)
            return Symbol(local_ids.get(name, name))
        if kind in _NUMBERS:
            return Number(_number(node, kind), self._unit(_Node.getUnits(node)))

        if depth >= limits.DEEPEST_FORMULA:
            raise InputError(
                f"{self._file_name}: {place} is nested over {limits.DEEPEST_FORMULA} deep, which "
                "is the limit. Split it with assignment rules."
            )
        operator = _OPERATORS.get(kind)
        children = _children(node)
        if operator in ("plus", "times"):
            # libSBML turns a long sum into a deep tree that leans left.
            children.reverse()
            while children and _type(first := children[-1]) == kind and _count(first) > 1:
                children[-1:] = _children(first)[::-1]
            children.reverse()
        if operator == "piecewise":
            # A table is often written with each further piece in the <otherwise> of the last.
            while len(children) % 2 and _type(last := children[-1]) == kind and _count(last):
                children[-1:] = _children(last)
        operands = tuple([self.read(child, place, local_ids, depth + 1) for child in children])

        if kind == libsbml.AST_FUNCTION and (operator := self.aliases.get(_name(node))) is None:
            return Call(Symbol(_name(node)), operands)
        if operator is None:
            raise InputError(
                f'{self._file_name}: {place} uses "{_name(node) or "lambda"}", which is not part '
                "of SBML's MathML. Rewrite the formula without it."
            )
        if len(operands) == 1 and operator in _IMPLIED_FIRST:
            operands = (_IMPLIED_FIRST[operator], *operands)
        if len(operands) not in ARITY[operator]:
            raise InputError(
                f'{self._file_name}: {place} gives "{operator}" {len(operands)} arguments, '
                "which it cannot take. Mend the formula."
            )
        return Apply(operator, operands)

    def read_lambda(self, node: Any, place: str) -> tuple[tuple[str, ...], Expression | None]:
        if node is None or _type(node) != libsbml.AST_LAMBDA:
            return (), None
        count = _Node.getNumBvars(node)
        arguments = tuple(_name(_child(node, i)) for i in range(count))
        has_body = _count(node) > count
        return arguments, self.read(_child(node, count), place, {}) if has_body else None


def _children(node: Any) -> list[Any]:
    if (count := _count(node)) < 200:
        return [_child(node, i) for i in range(count)]
    # libSBML walks a linked list to each child. So each in turn goes from its head to its tail.
    children = []
    for _ in range(count):
        children.append(first := _child(node, 0))
        _Node.removeChild(node, 0)
        _Node.addChild(node, first)
    return children


def _number(node: Any, kind: int) -> float:
    if kind == libsbml.AST_REAL_E:
        # libSBML multiplies by a power of ten, which rounds twice.
        digits, _, exponent = f"{_Node.getMantissa(node)!r}".partition("e")
        if digits[-1].isdigit():
            return float(f"{digits}e{int(exponent or 0) + _Node.getExponent(node)}")
    return float(_Node.getValue(node))
