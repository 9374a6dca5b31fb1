"""Compiles electrical cells into the tasks of a step, and what is recorded of them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mesocell.engine.subsystems.voltage.checks import check_electrical
from mesocell.engine.subsystems.voltage.exchange import ChemistryExchange, Ports
from mesocell.engine.subsystems.voltage.groups import Group
from mesocell.engine.subsystems.voltage.numbering import SiteNumbering
from mesocell.engine.subsystems.voltage.readings import Readings
from mesocell.engine.subsystems.voltage.sites import SiteRows
from mesocell.engine.subsystems.voltage.spikes import connect, detector
from mesocell.engine.subsystems.voltage.surroundings import Surroundings
from mesocell.engine.subsystems.voltage.tables import KernelTables, Task, transfer
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.model.electrical import SPIKES, Density, Electrical, Patch, Places, Points, Probe
from mesocell.native import _core

Tasks = list[Task]


class MembranePlanner:
    """Gives each use of a mechanism its group, and orders their tasks into the plan of a step."""

    def __init__(
        self,
        electrical: Electrical,
        ports: Ports,
        probes: Mapping[int, Probe],
        stochastic: Collection[Density],
    ) -> None:
        """`probes` are keyed by the column of the result that they are added to."""
        check_electrical(electrical)
        self._electrical = electrical
        self._tables, self.numbering = KernelTables(), SiteNumbering(electrical.populations)
        self._sites = sites = SiteRows(self._tables, self.numbering)
        self.groups: list[Group] = []
        self._densities: dict[tuple[str, str], Group] = {}
        self._detectors: dict[str, Group] = {}
        self._exchange = ChemistryExchange(electrical.joint, sites, ports)
        self._around = Surroundings(sites, self._exchange, electrical.temperature)
        self._add_densities(stochastic)
        for points in electrical.points:
            self._around.points[points.id] = self._add_points(points)
        self._add_detectors(probes.values())
        sites.declare(self.groups)
        for group in self.groups:
            group.survey()
        self._exchange.sensed()
        self._readings = Readings(sites, self._around.points, self._densities, self._detectors)
        self._plan = _core.MembranePlan()
        self._plan.readings = self._readings.of(probes, is_hot=True)
        self._schedule()
        sites.is_closed = True
        #: The kernels that run at every step.
        self.kernels = self._tables.hot
        self._plan.fill(self._tables.maths.graph, self._tables.memory())

    @property
    def is_random(self) -> bool:
        return any(group.is_random for group in self.groups)

    def _add(self, use: Density | Points, count: int, **more: Any) -> Group:
        group = Group(use, len(self.groups), count, self._tables, self._around, **more)
        self.groups.append(group)
        return group

    def _add_densities(self, stochastic: Collection[Density]) -> None:
        for population in self._electrical.populations:
            for density in population.cell.densities:
                patch = Patch(density.segments, density.sites)
                sites, areas = self.numbering.covered(population.id, patch)
                if not len(sites):
                    raise InputError(f'"{density.id}" covers no membrane. Widen it, or remove it.')
                kept = np.ones(len(sites), bool)
                for name in density.mechanism.concentrations:
                    kept &= ~np.isin(sites, self._exchange.taken(name))
                if kept.any():
                    self._densities[population.id, density.id] = self._add(
                        density,
                        int(kept.sum()),
                        sites=sites[kept],
                        areas=areas[kept],
                        is_stochastic=density in stochastic,
                    )

    def _add_points(self, points: Points) -> Group:
        places = points.places
        on_cells = isinstance(places, Places) and places.group in self.numbering.populations
        sites = self.numbering.locate(places) if on_cells and isinstance(places, Places) else None
        return self._add(points, len(points), sites=sites)

    def _add_detectors(self, probes: Iterable[Probe]) -> None:
        wanted = [c.sources for c in self._electrical.connections]
        wanted += [Readings.place_of(p) for p in probes if p.variable == SPIKES and not p.density]
        for id, population in self.numbering.populations.items():
            if found := [self.numbering.locate(places) for places in wanted if places.group == id]:
                sites = np.unique(np.concatenate(found))
                use = Points(id, detector(population.cell.threshold), len(sites))
                self._detectors[id] = self._add(use, len(sites), sites=sites)

    def _source(self, places: Places) -> tuple[Group, IndexArray]:
        if (group := self._detectors.get(places.group)) is None:
            return self._around.points[places.group], places.members
        assert group.sites is not None
        return group, group.sites.searchsorted(self.numbering.locate(places)).astype(np.int32)

    def _rank(self, group: Group) -> int:
        """Orders the groups: pools come first, and hosts before their guests."""
        host = self._around.host_of(group)
        return self._rank(host) + 1 if host else int(not group.mechanism.concentrations)

    def _schedule(self) -> None:
        plan, sites, around, exchange = self._plan, self._sites, self._around, self._exchange
        joint, groups = self._electrical.joint, sorted(self.groups, key=self._rank)

        def each(make: Callable[[Group], Tasks]) -> dict[Group, Tasks]:
            found = {}
            for group in groups:
                with group.naming():
                    found[group] = make(group)
            return found

        def approach(group: Group) -> Tasks:
            released = [r.variable for r in joint.releases if r.points == group.use.id]
            ions = {ion for ion in sites.ions if ion and group.sites is not None}
            return group.approach(ions, released if isinstance(group.use, Points) else [])

        starts, tests = each(Group.start), each(Group.test)
        connections = self._electrical.connections
        sending = connect(
            plan, connections, [self._source(c.sources) for c in connections], around.points
        )
        finishes, approaches = each(Group.finish), each(approach)
        before = [t for g in reversed(groups) for t in around.collect(g) + approaches[g]]
        before += sites.sum_currents(groups) + sites.pay(exchange.crossing_ions)
        exchange.plan(around.points)
        exports = each(self._export)
        shown = {g: tasks + around.gathers(self._rows_of(g)) for g, tasks in exports.items()}

        def in_turn(tasks: dict[Group, Tasks], always: bool = True) -> Tasks:
            return [t for g in groups if always or tasks[g] for t in tasks[g] + shown[g]]

        found = around.gathers([sites.potential])
        densities = [row for rows in sites.ions.values() for row in (rows.density, rows.charge)]
        accounts = sites.account() + around.gathers(densities)
        responses = in_turn(tests, always=False) + sending
        responses += [t for g in groups if g.mechanism.on_spike for t in shown[g]]
        stated = around.gathers(sites.concentrations.values())
        plan.start = [
            *found,
            *stated,
            *in_turn(starts),
            *exchange.start,
            *before,
            *responses,
            *before,
            *accounts,
            *exchange.outlet_tasks,
        ]
        plan.before = before
        plan.after = found + accounts + in_turn(finishes) + responses + exchange.outlet_tasks
        plan.heard = exchange.inlet_tasks + around.gathers(exchange.filled)
        plan.answered, plan.shared = exchange.tally_tasks, exchange.shared
        plan.watches = [watch for group in groups for watch in group.watches()]
        rows = sites.potential, sites.current, sites.slope, sites.shift
        plan.circuit = self.numbering.plan(self._bridges(), rows)

    def _export(self, group: Group) -> Tasks:
        rows = {
            group.exported(name): self._sites.concentration(name)
            for name in group.mechanism.concentrations
        }
        return group.export() + [transfer(a, None, b, group.sites) for a, b in rows.items()]

    def _rows_of(self, group: Group) -> list[int]:
        return group.rows + [self._sites.concentration(n) for n in group.mechanism.concentrations]

    def _bridges(self) -> IndexArray:
        found = [np.empty((0, 3), np.int64)]
        for group in self._around.points.values():
            peers = group.use.peers if isinstance(group.use, Points) else None
            if group.sites is None or group.peer_slope is None or peers is None:
                continue
            if peers.group in self.numbering.populations:
                slopes = group.peer_slope + np.arange(group.count)
                found.append(np.stack([group.sites, self.numbering.locate(peers), slopes], axis=1))
        return np.concatenate(found).astype(np.int32)

    def couple(self, partner: _core.Partner, step: float, seconds: float) -> _core.Coupler:
        """Returns the process that steps the cells and their partner in turn.

        `step` is in the partner's unit of time, which is so many `seconds`.
        """
        exchange, is_first = self._exchange, self._electrical.joint.chemistry_first
        coupling = _core.Coupling(
            step, exchange.inlets, exchange.outlets, exchange.is_live, is_first
        )
        try:
            return _core.Coupler(self._plan, seconds, coupling, partner)
        except MemoryError:
            raise InputError(
                "the mesh is too large to find its potential. Use a coarser one, or cables."
            ) from None

    def field(self, probe: Probe) -> tuple[list[_core.Reading], int]:
        """Returns the readings of a probe over a whole population, and the number of values."""
        circuit = self.numbering.circuits[probe.group]
        own = np.flatnonzero(circuit.owners == np.arange(len(circuit))).astype(np.int32)
        sites = self.numbering.of_all(probe.group, own)
        return self._readings.field(probe, sites), len(sites)

    def readings(self, probes: Mapping[int, Probe]) -> list[_core.Reading]:
        return self._readings.of(probes, is_hot=False)

    def read(
        self, coupler: _core.Coupler, readings: Sequence[_core.Reading], size: int
    ) -> FloatArray:
        coupler.extend(self._tables.maths.graph)
        return np.asarray(sum(coupler.read(reading, size) for reading in readings))
