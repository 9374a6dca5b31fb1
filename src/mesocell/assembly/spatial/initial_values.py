"""Evaluates a model's formulas at time zero, at many points at once."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from mesocell.engine.lowering.formulas.arrays import ArrayScope
from mesocell.engine.lowering.roles import Roles
from mesocell.errors import InputError, suggestion
from mesocell.geometry.layers.solids import Points, bounds, sample
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol, symbols, walk
from mesocell.ir.model import Model, Reaction, Species
from mesocell.ir.model.spatial import COORDINATES, Samples


class _Scope(ArrayScope):
    """Evaluates a formula that is needed before the run starts."""

    def refusal(self, operator: str) -> InputError:
        return InputError(
            f'"{operator}" cannot be used in a shape, an initial field or a diffusion coefficient. '
            "Write the formula without it."
        )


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
        scope = _Scope(functools.partial(self._symbol, points), self._model.functions)
        try:
            return scope.evaluate(expression)[0]
        except RecursionError:
            raise InputError(
                "a formula that varies in space depends on itself. Break the circle."
            ) from None

    def _symbol(self, points: Points, id: str) -> Any:
        """Returns the numbers that a symbol stands for, or the formula that gives them."""
        if id in COORDINATES:
            return points[COORDINATES.index(id)]
        element = self._model.symbols.get(id)
        if element is None:
            raise InputError(f'"{id}" is not defined.{suggestion(id, self._model.symbols)}')
        self._read.add(id)
        if (part := self.bound.get(id)) is not None:
            return points[part] if isinstance(part, int) else sample(part, self._box, points)
        if id in self._formulas:
            return self._formulas[id]
        if isinstance(element, Reaction) or (id in self._unsolved and not element.constant):
            raise InputError(
                f'a shape, an initial field or a diffusion coefficient reads "{id}", which is not '
                "known until the run starts. Write out its value."
            )
        if element.value is None:
            raise InputError(f'"{id}" has no value. Give it one in the model, or with --set.')
        if isinstance(element, Species) and element.value_is_concentration == element.means_amount:
            operands = Number(element.value), Symbol(element.compartment)
            return Apply("times" if element.means_amount else "divide", operands)
        return element.value
