"""Gives compartments other sizes, and keeps every concentration at all times.

Formulas go on seeing the model's own sizes and amounts. Each rate law then gives the change in
the original volume, and is scaled to the new one. That holds for any law, also one that has its
compartment's size hidden in a constant.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from mesocell.engine.lowering.roles import Roles
from mesocell.engine.methods.method import plain_method
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import InputError, listing
from mesocell.ir.maths.expression import Apply, Call, Expression, Number, Symbol, symbols, walk
from mesocell.ir.maths.quantities import convert
from mesocell.ir.maths.units import METRE, Factor, Unit
from mesocell.ir.model import Compartment, Formula, Model, Reaction, Species
from mesocell.ir.model.rewriting import substituted, with_formulas
from mesocell.notices import notify


def with_sizes(model: Model, sizes: Mapping[str, tuple[float, int]]) -> Model:
    """Returns the model with these sizes of compartments, and the same concentrations.

    Each of `sizes` is a number and a power, and the number is in metres to that power.
    """
    roles = Roles(model)
    ratios: dict[str, float] = {}
    compartments = []
    for compartment in model.compartments:
        if compartment.id in sizes:
            old = _stated_size(roles, compartment)
            compartment = _resized(model, compartment, old, *sizes[compartment.id])
            ratios[compartment.id] = (compartment.value or 1) / (old or compartment.value or 1)
        compartments.append(compartment)
    model = replace(
        model,
        compartments=tuple(compartments),
        initial_assignments=tuple(f for f in model.initial_assignments if f.target not in sizes),
        assignment_rules=tuple(f for f in model.assignment_rules if f.target not in sizes),
    )
    if all(ratio == 1 for ratio in ratios.values()):
        return model
    if molecules := [
        id
        for id, ratio in ratios.items()
        if ratio != 1
        and any(s.value and not s.value_is_concentration for s in _species_in(model, id))
    ]:
        notify(
            f"{listing(molecules)}: the geometry has another size than the model states (the "
            f"first has {ratios[molecules[0]]:.4g} times that). Concentrations are kept, so the "
            "stated amounts change by that factor."
        )
    return _Scaler(model, ratios).apply()


def _species_in(model: Model, compartment: str) -> list[Species]:
    return [s for s in model.species if s.compartment == compartment]


def _stated_size(roles: Roles, compartment: Compartment) -> float | None:
    """Returns the size in the model's own unit, and refuses one that changes during a run."""
    id, model = compartment.id, roles.model
    sources = [id]
    moves = not compartment.constant and any(
        id in symbols(rule.expression) for rule in model.algebraic_rules
    )
    for source in sources:
        element = model.symbols.get(source)
        moves |= source in roles.rate_ruled or source in roles.event_targets
        moves |= source in roles.changes or isinstance(element, Reaction)
        if (rule := roles.assigned.get(source)) is not None:
            moves |= any(isinstance(x, Apply) and x.operator == "time" for x in walk(rule))
            sources += [s for s in symbols(rule) if s not in sources]
    if moves:
        raise InputError(
            f'the size of compartment "{id}" changes during a run, and that of a mesh cannot. '
            f"Make it constant, or give [compartment.{id}] well_mixed = true and no region."
        )
    size = compartment.value
    if id in roles.assigned or id in roles.initialised:
        size = TimeCourse(model, plain_method(model), [id]).read(id)
    if size is not None and not 0 < size < math.inf:
        raise InputError(f'compartment "{id}" has the size {size:g}. Give it one above zero.')
    return size


def _resized(
    model: Model, c: Compartment, old: float | None, size: float, power: int
) -> Compartment:
    unit = model.unit_of(c.id)
    new = convert(size, METRE**power, unit) if unit else None
    if new is not None:
        # A mesh's volume has the rounding of its coordinates.
        return replace(c, value=old if old and math.isclose(old, new, rel_tol=1e-9) else new)
    if unit and c.dimensions == 3 and power == 2:
        notify(f'"{c.id}" is a volume in the model. As a membrane, it keeps its amounts.')
        return replace(c, value=old)
    notify(f'the size of "{c.id}" is in no unit of length, so it keeps its amounts.')
    side = (size / (old or 1)) ** (1 / power)
    return replace(c, value=old or 1.0, unit=Unit((Factor("metre", power, multiplier=side),)))


def _times(factor: float, expression: Expression) -> Expression:
    return expression if factor == 1 else Apply("times", (Number(factor), expression))


