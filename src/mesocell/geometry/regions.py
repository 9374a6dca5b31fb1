"""Selects elements by a condition on the coordinates of their centres."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError, suggestion
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol, symbols
from mesocell.ir.maths.parsing import parse_formula

_AXES = ("x", "y", "z")
_CHUNK = 1 << 16


def _folding(function: Any, *start: Any) -> Callable[..., Any]:
    return lambda *operands: functools.reduce(function, operands, *start)


def _root(degree: Any, x: Any) -> Any:
    odd = degree % 2 == 1
    return np.where(odd, np.sign(x) * abs(x) ** (1 / degree), x ** (1 / degree))


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "pi": lambda: math.pi,
    "exponentiale": lambda: math.e,
    "plus": _folding(np.add, 0.0),
    "times": _folding(np.multiply, 1.0),
    "min": _folding(np.minimum),
    "max": _folding(np.maximum),
    "minus": lambda a, b=None: -a if b is None else a - b,
    "root": _root,
    "log": lambda base, x: np.log(x) / np.log(base),
    "quotient": lambda a, b: np.trunc(a / b),
    "ln": np.log,
    "ceiling": np.ceil,
    "rem": np.fmod,
    **{name: getattr(np, name) for name in ("divide", "power", "abs", "exp", "floor")},
    **{
        arc + name + h: getattr(np, arc + name + h)
        for name in ("sin", "cos", "tan")
        for arc in ("", "arc")
        for h in ("", "h")
    },
}
_COMPARISONS = {
    "eq": np.equal,
    "neq": np.not_equal,
    "lt": np.less,
    "leq": np.less_equal,
    "gt": np.greater,
    "geq": np.greater_equal,
}
_LOGIC: dict[str, Callable[..., Any]] = {
    "true": lambda: True,
    "false": lambda: False,
    "not": np.logical_not,
    "xor": _folding(np.logical_xor, False),
    "implies": lambda a, b: ~a | b,
}


def select(where: str, centres: FloatArray) -> NDArray[np.bool_]:
    """Which centres satisfy a condition on x, y and z, such as "x^2 + y^2 < 4 and z > 0"."""
    try:
        condition = parse_formula(where)
    except InputError as error:
        raise InputError(
            f'{error} Write it like "z < -40", with bare numbers in the geometry\'s unit.'
        ) from None
    chosen = np.empty(len(centres), bool)
    try:
        _check_symbols(condition)
        with np.errstate(all="ignore"):
            for at in range(0, max(len(centres), 1), _CHUNK):
                part = centres[at : at + _CHUNK]
                chosen[at : at + _CHUNK] = _truth(condition, part, np.ones(len(part), bool))
    except InputError as error:
        raise InputError(f'where = "{where}": {error}') from None
    except RecursionError:
        raise InputError(f'where = "{where}": it is too deeply nested.') from None
    return chosen


def evaluate(formula: Expression, centres: FloatArray) -> FloatArray:
    """A formula of x, y and z, at each centre."""
    _check_symbols(formula)
    with np.errstate(all="ignore"):
        return np.array(np.broadcast_to(_value(formula, centres), len(centres)))


def _check_symbols(formula: Expression) -> None:
    for name in symbols(formula):
        if name not in _AXES:
            hint = suggestion(name, _AXES)
            raise InputError(f'"{name}" is unknown: the coordinates are x, y and z.{hint}')


def _truth(node: Expression, centres: FloatArray, asked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Right where `asked`. Elsewhere an earlier operand of "and" or "or" has decided."""
    match node:
        case Apply("and" | "or" as operator, operands):
            undecided = asked
            for operand in operands:
                undecided = undecided & (_truth(operand, centres, undecided) == (operator == "and"))
            return undecided if operator == "and" else ~undecided
        case Apply(operator, operands) if operator in _LOGIC:
            truths = [_truth(operand, centres, asked) for operand in operands]
            return np.broadcast_to(_LOGIC[operator](*truths), asked.shape)
        case Apply(operator, operands) if operator in _COMPARISONS:
            sides = [_value(operand, centres) for operand in operands]
            for side in sides:
                if (undefined := asked & np.isnan(side)).any():
                    x, y, z = centres[undefined.argmax()]
                    raise InputError(
                        f"a side of a comparison is not a number at ({x:.4g}, {y:.4g}, {z:.4g}). "
                        'Exclude such places first, as in "x > 0 and sqrt(x) < 2".'
                    )
            tests = map(_COMPARISONS[operator], sides, sides[1:])
            return functools.reduce(np.logical_and, tests, asked)
    raise InputError('a number stands where a condition is needed. Compare it, as in "z < 0".')


def _value(node: Expression, centres: FloatArray) -> Any:
    if isinstance(node, Number):
        return np.float64(node.value)
    if isinstance(node, Symbol):
        return centres[:, _AXES.index(node.id)]
    assert isinstance(node, Apply)
    if node.operator in _ARITHMETIC:
        operands = [_value(operand, centres) for operand in node.operands]
        return np.asarray(_ARITHMETIC[node.operator](*operands), float)
    if node.operator in ("and", "or", *_LOGIC, *_COMPARISONS):
        raise InputError(
            'a condition stands where a number is needed. Join conditions with "and" or "or".'
        )
    raise InputError(
        f'"{node.operator}" cannot be used here. Use arithmetic and functions of x, y and z.'
    )
