"""Carries out <Structure>: what connections attach to cells, and where events go."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from mesocell.errors import suggestion
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.structure.cells import cell_of
from mesocell.importers.lems.structure.instances import Instance, Site, too_many
from mesocell.ir import limits
from mesocell.ir.maths.expression import Number, Symbol

_Names = dict[str, Instance]
_INSTANTIATIONS = ("ChildInstance", "MultiInstantiate")


class EventLink(NamedTuple):
    """A connection that carries events from an output port to an input port, after a delay."""

    source: Instance
    output: str
    target: Instance
    input: str
    delay: float
    #: Where on the source the events arise.
    site: Site
    creator: XmlElement


def wire(
    root: Instance, is_closed: Callable[[Instance], bool] = lambda _: False
) -> list[EventLink]:
    """Builds the <Structure> of every instance, and gives the connections of events.

    An instance that `is_closed` is left unwired, with all below it.
    """
    links: list[EventLink] = []
    pending = [root]
    for instance in pending:
        if is_closed(instance):
            continue
        pending += instance.members
        if len(pending) + len(links) > limits.MOST_INSTANCES:
            too_many(root.component.xml)
        if structure := instance.type.structure:
            _StructureBuilder(instance, links, pending).build(structure, {})
    return links


class _StructureBuilder:
    """Builds the <Structure> of one instance, adding to the shared `links` and `made`."""

    def __init__(self, owner: Instance, links: list[EventLink], made: list[Instance]) -> None:
        self._owner, self._links, self._made = owner, links, made
        self._xml, self._text = owner.component.xml, owner.component.text

    def build(self, block: XmlElement, names: _Names, repeats: int = 1) -> None:
        """Builds a block, which the loops around it do `repeats` times."""
        for each in block.children():
            match each.tag:
                case "With":
                    names[each.require("as")] = self._with(each)
                case "ForEach":
                    cells = self._at(each.require("instances")).cells
                    if repeats * len(cells) > limits.MOST_INSTANCES:
                        too_many(self._xml)
                    for member in cells:
                        self.build(each, names | {each.require("as"): member}, repeats * len(cells))
                case "EventConnection":
                    self._connect(each, names)
                case "Tunnel":
                    self._tunnel(each, names)
                case tag if tag not in _INSTANTIATIONS:
                    each.fail("this kind of structure is not supported. List the connections.")

    def _at(self, path: str) -> Instance:
        """The instance at a path, whose last step may name an attribute with the real path."""
        owner, name = self._owner, path.rpartition("/")[2]
        if path in ("this", "parent"):
            return owner.parent if path == "parent" and owner.parent else owner
        holder: Instance | None = owner
        while holder and name not in holder.type.texts:
            holder = holder.parent
        if holder:
            path = holder.component.text(name) or holder.component.xml.require(name)
        return owner.find(path, self._xml)

    def _with(self, xml: XmlElement) -> Instance:
        if not xml.get("list"):
            return self._at(xml.require("instance"))
        population = self._at(xml.get("list"))
        index = self._owner.component.value(xml.require("index"))
        return population.find(f"{population.step}[{index:.15g}]", self._xml)

    def _end(self, xml: XmlElement, attribute: str, names: _Names) -> Instance:
        name = xml.require(attribute)
        return names.get(name) or self._at(name)

    def _site(self, *prefixes: str) -> Site:
        """The place on a cell, which NeuroML names in attributes that no structure reads."""
        get = self._xml.get
        if not prefixes:
            return Site(get("segmentId"), get("fractionAlong"))
        side = prefixes[0]
        return Site(get(f"{side}SegmentId") or get(f"{side}Segment"), get(f"{side}FractionAlong"))

    def _attach(self, host: Instance, xml: XmlElement, attribute: str, site: Site) -> Instance:
        component = self._owner.reference(xml.require(attribute))
        slot = self._text(xml.get("receiverContainer") or "destination")
        attachment = host.attach(component, slot, self._xml)
        attachment.site = site
        self._made.append(attachment)
        return attachment

    def _assign(self, xml: XmlElement, *receivers: Instance) -> None:
        for each in xml.children("Assign"):
            name, value = each.require("property"), self._number(each, "value")
            takers = [r for r in receivers if name in r.type.values]
            for receiver in takers:
                receiver.properties[name] = value
            if not takers and value != 1:
                cause = f'a "{receivers[-1].type.name}" has no <Property> "{name}" to set'
                self._xml.fail(f"{cause}. Add one to that type, and use it there.")

    def _number(self, xml: XmlElement, attribute: str) -> float:
        if (name := xml.get(attribute)) in self._owner.component.values:
            return self._owner.component.values[name]
        match self._owner.type.formulas.read(xml, attribute):
            case Number(value):
                return value
            case Symbol(name):
                return self._owner.component.value(name)
        xml.fail(f'"{attribute}" must be a number or a parameter here. Use one.')

    def _port(self, instance: Instance, xml: XmlElement, attribute: str, direction: str) -> str:
        ports = instance.type.ports_facing(direction)
        wanted = self._text(xml.get(attribute)) if xml.get(attribute) else ""
        if wanted and wanted not in ports:
            hint = suggestion(wanted, ports) or " Name one that it has."
            self._xml.fail(f'a "{instance.type.name}" has no port "{wanted}".{hint}')
        handled = [port for port in ports if port in instance.type.dynamics.ports]
        return wanted or "".join((handled or ports)[:1])

    def _connect(self, xml: XmlElement, names: _Names) -> None:
        source, target = (self._end(xml, end, names) for end in ("from", "to"))
        is_input = self._owner.type.is_standard("input", "explicitInput")
        if xml.get("receiver"):
            site = self._site() if is_input else self._site("post")
            target = self._attach(target, xml, "receiver", site)
        self._assign(xml, target)
        output = self._port(source, xml, "sourcePort", "out")
        input = self._port(target, xml, "targetPort", "in")
        delay = self._number(xml, "delay") if xml.get("delay") else 0.0
        if not 0 <= delay < math.inf:
            self._xml.fail("the delay is negative. Correct it.")
        if is_input and target.type.xml.is_standard:
            return  # LEMS joins an input to its own cell only as a way to attach it
        if output and input:
            link = EventLink(source, output, target, input, delay, self._site("pre"), self._xml)
            self._links.append(link)
        elif not is_input:
            end, side = (target, "in") if output else (source, "out")
            self._xml.fail(f'a "{end.type.name}" has no {side}put port for events. Add one.')

    def _tunnel(self, xml: XmlElement, names: _Names) -> None:
        a, b = (
            self._attach(
                self._end(xml, f"end{end}", names), xml, f"component{end}", self._site(side)
            )
            for end, side in (("A", "pre"), ("B", "post"))
        )
        name = xml.require("name")
        a.peers[name], b.peers[name] = b, a
        self._assign(xml, a, b)


def locate(cell: Instance, site: Site, creator: XmlElement) -> tuple[int, float]:
    """The number of the segment that a site is on, and the fraction along it."""
    try:
        fraction = float(site.fraction or 0.5)
    except ValueError:
        fraction = math.nan
    if not 0 <= fraction <= 1:
        creator.fail(f'the fraction along the segment is "{site.fraction}". Give one from 0 to 1.')
    if cell.type.is_standard("cell"):
        return cell_of(cell.component).site(site.segment, fraction, creator)
    if site.segment not in ("", "0"):
        creator.fail(f'a "{cell.type.name}" has no segment "{site.segment}". Leave that out.')
    return 0, fraction


def check_sites(root: Instance, links: list[EventLink]) -> None:
    for instance in root:
        for attachment in instance.attached:
            locate(instance, attachment.site, attachment.creator)
    for link in links:
        locate(link.source, link.site, link.creator)
        check_threshold(link.source, link.creator)


def check_threshold(source: Instance, user: XmlElement) -> None:
    if source.type.is_standard("cell") and not cell_of(source.component).all_of("spikeThresh"):
        user.fail(f'"{source.component.id}" has no <spikeThresh>, so it sends no spikes. Add one.')
