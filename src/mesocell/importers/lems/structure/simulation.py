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
from mesocell.importers.lems.definitions.elements import Written
from mesocell.ir.model.protocol import DEFAULT_STEP, OutputFile

_FORMATS = {"TIME_ID": True, "ID_TIME": False}


class Quantity(NamedTuple):
    """A path to a variable or, with `port`, to a source of events."""

    path: str
    user: Written
    port: str | None = None
    #: Whether no file needs it, but only a <Display>.
    is_for_show: bool = False


@dataclass
class Request:
    target: Component
    end: float | None = None
    step: float = DEFAULT_STEP
    seed: int | None = None
    files: list[OutputFile] = field(default_factory=list)
    #: By the name of its column.
    quantities: dict[str, Quantity] = field(default_factory=dict)


def read_request(catalogue: Catalogue) -> Request:
    library = catalogue.library
    if library.targets:
        if (others := library.targets[1:]) and others[0].source == library.targets[0].source:
            others[0].fail("the file has a <Target> already. Keep one.")
        chosen = catalogue.named(library.targets[0].need("component"), library.targets[0])
    else:
        chosen = _the_obvious(catalogue)
    if not any(_steps(chosen, "Run")) and not chosen.type.written.is_standard:
        chosen, *more = [c for _, c in chosen.children if any(_steps(c, "Run"))] or [chosen]
        for other in more:
            other.written.fail("the target holds several simulations. Keep one.")
    run = next(_steps(chosen, "Run"), None)
    if run is None:
        return Request(chosen)
    step, length = (chosen.value(run.need(key)) for key in ("increment", "total"))
    if not (step > 0 and step / 2 <= length and math.isfinite(length / step)):
        chosen.written.fail("the step must be above zero, and no longer than the run. Correct it.")
    seed = chosen.text("seed")
    if seed and not (seed.isascii() and seed.isdigit() and len(seed) < 20):
        chosen.written.fail(f'the seed is "{seed}". Give a whole number.')
    end = float(f"{round(length / step) * step:.15g}")
    request = Request(
        chosen.reference(run.need("component")), end, step, int(seed) if seed else None
    )
    outputs = [child for _, child in chosen.children]
    for output in sorted(outputs, key=lambda output: any(_steps(output, "DataDisplay"))):
        _add_output(request, output)
    for target in library.targets[:1]:
        if name := target.get("timesFile").replace("\\", "/"):
            request.files.append(OutputFile(posixpath.normpath(name), target.place, ()))
    return request


def _steps(component: Component, *tags: str) -> Iterator[Written]:
    block = component.type.simulation
    return block.children(*tags) if block else iter(())


def _add_output(request: Request, output: Component) -> None:
    columns, ids, is_for_show = [], [], any(_steps(output, "DataDisplay"))
    for _, part in output.children:
        for record in _steps(part, "Record", "EventRecord"):
            name = path = part.text(key := record.need("quantity")) or part.written.need(key)
            port = part.text(record.get("eventPort")) if record.tag == "EventRecord" else None
            if port is not None:
                name = f"{path}/{port or 'spike'}"
            request.quantities.setdefault(name, Quantity(path, part.written, port, is_for_show))
            columns.append(name)
            ids.append(part.id)
    for writer in _steps(output, "DataWriter", "EventWriter"):
        name = output.text(key := writer.need("fileName")) or output.written.need(key)
        name = posixpath.join(output.text(writer.get("path") or "path"), name).replace("\\", "/")
        file = OutputFile(posixpath.normpath(name), output.written.place, tuple(columns))
        if writer.tag == "EventWriter":
            if (format := output.text(writer.need("format"))) not in _FORMATS:
                output.written.fail(f'the format is "{format}". Give one of {listing(_FORMATS)}.')
            file = file._replace(ids=tuple(ids), is_time_first=_FORMATS[format])
        request.files.append(file)


def _the_obvious(catalogue: Catalogue) -> Component:
    """A simulation, a network or some cells: those of the file itself, if it has any."""
    main, everything = catalogue.library.main, list(catalogue)
    for pool in ([w for w in everything if w.source == main.source], everything):
        types = {written: catalogue.type_of(written) for written in pool}
        for kind in ("Simulation", "network"):
            found = [written for written in pool if types[written].is_a(kind)]
            if len(found) > 1:
                found[1].fail(
                    f"the file has several to run: {listing(each.get('id') for each in found)}. "
                    "Name one as the target of a LEMS simulation."
                )
            if found:
                return catalogue.top(found[0])
        if cells := [written for written in pool if types[written].is_a("baseCell")]:
            return catalogue.top(_network_of(cells, main))
    names = listing(written.get("id") for written in everything) or "no components"
    raise NoModelError(
        f"{main.source.name}: the file has no cell, network or simulation to run. It defines "
        f"{names}. Include it in a file that has one."
    )


def _network_of(cells: list[Written], main: Written) -> Written:
    network = etree.Element("network", id="")
    for cell in cells:
        id = cell.need("id")
        population = etree.SubElement(network, "population", id=id, component=id, size="1")
        network.sourceline = population.sourceline = min(cell.element.sourceline or 1, 65535)
    return Written(network, main.source)
