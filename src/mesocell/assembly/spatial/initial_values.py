"""Evaluates a model's formulas at time zero, at many points at once."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mesocell.engine.lowering.roles import Roles
from mesocell.errors import InputError, suggestion
from mesocell.geometry.layers.solids import Points, bounds, sample
from mesocell.geometry.regions import _ARITHMETIC, _COMPARISONS, _LOGIC
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Apply, Call, Expression, Number, Symbol, symbols, walk
from mesocell.ir.model import Model, Reaction, Species
from mesocell.ir.model.spatial import COORDINATES, Samples


class InitialValues:
    """Evaluates the symbols of a spatial model at time zero, and says what they depend on.

    It adds to `read` each symbol on which a value has depended.
    """

    def __init__(self, model: Model, read: set[str]) -> None:
        assert model.spatial is not None
        self._model, self._read, self.roles = model, read, Roles(model)
        geometry = model.spatial.geometry
        self._box = bounds(geometry)
        parts = {axis.id: k for k, axis in enumerate(geometry.axes)} | dict(geometry.fields)
        #: These parameters stand for a coordinate, which is given by its axis, or an image.
        self.bound: dict[str, int | Samples] = {
            id: parts[part] for id, part in model.spatial.references.items() if part in parts
        }
        self._formulas = {**self.roles.initialised, **self.roles.assigned}
        self._functions = {function.id: function for function in model.functions}
        self._unsolved = {id for rule in model.algebraic_rules for id in symbols(rule.expression)}
        self._moving = self._unsolved | {s.id for s in model.species}
        self._moving |= {r.id for r in model.reactions}

    def sources(self, id: str, formulas: Mapping[str, Expression] | None = None) -> set[str]:
        """Returns a symbol and all that it reads through `formulas`.

        By default, those are the initial assignments and the assignment rules.
        """
        formulas = self._formulas if formulas is None else formulas
        pending, seen = [id], {id}
        for source in pending:
            more = set(symbols(formulas[source])) - seen if source in formulas else set()
            pending += more
            seen |= more
        return seen

    def varies(self, id: str) -> bool:
        """Says whether the initial value depends on a coordinate or an image."""
        return not self.sources(id).isdisjoint(self.bound)

    def is_steady(self, id: str) -> bool:
        """Says whether the value stays the same throughout a run."""
        roles, elements = self.roles, self._model.symbols
        sources = self.sources(id, roles.assigned)
        rules = [roles.assigned[source] for source in sources & roles.assigned.keys()]
        free = {
            s for s in sources & self._moving if not getattr(elements.get(s), "constant", False)
        }
        return not (
            any(Apply("time") in walk(rule) for rule in rules)
            or sources & {*roles.rate_ruled, *roles.event_targets}
            or free - roles.assigned.keys()
        )

    def at(self, id: str, points: FloatArray) -> FloatArray:
        """Returns the value of a symbol at each row of coordinates. It must be finite."""
        values = np.broadcast_to(self.evaluate(Symbol(id), list(points.T)), len(points))
        if not (finite := np.isfinite(values)).all():
            place = ", ".join(f"{x:.4g}" for x in points[finite.argmin()])
            raise InputError(f'"{id}" is not a finite number at ({place}). Mend its formula.')
        return np.array(values, float)

    def evaluate(self, expression: Expression, points: Points) -> Any:
        known: dict[str, Any] = dict(zip(COORDINATES, points, strict=True))
        try:
            with np.errstate(all="ignore"):
                return self._value(expression, known, {})
        except RecursionError:
            raise InputError(
                "a formula that varies in space depends on itself. Break the circle."
            ) from None

    def _value(self, node: Expression, known: dict[str, Any], arguments: Mapping[str, Any]) -> Any:
        if isinstance(node, Number):
            return np.float64(node.value)
        if isinstance(node, Symbol):
            if node.id not in arguments and node.id not in known:
                known[node.id] = self._symbol(node.id, known)
            return arguments[node.id] if node.id in arguments else known[node.id]
        operands = [self._value(operand, known, arguments) for operand in node.operands]
        if not isinstance(node, Call):
            return np.asarray(_apply(node.operator, operands), float)
        function = self._functions.get(node.function.id)
        if function is None or function.body is None or len(function.arguments) != len(operands):
            raise InputError(
                f'"{node.function.id}" is no function of {len(operands)} arguments. Define it.'
            )
        return self._value(
            function.body, known, dict(zip(function.arguments, operands, strict=True))
        )

    def _symbol(self, id: str, known: dict[str, Any]) -> Any:
        element = self._model.symbols.get(id)
        if element is None:
            raise InputError(f'"{id}" is not defined.{suggestion(id, self._model.symbols)}')
        self._read.add(id)
        if (part := self.bound.get(id)) is not None:
            points = [known[name] for name in COORDINATES]
            return points[part] if isinstance(part, int) else sample(part, self._box, points)
        if id in self._formulas:
            return self._value(self._formulas[id], known, {})
        if isinstance(element, Reaction) or (id in self._unsolved and not element.constant):
            raise InputError(
                f'a shape, an initial field or a diffusion coefficient reads "{id}", which is not '
                "known until the run starts. Write out its value."
            )
        if element.value is None:
            raise InputError(f'"{id}" has no value. Give it one in the model, or with --set.')
        if isinstance(element, Species) and element.value_is_concentration == element.means_amount:
            size = self._value(Symbol(element.compartment), known, {})
            return element.value * size if element.means_amount else element.value / size
        return np.float64(element.value)


def _every(truths: Iterable[Any]) -> Any:
    return functools.reduce(np.logical_and, truths, np.True_)


def _apply(operator: str, operands: list[Any]) -> Any:
    if operator in _ARITHMETIC:
        return _ARITHMETIC[operator](*operands)
    if operator in _COMPARISONS:
        return _every(map(_COMPARISONS[operator], operands, operands[1:]))
    if operator in _LOGIC:
        return _LOGIC[operator](*(operand != 0 for operand in operands))
    match operator:
        case "time":
            return 0.0
        case "and":
            return _every(operands)
        case "or":
            return ~_every(operand == 0 for operand in operands)
        case "piecewise":
            value = operands[-1] if len(operands) % 2 else np.nan
            for piece, condition in reversed(
                list(zip(operands[::2], operands[1::2], strict=False))
            ):
                value = np.where(condition != 0, piece, value)
            return value
    raise InputError(
        f'"{operator}" cannot be used in a shape, an initial field or a diffusion coefficient. '
        "Write the formula without it."
    )
