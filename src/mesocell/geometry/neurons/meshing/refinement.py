"""Builds the mirrored Kuhn lattice around a union of solids, bisected where they are thin.

One cube that holds everything is bisected by Maubach's rule, which gives the lattice of half the
spacing after three rounds. Whatever is clear of the solids is dropped on the way.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack
from scipy.spatial.transform import Rotation

from mesocell.geometry.elements import (
    EDGES,
    centre,
    edge_ends,
    edge_keys,
    length,
    measured,
    signed_volume,
)
from mesocell.geometry.neurons.meshing import union
from mesocell.geometry.neurons.meshing.sizing import Sizing
from mesocell.geometry.neurons.meshing.union import Cones
from mesocell.ir.arrays import FloatArray, IndexArray

MARGIN = 0.4  # in spacings: how far a tetrahedron may later move, and still know its solids
#: A tube along a row of the lattice repeats one cut, whose errors then add up. The lattice is
#: turned, because those who draw a tube put it along an axis or a diagonal.
TURN = Rotation.from_rotvec((0.31, 0.53, 0.17)).as_matrix()
SHIFT = (0.137, 0.291, 0.419)  # in spacings, so that no such tube is centred on a row
#: By level, modulo 3: the corners of the two halves, where 4 is the middle of the bisected edge.
_HALVES = np.array(
    [[(0, 1, 2, 4), (1, 2, 3, 4)], [(0, 1, 4, 3), (1, 2, 4, 3)], [(0, 4, 2, 3), (1, 4, 2, 3)]]
)


class Lattice(NamedTuple):
    """A graded tetrahedral mesh, in which each tetrahedron knows the solids near it."""

    points: FloatArray
    tetrahedra: IndexArray
    #: For each tetrahedron, the edge of the cube that has six times its volume.
    spacings: FloatArray
    #: For each tetrahedron, the solids in or near it.
    near: csr_array

    def take(self, rows: NDArray[np.intp]) -> "Lattice":
        """Returns those tetrahedra with only their points, which are put in the same order."""
        tetrahedra, users = self.tetrahedra[rows], np.full(len(self.points), -1)
        np.maximum.at(users, tetrahedra.ravel(), np.arange(tetrahedra.size))
        used = np.argsort(users)[np.count_nonzero(users < 0) :]
        numbers = np.empty(len(users), np.int32)
        numbers[used] = np.arange(len(used))
        return Lattice(self.points[used], numbers[tetrahedra], self.spacings[rows], self.near[rows])

    def owners(self, cones: Cones) -> NDArray[np.int32]:
        """Returns the solid that each tetrahedron belongs to."""
        return union.owners(cones, self.near, measured(centre, self.points, self.tetrahedra))

    def holders(self, cones: Cones) -> NDArray[np.int32]:
        """Returns the first solid that holds each point, or -1."""
        found = np.full(len(self.points), -1, np.int32)
        found[self.tetrahedra] = np.arange(len(self.tetrahedra))[:, None]
        used = np.flatnonzero(found >= 0)
        found[used] = union.holders(cones, self.near[found[used]], self.points[used])
        return found


class _Leaves(NamedTuple):
    """The tetrahedra that have not been bisected so far, with the level of each."""

    corners: IndexArray  # in Maubach's order
    levels: NDArray[np.int16]  # zero at the spacing dx
    near: csr_array

    def take(self, which: NDArray[np.bool_]) -> "_Leaves":
        rows = np.flatnonzero(which)
        return _Leaves(self.corners[rows], self.levels[rows], self.near[rows])


def refined(cones: Cones, sizing: Sizing) -> Lattice:
    points, leaves = _cube(cones, sizing.dx)
    marked = np.ones(len(leaves.corners), bool)
    # The bisected edges in ascending order, after a key that none has, and their middles.
    keys, middles = np.array([-1]), np.array([-1], np.int32)
    while marked.any():
        parents, leaves = leaves.take(marked), leaves.take(~marked)
        rows, phase = np.arange(len(parents.corners)), parents.levels % 3
        edges = edge_keys(parents.corners[:, 0], parents.corners[rows, 3 - phase])
        new = np.unique(edges[~_among(edges, keys)])
        at, (a, b) = np.searchsorted(keys, new), edge_ends(new)
        keys = np.insert(keys, at, new)
        middles = np.insert(middles, at, len(points) + np.arange(len(new)))
        points = np.vstack([points, (points[a] + points[b]) / 2])
        five = np.column_stack([parents.corners, middles[np.searchsorted(keys, edges)]])
        halves = _Leaves(
            five[rows[:, None, None], _HALVES[phase]].reshape(-1, 4),
            np.repeat(parents.levels + 1, 2),
            parents.near[np.repeat(rows, 2)],
        )
        halves, coarse = _classified(halves, points, cones, sizing)
        marked = np.concatenate(
            [_hanging(leaves.corners, new), coarse | _hanging(halves.corners, keys[1:])]
        )
        leaves = _Leaves(
            np.vstack([leaves.corners, halves.corners]),
            np.concatenate([leaves.levels, halves.levels]),
            vstack([leaves.near, halves.near], format="csr"),
        )
    corners = leaves.corners
    inverted = measured(signed_volume, points, corners) < 0
    corners[inverted] = corners[inverted][:, [0, 1, 3, 2]]
    return Lattice(points, corners, sizing.spacings(leaves.levels), leaves.near)


def _cube(cones: Cones, dx: float) -> tuple[FloatArray, _Leaves]:
    """Returns the coarsest lattice: eight cubes around the start of the first solid."""
    origin = cones.start[:, 0]
    reach = float((length(cones.start.T - origin) + cones.extent).max())
    octaves = max(math.ceil(math.log2(reach / dx + 1)), 1)
    places = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    corners = np.array(
        [
            np.cumsum([13, *(np.multiply(signs, (9, 3, 1))[list(path)])])
            for signs in itertools.product((-1, 1), repeat=3)
            for path in itertools.permutations(range(3))
        ],
        np.int32,
    )
    near = csr_array(np.ones((len(corners), len(cones.radius)), bool))
    levels = np.full(len(corners), -3 * octaves, np.int16)
    return origin + (places * 2.0**octaves + SHIFT) @ TURN * dx, _Leaves(corners, levels, near)


def _among(keys: NDArray[np.int64], ascending: NDArray[np.int64]) -> NDArray[np.bool_]:
    return np.asarray(ascending[np.searchsorted(ascending[:-1], keys)] == keys)


def _hanging(corners: IndexArray, keys: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Returns which tetrahedra have one of the edges."""
    found = np.zeros(len(corners), bool)
    if len(keys) and len(corners):
        low, high = edge_ends(keys)
        is_end = np.zeros(max(corners.max(), high.max()) + 1, bool)
        is_end[low] = is_end[high] = True
        ends = is_end[corners]
        for a, b in EDGES:
            rows = np.flatnonzero(ends[:, a] & ends[:, b])
            found[rows] |= _among(edge_keys(corners[rows, a], corners[rows, b]), keys)
    return found


