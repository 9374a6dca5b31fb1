"""Moves the points of a carved lattice, to fit its surface and to improve its tetrahedra."""

import numpy as np

from mesocell.geometry.elements import Pairing, centre, measured, pair_faces, signed_volume
from mesocell.geometry.neurons.meshing import union
from mesocell.geometry.neurons.meshing.refining import Lattice
from mesocell.geometry.neurons.meshing.skew import Skew
from mesocell.geometry.neurons.meshing.union import Cones, cross, inner, scatter, unit
from mesocell.geometry.shapes.cutting import edge_ends, edge_keys, move
from mesocell.geometry.shapes.relaxing import pressures
from mesocell.ir.result import FloatArray

SWEEPS = 24
STEP, MOMENTUM = 0.6, 0.6
FIT = 150.0  # the weight of the surface's square distance from the true one
OPEN = 3.0  # and that of the pressure in thin tetrahedra
SLIDE = 0.02  # the part of the surface's stiffness that also resists a move along it
TIGHT = 1.0
OFF = 0.3


class _Skin:
    """Pulls the middles of the surface's edges to the true surface.

    A triangle's mean depth is that of those middles, so the volume is right where their mean is
    zero. The corners then lie a little outside.
    """

    def __init__(self, lattice: Lattice, faces: Pairing, cones: Cones) -> None:
        outer = faces.cells[:, 1] < 0
        triangles, cells = faces.triangles[outer], faces.cells[outer, 0]
        apexes = lattice.tetrahedra[cells].sum(axis=1) - triangles.sum(axis=1)
        inward = measured(signed_volume, lattice.points, np.column_stack([triangles, apexes])) > 0
        triangles[inward] = triangles[inward, ::-1]
        keys = edge_keys(triangles, np.roll(triangles, 1, axis=1)).ravel()
        keys, firsts, edges = np.unique(keys, return_index=True, return_inverse=True)
        self._cones, self._triangles, self._edges = cones, triangles.T, edges.reshape(-1, 3).T
        self._ends = np.array(edge_ends(keys))
        self._spacings = lattice.spacings[cells[firsts // 3]]
        self._near = lattice.near[cells[firsts // 3]]
        #: The other forces would leave a mean depth. Aiming beyond the surface takes it away.
        self._offsets = np.zeros(len(lattice.points))

    def add(self, points: FloatArray, forces: FloatArray, settled: bool) -> FloatArray:
        """Points and forces are (3, points). Returns the stiffness, as (points, 3, 3)."""
        a, b, c = (points.take(corner, axis=1) for corner in self._triangles)
        areas, outwards = cross(b - a, c - a), np.zeros((3, len(self._spacings)))
        for edges in self._edges:
            scatter(outwards, edges, areas)
        middles = points.take(self._ends, axis=1).mean(axis=1)
        steps = unit(outwards) * self._spacings / 2
        found = union.hits(self._cones, self._near, middles.T, steps.T).T
        depths, normals = found[0], found[1:]
        weights = FIT * np.sqrt(inner(outwards, outwards)) / self._spacings**4
        limit = 0.1 * self._spacings
        pulls = weights * (depths + self._offsets[self._ends].mean(axis=0).clip(-limit, limit))
        sums = np.zeros((11, points.shape[1]))
        for ends in self._ends:
            scatter(forces, ends, pulls * normals)
            scatter(sums[:2], ends, np.array([weights, weights * depths]))
            for k, normal in enumerate(normals):
                scatter(sums[2 + 3 * k : 5 + 3 * k], ends, weights * normal * normals)
        if settled:
            self._offsets += OFF * sums[1] / np.maximum(sums[0], 1e-300)
        sums[2::4] += SLIDE * sums[0]
        return sums[2:].T.reshape(-1, 3, 3)


def fit(lattice: Lattice, cones: Cones) -> None:
    points, tetrahedra, spacings, near = lattice
    faces = pair_faces(tetrahedra, len(points))
    owners = union.owners(cones, near, measured(centre, points, tetrahedra))
    skin, skew = _Skin(lattice, faces, cones), Skew(tetrahedra, faces, cones.normal[:, owners])
    del faces
    velocities = np.zeros(points.shape)
    for sweep in range(SWEEPS):
        before = points.T.copy()
        push, stiffness = pressures(points, tetrahedra, TIGHT * spacings)
        forces, stiffness = OPEN * push.T.copy(), OPEN * stiffness
        skew.add(before, forces, stiffness)
        matrices = skin.add(before, forces, sweep > 3) + stiffness[:, None, None] * np.eye(3)
        steps = np.linalg.solve(matrices, forces.T[..., None])[..., 0]
        volumes = measured(signed_volume, points, tetrahedra)
        floors = np.maximum(0.5 * volumes, np.minimum(0.005 * spacings**3, 0.999 * volumes))
        move(points, points + STEP * steps + MOMENTUM * velocities, tetrahedra, floors)
        velocities = points - before.T
