"""Translates SED-ML's MathML into expressions.

libSBML does not know its aggregate functions and draws.
"""

import math
from typing import Any

from mesocell.errors import InputError, UnsupportedError
from mesocell.importers.sedml.elements import as_number, children, tag
from mesocell.ir import limits
from mesocell.ir.maths.expression import ARITY, CONSTANTS, Apply, Expression, Number, Symbol
from mesocell.ir.study import AGGREGATES

_QUALIFIERS = {"root": ("degree", 2.0), "log": ("logbase", 10.0)}
_NEED_A_MODEL = ("time", "delay", "rateOf")


def read_math(owner: Any) -> Expression:
    holder = owner.find("{*}math")
    if holder is None or not children(holder):
        raise InputError("there is no <math>. Add the formula.")
    return _read(_only(holder), 0)


def _only(element: Any) -> Any:
    if len(found := children(element)) != 1:
        raise InputError(f"<{tag(element)}> holds {len(found)} formulas. Give it one.")
    return found[0]


def _words(element: Any) -> str:
    return "".join(element.xpath("text()")).strip()


def _read(element: Any, depth: int) -> Expression:
    if depth > limits.DEEPEST_FORMULA:
        raise InputError(
            f"the formula is nested over {limits.DEEPEST_FORMULA} deep, which is the limit. "
            "Simplify it."
        )
    name, parts = tag(element), children(element)
    if name == "ci":
        return Symbol(_words(element))
    if name == "cn":
        return Number(_number(element))
    if name in ("notanumber", "infinity"):
        return Number(math.nan if name == "notanumber" else math.inf)
    if name == "semantics" and parts:
        return _read(parts[0], depth + 1)
    if name == "piecewise":
        shape = [(tag(part), len(children(part))) for part in parts]
        if set(shape[:-1]) - {("piece", 2)} or set(shape[-1:]) - {("piece", 2), ("otherwise", 1)}:
            raise InputError("a <piecewise> is malformed. Give each piece a value and a condition.")
        return Apply(name, tuple(_read(x, depth + 1) for part in parts for x in children(part)))
    if name == "apply" and parts:
        return _apply(_operator(parts[0]), parts[1:], depth + 1)
    if (name := _operator(element)) in CONSTANTS:
        return _apply(name, [], depth)
    raise UnsupportedError(f'"{name}" cannot stand here in a formula. Rewrite it.')


def _operator(element: Any) -> str:
    if tag(element) == "csymbol":
        url = element.get("definitionURL", "").strip()
        return str(url.replace("#", "/").rpartition("/")[2] or _words(element))
    return _words(element) if tag(element) == "ci" else tag(element)


def _apply(operator: str, parts: list[Any], depth: int) -> Expression:
    if operator in _QUALIFIERS:
        qualifier, default = _QUALIFIERS[operator]
        given = [_read(_only(part), depth) for part in parts if tag(part) == qualifier]
        rest = [_read(part, depth) for part in parts if tag(part) != qualifier]
        operands = (*given, *rest) if given or len(rest) != 1 else (Number(default), *rest)
    else:
        operands = tuple(_read(part, depth) for part in parts)
    if f"all-{operator}" in AGGREGATES and len(operands) == 1:
        return Apply(f"all-{operator}", operands)
    if operator not in ARITY or operator in _NEED_A_MODEL:
        raise UnsupportedError(f'"{operator}" is not part of SED-ML\'s MathML. Do without it.')
    if len(operands) not in ARITY[operator]:
        raise InputError(f'"{operator}" cannot take {len(operands)} arguments. Mend the formula.')
    return Apply(operator, operands)


def _number(element: Any) -> float:
    kind, separator = element.get("type", "real").strip(), element.find("{*}sep")
    if element.get("base", "10").strip() != "10":
        raise UnsupportedError("a number is not in base 10. Write it so.")
    if separator is None:
        return as_number(_words(element), "a <cn>")
    first, second = (element.text or "").strip(), (separator.tail or "").strip()
    if kind == "e-notation":
        return as_number(f"{first}e{second}", "a <cn>")
    if kind != "rational" or not (divisor := as_number(second, "a <cn>")):
        raise InputError(f'a <cn> of the type "{kind}" has no real value. Write it as a decimal.')
    return as_number(first, "a <cn>") / divisor
