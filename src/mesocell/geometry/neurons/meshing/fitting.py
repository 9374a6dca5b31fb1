"""Moves the points of a cut lattice, to fit its surface and to improve its tetrahedra."""

import numpy as np

from mesocell.geometry.elements import edge_ends, edge_keys, measured, pair_faces, signed_volume
from mesocell.geometry.neurons.meshing import union
from mesocell.geometry.neurons.meshing.refinement import Lattice
from mesocell.geometry.neurons.meshing.skew import SkewForces
from mesocell.geometry.neurons.meshing.union import Cones, cross, inner, scatter, unit
from mesocell.geometry.shapes.cutting import move
from mesocell.geometry.shapes.relaxing import pressures
from mesocell.ir.arrays import FloatArray

SWEEPS = 18
CALM = 3  # first sweeps, whose long steps would overshoot with momentum
STEP, MOMENTUM = 0.6, 0.6
FIT = 150.0  # the weight of the surface's square distance from the true one
OPEN = 3.0  # the weight of the pressure in thin tetrahedra
SLIDE = 0.02  # the part of the surface's stiffness that also resists a move along it
REACH = 0.6  # in spacings: how far the true surface is looked for
SMALLEST = 0.03  # no move takes a tetrahedron below this part of the lattice's volume


class _SurfaceForces:
    """Pulls the middles of the surface's edges to the true surface.

    A triangle's mean depth is that of those middles, so the volume is right where their mean is
    zero. The corners then lie a little outside.
    """

    def __init__(self, lattice: Lattice, cones: Cones) -> None:
        faces = pair_faces(lattice.tetrahedra, len(lattice.points))
        outer = faces.cells[:, 1] < 0
        triangles, cells = faces.triangles[outer], faces.cells[outer, 0]
        apexes = lattice.tetrahedra[cells].sum(axis=1) - triangles.sum(axis=1)
        inward = measured(signed_volume, lattice.points, np.column_stack([triangles, apexes])) > 0
        triangles[inward] = triangles[inward, ::-1]
        keys = edge_keys(triangles, np.roll(triangles, 1, axis=1)).ravel()
        keys, firsts, edges = np.unique(keys, return_index=True, return_inverse=True)
        self._cones, self._triangles, self._edges = cones, triangles.T, edges.reshape(-1, 3).T
        self.ends = np.array(edge_ends(keys))
        self._spacings = lattice.spacings[cells[firsts // 3]]
        self._near = lattice.near[cells[firsts // 3]]

    def add(self, points: FloatArray, forces: FloatArray) -> FloatArray:
        """Adds to `forces`, and returns the stiffness as (points, 3, 3).

        Points and forces are (3, points).
        """
        a, b, c = (points.take(corner, axis=1) for corner in self._triangles)
        areas, outwards = cross(b - a, c - a), np.zeros((3, len(self._spacings)))
        for edges in self._edges:
            scatter(outwards, edges, areas)
        middles = points.take(self.ends, axis=1).mean(axis=1)
        steps = unit(outwards) * self._spacings * REACH
        found = union.hits(self._cones, self._near, middles.T, steps.T).T
        depths, normals = found[0], found[1:]
        weights = FIT * np.sqrt(inner(outwards, outwards)) / self._spacings**4
        stiffness = (normals[:, None] * normals + SLIDE * np.eye(3)[..., None]) * weights
        sums = np.zeros((9, points.shape[1]))
        for ends in self.ends:
            scatter(forces, ends, weights * depths * normals)
            scatter(sums, ends, stiffness.reshape(9, -1))
        return sums.T.reshape(-1, 3, 3)


def fit(lattice: Lattice, cones: Cones) -> None:
    """Relaxes the lattice in place, moving only the corners of tetrahedra at the surface."""
    points, surface = lattice.points, _SurfaceForces(lattice, cones)
    is_mobile = np.zeros(len(points), bool)
    is_mobile[surface.ends] = True
    is_mobile[lattice.tetrahedra[is_mobile[lattice.tetrahedra].any(axis=1)]] = True
    band, mobile = is_mobile[lattice.tetrahedra].any(axis=1), np.flatnonzero(is_mobile)
    tetrahedra, spacings = lattice.tetrahedra[band], lattice.spacings[band]
    skew = SkewForces(tetrahedra, len(points), cones.normal[:, lattice.owners(cones)[band]])
    velocities = np.zeros(points.shape)
    for sweep in range(SWEEPS):
        before = points.T.copy()
        push, stiffness = pressures(points, tetrahedra, spacings)
        forces, stiffness = OPEN * push.T.copy(), OPEN * stiffness
        skew.add(before, forces, stiffness)
        matrices = surface.add(before, forces)[mobile]
        matrices += stiffness[mobile, None, None] * np.eye(3)
        velocities *= MOMENTUM * (sweep >= CALM)
        velocities[mobile] += STEP * np.linalg.solve(matrices, forces.T[mobile, :, None])[..., 0]
        volumes = measured(signed_volume, points, tetrahedra)
        floors = np.clip(SMALLEST * spacings**3 / 6, 0.5 * volumes, 0.999 * volumes)
        move(points, points + velocities, tetrahedra, floors)
        velocities = points - before.T
