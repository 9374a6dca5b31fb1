"""The shapes of an experiment's cells: those of their potential and of their chemistry."""

import functools
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mesocell.assembly.geometry import build_tiling
from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.tables import in_table
from mesocell.engine.subsystems.voltage.anatomy import Anatomy
from mesocell.engine.subsystems.voltage.checks import check_electrical
from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.cells import CellGraph
from mesocell.geometry.circuits import Circuit
from mesocell.geometry.neurons import contacts
from mesocell.geometry.neurons.compartments import pieces_of, volumes_of
from mesocell.geometry.neurons.crowds import crowd
from mesocell.geometry.neurons.sections import segments_named
from mesocell.geometry.places import Places, elements_within
from mesocell.geometry.regions import select
from mesocell.geometry.tetrahedra import Faces
from mesocell.geometry.tiling import Tiling
from mesocell.ir.arrays import IndexArray
from mesocell.ir.experiment.schema import GeometryTable, Located, Tables
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import METRE
from mesocell.ir.model.electrical import Cell, Conductor, Contact, Electrical, Patch
from mesocell.notices import notify

Member = tuple[str, int]  # of a population
_MEMBER = re.compile(r"(.+?)(?:\[(\d+)\])?")


def _kelvin(text: str) -> float:
    found = re.fullmatch(r"\s*(-?\d+\.?\d*)\s*(K|degC|°C)\s*", text)
    if not found or (kelvin := float(found[1]) + 273.15 * (found[2] != "K")) <= 0:
        raise InputError(f'the temperature is "{text}". Give one such as "34 degC" or "307 K".')
    return kelvin


class HostCompartment(NamedTuple):
    """A compartment that has well-mixed chemistry of its own."""

    name: str
    site: int
    volume: float


