"""Makes the chemistry the partner of the membranes."""

from collections.abc import Sequence

import numpy as np

from mesocell.engine.codegen.graph import CONTINUOUS, Node
from mesocell.engine.lowering.system import System
from mesocell.engine.subsystems.arrays import DomainArrays
from mesocell.engine.subsystems.voltage.exchange import Kind, Port
from mesocell.ir.maths.units import AVOGADRO
from mesocell.ir.model import Species
from mesocell.ir.model.electrical import Joint
from mesocell.native import _core


class ChemistryPorts:
    """Opens the values of the chemistry that membranes read (inlets) and write (outlets)."""

    def __init__(self, system: System, joint: Joint, arrays: DomainArrays | None) -> None:
        self._system, self._arrays, model = system, arrays, system.model
        self._copies = joint.copies
        self._placement = model.placement
        self.symbols = model.symbols.keys() | self._copies.keys()
        self._sources: list[_core.Source] = []
        self._targets: list[_core.Target] = []
        #: The node of each symbol that the inlets read.
        self.nodes: dict[str, Node] = {}

    def partner(self, process: _core.Kinetics) -> _core.Partner:
        return _core.ChemistryPartner(process, self._sources, self._targets)

    def varies(self, id: str) -> bool:
        return id in self._copies or (self._placement is not None and self._placement.varies(id))

    def _number(self, space: str | None) -> int | None:
        return self._arrays.numbers[space] if self._arrays and space else None

    def _port(
        self, space: str | None, units: Sequence[float], kind: Kind, is_steady: bool = False
    ) -> Port:
        if not (self._arrays and space):
            return Port(np.arange(len(units), dtype=np.int32), np.array(units), is_steady)
        (si,) = units
        shares = self._arrays.shares(space)
        columns = self._arrays.positions(space, np.arange(len(shares), dtype=np.int32))
        assert columns is not None
        return Port(columns, si * shares if kind == "amount" else np.full(len(shares), si))

    def _copies_of(self, id: str) -> tuple[str, ...]:
        return self._copies.get(id, (id,))

    def _reading(self, id: str, kind: Kind) -> tuple[Node, float]:
        """Returns the node that an inlet reads, and the size of its unit in SI."""
        system, model = self._system, self._system.model
        element, unit = model.symbols[id], model.unit_of(id, concentration=True)
        if not isinstance(element, Species):
            return system.now.symbol(id), unit.in_si if unit else 1.0
        if kind == "amount":
            return system.now.amount(element), system.counting.molecules(element) / AVOGADRO
        if unit is None:
            raise system.roles.error(
                f'the cells read the concentration of "{id}", which has no unit. Give [units].'
            )
        return system.now.concentration(element), unit.in_si

    def inlet(self, id: str, kind: Kind, space: str | None) -> Port:
        system, placement, ids = self._system, self._placement, self._copies_of(id)
        if space and placement and self.varies(id) and not placement.sees(space, id):
            raise system.roles.error(f'the cells read "{id}", which does not touch "{space}".')
        graph, layout = system.maths.graph, system.layout
        nodes, si = zip(*(self._reading(each, kind) for each in ids), strict=True)
        self.nodes |= zip(ids, nodes, strict=True)
        self._sources.append(_core.Source(self._number(space), graph.compile(nodes)))
        moves = any(system.maths.varies(node) & CONTINUOUS for node in nodes)
        is_set = {layout.stored[x] for x in system.roles.event_targets} & {*graph.inputs(nodes)}
        return self._port(
            space, si, kind, not (moves or is_set or system.translator.switches.items)
        )

    def outlet(self, id: str, kind: Kind, space: str | None) -> Port:
        system, model, ids = self._system, self._system.model, self._copies_of(id)
        unit = model.unit_of(ids[0])
        if kind == "amount" and unit and model.units.time:
            unit = unit * model.units.time
        nodes = [system.layout.stored[each] for each in ids]
        locations = self._placement.locations if self._placement else {}
        shared = [*system.rates.values(), *system.residuals.values()]
        shared += [each.actual for each in system.translator.switches.items]
        shared += [event.trigger for event in system.events]
        shared += [c.propensity for c in system.channels if locations.get(c.reaction) != space]
        graph = system.maths.graph
        is_watched = nodes[0] in graph.inputs(shared)
        self._targets.append(_core.Target(self._number(space), graph.slots(nodes), is_watched))
        return self._port(space, [unit.in_si if unit else 1.0] * len(ids), kind)
