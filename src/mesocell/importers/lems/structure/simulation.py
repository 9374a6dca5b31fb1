"""What a file asks to have run, and what to record of it."""

from __future__ import annotations

import math
import posixpath
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from lxml import etree

from mesocell.errors import NoModelError, listing
from mesocell.importers.lems.definitions.components import Catalogue, Component
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.ir.model.protocol import DEFAULT_STEP, OutputFile

_FORMATS = {"TIME_ID": True, "ID_TIME": False}


class Quantity(NamedTuple):
    """A path to a variable or, with `port`, to a source of events."""

    path: str
    user: XmlElement
    port: str | None = None
    #: Whether no file needs it, but only a <Display>.
    is_display_only: bool = False


@dataclass
class SimulationSpec:
    """The component that a file asks to have run, for how long, and what to record of it."""

    target: Component
    end: float | None = None
    step: float = DEFAULT_STEP
    seed: int | None = None
    files: list[OutputFile] = field(default_factory=list)
    #: What to record, by the name of its column.
    quantities: dict[str, Quantity] = field(default_factory=dict)


def read_request(catalogue: Catalogue) -> SimulationSpec:
    library = catalogue.library
    if library.targets:
        if (others := library.targets[1:]) and others[0].source == library.targets[0].source:
            others[0].fail("the file has a <Target> already. Keep one.")
        chosen = catalogue.named(library.targets[0].require("component"), library.targets[0])
    else:
        chosen = _default_target(catalogue)
    if not any(_steps(chosen, "Run")) and not chosen.type.xml.is_standard:
        chosen, *more = [c for _, c in chosen.children if any(_steps(c, "Run"))] or [chosen]
        for other in more:
            other.xml.fail("the target holds several simulations. Keep one.")
    run = next(_steps(chosen, "Run"), None)
    if run is None:
        return SimulationSpec(chosen)
    step, length = (chosen.value(run.require(key)) for key in ("increment", "total"))
    if not (step > 0 and step / 2 <= length and math.isfinite(length / step)):
        chosen.xml.fail("the step must be above zero, and no longer than the run. Correct it.")
    seed = chosen.text("seed")
    if seed and not (seed.isascii() and seed.isdigit() and len(seed) < 20):
        chosen.xml.fail(f'the seed is "{seed}". Give a whole number.')
    end = float(f"{round(length / step) * step:.15g}")
    request = SimulationSpec(
        chosen.reference(run.require("component")), end, step, int(seed) if seed else None
    )
    outputs = [child for _, child in chosen.children]
    for output in sorted(outputs, key=lambda output: any(_steps(output, "DataDisplay"))):
        _add_output(request, output)
    for target in library.targets[:1]:
        if name := target.get("timesFile").replace("\\", "/"):
            request.files.append(OutputFile(posixpath.normpath(name), target.place, ()))
    return request


def _steps(component: Component, *tags: str) -> Iterator[XmlElement]:
    block = component.type.simulation
    return block.children(*tags) if block else iter(())


def _add_output(request: SimulationSpec, output: Component) -> None:
    columns, ids, is_display_only = [], [], any(_steps(output, "DataDisplay"))
    for _, part in output.children:
        for record in _steps(part, "Record", "EventRecord"):
            name = path = part.text(key := record.require("quantity")) or part.xml.require(key)
            port = part.text(record.get("eventPort")) if record.tag == "EventRecord" else None
            if port is not None:
                name = f"{path}/{port or 'spike'}"
            request.quantities.setdefault(name, Quantity(path, part.xml, port, is_display_only))
            columns.append(name)
            ids.append(part.id)
    for writer in _steps(output, "DataWriter", "EventWriter"):
        name = output.text(key := writer.require("fileName")) or output.xml.require(key)
        name = posixpath.join(output.text(writer.get("path") or "path"), name).replace("\\", "/")
        file = OutputFile(posixpath.normpath(name), output.xml.place, tuple(columns))
        if writer.tag == "EventWriter":
            if (format := output.text(writer.require("format"))) not in _FORMATS:
                output.xml.fail(f'the format is "{format}". Give one of {listing(_FORMATS)}.')
            file = file._replace(ids=tuple(ids), is_time_first=_FORMATS[format])
        request.files.append(file)


def _default_target(catalogue: Catalogue) -> Component:
    """Chooses what to run in a file without a <Target>: a simulation, a network or cells.

    Those of the file itself go before those that it includes.
    """
    main, everything = catalogue.library.main, list(catalogue)
    for pool in ([w for w in everything if w.source == main.source], everything):
        types = {xml: catalogue.type_of(xml) for xml in pool}
        for kind in ("Simulation", "network"):
            found = [xml for xml in pool if types[xml].is_a(kind)]
            if len(found) > 1:
                found[1].fail(
                    f"the file has several to run: {listing(each.get('id') for each in found)}. "
                    "Name one as the target of a LEMS simulation."
                )
            if found:
                return catalogue.top(found[0])
        if cells := [xml for xml in pool if types[xml].is_a("baseCell")]:
            return catalogue.top(_network_of(cells, main))
    names = listing(xml.get("id") for xml in everything) or "no components"
    raise NoModelError(
        f"{main.source.name}: the file has no cell, network or simulation to run. It defines "
        f"{names}. Include it in a file that has one."
    )


def _network_of(cells: list[XmlElement], main: XmlElement) -> XmlElement:
    network = etree.Element("network", id="")
    for cell in cells:
        id = cell.require("id")
        population = etree.SubElement(network, "population", id=id, component=id, size="1")
        network.sourceline = population.sourceline = min(cell.element.sourceline or 1, 65535)
    return XmlElement(network, main.source)
