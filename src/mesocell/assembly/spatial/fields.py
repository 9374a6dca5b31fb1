"""Evaluates initial values and parameters that depend on the coordinates, or on an image."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.spatial.initial_values import InitialValues
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Expression, Symbol, symbols
from mesocell.ir.model import Formula, Model, Parameter, Reaction, Species
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.model.rewriting import formulas_of, substituted, with_formulas

#: Such a function returns the coordinates of the elements of a space.
Positions = Callable[[str], FloatArray]


def initial_fields(
    model: Model,
    initial: InitialValues,
    mapping: CompartmentMap,
    fields: Collection[str],
    positions: Positions,
) -> tuple[Model, list[LocalSetting]]:
    """Returns the model, and a setting for each species that starts unevenly.

    The model's value of such a species becomes its mean. `fields` are the species that may vary.
    """
    settings, means = [], {}
    for id in filter(initial.varies, initial.roles.initialised):
        if isinstance(species := model.symbols[id], Parameter):
            continue
        if not isinstance(species, Species) or id not in fields:
            raise InputError(
                f'the initial value of "{id}" varies in space, and it is neither a spatial species '
                "nor a parameter. Make it one."
            )
        location = species.compartment
        values = initial.at(id, positions(location))
        if species.means_amount:
            values /= initial.at(location, np.zeros((1, 3)))
        settings.append(LocalSetting(id, location, None, "concentration", values))
        means[f"[{id}]"] = float(np.average(values, weights=mapping.places.spaces[location].sizes))
    return model.with_values(means), settings


class ParameterFields:
    """Gives a parameter that varies in space a copy in each space whose formulas read it.

    Where there are several, they are named as "x@cytosol". `places` are those of the reactions
    and species that have one.
    """

    def __init__(
        self,
        model: Model,
        initial: InitialValues,
        mapping: CompartmentMap,
        places: Mapping[str, str],
    ) -> None:
        self._model, self._initial, self._mapping, self._places = model, initial, mapping, places
        roles = initial.roles
        self._rules = {
            p.id: roles.assigned[p.id] for p in model.parameters if p.id in roles.assigned
        }
        ids = [p.id for p in model.parameters if p.id not in self._rules]
        self._varying = {id for id in ids if initial.varies(id)}
        if moved := sorted(self._varying & {*roles.rate_ruled, *roles.event_targets}):
            raise InputError(
                f'the parameter "{moved[0]}" starts unevenly, and then changes. Make it a species.'
            )
        #: These are the spaces in which each parameter that varies is read.
        self._spaces: dict[str, dict[str, None]] = {
            p.id: {} for p in model.parameters if initial.sources(p.id, self._rules) & self._varying
        }

    def _record_reads(self, expression: Expression, space: str | None, owner: str) -> None:
        """Records that `space` needs a copy of each varying parameter that a formula reads."""
        for id in symbols(expression):
            if id in self._spaces and space is None:
                raise InputError(
                    f'{owner} reads "{id}", which varies in space. Only local reactions, and the '
                    "rules of spatial species and of what those read, can."
                )
            for source in self._initial.sources(id, self._rules) & self._spaces.keys():
                self._spaces[source][space or ""] = None

    def _localised(self, space: str | None, formula: Formula) -> Formula:
        table: dict[Expression, Expression] = {
            Symbol(id): Symbol(self._name(id, space or "")) for id in self._spaces
        }
        return replace(formula, expression=substituted(formula.expression, table))

    def _name(self, id: str, space: str) -> str:
        return f"{id}@{space}" if len(self._spaces[id]) > 1 else id

    def placed(
        self, positions: Positions, used_elsewhere: Collection[str]
    ) -> tuple[Model, list[LocalSetting], dict[str, str]]:
        """Returns the model with the copies, their values in each element, and their spaces.

        A rule that nothing reads is kept, unless it is `used_elsewhere`.
        """
        original, spaces, places = self._model, self._spaces, self._places
        if not spaces:
            return original, [], {}
        model = replace(
            original,
            initial_assignments=tuple(
                f for f in original.initial_assignments if f.target not in spaces
            ),
            assignment_rules=tuple(f for f in original.assignment_rules if f.target not in spaces),
        )
        for r in model.reactions:
            if r.rate:
                self._record_reads(r.rate.expression, places.get(r.id), f'reaction "{r.id}"')
        rules = model.assignment_rules + model.rate_rules
        for f in formulas_of(replace(model, reactions=())):
            space = places.get(f.target) if f in rules else None
            self._record_reads(
                f.expression, space, f'a formula for "{f.target}"' if f.target else "a condition"
            )
        read = {id for f in formulas_of(original) for id in symbols(f.expression)}
        for id in sorted((spaces.keys() & self._rules.keys()) - read - set(used_elsewhere)):
            locations = [places[s] for s in self._initial.sources(id, self._rules) if s in places]
            for space in (
                [self._mapping.common_space(locations)] if locations else self._mapping.meshed
            ):
                self._record_reads(Symbol(id), space, "a rule that joins places that do not touch")

        def reaction(r: Reaction) -> Reaction:
            return replace(r, rate=r.rate and self._localised(places.get(r.id), r.rate))

        model = with_formulas(model, lambda f: self._localised(places.get(f.target), f))
        kept, added, settings, copies = [], [], [], {}
        for p in model.parameters:
            if p.id not in spaces:
                kept.append(p)
            for space in spaces.get(p.id, ()):
                name, mean = self._name(p.id, space), None
                copies[name] = space
                if p.id in self._rules:
                    added.append(self._localised(space, Formula(self._rules[p.id], name)))
                else:
                    values = self._initial.at(p.id, positions(space))
                    settings.append(LocalSetting(name, space, None, value=values))
                    mean = float(values.mean())
                kept.append(replace(p, id=name, value=mean, constant=mean is not None))
        model = replace(
            model,
            parameters=tuple(kept),
            reactions=tuple(map(reaction, model.reactions)),
            assignment_rules=(*model.assignment_rules, *added),
        )
        return model, settings, copies
