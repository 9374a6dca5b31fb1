"""Passes values between the membranes and their partner, in the units and elements of each.

A site's current is shared among the elements that it touches, and so is never changed in size.
The partner tallies what really crossed. Where that differs from what was asked, as with whole
ions or with a pump of its own, the difference is a current in the next step.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Literal, NamedTuple, Protocol

import numpy as np

from mesocell.engine.codegen.graph import ZERO, Node
from mesocell.engine.subsystems.voltage.groups import Group
from mesocell.engine.subsystems.voltage.sites import SiteRows
from mesocell.engine.subsystems.voltage.tables import Row, Task, transfer
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.model.electrical import Contact, Joint, SharedIon
from mesocell.ir.model.mechanisms import FARADAY, POTENTIAL, inside, outside
from mesocell.native import _core

Kind = Literal["value", "amount"]


class Port(NamedTuple):
    """A port is a row of the partner's values, with one for each element, or one if well mixed."""

    columns: IndexArray
    #: The size of one unit in SI. An amount is that of the element alone, in moles.
    si: FloatArray
    is_steady: bool = False


class Ports(Protocol):
    """Opens the partner's inlets and outlets, each numbered in the order of these calls."""

    @property
    def symbols(self) -> Collection[str]: ...

    def varies(self, id: str) -> bool:
        """Tells whether a symbol has a value in each element."""

    def inlet(self, id: str, kind: Kind, space: str | None) -> Port:
        """Opens a port that the membranes read. The value of a species is its concentration."""

    def outlet(self, id: str, kind: Kind, space: str | None) -> Port:
        """Opens a port that they write. An amount is a rate, per unit of the partner's time."""


def _shares(keys: IndexArray, areas: FloatArray) -> FloatArray:
    return np.asarray(areas / np.bincount(keys, areas)[keys])


