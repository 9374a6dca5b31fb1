"""Finds the surfaces between labels, as elements that each have one cell on either side."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.layers.cut_cells import CutCells, Lattice
from mesocell.ir.arrays import FloatArray, IndexArray

#: The width and the reach, in labels, of the blur from which normals are taken.
_BLUR, _REACH = 1.0, 2.6
#: Below this cosine with its element's normal, a step is taken to lie beyond a crease.
_BEND = 0.85
#: An element below this part of a voxel's face joins the nearest one above it.
_LEAST_AREA = 0.25
#: The least distance from a centre to a surface, in voxels.
_LEAST_DEPTH = 0.1


class Interfaces(NamedTuple):
    """The elements of the surfaces between labels, with a row for each."""

    #: The labels and cells on either side. The second cell is -1 where its label has none.
    labels: NDArray[Any]
    cells: IndexArray
    areas: FloatArray
    positions: FloatArray
    #: The unit normal of the smooth surface, from the first side to the second.
    normals: FloatArray
    #: The distance from the centre of either cell to the surface.
    depths: FloatArray
    #: The area over that of the smooth surface.
    roughness: FloatArray


def find_interfaces(lattice: Lattice, cut: CutCells, is_smooth: bool) -> Interfaces:
    """Finds the elements of all surfaces beside a cell.

    A smooth surface has the area of each step of its staircase projected onto itself.
    """
    found = [_steps(lattice, cut, axis) for axis in range(3)]
    labels, cells, positions, vectors, normals = map(np.concatenate, zip(*found, strict=True))
    steps = abs(vectors).sum(axis=1)
    projected = np.maximum((vectors * normals).sum(axis=1), 0.05 * steps)
    areas = projected if is_smooth else steps
    firsts, groups = _groups(labels, cells)
    firsts, groups = _without_slivers(firsts, groups, labels, areas, positions, normals, lattice)
    # A step's own normal leans towards it, which would overstate the area. Its element's does not.
    shared = _unit(_sums(groups, areas, normals, len(firsts))[groups], normals)
    is_plain = (shared * normals).sum(axis=1) > _BEND
    projected = np.where(
        is_plain, np.maximum((vectors * shared).sum(axis=1), 0.05 * steps), projected
    )
    areas = projected if is_smooth else steps
    totals = np.bincount(groups, areas, len(firsts)).astype(float)

    def mean(values: FloatArray) -> FloatArray:
        return np.asarray(_sums(groups, areas, values, len(firsts)) / totals[:, None])

    across = normals if is_smooth else vectors / steps[:, None]
    cells = cells[firsts]
    depths = np.stack(
        [((positions - cut.centres[c[groups]]) * across).sum(axis=1) for c in cells.T], axis=1
    )
    least = _LEAST_DEPTH * mean(abs(across) * lattice.spacing).max(axis=1, keepdims=True, initial=0)
    return Interfaces(
        labels[firsts],
        cells,
        totals,
        mean(positions),
        _unit(mean(normals), normals[firsts]),
        np.maximum(mean(depths) * [1, -1], least),
        totals / np.bincount(groups, projected, len(firsts)),
    )


def _sums(groups: NDArray[Any], weights: FloatArray, values: FloatArray, count: int) -> FloatArray:
    return np.stack([np.bincount(groups, weights * v, count) for v in values.T], axis=1)


def _unit(vectors: FloatArray, fallback: FloatArray) -> FloatArray:
    vectors = np.where(vectors.any(axis=1, keepdims=True), vectors, fallback)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _steps(lattice: Lattice, cut: CutCells, axis: int) -> tuple[NDArray[Any], ...]:
    """Returns the labels, cells, centres, area vectors and normals of faces between labels."""
    before, unit = (slice(None),) * axis, np.eye(3, dtype=np.intp)[axis]
    grid, size = lattice.labels, lattice.spacing / lattice.fineness
    lower = np.argwhere(grid[(*before, slice(-1))] != grid[(*before, slice(1, None))])
    ends = lower, lower + unit
    labels = np.stack([grid[tuple(end.T)] for end in ends], axis=1)
    cells = np.stack(
        [cut.cells_at(labels[:, k], end // lattice.fineness) for k, end in enumerate(ends)], 1
    )
    kept = (cells >= 0).any(axis=1)
    lower, labels, cells = lower[kept], labels[kept], cells[kept]
    turned = (cells[:, 0] < 0) | (cells[:, 1] >= 0) & (labels[:, 0] > labels[:, 1])
    labels[turned], cells[turned] = labels[turned, ::-1], cells[turned, ::-1]
    vectors = np.where(turned, -1.0, 1.0)[:, None] * unit * size.prod() / size

    slopes = np.zeros((3, len(lower)))
    far = int(_REACH)
    offsets = [range(-far, far + 2) if count > 1 else (0,) for count in grid.shape]
    strides = (grid.shape[1] * grid.shape[2], grid.shape[2], 1)
    shifted = [
        {k: np.clip(lower[:, a] + k, 0, grid.shape[a] - 1) * strides[a] for k in offsets[a]}
        for a in range(3)
    ]
    for i, j, k in itertools.product(*offsets):
        offset = np.array([i, j, k]) - unit / 2
        if offset @ offset < _REACH**2:
            seen = grid.ravel()[shifted[0][i] + shifted[1][j] + shifted[2][k]]
            sides = (seen == labels[:, 1]).astype(np.float32) - (seen == labels[:, 0])
            weight = np.exp(-(offset @ offset) / (2 * _BLUR**2))
            for a in np.flatnonzero(offset):
                slopes[a] += sides * (weight * offset[a] / size[a])
    normals = _unit(np.where(slopes.T * vectors < 0, 0, slopes.T), vectors)
    return labels, cells, lattice.box[0] + (lower + 0.5 + unit / 2) * size, vectors, normals


def _groups(labels: NDArray[Any], cells: IndexArray) -> tuple[NDArray[Any], NDArray[Any]]:
    """Groups steps with the same two sides.

    It returns the first step of each group, and the group of each step.
    """
    second = np.where(cells[:, 1] < 0, labels[:, 1], cells[:, 1].astype(np.int64) + 256)
    keys = cells[:, 0].astype(np.int64) << 32 | second
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, groups


def _without_slivers(
    firsts: NDArray[Any],
    groups: NDArray[Any],
    labels: NDArray[Any],
    areas: FloatArray,
    positions: FloatArray,
    normals: FloatArray,
    lattice: Lattice,
) -> tuple[NDArray[Any], NDArray[Any]]:
    from scipy.spatial import KDTree

    if not len(firsts):
        return firsts, groups
    spacing, count = lattice.spacing, len(firsts)
    faces = np.bincount(groups, areas / (abs(normals) * (spacing.prod() / spacing)).sum(axis=1))
    # In voxels. Elements that face other ways, or part other labels, are put far apart.
    scaled = np.concatenate([positions / spacing, normals, 10.0 * labels], axis=1)
    places = _sums(groups, areas, scaled, count) / np.bincount(groups, areas)[:, None]
    small, large = np.flatnonzero(faces < _LEAST_AREA), np.flatnonzero(faces >= _LEAST_AREA)
    hosts = np.arange(count)
    if len(small) and len(large):
        gaps, nearest = KDTree(places[large]).query(places[small], distance_upper_bound=1.5)
        hosts[small[gaps < np.inf]] = large[nearest[gaps < np.inf]]
    leaders, numbers = np.unique(hosts, return_inverse=True)
    return firsts[leaders], numbers[groups]
