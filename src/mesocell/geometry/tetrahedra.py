"""Turns a tetrahedral mesh into finite volumes, with the two-point flux between barycentres."""

from collections.abc import Mapping

import numpy as np

from mesocell.geometry import elements
from mesocell.geometry.checks import checked
from mesocell.geometry.elements import CHUNK, dot, length, measured
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Space
from mesocell.ir.geometry.mesh import Mesh

__all__ = ["Faces", "checked"]


class Faces:
    """A checked mesh as a `Tiling`, with its faces numbered once."""

    def __init__(self, mesh: Mesh, unit: float) -> None:
        self.mesh, self.unit = mesh, unit
        self.label, self.notices = mesh.label, mesh.source.notices
        self.regions, self.surfaces = mesh.regions, mesh.surfaces
        pairing = elements.pair_faces(mesh.tetrahedra, len(mesh.points))
        self.triangles = pairing.triangles
        #: The tetrahedra on either side of each face. The second is -1 on the outer boundary.
        self.cells = pairing.cells
        self.tetrahedron_centres = measured(elements.centre, mesh.points, mesh.tetrahedra)

    def __len__(self) -> int:
        return len(self.mesh.tetrahedra)

    @property
    def points(self) -> FloatArray:
        return self.mesh.points * self.unit

    def faces_of(self, surface: str) -> IndexArray:
        return self.find(self.surfaces[surface])

    def volumes(self, cells: IndexArray) -> FloatArray:
        corners = self.mesh.tetrahedra[cells]
        return abs(measured(elements.signed_volume, self.mesh.points, corners)) * self.unit**3

    def cell_coordinates(self, cells: IndexArray) -> FloatArray:
        return self.tetrahedron_centres[cells]

    def face_coordinates(self, faces: IndexArray) -> FloatArray:
        return measured(elements.centre, self.mesh.points, self.triangles[faces])

    def find(self, triangles: IndexArray) -> IndexArray:
        """Returns the number of each triangle's face, or -1 where it is none."""
        points = len(self.mesh.points)
        ascending = np.sort(np.reshape(triangles, (-1, 3)), axis=1).astype(np.int32)
        keys = elements.triangle_keys(self.triangles, points)
        at = np.searchsorted(keys, elements.triangle_keys(ascending, points)).clip(0, len(keys) - 1)
        return np.where((self.triangles[at] == ascending).all(axis=1), at, -1).astype(np.int32)

    def couplings(self, faces: IndexArray) -> FloatArray:
        """Returns the area over the distance between barycentres, for inner faces."""
        areas = measured(elements.area, self.mesh.points, self.triangles[faces])
        pairs = self.cells[faces]
        distances = measured(lambda c: length(c[:, 0] - c[:, 1]), self.tetrahedron_centres, pairs)
        return areas / distances * self.unit

    def compartment(self, tetrahedra: IndexArray) -> Space:
        """Returns the space whose element k is `tetrahedra[k]`. `tetrahedra` must ascend."""
        mesh = self.mesh
        # The spare last entry answers for the -1 of outer faces.
        element = np.full(len(mesh.tetrahedra) + 1, -1, np.int32)
        element[:-1][tetrahedra] = np.arange(len(tetrahedra), dtype=np.int32)
        links = element[self.cells]
        faces = np.flatnonzero((links[:, 0] >= 0) & (links[:, 1] >= 0)).astype(np.int32)
        links, corners = links[faces], mesh.tetrahedra[tetrahedra]
        return Space(
            dimensions=3,
            sizes=self.volumes(tetrahedra),
            centres=self.tetrahedron_centres[tetrahedra] * self.unit,
            links=links,
            couplings=self.couplings(faces),
            corners=corners,
        )

    def membrane(self, faces: IndexArray, sides: Mapping[str, IndexArray]) -> Space:
        """Returns the space whose element k is `faces[k]`, with distances along the surface.

        Where m > 2 triangles meet at an edge, each pair is linked with 2/m of its own coupling. For
        like triangles, that is the flux through a junction that holds no molecules.
        """
        points, corners = self.mesh.points, self.triangles[faces]
        edges = corners[:, [0, 1, 0, 2, 1, 2]].reshape(-1, 2)
        keys = edges[:, 0].astype(np.int64) * len(points) + edges[:, 1]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        sharers = np.searchsorted(keys, keys, "right") - np.searchsorted(keys, keys, "left")
        centres = self.face_coordinates(faces)
        links, couplings = [np.empty((0, 2), np.int32)], [np.empty(0)]
        for gap in range(1, sharers.max(initial=0)):
            matches = np.flatnonzero(keys[gap:] == keys[:-gap])
            for start in range(0, len(matches), CHUNK):
                at = matches[start : start + CHUNK]
                pairs = (np.stack([order[at], order[at + gap]], axis=1) // 3).astype(np.int32)
                links.append(pairs)
                across = _across_edge(points[edges[order[at]]], centres[pairs])
                couplings.append(across * 2 / sharers[at])
        return Space(
            dimensions=2,
            sizes=measured(elements.area, points, corners) * self.unit**2,
            centres=centres * self.unit,
            links=np.concatenate(links),
            couplings=np.concatenate(couplings),
            corners=corners,
            sides=sides,
        )


def _across_edge(ends: FloatArray, centres: FloatArray) -> FloatArray:
    """Returns an edge's length over the distance between two centres, unfolded into one plane."""
    edge = ends[:, 1] - ends[:, 0]
    span = length(edge)
    direction = (edge / span[:, None])[:, None]
    offsets = centres - ends[:, :1]
    along, away = dot(offsets, direction), length(np.cross(offsets, direction))
    return np.asarray(span / np.hypot(along[:, 0] - along[:, 1], away[:, 0] + away[:, 1]))
