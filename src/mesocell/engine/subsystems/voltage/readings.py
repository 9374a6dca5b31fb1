"""Turns probes into weighted sums over the columns of a row."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from mesocell.engine.codegen.vector import LANES
from mesocell.engine.subsystems.voltage.groups import Group
from mesocell.engine.subsystems.voltage.sites import SiteRows
from mesocell.engine.subsystems.voltage.tables import Row, transfer
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.model.electrical import SPIKES, Patch, Places, Probe
from mesocell.ir.model.mechanisms import POTENTIAL
from mesocell.native import _core

#: What a probe reads: a row by site, or a variable of a group.
Origin = Row | tuple[Group, str]


class Readings:
    """Finds the rows and columns that probes read, and compiles them for the core."""

    def __init__(
        self,
        sites: SiteRows,
        points: Mapping[str, Group],
        densities: Mapping[tuple[str, str], Group],
        detectors: Mapping[str, Group],
    ) -> None:
        self._sites, self._numbering = sites, sites.numbering
        self._points, self._densities, self._detectors = points, densities, detectors

    @staticmethod
    def place_of(probe: Probe) -> Places:
        member, segment = (np.array([k], np.int32) for k in (probe.member, probe.segment))
        return Places(probe.group, member, segment, np.array([probe.fraction]))

    def of(self, probes: Mapping[int, Probe], is_hot: bool) -> list[_core.Reading]:
        sums: dict[Origin, list[tuple[IndexArray, ...]]] = defaultdict(list)
        for column, probe in probes.items():
            origin, columns, weights = self._terms(probe)
            sums[origin].append((columns, np.full(len(columns), column), weights))  # type: ignore[arg-type]
        readings = []
        for origin, parts in sums.items():
            taken, given, weights = map(np.concatenate, zip(*parts, strict=True))
            if isinstance(origin, tuple):
                with origin[0].naming():
                    kernel, row = origin[0].observer(origin[1], is_hot)
            else:
                kernel, row = None, origin
            first = int(taken.min()) // LANES * LANES
            adding = transfer(row, taken, 0, given, weights, adds=True)
            readings.append(_core.Reading(kernel, first, int(taken.max()) + 1 - first, adding))
        return readings

    def field(self, probe: Probe, sites: IndexArray) -> list[_core.Reading]:
        """Returns the readings of a probe at each of these sites. An absent density reads zero."""
        given, kernel, count = np.arange(len(sites), dtype=np.int32), None, 0
        origin = self._terms(probe._replace(over=Patch()))[0]
        if isinstance(origin, tuple):
            group = origin[0]
            assert group.sites is not None
            (kernel, origin), count = group.observer(origin[1], False), group.count
            given = sites.searchsorted(group.sites).astype(np.int32)
            sites = np.arange(count, dtype=np.int32)
        return [_core.Reading(kernel, 0, count, transfer(origin, sites, 0, given, adds=True))]

    def _terms(self, probe: Probe) -> tuple[Origin, IndexArray, FloatArray]:
        numbering, name, one = self._numbering, probe.variable, np.ones(1)
        if group := self._points.get(probe.group):
            members = np.arange(group.count) if probe.over is not None else np.array([probe.member])
            return (group, name), members.astype(np.int32), np.ones(len(members))
        is_spikes = name == SPIKES and not probe.density
        if probe.over is None or is_spikes:
            sites, areas = numbering.locate(self.place_of(probe)), one
            if probe.density or name not in (POTENTIAL, SPIKES):
                sites = numbering.owners[sites]
        else:
            own, areas = numbering.circuits[probe.group].covered(probe.over)
            sites = numbering.sites(probe.group, probe.member, own)
        origin: Origin | None
        if probe.density or is_spikes:
            group = self._detectors.get(probe.group)
            if probe.density:
                group = self._densities.get((probe.group, probe.density))
            found = np.isin(group.sites, sites) if group and group.sites is not None else None
            if group is None or found is None or not found.any():
                raise InputError(
                    f'"{probe.density}" is not in that place. Choose one that it covers.'
                    if probe.density
                    else "spikes are not counted in that place. Add it to `select`."
                )
            if probe.over is not None and group.areas is not None and group.sites is not None:
                areas = np.minimum(
                    areas[sites.searchsorted(group.sites[found])], group.areas[found]
                )
            origin, sites = (group, name), np.flatnonzero(found).astype(np.int32)
        else:
            if name.endswith((":current", ":charge")):
                ion = name.rpartition(":")[0]
                self._sites.check_carried(ion, ion in self._sites.ions)
            origin = self._sites.potential if name == POTENTIAL else self._sites.row_of(name, sites)
        if origin is None or not len(sites):
            raise InputError(f'there is no "{name}" in that place. Choose some of the membrane.')
        return origin, sites, areas if probe.is_total else areas / areas.sum()
