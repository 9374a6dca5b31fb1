"""Cuts voxels into cells, by counting the labels of a finer lattice in each."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.cells import summed
from mesocell.geometry.layers.solids import Labels
from mesocell.ir.arrays import FloatArray, IndexArray

#: A piece below the first part of a voxel joins a neighbour above it. What is too thin to have
#: such a neighbour tries the second.
_LEAST_FILLS = (0.5, 0.1)
_MOST_STEPS = 2


class Lattice(NamedTuple):
    """A box of voxels, each of which is sampled by a finer grid of labels."""

    labels: Labels
    #: How many labels a voxel has along each axis.
    fineness: NDArray[np.intp]
    box: FloatArray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple((self.labels.shape // self.fineness).tolist())

    @property
    def spacing(self) -> FloatArray:
        return np.asarray((self.box[1] - self.box[0]) / self.shape)


def block_sums(mask: NDArray[np.bool_], block: Sequence[int]) -> NDArray[Any]:
    counts: NDArray[Any] = mask
    dtype = np.promote_types(np.uint16, np.min_scalar_type(math.prod(block)))
    for axis, size in enumerate(block):
        if size > 1:
            shape = (*counts.shape[:axis], -1, size, *counts.shape[axis + 1 :])
            counts = counts.reshape(shape).sum(axis=axis + 1, dtype=dtype)
    return counts


class CutCells:
    """The cut cells of a lattice, with their sizes, centres and links.

    A piece is what one voxel has of one label. Only the `wanted` labels, which ascend, get any. A
    cell is one piece with the slivers that joined it, and has the centre of that piece's voxel.
    """

    def __init__(self, lattice: Lattice, wanted: Sequence[int]) -> None:
        self._lattice, self._wanted = lattice, wanted
        self._voxels = int(np.prod(lattice.shape))
        keys, parts = [], []
        for label in wanted:
            counts = block_sums(lattice.labels == label, lattice.fineness.tolist()).ravel()
            found = np.flatnonzero(counts)
            keys.append(found + label * self._voxels)
            parts.append(counts[found] / lattice.fineness.prod())
        self._keys, fills = np.concatenate(keys), np.concatenate(parts)
        contacts = [self._contacts(axis) for axis in range(3)]
        hosts = _hosts(fills, *(np.concatenate(each) for each in zip(*contacts, strict=True)))
        leaders, self._cells = np.unique(hosts, return_inverse=True)
        self.labels, voxels = np.divmod(self._keys[leaders], self._voxels)
        spacing = lattice.spacing
        places = np.stack(np.unravel_index(voxels, lattice.shape), axis=1)
        self.centres: FloatArray = lattice.box[0] + (places + 0.5) * spacing
        self.sizes = np.bincount(self._cells, fills, len(leaders)) * spacing.prod()
        links, couplings = [], []
        for axis, (pairs, areas) in enumerate(contacts):
            links.append(ends := self._cells[pairs])
            spans = self.centres[ends[:, 1]] - self.centres[ends[:, 0]]
            along = np.maximum(abs(spans[:, axis]), spacing[axis])
            couplings.append(areas * along / np.maximum((spans**2).sum(axis=1), along**2))
        self.graph = summed(np.concatenate(links), np.concatenate(couplings))

    def _pieces(self, labels: Any, voxels: Sequence[NDArray[Any]]) -> NDArray[np.intp]:
        keys = np.ravel_multi_index(tuple(voxels), self._lattice.shape)
        return np.searchsorted(self._keys, keys + np.asarray(labels, np.int64) * self._voxels)

    def cells_at(self, labels: NDArray[Any], voxels: NDArray[Any]) -> IndexArray:
        """Returns the cell of each label in each voxel, or -1 for a label that is not wanted."""
        cells, has_one = np.full(len(labels), -1, np.int32), np.isin(labels, self._wanted)
        cells[has_one] = self._cells[self._pieces(labels[has_one], list(voxels[has_one].T))]
        return cells

    def _open_faces(
        self, mask: NDArray[np.bool_], axis: int
    ) -> tuple[list[NDArray[np.intp]], FloatArray]:
        """Returns the voxels that have some of the planes in `mask`, and the area that each has."""
        block, spacing = self._lattice.fineness.copy(), self._lattice.spacing
        block[axis] = 1
        counts = block_sums(mask, block.tolist()) if mask.size else mask
        found = np.nonzero(counts)
        return list(found), counts[found] * (spacing.prod() / spacing[axis] / block.prod())

    def _contacts(self, axis: int) -> tuple[NDArray[np.intp], FloatArray]:
        """Returns the pieces that meet across the faces of voxels, and the areas they share."""
        labels, step = self._lattice.labels, int(self._lattice.fineness[axis])
        before = (slice(None),) * axis
        below = labels[(*before, slice(step - 1, -1, step))]
        above = labels[(*before, slice(step, None, step))]
        pairs, areas = [], []
        for label in self._wanted:
            voxels, shared = self._open_faces((below == label) & (above == label), axis)
            first = self._pieces(label, voxels)
            voxels[axis] = voxels[axis] + 1
            pairs.append(np.stack([first, self._pieces(label, voxels)], axis=1))
            areas.append(shared)
        return np.concatenate(pairs), np.concatenate(areas)

    def at_limit(self, axis: int, end: int) -> tuple[IndexArray, FloatArray]:
        """Returns the cells at the lower (0) or upper (1) end of an axis, and their areas there."""
        plane = self._lattice.labels.take([-end], axis)
        areas = np.zeros(len(self.sizes))
        for label in self._wanted:
            voxels, shared = self._open_faces(plane == label, axis)
            voxels[axis] = voxels[axis] + end * (self._lattice.shape[axis] - 1)
            np.add.at(areas, self._cells[self._pieces(label, voxels)], shared)
        cells = np.flatnonzero(areas).astype(np.int32)
        return cells, areas[cells]


def _hosts(fills: FloatArray, pairs: NDArray[np.intp], areas: FloatArray) -> NDArray[np.intp]:
    """Returns the piece that each one joins, through its widest face."""
    own = np.arange(len(fills))
    hosts = np.full(len(fills), -1)
    small = (fills[pairs] < _LEAST_FILLS[0]).any(axis=1)
    pairs, areas = np.concatenate([pairs[small], pairs[small, ::-1]]), np.tile(areas[small], 2)
    pairs = pairs[np.lexsort((-fills[pairs[:, 1]], -areas))]
    for least in _LEAST_FILLS:
        hosts = np.where((hosts < 0) & (fills >= least), own, hosts)
        for _ in range(_MOST_STEPS):
            offers = pairs[(hosts[pairs[:, 0]] < 0) & (hosts[pairs[:, 1]] >= 0)]
            joiners, best = np.unique(offers[:, 0], return_index=True)
            hosts[joiners] = hosts[offers[best, 1]]
    return np.where(hosts < 0, own, hosts)
