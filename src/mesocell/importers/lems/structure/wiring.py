"""Carries out <Structure>: what connections attach to cells, and where events go."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from mesocell.errors import suggestion
from mesocell.importers.lems.definitions.elements import Written
from mesocell.importers.lems.structure.cells import cell_of
from mesocell.importers.lems.structure.instances import Instance, Site, too_many
from mesocell.ir import limits
from mesocell.ir.maths.expression import Number, Symbol

_Names = dict[str, Instance]
_INSTANTIATIONS = ("ChildInstance", "MultiInstantiate")


class Link(NamedTuple):
    source: Instance
    output: str
    target: Instance
    input: str
    delay: float
    #: Where on the source the events arise.
    site: Site
    maker: Written


def wire(root: Instance, is_closed: Callable[[Instance], bool] = lambda _: False) -> list[Link]:
    """An instance that `is_closed` is left unwired, with all below it."""
    links: list[Link] = []
    pending = [root]
    for instance in pending:
        if is_closed(instance):
            continue
        pending += instance.members
        if len(pending) + len(links) > limits.MOST_INSTANCES:
            too_many(root.component.written)
        if structure := instance.type.structure:
            _Builder(instance, links, pending).build(structure, {})
    return links


class _Builder:
    def __init__(self, owner: Instance, links: list[Link], made: list[Instance]) -> None:
        self._owner, self._links, self._made = owner, links, made
        self._written, self._text = owner.component.written, owner.component.text

    def build(self, block: Written, names: _Names, repeats: int = 1) -> None:
        """`repeats` is how often the loops around the block build it."""
        for each in block.children():
            match each.tag:
                case "With":
                    names[each.need("as")] = self._with(each)
                case "ForEach":
                    cells = self._at(each.need("instances")).cells
                    if repeats * len(cells) > limits.MOST_INSTANCES:
                        too_many(self._written)
                    for member in cells:
                        self.build(each, names | {each.need("as"): member}, repeats * len(cells))
                case "EventConnection":
                    self._connect(each, names)
                case "Tunnel":
                    self._tunnel(each, names)
                case tag if tag not in _INSTANTIATIONS:
                    each.fail("this kind of structure is not supported. List the connections.")

    def _at(self, path: str) -> Instance:
        """The last step may be the name of an attribute that holds the real path."""
        owner, name = self._owner, path.rpartition("/")[2]
        if path in ("this", "parent"):
            return owner.parent if path == "parent" and owner.parent else owner
        holder: Instance | None = owner
        while holder and name not in holder.type.texts:
            holder = holder.parent
        if holder:
            path = holder.component.text(name) or holder.component.written.need(name)
        return owner.find(path, self._written)

    def _with(self, written: Written) -> Instance:
        if not written.get("list"):
            return self._at(written.need("instance"))
        population = self._at(written.get("list"))
        index = self._owner.component.value(written.need("index"))
        return population.find(f"{population.step}[{index:.15g}]", self._written)

    def _end(self, written: Written, attribute: str, names: _Names) -> Instance:
        name = written.need(attribute)
        return names.get(name) or self._at(name)

    def _site(self, *prefixes: str) -> Site:
        """NeuroML names the place in attributes that its structures do not read."""
        get = self._written.get
        if not prefixes:
            return Site(get("segmentId"), get("fractionAlong"))
        side = prefixes[0]
        return Site(get(f"{side}SegmentId") or get(f"{side}Segment"), get(f"{side}FractionAlong"))

    def _attach(self, host: Instance, written: Written, attribute: str, site: Site) -> Instance:
        component = self._owner.reference(written.need(attribute))
        slot = self._text(written.get("receiverContainer") or "destination")
        attachment = host.attach(component, slot, self._written)
        attachment.site = site
        self._made.append(attachment)
        return attachment

    def _assign(self, written: Written, *receivers: Instance) -> None:
        for each in written.children("Assign"):
            name, value = each.need("property"), self._number(each, "value")
            takers = [r for r in receivers if name in r.type.values]
            for receiver in takers:
                receiver.properties[name] = value
            if not takers and value != 1:
                cause = f'a "{receivers[-1].type.name}" has no <Property> "{name}" to set'
                self._written.fail(f"{cause}. Add one to that type, and use it there.")

    def _number(self, written: Written, attribute: str) -> float:
        if (name := written.get(attribute)) in self._owner.component.values:
            return self._owner.component.values[name]
        match self._owner.type.formulas.read(written, attribute):
            case Number(value):
                return value
            case Symbol(name):
                return self._owner.component.value(name)
        written.fail(f'"{attribute}" must be a number or a parameter here. Use one.')

    def _port(self, instance: Instance, written: Written, attribute: str, direction: str) -> str:
        ports = instance.type.ports_facing(direction)
        wanted = self._text(written.get(attribute)) if written.get(attribute) else ""
        if wanted and wanted not in ports:
            hint = suggestion(wanted, ports) or " Name one that it has."
            self._written.fail(f'a "{instance.type.name}" has no port "{wanted}".{hint}')
        handled = [port for port in ports if port in instance.type.dynamics.ports]
        return wanted or "".join((handled or ports)[:1])

    def _connect(self, written: Written, names: _Names) -> None:
        source, target = (self._end(written, end, names) for end in ("from", "to"))
        is_input = self._owner.type.is_standard("input", "explicitInput")
        if written.get("receiver"):
            site = self._site() if is_input else self._site("post")
            target = self._attach(target, written, "receiver", site)
        self._assign(written, target)
        output = self._port(source, written, "sourcePort", "out")
        input = self._port(target, written, "targetPort", "in")
        delay = self._number(written, "delay") if written.get("delay") else 0.0
        if not 0 <= delay < math.inf:
            self._written.fail("the delay is negative. Correct it.")
        if is_input and target.type.written.is_standard:
            return  # LEMS joins an input to its own cell only as a way to attach it
        if output and input:
            link = Link(source, output, target, input, delay, self._site("pre"), self._written)
            self._links.append(link)
        elif not is_input:
            end, side = (target, "in") if output else (source, "out")
            self._written.fail(f'a "{end.type.name}" has no {side}put port for events. Add one.')

    def _tunnel(self, written: Written, names: _Names) -> None:
        a, b = (
            self._attach(
                self._end(written, f"end{end}", names), written, f"component{end}", self._site(side)
            )
            for end, side in (("A", "pre"), ("B", "post"))
        )
        name = written.need("name")
        a.peers[name], b.peers[name] = b, a
        self._assign(written, a, b)


def locate(cell: Instance, site: Site, maker: Written) -> tuple[int, float]:
    """The number of the segment, and the fraction along it."""
    try:
        fraction = float(site.fraction or 0.5)
    except ValueError:
        fraction = math.nan
    if not 0 <= fraction <= 1:
        maker.fail(f'the fraction along the segment is "{site.fraction}". Give one from 0 to 1.')
    if cell.type.is_standard("cell"):
        return cell_of(cell.component).site(site.segment, fraction, maker)
    if site.segment not in ("", "0"):
        maker.fail(f'a "{cell.type.name}" has no segment "{site.segment}". Leave that out.')
    return 0, fraction


def check_sites(root: Instance, links: list[Link]) -> None:
    for instance in root:
        for attachment in instance.attached:
            locate(instance, attachment.site, attachment.maker)
    for link in links:
        locate(link.source, link.site, link.maker)
        check_threshold(link.source, link.maker)


def check_threshold(source: Instance, user: Written) -> None:
    if source.type.is_standard("cell") and not cell_of(source.component).all_of("spikeThresh"):
        user.fail(f'"{source.component.id}" has no <spikeThresh>, so it sends no spikes. Add one.')
