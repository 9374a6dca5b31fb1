"""Formulas and statistics of whole arrays, as a study's data generators ask for them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mesocell.engine.codegen.graph import Node
from mesocell.engine.lowering.formulas.arrays import ArrayScope
from mesocell.errors import InputError, UnsupportedError, listing, suggestion
from mesocell.formats.kisao import REDUCTIONS, REDUCTIONS_WITHOUT_NAN, term_name
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol, symbols
from mesocell.ir.study import AGGREGATES
from mesocell.ir.study.outputs import Series, stacked

#: A function that gives so many uniform numbers.
Random = Callable[[int], FloatArray]
_AGGREGATE_TERMS = dict(zip(AGGREGATES, (829, 828, 844, 846), strict=True))


def scalar(value: float) -> Series:
    return Series(np.array(value, float))


class _Generator(ArrayScope):
    """Evaluates a formula of a study, with its own random number for each element of a draw."""

    def __init__(
        self, arrays: Mapping[str, FloatArray], shape: tuple[int, ...], random: Random
    ) -> None:
        super().__init__(arrays.__getitem__)
        self._shape, self._random = shape, random

    def uniform(self, distribution: str) -> Node:
        numbers = self._random(math.prod(self._shape)).reshape(self._shape)
        return self.input(np.maximum(numbers, 2.0**-54))


def evaluate(formula: Expression, values: Mapping[str, Series], random: Random) -> Series:
    """Evaluates a formula element by element, with the operators that a model has."""
    for id in (id for id in symbols(formula) if id not in values):
        hint = suggestion(id, values) or " Add it as a variable or a parameter."
        raise InputError(f'the formula uses "{id}", which is not defined.{hint}')
    if isinstance(formula, Symbol):
        return values[formula.id]

    def aggregated(part: Expression) -> Expression:
        if not isinstance(part, Apply):
            return part
        if part.operator not in AGGREGATES:
            return part._replace(operands=tuple(map(aggregated, part.operands)))
        operand = evaluate(part.operands[0], values, random)
        return Number(float(reduce(operand, _AGGREGATE_TERMS[part.operator], ()).values))

    ids = symbols(formula := aggregated(formula))
    arrays, like = aligned([values[id] for id in ids] or [scalar(0)])
    shape = arrays[0].shape
    (result,) = _Generator(dict(zip(ids, arrays, strict=False)), shape, random).evaluate(formula)
    return Series(np.array(np.broadcast_to(result, shape)), like.dimensions)


def aligned(operands: Sequence[Series]) -> tuple[list[FloatArray], Series]:
    """Returns the operands in one shape, and the one whose dimensions that has.

    One is repeated along the dimensions that it lacks, and padded with NaN where it is short.
    """
    like = max(operands, key=lambda s: (s.values.size > 1, s.values.ndim, s.values.size))
    places = [_places(operand, like) for operand in operands]
    shape = list(like.values.shape)
    for sizes in places:
        for axis, size in sizes.items():
            shape[axis] = max(shape[axis], size)
    arrays = []
    for operand, sizes in zip(operands, places, strict=True):
        own = operand.values.reshape([sizes.get(axis, 1) for axis in range(len(shape))])
        full = tuple(shape[axis] if axis in sizes else 1 for axis in range(len(shape)))
        padded = own if own.shape == full else stacked([own, np.empty(full)])[0]
        arrays.append(np.broadcast_to(padded, shape))
    return arrays, like


def _places(operand: Series, like: Series) -> dict[int, int]:
    """Returns the size of `operand` along each axis of `like` that it varies on."""
    own, others = (
        [(axis, size) for axis, size in enumerate(series.values.shape) if size > 1]
        for series in (operand, like)
    )
    sizes = [size for _, size in own]
    if sizes == [size for _, size in others]:
        return dict(others)
    kinds = [[dimension.kind for dimension in series.dimensions] for series in (operand, like)]
    if kinds[0] == kinds[1]:
        return dict(own)
    found = {}
    for axis, size in own:
        dimension = operand.dimensions[axis]
        same = [i for i, other in enumerate(like.dimensions) if other == dimension]
        alike = same or [i for i, kind in enumerate(kinds[1]) if kind == dimension.kind]
        if len(alike) == 1:
            found[alike[0]] = size
    if len(found) < len(own) or list(found) != sorted(found):
        raise InputError(
            f"values of the shapes {operand.values.shape} and {like.values.shape} cannot be "
            "paired. Take them from tasks of one shape, or reduce one with a dimensionTerm."
        )
    return found


def reduce(series: Series, term: int, along: Sequence[str]) -> Series:
    """Applies a KiSAO function along the dimensions that the ids name, or with none along all."""
    name = REDUCTIONS.get(term) or REDUCTIONS_WITHOUT_NAN.get(term)
    if name is None:
        raise UnsupportedError(f"the function {term_name(term)} is not supported.")
    values, dimensions = series
    owners = dict.fromkeys(id for dimension in dimensions for id in dimension.owners)
    if unknown := [id for id in along if id not in owners]:
        raise InputError(f"{listing(unknown)} is none of its dimensions. Use {listing(owners)}.")
    axes = [i for i, d in enumerate(dimensions) if not along or set(along) & set(d.owners)]
    if not name.startswith("cum"):  # a lone subtask is no dimension to keep
        lone = (i for i, d in enumerate(dimensions) if d.kind == "subtask" and values.shape[i] == 1)
        axes = sorted({*axes, *lone})
    kept = [i for i in range(values.ndim) if i not in axes]
    moved = values.transpose(kept + axes)
    rows = moved.reshape((*moved.shape[: len(kept)], -1))
    with np.errstate(all="ignore"):
        result = np.asarray(_statistic(name, rows, term in REDUCTIONS_WITHOUT_NAN), float)
    if name.startswith("cum"):
        return Series(result.reshape(moved.shape).transpose(np.argsort(kept + axes)), dimensions)
    return Series(result, tuple(dimensions[i] for i in kept))


def _statistic(name: str, rows: FloatArray, skips_nan: bool) -> Any:
    counted = ~np.isnan(rows) if skips_nan else np.ones(rows.shape, bool)
    if name in ("length", "count"):
        return (counted if name == "length" else counted & (rows != 0)).sum(axis=-1)
    if name == "sem":
        return _statistic("std", rows, skips_nan) / np.sqrt(counted.sum(axis=-1))
    function = getattr(np, f"nan{name}" if skips_nan else name)
    if name.endswith(("sum", "prod")):
        return function(rows, axis=-1)
    # Too few values give NaN. NumPy would warn, and warnings can be silenced only for all threads.
    freedom = {"ddof": 1} if name in ("std", "var") else {}
    has_enough = counted.sum(axis=-1) > freedom.get("ddof", 0)
    result = np.full(rows.shape[:-1], np.nan)
    if has_enough.any():
        result[has_enough] = function(rows[has_enough], axis=-1, **freedom)
    return result
