"""Selections in electrical cells, such as `v`, `cells[2]/dend(0.9)/sodium/m` or `synapses[0]/g`."""

import re

from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model
from mesocell.ir.model.electrical import SPIKES, Cell, Electrical, Patch, Probe
from mesocell.ir.model.mechanisms import OPEN, POTENTIAL, Mechanism
from mesocell.ir.source import FileSnapshot
from mesocell.lazy import resolve

#: The sum of a mechanism's currents, unless it has a variable of that name.
CURRENT = "current"
_TOTAL = re.compile(r"total\s*\((.*)\)")
_MEMBER = re.compile(r"(.+?)(?:\[(\d+)\])?")
_PLACE = re.compile(r"(.+)\(([^()]*)\)")
_OF_IONS = {"inside": "mM", "outside": "mM", "current": "A/m^2", "charge": "C/m^2"}
_MOST_BY_DEFAULT = 10


def default_probes(model: Model) -> list[str]:
    """The probes that a model names, or else the potentials of a few cells of each kind."""
    electrical = model.electrical
    assert electrical is not None
    sizes = {p.id: p.size for p in electrical.populations}
    names = list(electrical.probes) or ([POTENTIAL] if sum(sizes.values()) == 1 else [])
    if names and model.symbols.keys().isdisjoint(names):
        return names
    sizes |= {p.id: len(p) for p in electrical.points if POTENTIAL in variables_of(p.mechanism)}
    return [
        f"{id}[{k}]/v" for id, size in sizes.items() for k in range(min(size, _MOST_BY_DEFAULT))
    ]


def variables_of(mechanism: Mechanism) -> list[str]:
    names = [*mechanism.derived, *(s.id for s in mechanism.states), *mechanism.parameters]
    names += [state for gate in mechanism.gates for state in gate.states]
    if mechanism.gates:
        names.append(OPEN)
    if mechanism.currents:
        names.append(CURRENT)
    if any(response.spikes for response in mechanism.conditions + mechanism.on_spike):
        names.append(SPIKES)
    return names


def probe_of(text: str, model: Model) -> Probe:
    electrical = model.electrical
    assert electrical is not None
    if probe := electrical.probes.get(text):
        return probe
    try:
        return _parse(text, model, electrical)
    except InputError as error:
        if electrical.snapshot and (probe := _lems_probe(electrical.snapshot, text)):
            return probe
        raise InputError(f'{model.label}: cannot select "{text}": {error}') from None


def _lems_probe(snapshot: FileSnapshot, text: str) -> Probe | None:
    """Asks the importer, since only the files' own component types say where a LEMS path leads."""
    probe: Probe | None = resolve("importers.lems.model:probe_at")(snapshot, text)
    return probe


def _parse(text: str, model: Model, electrical: Electrical) -> Probe:
    total = _TOTAL.fullmatch(text)
    path = total[1].strip() if total else text
    head, _, rest = path.partition("/")
    id, number = found.groups() if (found := _MEMBER.fullmatch(head)) else ("", None)
    sizes = {p.id: p.size for p in electrical.populations}
    sizes |= {p.id: len(p) for p in electrical.points}
    if id not in sizes or not rest:
        if [p.size for p in electrical.populations] != [1] or (number and "(" not in head):
            known = [*sizes, *model.symbols, *electrical.probes]
            raise InputError(
                f'the model has no "{id}".{suggestion(id, known)} Start with one of '
                f'{listing(sizes, 10)}, as in "{next(iter(sizes), "cells")}[0]/v".'
            )
        id, number, rest = electrical.populations[0].id, "0", path
    is_sum = number is None and any(
        p.id == id and (p.is_spread or total) for p in electrical.points
    )
    if is_sum:
        sizes[id] = 1
    if int(number or 0) >= sizes[id] or (number is None and sizes[id] > 1):
        raise InputError(f'"{id}" has {sizes[id]:,} members. Name one, from "{id}[0]" on.')
    probe = Probe(id, int(number or 0), rest, is_total=bool(total))
    for points in electrical.points:
        if points.id == id:
            _check(rest, [*variables_of(points.mechanism), *points.values], id)
            return probe._replace(over=Patch()) if is_sum else probe
    return _on_cell(probe, next(p.cell for p in electrical.populations if p.id == id), model)


