"""The rows that have a value for each site of the cells: potential, currents and ions."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mesocell.engine.codegen.graph import ZERO, Node
from mesocell.engine.subsystems.voltage.groups import Group
from mesocell.engine.subsystems.voltage.numbering import SiteNumbering
from mesocell.engine.subsystems.voltage.tables import KernelTables, Row, Task, transfer
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.model.electrical import Ion
from mesocell.native import _core


class IonRows(NamedTuple):
    """Holds the rows by site of one ion's current and charge, which all count outward."""

    current: Row  # A, as the mechanisms gave it
    slope: Row
    carried: Row  # C, by them in the last step
    owed: Row  # C that the chemistry has moved, and that the next step takes from the membrane
    density: Row  # A/m^2, of both
    charge: Row  # C/m^2, of both so far


class SiteRows:
    """Holds the rows that have a value for each site, and makes the tasks that sum currents."""

    def __init__(self, tables: KernelTables, numbering: SiteNumbering) -> None:
        self.tables, self.numbering, self.size = tables, numbering, numbering.size
        self.potential, self.current, self.slope, self.shift = (
            tables.row(self.size) for _ in range(4)
        )
        #: The ions whose currents are followed. None is charge that no named ion carries.
        self.ions: dict[str | None, IonRows] = {}
        #: The row of each concentration, by a name such as "ca:inside".
        self.concentrations: dict[str, Row] = {}
        self._supplied: dict[str, list[IndexArray]] = {}
        self._carriers: set[str] = set()
        #: For each ion, the sites at which its current only asks the chemistry for ions.
        self.deferred: dict[str | None, IndexArray] = {}
        #: The ions whose concentrations are read.
        self.read: set[str] = set()
        self.is_closed = False

    def declare(self, groups: Sequence[Group]) -> None:
        for group in groups:
            self._carriers |= {c.ion for c in group.mechanism.currents if c.ion}
            for name in group.mechanism.concentrations:
                if group.sites is None:
                    raise InputError(f'"{group.use.id}" is a pool, and must be on a cell.')
                if np.isin(group.sites, self.supplied(name)).any():
                    raise InputError(
                        f'"{group.use.id}" and another pool both give "{name}" in one '
                        "compartment. Keep one, or divide the compartment."
                    )
                self.supply(name, group.sites)

    def supply(self, name: str, sites: IndexArray) -> None:
        self._supplied.setdefault(name, []).append(sites)

    def supplied(self, name: str) -> IndexArray:
        return np.concatenate([np.empty(0, np.int32), *self._supplied.get(name, [])])

    def _stated(self, name: str) -> FloatArray:
        ion, _, side = name.rpartition(":")

        def value(ions: dict[str, Ion]) -> float:
            found = getattr(ions.get(ion, Ion()), side)
            return np.nan if found is None else float(found)

        return self.numbering.by_site(lambda cell, _: value(dict(cell.ions)))

    def concentration(self, name: str) -> Row:
        if name not in self.concentrations:
            self._check_open(name)
            self.concentrations[name] = self.tables.row(self.size, self._stated(name))
        return self.concentrations[name]

    def ion(self, ion: str | None) -> IonRows:
        if ion not in self.ions:
            self._check_open(f"{ion}:current")
            self.ions[ion] = IonRows(*(self.tables.row(self.size) for _ in IonRows._fields))
        return self.ions[ion]

    def _check_open(self, name: str) -> None:
        if self.is_closed:
            raise InputError(f'"{name}" is not kept. Add it to `select`.')

    def check_carried(self, ion: str, is_used: bool) -> None:
        if ion not in self._carriers and not is_used:
            hint = suggestion(ion, self._carriers)
            carried = listing(sorted(self._carriers)) or "no named ion"
            raise InputError(f'no current carries "{ion}".{hint} They carry {carried}.')

    def row_of(self, name: str, sites: IndexArray) -> Row | None:
        """Returns the row of an ion's name, such as "ca:inside", to read at these sites."""
        ion, _, kind = name.rpartition(":")
        if not ion or kind not in ("inside", "outside", "current", "charge"):
            return None
        if kind in ("current", "charge"):
            return self.ion(ion).density if kind == "current" else self.ion(ion).charge
        if not np.isin(sites[np.isnan(self._stated(name)[sites])], self.supplied(name)).all():
            raise InputError(
                f'the concentration of "{ion}" {kind} the cell is needed, and nothing gives it '
                "there. Give the cell that ion, or join it to a species."
            )
        self.read.add(ion)
        return self.concentration(name)

    def sum_currents(self, groups: Sequence[Group]) -> list[Task]:
        rows = {None: (self.current, self.slope)} | {
            ion: (own.current, own.slope) for ion, own in self.ions.items() if ion
        }
        tasks: list[Task] = [_core.Clear(r, self.size) for pair in rows.values() for r in pair]
        for group in groups:
            for ion, flow in group.flows.items() if group.sites is not None else ():
                assert group.sites is not None
                sites = self.numbering.owners[group.sites] if ion else group.sites
                pairs = zip(flow, rows[ion], strict=True)
                tasks += [transfer(own, None, row, sites, adds=True) for own, row in pairs]
        for ion, sites in self.deferred.items():
            pairs, back = zip(rows[ion], rows[None], strict=True), np.full(len(sites), -1.0)
            tasks += [transfer(own, sites, row, sites, back, adds=True) for own, row in pairs]
        return tasks

    def _spread(self, charge: Node) -> Node:
        m, length = self.tables.maths, self.tables.length
        return m.select(length, m.divide(charge, length), ZERO)

    def pay(self, ions: Collection[str | None]) -> list[Task]:
        """Returns the tasks that add the charge which is owed for these ions to the currents."""
        tables, m = self.tables, self.tables.maths
        owed = self._spread(m.sum([tables.reading(self.ions[ion].owed) for ion in ions]))
        total = m.add(tables.reading(self.current), owed)
        return [tables.kernel(self.size, {self.current: total})] if ions else []

    def account(self) -> list[Task]:
        """Returns the tasks that find what each ion carried, once the potential is known."""
        tables, m, areas = self.tables, self.tables.maths, self.numbering.areas
        if not self.ions:
            return []
        per_area = tables.fixed(np.divide(1, areas, out=np.zeros(self.size), where=areas > 0))
        shift, outputs = tables.reading(self.shift), dict[Row, Node]()
        for ion, rows in self.ions.items():
            given, slope, _, owed, _, charge = map(tables.reading, rows)
            current = m.add(given, m.multiply(slope, shift))
            flows = ~np.isin(np.arange(self.size), self.deferred.get(ion, ()))
            direct = (
                current if flows.all() else m.multiply(current, tables.fixed(flows.astype(float)))
            )
            density = m.multiply(m.add(direct, self._spread(owed)), per_area)
            outputs |= {
                rows.carried: m.multiply(current, tables.length),
                rows.owed: ZERO,
                rows.density: density,
                rows.charge: m.add(charge, m.multiply(density, tables.length)),
            }
        return [tables.kernel(self.size, outputs)]
