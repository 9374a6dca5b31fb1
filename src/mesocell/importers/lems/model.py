"""A NeuroML or LEMS file as a `Model`: plain equations, or cells for the solver of membranes."""

from __future__ import annotations

import contextlib
import functools
import re
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from mesocell.allocation import collector_paused
from mesocell.errors import InputError
from mesocell.importers.archive import Files, Folder
from mesocell.importers.lems.bundling import bundle
from mesocell.importers.lems.definitions.components import Catalogue
from mesocell.importers.lems.definitions.library import Library
from mesocell.importers.lems.definitions.snapshot import RecordedFiles, RecordingFiles
from mesocell.importers.lems.electrical.mechanisms import ModelParameters
from mesocell.importers.lems.electrical.networks import Network, potential_of
from mesocell.importers.lems.electrical.probes import UnrecordedError, find_probe
from mesocell.importers.lems.equations.model import lower_to_equations
from mesocell.importers.lems.structure.cells import cell_of
from mesocell.importers.lems.structure.instances import Instance, check_size
from mesocell.importers.lems.structure.simulation import Quantity, read_request
from mesocell.ir.maths.units import SECOND
from mesocell.ir.model import Model, ModelUnits
from mesocell.ir.model.cell_model import CellModel
from mesocell.ir.model.electrical import Electrical, Probe
from mesocell.ir.model.protocol import NeuromlElement, PopulationSummary, Protocol
from mesocell.ir.source import FileSnapshot

#: Every event restarts the adaptive integrator for all, so more cells and connections than this
#: take fixed steps.
MOST_AS_EQUATIONS = 100
_P = ParamSpec("_P")
_T = TypeVar("_T")
_MOST_SHOWN = 100
_PARAMETER = re.compile(r"[^/]+\.[^/]+")

#: What has been parsed of each snapshot, for as long as a model holds that. No value may refer to
#: its key, or neither would be freed.
_documents: weakref.WeakKeyDictionary[FileSnapshot, _Document] = weakref.WeakKeyDictionary()


class Reader:
    """Reads a NeuroML or LEMS file with all that it includes, from a folder or an archive."""

    def __init__(self, files: Files, location: str, root: Any = None) -> None:
        """`root` stands for the content of the file, where that has been edited."""
        recording = RecordingFiles(files)
        document = _Document(recording, location, root)
        self._snapshot = recording.snapshot(location, root)
        _documents[self._snapshot] = document

    def model(self) -> Model:
        return lower(self._snapshot)


def read_lems(path: Path) -> Model:
    return Reader(Folder(path.parent), path.name).model()


def read_parts(path: Path) -> tuple[str, dict[str, str]]:
    """The format of a file, and the type of each component at its top."""
    catalogue = Catalogue(Library(Folder(path.parent), path.name))
    types = {each.get("id") or each.tag: catalogue.type_of(each).name for each in catalogue}
    return catalogue.library.source.format, types


def lower(
    snapshot: FileSnapshot,
    as_cells: bool | None = None,
    paths: Sequence[str] = (),
    given: Mapping[str, float] = {},
) -> Model:
    """Lowers the files to cells with a membrane, to plain equations or, by default, as suits them.

    `paths` can be recorded too, and those that name a parameter of a channel can be set. `given`
    has values for the parameters that are built into cells, and so `settled`.
    """
    return _parsed(snapshot).model(snapshot, as_cells, paths, given)


def neuroml_elements(
    snapshot: FileSnapshot, values: Mapping[str, float]
) -> tuple[list[NeuromlElement], list[str]]:
    """All that the model is made from, and the ids of what else its files define.

    `values` replace those that the files give some parameters.
    """
    document = _parsed(snapshot)
    if not document.catalogue.keys:  # lowering names the parameters, and a copy has had none
        lower(snapshot)
    return bundle(document.catalogue, document.request.target, values)


def probe_at(snapshot: FileSnapshot, text: str) -> Probe | None:
    """The probe that a LEMS path leads to, or None if the text is not meant as such a path.

    A path that starts in the network but leads nowhere raises `InputError`.
    """
    document = _parsed(snapshot)
    document.network = network = document.network or Network(
        Instance(document.request.target), ModelParameters(set(), {})
    )
    if "(" in text or not network.root.below(re.split(r"[/\[]", text)[0]):
        return None
    return find_probe(network, Quantity(text, network.root.component.xml))


def _parsed(snapshot: FileSnapshot) -> _Document:
    """Parses a snapshot only if it is a copy, such as one that was pickled."""
    if snapshot not in _documents:
        _documents[snapshot] = _Document(RecordedFiles(snapshot), snapshot.main)
    return _documents[snapshot]


