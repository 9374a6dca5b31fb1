"""Chemistry as the partner of membranes."""

import numpy as np

from mesocell.engine.maths import CONTINUOUS, Node
from mesocell.engine.space.arrays import Arrays
from mesocell.engine.system import System
from mesocell.engine.voltage.exchange import Kind, Port
from mesocell.ir.model import Species
from mesocell.ir.units import AVOGADRO
from mesocell.native import _core


class ChemistryPorts:
    def __init__(self, system: System, arrays: Arrays | None) -> None:
        self._system, self._arrays, self.symbols = system, arrays, system.model.symbols
        self._sources: list[_core.Source] = []
        self._targets: list[_core.Target] = []
        #: All that the inlets read.
        self.nodes: dict[str, Node] = {}

    def partner(self, process: _core.Kinetics) -> _core.Partner:
        return _core.ChemistryPartner(process, self._sources, self._targets)

    def varies(self, id: str) -> bool:
        placement = self._system.model.placement
        return placement is not None and placement.varies(id)

    def _number(self, space: str | None) -> int | None:
        return self._arrays.numbers[space] if self._arrays and space else None

    def _port(self, space: str | None, si: float, kind: Kind, is_steady: bool = False) -> Port:
        if not (self._arrays and space):
            return Port(np.zeros(1, np.int32), np.full(1, si), is_steady)
        shares = self._arrays.shares(space)
        columns = self._arrays.positions(space, np.arange(len(shares), dtype=np.int32))
        assert columns is not None
        return Port(columns, si * shares if kind == "amount" else np.full(len(shares), si))

    def inlet(self, id: str, kind: Kind, space: str | None) -> Port:
        system, model = self._system, self._system.model
        element, unit = model.symbols[id], model.unit_of(id, concentration=True)
        if space and model.placement and self.varies(id) and not model.placement.sees(space, id):
            raise system.roles.error(f'the cells read "{id}", which does not touch "{space}".')
        if not isinstance(element, Species):
            node, si = system.now.symbol(id), unit.in_si if unit else 1.0
        elif kind == "amount":
            node, si = system.now.amount(element), system.counting.molecules(element) / AVOGADRO
        elif unit is None:
            raise system.roles.error(
                f'the cells read the concentration of "{id}", which has no unit. Give [units].'
            )
        else:
            node, si = system.now.concentration(element), unit.in_si
        graph, layout = system.maths.graph, system.layout
        self.nodes[id] = node
        self._sources.append(_core.Source(self._number(space), graph.compile([node])))
        moves = system.maths.varies(node) & CONTINUOUS
        is_set = {layout.stored[x] for x in system.roles.event_targets} & {*graph.inputs([node])}
        return self._port(
            space, si, kind, not (moves or is_set or system.translator.switches.items)
        )

    def outlet(self, id: str, kind: Kind, space: str | None) -> Port:
        system, model = self._system, self._system.model
        unit = model.unit_of(id)
        if kind == "amount" and unit and model.units.time:
            unit = unit * model.units.time
        node, homes = system.layout.stored[id], model.placement.homes if model.placement else {}
        shared = [*system.rates.values(), *system.residuals.values()]
        shared += [each.actual for each in system.translator.switches.items]
        shared += [event.trigger for event in system.events]
        shared += [c.propensity for c in system.channels if homes.get(c.reaction) != space]
        is_watched = node in system.maths.graph.inputs(shared)
        self._targets.append(_core.Target(self._number(space), system.maths.slot(node), is_watched))
        return self._port(space, unit.in_si if unit else 1.0, kind)
