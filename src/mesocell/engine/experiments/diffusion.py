"""Diffusion coefficients, and the boundaries that diffusing species may cross."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from mesocell.engine.experiments.chemistry import Chemistry
from mesocell.engine.experiments.sites import Sites
from mesocell.engine.experiments.wording import in_table
from mesocell.engine.space.arrays import harmonic_mean
from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.places import elements_within
from mesocell.ir.domain import Domain
from mesocell.ir.expression import Apply, Symbol
from mesocell.ir.model import Formula, Model, Parameter, Participant, Reaction, Species
from mesocell.ir.placement import LocalSetting
from mesocell.ir.quantities import convert, magnitude
from mesocell.ir.result import FloatArray
from mesocell.ir.schema import BoundaryTable, Tables
from mesocell.ir.units import METRE, Factor, Unit

Coefficients = dict[str, float | FloatArray]
_DEFAULT = "default"


def read_diffusion(model: Model, tables: Tables, domain: Domain) -> Coefficients:
    """In square metres per unit of time. A bare number is in the unit of the coordinates."""
    assert model.units.time is not None
    unit = Unit((Factor("metre", 2, multiplier=domain.unit),)) / model.units.time
    coefficients: Coefficients = {}
    # "Ca@er" overrides "Ca".
    for name, table in sorted(tables.diffusion.items(), key=lambda item: "@" in item[0]):
        with in_table("[diffusion]"):
            members = _members(model, name, domain)
            numbers = {key: magnitude(value, unit, f'"{name}"') for key, value in table.items()}
            if not all(0 <= number < math.inf for number in numbers.values()):
                raise InputError(f'"{name}" must be finite, and not negative.')
            values = _by_element(name, numbers, [s.compartment for s in members], domain)
        for species in members:
            each = values[species.compartment] * domain.unit**2
            coefficients[species.id] = each if each.min() < each.max() else float(each[0])
    return coefficients


def _members(model: Model, name: str, domain: Domain) -> list[Species]:
    found = [s for id in model.named(name) if isinstance(s := model.symbols[id], Species)]
    if not found:
        hint = suggestion(name, (s.id for s in model.species))
        raise InputError(
            f'there is no species "{name}".{hint} A new one is declared by a reaction, or in '
            "[species]."
        )
    if not any(s.compartment in domain.spaces for s in found):
        raise InputError(f'"{name}" is in a well-mixed compartment. Remove it here.')
    return [s for s in found if s.compartment in domain.spaces]


def _by_element(
    name: str, numbers: Mapping[str, float], spaces: list[str], domain: Domain
) -> dict[str, FloatArray]:
    values = {id: np.full(len(domain.spaces[id]), numbers.get(_DEFAULT, np.nan)) for id in spaces}
    for region, number in numbers.items():
        if region != _DEFAULT:
            reach = [region] if region in spaces else spaces
            for id, elements in elements_within(domain, reach, [region], None).items():
                values[id][slice(None) if elements is None else elements] = number
    if gaps := [id for id, each in values.items() if np.isnan(each).any()]:
        raise InputError(
            f'"{name}" has no coefficient in some of {listing(gaps)}. Add one as "{_DEFAULT}".'
        )
    return values


def open_boundary(
    table: BoundaryTable, chemistry: Chemistry, sites: Sites, coefficients: Coefficients
) -> Iterator[LocalSetting]:
    """Adds a reaction for each species, whose permeability gives the flux of diffusion.

    Yields those permeabilities, which differ from face to face.
    """
    first, second = table.between
    if first == second or not {first, second} <= set(sites.meshed):
        raise InputError(f"it must be between two meshed compartments: {listing(sites.meshed)}.")
    site = chemistry.site(table.between)
    membrane = sites.places.spaces[site]
    for name in table.species:
        ids = [chemistry.species(f"{name}@{side}").id for side in table.between]
        if missing := [id for id in ids if id not in coefficients]:
            raise InputError(f'"{missing[0]}" does not diffuse. Add it to [diffusion].')
        a, b = (
            np.broadcast_to(coefficients[id], len(sites.places.spaces[side]))[membrane.sides[side]]
            for id, side in zip(ids, table.between, strict=True)
        )
        model, id = chemistry.model, f"{name}@{site}:crossing"
        units = [model.unit_of(place) for place in (first, second, site)]
        if id in model.symbols:
            raise InputError(f'"{name}" may cross there already. Remove one of the two.')
        if units[0] is None or units[2] is None or str(units[0]) != str(units[1]):
            raise InputError("the two volumes must have one unit. Give it in [units].")
        scale = convert(1.0, METRE, units[0] / units[2])
        if scale is None:
            raise InputError(
                f'"{site}" has no area in the model, so nothing can diffuse across it.'
            )
        speeds = scale * harmonic_mean(a, b) * sites.places.couplings(site) / membrane.sizes
        constant = Parameter(f"{id}.k", float(np.average(speeds, weights=membrane.sizes)))
        gap = Apply("minus", tuple(chemistry.concentration(species) for species in ids))
        law = Formula(Apply("times", (Symbol(constant.id), Symbol(site), gap)))
        here, there = ((Participant(species),) for species in ids)
        chemistry.append(
            Reaction(id, here, there, law, (constant,), reversible=True, compartment=site)
        )
        yield LocalSetting(constant.id, site, None, value=speeds)
