"""Follows missing values through a model, so that only those that matter block a run."""

from collections import defaultdict
from collections.abc import Iterable

from mesocell.engine.codegen.graph import ZERO, Node
from mesocell.engine.lowering.scaling import Scaling
from mesocell.engine.lowering.system import StartNodes, System


class MissingValues:
    """Finds every input that a missing value can reach, and freezes those parts of the system."""

    def __init__(self, system: System, start: StartNodes) -> None:
        self._graph = system.maths.graph
        self._causes = dict(system.layout.missing)
        self._cancelled: list[tuple[Scaling, str]] = []
        for compartment in system.model.compartments:
            size = system.layout.given.get(compartment.id)
            if size in self._causes and (scaling := Scaling(system, start, compartment.id)).holds:
                self._cancelled.append((scaling, self._causes.pop(size)))
        if not self._causes:
            return
        readers: dict[Node, list[Node]] = defaultdict(list)
        for target, sources in _dependencies(system, start):
            for source in self._graph.inputs(sources):
                readers[source].append(target)
        reached = list(self._causes)
        for source in reached:
            for target in readers[source]:
                if target not in self._causes:
                    self._causes[target] = self._causes[source]
                    reached.append(target)
        self._still(system, start)

    def cause(self, node: Node) -> str | None:
        """Says what is missing, if the node depends on anything that is."""
        for scaling, cause in self._cancelled:
            if not scaling.is_free(node):
                return cause
        if not self._causes:
            return None
        return next(
            (self._causes[i] for i in self._graph.inputs([node]) if i in self._causes), None
        )

    def _still(self, system: System, start: StartNodes) -> None:
        for variable in system.rates.keys() & self._causes.keys():
            system.rates[variable] = start.values[variable] = ZERO
        for residuals in (system.residuals, start.residuals):
            for unknown in residuals.keys() & self._causes.keys():
                residuals[unknown] = system.maths.negate(unknown)
        for switch in system.translator.switches.items:
            if switch.lock in self._causes:
                switch.actual = ZERO
        for count in system.layout.partition.counted:
            if system.layout.stored[count] in self._causes:
                start.values[system.layout.stored[count]] = ZERO
        system.channels = [
            channel
            for channel in system.channels
            if not all(system.layout.stored[id] in self._causes for id in channel.changes)
        ]
        for event in system.events:
            if any(
                node and self.cause(node) for node in (event.trigger, event.delay, event.priority)
            ):
                event.trigger = ZERO
            event.changes = {k: v for k, v in event.changes.items() if k not in self._causes}


def _dependencies(system: System, start: StartNodes) -> Iterable[tuple[Node, list[Node]]]:
    tables = [start.values, start.residuals, system.rates, system.residuals, system.rebase]
    for table in (*tables, *system.local_rates.values()):
        yield from ((target, [source]) for target, source in table.items())
    for channel in system.channels:
        # Whether it can fire depends on all that it consumes.
        slots = [system.layout.stored[id] for id in channel.changes]
        sources = [channel.propensity, *(change for change, _ in channel.changes.values())]
        sources += [
            slot
            for slot, (change, _) in zip(slots, channel.changes.values(), strict=True)
            if (system.maths.graph.value(change) or -1) < 0
        ]
        yield from ((slot, sources) for slot in slots)
    for slot, number in system.translator.channels.items():
        yield number, [slot]
    for switch in system.translator.switches.items:
        yield switch.lock, [switch.actual]
    for event in system.events:
        timing = [event.trigger, event.delay or ZERO, event.priority or ZERO]
        yield from ((argument, [value, *timing]) for argument, value in event.values.items())
        yield from ((target, [value]) for target, value in event.changes.items())
