"""Keeps the two-point flux accurate, by forces, where the surface has distorted the lattice.

A face is skew where its normal n is not the direction d between the barycentres. Along an axis e,
the mean of (d.e)^2 - (n.e)^2 is then close to twice the relative error of the conductance. Skew
cannot be removed, but that mean can: a multiplier at each point drives it to zero nearby.
"""

import numpy as np
from scipy.sparse import coo_array

from mesocell.geometry.elements import pair_faces
from mesocell.geometry.neurons.meshing.union import cross, inner, scatter
from mesocell.ir.arrays import FloatArray, IndexArray

WEIGHT = 3.0  # of the square sine of each face's skew
GAIN = 8.0  # of the multipliers, in each sweep
SMOOTHINGS = 6  # steps from point to point that the mean is taken over
_FACES = 1 << 13  # that are worked on at once


class SkewForces:
    """The forces on a mesh's points that lessen its faces' skew and cancel its mean effect."""

    def __init__(self, tetrahedra: IndexArray, count: int, axes: FloatArray) -> None:
        """The mesh has `count` points.

        `axes` has a column for each tetrahedron, which is the axis of its neurite, or zero.
        """
        faces = pair_faces(tetrahedra, count)
        shared = faces.cells[:, 1] >= 0
        links, triangles = faces.cells[shared], faces.triangles[shared]
        apexes = tetrahedra.sum(1, np.int32)[links] - triangles.sum(1, np.int32)[:, None]
        self._corners = np.hstack([triangles, apexes]).T.copy()
        self._axes, self._cells = axes, links[:, 0].copy()
        pairs = np.repeat(tetrahedra.min(axis=1), 4), tetrahedra.ravel()
        joins = coo_array((np.ones(tetrahedra.size), pairs), (count, count)).tocsr()
        self._joins = joins + joins.T
        self._multipliers = np.zeros(count)

    def add(self, points: FloatArray, forces: FloatArray, stiffness: FloatArray) -> None:
        """Adds to `forces` and `stiffness`.

        Points and forces are (3, points). Each call is one step of the multipliers.
        """
        sums = np.zeros((2, len(stiffness)))
        for at in range(0, len(self._cells), _FACES):
            corners = self._corners[:, at : at + _FACES].astype(np.intp)
            axis = self._axes.take(self._cells[at : at + _FACES], axis=1)
            a, b, c, below, above = (points.take(corner, axis=1) for corner in corners)
            sides = c - b, a - c, b - a
            line, normal = above - below, cross(sides[0], sides[1])
            span, area = np.sqrt(inner(line, line)), np.sqrt(inner(normal, normal))
            line /= span
            normal /= area
            cosine, along, facing = inner(line, normal), inner(line, axis), inner(normal, axis)
            scatter(
                sums, corners[0], np.array([along**2 - facing**2, inner(axis, axis)]) * span * area
            )
            pull, multiplier = WEIGHT * cosine, self._multipliers[corners[0]]
            along, facing = along * multiplier, facing * multiplier
            on_line = pull * normal - along * axis
            on_line = (on_line - inner(on_line, line) * line) / span
            on_normal = pull * line + facing * axis
            on_normal = (on_normal - inner(on_normal, normal) * normal) / area
            firmness = WEIGHT + abs(multiplier)
            for corner, sign in zip(corners[3:], (-1, 1), strict=True):
                scatter(forces, corner, sign * on_line)
                np.add.at(stiffness, corner, firmness / span**2)
            for corner, side in zip(corners[:3], sides, strict=True):
                scatter(forces, corner, cross(on_normal, side))
                np.add.at(stiffness, corner, firmness * inner(side, side) / area**2)
        sums = sums.T
        for _ in range(SMOOTHINGS):
            sums = self._joins @ sums
        self._multipliers += GAIN * sums[:, 0] / np.maximum(sums[:, 1], 1e-300)
