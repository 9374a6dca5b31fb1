"""What mechanisms read from around them, and the transfers that keep it up to date."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from mesocell.engine.codegen.graph import ZERO, Node
from mesocell.engine.subsystems.voltage.exchange import ChemistryExchange
from mesocell.engine.subsystems.voltage.formulas import MechanismScope
from mesocell.engine.subsystems.voltage.groups import Group
from mesocell.engine.subsystems.voltage.sites import SiteRows
from mesocell.engine.subsystems.voltage.tables import Row, Task, is_run, transfer
from mesocell.errors import InputError, suggestion
from mesocell.ir.arrays import IndexArray
from mesocell.ir.model.electrical import Places, Points
from mesocell.ir.model.mechanisms import GEOMETRY, PEER, POTENTIAL, TEMPERATURE
from mesocell.ir.model.probes import variables_of
from mesocell.native import _core


class Surroundings:
    """Resolves the names that a mechanism reads from its site, host, peer or the chemistry."""

    def __init__(
        self, sites: SiteRows, exchange: ChemistryExchange, temperature: float | None
    ) -> None:
        self._sites, self._exchange, self._temperature = sites, exchange, temperature
        self._tables, self._numbering = sites.tables, sites.numbering
        self.points: dict[str, Group] = {}
        #: The transfers that copy from a row, keyed by that row.
        self._gathers: dict[Row, list[Task]] = defaultdict(list)
        #: For each host, the rows of its guests' current and slope, and of the potential they saw.
        self._hosted: dict[Group, tuple[Row, Row, Row]] = {}

    def gathers(self, rows: Collection[Row]) -> list[Task]:
        """Returns the transfers that must follow a change to these rows."""
        return [task for row in rows for task in self._gathers.get(row, ())]

    def host_of(self, group: Group) -> Group | None:
        places = group.use.places if isinstance(group.use, Points) else None
        return self.points.get(places.group) if isinstance(places, Places) else None

    def _gathered(self, row: Row, columns: IndexArray) -> Node:
        if is_run(columns):
            return self._tables.reading(row + int(columns[0]))
        own = self._tables.row(len(columns))
        self._gathers[row].append(transfer(row, columns, own, None))
        return self._tables.reading(own)

    def find(self, group: Group, name: str) -> Node:
        use, tables = group.use, self._tables
        if name == TEMPERATURE and self._temperature is not None:
            return tables.maths.constant(self._temperature)
        if isinstance(use, Points):
            places, own = use.places if self.host_of(group) else None, name
            if name.startswith(PEER):
                places, own = use.peers, name.removeprefix(PEER)
            if isinstance(places, Places) and (node := self._at(places, own)) is not None:
                return node
        if group.sites is not None and (node := self._on_sites(group.sites, name)) is not None:
            return node
        if name in self._exchange.symbols:
            return self._exchange.symbol(name, group.sites, self._gathered)
        if name == TEMPERATURE:
            raise InputError("a formula reads the temperature, and the model has none. Give one.")
        hint = suggestion(name, [*variables_of(group.mechanism), *self._exchange.symbols])
        raise InputError(f'a formula reads "{name}", which is not there.{hint or " Declare it."}')

    def _at(self, places: Places, name: str) -> Node | None:
        if (other := self.points.get(places.group)) is None:
            return self._on_sites(self._numbering.locate(places), name)
        if name not in (*variables_of(other.mechanism), *other.use.values):
            return None
        return self._gathered(other.exported(name), places.members)

    def _on_sites(self, sites: IndexArray, name: str) -> Node | None:
        owners = self._numbering.owners[sites]
        if name == POTENTIAL:
            return self._gathered(self._sites.potential, sites)
        if name in GEOMETRY:
            values = self._numbering.geometry(name)[owners if name == "area" else sites]
            if np.isnan(values).any():
                raise InputError(f'a formula reads "{name}", which a mesh does not have.')
            return self._tables.fixed(values)
        row = self._sites.row_of(name, owners)
        return None if row is None else self._gathered(row, owners)

    def hosted_current(self, host: Group, scope: MechanismScope) -> Node:
        """Returns the current of a host's guests at mid-step, linear in the host's potential."""
        if not any(self.host_of(g) is host and g.mechanism.currents for g in self.points.values()):
            return ZERO
        tables, m = self._tables, self._tables.maths
        if host not in self._hosted:
            self._hosted[host] = (
                tables.row(host.count),
                tables.row(host.count),
                tables.row(host.count),
            )
        current, slope, seen = map(tables.shared_reading, self._hosted[host])
        if POTENTIAL not in variables_of(host.mechanism):
            return current
        host.exported(POTENTIAL)
        return m.add(current, m.multiply(slope, m.subtract(scope[POTENTIAL], seen)))

    def collect(self, host: Group) -> list[Task]:
        """Sums the currents of its guests, once they have approached the middle of the step."""
        if host not in self._hosted:
            return []
        *sums, seen = self._hosted[host]
        tasks: list[Task] = [_core.Clear(row, host.count) for row in sums]
        if POTENTIAL in variables_of(host.mechanism):
            tasks.append(
                transfer(
                    host.exported(POTENTIAL), np.arange(host.count, dtype=np.int32), seen, None
                )
            )
        for guest in self.points.values():
            if self.host_of(guest) is host and guest.flows:
                assert isinstance(guest.use, Points) and isinstance(guest.use.places, Places)
                members = guest.use.places.members
                pairs = zip(guest.flows[None], sums, strict=True)
                tasks += [transfer(own, None, row, members, adds=True) for own, row in pairs]
        return tasks