def _classified(
    leaves: _Leaves, points: FloatArray, cones: Cones, sizing: Sizing
) -> tuple[_Leaves, NDArray[np.bool_]]:
    """Returns the leaves that may reach a solid, and which of them are too coarse for it."""
    centres, spacings = measured(centre, points, leaves.corners), sizing.spacings(leaves.levels)
    radii = measured(lambda c: length(c - centre(c)[:, None]).max(axis=1), points, leaves.corners)
    reaching, coarse, is_near, is_thick = [], [], [], []
    for pairs in union.in_pairs(cones, leaves.near):
        places, levels = pairs.spread(centres), leaves.levels[pairs.rows][pairs.row]
        reach = radii[pairs.rows][pairs.row]
        gaps = pairs.cones.gaps(places) - reach
        thick = sizing.levels(pairs.solids, pairs.cones.narrowest(places, reach)) <= levels
        reaching.append(pairs.least(gaps) <= 0)
        coarse.append(~pairs.least(thick | (gaps > 0)))
        is_near.append(gaps <= MARGIN * spacings[pairs.rows][pairs.row])
        is_thick.append(thick & (gaps <= 0))
    kept, marked = np.concatenate(reaching), np.concatenate(coarse)
    # What runs inside something thicker, as the stem of a dendrite in the soma, needs no detail.
    thicker = union.thinned(leaves.near, np.concatenate(is_thick))
    buried = np.flatnonzero(marked & (np.diff(thicker.indptr) > 0))
    for edge in EDGES:
        a, b = points[leaves.corners[buried][:, edge].T]
        buried = buried[union.exits(cones, thicker[buried], a, b - a) >= 1]
    marked[buried] = False
    near = union.thinned(leaves.near, np.concatenate(is_near))
    return leaves._replace(near=near).take(kept), marked[kept]
