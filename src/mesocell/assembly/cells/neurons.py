"""Holds the cells of an experiment, with the shapes of their potential and of their chemistry."""

import functools
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mesocell.assembly.geometry import build_tiling
from mesocell.assembly.regions import select, selector
from mesocell.assembly.tables import in_table
from mesocell.engine.subsystems.voltage.checks import check_electrical
from mesocell.engine.subsystems.voltage.numbering import SiteNumbering
from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.cells import CellGraph
from mesocell.geometry.circuits import Circuit
from mesocell.geometry.neurons import contacts
from mesocell.geometry.neurons.compartments import pieces_of, volumes_of
from mesocell.geometry.neurons.joining import join_neurons
from mesocell.geometry.neurons.sections import segments_named
from mesocell.geometry.places import Places, elements_within
from mesocell.geometry.tetrahedra import Faces
from mesocell.geometry.tiling import Tiling
from mesocell.ir.arrays import IndexArray
from mesocell.ir.experiment.schema import GeometryTable, Located, Tables
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model.electrical import Cell, Conductor, Electrical, Patch
from mesocell.notices import notify

#: A cell is named by the id of its population and its index in that.
Member = tuple[str, int]
_MEMBER = re.compile(r"(.+?)(?:\[(\d+)\])?")


def _kelvin(text: str) -> float:
    found = re.fullmatch(r"\s*(-?\d+\.?\d*)\s*(K|degC|°C)\s*", text)
    if not found or (kelvin := float(found[1]) + (0 if found[2] == "K" else 273.15)) <= 0:
        raise InputError(f'the temperature is "{text}". Give one such as "34 degC" or "307 K".')
    return kelvin


class HostCompartment(NamedTuple):
    """Describes a compartment of a cable that has its own copy of the well-mixed chemistry.

    `site` is its number in the `SiteNumbering`, and `volume` is in cubic metres.
    """

    name: str
    site: int
    volume: float