def _recursion_guard(
    method: Callable[Concatenate[_Document, _P], _T],
) -> Callable[Concatenate[_Document, _P], _T]:
    """Turns an overflow of the stack into an error that names the file.

    Types, components and formulas each have a limit, but their depths add up.
    """

    @functools.wraps(method)
    def guarded(document: _Document, /, *arguments: _P.args, **options: _P.kwargs) -> _T:
        try:
            return method(document, *arguments, **options)
        except RecursionError:
            raise InputError(
                f"{document.library.source.name}: components or variables build on one another "
                "too deeply, past the limit. Shorten the chain."
            ) from None

    return guarded


class _Document:
    """A parsed file with its includes, which can be lowered again and again."""

    @collector_paused()
    @_recursion_guard
    def __init__(self, files: Files, location: str, root: Any = None) -> None:
        self.library = Library(files, location, root)
        self.catalogue = Catalogue(self.library)
        self.request = read_request(self.catalogue)
        check_size(self.request.target)
        #: The network that was last lowered to cells, in which paths are looked up.
        self.network: Network | None = None

    @collector_paused()
    @_recursion_guard
    def model(
        self,
        snapshot: FileSnapshot,
        as_cells: bool | None,
        paths: Sequence[str],
        given: Mapping[str, float],
    ) -> Model:
        request, root = self.request, Instance(self.request.target)
        parts = list(_cells_and_connections(root))
        cells = [part for part in parts if part.is_member or part.type.is_standard("cell")]
        kinds = {cell.component: cell for cell in cells if cell.type.is_standard("cell")}
        cables = [kind for kind, cell in kinds.items() if cell.is_cable]
        if as_cells is None and not cables:
            if len(parts) > MOST_AS_EQUATIONS:  # equations can say more, and repeat a real fault
                with contextlib.suppress(InputError):
                    return lower(snapshot, True, paths)
            elif kinds and not request.target.id:  # cells can wait to be given a temperature
                with contextlib.suppress(InputError):
                    return lower(snapshot, False, paths)
                as_cells = True
        if cables and as_cells is False:
            cables[0].xml.fail(
                "the cell has several compartments, so it is not a set of plain equations. It is "
                "run with the solver ode, and saved as NeuroML."
            )
        shown = request.quantities or self._potentials(root, cells)
        free = {path for path in paths if _PARAMETER.fullmatch(path)}
        quantities = {p: Quantity(p, request.target.xml) for p in paths if p not in free} | shown
        parameters = ModelParameters(free, given)
        if as_cells or cables:
            electrical = self._electrical(snapshot, root, quantities, parameters)
            model = Model(
                parameters=tuple(parameters.values()),
                units=ModelUnits(time=SECOND),
                settled=frozenset(parameters.settled),
                electrical=electrical,
            )
            recorded = tuple(name for name in shown if name in electrical.probes)
            has_schemes = False
        else:
            model = lower_to_equations(root, quantities, request.step)
            recorded = tuple(shown)
            has_schemes = any(each.type.dynamics.schemes for each in root)
        protocol = Protocol(
            snapshot,
            recorded,
            request.end,
            request.step,
            request.seed,
            tuple(request.files),
            {kind.id: cell_of(kind).morphology for kind in kinds},
            bool(cables),
            request.end is not None and not kinds and not has_schemes,
            {parameter.id: parameter.value for parameter in model.parameters} | parameters.settled,
            _populations(cells),
            len(parts) - len(cells),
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
            self.library.add_notice(root.component.xml, notice)
        found = {path: Quantity(path, root.component.xml) for path in paths[:_MOST_SHOWN]}
        return (
            {paths[0][-1]: found[paths[0]]} if len(paths) == 1 and not root.component.id else found
        )

    def _electrical(
        self,
        snapshot: FileSnapshot,
        root: Instance,
        quantities: Mapping[str, Quantity],
        parameters: ModelParameters,
    ) -> Electrical:
        self.network = network = Network(root, parameters)
        probes = {}
        for name, quantity in quantities.items():
            try:
                probes[name] = find_probe(network, quantity)
            except UnrecordedError:
                if not quantity.is_display_only:
                    raise
                self.library.add_notice(
                    quantity.user, f'"{name}" is not recorded with fixed steps.'
                )
        return Electrical(
            tuple(network.populations),
            tuple(network.points),
            tuple(network.connections),
            network.temperature,
            probes,
            snapshot,
            self.request.step,
        )


def _populations(cells: Sequence[Instance]) -> dict[str, PopulationSummary]:
    found: dict[str, PopulationSummary] = {}
    for cell in cells:
        holder = cell.parent if cell.step[:1] == "[" else cell.parent and cell.parent.parent
        id = holder.component.id if holder and cell.is_member else cell.component.id
        size = found[id].size + 1 if id in found else 1
        found[id] = PopulationSummary(size, cell.component.id, cell.type.name)
    return found


def _cells_and_connections(frame: Instance) -> Iterator[Instance]:
    structure = frame.type.structure
    is_connection = structure and any(structure.children("With", "EventConnection", "Tunnel"))
    if frame.is_member or frame.type.is_standard("cell") or is_connection:
        yield frame
    else:
        for member in frame.members:
            yield from _cells_and_connections(member)