class Neurons:
    """In the cells' own shapes, currents use the cables' areas. A mesh of its own has its own."""

    def __init__(self, electrical: Electrical, tables: Tables) -> None:
        check_electrical(electrical)
        self.electrical, self._tables = electrical, tables
        geometry = tables.geometry
        self._is_foreign = bool(geometry and (geometry.file is not None or geometry.shape))
        self._tilings: dict[str, Tiling] = {}
        #: With a mesh of its own: the places of the geometry, and which is the cell's membrane.
        self._surface: tuple[Places, str] | None = None
        with in_table("[voltage]"):
            names = tables.voltage.cells or [p.id for p in electrical.populations]
            #: The cells that have chemistry.
            self.chosen = [*dict.fromkeys(each for name in names for each in self.members(name))]
            self._check(geometry)
            if tables.voltage.temperature is not None:
                self.electrical = replace(
                    electrical, temperature=_kelvin(tables.voltage.temperature)
                )
            for id in dict(self.chosen) if tables.voltage.mesh else ():
                self._add_conductor(id, tables.voltage.mesh)

    def _check(self, geometry: GeometryTable | None) -> None:
        voltage = self._tables.voltage
        if geometry and isinstance(geometry.file, Morphology):
            raise InputError('a cell brings its own morphology. Remove "file" from [geometry].')
        if geometry and not self.chosen:
            raise InputError("the cells have no shape for the [geometry]. Use a NeuroML <cell>.")
        if self._is_foreign and voltage.mesh:
            raise InputError('the potential is found on the mesh of [geometry]. Remove "mesh".')
        if voltage.area is not None and not self._is_foreign:
            raise InputError('the cell\'s morphology gives its area. Remove "area".')
        if geometry and (self._is_foreign or geometry.kind == "tet") and len(self.chosen) > 1:
            raise InputError('tetrahedra hold one cell. Name it in "cells", or use voxels.')

    def members(self, name: str) -> list[Member]:
        sizes = {p.id: p.size for p in self.electrical.populations}
        id, number = found.groups() if (found := _MEMBER.fullmatch(name)) else (name, None)
        if id not in sizes or int(number or 0) >= sizes[id]:
            known = listing(f"{id}[0] to [{n - 1}]" if n > 1 else id for id, n in sizes.items())
            raise InputError(
                f'there is no cell "{name}".{suggestion(id, sizes)} There are {known}.'
            )
        return [(id, k) for k in (range(sizes[id]) if number is None else [int(number)])]

    def cell(self, id: str) -> Cell:
        return next(p.cell for p in self.electrical.populations if p.id == id)

    def change(self, id: str, **changes: Any) -> None:
        populations = tuple(
            replace(p, cell=replace(p.cell, **changes)) if p.id == id else p
            for p in self.electrical.populations
        )
        self.electrical = replace(self.electrical, populations=populations)

    @functools.cached_property
    def anatomy(self) -> Anatomy:
        """Ask for it only once the cells have their meshes."""
        return Anatomy(self.electrical.populations)

    @functools.cached_property
    def hosts(self) -> list[HostCompartment]:
        """Those that `[rules]` chooses. With none, the chemistry fills the cell."""
        table, found = self._tables.rules, list[HostCompartment]()
        if not table.region and table.where is None:
            return []
        with in_table("[rules]"):
            if self._tables.geometry or self._tables.voltage.mesh:
                raise InputError('a "region" is of cables, and needs no geometry. Remove one.')
            for id, k in self.chosen:
                cell, own = self.cell(id), self.patch(id, table).sites
                assert cell.morphology is not None and own is not None
                pieces, volumes = pieces_of(cell), volumes_of(cell)
                sections = pieces.firsts.searchsorted(own, "right") - 1
                for site, piece, s in zip(
                    self.anatomy.sites(id, k, own), own, sections, strict=True
                ):
                    name, count = cell.morphology._names[s], pieces.counts[s]
                    name += f"({(piece - pieces.firsts[s] + 0.5) / count:.6g})" * int(count > 1)
                    name = f"{id}[{k}]/{name}" if self.chosen[1:] else name
                    found.append(HostCompartment(name, int(site), float(volumes[piece])))
        return found

    def volume(self) -> float:
        """Of the one cell whose chemistry is well mixed."""
        if len(self.chosen) != 1:
            raise InputError(
                "one well-mixed pool cannot lie in several cells. Add a [geometry], which gives "
                'each its own, or name one in [voltage] "cells".'
            )
        cell = self.cell(self.chosen[0][0])
        assert cell.morphology is not None
        return float(cell.morphology._segments.volumes.sum()) * cell.unit**3

    def _tile(self, id: str, table: GeometryTable) -> Tiling:
        if table.file is None and not table.shape:
            if table.unit is not None:
                raise InputError('a cell\'s coordinates are in micrometres. Remove "unit".')
            table = table.model_copy(update={"file": self.cell(id).morphology})
        return build_tiling(table, id)

    def tiling(self) -> Tiling | None:
        """That of the cells' own shapes, unless the geometry is another."""
        table = self._tables.geometry
        if table is None or self._is_foreign:
            return None
        self._tilings = {id: self._tile(id, table) for id in dict(self.chosen)}
        if len(self.chosen) == 1:
            return next(iter(self._tilings.values()))
        graphs = [g for id, _ in self.chosen if isinstance(g := self._tilings[id], CellGraph)]
        names = [f"{id}[{k}]" for id, k in self.chosen]
        return crowd(names, graphs, np.array([self.shift(member) for member in self.chosen]))

    def shift(self, member: Member) -> np.ndarray:
        """From the coordinates of its morphology to those of the geometry."""
        positions = next(p.positions for p in self.electrical.populations if p.id == member[0])
        return np.zeros(3) if positions is None or len(self.chosen) == 1 else positions[member[1]]

    def _add_conductor(self, id: str, table: GeometryTable | None) -> None:
        assert table is not None
        is_own = table.file is None and not table.shape
        faces = self._tile(id, table.model_copy(update={"kind": "tet"}) if is_own else table)
        if not isinstance(faces, Faces):
            raise InputError('"mesh" needs tetrahedra. Give a mesh as its "file", or only "dx".')
        outer = np.flatnonzero(faces.cells[:, 1] < 0).astype(np.int32)
        skin, cell = self._skin_of_faces(id, faces, outer), self.cell(id)
        assert cell.morphology is not None
        s = cell.morphology._segments
        meshed = np.bincount(skin.sections, skin.areas, len(s.firsts))
        wanted = np.bincount(s.sections, s.areas)
        if (lost := wanted[meshed == 0].sum() / wanted.sum()) > 0.02:
            raise InputError(
                f'the mesh lacks sections that have {lost:.0%} of the membrane of "{id}". Give it '
                "the morphology's coordinates, or make it the [geometry]."
            )
        areas = skin.areas * wanted[skin.sections] / meshed[skin.sections] / (1 - lost)
        triangles, tetrahedra = faces.triangles[outer], faces.mesh.tetrahedra
        self.change(
            id, conductor=Conductor(faces.points, tetrahedra, triangles, areas * cell.unit**2)
        )
        notify(*faces.notices)

    def _skin_of_faces(self, id: str, faces: Faces, chosen: IndexArray) -> contacts.Skin:
        cell, space = self.cell(id), faces.membrane(chosen, {})
        assert cell.morphology is not None
        centres, areas = space.centres / cell.unit, space.sizes / cell.unit**2
        return contacts.skin_of_facets(cell.morphology._segments, centres, areas, np.sqrt(areas))

    def contact(self, mapping: CompartmentMap | None, membrane: str, inside: str) -> Contact | None:
        """With a mesh of its own, this also makes the cell of it."""
        if self.hosts:
            own = np.array([host.site for host in self.hosts], np.int32)
            numbers = np.arange(len(own), dtype=np.int32)
            return Contact(None, own, numbers, self.anatomy.areas[own], np.ones(len(own)))
        if mapping is None:
            if len(self.chosen) != 1:
                return None
            (id, k), circuit = self.chosen[0], self.anatomy.circuits[self.chosen[0][0]]
            own, areas = circuit.covered(Patch())
            zeros = np.zeros_like(own)
            return Contact(None, self.anatomy.sites(id, k, own), zeros, areas, np.ones(len(own)))
        places = mapping.places
        if self._is_foreign:
            return self._contact_of_mesh(places, membrane, inside)
        outer = np.flatnonzero(places.tiling.cells[:, 1] < 0).astype(np.int32)
        matches = {id: self._match(id, outer) for id in self._tilings}
        parts, first = [], 0
        for id, k in self.chosen:
            own, patches, areas = matches[id]
            parts.append((self.anatomy.sites(id, k, own), outer[first + patches], areas))
            first += int((self._tilings[id].cells[:, 1] < 0).sum())
        own, faces, areas = (np.concatenate(each) for each in zip(*parts, strict=True))
        shares = areas / np.bincount(own, areas)[own]
        members = places.members(membrane)
        if not (kept := np.isin(faces, members)).any():
            raise InputError(f'"{membrane}" is no part of the outer membrane. Choose another.')
        elements = members.searchsorted(faces[kept]).astype(np.int32)
        return Contact(membrane, own[kept], elements, areas[kept], shares[kept])

    def _match(self, id: str, outer: IndexArray) -> contacts.Pairs:
        cell, tiling, circuit = self.cell(id), self._tilings[id], self.anatomy.circuits[id]
        assert cell.morphology is not None
        if isinstance(tiling, Faces):
            chemical = self._skin_of_faces(id, tiling, outer)
        else:
            assert isinstance(tiling, CellGraph)
            chemical = contacts.skin_of_graph(tiling)
        centres, areas = circuit.centres / cell.unit, circuit.summed(1.0) / cell.unit**2
        if cell.conductor:
            s = cell.morphology._segments
            return contacts.matched(
                contacts.skin_of_facets(s, centres, areas, areas**0.5), chemical
            )
        counts = pieces_of(cell).counts
        sections = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        rings = contacts.skin_of_rings(centres[: len(sections)], areas[: len(sections)], sections)
        return contacts.matched(rings, chemical)

    def _contact_of_mesh(self, places: Places, membrane: str, inside: str) -> Contact:
        faces, space, (id, k) = places.tiling, places.spaces[membrane], self.chosen[0]
        assert isinstance(faces, Faces) and isinstance(space.corners, np.ndarray)
        areas = space.sizes
        if (area := self._tables.voltage.area) is not None:
            total = magnitude(area, METRE**2, "the area")
            total *= 1 if isinstance(area, str) else faces.unit**2
            if not 0 < total < np.inf:
                raise InputError(f"the area is {area}. It must be above zero.")
            areas = areas * (total / areas.sum())
        tetrahedra = faces.mesh.tetrahedra[places.members(inside)]
        self.change(id, conductor=Conductor(faces.points, tetrahedra, space.corners, areas))
        if (shape := self.cell(id).morphology) and len(shape._segments) > 1:
            notify(
                f'the mesh takes the place of the morphology of "{id}". Each triangle has the '
                "channels of the nearest segment, and each input goes to the nearest triangle."
            )
        self._surface, own = (places, membrane), np.arange(len(space), dtype=np.int32)
        return Contact(membrane, self.anatomy.sites(id, k, own), own, areas, np.ones(len(own)))

    def unit(self, id: str) -> float:
        """The metres in one unit of the coordinates that pick parts of a cell."""
        return self._surface[0].tiling.unit if self._surface else self.cell(id).unit

    def circuit(self, id: str) -> Circuit:
        return self.anatomy.circuits[id]

    def patch(self, id: str, table: Located) -> Patch:
        if id not in self.anatomy.populations:
            raise InputError(f'"{id}" is no cell, so it has no "region" or "where". Remove that.')
        if self._surface and id == self.chosen[0][0]:
            places, membrane = self._surface
            found = elements_within(places.domain(), [membrane], table.region, table.where)
            return Patch(sites=found[membrane])
        shape, segments = self.cell(id).morphology, None
        if table.region and shape:
            chosen = np.any([segments_named(shape, name) for name in table.region], axis=0)
            segments = np.flatnonzero(chosen).astype(np.int32)
        sites = self.circuit(id).covered(Patch(segments))[0]
        if table.where is not None:
            sites = sites[select(table.where, self.circuit(id).centres[sites] / self.cell(id).unit)]
        if not len(sites):
            raise InputError(f'that is no part of the membrane of "{id}". Widen it.')
        return Patch(segments, sites)
