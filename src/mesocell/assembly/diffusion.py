"""Reads diffusion coefficients, and the boundaries that diffusing species may cross."""

import functools
from collections.abc import Mapping

import numpy as np

from mesocell.assembly.builder import ModelEditor
from mesocell.assembly.initial import species_named
from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.profiles import is_profile, profile
from mesocell.assembly.tables import in_table
from mesocell.engine.subsystems.arrays import between
from mesocell.errors import InputError, listing
from mesocell.geometry.places import elements_within
from mesocell.ir.arrays import FloatArray
from mesocell.ir.experiment.schema import BoundaryTable, Tables
from mesocell.ir.geometry.domain import Boxes, Domain
from mesocell.ir.maths.expression import Apply, Symbol
from mesocell.ir.maths.quantities import convert
from mesocell.ir.maths.units import METRE, Factor, Unit
from mesocell.ir.model import Formula, Model, Parameter, Participant, Reaction, Species
from mesocell.ir.model.placement import LocalSetting

#: Each species has one coefficient, one for each element, or one for each element and axis.
Coefficients = dict[str, float | FloatArray]
_DEFAULT = "default"


def read_diffusion(
    model: Model, tables: Tables, domain: Domain, agents: Mapping[str, set[str]]
) -> Coefficients:
    """Returns the coefficients of `[diffusion]`, in square metres per unit of the model's time.

    A bare number is in the unit of the coordinates. `agents` are the types in each complex. A
    complex that is not listed moves as the slowest of its agents.
    """
    assert model.units.time is not None
    unit = Unit((Factor("metre", 2, multiplier=domain.unit),)) / model.units.time
    coefficients: Coefficients = {}
    by_agent: Coefficients = {}
    types = set().union(*agents.values())
    # "Ca@er" overrides "Ca".
    for name, table in sorted(tables.diffusion.items(), key=lambda item: "@" in item[0]):
        with in_table("[diffusion]"):
            members = _members(model, f"{name}()" if name in types else name, domain)
            values = _by_element(name, table, unit, [s.compartment for s in members], domain)
        for species in members:
            each = values[species.compartment] * domain.unit**2
            found, key = (by_agent, name) if name in types else (coefficients, species.id)
            found[key] = each if each.min() < each.max() else float(each.flat[0])
    for id, own in agents.items():
        if id not in coefficients and own <= by_agent.keys():
            parts = [np.asarray(by_agent[type]) for type in own]
            slowest = functools.reduce(np.minimum, (part.T for part in parts)).T
            coefficients[id] = slowest if slowest.ndim else float(slowest)
    return coefficients


def _members(model: Model, name: str, domain: Domain) -> list[Species]:
    found = species_named(model, name)
    if not any(s.compartment in domain.spaces for s in found):
        raise InputError(f'"{name}" is in a well-mixed compartment. Remove it here.')
    return [s for s in found if s.compartment in domain.spaces]


def _by_element(
    name: str,
    table: Mapping[str, tuple[float | str, ...]],
    unit: Unit,
    spaces: list[str],
    domain: Domain,
) -> dict[str, FloatArray]:
    """Returns the coefficient in each element of each space, in `unit`.

    An array has a column for each of x, y and z, if they differ.
    """
    axes = max(map(len, table.values()), default=1)
    values = {id: np.full((len(domain.spaces[id]), axes), np.nan) for id in spaces}
    for region, given in sorted(table.items(), key=lambda item: item[0] != _DEFAULT):
        named = [] if region == _DEFAULT else [region]
        reach = [region] if region in spaces else spaces
        for id, elements in elements_within(domain, reach, named, None).items():
            rows = slice(None) if elements is None else elements
            points = domain.spaces[id].centres[rows]
            points = points / domain.unit if any(map(is_profile, given)) else points[:1]
            each = [profile(value, unit, points, f'"{name}"') for value in given]
            values[id][rows] = np.stack(each, axis=1)
    for id, columns in values.items():
        space = domain.spaces[id]
        if (columns == columns[:, :1]).all():
            values[id] = columns[:, 0]
        elif not isinstance(space.corners, Boxes) and not np.isnan(columns).any():
            raise InputError(
                f'"{name}" differs between directions, which the faces of tetrahedra cannot '
                "follow. Give one coefficient, or use voxels."
            )
        if not space.is_linked and columns.any():
            raise InputError(
                f'"{name}" cannot diffuse in "{id}", which lies on the faces between elements. '
                "Give it the coefficient 0, or use tetrahedra."
            )
    if gaps := [id for id, each in values.items() if np.isnan(each).any()]:
        raise InputError(
            f'"{name}" has no coefficient in some of {listing(gaps)}. Add one as "{_DEFAULT}".'
        )
    return values


def open_boundary(
    builder: ModelEditor, table: BoundaryTable, mapping: CompartmentMap, coefficients: Coefficients
) -> None:
    """Adds a reaction for each species, whose permeability gives the flux of diffusion.

    The permeabilities differ from face to face, so they are added as settings.
    """
    first, second = table.between
    if first == second or not {first, second} <= set(mapping.meshed):
        raise InputError(f"it must be between two meshed compartments: {listing(mapping.meshed)}.")
    location = builder.reaction_location(table.between)
    if location in mapping.places.folded:
        raise InputError(
            "the two share elements, so there is no face to diffuse across. Add a [[reaction]] "
            'with a permeability, such as "1 um/s".'
        )
    membrane = mapping.places.spaces[location]
    sides = [(mapping.places.spaces[side], membrane.sides[side]) for side in table.between]
    spans = np.subtract(*(space.centres[cells] for space, cells in sides))
    for name in table.species:
        ids = [builder.species(f"{name}@{side}").id for side in table.between]
        if missing := [id for id in ids if id not in coefficients]:
            raise InputError(f'"{missing[0]}" does not diffuse. Add it to [diffusion].')
        a, b = (
            d[cells] if isinstance(d := coefficients[id], np.ndarray) else np.full(len(cells), d)
            for id, (_, cells) in zip(ids, sides, strict=True)
        )
        model, id = builder.model, f"{name}@{location}:crossing"
        units = [model.unit_of(place) for place in (first, second, location)]
        if id in model.symbols:
            raise InputError(f'"{name}" may cross there already. Remove one of the two.')
        if units[0] is None or units[2] is None or str(units[0]) != str(units[1]):
            raise InputError("the two volumes must have one unit. Give it in [units].")
        scale = convert(1.0, METRE, units[0] / units[2])
        if scale is None:
            raise InputError(
                f'"{location}" has no area in the model, so nothing can diffuse across it.'
            )
        speeds = scale * between(a, b, spans) * mapping.places.couplings(location) / membrane.sizes
        constant = Parameter(f"{id}.k", float(np.average(speeds, weights=membrane.sizes)))
        gap = Apply("minus", tuple(builder.concentration(species) for species in ids))
        law = Formula(Apply("times", (Symbol(constant.id), Symbol(location), gap)))
        here, there = ((Participant(species),) for species in ids)
        builder.add_reaction(
            Reaction(id, here, there, law, (constant,), reversible=True, compartment=location)
        )
        builder.settings.append(LocalSetting(constant.id, location, None, value=speeds))
