"""Formulas of the coordinates x, y and z: conditions that select elements, and profiles."""

import functools

import numpy as np
from numpy.typing import NDArray

from mesocell.engine.lowering.formulas.arrays import ArrayScope
from mesocell.errors import InputError, suggestion
from mesocell.geometry.places import Selector
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import (
    DISTRIBUTIONS,
    ONE,
    RELATIONS,
    ZERO,
    Apply,
    Expression,
    symbols,
)
from mesocell.ir.maths.parsing import parse_formula

_AXES = ("x", "y", "z")
_CHUNK = 1 << 16
_COMPARISONS = (*RELATIONS, "neq", "coincide")
_LOGIC = ("true", "false", "not", "and", "or", "xor", "implies")
_TIMED = ("time", "delay", "rateOf", *DISTRIBUTIONS)


def selector(where: str | None) -> Selector | None:
    return None if where is None else Selector(where, functools.partial(select, where))


def select(where: str, centres: FloatArray) -> NDArray[np.bool_]:
    """Tells which centres satisfy a condition such as "x^2 + y^2 < 4 and z > 0"."""
    try:
        condition = parse_formula(where)
    except InputError as error:
        raise InputError(
            f'{error} Write it like "z < -40", with bare numbers in the geometry\'s unit.'
        ) from None
    chosen = np.empty(len(centres), bool)
    try:
        _check(condition, is_condition=True)
        tests = condition, _is_undefined(condition)
        for at in range(0, len(centres), _CHUNK):
            part = centres[at : at + _CHUNK]
            chosen[at : at + _CHUNK], undefined = _at(part, *tests)
            if undefined.any():
                x, y, z = part[undefined.argmax()]
                raise InputError(
                    f"a side of a comparison is not a number at ({x:.4g}, {y:.4g}, {z:.4g}). "
                    'Exclude such places first, as in "x > 0 and sqrt(x) < 2".'
                )
    except InputError as error:
        raise InputError(f'where = "{where}": {error}') from None
    except RecursionError:
        raise InputError(f'where = "{where}": it is too deeply nested.') from None
    return chosen


def evaluate(formula: Expression, centres: FloatArray) -> FloatArray:
    """Returns the value of a formula of x, y and z at each centre."""
    _check(formula, is_condition=False)
    return np.array(_at(centres, formula)[0])


def _at(centres: FloatArray, *formulas: Expression) -> list[FloatArray]:
    scope = ArrayScope(lambda name: centres[:, _AXES.index(name)])
    return [np.broadcast_to(values, len(centres)) for values in scope.evaluate(*formulas)]


def _check(formula: Expression, is_condition: bool) -> None:
    for name in (name for name in symbols(formula) if name not in _AXES):
        raise InputError(
            f'"{name}" is unknown: the coordinates are x, y and z.{suggestion(name, _AXES)}'
        )
    _check_types(formula, is_condition)


def _check_types(node: Expression, is_condition: bool) -> None:
    """A number in the place of a condition, or the reverse, is a slip that would go unseen."""
    operator, operands = node if isinstance(node, Apply) else ("", ())
    if is_condition and operator not in (*_COMPARISONS, *_LOGIC):
        raise InputError('a number stands where a condition is needed. Compare it, as in "z < 0".')
    if not is_condition and operator in (*_COMPARISONS, *_LOGIC):
        raise InputError(
            'a condition stands where a number is needed. Join conditions with "and" or "or".'
        )
    if operator in _TIMED:
        raise InputError(
            f'"{operator}" cannot be used here. Use arithmetic and functions of x, y and z.'
        )
    for place, operand in enumerate(operands):
        _check_types(operand, operator in _LOGIC or (operator == "piecewise" and place % 2 == 1))


def _is_undefined(node: Expression) -> Expression:
    """Returns a condition that holds where a side of a comparison is NaN, and that matters.

    It does not matter where an earlier operand of "and" or "or", or an earlier piece, has decided.
    """
    if not isinstance(node, Apply):
        return ZERO
    operator, operands = node
    pieces: list[Expression] = []
    if operator == "piecewise":
        for value, test in zip(operands[::2], operands[1::2], strict=False):
            pieces += [ONE, _is_undefined(test), _is_undefined(value), test]
        operands = operands[-1:] if len(operands) % 2 else ()
    for operand in operands:
        pieces += [ONE, _is_undefined(operand)]
        if operator in _COMPARISONS:
            pieces += [ONE, Apply("neq", (operand, operand))]
        elif operator in ("and", "or"):
            pieces += [ZERO, operand if operator == "or" else Apply("not", (operand,))]
    return Apply("piecewise", (*pieces, ZERO))