class Neurons:
    """Holds the cells while they are assembled, and finds their parts and their elements.

    In the cells' own shapes, currents use the areas of the cables. In a foreign geometry, they use
    the areas of its mesh.
    """

    def __init__(self, electrical: Electrical, tables: Tables) -> None:
        check_electrical(electrical)
        self.electrical, self.tables = electrical, tables
        geometry = tables.geometry
        #: A foreign geometry is a mesh or a shape, which takes the place of the morphology.
        self.has_foreign_geometry = bool(geometry and (geometry.file is not None or geometry.shape))
        #: `tiling` keeps here the elements of each population's own shape.
        self.tilings: dict[str, Tiling] = {}
        #: A foreign geometry sets this to its places and the id of the cell's membrane.
        self.surface: tuple[Places, str] | None = None
        with in_table("[voltage]"):
            names = tables.voltage.cells or [p.id for p in electrical.populations]
            #: These cells have chemistry.
            self.chosen = [*dict.fromkeys(each for name in names for each in self.members(name))]
            self._check(geometry)
            if tables.voltage.temperature is not None:
                self.electrical = replace(
                    electrical, temperature=_kelvin(tables.voltage.temperature)
                )
            for id in dict(self.chosen) if tables.voltage.mesh else ():
                self._add_conductor(id, tables.voltage.mesh)

    def _check(self, geometry: GeometryTable | None) -> None:
        voltage = self.tables.voltage
        if geometry and isinstance(geometry.file, Morphology):
            raise InputError('a cell brings its own morphology. Remove "file" from [geometry].')
        if geometry and not self.chosen:
            raise InputError("the cells have no shape for the [geometry]. Use a NeuroML <cell>.")
        if self.has_foreign_geometry and voltage.mesh:
            raise InputError('the potential is found on the mesh of [geometry]. Remove "mesh".')
        if voltage.area is not None and not self.has_foreign_geometry:
            raise InputError('the cell\'s morphology gives its area. Remove "area".')
        if (
            geometry
            and (self.has_foreign_geometry or geometry.kind == "tet")
            and len(self.chosen) > 1
        ):
            raise InputError('tetrahedra hold one cell. Name it in "cells", or use voxels.')

    def members(self, name: str) -> list[Member]:
        """Lists the cells that a name means: all of a population, or one as "pop[2]"."""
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
        """Replaces fields of the `Cell` of one population."""
        populations = tuple(
            replace(p, cell=replace(p.cell, **changes)) if p.id == id else p
            for p in self.electrical.populations
        )
        self.electrical = replace(self.electrical, populations=populations)

    @functools.cached_property
    def numbering(self) -> SiteNumbering:
        """Numbers the sites of all cells. It is cached, so ask only once they have their meshes."""
        return SiteNumbering(self.electrical.populations)

    @functools.cached_property
    def hosts(self) -> list[HostCompartment]:
        """Lists the compartments that `[rules]` chooses. With none, one copy fills the cell."""
        table, found = self.tables.rules, list[HostCompartment]()
        if not table.region and table.where is None:
            return []
        with in_table("[rules]"):
            if self.tables.geometry or self.tables.voltage.mesh:
                raise InputError('a "region" is of cables, and needs no geometry. Remove one.')
            for id, k in self.chosen:
                cell, own = self.cell(id), self.patch(id, table).sites
                assert cell.morphology is not None and own is not None
                pieces, volumes = pieces_of(cell), volumes_of(cell)
                sections = pieces.firsts.searchsorted(own, "right") - 1
                for site, piece, s in zip(
                    self.numbering.sites(id, k, own), own, sections, strict=True
                ):
                    name, count = cell.morphology._names[s], pieces.counts[s]
                    if count > 1:
                        name += f"({(piece - pieces.firsts[s] + 0.5) / count:.6g})"
                    name = f"{id}[{k}]/{name}" if self.chosen[1:] else name
                    found.append(HostCompartment(name, int(site), float(volumes[piece])))
        return found

    def volume(self) -> float:
        """Returns the cubic metres in the one cell whose chemistry is well mixed."""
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
        """Divides the cells' own shapes into elements, unless a geometry is foreign or absent."""
        table = self.tables.geometry
        if table is None or self.has_foreign_geometry:
            return None
        self.tilings = {id: self._tile(id, table) for id in dict(self.chosen)}
        if len(self.chosen) == 1:
            return next(iter(self.tilings.values()))
        graphs = [g for id, _ in self.chosen if isinstance(g := self.tilings[id], CellGraph)]
        names = [f"{id}[{k}]" for id, k in self.chosen]
        return join_neurons(names, graphs, np.array([self.shift(member) for member in self.chosen]))

    def shift(self, member: Member) -> np.ndarray:
        """Returns the offset from the coordinates of a cell's morphology to the geometry's."""
        positions = next(p.positions for p in self.electrical.populations if p.id == member[0])
        return np.zeros(3) if positions is None or len(self.chosen) == 1 else positions[member[1]]

    def _add_conductor(self, id: str, table: GeometryTable | None) -> None:
        """Lets the potential of a population be solved on tetrahedra.

        The triangles are scaled so that each section keeps its area.
        """
        assert table is not None
        is_own = table.file is None and not table.shape
        faces = self._tile(id, table.model_copy(update={"kind": "tet"}) if is_own else table)
        if not isinstance(faces, Faces):
            raise InputError('"mesh" needs tetrahedra. Give a mesh as its "file", or only "dx".')
        outer = np.flatnonzero(faces.cells[:, 1] < 0).astype(np.int32)
        patches, cell = self.face_patches(id, faces, outer), self.cell(id)
        assert cell.morphology is not None
        s = cell.morphology._segments
        meshed = np.bincount(patches.sections, patches.areas, len(s.firsts))
        wanted = np.bincount(s.sections, s.areas)
        if (lost := wanted[meshed == 0].sum() / wanted.sum()) > 0.02:
            raise InputError(
                f'the mesh lacks sections that have {lost:.0%} of the membrane of "{id}". Give it '
                "the morphology's coordinates, or make it the [geometry]."
            )
        areas = patches.areas * wanted[patches.sections] / meshed[patches.sections] / (1 - lost)
        triangles, tetrahedra = faces.triangles[outer], faces.mesh.tetrahedra
        self.change(
            id, conductor=Conductor(faces.points, tetrahedra, triangles, areas * cell.unit**2)
        )
        notify(*faces.notices)

    def face_patches(self, id: str, faces: Faces, chosen: IndexArray) -> contacts.MembranePatches:
        cell, space = self.cell(id), faces.membrane(chosen, {})
        assert cell.morphology is not None
        centres, areas = space.centres / cell.unit, space.sizes / cell.unit**2
        return contacts.facet_patches(cell.morphology._segments, centres, areas, np.sqrt(areas))

    def unit(self, id: str) -> float:
        """Returns the metres in one unit of the coordinates that pick parts of a cell."""
        return self.surface[0].tiling.unit if self.surface else self.cell(id).unit

    def circuit(self, id: str) -> Circuit:
        return self.numbering.circuits[id]

    def patch(self, id: str, table: Located) -> Patch:
        """Returns the part of a population's membrane that a table's "region" and "where" pick."""
        if id not in self.numbering.populations:
            raise InputError(f'"{id}" is no cell, so it has no "region" or "where". Remove that.')
        if self.surface and id == self.chosen[0][0]:
            places, membrane = self.surface
            found = elements_within(
                places.domain(), [membrane], table.region, selector(table.where)
            )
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
