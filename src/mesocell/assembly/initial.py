"""Reads the initial values of an experiment, and the columns that it records."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mesocell.assembly.geometry import coordinate
from mesocell.assembly.profiles import is_profile, profile
from mesocell.assembly.regions import selector
from mesocell.assembly.tables import in_table
from mesocell.engine.lowering.observation import is_count
from mesocell.errors import InputError, suggestion
from mesocell.geometry.places import element_at, elements_within
from mesocell.ir.arrays import IndexArray
from mesocell.ir.experiment.schema import (
    InitialTable,
    Located,
    ReactionTable,
    RecordTable,
    ZoneTable,
)
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import ITEM
from mesocell.ir.model import Model, Species
from mesocell.ir.model.electrical import SPIKES, Patch
from mesocell.ir.model.placement import Extent, LocalSetting, Measure
from mesocell.ir.model.selection import Selection, parse_selection
from mesocell.notices import notify


def apply_initial(
    model: Model,
    tables: Sequence[InitialTable],
    domain: Domain | None,
    molecules: Callable[[Species], float],
) -> tuple[Model, list[LocalSetting]]:
    """Applies `[[initial]]`, and returns the model with the settings of single elements.

    A value that holds throughout a compartment becomes the model's own. `molecules` gives the
    number in one unit of a species' amount.
    """
    settings: list[LocalSetting] = []
    for number, table in enumerate(tables, 1):
        with in_table(f"[[initial]] {number}"):
            species = species_named(model, table.species)
            extent = extent_of(table, [s.compartment for s in species], domain)
            species = [s for s in species if s.compartment in extent]
            if is_profile(table.concentration) and table.count is None:
                settings += [_profile(model, table, s, extent, domain) for s in species]
                continue
            for member, measure, value in _values(model, table, species):
                key = f"[{member.id}]" if measure == "concentration" else member.id
                elements = extent[member.compartment]
                model.read_setting(key, value)
                if elements is not None:
                    clamped = table.clamped or None
                    settings.append(
                        LocalSetting(
                            member.id, member.compartment, elements, measure, value, clamped
                        )
                    )
                    continue
                amount = value / molecules(member) if measure == "count" else value
                model = model.with_values({key: amount})
                settings = [setting for setting in settings if setting.id != member.id]
                if table.clamped:
                    model = _with_clamped(model, member.id)
    return model, settings


def _profile(
    model: Model,
    table: InitialTable,
    species: Species,
    extent: Mapping[str, IndexArray | None],
    domain: Domain | None,
) -> LocalSetting:
    id, place = species.id, species.compartment
    if domain is None or place not in domain.spaces:
        raise InputError("it is well mixed, so it has no x, y or z. Give a number.")
    assert table.concentration is not None
    elements, centres = extent[place], domain.spaces[place].centres
    points = (centres if elements is None else centres[elements]) / domain.unit
    values = profile(table.concentration, model.unit_of(id, True), points, "the concentration")
    model.read_setting(f"[{id}]", float(np.max(values)))
    return LocalSetting(id, place, elements, "concentration", values, table.clamped or None)


def _with_clamped(model: Model, id: str) -> Model:
    if any(rule.target == id for rule in model.rate_rules):
        raise InputError(f'a rate rule changes "{id}", so it cannot be clamped. Remove the rule.')
    species = (replace(s, boundary=True) if s.id == id else s for s in model.species)
    return replace(model, species=tuple(species))


def species_named(model: Model, name: str) -> list[Species]:
    found = [s for id in model.named(name, True) if isinstance(s := model.symbols[id], Species)]
    if not found:
        hint = suggestion(name, (s.id for s in model.species))
        raise InputError(
            f'there is no species "{name}".{hint} A new one is declared by a reaction, or in '
            "[species]."
        )
    return found


def extent_of(
    table: Located, places: Sequence[str], domain: Domain | None
) -> dict[str, IndexArray | None]:
    """Returns the elements that a table's "region", "where" or "at" picks in each of `places`.

    None stands for all of a place. A place in which it picks nothing is left out.
    """
    point = table.at if isinstance(table, InitialTable | ReactionTable | ZoneTable) else None
    if not table.region and table.where is None and point is None:
        return dict.fromkeys(places)
    spaces = [id for id in places if domain and id in domain.spaces]
    if domain is None or not spaces:
        raise InputError('it is well mixed, so it has no "region", "where" or "at". Remove that.')
    if point is None:
        return elements_within(domain, spaces, table.region, selector(table.where))
    if table.region or table.where is not None:
        raise InputError('give either "at", or a "region" and a "where".')
    metres = [coordinate(x, domain.unit, '"at"') * domain.unit for x in point]
    space, element = element_at(domain, spaces, metres)
    return {space: np.array([element], np.int32)}


def _values(
    model: Model, table: InitialTable, species: Sequence[Species]
) -> list[tuple[Species, Measure, float]]:
    values: list[tuple[Species, Measure, float]]
    if table.concentration is not None and table.count is None:
        values = [
            (
                s,
                "concentration",
                magnitude(table.concentration, model.unit_of(s.id, True), "the concentration"),
            )
            for s in species
        ]
    elif table.count is not None and table.concentration is None:
        count = magnitude(table.count, ITEM, "the count")
        if len(species) > 1:
            raise InputError(
                f'"{table.species}" is in several places there. Name the one that gets the '
                f'molecules, as "{species[0].id}".'
            )
        values = [(species[0], "count", count)]
    else:
        raise InputError('give either a "count" or a "concentration".')
    if not all(0 <= value < math.inf for _, _, value in values):
        raise InputError("the value must be finite, and not negative.")
    return values


def read_records(
    model: Model, tables: Sequence[RecordTable], patch: Callable[[str, Located], Patch] | None
) -> list[Selection]:
    """Returns a selection for each `[[record]]`.

    `patch` finds the part of a population's membrane that a table picks.
    """
    records: dict[str, Selection] = {}
    placement = model.placement
    for number, table in enumerate(tables, 1):
        with in_table(f"[[record]] {number}"):
            name = table.name.strip()
            if not name or "," in name or name in records or name == "time" or model.named(name):
                raise InputError(f'the name "{name}" is taken, or has a comma. Choose another.')
            selection = parse_selection(table.quantity, model)._replace(text=name)
            if (table.region or table.where is not None) and (probe := selection.probe) and patch:
                if probe.variable == SPIKES or "(" in table.quantity.removeprefix("total("):
                    raise InputError('that is at one place, so it has no "region" or "where".')
                selection = selection._replace(probe=probe._replace(over=patch(probe.group, table)))
            elif table.region or table.where is not None:
                if model.is_total(selection.id):
                    raise InputError(
                        f'"{table.quantity}" is a total over vesicles or rafts, and has no '
                        '"region" or "where". Their positions are in the tracks of the result.'
                    )
                ids = (selection.id, *selection.others)
                locations = [placement.locations.get(id, "") for id in ids] if placement else []
                extent = extent_of(table, locations, placement.domain if placement else None)
                selection = selection._replace(extent=Extent(extent))
                if selection.id in model.naming.shown and not is_count(model, selection.id):
                    notify(
                        f'the record "{name}" is a mean of "{table.quantity}", in which each '
                        "pattern is counted as if the whole were like one element. Only a sum of "
                        "patterns gives the number that a region holds."
                    )
            records[name] = selection
    return list(records.values())
