"""Measures tetrahedra and triangles, and finds how they fit together."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.native import _core

CHUNK = 1 << 15  # elements whose coordinates are gathered at once
#: The corners of the face opposite each corner, and those of each edge.
FACES = np.array([(1, 2, 3), (0, 2, 3), (0, 1, 3), (0, 1, 2)])
EDGES = np.array([(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)])


def measured(
    measure: Callable[[FloatArray], FloatArray], points: FloatArray, elements: IndexArray
) -> FloatArray:
    """Applies `measure` to every element, giving it coordinates as (elements, corners, 3)."""
    starts = range(0, max(len(elements), 1), CHUNK)
    return np.concatenate([measure(points[elements[at : at + CHUNK]]) for at in starts])


def dot(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("...k,...k->...", a, b))


def length(vectors: FloatArray) -> FloatArray:
    return np.sqrt(dot(vectors, vectors))


def centre(corners: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("ijk->ik", corners) / corners.shape[1])


def area(corners: FloatArray) -> FloatArray:
    return length(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2


def signed_volume(corners: FloatArray) -> FloatArray:
    a, b, c = (corners[:, k] - corners[:, 0] for k in (1, 2, 3))
    return dot(np.cross(a, b), c) / 6


def edge_lengths(corners: FloatArray) -> FloatArray:
    return length(corners[:, EDGES[:, 0]] - corners[:, EDGES[:, 1]])


def edge_keys(a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.int64]:
    """Returns one sortable value for the edge between each two points, which `edge_ends` undoes."""
    return np.asarray(np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b))


def edge_ends(keys: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    return keys >> 32, keys & 0xFFFFFFFF


def edges_of(tetrahedra: IndexArray) -> NDArray[np.int64]:
    return edge_keys(tetrahedra[:, EDGES[:, 0]], tetrahedra[:, EDGES[:, 1]])


def triangle_keys(ascending: IndexArray, points: int) -> NDArray[Any]:
    """Returns one sortable value for each triangle, whose corners are in ascending order."""
    if points >= 1 << 21:  # three indices no longer fit in 64 bits
        return np.ascontiguousarray(ascending, ">i4").view("S12")[:, 0]
    return (ascending[:, 0].astype(np.int64) * points + ascending[:, 1]) * points + ascending[:, 2]


def first_copies(elements: NDArray[Any]) -> NDArray[np.intp]:
    """Returns, for each element, the first one that has the same corners."""
    ascending = np.sort(elements, axis=1)
    order = np.lexsort(ascending.T)
    ascending = ascending[order]
    new = np.ones(len(order), bool)
    new[1:] = (ascending[1:] != ascending[:-1]).any(axis=1)
    first = np.empty_like(order)
    first[order] = order[new][np.cumsum(new) - 1]
    return first


class Pairing(NamedTuple):
    """The faces of a mesh in the order of their keys, with the tetrahedra that share each."""

    triangles: IndexArray  # corners in ascending order
    #: The tetrahedra on either side, the lower first, or one and -1.
    cells: IndexArray
    #: Faces that more than two tetrahedra share. Their `cells` are two of those.
    non_manifold: NDArray[np.intp]


def pair_faces(tetrahedra: IndexArray, points: int) -> Pairing:
    count, ascending = len(tetrahedra), np.sort(tetrahedra, axis=1)
    keys = np.concatenate([triangle_keys(ascending[:, face], points) for face in FACES])
    order = np.argsort(keys).astype(np.int32)
    keys = keys[order]
    starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]])).astype(np.int32)
    del keys
    sharers = np.diff(starts, append=np.int32(len(order)))
    opposite, one = np.divmod(order[starts], count)
    other = order[starts + (sharers > 1)] % count
    triangles = np.empty((len(starts), 3), np.int32)
    for k, face in enumerate(FACES):
        which = opposite == k
        triangles[which] = ascending[one[which]][:, face]
    cells = np.stack([np.minimum(one, other), np.maximum(one, other)], axis=1)
    cells[sharers == 1, 1] = -1
    return Pairing(triangles, cells, np.flatnonzero(sharers > 2))


def components(count: int, links: IndexArray) -> tuple[int, IndexArray]:
    """Returns how many connected pieces a graph has, and the piece of each vertex."""
    return _core.components(count, links)


def in_runs(counts: NDArray[Any]) -> tuple[IndexArray, NDArray[np.int64]]:
    """Returns the run of each item and its place there, for runs of these lengths end to end."""
    runs = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    return runs, np.arange(len(runs)) - (np.cumsum(counts) - counts)[runs]


def regular_edges(volumes: FloatArray) -> FloatArray:
    """Returns the edge lengths of regular tetrahedra with these volumes."""
    return np.asarray(np.cbrt(6 * np.sqrt(2) * volumes))
