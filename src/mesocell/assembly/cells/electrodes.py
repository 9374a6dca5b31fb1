"""Adds the current clamps and voltage clamps of `[[clamp]]`."""

import math
from dataclasses import replace

import numpy as np

from mesocell.assembly.cells.neurons import Neurons
from mesocell.assembly.geometry import coordinate
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.experiment.schema import ClampTable
from mesocell.ir.maths.expression import Symbol
from mesocell.ir.maths.parsing import IDENTIFIER, parse_formula
from mesocell.ir.maths.quantities import magnitude, parse_unit
from mesocell.ir.model import Model, Parameter
from mesocell.ir.model.electrical import Places, Points
from mesocell.ir.model.mechanisms import Current, Mechanism
from mesocell.ir.model.probes import place_named

_UNITS = {"current": "A", "voltage": "V", "resistance": "ohm", "start": "s", "duration": "s"}
_USUAL = {"resistance": "1 kohm", "start": "0 s"}
_INJECTED = {"current": "amplitude", "voltage": "(amplitude - v) / resistance"}


def with_clamp(model: Model, neurons: Neurons, table: ClampTable, default: str) -> Model:
    """Adds a clamp, whose id is `default` unless its table gives one.

    Its settings become the parameters `ID.current` and so on. `ID/i` is what it injects.
    """
    assert model.electrical is not None
    electrical, id = model.electrical, table.id or default
    taken = {p.id for p in electrical.points} | {p.id for p in electrical.populations}
    if id in taken or not IDENTIFIER.fullmatch(id):
        raise InputError(f'the id "{id}" is taken, or is not a plain name. Give another "id".')
    kind = "current" if table.voltage is None else "voltage"
    if (table.current is None) == (table.voltage is None) or (table.current and table.resistance):
        raise InputError('give either a "current", or a "voltage" and perhaps a "resistance".')
    keys = [kind, *(["resistance"] if kind == "voltage" else []), "start", "duration"]
    parameters = tuple(_setting(f"{id}.{key}", key, getattr(table, key)) for key in keys)
    injected = f"piecewise(share * {_INJECTED[kind]}, start <= time < start + duration, 0)"
    names = ["amplitude", *keys[1:]]
    mechanism = Mechanism(
        id,
        derived={"i": parse_formula(injected)}
        | {name: Symbol(p.id) for name, p in zip(names, parameters, strict=True)},
        currents=(Current(parse_formula("-i")),),
        units={"i": "A"},
    )
    cells = neurons.members(table.cell) if table.cell else _all_cells(neurons)
    if len(cells) != 1 and not table.cell:
        raise InputError('there are several cells. Name one, or a population, as "cell".')
    sites, shares = _sites(neurons, cells[0][0], table)
    members = np.repeat([k for _, k in cells], len(sites)).astype(np.int32)
    places = Places(cells[0][0], members, sites=np.tile(sites, len(cells)))
    points = Points(
        id, mechanism, places, {"share": np.tile(shares, len(cells))}, is_spread=len(sites) > 1
    )
    return replace(
        model,
        parameters=model.parameters + parameters,
        electrical=replace(electrical, points=(*electrical.points, points)),
    )


def _all_cells(neurons: Neurons) -> list[tuple[str, int]]:
    return [each for p in neurons.electrical.populations for each in neurons.members(p.id)]


def _setting(id: str, key: str, given: float | str | None) -> Parameter:
    unit, given = parse_unit(_UNITS[key]), _USUAL.get(key) if given is None else given
    if given is None:
        return Parameter(id, math.inf, unit)
    if not isinstance(given, str) or not any(map(str.isalpha, given)):
        raise InputError(f'the {key} needs a unit, as in "1 m{_UNITS[key]}".')
    value = magnitude(given, unit, f"the {key}")
    if not math.isfinite(value) or (key in ("resistance", "duration") and value <= 0):
        raise InputError(f"the {key} is {given}, which cannot be. Correct it.")
    return Parameter(id, value, unit)


def _sites(neurons: Neurons, id: str, table: ClampTable) -> tuple[IndexArray, FloatArray]:
    """Returns the sites into which a clamp injects, and the share of the current that each gets."""
    circuit, shape = neurons.circuit(id), neurons.cell(id).morphology
    is_spread = bool(table.region or table.where is not None)
    if is_spread + (table.at is not None) + (table.section is not None) > 1:
        raise InputError('give one of "section", "at", and "region" or "where".')
    if table.at is not None:
        unit = neurons.unit(id)
        point = [coordinate(x, unit, '"at"') * unit for x in table.at]
        nearest = np.linalg.norm(circuit.centres - point, axis=1).argmin()
        return np.array([nearest], np.int32), np.ones(1)
    if is_spread or shape is None or (circuit.corners is not None and table.section is None):
        sites, areas = circuit.covered(neurons.patch(id, table))
        return sites, areas / areas.sum()
    segment, fraction = place_named(shape, table.section or shape._names[0])
    return circuit.locate(np.array([segment], np.int32), np.array([fraction])), np.ones(1)
