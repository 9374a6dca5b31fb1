"""Rasterises cut voxels into an image of whole ones."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.cells import CellGraph, Graph
from mesocell.geometry.layers.cut_cells import Lattice
from mesocell.geometry.memory import check_memory
from mesocell.ir.arrays import FloatArray, IndexArray


def rasterise(tiling: CellGraph, groups: Sequence[IndexArray], bytes_each: float) -> Lattice:
    """Returns an image of groups of cells.

    Group k has the label k + 1, and at least its own volume. A border of zeros surrounds all.
    """
    spacing = np.array(tiling.boxes.spacing)
    centres = tiling.centres[np.concatenate(groups)]
    low, high = centres.min(axis=0) - 2.5 * spacing, centres.max(axis=0) + 2.5 * spacing
    shape = np.rint((high - low) / spacing).astype(np.intp)
    check_memory(float(shape.prod()), bytes_each, "pixels", float(spacing.min()) / tiling.unit)
    labels = np.zeros(shape, np.uint8)
    fills = [tiling.sizes[cells] / spacing.prod() for cells in groups]
    counts = [math.ceil(float(each.sum()) * (1 - 1e-10)) for each in fills]
    for label, (cells, each, count) in enumerate(zip(groups, fills, counts, strict=True), 1):
        kept = cells[_kept(each, count, tiling.graph.among(cells, len(tiling)))]
        labels[tuple(((tiling.centres[kept] - low) / spacing).astype(np.intp).T)] = label
    for label, count in enumerate(counts, 1):
        _grow(labels, label, count)
    return Lattice(labels, np.ones(3, np.intp), np.array([low, high]) / tiling.unit)


def _kept(fills: FloatArray, count: int, graph: Graph) -> NDArray[np.bool_]:
    """Selects the fullest cells, those fuller than their neighbours, and paths that join them."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

    size, (first, second) = len(fills), graph.links.T
    kept = np.ones(size, bool)
    kept[first[fills[first] < fills[second]]] = kept[second[fills[second] < fills[first]]] = False
    order = np.argsort(-fills, kind="stable")
    kept[order[:count]] = True
    # One more node, which is costly to reach, joins the separate pieces at their fullest cells.
    costs = np.concatenate([1 / np.minimum(fills[first], fills[second]).clip(1e-9), 2e9 - fills])
    ends = np.concatenate([first, np.arange(size)]), np.concatenate([second, np.full(size, size)])
    tree = minimum_spanning_tree(coo_array((costs, ends), (size + 1, size + 1)))
    visited, parents = breadth_first_order(tree, size, directed=False)
    needed = [*kept.tolist(), True]
    for node, parent in zip(visited[:0:-1].tolist(), parents[visited[:0:-1]].tolist(), strict=True):
        needed[parent] |= needed[node]
    return np.array(needed[:-1])


def _grow(labels: NDArray[np.uint8], label: int, count: int) -> None:
    """Adds voxels to a label in its deepest dents, until it has `count`.

    Too few are left where slivers had joined other cells.
    """
    own = np.flatnonzero(labels == label)
    if (missing := count - len(own)) > 0:
        strides = np.array([labels[0].size, labels.shape[2], 1])
        beside, contacts = np.unique(own[:, None] + [*strides, *-strides], return_counts=True)
        free = labels.flat[beside] == 0
        labels.flat[beside[free][np.argsort(-contacts[free], kind="stable")[:missing]]] = label