class ChemistryExchange:
    """Plans the tasks that pass concentrations, ions and potentials to and from the chemistry."""

    def __init__(self, joint: Joint, sites: SiteRows, ports: Ports) -> None:
        self._joint, self._sites, self._ports, self._tables = joint, sites, ports, sites.tables
        self.symbols = ports.symbols
        owned = np.flatnonzero(sites.numbering.areas > 0).astype(np.int32)
        self._contact = joint.contact or Contact(
            None, owned, np.zeros_like(owned), sites.numbering.areas[owned], np.ones(len(owned))
        )
        self.inlets: list[Row] = []
        self.outlets: list[_core.Outlet] = []
        self.shared: list[tuple[int, Row]] = []
        self.is_live = False
        #: The tasks that follow a reading of the inlets, and the rows by site that they fill.
        self.inlet_tasks: list[Task] = []
        self.filled: list[Row] = []
        self._nodes: dict[str, Node] = {}
        self._by_site: dict[str, Row] = {}
        #: The ions for which the partner may move charge.
        self.crossing_ions = list(dict.fromkeys(crossing.ion for crossing in joint.crossings))
        for ion in (*self.crossing_ions, *(shared.ion for shared in joint.ions)):
            sites.ion(ion)
        sites.deferred |= {i.ion: self._contact.sites for i in joint.ions if i.is_deferred}
        for name, id in self._species():
            sites.supply(name, self._contact.sites)
            self._receive(id, sites.concentration(name))

    def _species(self) -> list[tuple[str, str]]:
        pairs = [(inside(i.ion), i.inside) for i in self._joint.ions]
        return pairs + [(outside(i.ion), i.outside) for i in self._joint.ions if i.outside]

    def taken(self, name: str) -> IndexArray:
        """Returns the sites at which the partner gives a concentration, so that no pool may."""
        return self._contact.sites[: None if name in dict(self._species()) else 0]

    def _inlet(self, id: str, kind: Kind, space: str | None) -> tuple[Row, Port]:
        port = self._ports.inlet(id, kind, space)
        self.inlets.append(self._tables.row(len(port.columns)))
        self.is_live |= not port.is_steady
        return self.inlets[-1], port

    def _outlet(self, id: str, kind: Kind, space: str | None) -> tuple[Row, Port]:
        port = self._ports.outlet(id, kind, space)
        row = self._tables.row(len(port.columns))
        self.outlets.append(_core.Outlet(row, kind == "amount"))
        self.is_live = True
        return row, port

    def _receive(self, id: str, target: Row) -> None:
        """Fills a row in which each site has the mean of the elements that it touches."""
        space, sites, elements, areas, _ = self._contact
        row, port = self._inlet(id, "value", space)
        weights = _shares(sites, areas) * port.si[elements]
        touched = np.unique(sites)
        self.inlet_tasks += [
            transfer(self._tables.row(1), np.zeros_like(touched), target, touched),
            transfer(row, port.columns[elements], target, sites, weights, adds=True),
        ]
        self.filled.append(target)

    def symbol(
        self, id: str, sites: IndexArray | None, gathered: Callable[[Row, IndexArray], Node]
    ) -> Node:
        tables = self._tables
        if self._ports.varies(id):
            owners = None if sites is None else self._sites.numbering.owners[sites]
            if owners is None or not np.isin(owners, self._contact.sites).all():
                raise InputError(f'a formula reads "{id}" in a place that has no chemistry.')
            if id not in self._by_site:
                self._by_site[id] = tables.row(self._sites.size)
                self._receive(id, self._by_site[id])
            return gathered(self._by_site[id], owners)
        if id not in self._nodes:
            row, port = self._inlet(id, "value", None)
            node = tables.maths.discrete_input()
            self.shared.append((tables.maths.slot(node), row))
            self._nodes[id] = tables.maths.scaled(float(port.si[0]), node)
        return self._nodes[id]

    def sensed(self) -> list[tuple[str, Row]]:
        """Returns each sensor's id, with the row by site that it follows."""
        found = []
        for sensor in self._joint.sensors:
            row = self._sites.row_of(sensor.variable, self._contact.sites)
            assert row is not None or sensor.variable == POTENTIAL
            found.append((sensor.id, self._sites.potential if row is None else row))
        return found

    def plan(self, points: dict[str, Group]) -> None:
        """Fills `start`, `outlet_tasks` and `tally_tasks`, once all groups have approached."""
        space, sites, elements, areas, _ = self._contact
        self.start: list[Task] = []
        #: The tasks that fill the outlets, at the end of a step.
        self.outlet_tasks: list[Task] = []
        self.tally_tasks: list[Task] = []
        for id, source in self.sensed():
            row, port = self._outlet(id, "value", space)
            weights = _shares(elements, areas) / port.si[elements]
            self._sum(source, sites, row, len(port.columns), port.columns[elements], weights)
        for release in self._joint.releases:
            row, port = self._outlet(release.rate, "amount", release.space)
            group, own = points[release.points], release.elements
            source, columns = (
                group.amounts[release.variable],
                np.arange(group.count, dtype=np.int32),
            )
            self._sum(source, columns, row, len(port.columns), port.columns[own], 1 / port.si[own])
        asked = {shared.ion: self._send(shared) for shared in self._joint.ions}
        for ion in self.crossing_ions:
            self._tally(ion, None if ion in self._sites.deferred else asked.get(ion or ""))

    def _sum(
        self, source: Row, taken: IndexArray, row: Row, size: int, given: IndexArray, by: FloatArray
    ) -> None:
        self.outlet_tasks += [
            _core.Clear(row, size),
            transfer(source, taken, row, given, by, adds=True),
        ]

    def _send(self, shared: SharedIon) -> Node:
        """Gives the charge that is asked to leave each element, in the order of the ports."""
        tables, m = self._tables, self._tables.maths
        space, sites, elements, _, shares = self._contact
        self._sites.check_carried(shared.ion, shared.ion in self._sites.read)
        inward, port = self._outlet(shared.influx, "amount", space)
        outward, _ = self._outlet(shared.efflux, "amount", space)
        size, carried = len(port.columns), self._sites.ions[shared.ion].carried
        row = tables.row(size)
        self._sum(carried, sites, row, size, port.columns[elements], shares)
        charge = tables.reading(row)
        leaving = m.multiply(
            charge, self._by_column(port, 1 / (shared.valence * FARADAY * port.si))
        )
        parts = {outward: leaving, inward: m.negate(leaving)}
        self.outlet_tasks.append(
            tables.kernel(size, {r: m.apply("max", x, ZERO) for r, x in parts.items()})
        )
        return charge

    def _by_column(self, port: Port, values: FloatArray) -> Node:
        ordered = np.empty(len(values))
        ordered[port.columns] = values
        return self._tables.fixed(ordered)

    def _tally(self, ion: str | None, asked: Node | None) -> None:
        tables, m = self._tables, self._tables.maths
        space, sites, elements, areas, _ = self._contact
        kept: dict[Row, Node] = {}
        terms = [] if asked is None else [m.negate(asked)]
        for crossing in (each for each in self._joint.crossings if each.ion == ion):
            row, port = self._inlet(crossing.id, "amount", space)
            kept[last := tables.row(len(port.columns))] = now = tables.reading(row)
            coulombs = self._by_column(port, -crossing.charge * FARADAY * port.si)
            terms.append(m.multiply(m.subtract(now, tables.reading(last)), coulombs))
        size = len(port.columns)
        row, owed = tables.row(size), self._sites.ions[ion].owed
        self.start.append(tables.kernel(size, kept, False))
        self.tally_tasks += [
            tables.kernel(size, kept | {row: m.sum(terms)}),
            transfer(row, port.columns[elements], owed, sites, _shares(elements, areas), True),
        ]
