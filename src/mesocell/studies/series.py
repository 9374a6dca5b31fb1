"""Formulas and statistics of whole arrays, as a study's data generators ask for them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mesocell.engine.codegen.graph import Maths, Node
from mesocell.engine.lowering.distributions import draw
from mesocell.engine.lowering.operators import Operators
from mesocell.engine.lowering.switches import Steps, SwitchTable
from mesocell.errors import InputError, UnsupportedError, listing, suggestion
from mesocell.formats.kisao import REDUCTIONS, REDUCTIONS_WITHOUT_NAN, term_name
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import DISTRIBUTIONS, Apply, Expression, Number, Symbol
from mesocell.ir.study import AGGREGATES
from mesocell.ir.study.outputs import Series, stacked

_AGGREGATE_TERMS = dict(zip(AGGREGATES, (829, 828, 844, 846), strict=True))


def scalar(value: float) -> Series:
    return Series(np.array(value, float))


def evaluate(formula: Expression, values: Mapping[str, Series], random: Any) -> Series:
    """Element by element, with the operators that a model has. `random` gives uniform numbers."""
    maths = Maths()
    operators = Operators(maths, SwitchTable(maths, maths.discrete_input()))
    inputs: dict[Node, Series] = {}
    draws: list[Node] = []

    def named(symbol: Symbol) -> Series:
        if symbol.id not in values:
            hint = suggestion(symbol.id, values) or " Add it as a variable or a parameter."
            raise InputError(f'the formula uses "{symbol.id}", which is not defined.{hint}')
        return values[symbol.id]

    def lower(part: Expression) -> Node:
        if isinstance(part, Number):
            return maths.constant(part.value)
        if isinstance(part, Symbol):
            inputs[node := maths.discrete_input()] = named(part)
            return node
        assert isinstance(part, Apply)
        if part.operator in AGGREGATES:
            operand = evaluate(part.operands[0], values, random)
            total = reduce(operand, _AGGREGATE_TERMS[part.operator], ())
            return maths.constant(float(total.values))
        operands = [lower(operand) for operand in part.operands]
        if part.operator in DISTRIBUTIONS:
            draws.append(maths.discrete_input(0.5))
            return draw(maths, part.operator, operands, draws[-1])
        return operators.apply(part.operator, operands, Steps.PLAIN)

    if isinstance(formula, Symbol):
        return named(formula)
    program = maths.graph.compile([lower(formula)])
    arrays, like = aligned(list(inputs.values()) or [scalar(0)])
    columns = [array.ravel() for array in arrays[: len(inputs)]]
    columns += [np.maximum(random(arrays[0].size), 2.0**-54) for _ in draws]
    slots = maths.graph.slots([*inputs, *draws])
    image, results = maths.graph.image, np.empty(arrays[0].size)
    for index in range(len(results)):
        for slot, column in zip(slots, columns, strict=True):
            image[slot] = column[index]
        results[index] = program.run(image)[0]
    return Series(results.reshape(arrays[0].shape), like.dimensions)


def aligned(operands: Sequence[Series]) -> tuple[list[FloatArray], Series]:
    """In one shape, and the operand whose dimensions that has.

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
    """The size of `operand` along each axis of `like` that it varies on."""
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