def _on_cell(probe: Probe, cell: Cell, model: Model) -> Probe:
    head, _, rest = probe.variable.partition("/")
    if (place := _PLACE.fullmatch(head)) and cell.morphology and rest:
        segment, fraction = place_on(cell.morphology, place[1], place[2])
        probe = probe._replace(variable=rest, segment=segment, fraction=fraction)
    elif cell.morphology is None or cell.conductor or probe.is_total:
        probe = probe._replace(over=Patch())
    else:
        segment, fraction = place_on(cell.morphology, cell.morphology._names[0], "0.5")
        probe = probe._replace(segment=segment, fraction=fraction)
    for density in cell.densities:
        if probe.variable.startswith(f"{density.id}/"):
            variable = probe.variable.removeprefix(f"{density.id}/")
            _check(variable, [*variables_of(density.mechanism), *density.values], density.id)
            return probe._replace(density=density.id, variable=variable)
    if probe.variable.rpartition(":")[2] not in _OF_IONS or ":" not in probe.variable:
        known = [POTENTIAL, SPIKES, *(f"{d.id}/{CURRENT}" for d in cell.densities)]
        _check(probe.variable, [*known, *model.symbols], cell.id, len(known))
    return probe


def _check(name: str, known: list[str], owner: str, shown: int | None = None) -> None:
    if name not in known[:shown]:
        raise InputError(
            f'"{owner}" has no "{name}".{suggestion(name, known)} '
            f"It has {listing(known[:shown], 10)}."
        )


def place_named(morphology: Morphology, text: str) -> tuple[int, float]:
    """The segment and the fraction along it of "dend(0.9)", or of the middle of "dend"."""
    place = _PLACE.fullmatch(text.strip())
    return place_on(morphology, *(place.groups() if place else (text.strip(), "0.5")))


def place_on(morphology: Morphology, section: str, along: str) -> tuple[int, float]:
    """The segment that lies that far along a section, from 0 to 1, and how far along it."""
    names, s = morphology._names, morphology._segments
    if section not in names:
        raise InputError(
            f'there is no section "{section}".{suggestion(section, names)} '
            f"The cell has {listing(names, 10)}."
        )
    try:
        part = float(along)
    except ValueError:
        part = -1
    if not 0 <= part <= 1:
        raise InputError(f'"{along}" is no place along "{section}". Give a number from 0 to 1.')
    own = (s.sections == names.index(section)).nonzero()[0]
    if part == 1 or s.is_sphere[own[0]]:
        return int(own[-1]), part
    ends = s.lengths[own].cumsum()
    k = int(ends.searchsorted(part * ends[-1]))
    return int(own[k]), max(1 - float((ends[k] - part * ends[-1]) / s.lengths[own[k]]), 0.0)


def probe_unit(probe: Probe, model: Model) -> str:
    assert model.electrical is not None
    name = probe.variable
    for points in model.electrical.points:
        if points.id == probe.group:
            return points.mechanism.units.get(name, "A" if name == CURRENT else "")
    cell = next(p.cell for p in model.electrical.populations if p.id == probe.group)
    units = {name: _OF_IONS.get(name.rpartition(":")[2], ""), POTENTIAL: "V"}
    for density in cell.densities:
        if density.id == probe.density:
            units = {CURRENT: "A/m^2", **density.mechanism.units}
    unit = units.get(name, "")
    if not probe.is_total or not unit:
        return unit
    return unit.removesuffix("/m^2") if unit.endswith("/m^2") else f"{unit}*m^2"
