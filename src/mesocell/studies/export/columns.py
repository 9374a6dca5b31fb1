"""Finds an XPath for each column of a result.

Tools differ on whether a species means its amount or its concentration. Where that matters, the
model gets a parameter that a rule keeps equal to the column, and the XPath names that.
"""

import re
from collections.abc import Container

from mesocell.engine.lowering.observation import members
from mesocell.errors import InputError
from mesocell.exporters.studies.sedml import Column
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.model import Compartment, Model, Parameter, Reaction, Species
from mesocell.ir.model.rewriting import (
    has_unit_size,
    measured,
    with_observers,
    with_symbols_renamed,
)
from mesocell.ir.model.selection import Selection, parse_selection
from mesocell.simulation.origin import Origin

_MODEL = "/sbml:sbml/sbml:model"
_LISTS = {
    Species: "sbml:listOfSpecies/sbml:species",
    Compartment: "sbml:listOfCompartments/sbml:compartment",
    Parameter: "sbml:listOfParameters/sbml:parameter",
    Reaction: "sbml:listOfReactions/sbml:reaction",
}


def unused_id(wanted: str, model: Model, taken: Container[str] = ()) -> str:
    id = re.sub(r"\W", "_", wanted, flags=re.ASCII)
    others = {model.id, *(f.id for f in model.functions), *(e.id for e in model.events)}
    while id in model.symbols or id in others or id in taken:
        id += "_"
    return id


def _plain_ids(model: Model) -> dict[str, str]:
    """Returns an SBML id for each species that an experiment has placed, such as "Ca@er"."""
    names: dict[str, str] = {}
    for species in model.species:
        if "@" in species.id:
            names[species.id] = unused_id(species.id, model, names.values())
    return names


def with_plain_ids(model: Model) -> Model:
    return with_symbols_renamed(model, _plain_ids(model))


class ColumnTargets:
    """Gives each column its XPath, and collects the parameters that the model needs for that."""

    def __init__(self, model: Model, origin: Origin) -> None:
        self._model, self._origin = model, origin
        self._records = {record.text: record for record in origin.records}
        self._observers: dict[str, Expression] = {}

    @property
    def model(self) -> Model:
        """Returns the model with the parameters that the columns need."""
        return with_observers(self._model, self._observers)

    def add(self, name: str) -> Column:
        model, solver = self._model, self._origin.options.solver
        if model.flux_problem and name in (o.id for o in model.flux_problem.objectives):
            path = f"fbc:listOfObjectives/fbc:objective[@fbc:id='{name}']/@value"
            return Column(name, f"{_MODEL}/{path}")
        selection = self._records.get(name) or parse_selection(name, model)
        id, element = selection.id, model.symbols[selection.id]
        if isinstance(element, Species) and not self._is_unambiguous(selection, element):
            return self._observed(selection, self._formula(selection))
        if "." in id:
            reaction, _, local = id.partition(".")
            if (value := getattr(element, "value", None)) is None:
                raise InputError(f'"{id}" has no value. Leave it out of the selection.')
            return self._observed(selection._replace(id=f"{reaction}_{local}"), Number(value))
        if type(element) not in _LISTS:
            return self._observed(selection, Symbol(id))
        suffix = "/@flux" if not solver.has_time and isinstance(element, Reaction) else ""
        return Column(name, f"{_MODEL}/{_LISTS[type(element)]}[@id='{id}']{suffix}")

    def _is_unambiguous(self, selection: Selection, species: Species) -> bool:
        solver = self._origin.options.solver
        if selection.others or "@" in species.id or not solver.has_time:
            return False
        if selection.measure == "count":
            return has_unit_size(species, self._model) and self._molecules(species) == 1
        is_usual = solver.is_deterministic and selection.measure == "concentration"
        return has_unit_size(species, self._model) or (is_usual and not species.means_amount)

    def _molecules(self, species: Species) -> float:
        return self._origin.counting.molecules(species)

    def _formula(self, selection: Selection) -> Expression:
        terms = []
        for member, weight in members(selection, self._model):
            species = self._model.symbols[member.id]
            assert isinstance(species, Species)
            weight *= self._molecules(species) if member.measure == "count" else 1
            term = measured(species, self._model, member.measure == "concentration")
            terms.append(term if weight == 1 else Apply("times", (Number(weight), term)))
        return terms[0] if len(terms) == 1 else Apply("plus", tuple(terms))

    def _observed(self, selection: Selection, formula: Expression) -> Column:
        is_species = isinstance(self._model.symbols.get(selection.id), Species)
        measure = "amount" if is_species and selection.measure == "value" else selection.measure
        id = unused_id(f"{measure}_of_{selection.id}", self._model, self._observers)
        self._observers[id] = formula
        return Column(selection.text, f"{_MODEL}/{_LISTS[Parameter]}[@id='{id}']")
