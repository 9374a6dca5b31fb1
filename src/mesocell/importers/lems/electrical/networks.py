"""A network as `Electrical`: each kind of cell or synapse is lowered once, for all its copies."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mesocell.importers.lems.definitions.components import Component
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.definitions.formulas import apply
from mesocell.importers.lems.electrical.mechanisms import (
    ON_A_CELL,
    LoweredComponent,
    ModelParameters,
    ion_of,
)
from mesocell.importers.lems.electrical.membranes import Membrane
from mesocell.importers.lems.structure.batching import (
    MOST_UNBATCHED,
    Address,
    batch_keys,
    varying_parameters,
)
from mesocell.importers.lems.structure.cells import cell_of
from mesocell.importers.lems.structure.instances import Instance, Site
from mesocell.importers.lems.structure.wiring import EventLink, check_threshold, locate, wire
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Expression, Symbol
from mesocell.ir.model import mechanisms as m
from mesocell.ir.model.electrical import Connections, Places, Points, Population

_Varied = Mapping[Address, FloatArray]
_SURROUNDINGS = {"temperature": ON_A_CELL["temperature"]}


class GroupIndex(NamedTuple):
    """The population or group of points that an instance is in, and its number there."""

    group: str
    number: int


class Network:
    """Lowers a tree of instances to populations, groups of points, and connections.

    Each cell, and each instance that is attached to one, gets a place in `indices`.
    """

    def __init__(self, root: Instance, parameters: ModelParameters) -> None:
        self.root, self.parameters = root, parameters
        self.populations: list[Population] = []
        self.points: list[Points] = []
        self.indices: dict[Instance, GroupIndex] = {}
        #: These two hold how each group was lowered, by the group's id.
        self.membranes: dict[str, Membrane] = {}
        self.lowered: dict[str, LoweredComponent] = {}
        self.temperature: float | None = None
        self._groups: dict[str, list[Instance]] = {}
        #: For each population, this has the variable by which its attachments give their current.
        self._currents: dict[str, str] = {}
        self._group_populations(list(self._find_populations(root)))
        links = wire(root, lambda each: each in self.indices or each.is_attached)
        self._inputs = self._ports(links)
        populations = dict(self._groups)
        self._group_attachments()
        for id, members in self._groups.items():
            if members[0].type.is_standard("cell"):
                self._add_population(id, members)
            else:
                self._add_points(id, members, id in populations)
        self.connections = list(self._connections(links))

    def _add_group(self, id: str, members: list[Instance]) -> None:
        while id in self._groups:
            id += "_"
        self._groups[id] = members
        self.indices |= {each: GroupIndex(id, number) for number, each in enumerate(members)}

    def _group_populations(self, found: list[tuple[str, list[Instance]]]) -> None:
        """Makes a group of each population.

        Where there are many, those of one kind are joined under the id of their first cell.
        """
        if len(found) > MOST_UNBATCHED:
            kinds = batch_keys((cells[0].component for _, cells in found), self.parameters.free)
            joined: dict[Hashable, list[Instance]] = {}
            for _, cells in found:
                joined.setdefault(kinds[cells[0].component], []).extend(cells)
            found = [(cells[0].component.id, cells) for cells in joined.values()]
        for id, cells in found:
            self._add_group(id, cells)

    def _find_populations(self, frame: Instance) -> Iterator[tuple[str, list[Instance]]]:
        dynamics, xml = frame.type.dynamics, frame.component.xml
        if dynamics.states or frame.type.is_standard("cell"):
            if frame is not self.root or any(member.cells for member in frame.members):
                xml.fail(
                    "dynamics outside the cells are supported only in a small network of single "
                    "compartments. Move them into the cells."
                )
            yield frame.component.id, [frame]
            return
        if "temperature" in frame.type.values:
            temperature = frame.component.value("temperature")
            if self.temperature not in (None, temperature):
                xml.fail("the cells can have only one temperature here. Give them the same.")
            self.temperature = temperature
        if cells := frame.cells:
            yield frame.component.id, cells
        else:
            for member in frame.members:
                yield from self._find_populations(member)

    def _ports(self, links: Sequence[EventLink]) -> dict[Instance, str]:
        """The port at which each cell or attachment receives events."""
        inputs: dict[Instance, str] = {}
        for link in links:
            outputs = link.source.type.ports_facing("out")
            if (
                inputs.setdefault(link.target, link.input) != link.input
                or link.output != outputs[0]
            ):
                link.creator.fail(_ONE_PORT)
        return inputs

    def _group_attachments(self) -> None:
        batches: dict[tuple[object, ...], list[Instance]] = {}
        components = (each.component for host in self.indices for each in host.attached)
        kinds = batch_keys(components, self.parameters.free)
        for host, (group, _) in self.indices.items():
            for each in host.attached:
                peer = next(iter(each.peers.values()), None)
                far = peer and peer.parent and self._index(peer.parent, each.creator).group
                kind = kinds[each.component], group, self._inputs.get(each), tuple(each.properties)
                batches.setdefault((*kind, far, peer and peer.type), []).append(each)
        for members in batches.values():
            self._add_group(members[0].component.id, members)

    def _index(self, instance: Instance, user: XmlElement) -> GroupIndex:
        if instance not in self.indices:
            user.fail(
                f'"{instance.path}" is not a whole cell, as it must be with cables or in a large '
                "network. Connect the cell."
            )
        return self.indices[instance]

    def _add_population(self, id: str, members: list[Instance]) -> None:
        source = cell_of(members[0].component)
        known = (each for each in self.membranes.values() if each.source is source)
        self.membranes[id] = membrane = next(known, None) or Membrane(source, self.parameters)
        self._currents[id] = "i"
        positions = None
        if any(each.parent and each.parent.type.is_standard("instance") for each in members):
            positions = np.array([_position(each) for each in members])
        self.populations.append(Population(id, membrane.cell, len(members), positions))

    def _add_points(self, id: str, members: list[Instance], is_population: bool) -> None:
        first = members[0]
        inputs = {self._inputs[each] for each in members if each in self._inputs}
        if len(inputs) > 1:
            first.creator.fail(_ONE_PORT)
        currents, peers, places = [], None, None
        components = [each.component for each in members]
        varied = varying_parameters(components) | {
            ((), name): np.array([each.properties[name] for each in members])
            for name in first.properties
        }
        if is_population:
            lowered = self._as_host(id, first.component, varied)
        else:
            hosts = [each.parent or each for each in members]
            places = self._places(hosts, members)
            lowered = self._as_attachment(first, places.group, varied)
            if name := self._currents.get(places.group):
                inward = lowered.exposed(name)
                currents.append(m.Current(apply("minus", inward), ion_of(first.component)))
            if first.peers:
                peers = self._peers(members)
        output = "".join(first.type.ports_facing("out")[:1]) if is_population else ""
        is_shared = len(set(components)) > 1
        mechanism = lowered.finish(self.parameters, currents, "".join(inputs), output, is_shared)
        self.lowered[id] = lowered
        self.points.append(Points(id, mechanism, places or len(members), lowered.values, peers))

    def _as_host(self, id: str, component: Component, varied: _Varied) -> LoweredComponent:
        def selected(instance: Instance, name: str) -> Expression | None:
            declared = instance.type.values[name]
            step, _, variable = declared.get("select").partition("/")
            slot = instance.type.slots.get(step.partition("[")[0])
            if instance.parent or not slot or slot.tag != "Attachments":
                return None
            attached = {a.slot for each in self._groups[id] for a in each.attached}
            if slot.get("name") not in attached:
                return None
            is_sum = step.endswith("[*]") and declared.get("reduce") == "add"
            if (
                len(attached) > 1
                or not is_sum
                or self._currents.setdefault(id, variable) != variable
            ):
                declared.fail(
                    "with cables or in a large network, a cell can read only one sum over all "
                    "that is attached to it. Sum only the current."
                )
            return apply("minus", Symbol(m.HOSTED_CURRENT))

        lowered = LoweredComponent(component, _SURROUNDINGS, selected, varied)
        if name := potential_of(lowered.root):
            potential = lowered.exposed(name)
            if potential != Symbol(m.POTENTIAL):
                if m.POTENTIAL in component.type.values and not lowered.root.step:
                    component.xml.fail('its variable "v" is not what it exposes as v. Rename it.')
                lowered.flat.derived[m.POTENTIAL] = potential
        return lowered

    def _as_attachment(self, first: Instance, host: str, varied: _Varied) -> LoweredComponent:
        required = dict(ON_A_CELL)
        if host in self.lowered:
            name = potential_of(self.lowered[host].root)
            required = _SURROUNDINGS | ({name: ON_A_CELL["v"]} if name else {})

        def selected(instance: Instance, name: str) -> Expression | None:
            step, _, variable = instance.type.values[name].get("select").partition("/")
            if instance.parent or not (peer := first.peers.get(step)):
                return None
            if peer.type.variable(variable) or variable != potential_of(peer.parent or peer):
                instance.type.values[name].fail(
                    "with cables or in a large network, only the potential of a peer can be read. "
                    "Compute the rest from that."
                )
            return Symbol(m.PEER + m.POTENTIAL)

        return LoweredComponent(first.component, required, selected, varied)

    def _peers(self, members: list[Instance]) -> Places:
        peers = [next(iter(each.peers.values())) for each in members]
        return self._places([peer.parent or peer for peer in peers], peers)

    def _places(self, hosts: Sequence[Instance], users: Sequence[Instance | EventLink]) -> Places:
        group = self._index(hosts[0], users[0].creator).group
        numbers = np.array([self.indices[host].number for host in hosts], np.int32)
        known: dict[Site, tuple[int, float]] = {}
        for user in users:
            if user.site not in known:
                known[user.site] = locate(hosts[0], user.site, user.creator)
        if not hosts[0].type.is_standard("cell"):
            return Places(group, numbers)
        segments, fractions = zip(*(known[user.site] for user in users), strict=True)
        return Places(group, numbers, np.array(segments, np.int32), np.array(fractions))

    def _connections(self, links: Sequence[EventLink]) -> Iterator[Connections]:
        batches: dict[tuple[str, str], list[EventLink]] = {}
        for link in links:
            source, target = (
                self._index(end, link.creator).group for end in (link.source, link.target)
            )
            batches.setdefault((source, target), []).append(link)
        for (source, target), batch in batches.items():
            first = batch[0]
            check_threshold(first.source, first.creator)
            sources = self._places([link.source for link in batch], batch)
            if membrane := self.membranes.get(source):
                membrane.check_threshold(sources.segments, first.creator)
            elif first.source.is_attached:
                first.creator.fail("only a cell can send events here. Connect the cell.")
            numbers = np.array([self.indices[link.target].number for link in batch], np.int32)
            delays = np.array([link.delay for link in batch])
            yield Connections(sources, Places(target, numbers), 1.0, delays)


_ONE_PORT = (
    "with cables or in a large network, events leave a cell by its first port and enter by one. "
    "Use a synapse for each kind of event."
)


def potential_of(cell: Instance) -> str | None:
    """The name of a cell's potential, which is "V" if that has no dimension."""
    return next((name for name in ("v", "V") if cell.type.variable(name)), None)


def _position(cell: Instance) -> list[float]:
    entry = cell.parent or cell
    location = next(entry.component.within("location"), None)
    return [location.value(axis) if location else 0.0 for axis in "xyz"]
