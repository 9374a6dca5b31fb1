"""A NeuroML or LEMS file as a `Model`: plain equations, or cells for the solver of membranes."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from mesocell.allocation import collector_paused
from mesocell.errors import InputError
from mesocell.importers.archive import Files, Folder
from mesocell.importers.lems.definitions.components import Catalogue
from mesocell.importers.lems.definitions.library import Library
from mesocell.importers.lems.definitions.snapshot import Snapshot
from mesocell.importers.lems.electrical.mechanisms import Parameters
from mesocell.importers.lems.electrical.networks import Network, potential_of
from mesocell.importers.lems.electrical.probes import UnrecordedError, find_probe
from mesocell.importers.lems.equations.model import lower_to_equations
from mesocell.importers.lems.gathering import gathered
from mesocell.importers.lems.structure.cells import cell_of
from mesocell.importers.lems.structure.instances import Instance, check_size
from mesocell.importers.lems.structure.simulation import Quantity, read_request
from mesocell.ir.maths.units import SECOND
from mesocell.ir.model import Model, ModelUnits
from mesocell.ir.model.cell_model import CellModel
from mesocell.ir.model.electrical import Electrical, Probe
from mesocell.ir.model.protocol import Element, Members, Protocol

#: Every event restarts the adaptive integrator for all, so more cells and connections than this
#: take fixed steps.
MOST_AS_EQUATIONS = 100
_P = ParamSpec("_P")
_T = TypeVar("_T")
_MOST_SHOWN = 100
_PARAMETER = re.compile(r"[^/]+\.[^/]+")


def read_lems(path: Path) -> Model:
    return Reader(Folder(path.parent), path.name).model()


def read_parts(path: Path) -> tuple[str, dict[str, str]]:
    """The format, and the type of each component."""
    catalogue = Catalogue(Library(Folder(path.parent), path.name))
    types = {each.get("id") or each.tag: catalogue.type_of(each).name for each in catalogue}
    return catalogue.library.source.format, types


def _within_the_stack(
    method: Callable[Concatenate[Reader, _P], _T],
) -> Callable[Concatenate[Reader, _P], _T]:
    """Types, components and formulas each have a limit, but their depths add up."""

    @functools.wraps(method)
    def guarded(reader: Reader, /, *arguments: _P.args, **options: _P.kwargs) -> _T:
        try:
            return method(reader, *arguments, **options)
        except RecursionError:
            raise InputError(
                f"{reader.library.source.name}: components or variables build on one another "
                "too deeply, past the limit. Shorten the chain."
            ) from None

    return guarded


class Reader:
    @collector_paused()
    @_within_the_stack
    def __init__(self, files: Files, location: str, root: Any = None) -> None:
        """`root` stands for the content of the file, where that has been edited."""
        self._arguments = Snapshot(files), location, root
        self.library = Library(*self._arguments)
        self.catalogue = Catalogue(self.library)
        self.request = read_request(self.catalogue)
        check_size(self.request.target)
        self._network: Network | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, self._arguments

    @collector_paused()
    @_within_the_stack
    def model(
        self,
        as_cells: bool | None = None,
        paths: Sequence[str] = (),
        given: Mapping[str, float] = {},
    ) -> Model:
        """`paths` can be recorded too. Those that name a parameter of a channel can be set.

        `given` are for the parameters that are built into cells, and so `settled`.
        """
        request, root = self.request, Instance(self.request.target)
        units = list(_units(root))
        cells = [unit for unit in units if unit.is_member or unit.type.is_standard("cell")]
        kinds = {cell.component: cell for cell in cells if cell.type.is_standard("cell")}
        cables = [kind for kind, cell in kinds.items() if cell.is_cable]
        if as_cells is None and not cables:
            if len(units) > MOST_AS_EQUATIONS:  # equations can say more, and repeat a real fault
                with contextlib.suppress(InputError):
                    return self.model(True, paths)
            elif kinds and not request.target.id:  # cells can wait to be given a temperature
                with contextlib.suppress(InputError):
                    return self.model(False, paths)
                as_cells = True
        if cables and as_cells is False:
            cables[0].written.fail(
                "the cell has several compartments, so it is not a set of plain equations. It is "
                "run with the solver ode, and saved as NeuroML."
            )
        shown = request.quantities or self._potentials(root, cells)
        free = {path for path in paths if _PARAMETER.fullmatch(path)}
        quantities = {
            p: Quantity(p, request.target.written) for p in paths if p not in free
        } | shown
        parameters = Parameters(free, given)
        if as_cells or cables:
            model = self._as_cells(root, quantities, parameters)
        else:
            model = lower_to_equations(root, quantities, request.step)
        has_schemes = not model.electrical and any(each.type.dynamics.schemes for each in root)
        protocol = Protocol(
            self.model,
            self._elements,
            tuple(n for n in shown if not model.electrical or n in model.electrical.probes),
            request.end,
            request.step,
            request.seed,
            tuple(request.files),
            {kind.id: cell_of(kind).morphology for kind in kinds},
            bool(cables),
            request.end is not None and not kinds and not has_schemes,
            {parameter.id: parameter.value for parameter in model.parameters} | parameters.settled,
            _populations(cells),
            len(units) - len(cells),
        )
        notices = [n for shape in protocol.morphologies.values() for n in shape.source.notices]
        source = replace(self.library.source, notices=(*self.library.notices, *notices))
        id = request.target.id or cells[0].component.id if cells else request.target.id
        model = replace(model, id=id, source=source, protocol=protocol)
        return CellModel(**vars(model)) if len(protocol.morphologies) == 1 else model

    def _potentials(self, root: Instance, cells: list[Instance]) -> dict[str, Quantity]:
        paths = [cell.symbol(name) for cell in cells if (name := potential_of(cell))]
        if len(paths) > _MOST_SHOWN:
            notice = (
                f"only the first {_MOST_SHOWN} of {len(paths):,} cells are recorded by default."
            )
            self.library.tell(root.component.written, notice)
        found = {path: Quantity(path, root.component.written) for path in paths[:_MOST_SHOWN]}
        return (
            {paths[0][-1]: found[paths[0]]} if len(paths) == 1 and not root.component.id else found
        )

    def _elements(self, values: Mapping[str, float]) -> tuple[list[Element], list[str]]:
        if not self.catalogue.keys:  # in a copy
            self.model()
        return gathered(self.catalogue, self.request.target, values)

    def _find(self, text: str) -> Probe | None:
        """What is not a path of LEMS may be one in the solver's own manner."""
        self._network = network = self._network or Network(
            Instance(self.request.target), Parameters(set(), {})
        )
        if "(" in text or not network.root.below(re.split(r"[/\[]", text)[0]):
            return None
        return find_probe(network, Quantity(text, network.root.component.written))

    def _as_cells(
        self, root: Instance, quantities: Mapping[str, Quantity], parameters: Parameters
    ) -> Model:
        self._network = network = Network(root, parameters)
        probes = {}
        for name, quantity in quantities.items():
            try:
                probes[name] = find_probe(network, quantity)
            except UnrecordedError:
                if not quantity.is_for_show:
                    raise
                self.library.tell(quantity.user, f'"{name}" is not recorded with fixed steps.')
        electrical = Electrical(
            tuple(network.populations),
            tuple(network.points),
            tuple(network.connections),
            network.temperature,
            probes,
            self._find,
            self.request.step,
        )
        return Model(
            parameters=tuple(parameters.values()),
            units=ModelUnits(time=SECOND),
            settled=frozenset(parameters.settled),
            electrical=electrical,
        )


def _populations(cells: Sequence[Instance]) -> dict[str, Members]:
    found: dict[str, Members] = {}
    for cell in cells:
        holder = cell.parent if cell.step[:1] == "[" else cell.parent and cell.parent.parent
        id = holder.component.id if holder and cell.is_member else cell.component.id
        size = found[id].size + 1 if id in found else 1
        found[id] = Members(size, cell.component.id, cell.type.name)
    return found


def _units(frame: Instance) -> Iterator[Instance]:
    """The cells and the connections."""
    structure = frame.type.structure
    is_connection = structure and any(structure.children("With", "EventConnection", "Tunnel"))
    if frame.is_member or frame.type.is_standard("cell") or is_connection:
        yield frame
    else:
        for member in frame.members:
            yield from _units(member)
