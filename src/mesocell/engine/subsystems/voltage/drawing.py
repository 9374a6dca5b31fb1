"""Turns the membranes of cells into spaces, on which their fields are drawn."""

from dataclasses import replace

import numpy as np

from mesocell.engine.subsystems.voltage.numbering import SiteNumbering
from mesocell.geometry.circuits import Circuit
from mesocell.geometry.neurons.cables import Cables
from mesocell.geometry.neurons.compartments import pieces_of
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Boxes, Domain, Space
from mesocell.ir.model.electrical import Population


def with_membranes(
    domain: Domain | None, numbering: SiteNumbering, names: dict[str, str]
) -> Domain:
    """Adds a space for each population in `names`, of those of its sites that have an area."""
    first = next(iter(numbering.populations.values()))
    domain = domain or Domain({}, np.empty((0, 3)), first.cell.unit)
    for id, name in names.items():
        population = numbering.populations[id]
        space, points = _space(population, numbering.circuits[id], len(domain.points))
        spaces = {**domain.spaces, name: space}
        domain = replace(domain, spaces=spaces, points=np.concatenate([domain.points, points]))
    return domain


def _space(population: Population, circuit: Circuit, first: int) -> tuple[Space, FloatArray]:
    cell, size, areas = population.cell, population.size, circuit.summed(1.0)
    shifts = np.zeros((size, 1, 3))
    if population.positions is not None and size > 1:
        shifts = population.positions[:, None] * cell.unit
    corners: Boxes | np.ndarray
    if cell.conductor:
        points = cell.conductor.points + shifts
        firsts = first + points.shape[1] * np.arange(size, dtype=np.int32)[:, None, None]
        corners = (cell.conductor.triangles + firsts).reshape(-1, 3)
    else:
        assert cell.morphology is not None
        s, points = cell.morphology._segments, np.empty(0)
        outlines = (
            Cables(s, pieces_of(cell), np.ones(len(s), bool), np.array([1.0, 0])).outlines()
            * cell.unit
        )
        outlines, areas = (outlines + shifts[:, None]).reshape(-1, 8, 3), areas[: len(outlines)]
        corners = Boxes((cell.unit,) * 3, np.arange(len(outlines), dtype=np.int32), outlines)
    centres = (circuit.centres[: len(areas)] + shifts).reshape(-1, 3)
    space = Space(
        2, np.tile(areas, size), centres, np.empty((0, 2), np.int32), np.empty(0), corners
    )
    return space, points.reshape(-1, 3)