class _Scaler:
    """Rewrites the amounts and formulas of a model whose compartments have changed size.

    `ratios` holds the new size of each compartment over its old one.
    """

    def __init__(self, model: Model, ratios: Mapping[str, float]) -> None:
        self._model, self._ratios = model, ratios
        #: This holds the new value of each symbol over its old one.
        self._factors = dict(ratios) | {
            s.id: ratios[s.compartment]
            for s in model.species
            if s.means_amount and s.compartment in ratios
        }
        self._functions = {function.id: function for function in model.functions}

    def apply(self) -> Model:
        model, ratios, factors = self._model, self._ratios, self._factors
        places = {r.id: self._places(r) for r in model.reactions}
        across = [r for r in model.reactions if len({ratios.get(c, 1) for c in places[r.id]}) > 1]
        literal = {r.id for r in across if r.rate and self._degree(r.rate.expression, {}) == 1}
        factors |= {id: self._overall_ratio(compartments) for id, compartments in places.items()}
        if guessed := [r.id for r in across if r.id not in literal]:
            notify(
                f"{listing(guessed)}: the compartments that it joins change size by different "
                "factors, and its law does not say which of them it grows with. It is scaled "
                "with their total size."
            )
        table: dict[Expression, Expression] = {
            Symbol(id): _times(1 / factor, Symbol(id)) for id, factor in factors.items()
        }

        def formula(f: Formula) -> Formula:
            seen = substituted(f.expression, table)
            return replace(f, expression=_times(factors.get(f.target, 1), seen))

        def reaction(r: Reaction) -> Reaction:
            if r.rate is None or r.id in literal:
                return r
            # In X (X - 1), the 1 is a molecule at any size.
            others: dict[Expression, Expression] = {
                (fewer := Apply("minus", (Symbol(p.species), Number(n)))): _times(
                    1 / factors[p.species], fewer
                )
                for p in r.reactants
                if p.species in factors and p.value in (2, 3, 4)
                for n in range(1, int(p.value or 0))
            }
            law = substituted(r.rate.expression, table | others if others else table)
            return replace(r, rate=replace(r.rate, expression=_times(factors[r.id], law)))

        def species(s: Species) -> Species:
            if s.value is None or s.value_is_concentration:
                return s
            return replace(s, value=s.value * ratios.get(s.compartment, 1))

        return replace(
            with_formulas(model, formula),
            species=tuple(map(species, model.species)),
            reactions=tuple(map(reaction, model.reactions)),
        )

    def _places(self, reaction: Reaction) -> set[str]:
        """Returns the compartments of the species that it changes, or else of those it names."""
        species = [self._model.symbols[p.species] for _, p in reaction.signed_participants()]
        known = [s for s in species if isinstance(s, Species)]
        changed = [s for s in known if not (s.boundary or s.constant)]
        return {s.compartment for s in changed or known}

    def _overall_ratio(self, ids: set[str]) -> float:
        """Returns the new total size of those resized over the old. Any volumes alone count."""
        placed = [c for c in self._model.compartments if c.id in ids and c.id in self._ratios]
        placed = [c for c in placed if c.dimensions == 3] or placed
        if len({self._ratios[c.id] for c in placed}) <= 1:
            return self._ratios[placed[0].id] if placed else 1.0
        return sum(c.value or 0 for c in placed) / sum(
            (c.value or 0) / self._ratios[c.id] for c in placed
        )

    def _degree(self, expression: Expression, arguments: Mapping[str, float]) -> float:
        """Returns the power of the new sizes that a formula is proportional to, or else NaN."""
        if isinstance(expression, Number):
            return 0
        if isinstance(expression, Symbol):
            is_sized = expression.id in self._factors
            return arguments.get(expression.id, float(is_sized))
        degrees = [self._degree(operand, arguments) for operand in expression.operands]
        if isinstance(expression, Call):
            function = self._functions.pop(expression.function.id, None)  # against recursion
            if function is None or function.body is None:
                return math.nan
            degree = self._degree(
                function.body, dict(zip(function.arguments, degrees, strict=False))
            )
            self._functions[function.id] = function
            return degree
        match expression.operator, expression.operands:
            case "times", _:
                return sum(degrees)
            case "divide", _:
                return degrees[0] - degrees[1]
            case "power", (_, Number(value=exponent)):
                return degrees[0] * exponent
            case (("plus" | "minus" | "abs" | "min" | "max"), _) if len(set(degrees)) == 1:
                return degrees[0]
        return math.nan if any(degrees) else 0
