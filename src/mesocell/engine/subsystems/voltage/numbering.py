"""Numbers the sites of all cells, one cell after another, and joins their circuits into one."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mesocell.errors import InputError
from mesocell.geometry.circuits import Circuit
from mesocell.geometry.conductors import mesh_circuit
from mesocell.geometry.neurons.compartments import cable_circuit
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.model.electrical import Cell, Patch, Places, Population
from mesocell.native import _core

_MOST_SITES = 20_000_000


class SiteNumbering:
    """Numbers the sites of all cells, and holds the circuit of each population.

    A site is a compartment of a cable, or a triangle of a meshed membrane.
    """

    def __init__(self, populations: Sequence[Population]) -> None:
        self.populations = {p.id: p for p in populations}
        if sum(p.size * _least_sites(p.cell) for p in populations) > _MOST_SITES:
            raise InputError(f"there are over {_MOST_SITES:,} compartments. Use fewer.")
        circuit_of = functools.cache(_circuit)
        self.circuits = {p.id: circuit_of(p.cell) for p in populations}
        sizes = [p.size * len(self.circuits[p.id]) for p in populations]
        self._firsts = dict(zip(self.populations, np.cumsum([0, *sizes]).tolist(), strict=False))
        self.size = sum(sizes)
        own = [self.of_all(id, c.owners) for id, c in self.circuits.items()]
        self.owners = np.concatenate([np.empty(0, np.int32), *own])
        self.areas = self.by_site(lambda _, circuit: circuit.summed(1.0))

    def sites(self, id: str, members: IndexArray | int, own: IndexArray) -> IndexArray:
        """Returns the overall numbers of sites, from the numbers `own` within their cells."""
        return np.asarray(self._firsts[id] + members * len(self.circuits[id]) + own, np.int32)

    def of_all(self, id: str, own: IndexArray) -> IndexArray:
        """Returns the overall numbers of the same sites in every cell of a population."""
        members = np.arange(self.populations[id].size, dtype=np.int32)
        return self.sites(id, members[:, None], own).ravel()

    def by_site(self, find: Callable[[Cell, Circuit], FloatArray | float]) -> FloatArray:
        parts = [
            np.tile(np.broadcast_to(find(p.cell, c), len(c)), p.size)
            for p, c in zip(self.populations.values(), self.circuits.values(), strict=True)
        ]
        return np.concatenate([np.empty(0), *parts])

    def geometry(self, name: str) -> FloatArray:
        if name == "area":
            return self.areas
        if name in "xyz":
            return self.by_site(lambda _, c: c.centres[:, "xyz".index(name)])
        return self.by_site(lambda _, c: c.diameters if name == "diameter" else c.distances)

    def locate(self, places: Places) -> IndexArray:
        count, circuit = len(places), self.circuits[places.group]
        if places.sites is not None:
            return self.sites(places.group, places.members, places.sites)
        segments = np.zeros(count, np.int32) if places.segments is None else places.segments
        parts = np.full(count, 0.5) if places.fractions is None else places.fractions
        return self.sites(places.group, np.asarray(places.members), circuit.locate(segments, parts))

    def covered(self, id: str, patch: Patch) -> tuple[IndexArray, FloatArray]:
        own, areas = self.circuits[id].covered(patch)
        return self.of_all(id, own), np.tile(areas, self.populations[id].size)

    def plan(self, bridges: IndexArray, rows: Sequence[int]) -> _core.CircuitPlan:
        has_corners = any(c.corners is not None for c in self.circuits.values())
        parts: list[tuple[FloatArray, FloatArray, IndexArray, FloatArray, IndexArray]] = []
        first = 0
        for id, circuit in self.circuits.items():
            cell, size = self.populations[id].cell, self.populations[id].size
            corners = circuit.corners
            if corners is None:
                corners = np.repeat(np.arange(len(circuit), dtype=np.int32), 3)
            capacitances, potentials = _at_nodes(cell, circuit, corners.ravel())
            firsts = first + circuit.nodes * np.arange(size, dtype=np.int32)[:, None]
            parts.append(
                (
                    np.tile(capacitances, size),
                    np.tile(potentials, size),
                    (firsts + circuit.links.ravel()).ravel(),
                    np.tile(circuit.conductances, size),
                    (firsts + corners.ravel()[: None if has_corners else 0]).ravel(),
                )
            )
            first += circuit.nodes * size
        arrays: list[Any] = [
            np.concatenate([np.empty(0), *(part[k] for part in parts)]) for k in range(5)
        ]
        return _core.CircuitPlan(
            arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], bridges, rows
        )


def _least_sites(cell: Cell) -> float:
    return 1 if cell.divisions is None else float(np.sum(cell.divisions, dtype=float))


def _circuit(cell: Cell) -> Circuit:
    for name, values in (("capacitance", cell.capacitance), ("resistivity", cell.resistivity)):
        if not np.all(np.isfinite(values) & (np.asarray(values) > 0)):
            raise InputError(f'the {name} of cell "{cell.id}" must be above zero everywhere.')
    if not np.isfinite(cell.potential).all():
        raise InputError(f'cell "{cell.id}" has no initial potential in some part. Give it one.')
    return mesh_circuit(cell) if cell.conductor else cable_circuit(cell)


def _at_nodes(cell: Cell, circuit: Circuit, corners: IndexArray) -> tuple[FloatArray, FloatArray]:
    """Returns the capacitance and the initial potential of each node of a circuit.

    The potential of a node without a capacitance does not matter.
    """

    def shared_out(by_site: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(corners, np.repeat(by_site, 3), circuit.nodes) / 3, float)

    capacitances = shared_out(circuit.summed(cell.capacitance))
    if not isinstance(cell.potential, np.ndarray):
        return capacitances, np.full(circuit.nodes, cell.potential)
    areas, sums = (shared_out(circuit.summed(x)[circuit.owners]) for x in (1.0, cell.potential))
    usual = np.full(circuit.nodes, cell.potential.mean())
    return capacitances, np.divide(sums, areas, out=usual, where=areas > 0)
